"""Coordinates in which an estimation problem has entries near one.

The optimal error can be orders of magnitude under the target. A Kalman filter takes out the part
that is easy to estimate, and the states are then scaled by the covariance of what is left. This
is a change of variables: it alters no optimum and no filter.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmidisc.arguments import Array
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.balancing import balanced, gramian_factor, narrowed, whitening
from lmidisc.systems.statespace import StateSpace


def minimal(model: Estimation, negligible: float = 1e-13) -> Estimation:
    """The model without idle states, with the identity as its controllability Gramian."""
    return replace(model, system=input_normal(balanced(model.system, negligible)))


def input_normal(system: StateSpace) -> StateSpace:
    """The realization whose controllability Gramian is the identity."""
    return system.projected(*whitening(gramian_factor(system.A, system.B)))


class Innovations(NamedTuple):
    """An output injection, and the coordinates (left, right) that whiten the error it leaves.

    `gain` feeds the samples y to the states and `direct` to the held rows. `unit` scales y so
    that its unpredictable part has unit variance.
    """

    gain: Array
    direct: Array
    unit: Array
    left: Array
    right: Array

    def applied(self, system: StateSpace) -> StateSpace:
        """The system from w to the estimation errors; its first rows are held, its last are y."""
        A, B, C, D = system
        y, held = slice(len(D) - len(self.unit), None), len(self.direct)
        mix = np.eye(len(D))
        mix[:held, y], mix[y, y] = -self.direct, self.unit
        injected = StateSpace(A - self.gain @ C[y], B - self.gain @ D[y], mix @ C, mix @ D)
        return injected.projected(self.left, self.right)


def innovations(system: StateSpace, held: int, measured: int, steps: int) -> Innovations:
    """Run a square-root Kalman filter for `steps`, from the stationary covariance.

    The covariance only falls, so the gain is stabilizing wherever the run stops.
    """
    A, B, C, D = system
    y, n = slice(len(D) - measured, None), system.order
    rows = np.block([[C[y], D[y]], [A, B], [C[:held], D[:held]]])
    noise = np.hstack([rows[:, n:], 1e-14 * np.eye(len(rows), measured), np.zeros((len(rows), n))])
    factor, states = gramian_factor(A, B), slice(measured, measured + n)
    for _ in range(steps):
        array = narrowed(np.hstack([rows[: measured + n, :n] @ factor, noise[: measured + n]]))
        factor = array[states, states]
    joint = np.hstack([rows[:, :n] @ factor, noise])
    Q, R = np.linalg.qr(joint[:measured].T)
    unit = np.linalg.inv(R.T)
    gains = joint[measured:] @ Q @ unit
    error = gramian_factor(A - gains[:n] @ C[y], B - gains[:n] @ D[y])
    return Innovations(gains[:n], gains[n:], unit, *whitening(error))
