"""The optimum of a small SDPA file, by a barrier method in 70 digits that shares no code with ours.

It minimizes cᵀ x + PENALTY · t, with Σ xᵢ Fᵢ − F₀ + t I ⪰ 0 and t ≥ 0. If t stays positive, the
file is infeasible, by however little.
"""

import decimal
import math
from decimal import Decimal

import numpy as np

DIGITS = 70
PENALTY = Decimal("1e26")
GAP = Decimal("1e-7")  # relative
CENTRED = Decimal("0.25")  # the square of Newton's decrement
SUFFICIENT = Decimal("0.05")  # of the fall that the slope promises, for a step to be taken
SHRINK = 30  # of the barrier's weight μ, from one centre to the next
STAYS_POSITIVE = 1000  # times μ, for PENALTY · t. In a feasible file that is about μ


def _data(path):
    """c and all F, with t as the last unknown and its sign as the last block."""
    lines = [line.split() for line in path.read_text().splitlines() if line[0] != "*"]
    starts = np.cumsum([0, *(abs(int(size)) for size in lines[2])])
    side = starts[-1] + 1
    F = np.full((len(lines[3]) + 2, side, side), Decimal(0))
    for matrix, block, row, column, value in lines[4:]:
        i, j = (starts[int(block) - 1] + int(k) - 1 for k in (row, column))
        F[int(matrix), [i, j], [j, i]] = Decimal(value)
    np.fill_diagonal(F[-1], Decimal(1))
    return np.array([*map(Decimal, lines[3]), PENALTY]), F


def _solved(A, B):
    """A⁻¹ B and log det A, by Gauss and Jordan; None and −∞ unless A is positive definite."""
    table = np.column_stack([A, B])
    log_det = 0
    for k in range(len(A)):
        pivot = table[k, k]
        if pivot <= 0:
            return None, Decimal("-inf")
        log_det += pivot.ln()
        row = table[k, k:] / pivot
        table[:, k:] -= np.outer(table[:, k], row)
        table[k, k:] = row
    return table[:, len(A) :], log_det


def _centred(c, F, x):
    """Newton's method on cᵀ x − log det S(x), from an inner point."""

    def at(x):
        inverse, log_det = _solved(np.tensordot(x, F[1:], 1) - F[0], F[-1])
        return c @ x - log_det, inverse

    value, inverse = at(x)
    while True:
        G = inverse @ F[1:]
        gradient = c - np.trace(G, axis1=1, axis2=2)
        hessian = G.reshape(len(c), -1) @ G.swapaxes(1, 2).reshape(len(c), -1).T
        step = -_solved(hessian, gradient)[0][:, 0]
        if -gradient @ step < CENTRED:
            return x
        while (trial := at(x + step))[0] > value + SUFFICIENT * (gradient @ step):
            step = step / 2
        x = x + step
        value, inverse = trial


def precise_optimum(path):
    """Infinite if the file is infeasible."""
    with decimal.localcontext(prec=DIGITS):
        c, F = _data(path)
        x = np.array([Decimal(0)] * (len(c) - 1) + [1 + abs(F[0]).sum()])
        mu = c @ x
        while mu * len(F[0]) > GAP * (1 + abs(c @ x)):
            mu /= SHRINK
            x = _centred(c / mu, F, x)
        return math.inf if PENALTY * x[-1] > STAYS_POSITIVE * mu else float(c[:-1] @ x[:-1])
