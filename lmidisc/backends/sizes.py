"""How large an LMI a general solver can take."""

from typing import Any

from lmidisc.base.errors import InputError
from lmidisc.conic.problem import Cone, Conic

KYP = "KYP"  # the name of our own SDP solver, which has no such limit
UNCHECKED = "kyp, unchecked"  # its method, without the check of the blocks
MAX_SIDE = 90
BYTES = 220  # for each entry of the dense block that a cone needs, in cvxpy and the solver
QUICK_SIDE = 24  # up to here, `auto` takes the LMI


def largest_side(problem: Any) -> int:
    """Of the matrix inequalities of a cvxpy problem."""
    from cvxpy import PSD

    return max((c.shape[0] for c in problem.constraints if isinstance(c, PSD)), default=0)


def require_room(side: int, cure: str) -> None:
    """Refuse an LMI that would not fit in memory."""
    if side > MAX_SIDE:
        gigabytes = BYTES * (side * (side + 1) / 2) ** 2 / 1e9
        raise InputError(
            f"this LMI is too large: a matrix of size {side} needs about {gigabytes:,.0f} GB of "
            f"memory, and the limit is size {MAX_SIDE}. {cure}"
        )


def has_room_for(conic: Conic) -> bool:
    """Whether all its semidefinite cones together need no more than the largest LMI."""
    parts = [part for part in conic.parts if part.cone is Cone.SEMIDEFINITE and not part.is_dense]
    return sum(len(part.h) * part.width for part in parts) <= (MAX_SIDE * (MAX_SIDE + 1) / 2) ** 2
