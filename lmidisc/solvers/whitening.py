"""Cone programs with orthogonal columns.

Normal equations square the condition number, so whitening comes first wherever that is large.
"""

import time
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.solvers.cone_program import Answer, ConeProgram, interior_point
from lmidisc.solvers.interior.second_order import DenseRows

RIDGE = 1e-13  # a direction this much weaker than the others is rounding


def independent(E: Array, f: Array) -> tuple[Array, Array]:
    """The equalities E z = f with orthonormal rows, without those that repeat the others."""
    U, sizes, V = np.linalg.svd(E, full_matrices=False)
    kept = sizes > RIDGE * sizes.max(initial=0.0)
    return V[kept], (f @ U)[kept] / sizes[kept]


class Whitened(NamedTuple):
    """A program in the unknowns R z."""

    program: ConeProgram
    R: Array

    def restored(self, answer: Answer | None) -> Answer | None:
        """Its answer, in the original unknowns."""
        return answer and answer._replace(z=linalg.solve_triangular(self.R, answer.z))


def whitened(program: ConeProgram) -> Whitened:
    """By a QR factorization of all the rows."""
    q, rows, h, equalities, P = program[:5]
    G = rows.dense()
    flat = G.reshape(h.size, -1)
    sizes = np.linalg.norm(flat, axis=0)
    R = np.linalg.qr(np.vstack([flat, np.diag(np.where(sizes > 0, RIDGE * sizes, 1))]), "r")
    R /= np.sqrt(len(h))

    def right(M: Array) -> Array:
        return np.asarray(linalg.solve_triangular(R, M.T, trans="T", check_finite=False).T)

    rows = DenseRows(np.ascontiguousarray(right(flat)).reshape(G.shape))
    if equalities:
        E = right(equalities[0])
        sizes = np.linalg.norm(E, axis=1)
        equalities = independent(E / sizes[:, None], equalities[1] / sizes)
    return Whitened(ConeProgram(right(q), rows, h, equalities, None if P is None else right(P)), R)


def dense_interior_point(program: ConeProgram, accuracy: float, seconds: float) -> Answer | None:
    """`interior_point` on the whitened program."""
    start, white = time.perf_counter(), whitened(program)
    seconds -= time.perf_counter() - start
    return white.restored(interior_point(white.program, accuracy, seconds))
