"""How large an LMI would be, known before it is built."""

from lmidisc.lifting.lift import lift
from lmidisc.lifting.plant import Estimation
from lmidisc.lifting.problem import Problem


def lmi_model(problem: Problem, N: int | None, tol: float) -> Estimation:
    """The lifted model with no more inputs than `tol` calls for."""
    return lift(problem, N, min(max(tol / 100, 1e-8), 1e-5))


def lmi_side(model: Estimation, taps: int | None, capped: bool = False) -> int:
    """The size of the largest matrix inequality of a filter design, with a ceiling if `capped`."""
    side = model.states + model.system.B.shape[1]
    if taps is None:
        return side
    frame = model.frame
    count = taps * frame.width
    register = frame.lags(count) * frame.samples
    behind_post = model.post.order * min(frame.samples, count) if model.post else 0
    return max(side + register + model.held + behind_post, taps + 1 if capped else 0)
