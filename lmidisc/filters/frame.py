"""The frame of a multirate filter: M samples of each channel come in, and L outputs go out.

With an upsampler by L before the filter k, and every Mth output kept,

    y[m] = Σ k[mM − nL] x[n].

Frame f has the outputs m = fL + l, where l is the *phase*. Its newest sample is n = fM + `lead`,
and a sample's *age* counts back from there. So the phase l takes the sample of the age s with the
tap lM + (s − lead) L. Where that is negative, the sample comes after the output.
"""

from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array


class Frame(NamedTuple):
    """L, M, and the number of channels if the filter is a bank. L and M have no common factor."""

    upsample: int = 1
    downsample: int = 1
    channels: int | None = None

    @property
    def width(self) -> int:
        """The samples that come in each input period."""
        return self.channels or 1

    @property
    def samples(self) -> int:
        """p, those that come in each frame. They are listed by age, and then by channel."""
        return self.downsample * self.width

    @property
    def period(self) -> int:
        """The length of a frame, in taps."""
        return self.upsample * self.downsample

    @property
    def lead(self) -> int:
        """The input periods from a frame's first output to its newest sample."""
        return (self.upsample - 1) * self.downsample // self.upsample

    @property
    def is_plain(self) -> bool:
        """Whether it has one sampler, and keeps every output."""
        return self.downsample == 1 and self.channels is None

    @property
    def is_staggered(self) -> bool:
        """Whether some of its outputs are due before all of its samples have come."""
        return self.upsample > 1 and self.downsample > 1

    @property
    def one_channel(self) -> "Frame":
        """That of each channel's own filter."""
        return self._replace(channels=None)

    def fast_poles(self, poles: Array) -> Array:
        """Those of K(z), from those of its polyphase form: all the LMth roots of each."""
        turns = np.exp(2j * np.pi * np.arange(self.period) / self.period)
        return np.outer(poles ** (1 / self.period), turns).ravel()

    def interleaved(self, taps: Array) -> Array:
        """A filter's taps as one vector: the first of each channel, then the second, and so on."""
        return np.ravel(taps, order="F")

    def by_channel(self, interleaved: Array) -> Array:
        """The inverse, along the first axis: a bank has one row for each channel."""
        if self.channels is None:
            return interleaved
        return interleaved.reshape(-1, self.channels, *interleaved.shape[1:]).swapaxes(0, 1)

    def places(self, count: int) -> tuple[Array, Array]:
        """For so many interleaved taps: the phase of each, and the column of its sample.

        The columns run through the samples of this frame, and then through those of earlier ones.
        """
        L, M, _ = self
        tap, channel = np.divmod(np.arange(count), self.width)
        phase = tap * pow(M, -1, L) % L
        age = (tap - phase * M) // L + self.lead
        return phase, age * self.width + channel

    def lags(self, count: int) -> int:
        """The earlier frames whose samples those taps reach."""
        return int(self.places(count)[1].max()) // self.samples


ONE_RATE = Frame()
