"""Fits that move roots: where each search starts, and what is tried when one stalls."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.filters.classic import matched_roots
from lmidisc.fitting.problem.cautions import deep_points
from lmidisc.fitting.problem.check import DECIBELS, Checked, Shape, best_constant, check
from lmidisc.fitting.problem.reached import Reached
from lmidisc.fitting.problem.target import Target
from lmidisc.fitting.rational.magnitude import MagnitudeSearch
from lmidisc.fitting.rational.phase import PhaseSearch
from lmidisc.fitting.rational.progress import Progress
from lmidisc.fitting.rational.relocation import relocated
from lmidisc.measurements.measured import Measured
from lmidisc.search.driver import Driver
from lmidisc.systems.zpk import Zpk

INSIDE = 0.9  # the modulus given to a root on the axis beyond Nyquist
# With data, a bound this near the cost after the first or the second start ends the search.
GOOD = {True: 0.98, False: 0.85}
LOOSER_GAPS = (0.003, 0.01, 0.03, 0.1, 0.5)  # of the cost: tried for, once the rounds stall
TRIAL_GAIN = 0.03  # the gain of a round under which a trial start has shown what it can do
TRIAL_ROUNDS = (25, 6)  # for a design, and for one delay of a scan


def _slowest(roots: Array, count: int) -> Array:
    """The images of as many of these analog roots as fit, mirrored into the left half-plane."""
    kept: list[complex] = []
    for root in sorted(
        -abs(roots.real[roots.imag >= 0]) + 1j * roots.imag[roots.imag >= 0], key=abs
    ):
        if root.imag and len(kept) + 2 <= count:
            kept += [root, root.conjugate()]
        elif len(kept) < count:
            kept.append(-abs(root))
    images = matched_roots(np.array(kept, complex))[0]
    return np.where((images.real < -INSIDE) & (images.imag == 0), -INSIDE, images)


def _centred(target: Target, zeros: Array, poles: Array) -> Checked:
    """These roots, with the gain that suits the first pin or else the bands."""
    shape = Shape(np.ones(1), zeros, poles)
    sample = target.at(target.pins[:1] if target.pins.size else target.knots)
    used = sample.inside | bool(target.pins.size)
    logs = np.log(abs(sample.wanted[used] / shape.at(sample.theta[used])) + 1e-300)
    return check(target, shape.times(np.exp((logs.max() + logs.min()) / 2)))


def _padded(shape: Shape, zeros: int, poles: int) -> Shape:
    """The same filter, with roots at the origin up to these counts."""
    roots = ((shape.zeros, zeros), (shape.poles, poles))
    return Shape(shape.taps, *(np.pad(some, (0, count - len(some))) for some, count in roots))


def starts(target: Target, zeros: int, poles: int) -> Iterator[Checked]:
    """G's own roots; with the spare ones at the origin, or cancelling over the band; then none."""
    top = _slowest(target.zeros, zeros)
    bottom = _slowest(target.poles, poles)
    spare = min(zeros - len(top), poles - len(bottom))
    low = max(target.edges[0, 0], target.edges[-1, 1] / 1e3)
    high = target.edges[-1, 1]
    spread = np.exp(-np.geomspace(low, high, spare + 2)[1:-1])
    choices = [(top, bottom), (np.r_[top, spread], np.r_[bottom, spread]), (top[:0], bottom[:0])]
    if not target.zeros.size + target.poles.size:  # as for data
        choices = choices[1:]
    for a, b in choices:
        yield _centred(target, np.pad(a, (0, zeros - len(a))), np.pad(b, (0, poles - len(b))))


def _settle(progress: Progress, search: MagnitudeSearch) -> None:
    """A looser bound is better than none."""
    if not progress.optimal and progress.upper < np.inf and progress.driver.remaining > 0:
        gaps = [share * progress.upper for share in LOOSER_GAPS]
        past_goal = progress.upper - 1.001 * progress.goal
        if past_goal > 0:
            gaps.append(past_goal)
        for gap in sorted(gaps):
            if search.prove(gap):
                break


def _magnitude_starts(progress: Progress, zeros: int, poles: int, depth: int) -> Iterator[Checked]:
    """A model's own roots; those of least squares; the rest; then the optimum of a lower order."""
    target = progress.target
    own = starts(progress.target, zeros, poles)
    model = isinstance(target.problem.G, Zpk)
    if model:
        yield next(own)
    for resonant in (True, False) if poles else ():
        yield (start := relocated(progress, zeros, poles, resonant))
        if not model and progress.best:
            best = progress.confirm()
            for around in (best, start._replace(peaks=best.peaks)):  # the start's basis is tamer
                _settle(progress, MagnitudeSearch(progress, around))
            if progress.lower > GOOD[resonant] * progress.upper:
                return
    for start in own:
        yield start
        if isinstance(target.problem.G, Measured) and poles and progress.best:
            return  # what gap is left is due to noise, and no other start closes it
    if depth and zeros and poles:
        simpler = Progress(target, progress.driver)
        _magnitude(simpler, zeros - 1, poles - 1, depth - 1 if model else 0)
        if simpler.best:
            yield check(target, _padded(simpler.best.shape, zeros, poles))


def _magnitude(progress: Progress, zeros: int, poles: int, depth: int = 2) -> None:
    """From each start in turn, until one ends at the optimum."""
    for start in _magnitude_starts(progress, zeros, poles, depth):
        progress.offer(start)
        MagnitudeSearch(progress, start).run()
        if progress.best:
            progress.confirm()
        if progress.finished or progress.optimal:
            return
    if progress.best:
        _settle(progress, MagnitudeSearch(progress, progress.confirm()))


def _phase(progress: Progress, seeds: list[Shape], rough: bool) -> None:
    """A few rounds from each seed, and then on from the best."""
    ends = [PhaseSearch(progress, seed).run(TRIAL_GAIN, TRIAL_ROUNDS[rough], 2) for seed in seeds]
    if not rough:
        best = progress.best or min(ends, key=lambda end: end.excess)
        PhaseSearch(progress, best.shape).run(progress.driver.tol / 3)


class RootSearch:
    """The best K₁ with this many zeros and poles, for targets that differ only in their delay."""

    def __init__(self, target: Target, zeros: int, poles: int, driver: Driver, goal: float) -> None:
        self.target = target
        self.zeros = zeros
        self.poles = poles
        self.driver = driver
        self.goal = goal

    def in_magnitude(self) -> Reached:
        """The global optimum in decibels."""
        progress = Progress(self.target, self.driver, self.goal)
        _magnitude(progress, self.zeros, self.poles)
        if not progress.optimal:
            self._no_worse_than_smaller(progress)
        return progress.reached()

    def _no_worse_than_smaller(self, progress: Progress) -> None:
        """Offer the best constant. Where deep nulls mislead the search, smaller filters too."""
        target = self.target
        constant = best_constant(target)
        smaller = [constant]
        astray = progress.upper > check(target, constant).cost or deep_points(target).size > 0
        is_open = progress.lower < progress.goal and self.driver.remaining > 0
        if astray and is_open and self.zeros > 1:
            simpler = RootSearch(
                target, self.zeros - 1, max(self.poles - 1, 0), self.driver, np.inf
            )
            if best := simpler.in_magnitude().checked:
                smaller.append(best.shape)
        for shape in smaller:
            padded = _padded(shape, self.zeros, self.poles)
            progress.offer(check(target, padded, thorough=True), confirmed=True)

    @cached_property
    def _guide(self) -> Progress:
        """The magnitude fit, whose poles are a good start and whose bound holds at every delay."""
        problem = self.target.problem
        plain = replace(problem, error="magnitude", weight=None, pins=())
        driver = self.driver.unrecorded()  # its levels are in other units
        guide = Progress(self.target, driver)
        with contextlib.suppress(InputError):  # an absolute error allows a G with zeros
            guide = Progress(Target(plain), driver)
            MagnitudeSearch(guide, next(_magnitude_starts(guide, self.zeros, self.poles, 0))).run()
        return guide

    @cached_property
    def _seeds(self) -> list[Shape]:
        own = [start.shape for start in starts(self.target, self.zeros, self.poles)]
        return [self._guide.best.shape, own[0], own[-1]] if self._guide.best else own

    def with_phase(self, target: Target, near: Shape | None = None, rough: bool = False) -> Reached:
        """A local optimum at one delay, from `near` if given."""
        progress = Progress(target, self.driver, self.goal)
        if near:
            PhaseSearch(progress, near).run(self.driver.tol / 3, patience=1)
        else:
            _phase(progress, self._seeds[: 1 if rough else None], rough)
        progress.prove(self.bound_at_any_delay())
        return progress.reached()

    def bound_at_any_delay(self) -> float:
        """A relative error of γ keeps the gain's error under −20 log₁₀(1 − γ) decibels."""
        problem = self.target.problem
        if problem.error != "relative" or problem.weight is not None:
            return 0.0
        return float(-np.expm1(-self._guide.lower / DECIBELS))
