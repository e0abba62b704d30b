"""The rounded polynomials that keep a polynomial's roots on the unit circle.

They are whole multiples of a few patterns: a root at z = 1, for one, is kept by any sum of
(1, −1, 0) and (0, 1, −1).
"""

import itertools
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array

EXACT = 1e-14  # of the sum of the coefficients' sizes, for each: a value that is rounding
REPEATS = 2  # of a root at ±1 that are kept; each more doubles the rounding error
GROUP = 3  # patterns that a search moves at once


class Lattice(NamedTuple):
    """`nearest` plus whole multiples of `patterns`, each of which starts at its index."""

    nearest: Array
    patterns: list[tuple[int, Array]]
    lasting: bool  # whether it keeps any root

    def moves(self) -> list[tuple[int, Array]]:
        """For each group of patterns, its first index and every step of −1, 0 or 1 in each."""
        groups = []
        for k in range(0, len(self.patterns), GROUP):
            some = self.patterns[k : k + GROUP]
            first, end = min(i for i, _ in some), max(i + len(p) for i, p in some)
            rows = np.array([np.pad(p, (i - first, end - i - len(p))) for i, p in some])
            steps = np.array(list(itertools.product((0, -1, 1), repeat=len(rows))))
            groups.append((first, steps @ rows))
        return groups


def _divided(c: Array) -> tuple[Array, Array]:
    """c as a product: the factor with its roots at ±1, and the rest."""
    factor, noise = np.ones(1), EXACT * abs(c).sum() * len(c)
    for end in (1.0, -1.0):
        for _ in range(REPEATS):
            signs = end ** np.arange(len(c))
            sums = np.cumsum(c * signs)
            if len(c) < 2 or abs(sums[-1]) > noise:
                break
            factor, c = np.convolve(factor, [1, -end]), (sums * signs)[:-1]
    return factor, c


def lattice(c: Array, monic: bool = False, section: bool = True) -> Lattice:
    """For the coefficients c in steps. If `monic`, the first stays. Zeros at the ends stay too."""
    used = np.flatnonzero(c)
    if not used.size:
        return Lattice(c, [], False)
    first, (factor, rest) = used[0], _divided(c[used[0] : used[-1] + 1])
    patterns, rest = [(first + k, factor) for k in range(len(rest))], np.round(rest)
    pair = (
        section
        and len(rest) == 3
        and abs(c[0] - c[2]) <= 100 * EXACT * abs(c[0])
        and abs(c[1]) < 2 * abs(c[0])
    )
    if pair:
        patterns, rest[2] = [(0, np.array([1.0, 0, 1])), patterns[1]], rest[0]
    nearest = np.pad(np.convolve(rest, factor), (first, len(c) - used[-1] - 1))
    return Lattice(nearest, patterns[monic:], bool(pair) or len(factor) > 1)
