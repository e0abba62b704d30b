"""Running a Farrow filter: at given instants, or at another rate, whole or block by block.

With t = n + μ, the output is y(t) = Σₚ μᵖ Σₖ c[p, k] x[n − k].
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array, positive_number
from lmidisc.base.errors import InputError, warn
from lmidisc.filters.blocks import WINDOWED, Stream
from lmidisc.filters.frame import Frame
from lmidisc.filters.products import Products, latest_samples

ANCHORED = 2**14  # outputs between instants that are found in exact arithmetic
FINEST_INSTANT = 2**100  # parts of a period: finer ones are rounded off as the rate changes
MOST_TABLED = 2**17  # taps for all the fractions of a ratio, and its samples in a frame
MOST_RATIO = 1e6  # between two rates, either way
SAME_EDGE = 1e-9  # of the rate: a stopband that starts so little too high is not warned of
SLIGHT_DRIFT = 0.01  # of the transition band: so much may alias before a change of rate warns


def taps_at(coefficients: Array, fractions: Array) -> Array:
    """h(n + fraction) for each tap n, along a new last axis."""
    powers = fractions[..., None] ** np.arange(len(coefficients))
    return np.asarray(powers @ coefficients)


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


class Instants(NamedTuple):
    """Output m is at t = `origin` + m · `stride`, in input periods.

    That depends on m alone, and so neither drifts nor changes with the sizes of the blocks.
    """

    origin: Fraction
    stride: Fraction

    def of(self, m: int) -> Fraction:
        """Exactly."""
        return self.origin + m * self.stride

    def before(self, first: int, end: int) -> tuple[Array, Array]:
        """n and μ of the outputs from `first` on, up to the sample `end` or the next anchor."""
        top, bottom = self.stride.as_integer_ratio()
        anchor = first - first % ANCHORED
        whole, rest = divmod(self.of(anchor), 1)
        last = min(math.floor((end - self.origin) / self.stride) + 2, anchor + ANCHORED)
        steps = np.arange(first - anchor, last - anchor)
        t = (float(rest * bottom) + steps * float(top)) / float(bottom)  # exact for a simple ratio
        t = t[: np.searchsorted(t, end - whole)]
        n = np.floor(t)
        return whole + n.astype(np.int64), t - n


class FarrowStream(Stream):
    """From the rate `own` to the rate `fs`. `edges` are those of the filter's transition band."""

    def __init__(
        self, coefficients: Array, own: float, edges: tuple[float, float], fs: float, axis: int
    ) -> None:
        self._coefficients = coefficients
        self._own = own
        self._edges = edges
        self._has_warned = False
        self._first_stride = self._stride_for(fs, 0.0)
        super().__init__(axis)

    def _stride_for(self, fs: float, may_alias: float) -> Fraction:
        """The input periods between two outputs. A share of the transition band `may_alias`."""
        fs = positive_number(fs, "the new rate fs")
        if not 1 / MOST_RATIO <= fs / self._own <= MOST_RATIO:
            raise InputError(
                f"fs = {fs:g} Hz is over {MOST_RATIO:g} times from the filter's {self._own:g} Hz; "
                "both are in Hz"
            )
        passed, stopped = self._edges
        room = SAME_EDGE * fs + may_alias * (stopped - passed)
        if stopped > fs - passed + room and not self._has_warned:
            self._has_warned = True
            cure = f"whose last band starts at {fs - passed:g} Hz or lower, or narrow the passband"
            if fs <= 2 * passed:
                cure = f"whose passband ends under {fs / 2:g} Hz"
            warn(
                f"at {fs:g} Hz, what lies from {max(fs - passed, fs / 2):g} to {stopped:g} Hz "
                f"aliases into the passband, and this filter does not stop it. Design one {cure}"
            )
        return Fraction(self._own) / Fraction(fs)

    @cached_property
    def _products(self) -> Products | None:
        """For the first rate, if its ratio is so simple that few fractions recur."""
        M, L = self._first_stride.as_integer_ratio()
        if max(L * self._coefficients.shape[1], M) > MOST_TABLED:
            return None
        return Products(taps_at(self._coefficients, np.arange(L) / L).T.ravel(), Frame(L, M))

    def reset(self) -> None:
        """Return to rest, to the instant 0 and to the first rate."""
        super().reset()
        self._instants = Instants(Fraction(0), self._first_stride)
        self._past = np.zeros((0, 0))
        self._taken = 0
        self._given = 0  # outputs at the present rate

    def _outputs(self, x: Array) -> Array:
        """Those whose instants come before the sample that follows x."""
        instants = self._instants
        first = self._given
        end = self._taken + x.shape[1]
        if not instants.origin and instants.stride == self._first_stride and self._products:
            self._given = math.ceil(end / instants.stride)
            return self._products.outputs(self._past, x, self._taken, first, self._given)
        rows = np.hstack([self._past, x])
        parts = [rows[:, :0]]
        while (due := instants.before(self._given, end))[0].size:
            latest, fractions = due
            parts.append(outputs_at(self._coefficients, rows, latest - self._taken, fractions))
            self._given += len(latest)
        return np.hstack(parts)

    def advance(self, x: Array) -> Array:
        if not self._taken:
            self._past = np.zeros((len(x), self._coefficients.shape[1] - 1))
        y = self._outputs(x)
        self._past = latest_samples(self._past, x)
        self._taken += x.shape[1]
        return y

    def tail(self) -> Array:
        return self.advance(np.zeros_like(self._past)) if self._taken else self._past[:, :0]

    def __call__(self, block: ArrayLike, fs: float | None = None) -> Array:
        """The outputs whose instants come before the sample that follows this block.

        A new `fs` sets the steps from the next output on. That output's own instant stays.
        """
        stride = self._instants.stride if fs is None else self._stride_for(fs, SLIGHT_DRIFT)
        x = self._channels.as_rows(block)
        if stride != self._instants.stride:
            origin = self._instants.of(self._given)
            if origin.denominator > FINEST_INSTANT:
                origin = Fraction(round(origin * FINEST_INSTANT), FINEST_INSTANT)
            self._instants = Instants(origin, stride)
            self._given = 0
        return self._channels.as_block(self.advance(x))
