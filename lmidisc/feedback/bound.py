"""A level that no controller beats, found without any solver.

Every stable closed loop is T + T12 Q T21 with a causal Q (Youla). So whatever passes between
inputs that T21 hides and outputs that T12 cannot reach is the same for all of them.
"""

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.systems.peak import Axis, leading_gains
from lmidisc.systems.statespace import StateSpace, Triangular

RANK = 1e-10
MAX_SIDE = 1600  # of the Toeplitz matrices


def frequency_bound(T: StateSpace, T12: StateSpace, T21: StateSpace) -> float:
    """Parrott's bound, which holds even for a controller that sees the future."""
    forms = [Triangular(system) for system in (T, T12, T21)]
    step = np.clip(T.D.size / 2000, 0.1, 2)  # any frequencies give a bound; large plants get fewer
    theta = Axis(np.concatenate([form.poles for form in forms])).mesh(step)
    best = 0.0
    for _ in range(3):
        M, U, V = (form.response(np.exp(1j * theta)) for form in forms)
        parts = M - U @ np.linalg.pinv(U, RANK) @ M, M - M @ np.linalg.pinv(V, RANK) @ V
        gains = np.maximum(*(leading_gains(part)[:, 0] for part in parts))
        best = max(best, gains.max())
        top = int(gains.argmax())
        theta = np.linspace(theta[max(top - 1, 0)], theta[min(top + 1, len(theta) - 1)], 17)
    return float(best)


def _toeplitz(system: StateSpace, steps: int) -> Array:
    """The map from inputs to outputs over `steps` steps, from rest."""
    A, B, C, D = system
    markov = [D]
    for _ in range(steps - 1):
        markov.append(C @ B)
        B = A @ B
    lag = np.subtract.outer(np.arange(steps), np.arange(steps))
    blocks = np.array([*markov, 0 * D])[np.where(lag >= 0, lag, -1)]
    return blocks.swapaxes(1, 2).reshape(steps * len(D), -1)


def _kernel(M: Array) -> Array:
    """By pivoted QR: the SVD can fail to converge on a Toeplitz matrix's clustered values."""
    Q, R, _ = linalg.qr(M.T, pivoting=True)
    return np.asarray(Q[:, np.sum(abs(np.diag(R)) > RANK * abs(R[0, 0])) :])


def causal_bound(T: StateSpace, T12: StateSpace, T21: StateSpace, goal: float) -> float:
    """Arveson's bound over a horizon that doubles until the bound reaches `goal`.

    The inputs give no measurement before time zero, and the outputs feel no control after it.
    """
    steps = 16
    best = 0.0
    while best < goal and 2 * steps * max(T.D.shape) <= MAX_SIDE:
        hidden = _kernel(_toeplitz(T21, steps))
        unreached = _kernel(_toeplitz(T12, steps).T)
        inputs = linalg.block_diag(hidden, np.eye(len(hidden)))
        outputs = linalg.block_diag(np.eye(len(unreached)), unreached)
        passed = outputs.T @ _toeplitz(T, 2 * steps) @ inputs
        best = max(best, float(leading_gains(passed[None])[0, 0]))
        steps = 2 * steps
    return best
