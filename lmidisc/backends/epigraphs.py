"""Unknowns that only pass a bound on, taken out before the data are made dense.

cvxpy writes |a| ≤ b as |a| ≤ t and t ≤ b, with a new t for each row. Our method's work grows with
the cube of the unknowns. But a larger t only helps in every other cone, so t = b will do.
"""

from typing import Any

import numpy as np
from scipy import sparse

from lmidisc.base.arguments import Array

MANY = 100  # such unknowns, from which they are taken out


def _passing_on(A: Any, cost: Array, dims: Any) -> tuple[Array, Array]:
    """The columns of those unknowns, and the one linear row that bounds each from above."""
    rows = np.arange(A.shape[0])
    is_linear = (dims.zero <= rows) & (rows < dims.zero + dims.nonneg)
    heads = dims.zero + dims.nonneg + np.cumsum([0, *dims.soc])[:-1]
    is_monotone = is_linear | np.isin(rows, heads)
    entries = sparse.coo_array(A)
    is_bound = is_linear[entries.row] & (entries.data > 0)
    is_helped = is_monotone[entries.row] & (entries.data <= 0)
    bounds = np.bincount(entries.col[is_bound], minlength=len(cost))
    others = np.bincount(entries.col[~is_bound & ~is_helped], minlength=len(cost))
    is_candidate = ((bounds == 1) & (others == 0) & (cost == 0))[entries.col]
    is_alone = np.bincount(entries.row[is_candidate], minlength=len(rows))[entries.row] == 1
    chosen = is_bound & is_candidate & is_alone
    return entries.col[chosen], entries.row[chosen]


class Epigraphs:
    """For Clarabel's data, in which b − A x lies in the cones of `dims`.

    The new `A` has the same rows, and only the `kept` columns. A row that bounded t is then 1 ≥ 0.
    """

    def __init__(self, A: Any, b: Array, cost: Array, dims: Any) -> None:
        columns, rows = _passing_on(A, cost, dims)
        is_finite = np.isfinite(b[rows])
        count = is_finite.sum() if is_finite.sum() >= MANY else 0
        self._columns = columns[is_finite][:count]
        self._rows = rows[is_finite][:count]
        self.kept = np.delete(np.arange(len(cost)), self._columns)
        on_columns = A[:, self._columns]
        per_unit = sparse.diags_array(1 / on_columns[self._rows].diagonal(), shape=(count, count))
        self._shares = on_columns @ per_unit
        self._slopes = per_unit @ A[self._rows][:, self.kept]  # t = offsets − slopes x
        self._offsets = per_unit @ b[self._rows]
        self.A = sparse.csr_array(A[:, self.kept] - self._shares @ A[self._rows][:, self.kept])
        self.b = b - self._shares @ b[self._rows]
        self.b[self._rows] = np.inf

    def unknowns(self, kept: Array) -> Array:
        """All of x, from the part that was kept."""
        x = np.zeros(len(self.kept) + len(self._columns))
        x[self.kept] = kept
        x[self._columns] = self._offsets - self._slopes @ kept
        return x

    def multipliers(self, duals: Array) -> Array:
        """With those of the rows that bounded t, which balance its other rows."""
        duals = duals.copy()
        duals[self._rows] = 0
        duals[self._rows] = -duals @ self._shares
        return duals
