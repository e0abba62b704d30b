"""Cone programs with orthogonal columns.

Normal equations square the condition number, so whitening comes first wherever that is large.
"""

import time
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.solvers.cone_program import Answer, ConeProgram, interior_point
from lmidisc.solvers.embedded import solve_conic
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
    conic = program.as_conic()
    flat = np.vstack([part.G for part in conic.parts])
    sizes = np.linalg.norm(flat, axis=0)
    R = np.linalg.qr(np.vstack([flat, np.diag(np.where(sizes > 0, RIDGE * sizes, 1))]), "r")
    R /= np.sqrt(len(program.h))

    def right(M: Array) -> Array:
        return np.asarray(linalg.solve_triangular(R, M.T, trans="T", check_finite=False).T)

    own = np.ascontiguousarray(right(conic.parts[0].G))
    rows = DenseRows(own.reshape(*program.h.shape, -1))
    equalities = None
    if program.equalities:
        E = right(conic.E)
        sizes = np.linalg.norm(E, axis=1) + 1e-300
        equalities = independent(E / sizes[:, None], conic.f / sizes)
    P = None if program.P is None else right(program.P)
    more = tuple(part._replace(G=right(part.G)) for part in program.more)
    return Whitened(ConeProgram(right(conic.q), rows, program.h, equalities, P, more), R)


def dense_interior_point(program: ConeProgram, accuracy: float, seconds: float) -> Answer | None:
    """`interior_point` on the whitened program."""
    if program.more:  # a user's cones may be badly scaled, or have no interior
        return program.answer(solve_conic(program.as_conic(), seconds))
    start = time.perf_counter()
    white = whitened(program)
    seconds -= time.perf_counter() - start
    return white.restored(interior_point(white.program, accuracy, seconds))
