"""The shortest taps that do a link's duty, real or whole."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.staged import Stage
from lmidisc.filters.words import finest_step
from lmidisc.fixed.integer_taps import IntegerSearch
from lmidisc.fixed.word import QUICK
from lmidisc.judging.result import StandIn
from lmidisc.search.driver import Driver
from lmidisc.specified.one_rate import MAX_TAPS
from lmidisc.specified.staged.duty import Curve, Designed, Duty, Levels, flat
from lmidisc.specified.staged.kernels import kernel_for
from lmidisc.specified.staged.plans import Role
from lmidisc.taps.shortest import Ends, LengthSearch, LostInRounding, Shortest

CLOSE_CALL = 2.5  # a level from which a stopper may pass, once its own droop is allowed for
SEARCHED_TAPS = 700  # up to which whole taps are sought on a lattice, and not only rounded
WITHIN_REACH = 30.0  # the level of rounded taps that the lattice may bring under one
NOISY = 1.15  # the part of a level that is due to rounding, from which no length will do
LUCKY_TAPS = 24  # up to which that part varies too much with the length to tell
LONGER = 1.5  # times the length of real taps: beyond it their error is as good as none
KEPT_DROOP = 0.1  # of its ripple: how far whole taps may move a stopper's passband
LOOSE_CEILING = 2.0  # so that the transition band, which starts on its ceiling, does not count
OVERHEAD = 120  # of an exchange, in taps
LATTICE_PRICE = 4  # of one search for whole taps, in exchanges of their size


class Found(NamedTuple):
    """Taps, and how they stand."""

    designed: Designed
    levels: Levels

    @property
    def level(self) -> float:
        """At most one if they will do."""
        return float(np.nan_to_num(np.max(self.levels), nan=math.inf, posinf=math.inf))


def _ends(found: Found | None) -> Ends:
    """The level stands for a bound too, so that no shorter length is looked at again."""
    return Ends(found.level, found.level, found) if found else Ends(math.inf, math.inf)


class LinkDesign:
    """`effort` adds up the sizes of its exchanges."""

    def __init__(self, duty: Duty, bits: int | str | None, driver: Driver) -> None:
        self._duty = duty
        self._bits = bits
        self._driver = driver
        self._kernel = kernel_for(duty.link, duty.asked)
        self._real = cache(self._real_taps)
        self.effort = 0

    def _measured(self, taps: Array) -> Found:
        duty = self._duty
        designed = Designed(duty.link, Stage(taps, duty.upsample, duty.downsample))
        return Found(designed, duty.levels(designed))

    def _real_taps(self, size: int) -> Found | None:
        duty = self._duty
        best = None
        own: Curve = flat
        for _ in range(2):
            self.effort += self._kernel.price * (size + OVERHEAD)
            taps = self._kernel.equiripple(duty, size, own, self._driver)
            if taps is None or not np.isfinite(taps).all():
                break
            found = self._measured(duty.upsample * taps)
            best = found if best is None or found.level < best.level else best
            if duty.link.role is not Role.STOPPER or not 1 < found.level < CLOSE_CALL:
                break
            own = duty.shape_of(found.designed)
        return best

    def _stand_in(self, real: Designed) -> StandIn:
        """The duty's own limits. A stopper's passband stays near that of its real taps."""
        duty = self._duty
        x = duty.mesh(2 * len(real.taps) + 64, duty.filter_rate / 2)
        centre, fixed, growing = duty.widths(x, duty.shape_of(real))
        theta = 2 * np.pi * x / duty.filter_rate
        carrier = np.exp(-0.5j * theta * (len(real.taps) - 1))
        if duty.link.role is Role.STOPPER:
            growing = np.where(centre > 0, KEPT_DROOP * growing, growing)
            centre = np.where(centre > 0, real.gain(x), 0.0)
        wanted = duty.upsample * centre * carrier
        slopes = 1 / (duty.upsample * (LOOSE_CEILING * fixed + growing))
        return StandIn(theta, lambda values: abs(values - wanted) * slopes, slopes)

    def _whole_taps(self, size: int) -> Found | None:
        assert self._bits
        if not (real := self._real(size)):
            return None
        exact = real.designed.taps
        step, largest = finest_step(exact, self._bits)
        found = [self._measured(np.round(exact / step) * step + 0.0)]
        if real.level <= 1 < found[0].level < WITHIN_REACH and len(exact) <= SEARCHED_TAPS:
            self.effort += LATTICE_PRICE * (len(exact) + OVERHEAD)
            judge = self._stand_in(real.designed)
            search = IntegerSearch(exact / step, step, largest, judge, np.zeros(0), 1.0, QUICK)
            found += [self._measured(taps * step + 0.0) for taps in search.candidates(2)]
        return min(found, key=lambda each: each.level)

    def _shortest_whole(self, least: int, series: list[range]) -> Shortest | None:
        """More taps lower the real error, but not the noise of rounding. That ends the search."""

        def decide(size: int) -> Ends:
            real = self._real(size)
            whole = self._whole_taps(size)
            if real and whole and not any(map(search.meets, search.tried)):
                noise = whole.level - real.level
                is_short = len(whole.designed.taps) <= LUCKY_TAPS
                if noise > (WITHIN_REACH if is_short else NOISY):
                    raise LostInRounding
            return _ends(whole)

        stop = int(LONGER * least) + LUCKY_TAPS // 2
        series = [range(sizes.start, min(sizes.stop, stop), sizes.step) for sizes in series]
        search = LengthSearch(decide, 1.0, series, self._driver)
        return search.unevenly(least)

    def shortest(self, guess: float, most: float) -> Found | None:
        """Near the length `guess`, and not much over `most`.

        It raises `LostInRounding` if the word is too short for any length.
        """
        if self._duty.stop_edge > self._duty.filter_rate / 2:  # at equal rates, nothing to stop
            return self._measured(np.ones(1))
        kernel = self._kernel
        size = kernel.size_for(guess)
        series = kernel.sizes(int(min(kernel.size_for(most) + 3, MAX_TAPS)), size)
        search = LengthSearch(lambda size: _ends(self._real(size)), 1.0, series, self._driver)
        with np.errstate(all="ignore"):
            least = search.by_padding(size)
            if least and self._bits:
                least = self._shortest_whole(least.length, series)
        return least.found if least else None
