"""The errors of a Farrow filter, as rows in a(θ): the responses of its Legendre coefficients.

With fs = 1, H(f) = ψ(f)ᵀ a(2πf), where ψ is the transform of the basis. A tone at f also comes out
at every f + k. The waves e^(2πj(f + k)μ) are orthonormal over a piece, so the power of the images
in the last band is that of what the lower ones leave:

    ∫ |Σₚ aₚ Lₚ(μ) − Σₖ H(f + k) e^(2πj(f + k)μ)|² dμ,  over the k with |f + k| under that band.

Subtracting the waves, rather than their powers, keeps all the digits of a small error.
"""

import math

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.fitting.problem.mask import Mask
from lmidisc.specified.image_axis import ON_EDGE, ImageAxis, Peaks
from lmidisc.systems.balancing import triangle
from lmidisc.systems.fourier import Fourier
from lmidisc.systems.pieces import basis_at, basis_transform, nodes_and_weights

NODES = 14  # of the rule over a piece, beyond those for its degree and its waves


class ImageMask(ImageAxis):
    """A specification for pieces of one `degree`."""

    def __init__(self, mask: Mask, fs: float, degree: int, outside_db: float) -> None:
        super().__init__(mask, fs, outside_db, degree)
        cycles = self.stop / (2 * np.pi)
        self.shifts = 2 * np.pi * np.arange(-math.floor(cycles + 0.5), math.floor(cycles) + 1)
        self._nodes, weights = nodes_and_weights(degree + math.ceil(self.stop) + NODES)
        self._roots = np.sqrt(weights)
        self._basis = self._roots[:, None] * basis_at(self._nodes, degree)

    def transform(self, angles: Array) -> Array:
        """ψ, along a new last axis."""
        return basis_transform(angles / (2 * np.pi), self.degree)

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

    def error_peaks(self, pieces: Array, delay: float) -> Peaks:
        """Every local maximum of the weighted error, each closed in on."""
        return self.peaks(lambda at: self.errors(pieces, delay, at), self.stretches, len(pieces))

    def gain_peaks(self, pieces: Array) -> Peaks:
        """Those of the gain between the bands, over its ceiling."""
        return self.peaks(
            lambda at: abs(self.response(pieces, at)) / self.ceiling, self.gaps, len(pieces)
        )
