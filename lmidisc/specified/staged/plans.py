"""The ways to factor a ratio into stages, and what each would cost.

To transpose a resampler swaps its rates, and keeps both its response and its multiplications in a
second. So every plan is written from the lower rate up, and that rate is the unit of frequency.
A *link* is a stage as seen that way: for a decimator, the first link is the last stage to run.

The first link is the *sharp* one, with the whole transition band. Each later one has only to stop
the images of that band, around the multiples of its own lower rate. A link has one of three roles.
"""

import heapq
import math
from collections.abc import Iterator
from enum import Enum, auto
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from lmidisc.specified.form import kaiser_length
from lmidisc.specified.staged.conversion import Conversion

KEPT = 60  # plans from each rate on
FALLEN = 0.6  # of the transition band: where the images of later links are at their worst
# Beyond a half-band, an Mth-band link takes cone programs. It is tried up to this M and length.
MOST_BANDS = 8
MOST_NYQUIST_TAPS = 700
DROOP = 1 / 3  # the ripple of a stopper: its gain may fall by 6 dB over the passband


class Role(Enum):
    """Mth-band links come first, then one equalizer, and then stoppers. Any may be missing."""

    NYQUIST = auto()  # with M = up: every Mth tap is zero, and its ripple is that of its stopband
    EQUALIZER = auto()  # makes the passband of the whole flat
    STOPPER = auto()  # spends all its taps on its stopbands, and so droops


class Link(NamedTuple):
    """A stage between the lower `rate` and rate · up / down. It filters at rate · up."""

    rate: Fraction
    up: int
    down: int
    role: Role

    @property
    def is_sharp(self) -> bool:
        """Whether it is the first."""
        return self.rate == 1

    @property
    def next_rate(self) -> Fraction:
        """At its other end."""
        return self.rate * self.up / self.down

    def work(self, taps: float) -> float:
        """The multiplications in one period of the lower rate, for so many that are not zero."""
        return taps * float(self.rate) / self.down


Plan = tuple[Link, ...]


def _stopper_length(link: Link, edge: float, leak: float) -> float:
    """With the n zeros of a Chebyshev polynomial in each stopband, it has 1 + n (up − 1) taps.

    It then leaks 2 / gⁿ, where g = (2 up / π) sin(π / up) (rate / edge − 1). A part of a zero gains
    little, so n is taken half way to the next whole number.
    """
    factor = 2 * link.up * math.sin(math.pi / link.up) * (link.rate / edge - 1) / math.pi
    zeros = math.log(2 / leak) / math.log(max(factor, math.e))
    return 1 + (link.up - 1) * (zeros + math.ceil(zeros)) / 2


def estimated_length(link: Link, asked: Conversion) -> float:
    """By Kaiser's formula, or for narrow stopbands by their zeros."""
    passband = asked.passband
    stopband = asked.stopband
    ripple = asked.ripple
    least = 1.0
    if not link.is_sharp:
        edge = passband + FALLEN * (stopband - passband)
        stopband = float(link.rate) - edge
        least = _stopper_length(link, edge, asked.leak)
    if link.role is Role.NYQUIST:
        ripple = min(ripple, asked.leak)
        passband = max(passband, float(link.rate) - stopband)
        stopband = float(link.rate) - passband
        least = 2 * least - 3  # as flat in its passband as in its stopband
    elif link.role is Role.STOPPER:
        ripple = DROOP
    else:
        least += link.up - 1  # one more zero for each stopband pays for a flat passband
    width = (stopband - passband) / float(link.rate * link.up)
    return max(kaiser_length(ripple * asked.leak, width) + 1, least)


def estimated_work(link: Link, asked: Conversion) -> float:
    """As `Link.work`."""
    length = estimated_length(link, asked)
    zeros = (length - 3) / link.up if link.role is Role.NYQUIST else 0.0
    return link.work(length - zeros)


@cache
def _divisors(number: int) -> list[int]:
    return [k for k in range(1, number + 1) if number % k == 0]


def _suits_zeros(link: Link, asked: Conversion) -> bool:
    """An Mth-band link has the middle of its transition at half its lower rate."""
    if not link.is_sharp:
        return link.up == 2
    if asked.stopband <= 0.5 or link.up > MOST_BANDS:
        return False
    return link.up == 2 or estimated_length(link, asked) <= MOST_NYQUIST_TAPS


def _links(rate: Fraction, left: Fraction, is_flat: bool, asked: Conversion) -> Iterator[Link]:
    """Those that may start here, with the ratio `left` to go.

    It `is_flat` once the equalizer has come. Every rate on the way must leave a transition band.
    """
    least_rate = max(1.0, asked.passband + asked.stopband)
    for up in _divisors(left.numerator)[1:]:
        for down in _divisors(left.denominator):
            is_last = Fraction(up, down) == left
            if not is_last and (up == left.numerator or rate * up / down <= least_rate):
                continue
            yield Link(rate, up, down, Role.STOPPER if is_flat else Role.EQUALIZER)
            if not is_flat and _suits_zeros(link := Link(rate, up, down, Role.NYQUIST), asked):
                yield link


def cheapest_plans(asked: Conversion, stages: float) -> list[Plan]:
    """Of at most so many stages, by their estimates. It is a search for the shortest paths."""
    whole = max(asked.ratio, 1 / asked.ratio)
    if whole == 1:
        return [(Link(whole, 1, 1, Role.EQUALIZER),)]

    @cache
    def priced_links(rate: Fraction, is_flat: bool) -> list[tuple[float, Link]]:
        links = _links(rate, whole / rate, is_flat, asked)
        return [(estimated_work(link, asked), link) for link in links]

    @cache
    def onwards(rate: Fraction, is_flat: bool, stages: float) -> list[tuple[float, Plan]]:
        if rate == whole:
            return [(0.0, ())]
        plans = (
            (work + rest_work, (link, *rest))
            for work, link in (priced_links(rate, is_flat) if stages else ())
            for rest_work, rest in onwards(
                link.next_rate, link.role is not Role.NYQUIST, stages - 1
            )
        )
        return heapq.nsmallest(KEPT, plans, key=lambda priced: priced[0])

    return [plan for _, plan in onwards(Fraction(1), False, stages)]
