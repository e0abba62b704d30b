"""A filter that changes the rate, against its mask: all images of a tone count together."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.fitting.problem.band_problem import mask_problem
from lmidisc.fitting.problem.check import ratio_errors
from lmidisc.fitting.problem.target import NO_GAP
from lmidisc.fitting.result.mask_report import POINTS, band_limits, reached_in_words
from lmidisc.fitting.result.score import Score
from lmidisc.results.view import ImagePicture, MaskPicture
from lmidisc.specified.image_axis import CHECKED, ImageAxis, Peaks


class ToneScore(Score):
    """The response lasts for `taps` input periods, and is `delay` of them late."""

    least_peak = 0.0  # the share of the highest, under which a peak need not be located

    def __init__(
        self, images: ImageAxis, taps: int, delay: float, pins: tuple[float, ...] = ()
    ) -> None:
        problem = mask_problem(images.mask, 1 / images.fs, delay, pins, images.outside_db)
        self.images = images
        self.taps = taps
        self.delay = delay
        self.problem = replace(
            problem, bands=(*problem.bands[:-1], (problem.bands[-1][0], math.inf))
        )

    @abstractmethod
    def errors(self, places: Array) -> Array:
        """The weighted error at each place."""

    def response(self, angles: Array) -> Array:
        """H, at angles in radians for each input period."""
        return np.asarray(self.filter.response(angles * self.images.fs))

    def band_errors(self, angles: Array) -> Array:
        """Of H from the delayed gain, with no weight."""
        return abs(self.response(angles) - self.images.wanted(angles, self.delay))

    @cached_property
    def error_peaks(self) -> Peaks:
        """The local maxima of the weighted error."""
        return self.images.peaks(self.errors, self.images.stretches, self.taps, self.least_peak)

    def over_ceiling(self) -> float:
        """The share by which the gain between the bands passes its ceiling."""
        images = self.images
        gains = images.peaks(lambda at: abs(self.response(at)), images.gaps, self.taps)
        return gains.highest / images.ceiling - 1

    def rms(self) -> float:
        """Over the bands, and over the tones for their images."""
        places, shares = self.images.quadrature(self.taps)
        return math.sqrt(shares @ self.errors(places) ** 2)

    def plain_errors(self) -> tuple[float, float | None]:
        images = self.images
        angles = np.concatenate(images.grids(images.bands, self.taps, 2 * CHECKED))
        return ratio_errors(self.response(angles), images.wanted(angles, self.delay))

    def resolution(self) -> float:
        return NO_GAP * self.images.natural_cost

    def band_cells(self) -> Iterator[tuple[str, str]]:
        images = self.images
        mask = images.mask
        places, heights = self.error_peaks
        for k, (low, high) in enumerate(images.bands):
            mine = np.union1d(places[(low <= places) & (places <= high)], [low, high])
            gains = abs(images.wanted(mine, 0.0))
            band = "{:.6g} to {:.6g} Hz".format(*mask.bands[k])
            yield band, reached_in_words(mask, k, self.band_errors(mine), gains)
        errors = heights[images.is_image(places)] / images.image_weight
        if errors.any():
            reached = reached_in_words(mask, len(images.bands), errors, 0 * errors)
            yield (
                f"from {mask.bands[-1][0]:.6g} Hz",
                f"{reached}, for all images of a tone together",
            )

    def picture_up_to(self, top: float, level: float) -> MaskPicture:
        """`top` is in Hz."""
        images = self.images
        fs = images.fs
        count = POINTS * self.taps + 300
        points = int(count * top / fs)
        bands = [*images.mask.bands[:-1], (images.mask.bands[-1][0], top)]
        limits = [band_limits(images.mask, band, level, points / top) for band in bands]
        theta = np.linspace(0, np.pi, count)
        together = self.errors(images.past + theta) / images.image_weight
        each_tone = ImagePicture(theta / (2 * np.pi) * fs, together, level / images.image_weight)
        return MaskPicture(
            lambda hz: abs(self.response(2 * np.pi * hz / fs)), top, points, limits, each_tone
        )
