"""Coordinates in which an estimation problem has entries near one.

The optimal error can be orders of magnitude under the target. A Kalman filter takes out the part
that is easy to estimate, and the states are then scaled by the covariance of what is left. This
is a change of variables: it alters no optimum and no filter.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import SolverError
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.balancing import balanced, gramian_factor, narrowed, whitening
from lmidisc.systems.statespace import StateSpace


def minimal(model: Estimation) -> Estimation:
    """The model without idle states, with the identity as its controllability Gramian."""
    model = model.with_sample_states()
    system = balanced(model.system, 1e-13)
    return replace(model, system=system.projected(*whitening(gramian_factor(system.A, system.B))))


class Innovations(NamedTuple):
    """Coordinates (left, right) that whiten a Kalman filter's error, and its gains in them.

    `unit` scales the samples y so that their unpredictable part has unit variance. `gain` feeds
    those scaled samples to the states, and `direct` to the held rows.
    """

    gain: Array
    direct: Array
    unit: Array
    left: Array
    right: Array

    def applied(self, system: StateSpace) -> StateSpace:
        """The system from w to the estimation errors; its first rows are held, its last are y."""
        # Coordinates first: in the old ones the gain can be huge, and A − gain · C would cancel.
        A, B, C, D = system.projected(self.left, self.right)
        y = slice(len(D) - len(self.unit), None)
        held = len(self.direct)
        mix = np.eye(len(D))
        mix[:held, y] = -self.direct @ self.unit
        mix[y, y] = self.unit
        C = mix @ C
        D = mix @ D
        return StateSpace(A - self.gain @ C[y], B - self.gain @ D[y], C, D)


def kalman_steps(system: StateSpace) -> int:
    """Enough for a good gain: n steps see every state, and the rest let the covariance settle."""
    return 2 * system.order + 8


def innovations(system: StateSpace, held: int, measured: int, steps: int) -> Innovations:
    """Run a square-root Kalman filter for `steps`, from the stationary covariance."""
    A, B, C, D = system
    y = slice(len(D) - measured, None)
    n = system.order
    rows = np.block([[C[y], D[y]], [A, B], [C[:held], D[:held]]])
    noise = np.hstack([rows[:, n:], 1e-14 * np.eye(len(rows), measured), np.zeros((len(rows), n))])
    factor = gramian_factor(A, B)
    states = slice(measured, measured + n)
    for _ in range(steps):
        array = narrowed(np.hstack([rows[: measured + n, :n] @ factor, noise[: measured + n]]))
        factor = array[states, states]
    joint = np.hstack([rows[:, :n] @ factor, noise])
    Q, R = np.linalg.qr(joint[:measured].T)
    gains = joint[measured:] @ Q
    left, right = whitening(factor)
    first = Innovations(left @ gains[:n], gains[n:], np.linalg.inv(R.T), left, right)
    # The covariance only falls, so the gain is stabilizing, and its lasting error is smaller still.
    try:
        left, right = whitening(right @ gramian_factor(*first.applied(system)[:2]))
    except SolverError:
        return first
    return first._replace(gain=left @ gains[:n], left=left, right=right)
