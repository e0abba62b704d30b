"""What one link must do, given those above it: limits on its amplitude A, and how near it comes.

A tone at u comes out of the links below with the gain T(u), which falls across the transition band.
This link's images of it lie at x = j · rate ± u. So the stopband sees A(x) times an *exposure*:

    T(u) · above(x) / (A(u) · above(u)).

The divisor is what the equalizer makes up for. Where the exposure is small, A is all but free.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.staged import Stage
from lmidisc.specified.form import kaiser_length
from lmidisc.specified.staged.conversion import Conversion
from lmidisc.specified.staged.plans import Link, Role
from lmidisc.systems.fir_response import FirResponse

SIDELOBE = 0.1  # the gain between stopbands, which multiplies what the links below let through
FAINT = 1e-3  # a gain in the transition band under which nothing is made up for
TABLE = 513  # points for a smooth curve
NEAREST_IMAGES = 9  # among which the power of a tone is shared; the others take little
DENSITY = 8  # points for each tap, over the frequencies up to Nyquist
ON_EDGE = 1e-12  # relative: what an edge may lose as it is folded, or turned into an angle

Curve = Callable[[Array], Array]


def folded(x: Array, rate: float) -> Array:
    """The distance from the nearest multiple of a rate."""
    return np.asarray(abs(x - rate * np.round(x / rate)))


def flat(x: Array) -> Array:
    """A gain of one."""
    return np.ones(len(x))


def tabulated(curve: Curve, top: float, count: int = TABLE) -> Curve:
    """From 0 to `top`, for quick use."""
    x = np.linspace(0, top, count)
    values = curve(x)
    return lambda at: np.asarray(np.interp(at, x, values))


@dataclass(frozen=True, eq=False)
class Designed:
    """A link with the `stage` that runs it, whose taps make up for the zeros of its upsampler."""

    link: Link
    stage: Stage

    @property
    def taps(self) -> Array:
        """Those of the stage."""
        return self.stage.taps

    @cached_property
    def _response(self) -> FirResponse:
        return FirResponse(self.taps / self.stage.upsample)

    def gain(self, x: Array) -> Array:
        """|A|, at any frequencies."""
        rate = float(self.link.rate * self.link.up)
        return abs(self._response.anywhere(2 * np.pi * x / rate))

    @property
    def work(self) -> float:
        """As `Link.work`."""
        return self.link.work(int(np.count_nonzero(self.taps)))


class Widths(NamedTuple):
    """At the level δ, A may be `fixed` + δ · `growing` from the `centre`."""

    centre: Array
    fixed: Array
    growing: Array


class Levels(NamedTuple):
    """The errors in the passband and in the stopband, each over what is allowed."""

    ripple: float
    leak: float


def transition(asked: Conversion, is_nyquist: bool) -> Curve:
    """T. The slope of an equiripple filter is the main lobe cosh(β √(1 − t²)) of a window."""
    passband = asked.passband
    ripple = asked.ripple
    if is_nyquist:
        passband = max(passband, 1 - asked.stopband)
        ripple = min(ripple, asked.leak)
    alike, actual = (max(kaiser_length(error * asked.leak, 1), 1) for error in (asked.leak, ripple))
    t = np.linspace(-1, 1, TABLE)
    slope = np.cosh(math.log(1 / asked.leak) * np.sqrt(1 - t**2))
    gains = np.cumsum(slope[::-1])[::-1] / slope.sum()
    u = asked.stopband - (asked.stopband - passband) * min(alike / actual, 1) * (1 - t) / 2
    return lambda at: np.asarray(np.interp(at, u, gains, right=0.0))


class Duty:
    """The link may add `ripple` to the passband, and `leak` to the stopband. `below` is T."""

    def __init__(
        self,
        asked: Conversion,
        link: Link,
        below: Curve,
        above: Sequence[Designed],
        ripple: float,
        leak: float,
    ) -> None:
        self.asked = asked
        self.link = link
        self.ripple = ripple
        self.leak = leak
        self.rate = float(link.rate)
        self.filter_rate = self.rate * link.up
        self._below = below
        self._above = above
        self._next_rate = float(link.next_rate)
        self.upsample = link.up if asked.is_rising else link.down  # and the images of each tone
        self.downsample = link.down if asked.is_rising else link.up
        self._input_rate = self.filter_rate / self.upsample
        self._sidelobe = max(SIDELOBE, leak)

    def _gain_above(self, x: Array) -> Array:
        return np.asarray(math.prod((each.gain(x) for each in self._above), start=flat(x)))

    @cached_property
    def _droop_above(self) -> Curve:
        """Up to the stopband, and far finer than the ripple."""
        count = int(np.clip(40 / math.sqrt(self.asked.ripple), TABLE, 1e5))
        return tabulated(
            lambda u: np.maximum(self._gain_above(u), FAINT), self.asked.stopband, count
        )

    @cached_property
    def _passed_above(self) -> Curve:
        """For what leaves at x, folded at the next rate: the gain at it and at its mirror image."""

        def together(x: Array) -> Array:
            gains = self._gain_above(x), self._gain_above(self._next_rate - x)
            is_summed = self.asked.ratio.numerator > 1
            return np.asarray(np.hypot(*gains) if is_summed else np.maximum(*gains))

        return tabulated(together, self._next_rate / 2) if self._above else flat

    @cached_property
    def stop_edge(self) -> float:
        """Where its first stopband starts."""
        asked = self.asked
        if self.link.is_sharp:
            return asked.stopband
        u = np.linspace(asked.passband, min(asked.stopband, self.rate / 2), TABLE)[:-1]
        matters = self._below(u) >= self.leak / self._sidelobe
        return self.rate - float(u[matters].max(initial=asked.passband))

    def _exposure(self, x: Array, own: Curve) -> Array:
        """From the stopband's edge on. `own` is A, up to that of the whole."""
        exposure = self._passed_above(folded(x, self._next_rate))
        if self.link.is_sharp:
            return exposure
        u = folded(x, self.rate)
        exposure = exposure * self._below(u)
        if self.link.role is Role.STOPPER:
            exposure = exposure / (np.maximum(own(u), FAINT) * self._droop_above(u))
        return np.asarray(exposure)

    def _share(self, x: Array) -> Array:
        """Of the power of its tone's images, for the one at x.

        A decibel more at x costs taps in proportion to 1/(x − c)², where c is the middle of the
        transition. The length is least if the power is shared in the same proportion.
        """
        if self.upsample == 1:
            return flat(x)
        edge = self.stop_edge
        middle = (self.asked.passband + edge) / 2

        def price(y: Array) -> Array:
            fading = np.clip((y - middle) / (edge - middle), 0, 1)  # so that no share jumps
            return np.asarray((fading / (np.maximum(y, edge) - middle)) ** 2)

        k = np.arange(min(self.upsample, NEAREST_IMAGES))[:, None]
        images = (k + 1) // 2 * self._input_rate + (-1) ** k * folded(x, self._input_rate)
        return np.asarray(price(x) / np.maximum(price(images).sum(0), price(x)))

    def _allowed(self, x: Array, own: Curve) -> Array:
        """The most that |A| may be, from the stopband's edge on."""
        exposure = np.maximum(self._exposure(x, own), self.leak / self._sidelobe)
        return np.asarray(self.leak / exposure * np.sqrt(self._share(x)))

    def widths(self, x: Array, own: Curve = flat) -> Widths:
        """At frequencies up to half the filter's rate."""
        asked = self.asked
        is_passed = x <= asked.passband
        is_stopped = x >= self.stop_edge
        wanted = flat(x)
        ripple = self.ripple
        if self.link.role is Role.EQUALIZER:
            wanted = 1 / self._droop_above(x)
        elif self.link.role is Role.STOPPER:  # its gain is least at the edge
            wanted = wanted * own(np.array([asked.passband])) / (1 - ripple)
        centre = np.where(is_passed, wanted, 0.0)
        fixed = np.where(is_passed | is_stopped, 0.0, (1 + ripple) * wanted)
        growing = np.where(is_passed, ripple * wanted, 0.0)
        growing[is_stopped] = self._allowed(x[is_stopped], own)
        return Widths(centre, fixed, growing)

    def mesh(self, count: int, top: float) -> Array:
        """About that many frequencies up to `top` in all, and as many again in the bands."""
        asked = self.asked
        passed = np.linspace(0, asked.passband, int(count * asked.passband / top) + 9)
        parts = [np.linspace(0, top, count), passed, np.array([self.stop_edge])]
        if not self.link.is_sharp:
            centres = self.rate * np.arange(1, top / self.rate + 1)
            offsets = np.linspace(-1, 1, count // len(centres) + 9) * (self.rate - self.stop_edge)
            parts.append(np.add.outer(centres, offsets).ravel())
        x = np.unique(np.concatenate(parts))
        return x[x <= top]

    def shape_of(self, found: Designed) -> Curve:
        """Its A, up to the stopband of the whole."""
        return tabulated(found.gain, self.asked.stopband, TABLE // 8)

    def _ripple_level(self, found: Designed) -> float:
        count = DENSITY * len(found.taps) * 2 * self.asked.passband / self.filter_rate
        u = np.linspace(0, self.asked.passband, 2 * int(count) + 64)
        gains = found.gain(u)
        if self.link.role is Role.STOPPER:
            gains = gains / ((gains.max() + gains.min()) / 2)
        elif self.link.role is Role.EQUALIZER:
            gains = gains * self._droop_above(u)
        return float(abs(gains - 1).max() / self.ripple)

    def levels(self, found: Designed) -> Levels:
        """On a grid, with all the images of each tone together."""
        rate = self._input_rate
        count = DENSITY * len(found.taps) // self.upsample + 64
        tones = np.linspace(0, rate / 2, count)
        if not self.link.is_sharp:
            tones = folded(self.mesh(count, max(rate / 2, 1.5 * self.rate)), rate)
        tones = np.r_[tones, folded(np.array([self.stop_edge]), rate)]
        x = folded(np.add.outer(tones, rate * np.arange(self.upsample)), self.filter_rate)
        is_stopped = x >= self.stop_edge * (1 - ON_EDGE)
        x = x[is_stopped]
        own = self.shape_of(found) if self.link.role is Role.STOPPER else flat
        powers = np.zeros(is_stopped.shape)
        powers[is_stopped] = (found.gain(x) * self._exposure(x, own)) ** 2
        return Levels(self._ripple_level(found), math.sqrt(powers.sum(1).max()) / self.leak)
