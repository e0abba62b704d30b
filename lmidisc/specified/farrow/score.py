"""A Farrow filter, measured against its mask. In the last band, all images count together."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lmidisc.base.arguments import Array, finite_array
from lmidisc.base.errors import InputError
from lmidisc.filters.digital import unwrapped
from lmidisc.filters.farrow import FarrowFilter
from lmidisc.fitting.problem.band_problem import mask_problem
from lmidisc.fitting.problem.check import ratio_errors
from lmidisc.fitting.problem.target import NO_GAP
from lmidisc.fitting.result.mask_report import band_limits, reached_in_words
from lmidisc.fitting.result.score import Score
from lmidisc.judging.misses import Readings
from lmidisc.results.view import ImagePicture, MaskPicture
from lmidisc.specified.farrow.floor import degree_floor
from lmidisc.specified.farrow.images import CHECKED, ImageMask, Peaks

MAX_DEGREE = 15
SHOWN_PAST = 2.5  # times fs: how far a picture goes past the start of the last band
AT_FLOOR = 1.05  # a cost this near to the floor of its degree is held up by that


class ImageScore(Score):
    """The pins are in rad/s."""

    filter: FarrowFilter

    def __init__(
        self, images: ImageMask, delay: float, pins: tuple[float, ...], coefficients: Array
    ) -> None:
        mask = images.mask
        problem = mask_problem(mask, 1 / images.fs, delay, pins, images.outside_db)
        passed = max(band[1] for band, peak in zip(mask.bands, mask.peaks) if peak)
        self.images = images
        self.delay = delay
        self.problem = replace(
            problem, bands=(*problem.bands[:-1], (problem.bands[-1][0], math.inf))
        )
        self.filter = FarrowFilter(coefficients, images.fs, (passed, mask.bands[-1][0]))

    def of(self, K: Any) -> "ImageScore":
        fs = self.filter.fs
        K = unwrapped(K)
        if isinstance(K, FarrowFilter) and not math.isclose(K.fs, fs):
            raise InputError(f"K runs at {K.fs:g} Hz, but the problem needs {fs:g} Hz")
        values = finite_array(getattr(K, "coefficients", K), "K")
        if values.ndim != 2 or not values.size or len(values) > MAX_DEGREE + 1:
            raise InputError(
                f"K must have the shape (degree + 1, taps), with a degree up to {MAX_DEGREE}, but "
                f"it has {values.shape}"
            )
        images = ImageMask(self.images.mask, fs, len(values) - 1, self.images.outside_db)
        return ImageScore(images, self.delay, self.problem.pins, values)

    @cached_property
    def _error_peaks(self) -> Peaks:
        return self.images.error_peaks(self.filter.pieces, self.delay)

    @cached_property
    def readings(self) -> Readings:
        images = self.images
        K = self.filter
        pins = np.array(self.problem.pins)
        misses = abs(K.response(pins) - images.wanted(pins / K.fs, self.delay))
        return Readings(
            self._error_peaks.highest,
            K.order,
            K.coefficients,
            over_ceiling=images.gain_peaks(K.pieces).highest - 1,
            pin_errors=misses / images.mask.peak_gain,
            pin_gains=np.full(len(pins), images.mask.peak_gain),
        )

    def rms(self) -> float:
        """Over the bands, and over the tones for their images."""
        places, shares = self.images.quadrature(self.filter.order + 1)
        return math.sqrt(shares @ self.images.errors(self.filter.pieces, self.delay, places) ** 2)

    def plain_errors(self) -> tuple[float, float | None]:
        images = self.images
        angles = np.concatenate(images.grids(images.bands, self.filter.order + 1, 2 * CHECKED))
        reached = images.response(self.filter.pieces, angles)
        return ratio_errors(reached, images.wanted(angles, self.delay))

    def resolution(self) -> float:
        return NO_GAP * self.images.natural_cost

    def is_larger_than(self, own: FarrowFilter) -> bool:
        return self.filter.order > own.order or self.filter.degree > own.degree

    def arguments(self) -> dict[str, Any]:
        K = self.filter
        bands = self.images.mask.bands
        return {
            "bands": [*bands[:-1], (bands[-1][0], math.inf)],
            "fs": K.fs,
            "taps": K.order + 1,
            "degree": K.degree,
            "delay": None if self.delay == (K.order + 1) / 2 else self.delay,
        }

    def band_cells(self) -> Iterator[tuple[str, str]]:
        images = self.images
        mask = images.mask
        places, heights = self._error_peaks
        for k, (low, high) in enumerate(images.bands):
            mine = np.union1d(places[(low <= places) & (places <= high)], [low, high])
            wanted = images.wanted(mine, self.delay)
            errors = abs(images.response(self.filter.pieces, mine) - wanted)
            band = "{:.6g} to {:.6g} Hz".format(*mask.bands[k])
            yield band, reached_in_words(mask, k, errors, abs(wanted))
        errors = heights[images.is_image(places)] / images.image_weight
        reached = reached_in_words(mask, len(images.bands), errors, 0 * errors)
        yield f"from {mask.bands[-1][0]:.6g} Hz", f"{reached}, for all images of a tone together"
        if heights.max() < AT_FLOOR * (floor := degree_floor(images)):
            yield "note", f"the degree allows no cost under {floor:.4g}; more taps would not help"

    def picture(self, level: float) -> MaskPicture:
        images = self.images
        K = self.filter
        start = images.mask.bands[-1][0]
        top = start + SHOWN_PAST * K.fs
        points = int((12 * K.order + 300) * top / K.fs)
        bands = [*images.mask.bands[:-1], (start, top)]
        limits = [band_limits(images.mask, band, level, points / top) for band in bands]
        theta = np.linspace(0, np.pi, 12 * K.order + 300)
        together = images.errors(K.pieces, self.delay, images.past + theta) / images.image_weight
        each_tone = ImagePicture(theta / (2 * np.pi) * K.fs, together, level / images.image_weight)
        return MaskPicture(
            lambda hz: abs(K.response(2 * np.pi * hz)), top, points, limits, each_tone
        )
