"""Conic programs as data.

minimize ½ |P z|² + qᵀ z + offset   subject to   h + G z in each part's cones,   E z = f.
"""

from collections.abc import Callable
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.clock import ENTRY, spend
from lmidisc.conic.interior.balls import BallBlock
from lmidisc.conic.interior.block import Block
from lmidisc.conic.interior.second_order import DenseRows, SecondOrderBlock
from lmidisc.conic.interior.semidefinite import SemidefiniteBlock
from lmidisc.conic.kyp.subspace import KypBlock

QUICK_QR = 3e8  # operations up to which QR replaces a Cholesky factorization from the start
PASSES = 8  # of Ruiz's equilibration


class Cone(StrEnum):
    """A kind of cone. Our own method takes the first three."""

    SECOND_ORDER = "second-order"
    SEMIDEFINITE = "semidefinite"
    KYP = "KYP"
    EXPONENTIAL = "exponential"
    POWER = "power"


FOREIGN = {Cone.EXPONENTIAL, Cone.POWER}


class Part(NamedTuple):
    """h + G z lies in cones of one kind, `width` rows each. `detail` is a subspace or powers.

    G is an array, or else `Rows` or `BallRows`, which act on the first unknowns alone.
    """

    cone: Cone
    G: Any
    h: Array
    width: int
    detail: Any = None

    @classmethod
    def second_order(cls, G: Any, h: Array) -> "Part":
        """From h as (cones, width), and `Rows` or an array (cones, width, unknowns)."""
        G = G.reshape(h.size, -1) if isinstance(G, np.ndarray) else G
        return cls(Cone.SECOND_ORDER, G, h.ravel(), h.shape[1])

    @property
    def is_dense(self) -> bool:
        """Whether G is an array."""
        return isinstance(self.G, np.ndarray)

    @property
    def qr_work(self) -> float:
        """The operations of one QR factorization of a KYP part's basis."""
        return float(sum(len(start) ** 2 for start in self.detail.starts) * len(self.h) ** 2)

    def dense(self, unknowns: int) -> "Part":
        """With G as an array for that many unknowns."""
        G = self.G if self.is_dense else self.G.dense().reshape(len(self.h), -1)
        missing = unknowns - G.shape[1]
        return self._replace(G=np.pad(G, ((0, 0), (0, missing))) if missing else G)

    def block(self, embedded: bool, affordable: float = QUICK_QR) -> Block:
        """Its state in the interior-point loop."""
        if self.cone is Cone.KYP:
            return KypBlock(self.G, self.h, self.detail, self.qr_work < affordable)
        if self.cone is Cone.SEMIDEFINITE and self.is_dense:
            return SemidefiniteBlock(self.G, self.h, self.width, embedded)
        if self.cone is Cone.SEMIDEFINITE:
            return BallBlock(self.G, self.h, self.width)
        h = self.h.reshape(-1, self.width)
        rows = DenseRows(self.G.reshape(*h.shape, self.G.shape[1])) if self.is_dense else self.G
        return SecondOrderBlock(rows, h, embedded)


class Conic(NamedTuple):
    """The data."""

    q: Array
    parts: list[Part]
    E: Array
    f: Array
    offset: float = 0.0
    P: Array | None = None

    @classmethod
    def of(cls, q: Array, part: Part, equalities: tuple[Array, Array] | None = None) -> "Conic":
        """With one part, and perhaps E and f."""
        E, f = equalities or (np.zeros((0, len(q))), np.zeros(0))
        return cls(q, [part], E, f)

    @property
    def foreign_cones(self) -> list[str]:
        """Those that our own method does not take."""
        return sorted({part.cone for part in self.parts} & FOREIGN)

    @property
    def qr_flops(self) -> float:
        """The operations of one QR factorization of its rows."""
        return 2.0 * sum(len(part.h) for part in self.parts) * len(self.q) ** 2

    def dense(self) -> "Conic":
        """With every G as an array."""
        return self._replace(parts=[part.dense(len(self.q)) for part in self.parts])

    def widened(self, more: int) -> "Conic":
        """With further unknowns at the end, which nothing uses yet."""
        columns = (0, 0), (0, more)
        parts = [part.dense(len(self.q) + more) if part.is_dense else part for part in self.parts]
        P = None if self.P is None else np.pad(self.P, columns)
        return Conic(
            np.pad(self.q, (0, more)), parts, np.pad(self.E, columns), self.f, self.offset, P
        )

    def mapped(self, right: Callable[[Array], Array]) -> "Conic":
        """In the unknowns ξ, where z = T ξ, and `right` multiplies a matrix by T."""
        spend(ENTRY * (self.E.size + sum(part.G.size for part in self.parts)))
        parts = [part._replace(G=right(part.G)) for part in self.parts]
        P = None if self.P is None else right(self.P)
        return Conic(right(self.q), parts, right(self.E), self.f, self.offset, P)

    def shifted(self, origin: Array) -> "Conic":
        """In the unknowns z − origin, for a linear objective."""
        parts = [part._replace(h=part.h + part.G @ origin) for part in self.parts]
        offset = self.offset + float(self.q @ origin)
        return Conic(self.q, parts, self.E, self.f - self.E @ origin, offset)

    def substituted(self, origin: Array, T: Array) -> "Conic":
        """In the unknowns ξ, where z = origin + T ξ."""
        return self.shifted(origin).mapped(lambda M: M @ T)

    def with_rows_times(self, scales: list[Array]) -> "Conic":
        """Each cone times its entry of `scales`, whose last array is for the equalities."""
        parts = []
        for part, scale in zip(self.parts, scales):
            rows = np.repeat(scale, part.width)
            parts.append(part._replace(G=part.G * rows[:, None], h=part.h * rows))
        return self._replace(parts=parts, E=self.E * scales[-1][:, None], f=self.f * scales[-1])

    def sizes(self) -> Array:
        """The largest entry of each cone and equality: for each unknown, and last for the data."""
        groups = [(part.G, part.h, part.width) for part in self.parts] + [(self.E, self.f, 1)]
        count = len(self.q) + 1
        return np.vstack(
            [abs(np.c_[G, h]).reshape(-1, width, count).max(1) for G, h, width in groups]
        )

    def by_part(self, rows: Array) -> list[Array]:
        """From one number for each cone and equality, an array for each part, and one more."""
        return np.split(
            rows, np.cumsum([len(part.h) // part.width for part in self.parts], dtype=int)
        )

    def equilibration(self) -> tuple[list[Array], Array]:
        """Ruiz's scales for the cones and the unknowns."""
        sizes = self.sizes()
        rows = np.ones(len(sizes))
        columns = np.ones(sizes.shape[1])
        for _ in range(PASSES):
            scaled = sizes * rows[:, None] * columns
            across = scaled.max(1)
            down = scaled.max(0, initial=0.0)
            rows /= np.sqrt(np.where(across > 0, across, 1))
            columns /= np.sqrt(np.where(down > 0, down, 1))
        return self.by_part(rows), columns[:-1]

    def geometric_scales(self) -> tuple[list[Array], Array]:
        """Those that bring the entries' logarithms nearest to zero (Curtis and Reid, 1972).

        Unlike Ruiz's, they give the same data whatever the units of the cones and the unknowns.
        """
        sizes = self.sizes()
        used = sizes > 0
        logs = np.log(np.where(used, sizes, 1))
        columns = np.zeros(sizes.shape[1])
        for _ in range(4 * PASSES):
            rows = -(logs.sum(1) + used @ columns) / np.maximum(used.sum(1), 1)
            columns = -(logs.sum(0) + rows @ used) / np.maximum(used.sum(0), 1)
        largest = (sizes * np.exp(columns)).max(1)
        rows = np.exp(columns[-1]) / np.where(largest > 0, largest, 1)
        return self.by_part(rows), np.exp(columns[:-1] - columns[-1])

    def scales_from(self, known: int) -> tuple[list[Array], Array]:
        """Scales for the cones and the other unknowns, if the first `known` are of size one.

        A cone takes its scale from the data and the unknowns that have one, and passes it on to its
        other unknowns. Ruiz's method would leave 1e-6 x ≤ t as it is, though t is then tiny.
        """
        sizes = self.sizes()
        rows = np.zeros(len(sizes))  # 0 stands for no scale yet
        columns = np.r_[np.ones(known), np.zeros(len(self.q) - known), 1.0]
        while True:
            across = (sizes * columns).max(1)
            if not (new := (rows == 0) & (across > 0)).any():
                break
            rows[new] = 1 / across[new]
            down = (sizes * rows[:, None]).max(0)
            new = (columns == 0) & (down > 0)
            columns[new] = 1 / down[new]
        rows[rows == 0] = 1
        columns[columns == 0] = 1
        return self.by_part(rows), columns[:-1]


class Ending(StrEnum):
    """How a solve ended."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time limit"
    BREAKDOWN = "breakdown"


class Solution(NamedTuple):
    """z, the multipliers of each part, and ν, with Σ Gᵀ u − Eᵀ ν = q. If infeasible, with zero.

    `matrices` has each part's slacks and multipliers, if it is a KYP inequality.
    """

    ending: Ending
    accurate: bool
    z: Array
    us: list[Array]
    nu: Array
    matrices: list[list[tuple[Array, Array]]]
    iterations: int = 0

    @classmethod
    def without_values(cls, ending: Ending, conic: Conic) -> "Solution":
        """For a solve that left no point."""
        us = [np.zeros(len(part.h)) for part in conic.parts]
        return cls(ending, False, np.zeros(len(conic.q)), us, np.zeros(len(conic.f)), [])
