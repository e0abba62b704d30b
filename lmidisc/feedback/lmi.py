"""The bounded-real LMI for output feedback, with the controller eliminated and then rebuilt.

Gahinet and Apkarian (1994): a controller reaches γ if and only if the bounded-real inequality
holds in S on the kernel of [C2 D21], its dual holds in R on the kernel of [B2ᵀ D12ᵀ], and
[R I; I S] ⪰ 0. No rank condition is needed. D22 is taken as zero here.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from lmidisc.backends.solver import Outcome
from lmidisc.base.arguments import Array
from lmidisc.conic.kyp.inequality import lyapunov_variable, mirrored
from lmidisc.lifting.plant import Plant
from lmidisc.search.gamma_lmi import LevelLmi, dissipation, kernel_basis
from lmidisc.systems.statespace import StateSpace


def _projected(plant: Plant, P: Any, level: Any) -> Any:
    """The bounded-real matrix, in the form linear in γ, on the (x, w) that give no measurement."""
    rows = np.hstack([plant.C2, plant.D21])
    N = kernel_basis(
        rows / np.maximum(abs(rows).max(1, keepdims=True), 1e-300), np.eye(len(rows.T))
    )
    if not N.size:
        return np.zeros((0, 0))
    storage = dissipation(StateSpace(plant.A, plant.B1, plant.C1[:0], plant.D11[:0]), P, level, N)
    return mirrored(storage, np.hstack([plant.C1, plant.D11]) @ N, level * np.eye(len(plant.C1)))


def _parrott(M: Array, U: Array, V: Array) -> Array:
    """The central Θ that makes ‖M + U Θ V‖ as small as it can be (Parrott, 1978)."""
    columns = np.maximum(np.linalg.norm(U, axis=0), 1e-300)
    rows = np.maximum(np.linalg.norm(V, axis=1, keepdims=True), 1e-300)
    U = U / columns
    V = V / rows
    out = linalg.null_space(U.T, 1e-11)
    into = linalg.null_space(V, 1e-11)
    fixed = out.T @ M @ into
    level = max(np.linalg.svd(N)[1].max(initial=1.0) for N in (out.T @ M, M @ into)) * (1 + 1e-9)
    room = level**2 * np.eye(len(fixed.T)) - fixed.T @ fixed
    wanted = -M @ into @ np.linalg.solve(room, fixed.T) @ out.T @ M
    Theta = linalg.pinv(U, rtol=1e-11) @ (wanted - M) @ linalg.pinv(V, rtol=1e-11)
    return np.asarray(Theta / columns[:, None] / rows.T)


class FeedbackLmi(LevelLmi):
    """The LMI of one plant; `unit` is a guess at γ. A solve's solution is its controller."""

    power = 1

    def __init__(self, plant: Plant, unit: float) -> None:
        self.unit = unit
        self._plant = replace(plant, C1=plant.C1 / unit, D11=plant.D11 / unit, D12=plant.D12 / unit)
        self._R, self._S = (lyapunov_variable(len(plant.A), name) for name in "RS")

    def matrices(self, level: Any) -> list[Any]:
        """The two projected inequalities and their coupling."""
        R = self._R
        S = self._S
        plant = self._plant
        coupling = mirrored(R, np.eye(len(plant.A)), S) if plant.A.size else level * np.eye(1)
        return [_projected(plant, S, level), _projected(plant.transposed(), R, level), coupling]

    def solution(self, outcome: Outcome, gamma: float) -> StateSpace | None:
        """The controller that makes the closed loop a contraction in the metric of R and S."""
        p = self._plant
        n = len(self._plant.A)
        R, S = (getattr(M, "value", M) for M in (self._R, self._S))
        root = max(gamma / self.unit, 1e-12) ** 0.5
        try:
            base = np.linalg.inv(np.linalg.cholesky(R))
            excess, turn = np.linalg.eigh(S - base.T @ base)
            extra = (turn * np.sqrt(np.maximum(excess, 0))).T
            # The closed loop's Lyapunov matrix is Tᵀ T.
            T = np.block([[base, np.zeros((n, n))], [extra, np.eye(n)]])
            left = linalg.block_diag(T, np.eye(len(p.C1)) / root)
            right = linalg.block_diag(np.linalg.inv(T), np.eye(len(p.B1.T)) / root)
            M = np.block([[p.A, p.B1], [p.C1, p.D11]])
            M = np.insert(np.insert(M, [n] * n, 0, 0), [n] * n, 0, 1)
            U = np.block([[0 * p.A, p.B2], [np.eye(n), 0 * p.B2], [0 * p.C1, p.D12]])
            V = np.block([[0 * p.A, np.eye(n), 0 * p.B1], [p.C2, 0 * p.C2, p.D21]])
            K = _parrott(left @ M @ right, left @ U, V @ right)
        except np.linalg.LinAlgError:
            return None
        return StateSpace(K[:n, :n], K[:n, n:], K[n:, :n], K[n:, n:])
