"""What the plots show of a problem and its filters."""

from functools import partial

import numpy as np

from lmidisc.filters.digital import DigitalFilter, as_filter
from lmidisc.lifting.error import error_curve, error_gains, normalized
from lmidisc.lifting.floor import floor_gains
from lmidisc.lifting.lift import lift
from lmidisc.lifting.problem import Problem
from lmidisc.results.view import ErrorGains, View

EVEN_POINTS = 800  # beside those at which the search for each peak looked


def _error_gains(problem: Problem, filters: dict[str, DigitalFilter]) -> ErrorGains:
    model = lift(problem)
    forms = {
        name: normalized(model, as_filter(K, problem.h, problem.frame).form)
        for name, K in filters.items()
    }
    peaks = [error_curve(model, Q).frequencies for Q in forms.values()]
    theta = np.unique(np.concatenate([np.linspace(0, np.pi, EVEN_POINTS), *peaks]))
    floor = np.maximum(*(gains(theta)[:, 0] for gains in floor_gains(model)))
    curves = {
        name: model.cost_scale * error_gains(model, Q)(theta)[:, 0] for name, Q in forms.items()
    }
    return ErrorGains(theta / (problem.h * problem.downsample), curves, model.cost_scale * floor)


def problem_view(problem: Problem, filters: dict[str, DigitalFilter]) -> View:
    """These filters beside G."""
    G = problem.G
    return View(
        filters,
        problem.h,
        problem.frame,
        analog=lambda w: G.at(1j * w),
        corners=G.zeros + G.poles,
        delay=problem.delay,
        hold=bool(problem.hold),
        chain=problem.chain_at,
        error_gains=partial(_error_gains, problem),
    )
