"""Second-order cone programs with dense or trigonometric rows, as every exchange poses them.

    minimize ½ |P z|² + qᵀ z   subject to   sᵢ = hᵢ + Gᵢ z in the cone s₀ ≥ |s₁|,   E z = f.

Our own method factors the dense normal matrix. General solvers factor the rows themselves in
sparse code, which is tens of times slower when they are full.
"""

from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.solvers.conic import Cone, Conic, Ending, Part, Solution
from lmidisc.solvers.interior.path import ROUGH, CentralPath
from lmidisc.solvers.interior.second_order import Rows, SecondOrderBlock

DUAL_WEIGHT = 1e-3  # of the dual residual in the error: only its product with z moves the objective


class ConeProgram(NamedTuple):
    """The data. The rows act on the first unknowns, and a user's `more` cones on all of them."""

    q: Array
    rows: Rows
    h: Array
    equalities: tuple[Array, Array] | None = None
    P: Array | None = None
    more: tuple[Part, ...] = ()
    spare: int = 0  # unknowns at the end that only those cones have

    def as_conic(self) -> Conic:
        """The same with dense rows, for a linear objective."""
        G = np.pad(self.rows.dense().reshape(self.h.size, -1), ((0, 0), (0, self.spare)))
        own = Part(Cone.SECOND_ORDER, G, self.h.ravel(), self.h.shape[1])
        E, f = self.equalities or (G[:0], np.zeros(0))
        return Conic(self.q, [own, *self.more], E, f)

    def answer(self, solution: Solution) -> "Answer | None":
        """From a solution of that."""
        if solution.ending is not Ending.SOLVED:
            return None
        return Answer(solution.z, solution.us[0].reshape(self.h.shape))


class Answer(NamedTuple):
    """The unknowns, and the multipliers of the cones, one row each. Both are to be checked."""

    z: Array
    y: Array


def _judge(path: CentralPath) -> tuple[float, Answer]:
    dual = max(abs(path.dual @ path.z), DUAL_WEIGHT * abs(path.dual).max())
    equal = abs(path.equal).max(initial=0.0) if len(path.blocks) > 1 else 0.0
    return float(max(path.gap, path.broken, dual, equal)), Answer(path.z, path.blocks[0].u)


def interior_point(program: ConeProgram, accuracy: float, seconds: float) -> Answer | None:
    """Solve to an absolute `accuracy`, for data scaled to about one; None on a breakdown."""
    own = SecondOrderBlock(program.rows, program.h, len(program.q) - program.spare)
    blocks = [own, *(part.block(False) for part in program.more)]
    best = CentralPath(program.q, blocks, program.equalities, program.P).follow(
        _judge, accuracy, seconds
    )
    answer: Answer = best.solution
    return answer if best.upper <= max(ROUGH, accuracy) else None
