"""The FIR filter of least rms error: least squares, and under limits a cone program."""

import math
from typing import Any

import numpy as np

from lmidisc.design.fir.search import least_objective
from lmidisc.design.fir.space import squared_error
from lmidisc.design.fir.state import TapSearch
from lmidisc.design.found import Found
from lmidisc.lifting.error import error_power
from lmidisc.lifting.floor import ZERO
from lmidisc.lifting.plant import Estimation
from lmidisc.results.bracket import Trial
from lmidisc.results.goal import Goal
from lmidisc.results.status import Verdict
from lmidisc.systems.peak import Axis


def _unlimited(search: TapSearch, unit: float) -> Found:
    """The least-squares taps. Their bound is a second regression, on the check's own quadrature."""
    model = search.space.model
    taps = search.least_squares.taps
    Q = search.space.filter(taps)
    norm = search.least_squares.curve.peak
    search.driver.attempt("exchange", lambda: Trial(norm, Verdict.FEASIBLE, note="least squares"))
    power = error_power(model, Q)
    theta, weights = Axis(model.poles, max(model.delay, Q.lags)).quadrature(3.0, 6)
    E, f = search.pins
    program = squared_error(model, taps, theta, (E, f - E @ taps))
    least = 0.0
    if (step := program.least_squares(search.driver, weights)) is not None:
        gained = weights @ (program.distances(0 * step) ** 2 - program.distances(step) ** 2)
        least = max(power - max(gained, 0.0), 0.0)
    return Found(Q, norm, norm, unit * math.sqrt(least), unit * math.sqrt(power), unit * ZERO)


def least_rms(search: TapSearch, coarse: Estimation | None, goal: Goal, h: float) -> Found:
    """rms² = least² + |x|² in the offsets x of `TapSpace`, which is an objective like a user's."""
    space = search.space
    model = search.space.model
    start = search.least_squares
    unit = model.cost_scale / math.sqrt(h)
    within = start.curve.peak * model.cost_scale <= (goal.max_cost or math.inf)
    if within and search.obeys(start) and not search.constrained:
        return _unlimited(search, unit)
    import cvxpy as cp

    from lmidisc.solvers.terms import Terms

    least = math.sqrt(error_power(model, space.filter(space.taps(np.zeros(space.count)))))

    def rms(taps: Any) -> Any:
        offset = space.matrix / model.filter_scale @ taps + space.offset(np.zeros(space.count))
        return unit * cp.norm(cp.hstack([offset, least]))

    search.terms = Terms(goal, model.filter_scale * np.eye(space.count), rms)
    found = least_objective(search, coarse, search.terms)
    checked = unit * math.sqrt(error_power(model, found.Q))
    return found._replace(
        objective=checked,
        lower=min(max(found.lower, unit * least), checked),
        resolution=unit * ZERO,
    )
