"""The true cost of a filter over a band: the peaks of its error, each closed in on."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.digital import DigitalFilter
from lmidisc.fitting.target import Sample, Target
from lmidisc.systems.fourier import Fourier

DECIBELS = 20 / np.log(10)  # for each neper
ZOOM = np.linspace(0, 1, 11)  # each pass cuts a peak's bracket to a fifth
ALLOWED = 1e-6  # nepers over the ceiling, or off a pin, that count as none
NOTCH = 0.01  # the share of a root's frequency left out around it, if the filter misses the root
_NONE = np.zeros(0, complex)


@dataclass(frozen=True, eq=False)
class Shape:
    """K₁ = (Σ taps[k] z⁻ᵏ) Π(1 − zero z⁻¹) / Π(1 − pole z⁻¹). One tap is a gain."""

    taps: Array
    zeros: Array
    poles: Array

    @classmethod
    def of_taps(cls, taps: Array) -> "Shape":
        """An FIR filter."""
        return cls(taps, _NONE, _NONE)

    def at(self, theta: Array) -> Array:
        """The response."""
        delay, values = np.exp(-1j * theta), self.taps[0]
        if len(self.taps) > 1:
            values = Fourier(theta, len(self.taps)).values(self.taps[:, None])[:, 0]
        top, bottom = ((1 - roots[:, None] * delay).prod(0) for roots in (self.zeros, self.poles))
        return np.asarray(values * top / bottom)

    def times(self, gain: float) -> "Shape":
        """The filter scaled by a number."""
        return Shape(self.taps * gain, self.zeros, self.poles)


class Checked(NamedTuple):
    """A filter with its cost, and the nepers by which it breaks the ceiling or misses a pin.

    `peaks` are the angles of the local maxima that matter, and `mesh` those where the search began.
    """

    shape: Shape
    cost: float
    excess: float
    peaks: Array
    mesh: Array

    @property
    def admissible(self) -> bool:
        """Whether it obeys the limits."""
        return self.excess <= ALLOWED and self.cost < np.inf


def weighted_error(target: Target, sample: Sample, values: Array) -> Array:
    """The error of K₁ with these values, in the units of the cost."""
    if target.problem.error == "magnitude":
        error = DECIBELS * abs(np.log(abs(values / sample.wanted)))
    else:
        error = abs(values - sample.wanted)
    return np.asarray(error * sample.weight)


def _curves(target: Target, sample: Sample, values: Array) -> Array:
    """The weighted error in the bands, and the excess outside them; −∞ elsewhere."""
    with np.errstate(all="ignore"):
        excess = np.log(abs(values) / sample.ceiling)
        curves = np.array([weighted_error(target, sample, values), excess])
    curves[0, sample.weight == 0] = curves[1, sample.ceiling == np.inf] = -np.inf
    return np.where(np.isnan(curves), np.inf, curves)


def pin_errors(target: Target, shape: Shape) -> Array:
    """How far each pin is missed, in nepers."""
    if not target.pins.size:
        return np.zeros(0)
    with np.errstate(all="ignore"):
        wanted, values = target.wanted(target.pins), shape.at(target.pins)
        if target.problem.error == "magnitude":
            return np.asarray(abs(np.log(abs(values / wanted))))
        return np.asarray(abs(values - wanted) / np.where(wanted == 0, 1, abs(wanted)))


def check(target: Target, shape: Shape, thorough: bool = False, missed: Array = _NONE) -> Checked:
    """Find the peaks. A search steers by the quick form, and reports only the `thorough` one.

    The mesh resolves every root of G, the weight and the filter, so the error is smooth between
    its points. Around the angles `missed` the error is unbounded, and is left out.
    """

    def curves(theta: Array) -> Array:
        found = _curves(target, target.at(theta), shape.at(theta))
        for angle in abs(missed):
            found[:, abs(theta - angle) <= NOTCH * (angle or target.edges[0, 1] / 100)] = -np.inf
        return found

    degree = len(shape.taps) + len(shape.zeros) + len(shape.poles)
    mesh = target.mesh(np.r_[shape.zeros, shape.poles], degree, 4 if thorough else 1)
    values = curves(mesh)
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=-np.inf)
    high = values > np.array([[values[0].max() / 4], [min(values[1].max(), 0) - 0.3]])
    kinds, where = np.nonzero(high & (values >= padded[:, :-2]) & (values > padded[:, 2:]))
    peaks, heights, rows = mesh[where], values[kinds, where], np.arange(len(where))
    left, right = mesh[np.maximum(where - 1, 0)], mesh[np.minimum(where + 1, len(mesh) - 1)]
    for _ in range((7 if thorough else 2) * bool(len(rows))):
        points = left[:, None] + (right - left)[:, None] * ZOOM
        found = curves(points.ravel()).reshape(2, *points.shape)[kinds, rows]
        best, width = found.argmax(1), (right - left) * ZOOM[1]
        peaks = np.where(found[rows, best] > heights, points[rows, best], peaks)
        heights = np.maximum(found[rows, best], heights)
        left, right = np.maximum(peaks - width, 0), np.minimum(peaks + width, np.pi)
    cost, excess = (max(values[k].max(), heights[kinds == k].max(initial=-np.inf)) for k in (0, 1))
    if np.any(abs(shape.poles) >= 1) and not missed.size:
        cost = np.inf
    excess = max(excess, pin_errors(target, shape).max(initial=-np.inf))
    return Checked(shape, max(float(cost), 0.0), float(excess), peaks, mesh)


def _without(roots: Array, angles: Array) -> tuple[Array, Array]:
    """The roots without those at these angles on the circle, and the angles that have none."""
    missed = []
    for angle in angles:
        distances = abs(roots - np.exp(1j * angle))
        if distances.min(initial=1.0) <= 1e-7 * abs(angle) + 1e-12:
            roots = np.delete(roots, distances.argmin())
        else:
            missed.append(angle)
    return roots, np.array(missed)


def shape_of(target: Target, K: DigitalFilter) -> tuple[Shape, Array]:
    """K over K₀ for any single-rate filter, and the angles of G's exact roots that K lacks."""
    if (taps := K.taps) is not None:
        divisor = np.atleast_1d(np.poly(np.exp(1j * target.zeros_at))).real
        quotient, rest = np.polydiv(taps, divisor) if len(divisor) > 1 else (taps, np.zeros(1))
        exact = abs(rest).max() <= 1e-11 * abs(taps).sum()
        taps, zeros, poles = quotient if exact else taps, _NONE, _NONE
        lacking = target.zeros_at[: 0 if exact else None], target.poles_at
    else:
        zeros, poles, gain = K.zpk
        taps = gain * np.eye(1, len(poles) - len(zeros) + 1, len(poles) - len(zeros))[0]
        (zeros, few), (poles, more) = (
            _without(zeros, target.zeros_at),
            _without(poles, target.poles_at),
        )
        lacking = few, more
    shape = Shape(
        taps, np.r_[zeros, np.exp(1j * lacking[1])], np.r_[poles, np.exp(1j * lacking[0])]
    )
    return shape, np.r_[lacking]


def band_cost(target: Target, K: DigitalFilter) -> Checked:
    """The thorough check of any single-rate filter."""
    shape, missed = shape_of(target, K)
    with np.errstate(all="ignore"):
        return check(target, shape, True, missed)


def plain_errors(target: Target, checked: Checked) -> tuple[float, float | None]:
    """The largest errors in dB and in degrees over the bands, with no weight."""
    theta = np.union1d(checked.mesh, checked.peaks)
    with np.errstate(all="ignore"):
        sample = target.at(theta)
        ratio = (checked.shape.at(theta) / sample.wanted)[sample.inside]
        ratio = ratio[np.isfinite(ratio) & (ratio != 0)] if np.any(ratio != 0) else ratio
        decibels = float(DECIBELS * abs(np.log(abs(ratio))).max())
    return decibels, float(abs(np.angle(ratio, True)).max()) if target.problem.has_phase else None
