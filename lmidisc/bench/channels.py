"""The LMI of a model-matching instance, and its optimum by another route."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import signal

from lmidisc.base.arguments import Array
from lmidisc.base.errors import SolverError
from lmidisc.conic.kyp.inequality import mirrored
from lmidisc.lmi.blocks import gain_inequality
from lmidisc.lmi.system import System
from lmidisc.search.gamma_lmi import LevelLmi

DECAYED = 2048  # steps, after which the impulse responses are under rounding
GRID = 2**17  # frequencies up to Nyquist, on which the reference is found
CLOSED = 1e-6  # the relative gap at which the reference is taken


class Channel(NamedTuple):
    """A system with one input and one output, [C D] = table[0] + x · table[1:], and its band."""

    A: Array
    B: Array
    table: Array
    band: tuple[float, float]

    def system(self, x: Any) -> System:
        """With the variables x."""
        row = cp.reshape(self.table[0] + x @ self.table[1:], (1, len(self.A) + 1), order="F")
        return System(self.A, self.B, row[:, :-1], row[:, -1:], 1)

    def impulses(self) -> Array:
        """The impulse response of each row of the table, as a column."""
        states = [self.B[:, 0]]
        while len(states) < DECAYED and states[-1].any():
            states.append(self.A @ states[-1])
        return np.vstack([self.table[:, -1], states @ self.table[:, :-1].T])


class MatchingLmi(LevelLmi):
    """The least γ of all the channels; or, with a `ceiling` on their gain, the least ‖x‖."""

    power = 1
    checks_blocks = True

    def __init__(self, channels: list[Channel], unit: float, ceiling: float | None) -> None:
        self.unit = unit
        self._ceiling = ceiling
        self._x = cp.Variable(len(channels[0].table) - 1, name="x")
        self._systems = [(each.system(self._x) * (1 / unit), each.band) for each in channels]

    def matrices(self, level: Any) -> list[Any]:
        """One inequality for each channel."""
        gamma = level if self._ceiling is None else self._ceiling / self.unit
        blocks = [gain_inequality(system, gamma, band, False) for system, band in self._systems]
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
