"""The taps of one link at one size: equiripple, between the limits of its duty.

A `Kernel` says which shorter filter the exchange designs in place of the link's own.
"""

import math
from collections.abc import Callable

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import withholding
from lmidisc.fitting.problem.mask import Mask
from lmidisc.judging.demands import Demands
from lmidisc.search.driver import Driver
from lmidisc.specified.one_rate import OneRate
from lmidisc.specified.staged.conversion import Conversion
from lmidisc.specified.staged.duty import ON_EDGE, Curve, Duty, Widths
from lmidisc.specified.staged.plans import Link, Role, estimated_length
from lmidisc.taps.form import TapForm
from lmidisc.taps.remez import Corridor, Limits, Remez

QUICK_TAPS = 1000  # about which an exchange takes a twentieth of a second
EVERY_SIZE = 2000  # up to which no size is left out
LEAST_OVERSAMPLING = 8
MOST_OVERSAMPLING = 64
UNDER_LEAK = 0.01  # how far the spline keeps its own images under those that are allowed
ROUGH_TOL = 0.02  # of a cone program: a sixth of a decibel


def _stride(size: float) -> int:
    """Between the sizes that are tried. It keeps their parity."""
    return 2 * math.ceil(size / EVERY_SIZE)


class _Limits(Corridor):
    is_affine = True
    usual_level = 1.0
    pins = pinned = np.zeros(0)

    def __init__(self, kernel: "Kernel", duty: Duty, own: Curve) -> None:
        self._kernel = kernel
        self._duty = duty
        self._own = own
        self._unit = kernel.rate / (2 * np.pi)

    def at(self, theta: Array) -> Callable[[float], Limits]:
        x = theta * self._unit
        for edge in (self._duty.asked.passband, self._duty.stop_edge):
            x[abs(x - edge) < ON_EDGE * edge] = edge
        centre, fixed, growing = self._kernel.widths(self._duty, x, self._own)

        def limits(level: float) -> Limits:
            width = fixed + level * growing
            return Limits(centre - width, centre + width)

        return limits

    def mesh(self, degree: int) -> Array:
        return np.minimum(self._kernel.mesh(self._duty, 2 * degree) / self._unit, np.pi)


class Kernel:
    """The link's own taps. `rate` is that of the filter that the exchange designs."""

    price = 1  # of one design, in Remez exchanges of its size

    def __init__(self, link: Link) -> None:
        self.rate = float(link.rate * link.up)

    def size_for(self, length: float) -> float:
        """That gives the link so many taps."""
        return length

    def sizes(self, stop: int, guess: float) -> list[range]:
        """Along each, a larger filter does no worse."""
        if guess > EVERY_SIZE:
            return [range(1, stop, _stride(guess))]
        return [range(1, stop, 2), range(2, stop, 2)]

    def widths(self, duty: Duty, x: Array, own: Curve) -> Widths:
        """Of the designed filter."""
        return duty.widths(x, own)

    def mesh(self, duty: Duty, count: int) -> Array:
        """Frequencies that resolve those."""
        return duty.mesh(count, self.rate / 2)

    def taps(self, designed: Array) -> Array:
        """The link's."""
        return designed

    def equiripple(self, duty: Duty, size: int, own: Curve, driver: Driver) -> Array | None:
        """The link's taps, unless the exchange fails. A stopper's gain at DC is made one."""
        found = Remez(_Limits(self, duty, own), TapForm(size, 1), driver, np.zeros(0)).solved()
        if found is None:
            return None
        taps = self.taps(found.taps)
        return taps / taps.sum() if duty.link.role is Role.STOPPER else taps


class HalfBand(Kernel):
    """A(x) = ½ + ½ G(x), for G of an even length at half the rate. So A(rate − x) = 1 − A(x)."""

    def __init__(self, link: Link) -> None:
        self.rate = float(link.rate)

    def size_for(self, length: float) -> float:
        return (length + 1) / 2

    def sizes(self, stop: int, guess: float) -> list[range]:
        return [range(2, stop, _stride(guess))]

    def widths(self, duty: Duty, x: Array, own: Curve) -> Widths:
        mirrored = np.where(x <= self.rate - duty.stop_edge * (1 - ON_EDGE), self.rate - x, 0.0)
        is_stopped = mirrored > 0
        room = np.where(x <= duty.asked.passband, duty.ripple, np.inf)
        allowed = duty.widths(np.maximum(mirrored[is_stopped], duty.stop_edge)).growing
        room[is_stopped] = np.minimum(room[is_stopped], allowed)
        is_free = np.isinf(room)
        return Widths(1.0 * ~is_free, 1.0 * is_free, np.where(is_free, 0.0, 2 * room))

    def mesh(self, duty: Duty, count: int) -> Array:
        x = duty.mesh(count, self.rate)
        return np.minimum(x, self.rate - x)

    def taps(self, designed: Array) -> Array:
        taps = np.zeros(2 * len(designed) - 1)
        taps[::2] = designed / 2
        taps[len(designed) - 1] = 0.5
        return taps


class MthBand(Kernel):
    """For the sharp link. The Remez exchange knows no fixed taps, so this is a job for `fir`."""

    price = 8

    def sizes(self, stop: int, guess: float) -> list[range]:
        return [range(3, stop, 2)]

    def equiripple(self, duty: Duty, size: int, own: Curve, driver: Driver) -> Array | None:
        def weight(x: Array) -> Array:
            return 1 / duty.widths(np.maximum(x, duty.stop_edge)).growing

        M = duty.link.up
        bands = (0.0, duty.asked.passband), (duty.stop_edge, self.rate / 2)
        mask = Mask(bands, (1.0, 0.0), (1 / duty.ripple, weight), None, "linear", M)
        rough = driver.unrecorded().with_tol(ROUGH_TOL)
        design = OneRate(mask, self.rate, None).design(size, Demands(symmetry=1, nyquist=M), rough)
        with withholding():
            return np.trim_zeros(design.finished(rough).filter.taps)


class Spline(Kernel):
    """For a large factor: the designed taps, at a lower rate, are the coefficients of a B-spline.

    That multiplies their response by sinc(x / rate) to the `order`, and so removes its images.
    """

    def __init__(self, link: Link, asked: Conversion, oversampling: int) -> None:
        self.rate = float(link.rate * oversampling)
        self._stretch = link.up / oversampling
        image = asked.stopband / (self.rate - asked.stopband)
        self._order = max(math.ceil(math.log(UNDER_LEAK * asked.leak) / math.log(image)), 3)

    def size_for(self, length: float) -> float:
        return length / self._stretch

    def sizes(self, stop: int, guess: float) -> list[range]:
        return [range(1, stop, _stride(guess))]

    def widths(self, duty: Duty, x: Array, own: Curve) -> Widths:
        droop = np.sinc(x / self.rate) ** self._order
        return Widths(*(part / droop for part in duty.widths(x, own)))

    def taps(self, designed: Array) -> Array:
        from scipy.interpolate import BSpline  # slow to import

        order = self._order
        span = len(designed) - 1 + order
        count = math.ceil(span * self._stretch) - 1
        t = span / 2 + (np.arange(count) - (count - 1) / 2) / self._stretch
        spline = BSpline(np.arange(-order, span + order + 1), np.pad(designed, order), order - 1)
        taps = spline(t) / self._stretch
        return np.asarray((taps + taps[::-1]) / 2)


def kernel_for(link: Link, asked: Conversion) -> Kernel:
    """The one that keeps the exchange short."""
    if link.role is Role.NYQUIST:
        return HalfBand(link) if link.up == 2 else MthBand(link)
    quick = QUICK_TAPS * link.up / estimated_length(link, asked)
    oversampling = int(np.clip(quick, LEAST_OVERSAMPLING, MOST_OVERSAMPLING))
    is_long = max(quick, oversampling) <= link.up / 2
    return Spline(link, asked, oversampling) if is_long else Kernel(link)


def exchanged_size(link: Link, asked: Conversion) -> float:
    """About the length of the filter that the exchange designs for it."""
    return kernel_for(link, asked).size_for(estimated_length(link, asked))
