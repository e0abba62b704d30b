"""Gramians in square-root form, and the coordinates built on them (discrete time)."""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from lmidisc.base.arguments import Array
from lmidisc.base.clock import spend
from lmidisc.base.errors import SolverError
from lmidisc.systems.statespace import StateSpace


@lru_cache(256)
def _upper(rows: int, columns: int) -> Array:
    return np.triu(np.ones((rows, columns)))


def triangle(M: Array) -> Array:
    """The R of M = Q R, for one matrix or a stack."""
    if M.ndim > 2 or not 0 < M.size < 4000:
        spend(2.0 * M.size * M.shape[-1] * (4 if np.iscomplexobj(M) else 1))
        return np.asarray(np.linalg.qr(M, mode="r"))
    R = lapack.dgeqrf(M)[0][: M.shape[1]]  # for small matrices, NumPy's wrapper costs the most
    return np.asarray(R * _upper(*R.shape))


def narrowed(factor: Array) -> Array:
    """A matrix with the same product M Mᵀ and no more columns than rows."""
    if factor.shape[1] <= factor.shape[0]:
        return factor
    return triangle(factor.T).T


def gramian_factor(A: Array, B: Array) -> Array:
    """Return a square S with S Sᵀ = Σ Aᵏ B Bᵀ (Aᵀ)ᵏ, for a stable A.

    Smith's doubling on the factor. SciPy's Lyapunov solver forms the Gramian itself, which
    loses every direction weaker than 1e-8.
    """
    S = narrowed(np.hstack([B, np.zeros_like(A)]))
    for _ in range(64):
        size = abs(A).max(initial=0.0)
        if size < 1e-14:
            return S
        if size > 1e100:
            break
        S = narrowed(np.concatenate((S, A @ S), 1))
        A = A @ A
    raise SolverError("a Gramian diverged: a pole lies within rounding error of the unit circle")


def balancing(reach: Array, sight: Array, negligible: float) -> tuple[Array, Array, Array]:
    """Square-root balancing from factors of the two Gramians.

    Returns (left, right, Hankel singular values), without the states whose value is under
    `negligible` or lost in rounding.
    """
    U, values, Vt = np.linalg.svd(sight.T @ reach, full_matrices=False)
    keep = values > max(negligible, 2e-14 * values.max(initial=0.0))
    root = np.sqrt(values[keep])
    left = (sight @ U[:, keep] / root).T
    right = reach @ Vt[keep].T / root
    return np.linalg.solve(left @ right, left), right, values[keep]


def gramian_factors(system: StateSpace) -> tuple[Array, Array]:
    """Factors of the controllability and observability Gramians."""
    return gramian_factor(system.A, system.B), gramian_factor(system.A.T, system.C.T)


def balanced(system: StateSpace, negligible: float = 0.0) -> StateSpace:
    """The balanced realization of a stable system, without its negligible states."""
    left, right, _ = balancing(*gramian_factors(system), negligible)
    return system.projected(left, right)


def normal_truncation(reach: Array, sight: Array, negligible: float) -> tuple[Array, Array]:
    """Input-normal coordinates (left, right), without the negligible states."""
    left, right, values = balancing(reach, sight, negligible)
    return left / np.sqrt(values)[:, None], right * np.sqrt(values)


def whitening(factor: Array) -> tuple[Array, Array]:
    """Coordinates (left, right) in which the Gramian of `factor` is the identity.

    A rotation and a scaling, so no state is lost; directions that are never reached are
    scaled as if they were barely reached.
    """
    U, values, _ = np.linalg.svd(factor)
    values = np.maximum(values, 1e-13 * values.max(initial=0.0) or 1.0)
    return (U / values).T, U * values


def residualized(system: StateSpace, order: int) -> StateSpace:
    """Let the states past `order` settle at once, which keeps the DC gain.

    With x₂ = (I − A₂₂)⁻¹ (A₂₁ x₁ + B₂ u) put into the other equations (Liu and Anderson, 1989).
    """
    A, B, C, D = system
    kept = np.s_[:order]
    fast = np.s_[order:]
    into = np.hstack([A[fast, kept], B[fast]])
    settled = np.linalg.lstsq(np.eye(len(A) - order) - A[fast, fast], into)[0]
    M = np.block([[A[kept, kept], B[kept]], [C[:, kept], D]])
    M = M + np.vstack([A[kept, fast], C[:, fast]]) @ settled
    return StateSpace(M[kept, kept], M[kept, fast], M[fast, kept], M[fast, fast])
