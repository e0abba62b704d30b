"""Stages, measured against the mask as the one filter that they make."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from lmidisc.base.arguments import Array, finite_array
from lmidisc.base.errors import InputError
from lmidisc.filters.digital import DigitalFilter, unwrapped
from lmidisc.filters.staged import Stage, StagedFilter
from lmidisc.fitting.problem.band_problem import outside_or_default
from lmidisc.fitting.result.mask_report import POINTS
from lmidisc.judging.misses import Readings
from lmidisc.results.view import MaskPicture
from lmidisc.specified.image_axis import ON_EDGE, ImageAxis
from lmidisc.specified.staged.conversion import Conversion
from lmidisc.specified.staged.duty import Levels
from lmidisc.specified.tone_score import ToneScore

AT_ONCE = 2**18  # images
WIDE = 20  # times the stopband's edge: a picture that goes further has a logarithmic axis
SHOWN = 2.0  # times the higher rate: how far a picture goes, at most


def _taps_of(given: Any) -> Array:
    taps = given.taps if isinstance(given, DigitalFilter) else given
    taps = finite_array(taps, "K") if taps is not None else np.zeros(0)
    if taps.ndim != 1 or not taps.size:
        raise InputError("each stage of K must be an FIR filter, or a flat list of its taps")
    return taps


class StagedScore(ToneScore):
    """In the passband only the gain counts, since a given filter may have any phase."""

    filter: StagedFilter
    least_peak = 0.25

    def __init__(self, asked: Conversion, parts: tuple[Stage, ...]) -> None:
        self.asked = asked
        self.filter = K = StagedFilter(parts, asked.fs)
        images = ImageAxis(asked.mask, asked.fs, outside_or_default(None))
        super().__init__(images, K.order // K.upsample + 1, K.delay)

    def of(self, K: Any) -> "StagedScore":
        K = unwrapped(K)
        own = self.filter
        if isinstance(K, StagedFilter):
            if not (math.isclose(K.fs, own.fs) and math.isclose(K.rates[-1], own.rates[-1])):
                raise InputError(f"K is {K}, but the problem needs the rates of {own}")
            return StagedScore(self.asked, K.parts)
        if isinstance(K, DigitalFilter) or not np.iterable(K) or all(map(np.isscalar, K)):
            return StagedScore(self.asked, (Stage(_taps_of(K), own.upsample, own.downsample),))
        K = list(K)
        if len(K) != len(own.parts):
            raise InputError(
                f"K has {len(K)} stages, and this resampler {len(own.parts)}; give taps for each, "
                "or the taps of one filter for the whole ratio"
            )
        parts = (part._replace(taps=_taps_of(each)) for part, each in zip(own.parts, K))
        return StagedScore(self.asked, tuple(parts))

    def _all_images(self, theta: Array) -> Array:
        """The root of their summed power in the last band, for each tone."""
        L = self.filter.upsample
        turned = theta[:, None] + 2 * np.pi * np.arange(L)
        angles = np.minimum(turned, 2 * np.pi * L - turned)
        is_stopped = angles >= self.images.stop - ON_EDGE
        powers = np.zeros(angles.shape)
        powers[is_stopped] = abs(self.response(angles[is_stopped])) ** 2
        return np.sqrt(powers.sum(1))

    def band_errors(self, angles: Array) -> Array:
        return np.asarray(abs(abs(self.response(angles)) - 1))

    def errors(self, places: Array) -> Array:
        images = self.images
        is_image = images.is_image(places)
        errors = np.zeros(len(places))
        if (angles := places[~is_image]).size:
            errors[~is_image] = images.weight(angles) * self.band_errors(angles)
        theta = places[is_image] - images.past
        pieces = np.array_split(theta, len(theta) * self.filter.upsample // AT_ONCE + 1)
        errors[is_image] = images.image_weight * np.concatenate(list(map(self._all_images, pieces)))
        return errors

    @property
    def levels(self) -> Levels:
        """The cost of each band."""
        places, heights = self.error_peaks
        is_image = self.images.is_image(places)
        return Levels(heights[~is_image].max(initial=0.0), heights[is_image].max(initial=0.0))

    @cached_property
    def readings(self) -> Readings:
        K = self.filter
        return Readings(
            self.error_peaks.highest,
            K.order,
            over_ceiling=self.over_ceiling(),
            is_inverted=bool(K.response(0.0).real < 0),
            stage_taps=tuple(part.taps for part in K.parts),
        )

    def is_larger_than(self, own: StagedFilter) -> bool:
        return self.filter.multiplications > own.multiplications

    def arguments(self) -> dict[str, Any]:
        asked = self.asked
        is_usual = math.isclose(asked.stopband + asked.passband, 1)
        return {
            "fs": asked.fs,
            "to": asked.to,
            "passband_hz": asked.passband_hz,
            "stopband_hz": None if is_usual else asked.stopband_hz,
            "ripple_db": asked.ripple_db,
        }

    def picture(self, level: float) -> MaskPicture:
        K = self.filter
        asked = self.asked
        top = max(min(K.fs * K.upsample / 2, SHOWN * max(K.fs, asked.to)), asked.stopband_hz)
        stages = {}
        for k, (part, rate) in enumerate(zip(K.parts, K.rates)):
            hz = np.linspace(0, min(top, rate * part.upsample), POINTS * len(part.taps) + 1000)
            stages[f"stage {k + 1}, {part.factor}"] = hz, abs(K.stage_response(k, 2 * np.pi * hz))
        lowest = asked.stopband_hz / 10 if top > WIDE * asked.stopband_hz else 0.0
        return self.picture_up_to(top, level)._replace(stages=stages, lowest=lowest)
