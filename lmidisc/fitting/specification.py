"""`fir`: an FIR filter from its specification. It is a front to the machinery of `fit`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import known_keywords, nonnegative_number, positive_number, whole_number
from lmidisc.base.errors import InfeasibleError, InputError, advise
from lmidisc.base.extras import progress
from lmidisc.base.frequencies import checked_pins
from lmidisc.fitting.band_problem import OUTSIDE_DB, checked_outside, mask_problem
from lmidisc.fitting.fir.form import TapForm
from lmidisc.fitting.fir.remez import VANISHING
from lmidisc.fitting.fir.search import MAX_UNKNOWNS
from lmidisc.fitting.job import FitJob
from lmidisc.fitting.mask import Mask, checked_mask
from lmidisc.fitting.progress import NO_GAP, Progress, resolution
from lmidisc.fitting.result import Fit
from lmidisc.fitting.target import Target
from lmidisc.results.goal import PLAIN_GOAL, Goal
from lmidisc.solvers.driver import Driver

MAX_TAPS = 32_769
MAX_MINIMUM_PHASE = 4096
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
        if mask.phase == "minimum" or not mask.symmetry or delay not in (None, (length - 1) / 2):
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
        return FitJob(Target(problem), (delay, delay), True, driver, self.goal)

    @property
    def most_taps(self) -> int:
        """The limit: only the Remez exchange on linear phase reaches the highest."""
        if self.mask.phase == "minimum":
            return MAX_MINIMUM_PHASE
        if self.delay is not None or not self.mask.symmetry:
            return MAX_UNKNOWNS
        plain = self.goal == PLAIN_GOAL and not self.pins and self.mask.nyquist in (None, 2)
        return MAX_TAPS if plain else 2 * MAX_UNKNOWNS - 1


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


def _first_enough(
    costs: Callable[[int], float], guess: int, least: int, most: int, step: int
) -> int | None:
    """The first of least, least + step, … that costs at most one. Costs fall geometrically."""
    short = least - step
    long = math.inf
    tried: list[tuple[int, float]] = []
    length: float = guess
    while long - short > step:
        length = int(
            np.clip(
                least + step * math.ceil((length - least) / step),
                short + step,
                min(long - step, most - (most - least) % step),
            )
        )
        if length <= short:
            return None
        tried.append((length, math.log(min(max(costs(length), 1e-300), 1e300))))
        short, long = (short, length) if tried[-1][1] <= 0 else (length, long)
        slope = -8 / length  # for want of two points: some 70 dB over the whole length
        if len(tried) > 1:
            slope = min((tried[-1][1] - tried[-2][1]) / (tried[-1][0] - tried[-2][0]), slope / 8)
        length = np.clip(length - tried[-1][1] / slope, length / 2, 2 * length)
        if len(tried) % 3 == 0 and len(tried) > 3 and long < math.inf:  # the secant is creeping
            length = (short + long) / 2
    return int(long)


def _families(request: Request) -> list[tuple[int, int]]:
    """The least length and the step of each series of lengths along which the cost falls."""
    if request.mask.phase != "linear" or request.delay is not None:
        return [(1, 1)]
    families = []
    if not request.fault(3):
        families.append((3 if request.fault(1) else 1, 2))
    if not request.fault(2):
        families.append((2, 2))
    return families


def _shortest(request: Request, driver: Driver) -> Fit:
    """The shortest filter with a cost of at most one. Odd and even lengths are two families."""
    most = request.most_taps
    tol = driver.tol
    guess = estimated_length(request.mask, request.h)
    beyond = InputError(
        f"this specification needs about {max(guess, most + 1):,} taps or more, beyond the limit "
        f"of {most:,}; widen its narrowest transition, allow more ripple, or filter in stages"
    )
    if guess > 1.1 * most:
        raise beyond
    found: dict[int, tuple[FitJob, Progress]] = {}

    def cost(length: int) -> float:
        job = request._replace(goal=Goal(subject_to=request.goal.subject_to)).job(length, driver)
        try:
            state = job.decided(length, 1.0, tol)
        except InfeasibleError:  # too short for the pins or the constraints
            if length > 8 * guess:
                raise
            return 1e3
        found[length] = job, state
        if length > 8 * guess + 1000 and state.upper > 0.9 * min(
            p.upper for n, (_, p) in found.items() if n <= length / 2 or n == min(found)
        ):
            raise InfeasibleError(
                f"no length meets this specification: {length} taps still cost "
                f"{state.upper:.4g}, where 1 would. Loosen it, or lengthen any delay"
            )
        return state.lower if state.lower > 1 else state.upper

    best = None
    for least, step in _families(request):
        longest = best - 1 if best else most  # only a shorter one than the last family's counts
        best = _first_enough(cost, best or guess, least, longest, step) or best
    if not found and (fault := request.fault(3)):
        raise InputError(fault)
    if best is None:
        raise beyond
    if request.goal.is_peak:
        return found[best][0].result(found[best][1], best)
    goal = replace(request.goal, max_cost=request.goal.max_cost or 1.0)
    return request._replace(goal=goal).job(best, driver).designed(best)


def _say_if_too_long(result: Fit) -> None:
    taps: Any = result.filter.taps
    used = len(np.trim_zeros(taps))
    if (
        result.goal == PLAIN_GOAL
        and used + 2 < len(taps)
        and result.cost < ROUNDING * resolution(Target(result.problem)) / NO_GAP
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
    delay = None if delay is None else nonnegative_number(delay, "delay, in samples,")
    pins = checked_pins(None, pin_hz, np.pi * fs)
    for hz in (pin / (2 * np.pi) for pin in pins):
        if not any(low * (1 - 1e-9) <= hz <= high * (1 + 1e-9) for low, high in mask.bands):
            raise InputError(
                f"the pin at {hz:g} Hz is in no band, so it has no gain; give it a band"
            )
    return Request(mask, 1 / fs, delay, pins, checked_outside(outside_db), goal)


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
    outside_db: float = OUTSIDE_DB,
    pin_hz: Any = None,
    subject_to: Callable[[Any], Any] | None = None,
    minimize: str | Callable[[Any], Any] = "peak",
    max_cost: float | None = None,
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
    outside_db : float
        How far the gain between the bands may rise above the highest that is asked for.
    pin_hz : optional
        Frequencies in the bands where the gain is exact.
    subject_to, minimize, max_cost, solver, solver_options, tol, time_limit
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
    mask = checked_mask(bands, gains, fs, weight, ripple_db, phase, nyquist)
    length = None if taps is None else whole_number(taps, "taps", 1, MAX_TAPS, "filter in stages")
    if length and delay == (length - 1) / 2:
        delay = None
    request = _request(mask, fs, delay, pin_hz, outside_db, Goal.of(minimize, subject_to, max_cost))
    if length is None and ripple_db is None:
        raise InputError("give taps, or ripple_db for the shortest filter that meets it")
    if length and (fault := request.fault(length)):
        raise InputError(f"with {length} taps, {fault}")
    if length:
        whole_number(length, "taps", 1, request.most_taps, "only plain linear phase goes further")
    driver = Driver("minimize", solver, solver_options, tol, time_limit)
    driver.falls_back = False
    with driver, progress("designing") as driver.advance:
        _ = driver.solver_used  # a solver that is named but missing is refused at once
        result = (
            request.job(length, driver).designed(length) if length else _shortest(request, driver)
        )
    _say_if_too_long(result)
    return result
