"""A proof of a filter's cost that anyone can check with an eigenvalue routine."""

from dataclasses import dataclass

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError, SolverError
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.error import normalized
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.balancing import gramian_factors, normal_truncation
from lmidisc.systems.norm import peak_gain
from lmidisc.systems.riccati import bounded_real_solution
from lmidisc.systems.statespace import StateSpace

MAX_STATES = 700


@dataclass(frozen=True, eq=False)
class Certificate:
    """The lifted error system (A, B, C, D) has norm under `gamma`, because P ≻ 0 and

        matrix = [A B]ᵀ P [A B] − diag(P, γ² I) + [C D]ᵀ [C D] ≺ 0.

    `margin` is minus the largest eigenvalue of `matrix`.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    P: Array
    gamma: float
    matrix: Array
    margin: float


def certify(model: Estimation, K: Polyphase, cost: float, gamma: float) -> Certificate:
    """Prove that K̃, whose true cost is `cost`, stays under the higher level `gamma`."""
    states = model.states + K.order
    if states > MAX_STATES:
        raise InputError(
            f"the error system has {states} states, beyond the limit of {MAX_STATES} for a "
            "certificate; design.cost is checked without one"
        )
    system = model.error_system(normalized(model, K).expanded())
    system = system.times(model.cost_scale / gamma)
    A, B, C, D = system.projected(*normal_truncation(*gramian_factors(system), 1e-9))
    n = len(A)
    room = 1 - (cost / gamma) ** 2
    # Spend the room on a penalty on the state and a lower level, so that the inequality is strict.
    swing = peak_gain(StateSpace(A, B, np.eye(n), 0 * B))[0] or 1.0
    outputs = np.vstack([C, np.sqrt(room / 3) / swing * np.eye(n)])
    strict = StateSpace(A, B, outputs, np.pad(D, ((0, n), (0, 0))))
    found = bounded_real_solution(strict.times((1 - room / 3) ** -0.5))
    if found is not None:
        P = found.X * (1 - room / 3) * gamma**2
        C = C * gamma
        D = D * gamma
        AB = np.hstack([A, B])
        CD = np.hstack([C, D])
        matrix = AB.T @ P @ AB + CD.T @ CD
        matrix[:n, :n] -= P
        matrix[n:, n:] -= gamma**2 * np.eye(B.shape[1])
        margin = -float(np.linalg.eigvalsh(matrix := (matrix + matrix.T) / 2)[-1])
        if margin > 0 and np.all(np.linalg.eigvalsh(P) > 0):
            return Certificate(A, B, C, D, P, gamma, matrix, margin)
    raise SolverError(f"rounding hides the margin at gamma = {gamma:.6g}; ask for a higher gamma")
