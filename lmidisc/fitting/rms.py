"""The fit of least rms error where that is not convex: with poles, or in the magnitude alone."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft

from lmidisc.base.arguments import Array
from lmidisc.fitting.check import DECIBELS, Checked, Shape, check, rms_error, taps_of
from lmidisc.fitting.fir.search import Reached
from lmidisc.fitting.iir.least_squares import FIRM, magnitude_squares, phase_squares, under_ceiling
from lmidisc.fitting.progress import resolution
from lmidisc.fitting.search import BandSearch
from lmidisc.fitting.target import Target
from lmidisc.measurements.measured import Measured
from lmidisc.results.bracket import Bracket, Trial
from lmidisc.results.status import Verdict
from lmidisc.solvers.driver import Driver
from lmidisc.systems.spectral import fft_size, spectral_factor

STEPS = 60


def _moved_taps(target: Target, taps: Array, driver: Driver) -> Checked:
    """Gauss–Newton steps from minimum-phase taps, with a penalty for the ceiling."""
    from scipy.optimize import least_squares  # slow to import

    theta, shares = target.quadrature(np.zeros(0, complex), len(taps), 2)
    mesh = target.mesh(np.zeros(0, complex), len(taps))
    sample = target.at(np.r_[theta, target.pins, mesh[~target.at(mesh).inside]])
    hard = np.arange(len(sample.theta)) >= len(theta) + len(target.pins)
    in_db = target.problem.error == "magnitude"
    weights = sample.weight[: len(theta)] * np.sqrt(shares) * (DECIBELS if in_db else 1)
    firm = np.linalg.norm(weights) * np.where(hard, 1, FIRM**3)
    weights = np.r_[weights, firm[len(theta) :]]
    wanted = np.where(hard, np.minimum(sample.ceiling, 1e150) * 0.99, abs(sample.wanted))
    powers = np.exp(-1j * np.outer(sample.theta, np.arange(len(taps))))

    def residuals(x: Array) -> Array:
        gains = abs(powers @ x)
        misses = np.log(gains / wanted) if in_db else gains - wanted
        return np.asarray(weights * np.where(hard, np.maximum(misses, 0), misses))

    def jacobian(x: Array) -> Array:
        values = powers @ x
        used = weights * (~hard | (abs(values) > wanted))
        return np.asarray((powers * (used / values * (1 if in_db else abs(values)))[:, None]).real)

    steps = STEPS if driver.remaining > 0 else 1
    x = least_squares(residuals, taps, jacobian, ftol=driver.tol / 10, gtol=None, max_nfev=steps).x
    power = abs(fft.rfft(x, fft_size(len(x), driver.tol**2))) ** 2
    return under_ceiling(
        target, Shape.of_taps(spectral_factor(power + 1e-24 * power.max(), len(x)))
    )


def _candidates(search: BandSearch) -> Iterator[Checked]:
    target = search.target
    driver = search.driver
    zeros = search.zeros
    poles = search.poles
    is_data = isinstance(target.problem.G, Measured)
    if target.problem.has_phase_error:
        if is_data:
            magnitudes = Target(replace(target.problem, error="magnitude", weight=None, pins=()))
            starts = magnitude_squares(magnitudes, zeros, poles, driver, None)
        else:
            starts = [best] if (best := search.with_phase(target).best) else []
            yield from starts
        yield from (phase_squares(target, zeros, driver, start.shape) for start in starts)
        return
    # The filter of least peak is a good start, but on noisy data it is slow, and too sharp.
    best = None if is_data and poles else search.in_magnitude(target, np.inf).best
    if best:
        yield check(target, best.shape, thorough=True)
    if poles:
        yield from magnitude_squares(target, zeros, poles, driver, best.shape if best else None)
    elif best:
        yield _moved_taps(target, taps_of(best.shape), driver)


def locally_least_rms(search: BandSearch) -> Reached | None:
    """The best from each start that obeys the limits. It has no bound."""
    target = search.target
    driver = search.driver
    best = Bracket(0.0)
    with np.errstate(all="ignore"):
        for found in _candidates(search):
            verdict = Verdict.FEASIBLE if found.admissible else Verdict.FAILED
            rms = rms_error(target, found.shape)
            driver.attempt(
                "least squares", partial(Trial, found.cost, verdict, None, f"rms {rms:.4g}")
            )
            if found.admissible:
                best.offer(rms, found)
    return best.solution and Reached(best.solution, best.upper, 0.0, resolution(target))
