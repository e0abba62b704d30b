"""Small dense linear programs with many rows, by the dual simplex method (Stiefel's exchange).

A band design solves dozens of programs with some 15 unknowns. One takes a millisecond here, which
is less than cvxpy or `scipy.optimize.linprog` needs to set it up.
"""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.clock import spend

BOX = 1e9  # every unknown starts between ±BOX, which gives a first vertex
NUDGE = 1e-11  # of the cost, in every unknown: it breaks the ties on which the method could cycle
PASS_WORK = 20.0  # operations of a pass, for each unknown and each entry of the rows
PIVOT = 1e-9  # the least pivot, relative to the largest on offer
FEASIBLE = 1e-7  # a row may be broken by this; callers scale their data to about one
LOST_IN_EVALUATION = 2e-15  # and by this share of |x|, which is what evaluating it loses


def simplex(cost: Array, A: Array, b: Array) -> tuple[Array, Array] | None:
    """Minimize costᵀ x subject to A x ≤ b. Returns x and the multipliers; None on a breakdown.

    The rows of a vertex have nonnegative multipliers. Each step brings in the most broken row, and
    drops the row whose multiplier reaches zero first.
    """
    count, n = A.shape
    sizes = np.maximum(np.sqrt(np.einsum("ij,ij->i", A, A)), 1e-300)
    nudged = cost + NUDGE * np.cos(np.arange(1, n + 1) ** 2)
    rows = np.asfortranarray(np.vstack([A / sizes[:, None], np.diag(-np.sign(nudged))]))
    limits = np.r_[b / sizes, np.full(n, BOX)]
    vertex = np.arange(count, count + n)
    with np.errstate(all="ignore"):
        for _ in range(40):  # each pass starts from a fresh inverse
            spend(PASS_WORK * n * rows.size)
            try:
                inverse = np.linalg.inv(rows[vertex])
                x = np.linalg.solve(rows[vertex], limits[vertex])
            except np.linalg.LinAlgError:
                return None
            y = np.maximum(-nudged @ inverse, 0)
            allowed = FEASIBLE + LOST_IN_EVALUATION * abs(x).sum()
            for step in range(2 * n + 10):
                excess = rows @ x - limits
                worst = excess.argmax()
                if not excess[worst] > allowed:
                    break
                mix = rows[worst] @ inverse
                ratios = np.where(mix > PIVOT * mix.max(), y / mix, np.inf)
                out = ratios.argmin()
                if not mix[out] > 0:
                    if step:
                        break
                    return None
                column = inverse[:, out] / mix[out]
                x -= excess[worst] * column
                y -= ratios[out] * mix
                np.maximum(y, 0, out=y)
                inverse -= column[:, None] * mix
                y[out] = ratios[out]
                inverse[:, out] = column
                vertex[out] = worst
            if not step:
                multipliers = np.zeros(count + n)
                multipliers[vertex] = np.maximum(np.linalg.solve(rows[vertex].T, -cost), 0)
                return (x, multipliers[:count] / sizes) if np.isfinite(x).all() else None
    return None
