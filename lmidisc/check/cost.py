"""The true cost of a filter."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lmidisc.arguments import Array
from lmidisc.bands.problem import BandProblem
from lmidisc.bands.target import Target
from lmidisc.check.band_error import band_cost
from lmidisc.filters.digital import as_filter
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.lift import lift
from lmidisc.lifting.plant import Estimation
from lmidisc.problem import problem_of
from lmidisc.systems.peak import Axis, Curve, gains_of, search_peak


def normalized(model: Estimation, K: Polyphase) -> Polyphase:
    """A filter in the user's units, in those of the model."""
    return K.times(1 / model.filter_scale)


def error_response(model: Estimation, Q: Polyphase, theta: Array) -> Array:
    """The lifted error at each frequency, for the normalized filter Q."""
    error, samples = model.response(theta)
    error[:, model.held_rows] -= Q.response(theta)[..., None] * samples
    return error


def error_gains(model: Estimation, Q: Polyphase) -> Callable[[Array], Array]:
    """The function from frequencies to the leading singular values of the error."""
    return gains_of(lambda theta: error_response(model, Q, theta), model.system.D.size)


def error_curve(model: Estimation, Q: Polyphase, above: float | None = None) -> Curve:
    """The gain of the error over frequency, with its peak found exactly; infinite if unstable."""
    if np.any(abs(Q.poles) >= 1 - 1e-14):
        return Curve(np.zeros(1), np.full(1, np.inf))
    axis = Axis(np.r_[model.poles, Q.poles], max(model.delay, Q.lags))
    return search_peak(error_gains(model, Q), axis, above)


def filter_cost(model: Estimation, K: Polyphase) -> float:
    """J in the user's units, for K̃ in the user's units."""
    return model.cost_scale * error_curve(model, normalized(model, K)).peak


def cost(problem: Any, K: Any, *, N: int | None = None) -> float:
    """The worst-case error J = ‖(e^(−mhs) G − Hold K (↑L) Sample) F‖ of any filter, to 1e-6.

    Parameters
    ----------
    problem : Problem or Design
        Or a `Fit`, and then the cost is that fit's own error over its band.
    K
        A filter at the period h/L: a `DigitalFilter`, a discrete SciPy or python-control system,
        a tuple with `dt` last, `sos`, `(b, a)` or FIR taps. An unstable one costs infinity.
    N : int, optional
        Return the norm of the paper's approximation E_N instead.

    Examples
    --------
    >>> from lmidisc import Problem, c2d
    >>> G = ([1, 2], [1, 3])
    >>> round(cost(Problem(G, 1.0, F=([1], [1, 1])), c2d(G, 1.0)), 3)
    0.738
    """
    if isinstance(band := getattr(problem, "problem", problem), BandProblem):
        return band_cost(Target(band), as_filter(K, band.h, 1)).cost
    model = lift(problem := problem_of(problem), N)
    return filter_cost(model, as_filter(K, problem.h, problem.upsample).form)
