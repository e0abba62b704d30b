"""The errors of a Farrow filter, as rows in a(θ): the responses of its Legendre coefficients.

With fs = 1, H(f) = ψ(f)ᵀ a(2πf), where ψ is the transform of the basis. A tone at f also comes out
at every f + k. The waves e^(2πj(f + k)μ) are orthonormal over a piece, so the power of the images
in the last band is that of what the lower ones leave:

    ∫ |Σₚ aₚ Lₚ(μ) − Σₖ H(f + k) e^(2πj(f + k)μ)|² dμ,  over the k with |f + k| under that band.

Subtracting the waves, rather than their powers, keeps all the digits of a small error.

All errors lie on one axis of *places*. Under `stop`, the last band's edge, a place is the angle
2πf. From `past` on, the place `past` + θ stands for the images of the tone at θ, from 0 to π.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.fitting.problem.mask import Mask
from lmidisc.systems.balancing import triangle
from lmidisc.systems.fourier import Fourier
from lmidisc.systems.peak import gauss_rule, polished
from lmidisc.systems.pieces import basis_at, basis_transform, nodes_and_weights

ON_EDGE = 1e-12  # radians: an image this near to an edge is in the band
NODES = 14  # of the rule over a piece, beyond those for its degree and its waves
CHECKED = 6  # points of the check's mesh for each π / taps, which is half a ripple or less
CROWDED = 12  # points beside each edge, where ripples are closer
PASSES = 4  # that close in on each peak


class Peaks(NamedTuple):
    """The local maxima of a curve."""

    places: Array
    heights: Array

    @property
    def highest(self) -> float:
        """The largest; 0 if there is none."""
        return float(self.heights.max(initial=0.0))


class ImageMask:
    """A specification for pieces of one `degree`. Only the start of its last band counts."""

    def __init__(self, mask: Mask, fs: float, degree: int, outside_db: float) -> None:
        self.mask = mask
        self.fs = fs
        self.degree = degree
        self.outside_db = outside_db
        self.ceiling = mask.peak_gain * 10 ** (outside_db / 20)
        edges = 2 * np.pi * np.array(mask.bands) / fs
        self.bands = edges[:-1]
        self.stop = float(edges[-1, 0])
        self.past = self.stop + 1
        gaps = np.r_[0, edges.ravel()[:-1]].reshape(-1, 2)
        self.gaps = gaps[gaps[:, 1] > gaps[:, 0]]
        self.image_weight = float(mask.weight(np.full(1, edges[-1].mean() * fs))[0])
        cycles = self.stop / (2 * np.pi)
        self.shifts = 2 * np.pi * np.arange(-math.floor(cycles + 0.5), math.floor(cycles) + 1)
        self._nodes, weights = nodes_and_weights(degree + math.ceil(self.stop) + NODES)
        self._roots = np.sqrt(weights)
        self._basis = self._roots[:, None] * basis_at(self._nodes, degree)

    @cached_property
    def stretches(self) -> Array:
        """The places over which the error is smooth. It jumps where an image enters the band."""
        jump = abs(np.angle(np.exp(1j * self.stop)))
        rising = math.sin(self.stop) >= 0  # whether the image is in the band above that angle
        below, above = (jump - 10 * ON_EDGE, jump) if rising else (jump, jump + 10 * ON_EDGE)
        images = np.array([[0, below], [above, np.pi]])
        return np.vstack([self.bands, self.past + images[images[:, 1] >= images[:, 0]]])

    def is_image(self, places: Array) -> Array:
        """Whether each stands for the images of a tone."""
        return np.asarray(places > self.stop + 0.5)

    def angles(self, places: Array) -> Array:
        """At which a is taken."""
        return np.where(self.is_image(places), places - self.past, places)

    def transform(self, angles: Array) -> Array:
        """ψ, along a new last axis."""
        return basis_transform(angles / (2 * np.pi), self.degree)

    def weight(self, angles: Array) -> Array:
        """Of the error of H; zero between the bands, and in the last."""
        band = self.bands[:, 0].searchsorted(angles + ON_EDGE, "right") - 1
        inside = (band >= 0) & (angles <= self.bands[band, 1] + ON_EDGE)
        weights = np.zeros(len(angles))
        weights[inside] = self.mask.weight(
            np.clip(angles[inside], *self.bands[band[inside]].T) * self.fs
        )
        return weights

    def wanted(self, angles: Array, delay: float) -> Array:
        """The delayed gain."""
        return np.asarray(self.mask.gain(angles * self.fs) * np.exp(-1j * angles * delay))

    def _lower_waves(self, theta: Array) -> Array:
        """Those under the last band at the nodes, as (angles, waves, nodes); others are zero."""
        is_lower = abs(theta[:, None] + self.shifts) < self.stop - ON_EDGE
        tones = np.exp(1j * np.outer(theta, self._nodes)) * self._roots
        turns = np.exp(1j * np.outer(self.shifts, self._nodes))
        return np.asarray(tones[:, None] * turns * is_lower[..., None])

    def _left_by_lower_waves(self, theta: Array, values: Array) -> Array:
        """For values at the nodes, as (angles, nodes, columns)."""
        waves = self._lower_waves(theta)
        return np.asarray(values - waves.swapaxes(1, 2) @ (waves.conj() @ values))

    def image_rows(self, theta: Array) -> Array:
        """Triangular R, such that |R a| is the weighted error of the images."""
        left = self._left_by_lower_waves(theta, self._basis[None])
        return np.asarray(self.image_weight * triangle(left))

    def rows(self, places: Array, delay: float) -> tuple[Array, Array]:
        """R and c, such that |R a − c| is the weighted error at each place."""
        size = self.degree + 1
        R = np.zeros((len(places), size, size), complex)
        centres = np.zeros((len(places), size), complex)
        images = self.is_image(places)
        angles = places[~images]
        weights = self.weight(angles)
        R[images] = self.image_rows(places[images] - self.past)
        R[~images, 0] = weights[:, None] * self.transform(angles)
        centres[~images, 0] = weights * self.wanted(angles, delay)
        return R, centres

    def response(self, pieces: Array, angles: Array) -> Array:
        """H, for Legendre coefficients with one row a tap."""
        a = Fourier(angles, len(pieces)).values(pieces)
        return np.asarray(np.sum(self.transform(angles) * a, 1))

    def errors(self, pieces: Array, delay: float, places: Array) -> Array:
        """The weighted error at each place."""
        images = self.is_image(places)
        errors = np.zeros(len(places))
        if (angles := places[~images]).size:
            misses = self.response(pieces, angles) - self.wanted(angles, delay)
            errors[~images] = self.weight(angles) * abs(misses)
        if (theta := places[images] - self.past).size:
            values = Fourier(theta, len(pieces)).values(pieces) @ self._basis.T
            left = self._left_by_lower_waves(theta, values[..., None])
            errors[images] = self.image_weight * np.linalg.norm(left[..., 0], axis=1)
        return errors

    def grids(self, stretches: Array, taps: int, density: float) -> list[Array]:
        """Places in each stretch: `density` for each π / taps, and more beside its ends."""
        knots = 2 * np.pi * self.mask.knots / self.fs if density >= CHECKED else np.zeros(0)
        near = np.linspace(0, 1, int(CROWDED * density / CHECKED) + 2)[1:-1] ** 2
        grids = []
        for low, high in stretches:
            count = int(density * (3 + (high - low) * (taps + self.degree) / np.pi)) + 1
            crowded = near * min(2 * np.pi / taps, (high - low) / 2)
            inner = np.r_[low + crowded, high - crowded, knots[(low < knots) & (knots < high)]]
            grid = np.union1d(np.linspace(low, high, count), inner)
            apart = np.diff(grid) > 1e-3 * (high - low) / count  # so that none misleads a parabola
            grids.append(np.r_[grid[:-1][apart], high])
        return grids

    def _peaks(self, heights: Callable[[Array], Array], stretches: Array, taps: int) -> Peaks:
        if not len(stretches):
            return Peaks(np.zeros(0), np.zeros(0))
        grids = self.grids(stretches, taps, CHECKED)
        places = np.concatenate(grids)
        values = heights(places)
        sizes = [len(grid) for grid in grids]
        first = np.repeat(np.cumsum(sizes) - sizes, sizes)
        last = np.repeat(np.cumsum(sizes) - 1, sizes)
        around = np.clip(np.arange(len(places)) + np.array([[-1], [0], [1]]), first, last)
        around = around[:, np.all(values >= values[around], 0)]
        found = polished(heights, places[around], values[around], PASSES)
        return Peaks(*found)

    def error_peaks(self, pieces: Array, delay: float) -> Peaks:
        """Every local maximum of the weighted error, each closed in on."""
        return self._peaks(lambda at: self.errors(pieces, delay, at), self.stretches, len(pieces))

    def gain_peaks(self, pieces: Array) -> Peaks:
        """Those of the gain between the bands, over its ceiling."""
        return self._peaks(
            lambda at: abs(self.response(pieces, at)) / self.ceiling, self.gaps, len(pieces)
        )

    def quadrature(self, taps: int) -> tuple[Array, Array]:
        """Places, and their shares of a mean over the bands and the tones."""
        grids = self.grids(self.stretches, taps, 1.0)
        lows, highs = (
            np.concatenate([grid[part] for grid in grids]) for part in (np.s_[:-1], np.s_[1:])
        )
        places, weights = gauss_rule(lows, highs, 5)
        return places, weights / weights.sum()

    @cached_property
    def natural_cost(self) -> float:
        """That of no filter."""
        angles = np.concatenate(self.grids(self.bands, 8, CHECKED))
        return float(np.max(self.weight(angles) * abs(self.wanted(angles, 0.0))))
