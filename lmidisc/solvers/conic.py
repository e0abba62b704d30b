"""Conic programs as dense data.

minimize qᵀ z + offset   subject to   h + G z in each part's cones,   E z = f.
"""

from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.solvers.interior.block import Block
from lmidisc.solvers.interior.second_order import DenseRows, SecondOrderBlock
from lmidisc.solvers.interior.semidefinite import SemidefiniteBlock
from lmidisc.solvers.kyp.subspace import KypBlock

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
    """h + G z lies in cones of one kind, `width` rows each. `detail` is a subspace or powers."""

    cone: Cone
    G: Array
    h: Array
    width: int
    detail: Any = None

    def block(self, embedded: bool, affordable: float = QUICK_QR) -> Block:
        """Its state in the interior-point loop."""
        if self.cone is Cone.KYP:
            entries = sum(len(start) ** 2 for start in self.detail.starts)
            return KypBlock(self.G, self.h, self.detail, entries * len(self.h) ** 2 < affordable)
        if self.cone is Cone.SEMIDEFINITE:
            return SemidefiniteBlock(self.G, self.h)
        h = self.h.reshape(-1, self.width)
        size = self.G.shape[1]
        return SecondOrderBlock(DenseRows(self.G.reshape(*h.shape, size)), h, size, embedded)


class Conic(NamedTuple):
    """The data."""

    q: Array
    parts: list[Part]
    E: Array
    f: Array
    offset: float = 0.0

    @property
    def foreign_cones(self) -> list[str]:
        """Those that our own method does not take."""
        return sorted({part.cone for part in self.parts} & FOREIGN)

    def substituted(self, origin: Array, T: Array) -> "Conic":
        """In the unknowns ξ, where z = origin + T ξ."""
        parts = [part._replace(G=part.G @ T, h=part.h + part.G @ origin) for part in self.parts]
        offset = self.offset + float(self.q @ origin)
        return Conic(self.q @ T, parts, self.E @ T, self.f - self.E @ origin, offset)

    def with_rows_times(self, scales: list[Array]) -> "Conic":
        """Each cone times its entry of `scales`, whose last array is for the equalities."""
        parts = []
        for part, scale in zip(self.parts, scales):
            rows = np.repeat(scale, part.width)
            parts.append(part._replace(G=part.G * rows[:, None], h=part.h * rows))
        return self._replace(parts=parts, E=self.E * scales[-1][:, None], f=self.f * scales[-1])

    def equilibration(self, fixed: int = 0, with_data: bool = True) -> tuple[list[Array], Array]:
        """Ruiz's scales for the cones and the unknowns. The first `fixed` keep theirs."""
        groups = [(part.G, part.h, part.width) for part in self.parts] + [(self.E, self.f, 1)]
        count = len(self.q) + 1
        sizes = np.vstack(
            [
                abs(np.column_stack([G, h * with_data])).reshape(-1, width, count).max(1)
                for G, h, width in groups
            ]
        )
        rows = np.ones(len(sizes))
        columns = np.ones(count)
        for _ in range(PASSES):
            scaled = sizes * rows[:, None] * columns
            across = scaled.max(1)
            down = scaled.max(0, initial=0.0)
            rows /= np.sqrt(np.where(across > 0, across, 1))
            columns[fixed:] /= np.sqrt(np.where(down > 0, down, 1))[fixed:]
        return np.split(rows, np.cumsum([len(h) // width for _, h, width in groups])[:-1]), columns[
            :-1
        ]


class Ending(StrEnum):
    """How a solve ended."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time limit"
    BREAKDOWN = "breakdown"


class Solution(NamedTuple):
    """z, the multipliers of each part, and ν, with Σ Gᵀ u − Eᵀ ν = q. If infeasible, with zero.

    `matrices` has each part's slacks and multipliers, if it is one of matrices.
    """

    ending: Ending
    accurate: bool
    z: Array
    us: list[Array]
    nu: Array
    matrices: list[list[tuple[Array, Array]]]
    iterations: int = 0
