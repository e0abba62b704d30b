"""What `fir` with `degree` is asked for, validated."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import finite_array, whole_number
from lmidisc.base.errors import InputError
from lmidisc.filters.farrow import FarrowFilter
from lmidisc.fitting.farrow.images import ImageMask
from lmidisc.fitting.farrow.result import MAX_DEGREE
from lmidisc.fitting.polynomial.band_taps import MAX_UNKNOWNS
from lmidisc.fitting.problem.band_problem import BandProblem, mask_problem
from lmidisc.fitting.problem.mask import Mask, checked_mask
from lmidisc.results.goal import Goal

HIGHEST_STOP = 8  # times fs: where the last band may start


def ends_at_infinity(bands: Any) -> bool:
    """Whether the last edge is `inf`."""
    try:
        return bool(np.ravel(np.array(bands, float))[-1] == math.inf)
    except (TypeError, ValueError, IndexError):
        return False


def farrow_mask(bands: Any, gains: Any, fs: float, weight: Any, ripple_db: Any) -> Mask:
    """In it, the last band is one sample rate wide, and stands for all that is above."""
    if not ends_at_infinity(bands):
        raise InputError(
            "with degree, a tone has images at every multiple of fs, so the last band must end at "
            "inf, with the gain 0: give bands such as [0, 0.4 * fs, 0.6 * fs, numpy.inf]"
        )
    edges = np.array(bands, float)
    flat = edges.reshape(-1)
    flat[-1] = finite_array(flat[:-1], "every edge of bands but the last").max(initial=0.0) + fs
    if flat[-1] > (HIGHEST_STOP + 1) * fs:
        raise InputError(
            f"the last band starts at {flat[-1] - fs:g} Hz, beyond the limit of {HIGHEST_STOP} "
            f"times fs = {fs:g} Hz; give fs, the rate of the input"
        )
    mask = checked_mask(edges, gains, 2 * flat[-1], weight, ripple_db, "linear", None)
    if mask.peaks[-1] or not np.isscalar((mask.weights or (1,))[-1]):
        raise InputError("the band that ends at inf needs the gain 0, and one number for a weight")
    return mask


def refuse_beside_degree(phase: Any, **others: Any) -> None:
    """Options that a Farrow filter cannot have."""
    if phase != "linear":
        raise InputError("with degree, leave out phase; a shorter delay lowers the latency")
    for name in (name for name, value in others.items() if value is not None):
        raise InputError(f"{name} is for a filter of one rate; leave out {name}, or degree")


def checked_degree(degree: Any) -> int:
    """Validate it."""
    return whole_number(degree, "degree", 0, MAX_DEGREE, "double precision needs no more")


class FarrowRequest(NamedTuple):
    """All but the length. The pins are in rad/s."""

    mask: Mask
    fs: float
    degree: int
    delay: float | None
    pins: tuple[float, ...]
    outside_db: float
    goal: Goal

    @property
    def most_taps(self) -> int:
        """The limit, which is that of a cone program."""
        return MAX_UNKNOWNS // (self.degree + 1)

    def images(self) -> ImageMask:
        """Its specification."""
        return ImageMask(self.mask, self.fs, self.degree, self.outside_db)

    def delay_of(self, taps: int) -> float:
        """In periods."""
        return taps / 2 if self.delay is None else self.delay

    def problem(self, taps: int) -> BandProblem:
        """As a result shows it."""
        problem = mask_problem(
            self.mask, 1 / self.fs, self.delay_of(taps), self.pins, self.outside_db
        )
        return replace(problem, bands=(*problem.bands[:-1], (problem.bands[-1][0], math.inf)))

    def filter(self, coefficients: Any) -> FarrowFilter:
        """With these coefficients."""
        passed = max(band[1] for band, peak in zip(self.mask.bands, self.mask.peaks) if peak)
        return FarrowFilter(coefficients, self.fs, (passed, self.mask.bands[-1][0]))
