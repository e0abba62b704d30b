"""What a block states, in the user's own coordinates, and its check at every frequency.

A small miss of a matrix inequality can hide a large one in frequency, beside a sharp pole. So the
check never looks at the matrix inequality, nor at P and Q.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from cvxpy.lin_ops.lin_utils import ID_COUNTER
from scipy import sparse

from lmidisc.base.arguments import Array
from lmidisc.base.errors import advise
from lmidisc.statements.signals import Signals
from lmidisc.systems.peak import polished

HOLDS = 1e-6  # the miss up to which a statement holds
LOST = 1e-3  # of a margin: rounding that no search can work with
STEP = 0.4  # of the check's mesh: its best point is within 0.5% of a peak's gain
PASSES = 7  # that close in on each low point


class Lows(NamedTuple):
    """The local minima of a margin: with all rounding counted against it, and for it."""

    frequencies: Array
    margins: Array
    margins_at_best: Array

    @property
    def worst(self) -> float:
        """The least margin."""
        return float(self.margins.min())

    @property
    def at_best(self) -> float:
        """The most that it can truly be."""
        return float(self.margins_at_best.min())

    @property
    def is_in_doubt(self) -> bool:
        """Whether it is only rounding that keeps the statement from holding."""
        return self.worst < -HOLDS <= self.at_best

    @property
    def is_lost(self) -> bool:
        """Whether rounding has left next to nothing of the margin somewhere."""
        with np.errstate(invalid="ignore"):
            return bool(np.any(self.margins_at_best - self.margins > LOST))

    @property
    def worst_frequency(self) -> float:
        """Where the least margin is."""
        return float(self.frequencies[self.margins.argmin()])


class Margin(ABC):
    """Of one statement at some values. Its methods take frequencies w, and the signals v there."""

    @abstractmethod
    def curves(self, w: Array, v: Array) -> Array:
        """Rows over frequency, at whose local minima the margin may be least."""

    @abstractmethod
    def at(self, w: Array, v: Array) -> Lows:
        """Negative where the statement is missed."""

    def endless_misses(self) -> list[float]:
        """Frequencies just beside a pole, towards which the miss grows without limit."""
        return []

    def matter(self, heights: Array) -> Array:
        """Which local minima of a curve are worth closing in on."""
        return np.ones(len(heights), bool)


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

    def about(self, expressions: list[Any]) -> "Statement":
        """The same statement about other expressions."""
        other = copy.copy(self)
        other.expressions = expressions
        return other

    @property
    def values(self) -> list[Array] | None:
        """At the variables' present values, if they all have one."""
        values = [expression.value for expression in self.expressions]
        if any(value is None for value in values):
            return None
        return [1.0 * np.asarray(v.toarray() if sparse.issparse(v) else v) for v in values]

    def in_users_terms(self, w: float) -> float:
        """A frequency of the signals, in rad/s and in the band as it was given."""
        return (-w if self.signals.is_mirrored and w else w) / (self.dt or 1.0)

    @abstractmethod
    def margin(self, values: list[Array], strict: bool = True) -> Margin:
        """A search is `strict`: it asks at least as much as the user's `check` does."""

    @abstractmethod
    def rounding(self, values: list[Array], w: Array, v: Array) -> Array:
        """What the check allows for it in the gain or the form: a matrix at each frequency."""

    @abstractmethod
    def worst_inputs(self, values: list[Array], v: Array) -> Array:
        """The direction of the input that has the least margin, one row a frequency."""

    def can_cut_at(self, w: Array) -> Array:
        """Whether the statement at each frequency is more than rounding."""
        return np.ones(len(w), bool)

    def caveat(self) -> str | None:
        """What is amiss at the present values, and yet is no part of the statement."""
        return None

    def _curves_at(self, margin: Margin, w: Array) -> Array:
        parts = [margin.curves(part, v) for part, v in self.signals.in_parts(w)]
        curves = np.hstack(parts)
        return np.where(np.isnan(curves), np.inf, curves)  # on a pole

    def _local_minima(self, margin: Margin, w: Array, passes: int) -> Array:
        """Those on the mesh w, each closed in on."""
        curves = self._curves_at(margin, w)
        padded = np.pad(curves, ((0, 0), (1, 1)), constant_values=np.inf)
        kinds, where = np.nonzero((curves <= padded[:, :-2]) & (curves < padded[:, 2:]))
        kept = margin.matter(curves[kinds, where]) & np.isfinite(w[where])
        if not kept.any():
            return w[:0]
        kinds = kinds[kept]
        first, last = np.flatnonzero(np.isfinite(w))[[0, -1]]
        around = np.clip(where[kept] + np.array([[-1], [0], [1]]), first, last)

        def depths(at: Array) -> Array:
            return -self._curves_at(margin, at)[np.tile(kinds, 3), np.arange(len(at))]

        found = polished(depths, w[around], -curves[kinds, around], passes)[0]
        return np.where(np.isin(found, self.signals.allowed(found)), found, w[around[1]])

    def lows(
        self,
        values: list[Array],
        more: Iterable[float] = (),
        strict: bool = True,
        step: float = STEP,
        passes: int = PASSES,
    ) -> Lows:
        """Over the whole band. `more` are frequencies to look at as well."""
        w = self.signals.usable(np.r_[self.signals.mesh(step), list(more)])
        with np.errstate(all="ignore"):
            margin = self.margin(values, strict)
            found = np.union1d(self._local_minima(margin, w, passes), w[[0, -1]])
            lows = margin.at(found, self.signals.at(found))
            for centre in margin.endless_misses():
                lows = Lows(*map(np.append, lows, (centre, -1.0, -1.0)))
        known = ~np.isnan(lows.margins)
        if not known.any():
            return Lows(w[:1], np.full(1, -np.inf), np.full(1, -np.inf))
        return Lows(*(each[known] for each in lows))


def statements_of(constraints: Iterable[Any]) -> list[Statement]:
    """Those of the blocks among these constraints, in their order."""
    return list(dict.fromkeys(c.statement for c in constraints if getattr(c, "statement", None)))


def warn_of_caveats(statements: Iterable[Statement]) -> None:
    """At the variables' present values."""
    for statement in statements:
        if caveat := statement.caveat():
            advise(caveat)
