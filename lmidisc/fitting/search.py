"""Band synthesis: where each search starts, and what is tried when one stalls."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.filters.classic import matched_roots
from lmidisc.fitting.cautions import deep_points
from lmidisc.fitting.check import DECIBELS, Checked, Shape, check, taps_of
from lmidisc.fitting.fir.alternation import by_linear_phase, by_power
from lmidisc.fitting.fir.form import TapForm, linear_phase_form
from lmidisc.fitting.fir.magnitude import InMagnitude, minimum_phase
from lmidisc.fitting.fir.search import least_peak
from lmidisc.fitting.iir.magnitude import MagnitudeSearch
from lmidisc.fitting.iir.phase import PhaseSearch
from lmidisc.fitting.iir.relocation import relocated
from lmidisc.fitting.progress import Progress
from lmidisc.fitting.target import Target
from lmidisc.measurements.measured import Measured
from lmidisc.results.goal import PLAIN_GOAL, Goal
from lmidisc.solvers.driver import Driver
from lmidisc.systems.spectral import spectral_factor
from lmidisc.systems.zpk import Zpk

INSIDE = 0.9  # the modulus given to a root on the axis beyond Nyquist
BY_ROOTS = (8, 24)  # taps up to which a magnitude design is quicker by its roots, and can fall back
# With data, a bound this near the cost after the first or the second start ends the search.
GOOD = {True: 0.98, False: 0.85}
ROUGH = 0.03  # the gain of a round under which a trial start has shown what it can do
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


def best_constant(target: Target) -> Shape:
    """The gain at which the largest weighted errors above and below it are equal, by bisection."""
    sample = target.at(target.mesh(np.zeros(0, complex), 8))
    logs = np.log(abs(sample.wanted[sample.inside]))
    weights = sample.weight[sample.inside]
    low = logs.min()
    high = logs.max()
    for _ in range(50):
        middle = (low + high) / 2
        errors = weights * (middle - logs)
        low, high = (low, middle) if errors.max() > -errors.min() else (middle, high)
    return Shape.of_taps(np.exp([low]))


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


def _long_magnitude(progress: Progress, taps: int) -> None:
    """From the cepstrum's minimum-phase filter of the target, cut to length under a window."""
    target = progress.target
    size = max(64 * taps, 2**15)
    theta = np.linspace(0, np.pi, size + 1)
    sample = target.at(theta)
    used = sample.weight > 0
    logs = np.interp(theta, theta[used], np.log(abs(sample.wanted[used])))
    gains = np.minimum(np.exp(logs), sample.ceiling)
    ideal = spectral_factor(gains**2 + 1e-300, taps)
    search = InMagnitude(progress, minimum_phase(ideal * np.hanning(2 * taps + 1)[taps:-1]))
    search.run()
    _settle(progress, search)


def _settle(progress: Progress, search: MagnitudeSearch | InMagnitude) -> None:
    """A looser bound is better than none."""
    if not progress.optimal and progress.upper < np.inf and progress.driver.remaining > 0:
        gaps = [share * progress.upper for share in (0.003, 0.01, 0.03, 0.1, 0.5)]
        past_goal = progress.upper - 1.001 * progress.goal
        any(search.prove(gap) for gap in sorted(gaps + [past_goal] * (past_goal > 0)))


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
        simpler = Progress(*progress.context)
        _magnitude(simpler, zeros - 1, poles - 1, (depth - 1) * model)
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
    ends = [PhaseSearch(progress, seed).run(ROUGH, TRIAL_ROUNDS[rough], 2) for seed in seeds]
    if not rough:
        best = progress.best or min(ends, key=lambda end: end.excess)
        PhaseSearch(progress, best.shape).run(progress.driver.tol / 3)


class BandSearch:
    """The best K₁ with this many zeros and poles, for targets that differ only in their delay."""

    def __init__(
        self,
        target: Target,
        zeros: int,
        poles: int,
        driver: Driver,
        goal: float,
        terms: Goal = PLAIN_GOAL,
    ) -> None:
        self.terms = terms
        self.target = target
        self.zeros = zeros
        self.poles = poles
        self.driver = driver
        self.goal = goal

    def form(self, target: Target) -> TapForm:
        """Linear phase if a specification asks for it, or if it costs nothing."""
        mask = target.problem.mask
        if self.terms.has_functions and not mask:
            return TapForm(self.zeros + 1)
        return linear_phase_form(target, self.zeros + 1)._replace(
            nyquist=mask.nyquist if mask else None
        )

    def in_magnitude(self, target: Target, goal: float) -> Progress:
        """The global optimum in decibels, or of the gain's absolute error."""
        progress = Progress(target, self.driver, goal)
        in_db = target.problem.error == "magnitude"

        def is_open() -> bool:
            return not (progress.optimal or progress.finished)

        if not self.poles and self.zeros and not (target.pins.size or self.driver.through_cvxpy):
            by_power(progress, self.zeros + 1)
        if not in_db:
            if is_open() or not progress.best:
                by_linear_phase(progress, self.zeros + 1)
            return progress
        if not self.poles and self.zeros >= BY_ROOTS[0] and (is_open() or not progress.best):
            _long_magnitude(progress, self.zeros + 1)
        if self.poles or (self.zeros < BY_ROOTS[1] and (is_open() or not progress.best)):
            _magnitude(progress, self.zeros, self.poles)
        if not progress.optimal:
            self._no_worse_than_smaller(progress)
        return progress

    def _no_worse_than_smaller(self, progress: Progress) -> None:
        """Offer the best constant. Where deep nulls mislead the search, smaller filters too."""
        target = progress.target
        constant = best_constant(target)
        smaller = [constant]
        astray = progress.upper > check(target, constant).cost or deep_points(target).size > 0
        if (
            astray
            and progress.lower < progress.goal
            and self.zeros > 1
            and self.driver.remaining > 0
        ):
            zeros = self.zeros - 1 if self.poles or self.zeros < BY_ROOTS[0] else self.zeros // 2
            simpler = BandSearch(target, zeros, max(self.poles - 1, 0), self.driver, np.inf)
            if best := simpler.in_magnitude(target, np.inf).best:
                smaller.append(best.shape)
        for shape in smaller:
            if self.poles:
                shape = (
                    _padded(shape, self.zeros, self.poles)
                    if len(shape.taps) == 1
                    else _padded(
                        Shape(shape.taps[:1], np.roots(shape.taps).astype(complex), shape.poles),
                        self.zeros,
                        self.poles,
                    )
                )
            else:
                taps = taps_of(shape)
                shape = Shape.of_taps(np.pad(taps, (0, self.zeros + 1 - len(taps))))
            progress.offer(check(target, shape, thorough=True), confirmed=True)

    @cached_property
    def _guide(self) -> Progress:
        """The magnitude fit, whose poles are a good start and whose bound holds at every delay."""
        problem = self.target.problem
        plain = replace(problem, error="magnitude", weight=None, pins=())
        steps = len(self.driver.history)
        guide = Progress(self.target, self.driver)
        with contextlib.suppress(InputError):  # an absolute error allows a G with zeros
            guide = Progress(Target(plain), self.driver)
            MagnitudeSearch(guide, next(_magnitude_starts(guide, self.zeros, self.poles, 0))).run()
        del self.driver.history[steps:]  # their levels are in other units
        return guide

    @cached_property
    def _seeds(self) -> list[Shape]:
        own = [start.shape for start in starts(self.target, self.zeros, self.poles)]
        return [self._guide.best.shape, own[0], own[-1]] if self._guide.best else own

    def with_phase(
        self, target: Target, near: Shape | None = None, rough: bool = False
    ) -> Progress:
        """The optimum at one delay; for an IIR filter, a local one, from `near` if given."""
        progress = Progress(target, self.driver, self.goal)
        if not self.poles:
            least_peak(progress, self.form(target), self.terms)
            return progress
        if near:
            PhaseSearch(progress, near).run(self.driver.tol / 3, patience=1)
        else:
            _phase(progress, self._seeds[: 1 if rough else None], rough)
        progress.prove(self.bound_at_any_delay())
        return progress

    def bound_at_any_delay(self) -> float:
        """A relative error of γ keeps the gain's error under −20 log₁₀(1 − γ) decibels."""
        problem = self.target.problem
        if problem.error != "relative" or problem.weight is not None or not self.poles:
            return 0.0
        return float(-np.expm1(-self._guide.lower / DECIBELS))
