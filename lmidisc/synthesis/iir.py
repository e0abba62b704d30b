"""IIR synthesis: find the optimal level, and return the central filter just above it."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from lmidisc.check.cost import error_curve
from lmidisc.check.floor import RESOLUTION
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.plant import Estimation
from lmidisc.synthesis.central import CentralFilters
from lmidisc.synthesis.driver import Bracket, Driver, Verdict
from lmidisc.synthesis.reduction import pruned
from lmidisc.systems.statespace import static


class Found(NamedTuple):
    """A normalized filter, its checked norm, the level of the method and a proven bound."""

    Q: Polyphase
    norm: float
    gamma: float
    lower: float


def riccati_bracket(central: CentralFilters, floor: float, driver: Driver) -> Bracket:
    """Bisect with Riccati equations, from the floor, which is often the answer."""
    width, start = driver.tol / 2, max(floor, RESOLUTION)
    return driver.bisect("riccati", central.probe, Bracket(start), width, [start * (1 + width)])


def _checked(
    model: Estimation, central: CentralFilters, bracket: Bracket, floor: float, driver: Driver
) -> Found:
    """Check the bracket's filter. If rounding has spoilt it, try filters at higher levels."""
    level, Q = bracket.upper, bracket.solution
    best = Found(Polyphase(static(np.zeros((model.held, 1)))), math.inf, level, floor)
    step = driver.tol / 4
    for _ in range(16):
        if Q is not None:
            Q = pruned(Q, level)
            norm = error_curve(model, Q).peak
            best = best._replace(Q=Q, norm=norm) if norm < best.norm else best
        if best.norm <= level * (1 + step) + RESOLUTION and math.isfinite(best.norm):
            break
        if math.isinf(level):
            level, step = max(bracket.lower, floor, 1e-6), 1.0
        level, step = level * (1 + step), min(step * 4, 10)
        Q = driver.attempt("riccati", partial(central.probe, level)).solution
    if math.isinf(best.norm):
        best = best._replace(norm=error_curve(model, best.Q).peak)
    # A filter under a level that was called infeasible discredits those verdicts.
    trusted = RESOLUTION < bracket.lower <= best.norm * (1 + 1e-7)
    lower = min(bracket.lower if trusted else floor, best.norm)
    return best._replace(gamma=min(max(best.gamma, lower), best.norm), lower=lower)


def iir_by_riccati(model: Estimation, floor: float, driver: Driver) -> Found:
    """The optimal filter by Riccati equations alone."""
    central = CentralFilters(model)
    return _checked(model, central, riccati_bracket(central, floor, driver), floor, driver)


def _confirm(central: CentralFilters, gamma: float, proven: Bracket, driver: Driver) -> None:
    """Test a level from the LMI on both sides. The test from above builds the central filter."""
    for level in (gamma * (1 + driver.tol / 3), gamma * (1 - driver.tol / 2)):
        if proven.lower < level < proven.upper > proven.lower * (1 + 0.9 * driver.tol):
            trial = driver.attempt("riccati", partial(central.probe, level))
            proven.update(trial)
            if trial.verdict is not Verdict.FEASIBLE:
                return


def iir_by_lmi(model: Estimation, coarse: Estimation, floor: float, driver: Driver) -> Found:
    """The optimal level by the LMI of `coarse`, a model with fewer inputs, confirmed on `model`.

    A level that is not confirmed is sought again: rescaled, then by the other search.
    """
    from lmidisc.synthesis.iir_lmi import IirLmi  # imports cvxpy

    central, start = CentralFilters(model), max(floor, RESOLUTION)
    proven, claimed = Bracket(start), math.inf
    unit = max(start, central.typical_level())
    other = "bisect" if driver.search == "minimize" else "minimize"
    for search in (driver.search, driver.search, other):
        if driver.remaining <= 0 or proven.upper <= proven.lower * (1 + 0.9 * driver.tol):
            break
        gamma = IirLmi(coarse, unit).search(driver, search, proven.lower, proven.upper).upper
        if math.isfinite(gamma):
            claimed = max(gamma, start)
            _confirm(central, claimed, proven, driver)
        unit = min(max(claimed, proven.lower), proven.upper) if math.isfinite(gamma) else 2 * unit
    if math.isinf(claimed) and driver.remaining > 0:
        raise driver.breakdown("try method='riccati', or another solver")
    found = _checked(model, central, proven, floor, driver)
    return found._replace(gamma=min(max(claimed, found.lower), found.norm))
