"""Discrete Riccati equations, solved and then verified."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.clock import QZ, spend
from lmidisc.systems.statespace import StateSpace, spectral_radius

RESIDUAL = 1e-9


class Stabilizing(NamedTuple):
    """A solution X, the gain F that makes A + B F stable, and the pivot R + Bᵀ X B."""

    X: Array
    F: Array
    pivot: Array


def _pencil(A: Array, B: Array, Q: Array, R: Array, S: Array) -> Array:
    """[M, N] of the symplectic pencil M − z N, with the inputs deflated."""
    n, m = B.shape
    pencil = np.zeros((2 * n + m, 4 * n))
    pencil[:n, :n] = A
    pencil[n:-m, :n] = -Q
    pencil[-m:, :n] = S.T
    pencil[n:-m, n : 2 * n] = pencil[:n, 2 * n : 3 * n] = np.eye(n)
    pencil[n:-m, 3 * n :] = A.T
    pencil[-m:, 3 * n :] = -B.T
    factors = linalg.lapack.dgeqrf(np.vstack([B, -S, R]))[:2]
    return np.asarray(linalg.lapack.dormqr("L", "T", *factors, pencil, 64 * 4 * n)[0][m:])


def crossings(system: StateSpace, R: Array) -> Array:
    """The angles where the form |C x + D u|² + uᵀ R u is, or is nearly, singular."""
    A, B, C, D = system
    spend(QZ * (2 * len(A)) ** 3)
    M, N = np.hsplit(_pencil(A, B, C.T @ C, R + D.T @ D, C.T @ D), 2)
    real, imaginary, scale = linalg.lapack.dggev(M, N, 0, 0)[:3]
    near = abs(np.hypot(real, imaginary) - abs(scale)) < 1e-4 * abs(scale)
    return np.unique(abs(np.angle((real + 1j * imaginary)[near] / scale[near])))


def _by_qz(A: Array, B: Array, Q: Array, R: Array, S: Array) -> Array:
    """SciPy's method (Van Dooren, 1981), without the checks that slow it on small systems."""
    n = len(A)
    pencil = _pencil(A, B, Q, R, S)
    *_, Z, _, _ = linalg.lapack.dgges(
        lambda real, imaginary, scale: real**2 + imaginary**2 < scale**2,
        pencil[:, : 2 * n],
        pencil[:, 2 * n :],
        sort_t=1,
    )
    X = np.linalg.solve(Z[:n, :n].T, Z[n:, :n].T)
    return np.asarray(X + X.T) / 2


def _by_scipy(A: Array, B: Array, Q: Array, R: Array, S: Array) -> Array:
    """Slower, but it balances the pencil."""
    return np.asarray(linalg.solve_discrete_are(A, B, Q, R, s=S))


def _verified(system: StateSpace, sign: float, R: Array, X: Array) -> Stabilizing | None:
    """Refine X by Newton's method until its residual is small, if its closed loop is stable."""
    A, B, C, D = system
    for _ in range(4):
        pivot = R + sign * D.T @ D + B.T @ X @ B
        F = -np.linalg.solve(pivot, B.T @ X @ A + sign * D.T @ C)
        closed = A + B @ F
        output = C + D @ F
        if spectral_radius(closed) >= 1 - 1e-13:
            break
        # In this form an error in F enters only squared, which matters where X grows without bound.
        terms = closed.T @ X @ closed, sign * output.T @ output, F.T @ R @ F, -X
        residual = terms[0] + terms[1] + terms[2] + terms[3]
        size = 1e-6 + max(abs(M).max(initial=0.0) for M in terms)
        if abs(residual).max(initial=0.0) <= RESIDUAL * size:
            return Stabilizing(X, F, pivot)
        step = linalg.solve_discrete_lyapunov(closed.T, residual)
        X = X + (step + step.T) / 2
    return None


def stabilizing_solution(
    system: StateSpace, sign: float, R: Array, patient: bool = True
) -> Stabilizing | None:
    """Solve the equation for the quadratic form sign·|C x + D u|² + uᵀ R u.

    Returns None unless the residual is small and the closed loop is stable: SciPy can return
    a non-solution without raising. Only if `patient` is a slower method tried as well.
    """
    A, B, C, D = system
    Q = sign * C.T @ C
    S = sign * C.T @ D
    weight = R + sign * D.T @ D
    for method in (_by_qz, _by_scipy)[: 1 + patient]:
        spend(QZ * (2 * len(A)) ** 3)
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.filterwarnings("ignore", category=RuntimeWarning, module="scipy|lmidisc")
                X = method(A, B, Q, weight, S) if A.size else Q
                if found := _verified(system, sign, R, X):
                    return found
        except (linalg.LinAlgError, ValueError):
            continue
    return None


def bounded_real_solution(system: StateSpace) -> Stabilizing | None:
    """The smallest storage function X that proves a stable system's norm to be under one.

    With w = F x + pivot^(−1/2) v, the signals satisfy ‖w‖² − ‖output‖² = ‖v‖².
    """
    found = stabilizing_solution(system, -1.0, np.eye(system.B.shape[1]))
    if found is None or np.linalg.eigvalsh(found.pivot)[0] <= 0:
        return None
    return found._replace(X=-found.X)
