"""FIR fits by the Remez exchange: on the amplitude for linear phase, or on the squared gain."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft

from lmidisc.base.arguments import Array
from lmidisc.fitting.band_problem import response_at
from lmidisc.fitting.check import DECIBELS, Shape, check
from lmidisc.fitting.fir.form import TapForm
from lmidisc.fitting.fir.phase import WithPhase
from lmidisc.fitting.fir.remez import SETTLED, Alternation, Limits, Remez
from lmidisc.fitting.progress import Progress
from lmidisc.fitting.target import Sample, Target
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Verdict
from lmidisc.systems.spectral import fft_size, spectral_factor
from lmidisc.systems.zpk import EPS

MARGIN = 0.2  # of tol: how far the limits are drawn in, for what rounding and factoring add
ROUNDING_DB = 225  # an attenuation that the exchange can still reach in double precision
WIDEST_NEPERS = 40  # of a squared gain: wider limits are as good as none


def _amplitude_limits(form: TapForm, margin: float) -> Limits:
    """wanted ± level / weight in the bands, and ± the ceiling between them."""

    def limits(sample: Sample, level: float) -> tuple[Array, Array]:
        wanted = (sample.wanted / form.carrier(sample.theta)).real * sample.inside
        room = np.where(sample.inside, level / sample.weight, sample.ceiling * (1 - margin))
        room[np.isnan(room)] = np.inf
        return wanted - room, wanted + room

    return limits


def _power_limits(target: Target, margin: float) -> Limits:
    """The same for |K|². With a margin it stays above zero, so that it has a spectral factor."""
    at_edges = target.at(target.edges.ravel())

    def in_bands(sample: Sample, level: float) -> tuple[Array, Array]:
        gain = abs(sample.wanted)
        room = np.nan_to_num(level / sample.weight, nan=np.inf, posinf=np.inf)
        if target.problem.error == "gain":
            return np.maximum(gain - room, 0) ** 2, (gain + room) ** 2
        spread = np.exp(np.minimum(2 * room / DECIBELS, WIDEST_NEPERS))
        return gain**2 / spread, gain**2 * spread

    def limits(sample: Sample, level: float) -> tuple[Array, Array]:
        low, high = in_bands(sample, level)
        low = np.where(sample.inside, low, 0)
        high = np.where(sample.inside, high, sample.ceiling**2 * (1 - margin))
        if not margin:
            return low, high
        # Between the bands, the usual size of |K|² is taken from their edges.
        edges = np.log(in_bands(at_edges, level)[1] + 1e-300)
        usual = np.where(
            sample.inside, high, np.exp(np.interp(sample.theta, at_edges.theta, edges))
        )
        return np.where(low > 0, low, margin * np.minimum(usual, high)), high

    return limits


def _attempt(
    progress: Progress, remez: Remez, true: Limits | None, finished: Callable[[Array], Array]
) -> Trial:
    found = remez.solved(progress.goal)
    if found is None:
        return Trial(math.nan, Verdict.FAILED, note="no reference alternates")
    progress.driver.answered_here()
    return _accepted(progress, remez, found, true, finished)


def _accepted(
    progress: Progress,
    remez: Remez,
    found: Alternation,
    true: Limits | None,
    finished: Callable[[Array], Array],
    again: bool = True,
) -> Trial:
    """Check the filter of an alternation, and take its bound for the `true` limits."""
    with np.errstate(all="ignore"):
        bound = remez.proven(found, true) if true else 0.0
        if bound <= progress.goal or not progress.best:
            checked = check(progress.target, Shape.of_taps(finished(found.taps)), thorough=True)
            progress.offer(checked, confirmed=True)
            settled = found.excess < 1 + SETTLED
            if settled and again and checked.cost > found.level * (1 + progress.driver.tol / 2):
                remez.look_at(checked.peaks)  # the check has found a peak that the mesh missed
                found = remez.from_reference(found.taps, found.reference) or found
                return _accepted(progress, remez, found, true, finished, again=False)
    progress.prove(bound)
    note = f"{len(found.reference)} alternations, level to {found.excess - 1:.1e}"
    return Trial(progress.upper, Verdict.FEASIBLE, note=note)


def usable_length(target: Target, form: TapForm) -> int:
    """The length past which the error would be lost in rounding, by Kaiser's formula.

    Only a step in the gain across a gap is taken to need taps, so for other targets it is all.
    """
    gains = abs(target.wanted(target.edges.ravel()))
    steps = abs(gains[2::2] - gains[1:-1:2]) > 0.01 * gains.max()
    gaps = (target.edges[1:, 0] - target.edges[:-1, 1])[steps]
    if not gaps.size or gaps.min() <= 0:
        return form.length
    enough = math.ceil((ROUNDING_DB - 13) / (2.324 * gaps.min()))
    return min(form.length, enough + (form.length - enough) % 2)


def by_amplitude(progress: Progress, form: TapForm) -> None:
    """Linear phase. If double precision cannot use the length, a shorter filter is padded."""
    target, driver = progress.context
    length = usable_length(target, form)
    while True:
        cut = (form.length - length) // 2
        shorter = form._replace(length=length)
        # The padded filter is centred as the whole one is, so it has the same amplitude to meet.
        remez = Remez(
            target, shorter, _amplitude_limits(form, MARGIN * min(driver.tol, 1e-3)), driver, True
        )
        true = None if cut else _amplitude_limits(form, 0.0)  # a shorter filter proves nothing

        def padded(taps: Array, cut: int = cut) -> Array:
            return form.taps(form.exact(form.of_taps(np.pad(taps, cut))))

        before = progress.upper
        driver.attempt("remez", partial(_attempt, progress, remez, true, padded))
        gained = progress.upper < before / 2
        if progress.optimal or progress.finished or length == form.length or not gained:
            return
        length = min(form.length, length + 2 * math.ceil(length / 16))


def factored_power(autocorrelation: Array, margin: float) -> Array:
    """The minimum-phase taps with this symmetric autocorrelation."""
    count = (len(autocorrelation) + 1) // 2
    centred = np.zeros(fft_size(count, margin))
    centred[np.arange(len(autocorrelation)) - count + 1] = autocorrelation
    power = fft.rfft(centred).real
    return spectral_factor(np.maximum(abs(power), EPS * power.max()), count)


def by_power(progress: Progress, count: int) -> None:
    """Minimum phase: |K|² is a symmetric filter of 2 count − 1 taps, and K its spectral factor."""
    target, driver = progress.context
    margin = MARGIN * max(driver.tol, 1e-5)
    remez = Remez(target, TapForm(2 * count - 1, 1), _power_limits(target, margin), driver, False)
    factored = partial(factored_power, margin=margin)
    driver.attempt(
        "remez", partial(_attempt, progress, remez, _power_limits(target, 0.0), factored)
    )


def by_linear_phase(progress: Progress, count: int) -> None:
    """The minimum-phase filter with the gain of the best linear-phase one.

    It serves where |K|² would be lost in rounding, beyond about 120 dB, and it can hold pins.
    """
    target, driver = progress.context
    problem = target.problem

    def gain(w: Array) -> Array:
        return np.asarray(abs(response_at(problem.G, w, "G")) + 0j)

    length = count - (count % 2 == 0 and bool(gain(np.full(1, np.pi / problem.h))[0]))
    linear = Target(replace(problem, G=gain, error="absolute", delay=(length - 1) / 2))
    guide = Progress(linear, driver)
    form = TapForm(length, 1)
    if target.pins.size:
        WithPhase(guide, form).run()
    else:
        by_amplitude(guide, form)
    if guide.best:
        margin = MARGIN * driver.tol
        power = abs(fft.rfft(guide.best.shape.taps, fft_size(length, margin))) ** 2
        least = (guide.upper / linear.at(guide.best.mesh).weight.max()) ** 2
        taps = spectral_factor(power + margin * least + 1e-300, count)
        progress.offer(check(target, Shape.of_taps(taps), thorough=True), confirmed=True)
