"""Where the errors of a change of rate are taken: in its bands, and for all images of each tone.

With fs = 1, a tone at f also comes out at every f + k. Its error in the last band is the root of
the summed power of its images there.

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
from lmidisc.systems.peak import gauss_rule, polished

ON_EDGE = 1e-12  # radians: an image this near to an edge is in the band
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


class ImageAxis:
    """For a mask whose last band has no end. Polynomial pieces of some `degree` add ripples."""

    def __init__(self, mask: Mask, fs: float, outside_db: float, degree: int = 0) -> None:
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
        """That of the frequency, or of the tone."""
        return np.where(self.is_image(places), places - self.past, places)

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

    def peaks(
        self, heights: Callable[[Array], Array], stretches: Array, taps: int, least: float = 0.0
    ) -> Peaks:
        """The local maxima of a curve, each closed in on.

        Those under the share `least` of the highest in their stretch are left out.
        """
        if not len(stretches):
            return Peaks(np.zeros(0), np.zeros(0))
        grids = self.grids(stretches, taps, CHECKED)
        places = np.concatenate(grids)
        values = heights(places)
        sizes = [len(grid) for grid in grids]
        first = np.repeat(np.cumsum(sizes) - sizes, sizes)
        last = np.repeat(np.cumsum(sizes) - 1, sizes)
        around = np.clip(np.arange(len(places)) + np.array([[-1], [0], [1]]), first, last)
        highest = np.repeat(np.maximum.reduceat(values, np.unique(first)), sizes)
        around = around[:, np.all(values >= values[around], 0) & (values >= least * highest)]
        found = polished(heights, places[around], values[around], PASSES)
        return Peaks(*found)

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
