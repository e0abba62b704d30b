"""The statement of `bounded_real`."""

import math
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.statements.signals import Signals
from lmidisc.statements.statement import Lows, Margin, Statement
from lmidisc.systems.zpk import EPS

NEAR_PEAK = 0.9  # of the largest gain on the mesh: a lower local peak cannot be the true one
FULL = 0.1  # the share of a table's entries from which dense products are the quicker


def _rounding(outputs: Array, v: Array) -> Array:
    return np.asarray(EPS * np.linalg.norm(abs(outputs) @ abs(v), axis=(1, 2)))


class GainMargin(Margin):
    """1 − gain/γ."""

    def __init__(self, outputs: Array, gamma: float) -> None:
        self._outputs = outputs
        self._gamma = gamma

    def _gains(self, v: Array) -> Array:
        G = np.nan_to_num(self._outputs @ v, nan=0.0)
        one_channel = min(G.shape[1:]) == 1
        return np.asarray(np.linalg.norm(G, None if one_channel else 2, (1, 2)))

    def _of(self, gains: Array) -> Array:
        if self._gamma > 0:
            return np.asarray(1 - gains / self._gamma)
        return np.where((gains == 0) & (self._gamma == 0), 0.0, -np.inf)

    def curves(self, w: Array, v: Array) -> Array:
        return -self._gains(v)[None]

    def matter(self, heights: Array) -> Array:
        return np.asarray(heights <= NEAR_PEAK * heights.min(initial=0.0))

    def at(self, w: Array, v: Array) -> Lows:
        gains = self._gains(v)
        rounding = _rounding(self._outputs, v)
        least = self._of(gains + rounding)
        most = self._of(np.maximum(gains - rounding, 0))
        return Lows(w, least, most)


class GainBound(Statement):
    """‖[C D] v‖ ≤ γ."""

    def __init__(
        self, block: Callable[..., Any], signals: Signals, dt: float, outputs: Any, gamma: Any
    ) -> None:
        super().__init__(block, signals, dt)
        self.expressions = [cp.Expression.cast_to_const(each) for each in (outputs, gamma)]

    def margin(self, values: list[Array], strict: bool = True) -> Margin:
        outputs, gamma = values
        return GainMargin(outputs, float(gamma))

    def rounding(self, values: list[Array], w: Array, v: Array) -> Array:
        return _rounding(values[0], v)[:, None, None]

    def worst_inputs(self, values: list[Array], v: Array) -> Array:
        return np.asarray(np.linalg.svd(values[0] @ v, full_matrices=False)[2][:, 0].conj())

    def responses(self, tables: list[Any], v: Array) -> Array:
        """The table of [C D] v, as (frequencies, outputs, columns of v, unknowns and 1)."""
        count = self.expressions[0].shape[0]
        columns = v.swapaxes(1, 2).reshape(-1, v.shape[1])
        table = tables[0]
        if table.nnz > FULL * math.prod(table.shape):
            table = table.toarray()
        rows = [(table[i::count].T @ columns.T).T for i in range(count)]
        return np.stack([row.reshape(len(v), v.shape[2], -1) for row in rows], 1)
