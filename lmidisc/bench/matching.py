"""Instances from the blocks of `lmidisc.lmi`: dense model matching, and designs over two bands."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import signal

from lmidisc.base.arguments import Array
from lmidisc.base.disk import PathLike
from lmidisc.base.errors import SolverError
from lmidisc.design.sdp import Sdp
from lmidisc.io.sdpa import write_posed
from lmidisc.lmi.blocks import bounded_real
from lmidisc.lmi.system import System
from lmidisc.solvers.kyp.inequality import mirrored
from lmidisc.solvers.level_lmi import LevelLmi

RADIUS = 0.98  # of the dense family's poles, at most
DECAYED = 2048  # steps, after which its impulse responses are under rounding
GRID = 2**17  # frequencies up to Nyquist, on which the reference is found
CLOSED = 1e-6  # the relative gap at which the reference is taken
OUT_OF_REACH = 0.8  # of the optimum: what an infeasible instance asks for


class Channel(NamedTuple):
    """A system with one input and one output, [C D] = table[0] + x · table[1:], and its band."""

    A: Array
    B: Array
    table: Array
    band: tuple[float, float]

    def system(self, x: Any) -> System:
        """With the variables x."""
        row = cp.reshape(self.table[0] + x @ self.table[1:], (1, len(self.A) + 1), order="F")
        return System(self.A, self.B, row[:, :-1], row[:, -1:])

    def impulses(self) -> Array:
        """The impulse response of each row of the table, as a column."""
        states = [self.B[:, 0]]
        while len(states) < DECAYED and states[-1].any():
            states.append(self.A @ states[-1])
        return np.vstack([self.table[:, -1], states @ self.table[:, :-1].T])


class MatchingLmi(LevelLmi):
    """The least γ of all the channels; or, with a `ceiling` on their gain, the least ‖x‖."""

    power = 1

    def __init__(self, channels: list[Channel], unit: float, ceiling: float | None) -> None:
        self.unit = unit
        self._ceiling = ceiling
        self._x = cp.Variable(len(channels[0].table) - 1, name="x")
        self._systems = [(each.system(self._x) * (1 / unit), each.band) for each in channels]

    def matrices(self, level: Any) -> list[Any]:
        """One inequality for each channel."""
        gamma = level if self._ceiling is None else self._ceiling / self.unit
        blocks = [bounded_real(system, gamma, band)[0].kyp for system, band in self._systems]
        if self._ceiling is None:
            return blocks
        row = cp.reshape(self._x, (1, self._x.size), order="F")
        return [*blocks, mirrored(level * np.eye(self._x.size), row, level * np.eye(1))]


def least_peak(channels: list[Channel]) -> float:
    """The optimum without an LMI: cone programs on a set of frequencies that grows by the peaks."""
    impulses = [channel.impulses() for channel in channels]
    x = cp.Variable(impulses[0].shape[1] - 1)
    chosen = [np.linspace(*channel.band, 4 * x.size + 8) for channel in channels]
    grid = np.linspace(0, np.pi, GRID + 1)
    for _ in range(50):
        R = np.vstack(
            [np.exp(-1j * np.outer(t, np.arange(len(g)))) @ g for t, g in zip(chosen, impulses)]
        )
        parts = cp.vstack([M[:, 0] + M[:, 1:] @ x for M in (R.real, R.imag)])
        lower = cp.Problem(cp.Minimize(cp.max(cp.norm(parts, axis=0)))).solve(solver="CLARABEL")
        upper = lower
        for k, (channel, g) in enumerate(zip(channels, impulses)):
            gains = abs(np.fft.rfft(g @ np.r_[1, x.value], 2 * GRID))
            gains[(grid < channel.band[0]) | (grid > channel.band[1])] = 0
            peaks = signal.find_peaks(gains, lower)[0]
            chosen[k] = np.r_[chosen[k], grid[peaks]]
            upper = max(upper, gains.max())
        if upper <= lower * (1 + CLOSED):
            return float(upper)
    raise SolverError("no reference optimum could be proven")


@dataclass(frozen=True)
class MatchingInstance:
    """Of the family "dense", with `size` states, or "bands", with `size` taps."""

    name: str
    family: str
    size: int
    feasible: bool = True
    balanced: bool = True

    def channels(self) -> list[Channel]:
        """Its systems."""
        n = self.size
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
        channels = self.channels()
        unit = least_peak(channels)
        ceiling = None if self.feasible else OUT_OF_REACH * unit
        # Not the optimum itself, which would tell a solver the answer.
        unit = 2.0 ** round(math.log2(unit))
        return Sdp(MatchingLmi(channels, unit, ceiling), unit)

    def reference(self) -> float:
        """The optimal γ, or infinity if there is none."""
        return least_peak(self.channels()) if self.feasible else math.inf

    def write_sdpa(self, path: PathLike) -> None:
        """Write the SDP in SDPA sparse format."""
        kind = "a" if self.feasible else "an infeasible"
        write_posed(self.posed(), path, f"{kind} model-matching problem")
