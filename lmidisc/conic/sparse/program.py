"""A conic program as sparse data, for a file or for any solver.

    minimize cᵀ x   subject to   table · (1, x) in the cones.

The multipliers Z lie in the dual cones, and at an optimum tableᵀ Z = (·, c).
"""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.semidefinite import symmetric

EQUILIBRATIONS = 10  # each halves the decades by which the rows of a matrix still differ
LEAST_DATA = 1e-9  # an entry whose data are smaller may be only the rounding of a zero


def _equilibrated(terms: Array) -> Array:
    """r rᵀ, such that each row of the terms over it has the largest entry one (Ruiz, 2001)."""
    sizes = np.ones(terms.shape)
    for _ in range(EQUILIBRATIONS):
        largest = (terms / sizes).max(1)
        roots = np.sqrt(np.where(largest > 0, largest, 1))
        sizes = sizes * np.outer(roots, roots)
    return sizes


class Kind(StrEnum):
    """Of a cone. The entries have the shape (n,), (n,), (cones, width) or (n, n)."""

    ZERO = "zero"
    LINEAR = "linear"
    SECOND_ORDER = "second-order"
    SEMIDEFINITE = "semidefinite"

    def eigenvalues(self, entries: Array) -> Array:
        """None is negative if the entries lie in the cone."""
        if self is Kind.SEMIDEFINITE:
            return np.asarray(np.linalg.eigvalsh(symmetric(entries)))
        if self is Kind.SECOND_ORDER:
            radii = np.linalg.norm(entries[:, 1:], axis=1)
            return np.r_[entries[:, 0] - radii, entries[:, 0] + radii]
        return -abs(entries.ravel()) if self is Kind.ZERO else entries.ravel()

    def dual_eigenvalues(self, entries: Array) -> Array:
        """The same for multipliers. That of an equality may be anything."""
        return np.zeros(1) if self is Kind.ZERO else self.eigenvalues(entries)

    def inside(self, entries: Array) -> Array:
        """Entries near these that lie in the dual cone. But for equalities, that is the cone."""
        if self is Kind.SEMIDEFINITE:
            values, vectors = np.linalg.eigh(symmetric(entries))
            negative = vectors * np.minimum(values, 0) @ vectors.T
            return symmetric(entries) - negative
        if self is Kind.SECOND_ORDER:
            radii = np.linalg.norm(entries[:, 1:], axis=1)
            return np.c_[np.maximum(entries[:, 0], radii), entries[:, 1:]]
        return entries if self is Kind.ZERO else np.maximum(entries, 0)

    def price_of_miss(self, slack: Array, Z: Array) -> float:
        """⟨Z, S₊ − S⟩, where S₊ lies in the cone."""
        if self is Kind.ZERO:
            return float(abs(Z) @ abs(slack))
        return float(abs(np.sum(Z * (self.inside(slack) - slack))))

    def outside(self, slack: Array, terms: Array) -> float:
        """How far a slack lies outside the cone, with each row on the scale of its terms."""
        if self is Kind.SEMIDEFINITE:
            terms = _equilibrated(terms)
        elif self is Kind.SECOND_ORDER:
            terms = terms.max(1, keepdims=True)
        return float(-self.eigenvalues(slack / np.where(terms > 0, terms, 1)).min())


class Group(NamedTuple):
    """Rows of the table that belong together."""

    kind: Kind
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        """The number of rows."""
        return math.prod(self.shape)


class Program(NamedTuple):
    """The user's own objective is sign · (cᵀ x + offset). A matrix has rows for both triangles."""

    c: Array
    groups: tuple[Group, ...]
    table: sparse.coo_array
    offset: float = 0.0
    sign: int = 1

    @property
    def starts(self) -> Array:
        """The first row of each group, and then the number of rows."""
        return np.cumsum([0, *(group.size for group in self.groups)])

    def split(self, rows: Array) -> list[Array]:
        """From a number for each row, an array for each group."""
        parts = np.split(np.atleast_1d(rows), self.starts[1:-1])  # SciPy gives one row as a number
        return [part.reshape(group.shape) for part, group in zip(parts, self.groups)]

    def entries(self) -> tuple[Array, Array, Array, Array, Array]:
        """In SDPA's terms, with the slack Σ xᵢ Fᵢ − F₀: each i, block, row, column and value.

        The groups must be linear or semidefinite. The entries come in order, by columns.
        """
        table = self.table
        starts = self.starts
        order = np.lexsort((table.row, table.col))
        matrix = table.col[order]
        block = np.searchsorted(starts, table.row[order], "right") - 1
        place = table.row[order] - starts[block]  # among the entries of its block
        sides = np.array([group.shape[0] for group in self.groups], int)
        is_diagonal = np.array([group.kind is Kind.LINEAR for group in self.groups], bool)
        row = np.where(is_diagonal[block], place, place % sides[block])
        column = np.where(is_diagonal[block], place, place // sides[block])
        signs = np.where(matrix == 0, -1, 1)  # the table's first column is −F₀
        return matrix, block, row, column, signs * table.data[order]

    def outside(self, x: Array, weight: float, least_terms: Array | float) -> float:
        """How far table · (weight, x) lies outside the cones, each row beside its own terms."""
        slacks = self.split(self.table @ np.r_[weight, x])
        terms = self.split(least_terms + abs(self.table) @ np.r_[weight, abs(x)])
        misses = [group.kind.outside(*pair) for group, *pair in zip(self.groups, slacks, terms)]
        return max([0.0, *misses])

    def violation(self, x: Array) -> float:
        """Of each constraint, beside its terms plus one, or plus its data if those are smaller.

        So no loose bound elsewhere hides it, nor a row in larger units.
        """
        data = abs(self.table) @ np.ones(len(x) + 1)
        return self.outside(x, weight=1.0, least_terms=np.clip(data, LEAST_DATA, 1))

    def price_of_misses(self, x: Array, multipliers: list[Array]) -> float:
        """How much the objective has gained, to first order, because x is not quite feasible."""
        slacks = self.split(self.table @ np.r_[1, x])
        parts = zip(self.groups, slacks, multipliers)
        return sum(group.kind.price_of_miss(S, Z.reshape(S.shape)) for group, S, Z in parts)

    def objective(self, x: Array) -> float:
        """The user's own."""
        return float(self.sign * (self.c @ x + self.offset))


def joined(arrays: list[Array]) -> Array:
    """The way back from `Program.split`."""
    return np.concatenate([np.zeros(0), *(each.ravel() for each in arrays)])
