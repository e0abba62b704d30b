"""What a block states, in the user's own coordinates, and its check at every frequency.

A small miss of a matrix inequality can hide a large one in frequency, beside a sharp pole. So the
check never looks at the matrix inequality, nor at P and Q.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops.lin_utils import ID_COUNTER
from scipy import sparse

from lmidisc.base.arguments import Array
from lmidisc.statements.signals import Signals
from lmidisc.systems.peak import polished
from lmidisc.systems.statespace import CHUNK
from lmidisc.systems.zpk import EPS

HOLDS = 1e-6  # the miss up to which a statement holds
STEP = 0.4  # of the check's mesh: its best point is within 0.5% of a peak's gain
PASSES = 7  # that close in on each low point
NEAR_PEAK = 0.9  # of the largest gain on the mesh: a lower local peak cannot be the true one


class Lows(NamedTuple):
    """The local minima of a margin."""

    frequencies: Array
    margins: Array

    @property
    def worst(self) -> float:
        """The least margin."""
        return float(self.margins.min())


def _adjoint(M: Array) -> Array:
    return M.conj().swapaxes(-1, -2)


class Statement(ABC):
    """An inequality in the `signals` v, with coefficients that are affine `expressions`.

    `block` is the public function that made it. Methods take the expressions' `values`, or their
    `tables`: sparse matrices from (unknowns, 1) to their entries, by columns.
    """

    expressions: list[Any]

    def __init__(self, block: Callable[..., Any], signals: Signals, dt: float) -> None:
        self.block = block
        self.signals = signals
        self.dt = dt

    def __getstate__(self) -> tuple[dict[str, Any], int]:
        return self.__dict__, ID_COUNTER.count

    def __setstate__(self, state: tuple[dict[str, Any], int]) -> None:
        """cvxpy numbers its objects afresh in each process, and confuses two of one number."""
        self.__dict__.update(state[0])
        ID_COUNTER.count = max(ID_COUNTER.count, state[1])

    @property
    def values(self) -> list[Array] | None:
        """At the variables' present values, if they all have one."""
        values = [expression.value for expression in self.expressions]
        if any(value is None for value in values):
            return None
        return [np.asarray(v.toarray() if sparse.issparse(v) else v, float) for v in values]

    @abstractmethod
    def curves(self, values: list[Array], v: Array) -> Array:
        """Rows over frequency, at whose local minima the margin may be least."""

    @abstractmethod
    def margins(self, values: list[Array], v: Array) -> Array:
        """Negative where it is missed."""

    @abstractmethod
    def worst_inputs(self, values: list[Array], v: Array) -> Array:
        """The direction of the input that has that margin, one row a frequency."""

    def _matter(self, heights: Array) -> Array:
        """Which local minima of a curve are worth closing in on."""
        return np.ones(len(heights), bool)

    def _curves_at(self, values: list[Array], w: Array) -> Array:
        n, m = self.signals.B.shape
        parts = np.array_split(w, 1 + len(w) * (n + m) * m // CHUNK)
        curves = np.hstack([self.curves(values, self.signals.at(part)) for part in parts])
        return np.where(np.isnan(curves), np.inf, curves)  # on a pole

    def lows(self, values: list[Array], more: Iterable[float] = ()) -> Lows:
        """Over the whole band. `more` are frequencies to look at as well."""
        w = self.signals.usable(np.r_[self.signals.mesh(STEP), list(more)])
        with np.errstate(all="ignore"):
            curves = self._curves_at(values, w)
            padded = np.pad(curves, ((0, 0), (1, 1)), constant_values=np.inf)
            kinds, where = np.nonzero((curves <= padded[:, :-2]) & (curves < padded[:, 2:]))
            kept = self._matter(curves[kinds, where]) & np.isfinite(w[where])
            kinds = kinds[kept]
            last = len(w) - 1 if np.isfinite(w[-1]) else len(w) - 2
            around = np.clip(where[kept] + np.array([[-1], [0], [1]]), 0, last)

            def depths(at: Array) -> Array:
                return -self._curves_at(values, at)[np.tile(kinds, 3), np.arange(len(at))]

            found = w[:0]
            if kinds.size:
                found = polished(depths, w[around], -curves[kinds, around], PASSES)[0]
            found = np.union1d(found, w[[0, -1]])
            margins = self.margins(values, self.signals.at(found))
        known = ~np.isnan(margins)
        return (
            Lows(found[known], margins[known]) if known.any() else Lows(w[:1], np.full(1, -np.inf))
        )


class GainBound(Statement):
    """‖[C D] v‖ ≤ γ. Its margin is 1 − gain/γ."""

    def __init__(
        self, block: Callable[..., Any], signals: Signals, dt: float, outputs: Any, gamma: Any
    ) -> None:
        super().__init__(block, signals, dt)
        self.expressions = [cp.Expression.cast_to_const(each) for each in (outputs, gamma)]

    def curves(self, values: list[Array], v: Array) -> Array:
        G = np.nan_to_num(values[0] @ v, nan=0.0)
        one_channel = min(G.shape[1:]) == 1
        return -np.linalg.norm(G, None if one_channel else 2, (1, 2))[None]

    def _matter(self, heights: Array) -> Array:
        return np.asarray(heights <= NEAR_PEAK * heights.min(initial=0.0))

    def margins(self, values: list[Array], v: Array) -> Array:
        outputs, gamma = values
        rounding = EPS * np.linalg.norm(abs(outputs) @ abs(v), axis=(1, 2))
        gains = np.maximum(-self.curves(values, v)[0] - rounding, 0)
        if gamma > 0:
            return np.asarray(1 - gains / gamma)
        return np.where((gains == 0) & (gamma == 0), 0.0, -np.inf)

    def worst_inputs(self, values: list[Array], v: Array) -> Array:
        return np.asarray(np.linalg.svd(values[0] @ v, full_matrices=False)[2][:, 0].conj())

    def responses(self, tables: list[Any], v: Array) -> Array:
        """The table of [C D] v, as (frequencies, outputs, columns of v, unknowns and 1)."""
        count = self.expressions[0].shape[0]
        columns = v.swapaxes(1, 2).reshape(-1, v.shape[1])
        rows = [(tables[0][i::count].T @ columns.T).T for i in range(count)]
        return np.stack([row.reshape(len(v), v.shape[2], -1) for row in rows], 1)


class FormBound(Statement):
    """v* M v ⪰ 0. Its margin is the least eigenvalue of that, over the size of its terms.

    The size is the row sum of |v|ᵀ |M| |v|, for each input apart, so the margin is from −1 to 1.
    With `outputs`, the form is in [C D] v, which then stands for v.
    """

    def __init__(
        self,
        block: Callable[..., Any],
        signals: Signals,
        dt: float,
        M: Any,
        outputs: Array | None = None,
    ) -> None:
        super().__init__(block, signals, dt)
        self.expressions = [cp.Expression.cast_to_const(M)]
        self._outputs = outputs

    def _weighed(self, v: Array) -> Array:
        """The signals that M weighs."""
        return v if self._outputs is None else np.asarray(self._outputs @ v)

    def _form(self, values: list[Array], v: Array) -> tuple[Array, Array]:
        """v* M v, and the factors that scale each input's terms to one."""
        v = self._weighed(v)
        M = (values[0] + values[0].T) / 2
        M = sparse.csr_array(M) if np.count_nonzero(M) < M.size / 10 else M
        columns = v.swapaxes(0, 1).reshape(v.shape[1], -1)
        shape = v.shape[1], len(v), v.shape[2]
        form = _adjoint(v) @ (M @ columns).reshape(shape).swapaxes(0, 1)
        terms = abs(v).swapaxes(1, 2) @ (abs(M) @ abs(columns)).reshape(shape).swapaxes(0, 1)
        sizes = terms.sum(2)
        return form, 1 / np.sqrt(np.where(sizes > 0, sizes, 1))

    @staticmethod
    def _least(form: Array) -> Array:
        known = np.asarray(np.isfinite(form).all((1, 2)))
        least = np.linalg.eigvalsh(np.where(known[:, None, None], form, 0))[:, 0]
        return np.where(known, least, np.nan)

    def curves(self, values: list[Array], v: Array) -> Array:
        """The margin; and the form itself, whose dips are wider where its terms all but vanish."""
        form, factors = self._form(values, v)
        scaled = form * factors[:, :, None] * factors[:, None]
        return np.array([self._least(scaled), self._least(form)])

    def margins(self, values: list[Array], v: Array) -> Array:
        return np.asarray(self.curves(values, v)[0])

    def worst_inputs(self, values: list[Array], v: Array) -> Array:
        form, factors = self._form(values, v)
        scaled = form * factors[:, :, None] * factors[:, None]
        inputs = np.linalg.eigh(scaled)[1][..., 0] * factors
        return np.asarray(inputs / np.linalg.norm(inputs, axis=1, keepdims=True))

    def forms(self, tables: list[Any], v: Array) -> Array:
        """The table of v* M v, as (frequencies, columns of v, the same, unknowns and 1)."""
        v = self._weighed(v)
        entries = np.unique(tables[0].nonzero()[0])
        table = tables[0][entries].T
        j, i = np.divmod(entries, v.shape[1])
        width = v.shape[2]
        parts = []
        for part in np.array_split(v, 1 + len(v) * len(entries) * width**2 // CHUNK):
            products = part[:, i, :, None].conj() * part[:, j, None]
            products = (products + _adjoint(products)) / 2
            flat = table @ products.swapaxes(0, 1).reshape(len(entries), len(part) * width**2)
            parts.append(flat.T.reshape(len(part), width, width, table.shape[0]))
        return np.concatenate(parts)


def statements_of(constraints: Iterable[Any]) -> list[Statement]:
    """Those of the blocks among these constraints, in their order."""
    return list(dict.fromkeys(c.statement for c in constraints if getattr(c, "statement", None)))
