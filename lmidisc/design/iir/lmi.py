"""The bounded-real LMI for an IIR filter, with the filter eliminated.

The problem is estimation, so the projection lemma (Gahinet and Apkarian, 1994) leaves

    the bounded-real inequality in X, for the free rows,
    the bounded-real inequality in Y, for the whole target, on the (x, w) that give no sample,
    Y ⪰ X,

all linear in γ². X needs no delay states.
"""

from typing import Any

import numpy as np

from lmidisc.conic.kyp.inequality import lyapunov_variable
from lmidisc.design.conditioning import innovations, kalman_steps, minimal
from lmidisc.lifting.plant import Estimation
from lmidisc.search.gamma_lmi import LevelLmi, dissipation, kernel_basis, slowness_basis
from lmidisc.systems.balancing import gramian_factor, gramian_factors, normal_truncation

NEGLIGIBLE = 1e-7  # Hankel singular value, relative to γ


class IirLmi(LevelLmi):
    """The LMI of one model. `unit` is a guess at γ; without `balance` the plant is used raw."""

    def __init__(self, model: Estimation, unit: float, balance: bool = True) -> None:
        self.unit = unit
        self.balanced = balance
        if balance:
            model = minimal(model)
        free = model.system.outputs(model.free_rows).times(1 / unit)
        whole = model.with_delay_states()
        scales = np.ones((len(whole.D), 1))
        scales[model.target_rows] = 1 / unit
        to_free = np.eye(free.order, whole.order, whole.order - free.order)
        if balance:
            left, right = normal_truncation(*gramian_factors(free), NEGLIGIBLE)
            free = free.projected(left, right)
            to_free = left @ to_free
            steps = kalman_steps(model.system) + model.delay
            kalman = innovations(whole, model.held, model.measured, steps)
            whole = kalman.applied(whole).times(scales)
            to_free = to_free @ kalman.right
            seen = np.vstack([whole.C, gramian_factor(free.A.T, free.C.T).T @ to_free])
            left, right = normal_truncation(*gramian_factors(whole._replace(C=seen)), NEGLIGIBLE)
            whole = whole.projected(left, right)
            to_free = to_free @ right
        else:
            whole = whole.times(scales)
        self._free = free
        self._target = whole.outputs(model.target_rows)
        self._to_free = to_free
        self._free_basis = slowness_basis(free) if balance else None
        samples = np.hstack([whole.C, whole.D])[model.measured_rows]
        basis = slowness_basis(whole) if balance else np.eye(samples.shape[1])
        self._unseen = kernel_basis(samples, basis)
        self._X = lyapunov_variable(free.order, "X")
        self._Y = lyapunov_variable(whole.order, "Y")

    def matrices(self, level: Any) -> list[Any]:
        """The two bounded-real inequalities and their coupling."""
        X = self._X
        Y = self._Y
        T = self._to_free
        return [
            dissipation(self._free, X, level, self._free_basis),
            dissipation(self._target, Y, level, self._unseen),
            Y - T.T @ X @ T if T.size else Y,
        ]
