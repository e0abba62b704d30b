"""Instances from the blocks of `lmidisc.lmi`: dense and sharp systems, and two bands."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lmidisc.base.disk import PathLike
from lmidisc.bench.sharp import sharp_optimum, sharp_system
from lmidisc.design.sdp import Sdp
from lmidisc.io.sdpa import write_posed

if TYPE_CHECKING:
    from lmidisc.bench.channels import Channel

RADIUS = 0.98  # of the dense family's poles, at most
OUT_OF_REACH = 0.8  # of the optimum: what an infeasible instance asks for


@dataclass(frozen=True)
class MatchingInstance:
    """Of the family "dense" or "sharp", with `size` states, or "bands", with `size` taps."""

    name: str
    family: str
    size: int
    feasible: bool = True
    balanced: bool = True

    def channels(self) -> list["Channel"]:
        """Its systems."""
        from lmidisc.bench.channels import Channel  # imports cvxpy

        n = self.size
        if self.family == "sharp":
            return [Channel(*sharp_system(n), (0, np.pi))]
        if self.family == "dense":  # [A B] is near orthonormal, so that every state counts
            rng = np.random.default_rng(n)
            A, B = np.hsplit(np.linalg.qr(rng.normal(size=(n + 1, n + 1)))[0][:n], [n])
            return [Channel(RADIUS * A, B, rng.normal(size=(n // 2 + 1, n + 1)), (0, np.pi))]
        A = np.eye(n - 1, k=-1)
        B = np.eye(n - 1, 1)
        taps = np.roll(np.eye(n), -1, axis=1)
        edge = 0.4 * np.pi
        return [
            Channel(A, B, np.vstack([-taps[n // 3], taps]), (0, edge)),
            Channel(A, B, np.vstack([np.zeros(n), taps]), (edge + 10 / n, np.pi)),
        ]

    def facts(self) -> Any:
        """Everything that defines it."""
        return self

    def require_room(self) -> None:
        """The runner's limits stop a solver that it is too large for."""

    def posed(self, structured: bool = False) -> Sdp:
        """The SDP, which is the same for every solver."""
        from lmidisc.bench.channels import MatchingLmi  # imports cvxpy

        channels = self.channels()
        unit = self._optimum()
        ceiling = None if self.feasible else OUT_OF_REACH * unit
        # Not the optimum itself, which would tell a solver the answer.
        unit = 2.0 ** round(math.log2(unit))
        return Sdp(MatchingLmi(channels, unit, ceiling), unit)

    def reference(self) -> float:
        """The optimal γ, or infinity if there is none."""
        return self._optimum() if self.feasible else math.inf

    def _optimum(self) -> float:
        from lmidisc.bench.channels import least_peak  # imports cvxpy

        return sharp_optimum(self.size) if self.family == "sharp" else least_peak(self.channels())

    def write_sdpa(self, path: PathLike) -> None:
        """Write the SDP in SDPA sparse format."""
        kind = "a" if self.feasible else "an infeasible"
        write_posed(self.posed(), path, f"{kind} model-matching problem")
