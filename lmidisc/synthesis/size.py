"""How large an LMI would be, known before it is built."""

from lmidisc.errors import InputError
from lmidisc.lifting.lift import lift
from lmidisc.lifting.plant import Estimation
from lmidisc.problem import Problem

MAX_SIDE = 90
BYTES = 220  # for each entry of the dense block that a cone needs, in cvxpy and the solver
QUICK_SIDE = 24  # up to here, `auto` takes the LMI


def lmi_model(problem: Problem, N: int | None, tol: float) -> Estimation:
    """The lifted model with no more inputs than `tol` calls for."""
    return lift(problem, N, min(max(tol / 100, 1e-8), 1e-5))


def lmi_side(model: Estimation, taps: int | None, capped: bool = False) -> int:
    """The size of the largest matrix inequality of a filter design, with a ceiling if `capped`."""
    side = model.system.order + model.delay * model.held + model.system.B.shape[1]
    if taps is None:
        return side
    return max(side + (taps - 1) // model.held + model.held, capped * (taps + 1))


def require_room(side: int, cure: str) -> None:
    """Refuse an LMI that would not fit in memory."""
    if side > MAX_SIDE:
        gigabytes = BYTES * (side * (side + 1) / 2) ** 2 / 1e9
        raise InputError(
            f"this LMI is too large: a matrix of size {side} needs about {gigabytes:,.0f} GB of "
            f"memory, and the limit is size {MAX_SIDE}. {cure}"
        )
