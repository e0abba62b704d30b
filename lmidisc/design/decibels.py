"""What J hides: how far a filter is from G in decibels and degrees, and its peak gain."""

from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.digital import DigitalFilter
from lmidisc.lifting.problem import Problem, default_input_model
from lmidisc.systems.peak import Axis, gains_of, search_peak
from lmidisc.systems.zpk import Zpk, probe_points, product

TOP = 0.9  # of Nyquist; no real filter can follow G's phase all the way there
DEPTH_DB = 60  # further under its peak, G counts as a stopband
INPUT_DB = 3.02  # F's band ends at half power
ON_AXIS = 1e-9  # the damping under which a zero blocks its frequency
RECOVERED = 0.99  # of the chain's next peak: where the dip at such a zero ends


class Deviation(NamedTuple):
    """The largest errors against the delayed G from `low` to `high` rad/s, hold included."""

    decibels: float
    degrees: float
    low: float
    high: float

    def __str__(self) -> str:
        hertz = (f"{w / (2 * np.pi):{'.0f' if 6e4 <= w < 6e6 else '.4g'}}" for w in self[2:])
        return f"up to {self.decibels:.3g} dB and {self.degrees:.3g} degrees, from " + (
            "{} to {} Hz".format(*hertz)
        )


def band_points(G: Zpk, low: float, high: float) -> Array:
    """Frequencies that resolve G in a band, without its zeros, where no error in dB is defined."""
    roots = np.array(G.zeros + G.poles, complex)
    close = (abs(roots.imag) + np.outer(np.linspace(-3, 3, 25), roots.real)).ravel()
    w = np.r_[np.linspace(low, high, 4001), np.geomspace(max(low, high / 1e5), high, 1001), close]
    w = w[(low <= w) & (w <= high)]
    gains = abs(G.at(1j * w))
    return w[gains > 1e-12 * gains.max()]


def blocked(problem: Problem) -> list[tuple[str, float]]:
    """The chain's filters with a zero on the axis under Nyquist that G F lacks; and its rad/s."""
    wanted = product([problem.G, problem.F])
    return [
        (name, zero.imag + 0.0)
        for name, model in (("prefilter", problem.prefilter), ("postfilter", problem.postfilter))
        for zero in map(complex, model.zeros if model else ())
        if abs(zero.real) <= ON_AXIS * max(zero.imag, ON_AXIS / problem.h)
        and 0 <= zero.imag < problem.nyquist
        and abs(wanted.at(1j * zero.imag)) > ON_AXIS * analog_peak(wanted)
    ]


def _outside_dips(problem: Problem, w: Array) -> Array:
    """The rising frequencies `w`, less those around a zero of the chain, which nothing restores."""
    gains = abs(np.atleast_2d(problem.chain_at(w))).max(0)
    kept = np.ones(len(w), bool)
    for _, frequency in blocked(problem):
        for side in (np.flatnonzero(w >= frequency), np.flatnonzero(w <= frequency)[::-1]):
            falls = np.flatnonzero(np.diff(gains[side]) < 0)
            rising = side[: falls[0] + 1] if falls.size else side
            kept[rising] &= gains[rising] > RECOVERED * gains[rising].max(initial=0.0)
    return w[kept]


def signal_points(problem: Problem) -> Array:
    """The frequencies that matter: inside F's band and under Nyquist, outside any stopband."""
    w = _outside_dips(problem, np.unique(band_points(problem.G, 0, TOP * problem.nyquist)))
    if w.size and default_input_model(problem.h) != problem.F:
        inputs = abs(problem.F.at(1j * w))
        w = w[w <= w[inputs >= inputs.max() * 10 ** (-INPUT_DB / 20)][-1]]
    gains = abs(problem.G.at(1j * w))
    return w[gains >= gains.max(initial=0.0) * 10 ** (-DEPTH_DB / 20)]


def deviation(problem: Problem, K: DigitalFilter, w: Array) -> Deviation | None:
    """The errors at the frequencies `w`; None if there are none."""
    if not w.size:
        return None
    wanted = problem.G.at(1j * w) * np.exp(-1j * w * problem.delay * problem.h)
    ratio = problem.response_with(K, w) / wanted
    with np.errstate(divide="ignore"):
        decibels = float(abs(20 * np.log10(abs(ratio))).max())
    return Deviation(decibels, float(abs(np.angle(ratio, True)).max()), w.min(), w.max())


def gain_bound(K: DigitalFilter) -> float:
    """A quick bound on |K|/L for a stable K: its Schur form's gain at DC, with no signs."""
    form = K.form.triangular
    settled = np.linalg.solve(np.eye(len(form.T)) - abs(form.T), abs(form.B).sum(1))
    return float(abs(form.D).sum() + abs(form.C).sum(0) @ settled) / K.upsample


def filter_peak(K: DigitalFilter) -> tuple[float, float]:
    """The peak of |K|/L for a stable K, in any channel; and its frequency in rad/s."""
    if K.frame.channels:
        return max(map(filter_peak, K.channels))
    form = K.form
    folds = K.frame.period
    axis = Axis(K.frame.fast_poles(form.poles), (form.lags + 1) * folds, folds=folds)
    gains = gains_of(lambda theta: form.fast_response(theta)[:, None, None], folds)
    curve = search_peak(gains, axis)
    return curve.peak / K.upsample, curve.peak_frequency / K.dt


def analog_peak(G: Zpk) -> float:
    """The peak of |G|, to a few percent."""
    return float(abs(G.at(np.r_[0, probe_points(G.poles, False)])).max())
