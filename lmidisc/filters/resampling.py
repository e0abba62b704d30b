"""Running a Farrow filter: at given instants, or at another rate, whole or block by block.

With t = n + μ, the output is y(t) = Σₚ μᵖ Σₖ c[p, k] x[n − k].
"""

from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array
from lmidisc.filters.stream import WINDOWED, Channels

ANCHORED = 2**14  # outputs between instants that are found in exact arithmetic


def outputs_at(coefficients: Array, rows: Array, latest: Array, fractions: Array) -> Array:
    """For channels in rows, led by taps − 1 earlier samples. `latest` is n, from after those."""
    taps = coefficients.shape[1]
    y = np.empty((len(rows), len(latest)), rows.dtype)
    if not y.size:
        return y
    windows = sliding_window_view(rows, taps, 1)
    oldest_first = np.ascontiguousarray(coefficients[:, ::-1].T)
    count = max(WINDOWED // (taps * len(rows)), 16)
    for start in range(0, len(latest), count):
        part = slice(start, start + count)
        n = latest[part]
        first = n.min()
        if n.max() - first < len(n) / 2:  # outputs share their samples, and so their sums
            branches = (windows[:, first : n.max() + 1].copy() @ oldest_first)[:, n - first]
        else:
            branches = windows[:, n] @ oldest_first
        total = branches[..., -1].copy()
        for p in range(len(coefficients) - 2, -1, -1):  # Horner's rule
            total *= fractions[part]
            total += branches[..., p]
        y[:, part] = total
    return y


class Resampler:
    """A filter that keeps its state: call it with one block of samples after another.

    Output m is at t = m · `stride`, in input periods. That depends on m alone, and so neither
    drifts nor changes with the sizes of the blocks.
    """

    def __init__(self, coefficients: Array, stride: Fraction, axis: int) -> None:
        self._coefficients = coefficients
        self._stride = stride
        self._channels = Channels(axis)
        self.reset()

    def reset(self) -> None:
        """Return to rest, and to the instant 0."""
        self._channels.shape = None
        self._past: Array | None = None
        self._taken = 0
        self._given = 0

    def _next_instants(self, end: int) -> tuple[Array, Array]:
        """n and μ of the outputs before the sample `end`, as far as the next anchor."""
        top, bottom = self._stride.as_integer_ratio()
        anchor = self._given - self._given % ANCHORED
        whole, rest = divmod(anchor * top, bottom)
        last = min(end * bottom // top + 2, anchor + ANCHORED)
        steps = np.arange(self._given - anchor, last - anchor)
        t = (float(rest) + steps * float(top)) / float(bottom)  # exact for a simple ratio
        t = t[: np.searchsorted(t, end - whole)]
        n = np.floor(t)
        return whole + n.astype(np.int64), t - n

    def __call__(self, block: ArrayLike) -> Array:
        """The outputs whose instants come before the sample that follows this block."""
        x = self._channels.as_rows(block)
        if self._past is None:
            self._past = np.zeros((len(x), self._coefficients.shape[1] - 1))
        rows = np.hstack([self._past, x])
        end = self._taken + x.shape[1]
        parts = [rows[:, :0]]
        while (instants := self._next_instants(end))[0].size:
            latest, fractions = instants
            parts.append(outputs_at(self._coefficients, rows, latest - self._taken, fractions))
            self._given += len(latest)
        self._past = rows[:, x.shape[1] :].copy()
        self._taken = end
        return self._channels.as_block(np.hstack(parts))
