"""A Farrow filter, measured against its mask. In the last band, all images count together."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lmidisc.base.arguments import Array, finite_array
from lmidisc.base.errors import InputError
from lmidisc.filters.digital import unwrapped
from lmidisc.filters.farrow import FarrowFilter
from lmidisc.judging.misses import Readings
from lmidisc.results.view import MaskPicture
from lmidisc.specified.farrow.floor import degree_floor
from lmidisc.specified.farrow.images import ImageMask
from lmidisc.specified.tone_score import ToneScore

MAX_DEGREE = 15
SHOWN_PAST = 2.5  # times fs: how far a picture goes past the start of the last band
AT_FLOOR = 1.05  # a cost this near to the floor of its degree is held up by that


class ImageScore(ToneScore):
    """The pins are in rad/s."""

    filter: FarrowFilter
    images: ImageMask

    def __init__(
        self, images: ImageMask, delay: float, pins: tuple[float, ...], coefficients: Array
    ) -> None:
        super().__init__(images, coefficients.shape[1], delay, pins)
        mask = images.mask
        passed = max(band[1] for band, peak in zip(mask.bands, mask.peaks) if peak)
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

    def errors(self, places: Array) -> Array:
        return self.images.errors(self.filter.pieces, self.delay, places)

    @cached_property
    def readings(self) -> Readings:
        images = self.images
        K = self.filter
        pins = np.array(self.problem.pins)
        misses = abs(K.response(pins) - images.wanted(pins / K.fs, self.delay))
        return Readings(
            self.error_peaks.highest,
            K.order,
            K.coefficients,
            over_ceiling=self.over_ceiling(),
            pin_errors=misses / images.mask.peak_gain,
            pin_gains=np.full(len(pins), images.mask.peak_gain),
        )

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
        yield from super().band_cells()
        if self.error_peaks.highest < AT_FLOOR * (floor := degree_floor(self.images)):
            yield "note", f"the degree allows no cost under {floor:.4g}; more taps would not help"

    def picture(self, level: float) -> MaskPicture:
        start = self.images.mask.bands[-1][0]
        return self.picture_up_to(start + SHOWN_PAST * self.filter.fs, level)
