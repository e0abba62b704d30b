"""Cuts that follow the low points, and are dropped where those have left.

A low point is the bottom of a parabola in frequency. So cuts a distance d apart miss it by the
order of d², and an answer whose margins are off by m has its low points within the order of √m of
the optimum's. Each round puts a cluster of that width around every one.
"""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.statements.cuts import NEARLY_MISSED, Cuts
from lmidisc.statements.statement import STEP, Lows, Statement

CLUSTER = np.array([0.15, 0.4, 0.8])  # of its reach, on each side of a low point
REACH = 15.0  # cells of the check's mesh, times √m; one cell at most
RISING = 10.0  # times m: a margin that the next round may well use up
WATCHED = 0.1  # the margin under which a low point gets a cut of its own
BINDING = 1e-3  # of the largest multiplier: from which a cut binds
EVERY = 2  # points of the check's mesh, for each of the first cuts
ROUGH_PASSES = 1  # that close in on a low point


class MovingCuts(Cuts):
    """For a statement with one input. Their check is a rough one, which only guides them.

    Some cuts of the first mesh keep an answer from straying: `spared` that are spread evenly, and
    as many that are nearest to binding.
    """

    def __init__(self, statement: Statement, spared: int) -> None:
        mesh = statement.signals.mesh(STEP)
        super().__init__(statement, mesh=np.union1d(mesh[::EVERY], mesh[-1:]))
        self._mesh = mesh[np.isfinite(mesh)]
        self._is_spread = np.zeros(len(self._w), bool)  # for each cut of the mesh that is left
        self._is_spread[:: max(len(self._w) // spared, 1)] = True
        self._spared = spared
        self.policy = self.policy._replace(margin=WATCHED)
        self._off_by = 1.0  # m

    def check(self, values: list[Array]) -> Lows:
        added = self._w[len(self._is_spread) :]
        return self.statement.lows(values, added, passes=ROUGH_PASSES)

    def _beside(self, lows: Lows) -> Array:
        is_near = lows.margins < max(RISING * self._off_by, NEARLY_MISSED)
        w = lows.frequencies[is_near & np.isfinite(lows.frequencies)]
        if len(self._mesh) < 2:  # the band is one frequency
            return w
        cells = np.interp(w, self._mesh, np.gradient(self._mesh))
        reach = min(REACH * np.sqrt(self._off_by), 1.0)
        offsets = np.outer(CLUSTER, reach * cells)
        return np.r_[w - offsets, w + offsets].ravel()

    def drop(self, off_by: float, depths: Array, multipliers: Array) -> None:
        """Before `add`: all that neither bind nor are spared. Each has a depth and a multiplier."""
        has_strayed = off_by > self._off_by  # then dropping more could go round in a circle
        kept = has_strayed | (multipliers >= BINDING * multipliers.max())
        of_mesh = kept[: len(self._is_spread)]
        of_mesh |= self._is_spread
        of_mesh[np.argsort(depths[: len(of_mesh)])[: self._spared]] = True
        self._is_spread = self._is_spread[of_mesh]
        self._w = self._w[kept]
        self._directions = self._directions[kept]
        self._v = self._v[kept]
        self.latest = self.latest[:0]
        self._off_by = off_by
