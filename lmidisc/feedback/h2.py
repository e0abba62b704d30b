"""The controller of least H₂ norm for a discrete plant, with feedthrough. D22 is taken as zero.

1. Full information. With X and the pivot R of the control equation, the best input would be
   u = F x + F₀ w, and any other costs ‖R^½ (u − F x − F₀ w)‖² more.
2. So u is the Kalman estimate of F x + F₀ w from y, and its error is the rest of the cost.

See Chen and Francis (1995), section 6.5.
"""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.lifting.plant import Plant
from lmidisc.systems.riccati import stabilizing_solution
from lmidisc.systems.statespace import StateSpace


def _regulator(system: StateSpace, w: int) -> tuple[Array, Array, Array, float] | None:
    """F, F₀, R and the squared norm of step 1, where the first `w` inputs are the disturbance."""
    A, B, C, D = system
    B1, B2 = np.hsplit(B, [w])
    D1, D2 = np.hsplit(D, [w])
    found = stabilizing_solution(StateSpace(A, B2, C, D2), 1.0, np.zeros((B2.shape[1],) * 2))
    if found is None:
        return None
    X, F, R = found
    F0 = -np.linalg.solve(R, B2.T @ X @ B1 + D2.T @ D1)
    into = B1 + B2 @ F0
    return F, F0, R, float(np.trace(into.T @ X @ into) + np.sum((D1 + D2 @ F0) ** 2))


def least_h2(p: Plant) -> tuple[StateSpace, float] | None:
    """The controller and its squared norm by the equations; None if one has no solution."""
    error = p.ss.outputs(slice(len(p.C1)))
    try:
        if (control := _regulator(error, p.B1.shape[1])) is None:
            return None
        F, F0, R, unavoidable = control
        root = np.linalg.cholesky(R).T
        wanted = StateSpace(p.A, p.B1, np.vstack([root @ F, p.C2]), np.vstack([root @ F0, p.D21]))
        if (estimation := _regulator(wanted.transposed(), len(R))) is None:
            return None
    except np.linalg.LinAlgError:
        return None
    # With the innovation ν = y − C2 x̂:   u = F x̂ + D ν,   x̂⁺ = A x̂ + B2 u + L ν.
    L = -estimation[0].T
    D = -np.linalg.solve(root, estimation[1].T)
    C = F - D @ p.C2
    K = StateSpace(p.A + p.B2 @ C - L @ p.C2, L + p.B2 @ D, C, D)
    return K, unavoidable + estimation[3]
