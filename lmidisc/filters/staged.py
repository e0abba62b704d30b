"""A change of rate in stages: FIR filters, each between an upsampler and a downsampler.

No upsampler has a factor in common with any downsampler. So by the noble identities, the stages are
one filter between an upsampler by L = Π Lₖ and a downsampler by M = Π Mₖ.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lmidisc.base.arguments import Array, finite_array
from lmidisc.filters.blocks import Stream
from lmidisc.filters.digital import LAST_AXIS, DigitalFilter, with_time_along
from lmidisc.filters.frame import Frame
from lmidisc.filters.polyphase import Polyphase
from lmidisc.systems.fir_response import FirResponse


class Stage(NamedTuple):
    """The arguments of `scipy.signal.upfirdn`, without the samples."""

    taps: Array
    upsample: int
    downsample: int

    @property
    def delay(self) -> float:
        """At DC, in taps: the middle of symmetric ones."""
        taps = self.taps
        if np.array_equal(taps, taps[::-1]) or not taps.sum():
            return (len(taps) - 1) / 2
        return float(np.arange(len(taps)) @ taps / taps.sum())

    @property
    def factor(self) -> str:
        """Such as "×2", "÷4" or "×160/147"."""
        _, L, M = self
        return f"÷{M}" if L == 1 < M else f"×{Fraction(L, M)}"


class StagedStream(Stream):
    """Each of the `stages` feeds the next. Together they multiply the rate by `ratio`."""

    def __init__(self, stages: Sequence[Stream], ratio: Fraction, axis: int) -> None:
        self._stages = stages
        self._ratio = ratio
        super().__init__(axis)

    def reset(self) -> None:
        super().reset()
        for stage in self._stages:
            stage.reset()
        self._early = np.zeros((0, 0))  # outputs that the last stage gave before their instants
        self._taken = 0

    def _after_early(self, rows: Array) -> Array:
        return np.hstack([self._early, rows]) if self._early.size else rows

    def advance(self, x: Array) -> Array:
        given = math.ceil(self._taken * self._ratio)
        self._taken += x.shape[1]
        for stage in self._stages:
            x = stage.advance(x)
        y = self._after_early(x)
        due = math.ceil(self._taken * self._ratio) - given
        self._early = y[:, due:].copy()
        return y[:, :due]

    def tail(self) -> Array:
        rows = self._stages[0].tail()
        for stage in self._stages[1:]:
            rows = np.hstack([stage.advance(rows), stage.tail()])
        return self._after_early(rows)


@dataclass(frozen=True, eq=False, repr=False)
class StagedFilter:
    """The filter of `resampler`. Its input has the rate `fs`, in Hz."""

    parts: tuple[Stage, ...]
    fs: float

    def __post_init__(self) -> None:
        for part in self.parts:
            part.taps.flags.writeable = False

    @cached_property
    def _ratios(self) -> list[Fraction]:
        """To `fs`: of the rate before each stage, and after the last."""
        ratios = [Fraction(1)]
        for _, L, M in self.parts:
            ratios.append(ratios[-1] * L / M)
        return ratios

    @property
    def rates(self) -> list[float]:
        """In Hz: before each stage, and after the last."""
        return [float(Fraction(self.fs) * ratio) for ratio in self._ratios]

    @cached_property
    def stages(self) -> tuple[DigitalFilter, ...]:
        """In the order in which they run, each as ``upfirdn(taps, x, upsample, downsample)``."""
        return tuple(
            DigitalFilter(Polyphase.from_taps(taps, Frame(L, M)), 1 / (rate * L), len(taps))
            for (taps, L, M), rate in zip(self.parts, self.rates)
        )

    @property
    def upsample(self) -> int:
        """L, that of all stages together."""
        return self._ratios[-1].numerator

    @property
    def downsample(self) -> int:
        """M, likewise."""
        return self._ratios[-1].denominator

    @property
    def _spacings(self) -> list[int]:
        """Of each stage's taps, among those of the whole."""
        pairs = zip(self.parts, self._ratios)
        return [int(self.upsample / (ratio * part.upsample)) for part, ratio in pairs]

    @property
    def order(self) -> int:
        """That of the whole, at the rate fs · L."""
        return sum((len(part.taps) - 1) * gap for part, gap in zip(self.parts, self._spacings))

    @property
    def delay(self) -> float:
        """In input periods."""
        return (
            sum(part.delay * gap for part, gap in zip(self.parts, self._spacings)) / self.upsample
        )

    @property
    def stage_multiplications(self) -> list[Fraction]:
        """For each output of the last stage: by the taps of each stage that are not zero."""
        return [
            Fraction(int(np.count_nonzero(part.taps)), part.upsample) * ratio / self._ratios[-1]
            for part, ratio in zip(self.parts, self._ratios[1:])
        ]

    @property
    def multiplications(self) -> float:
        """Those of all stages."""
        return float(sum(self.stage_multiplications))

    @property
    def taps(self) -> Array:
        """Those of the one filter that does the same, as ``upfirdn(taps, x, L, M)``."""
        count = self.order + 1
        size = fft.next_fast_len(count, True)
        spreads = [np.zeros(count) for _ in self.parts]
        for spread, part, gap in zip(spreads, self.parts, self._spacings):
            spread[::gap][: len(part.taps)] = part.taps
        if len(spreads) == 1:
            return spreads[0]
        return np.asarray(fft.irfft(math.prod(fft.rfft(s, size) for s in spreads), size)[:count])

    @cached_property
    def _responses(self) -> list[FirResponse]:
        return [FirResponse(part.taps / part.upsample) for part in self.parts]

    def stage_response(self, index: int, w: Array) -> Array:
        """That of one stage, over its L, at frequencies in rad/s."""
        rate = self.rates[index] * self.parts[index].upsample
        return self._responses[index].anywhere(w / rate)

    def response(self, w: ArrayLike) -> Array:
        """The gain from a tone to itself or to its image at `w` rad/s. It is 1 in the passband."""
        w = finite_array(w, "w")
        gains = (self.stage_response(index, w.ravel()) for index in range(len(self.parts)))
        return np.reshape(math.prod(gains), w.shape)[()]

    def stream(self, axis: int = -1) -> Stream:
        """A function that resamples block after block along `axis`, and keeps its state.

        Its `flush()` gives the outputs that are still to come, and `reset()` returns it to rest.
        """
        return StagedStream([stage.stream() for stage in self.stages], self._ratios[-1], axis)

    def apply(self, samples: ArrayLike, axis: int = LAST_AXIS) -> Array:
        """Resample real or complex samples from rest, along `axis`.

        Returns ⌈nL/M⌉ outputs for n samples. They lag by `delay`; nothing is cut off to hide that.
        """
        return self.stream(axis)(with_time_along(samples, axis, "apply"))

    @property
    def plan(self) -> str:
        """The factor of each stage, in turn."""
        return " ".join(part.factor for part in self.parts)

    def __repr__(self) -> str:
        return f"<StagedFilter: {self.fs:.10g} to {self.rates[-1]:.10g} Hz, by {self.plan}>"
