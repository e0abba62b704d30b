"""`fir`: an FIR filter from its specification. It is a front to the machinery of `fit`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import known_keywords, nonnegative_number, positive_number, whole_number
from lmidisc.base.errors import InputError, advise
from lmidisc.base.frequencies import checked_pins
from lmidisc.fitting.farrow import design as farrow
from lmidisc.fitting.farrow.request import (
    FarrowRequest,
    checked_degree,
    ends_at_infinity,
    farrow_mask,
    refuse_beside_degree,
)
from lmidisc.fitting.in_word import WordLengthSearch, finished_in_word
from lmidisc.fitting.job import FitJob
from lmidisc.fitting.polynomial.band_taps import MAX_UNKNOWNS
from lmidisc.fitting.problem.band_problem import OUTSIDE_DB, checked_outside, mask_problem
from lmidisc.fitting.problem.mask import Mask, checked_mask, deviation_of
from lmidisc.fitting.problem.target import Target
from lmidisc.fitting.result.fitted import Fit
from lmidisc.fixed.rounding import MOST_BITS
from lmidisc.fixed.word import TapChoice
from lmidisc.results.goal import PLAIN_GOAL, Goal
from lmidisc.results.status import Status
from lmidisc.search.driver import Driver, driving
from lmidisc.search.settings import Settings
from lmidisc.taps.form import TapForm
from lmidisc.taps.remez import VANISHING
from lmidisc.taps.shortest import Ends, LengthSearch

MAX_TAPS = 32_769
MAX_MINIMUM_PHASE = 4096
FINEST = 1e-13  # of the peak gain: the least error that a shortest design may be asked for
ROUNDING = 1e-10  # of the weighted peak gain: a cost under which the exchange runs out of digits


class Request(NamedTuple):
    """All that `fir` was given, but the length."""

    mask: Mask
    h: float
    delay: float | None
    pins: tuple[float, ...]
    outside_db: float
    goal: Goal

    def fault(self, length: int) -> str | None:
        """Why no filter of this length can have the form that is asked for."""
        mask = self.mask
        delay = self.delay
        if mask.nyquist and length % 2 == 0:
            return "an Mth-band filter has a centre tap, so its length must be odd"
        if mask.phase == "minimum" or not mask.symmetry or delay is not None:
            return None
        form = TapForm(length, mask.symmetry)
        if not form.unknowns:
            return "antisymmetric taps come in pairs, so use at least two"
        ends = (mask.bands[0][0], mask.samples[0][0]), (mask.bands[-1][1], mask.samples[-1][-1])
        for hz, gain in ends:
            if (
                abs(form.factor(np.array(2 * np.pi * hz * self.h)))
                < VANISHING
                < abs(gain) / mask.peak_gain
            ):
                if not hz:
                    return "antisymmetric taps have no gain at 0 Hz; start the band above it"
                parity, other = ("even", "odd") if length % 2 == 0 else ("odd", "even")
                return (
                    f"an {parity} length forces the gain to zero at the Nyquist frequency, where "
                    f"{abs(gain):g} is asked for; use an {other} length, or end the band before it"
                )
        return None

    def job(self, length: int, driver: Driver) -> FitJob:
        """The fit of this length."""
        mask = self.mask
        minimum = mask.phase == "minimum"
        delay = 0.0 if minimum else (length - 1) / 2 if self.delay is None else self.delay
        problem = mask_problem(mask, self.h, delay, self.pins, self.outside_db)
        form = None
        if not minimum and self.delay is None:
            form = TapForm(length, mask.symmetry, mask.nyquist)
        return FitJob(Target(problem), (delay, delay), True, length, self.goal, driver, form)

    @property
    def most_taps(self) -> int:
        """The limit: only the Remez exchange on linear phase reaches the highest."""
        if self.mask.phase == "minimum":
            return MAX_MINIMUM_PHASE
        if self.delay is not None or not self.mask.symmetry:
            return MAX_UNKNOWNS
        plain = self.goal == PLAIN_GOAL and not self.pins and self.mask.nyquist in (None, 2)
        return MAX_TAPS if plain else 2 * MAX_UNKNOWNS


def estimated_length(mask: Mask, h: float) -> int:
    """By Kaiser's formula, n = (−10 log₁₀ δ₁δ₂ − 13) / (14.6 Δf), for the hardest transition."""
    edges = np.array(mask.bands)
    gains, allowed = (abs(values(2 * np.pi * edges.ravel())) for values in (mask.gain, mask.weight))
    steps = abs(gains[2::2] - gains[1:-1:2])
    gaps = (edges[1:, 0] - edges[:-1, 1]) * h
    used = (steps > 0) & (gaps > 0)
    decibels = 10 * np.log10((steps**2 * allowed[1:-1:2] * allowed[2::2])[used])
    lengths = (decibels - 13) / (14.6 * gaps[used]) * (0.85 if mask.phase == "minimum" else 1)
    return int(min(max(lengths.max(initial=0.0), 8) + 1, 1e9))


def _series(request: Request) -> list[range]:
    """The lengths along which the cost falls. With a centred delay, odd and even ones are apart."""
    stop = request.most_taps + 1
    if request.mask.phase != "linear" or request.delay is not None:
        return [range(1, stop)]
    series = []
    if not request.fault(3):
        series.append(range(3 if request.fault(1) else 1, stop, 2))
    if not request.fault(2):
        series.append(range(2, stop, 2))
    if not series:
        raise InputError(request.fault(3))
    return series


def _beyond_limit(request: Request, guess: int) -> InputError:
    most = request.most_taps
    return InputError(
        f"this specification needs about {max(guess, most + 1):,} taps or more, beyond the limit "
        f"of {most:,}; widen its narrowest transition, allow more ripple, or filter in stages"
    )


def _refuse_lost_in_rounding(mask: Mask) -> None:
    for ripple, peak in zip(mask.ripple_db or (), mask.peaks):
        if deviation_of(ripple, not peak) * (peak or 1.0) < FINEST * mask.peak_gain:
            raise InputError(
                f"ripple_db = {ripple:g} allows an error under {FINEST:g} of the largest gain, "
                "which double precision cannot reach; ask for less, or filter in stages"
            )


def _shortest(request: Request, driver: Driver) -> Fit:
    """The shortest filter that reaches the lower of 1 and `max_cost`."""
    goal = request.goal
    _refuse_lost_in_rounding(request.mask)
    guess = estimated_length(request.mask, request.h)
    if guess > 1.1 * request.most_taps:
        raise _beyond_limit(request, guess)
    level = min(goal.max_cost or 1.0, 1.0)

    def lengths_for(asked: Request) -> LengthSearch:
        def decide(length: int) -> Ends:
            return asked.job(length, driver).decided(level)

        return LengthSearch(decide, level, _series(request), driver, 8 * guess + 256)

    lengths = lengths_for(request)
    if goal.subject_to:
        shortest = lengths.under_constraints(lengths_for(request._replace(goal=PLAIN_GOAL)), guess)
    else:
        shortest = lengths.by_padding(guess)
    if not shortest:
        if max(lengths.tried) >= request.most_taps - 1 and driver.remaining > 0:
            raise _beyond_limit(request, guess)
        demand = "ripple_db, a cost of 1" if level == 1 else f"max_cost = {level:g}"
        raise lengths.failure(demand, "Loosen the specification, or lengthen any delay")
    job = request.job(shortest.length, driver)
    if goal.is_peak:
        return job.finished(shortest.found, shortest.proven, ripple_db=1.0)
    job = replace(job, goal=replace(goal, max_cost=goal.max_cost or 1.0))
    return job.finished(job.least_objective(shortest.found), shortest.proven)


def _in_word(request: Request, length: int | None, bits: int, driver: Driver) -> Fit:
    """Whole taps: from the real optimum of this length, or of each from the shortest up."""
    goal = request.goal
    if length:
        choice = TapChoice(request.job(length, driver).designed(), bits, by_objective=True)
        return finished_in_word(choice.searched(1.0 if driver.remaining > 0 else 0.0), bits, driver)
    level = min(goal.max_cost or 1.0, 1.0)
    by_peak = request._replace(goal=Goal(subject_to=goal.subject_to))
    real = _shortest(by_peak._replace(goal=replace(by_peak.goal, max_cost=goal.max_cost)), driver)
    least = real.filter.order + 1
    lengths = sorted(
        n for series in _series(request) for n in series if least <= n <= 3 * least + 32
    )

    def designed(count: int) -> Fit:
        return real if count == least else by_peak.job(count, driver.unrecorded()).designed()

    choice = WordLengthSearch(designed, lengths, bits, level, driver).shortest()
    taps = choice.best.coefficients
    if not goal.is_peak:
        job = request._replace(goal=replace(goal, max_cost=level)).job(len(taps), driver)
        own = TapChoice(job.designed(), bits, by_objective=True).searched()
        own.offer(taps)
        choice = own
    is_shortest = len(taps) == least and real.status is Status.OPTIMAL
    return finished_in_word(choice, bits, driver, is_shortest)


def _say_if_too_long(result: Fit) -> None:
    taps: Any = result.filter.taps
    used = len(np.trim_zeros(taps))
    if (
        result.goal == PLAIN_GOAL
        and used + 2 < len(taps)
        and result.cost < ROUNDING * Target(result.problem).natural_cost
    ):
        advise(
            f"{len(taps)} taps are more than double precision can use: the middle {used} bring the "
            f"error down to {result.cost:.2g}, and the rest are zero. Use fewer, or narrow a "
            "transition"
        )


def _request(
    mask: Mask, fs: float, delay: Any, pin_hz: Any, outside_db: Any, goal: Goal
) -> Request:
    if mask.phase == "minimum":
        goal.refuse_terms("a filter of minimum phase", "use phase='linear', with a shorter delay")
        if delay is not None:
            raise InputError("minimum phase sets the delay itself; leave out delay or phase")
    if mask.nyquist and (mask.phase == "minimum" or delay is not None or mask.symmetry != 1):
        raise InputError(
            "an Mth-band filter has real gains and linear phase; leave out delay and phase"
        )
    pins = _pins_in(mask.bands, pin_hz, fs / 2)
    return Request(mask, 1 / fs, delay, pins, checked_outside(outside_db), goal)


def _pins_in(bands: Sequence[tuple[float, float]], pin_hz: Any, top: float) -> tuple[float, ...]:
    pins = checked_pins(None, pin_hz, 2 * np.pi * top)
    for hz in (pin / (2 * np.pi) for pin in pins):
        if not any(low * (1 - 1e-9) <= hz <= high * (1 + 1e-9) for low, high in bands):
            raise InputError(
                f"the pin at {hz:g} Hz is in no band, so it has no gain; give it a band"
            )
    return pins


def _farrow(request: FarrowRequest, taps: Any, settings: Settings) -> Fit:
    if taps is not None:
        cure = f"taps times degree + 1 may be {MAX_UNKNOWNS} at most"
        taps = whole_number(taps, "taps", 1, request.most_taps, cure)
    with driving(settings, "designing", falls_back=False) as driver:
        if taps:
            return farrow.of_length(request, taps, driver)
        _refuse_lost_in_rounding(request.mask)
        return farrow.shortest(request, estimated_length(request.mask, 1 / request.fs), driver)


@known_keywords
def fir(
    bands: Any,
    gains: Any,
    *,
    fs: float = 1,
    taps: int | None = None,
    weight: Any = None,
    ripple_db: Any = None,
    phase: str = "linear",
    delay: float | None = None,
    nyquist: int | None = None,
    bits: int | None = None,
    degree: int | None = None,
    outside_db: float = OUTSIDE_DB,
    pin_hz: Any = None,
    subject_to: Callable[[Any], Any] | None = None,
    minimize: str | Callable[[Any], Any] = "peak",
    max_cost: float | None = None,
    search: str = "minimize",
    solver: Any = None,
    solver_options: Mapping[str, Any] | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
) -> Fit:
    """The FIR filter of least weighted error from the gains, or the shortest that will do.

    Parameters
    ----------
    bands : sequence
        The edges in Hz: flat, as for `scipy.signal.remez`, or in pairs.
    gains : sequence
        For each band a number, a pair for a ramp, or a function of Hz; or, as for `firls`, a number
        for each edge. Imaginary gains give antisymmetric taps: ``-1j`` is a Hilbert transformer.
    fs : float
        The sample rate in Hz.
    taps : int, optional
        The length, up to 32,769. Without it, the shortest that meets `ripple_db`.
    weight : sequence, optional
        For each band, what multiplies its error, in any form that a gain has.
    ripple_db : sequence, optional
        For each band the peak-to-peak ripple, or the attenuation where the gain is 0. It sets the
        weights so that a cost of 1 just meets it.
    phase : {"linear", "minimum"}
        With "minimum" only the magnitude counts, which takes fewer taps.
    delay : float, optional
        In samples. A shorter one than (taps − 1)/2 gives nearly linear phase in the passbands.
    nyquist : int, optional
        M: the centre tap is 1/M, and every Mth from it is exactly 0. M = 2 is a half-band filter.
    bits : int, optional
        The taps are whole multiples of one step, which a signed word this long holds. The bound
        stays that of real taps, so the status is usually "local".
    degree : int, optional
        Design a Farrow filter, whose impulse response is a polynomial of this degree, up to 15, in
        each period. Bands may then lie above fs/2, and the last has the gain 0 and ends at
        ``numpy.inf``. `delay` is taps/2 by default, and `subject_to` is given `coefficients`.
    outside_db : float
        How far the gain between the bands may rise above the highest that is asked for.
    pin_hz : optional
        Frequencies in the bands where the gain is exact.
    subject_to, minimize, max_cost, search, solver, solver_options, tol, time_limit
        As for `fit`. ``minimize="rms"`` is least squares.

    Examples
    --------
    >>> lowpass = fir([0, 0.1, 0.15, 0.5], [1, 0], ripple_db=[0.1, 60])
    >>> print(lowpass.status, len(lowpass.filter.taps))
    optimal 57
    """
    if isinstance(bands, int | np.integer):
        raise InputError(f"the bands come first; give the length as taps={bands}")
    fs = positive_number(fs, "the sample rate fs")
    goal = Goal.of(minimize, subject_to, max_cost)
    settings = Settings(search, solver, solver_options, tol, time_limit)
    delay = None if delay is None else nonnegative_number(delay, "delay, in samples,")
    if degree is not None:
        refuse_beside_degree(phase, nyquist=nyquist, bits=bits)
        mask = farrow_mask(bands, gains, fs, weight, ripple_db)
    elif ends_at_infinity(bands):
        raise InputError(
            "a band that ends at inf is for a Farrow filter; give degree, or end at fs/2"
        )
    else:
        mask = checked_mask(bands, gains, fs, weight, ripple_db, phase, nyquist)
    if taps is None and ripple_db is None:
        raise InputError("give taps, or ripple_db for the shortest filter that meets it")
    if degree is not None:
        pins = _pins_in([*mask.bands, (mask.bands[-1][0], np.inf)], pin_hz, 1e3 * fs)
        outside_db = checked_outside(outside_db)
        asked = FarrowRequest(mask, fs, checked_degree(degree), delay, pins, outside_db, goal)
        return _farrow(asked, taps, settings)
    length = None if taps is None else whole_number(taps, "taps", 1, MAX_TAPS, "filter in stages")
    if length and delay == (length - 1) / 2:
        delay = None
    request = _request(mask, fs, delay, pin_hz, outside_db, goal)
    if length and (fault := request.fault(length)):
        raise InputError(f"with {length} taps, {fault}")
    if length:
        whole_number(length, "taps", 1, request.most_taps, "only plain linear phase goes further")
    bits = None if bits is None else whole_number(bits, "bits", 2, MOST_BITS)
    with driving(settings, "designing", falls_back=False) as driver:
        if bits:
            return _in_word(request, length, bits, driver)
        result = request.job(length, driver).designed() if length else _shortest(request, driver)
    _say_if_too_long(result)
    return result
