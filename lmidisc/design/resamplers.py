"""How people change a rate or merge samplers: SciPy's resamplers, and plain interleaving."""

import math
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.design.decibels import analog_peak
from lmidisc.filters.biquads import from_biquads
from lmidisc.filters.classic import c2d
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.problem import Problem
from lmidisc.systems.statespace import series
from lmidisc.systems.zpk import Zpk

HALF_LENGTH = 10  # of SciPy's FIR filters, in periods of the lower rate
TIE = 1e-9  # periods by which two samples may differ in how near they are to an output


class Recipe(NamedTuple):
    """One filter at the period h/L for each channel; and about how many periods early it is."""

    note: str
    forms: list[Polyphase]
    spare_delay: float


def _lag(model: Zpk, h: float) -> float:
    """The group delay at DC, in periods."""
    of_poles, of_zeros = (sum(-1 / root for root in roots if root) for roots in model[1::-1])
    return float(np.real(of_poles - of_zeros)) / h


def _with_G(problem: Problem, note: str, forms: list[Polyphase], lag: float) -> list[Recipe]:
    """Filters of unit gain and this lag: in the place of G, and followed by a classic G."""
    G = problem.G
    spare = problem.delay - lag
    alone = [form.times(float(G.at(0).real)) for form in forms]
    found = [Recipe(note, alone, max(spare + _lag(G, problem.h), 0))]
    if G.poles:
        digital = c2d(G, problem.h / problem.upsample, "tustin").polyphase
        both = [Polyphase(series(form.core, digital)) for form in forms]
        found.append(Recipe(f"{note}{note and ', '}then G by Tustin's method", both, max(spare, 0)))
    return found


def _windowed(problem: Problem, window: object, name: str) -> list[Recipe]:
    """SciPy's low-pass at its own length, and cut to those that the delay allows."""
    from scipy.signal import firwin  # slow to import

    L, M, _ = problem.frame
    usual = HALF_LENGTH * max(L, M)
    left = problem.delay - (M / L / 2 if problem.hold else 0)  # a hold lags by half its time
    delays = problem.delay, left, left + _lag(problem.G, problem.h)
    allowed = {min(max(math.floor(delay * L), 1), usual) for delay in delays}
    found = []
    for half in sorted({usual, *allowed}, reverse=True):
        taps = L * firwin(2 * half + 1, 1 / max(L, M), window=window)
        note = f"{name}{'' if half == usual else 'cut to '}{len(taps)} taps"
        found += _with_G(problem, note, [Polyphase.from_taps(taps)], half / L)
    return found


def _decimate(problem: Problem) -> list[Recipe]:
    """The filters of `scipy.signal.decimate`, run forwards only."""
    from scipy.signal import cheby1  # slow to import

    sos = cheby1(8, 0.05, 0.8 / problem.downsample, output="sos")
    system, roots = from_biquads(sos)
    lag = sum(1 / (1 - np.array(roots.poles))).real - len(roots.zeros) / 2  # the zeros are at −1
    recursive = _with_G(problem, 'ftype="iir"', [Polyphase(system)], lag)
    return recursive + _windowed(problem, "hamming", 'ftype="fir", ')


def _nearest_samples(problem: Problem) -> tuple[Array, float]:
    """Taps by which each output is the sample nearest to it in time, and their lag in periods."""
    L = problem.upsample
    skews = np.array(problem.skews)[:, None]
    phases = np.arange(L)
    instants = np.ceil(phases / L + skews - 0.5).astype(int)  # n, by channel and phase
    distances = abs(instants - skews - phases / L)
    is_nearest = distances < distances.min(0) + TIE
    places = phases - instants * L
    lag = -places[is_nearest].min()
    taps = np.zeros((len(skews), places[is_nearest].max() + lag + 1))
    shares = is_nearest / is_nearest.sum(0)
    taps[is_nearest.nonzero()[0], places[is_nearest] + lag] = shares[is_nearest]
    return taps, lag / L


def _interleaving(problem: Problem) -> list[Recipe]:
    """It takes all channels to be alike, with their median gain."""
    taps, lag = _nearest_samples(problem)
    gain = np.median([math.copysign(analog_peak(H), H.gain) for H in problem.channels or ()]) or 1.0
    return _with_G(problem, "", [Polyphase.from_taps(row / gain) for row in taps], lag)


def recipes(problem: Problem) -> dict[str, list[Recipe]]:
    """For each method that applies, the ways to use it."""
    if problem.channels:
        return {"interleaving": _interleaving(problem)}
    if problem.downsample == 1:
        return {}
    found = {"decimate": _decimate(problem)} if problem.upsample == 1 else {}
    return found | {"resample_poly": _windowed(problem, ("kaiser", 5.0), "")}
