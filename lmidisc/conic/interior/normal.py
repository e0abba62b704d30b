"""The normal equations of a Newton step, with equalities."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.clock import spend
from lmidisc.systems.balancing import triangle

SHIFTS = (1e-15, 1e-13, 1e-11, 1e-9)  # of the diagonal, to make a matrix definite despite rounding


def cholesky_factor(N: Array) -> tuple[Array, float]:
    """The lower factor, from N's upper triangle, and the least shift that works. It spoils N."""
    diagonal = np.maximum(np.diag(N), 1e-300)
    for shift in SHIFTS:
        spend(len(N) ** 3 / 3)
        np.fill_diagonal(N, diagonal * (1 + shift))
        factor, failed = linalg.lapack.dpotrf(N.T, lower=1, clean=0)
        if not failed:
            return factor, shift
    raise np.linalg.LinAlgError("the normal matrix is not positive definite")


def qr_factor(rows: Array) -> Array:
    """The same factor of rowsᵀ rows, without squaring the condition number."""
    ridge = np.diag(SHIFTS[0] * np.linalg.norm(rows, axis=0) + 1e-150)
    return np.asfortranarray(triangle(np.vstack([rows, ridge])).T)


def reciprocal_condition(factor: Array, diagonal: Array) -> float:
    """Of the factored matrix, once it is scaled to a unit diagonal."""
    scaled = factor / np.sqrt(np.maximum(diagonal, 1e-300))[:, None]
    return float(linalg.lapack.dpocon(scaled, 1.0, uplo="L")[0])


def sound_factor(N: Array, least: float) -> Array | None:
    """The Cholesky factor, unless rounding, or a reciprocal condition under `least`, blurs it."""
    diagonal = np.diag(N).copy()
    try:
        factor, shift = cholesky_factor(N)
    except np.linalg.LinAlgError:
        return None
    blurred = reciprocal_condition(factor, diagonal) < max(100 * shift * len(N) ** 0.5, least)
    return None if blurred else factor


def substituted(factor: Array, r: Array, transposed: bool = False) -> Array:
    """L⁻¹ r, or L⁻ᵀ r, for a lower triangular factor L."""
    return np.asarray(linalg.lapack.dtrtrs(factor, r, lower=1, trans=int(transposed))[0])


def bordered(factor: Array, E: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
    """A function from (r, e) to the (z, ν) with N z + Eᵀ ν = r and E z = e, for a factored N."""

    def plain(r: Array) -> Array:
        return substituted(factor, substituted(factor, r), True)

    if not len(E):
        return lambda r, e: (plain(r), e)
    moves = plain(E.T)
    inverse = np.linalg.pinv(E @ moves, SHIFTS[0])

    def solve(r: Array, e: Array) -> tuple[Array, Array]:
        z = plain(r)
        nu = inverse @ (E @ z - e)
        return z - moves @ nu, nu

    return solve
