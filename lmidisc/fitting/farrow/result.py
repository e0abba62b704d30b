"""The result of `fir` with `degree`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array, finite_array
from lmidisc.base.errors import InputError
from lmidisc.filters.digital import unwrapped
from lmidisc.filters.farrow import FarrowFilter
from lmidisc.fitting.farrow.floor import degree_floor
from lmidisc.fitting.farrow.images import CHECKED, ImageMask, Peaks
from lmidisc.fitting.farrow.piece_taps import on_coefficients
from lmidisc.fitting.problem.band_problem import BandProblem
from lmidisc.fitting.problem.check import ALLOWED, DECIBELS
from lmidisc.fitting.problem.target import NO_GAP
from lmidisc.fitting.result.fitted import Fit
from lmidisc.fitting.result.mask_report import band_limits, reached_in_words
from lmidisc.results.goal import Goal
from lmidisc.results.result import Contender, bound_beside, verdict_on
from lmidisc.results.runs import Simulation
from lmidisc.results.status import Status
from lmidisc.results.view import ImagePicture, MaskPicture, View
from lmidisc.taps.given_taps import missed_terms, own_objective

MAX_DEGREE = 15
SHOWN_PAST = 2.5  # times fs: how far a picture goes past the start of the last band
AT_FLOOR = 1.05  # a cost this near to the floor of its degree is held up by that


def _only_for_one_rate(cure: str) -> InputError:
    return InputError(f"this is for a filter of one rate, and a Farrow filter has none; use {cure}")


@dataclass(frozen=True, eq=False, repr=False)
class FarrowFit(Fit):
    """A `Fit` whose filter is a `FarrowFilter`. In the last band, all images count together."""

    filter: FarrowFilter  # type: ignore[assignment]

    @classmethod
    def judged(cls, problem: BandProblem, K: FarrowFilter, goal: Goal, tol: float) -> "FarrowFit":
        """A given filter with its figures, and no bound yet."""
        bare = cls(
            problem, K, math.nan, 0.0, Status.SUBOPTIMAL, 0.0, 0.0, (), None, tol, True, goal
        )
        images = bare.images
        angles = np.concatenate(images.grids(images.bands, K.order + 1, 2 * CHECKED))
        wanted = images.wanted(angles, problem.delay)
        ratios = images.response(K.pieces, angles[wanted != 0]) / wanted[wanted != 0]
        with np.errstate(divide="ignore"):
            decibels = float(DECIBELS * abs(np.log(abs(ratios))).max())
        degrees = float(abs(np.angle(ratios, True)).max())
        return replace(bare, cost=bare.error_peaks.highest, error_db=decibels, error_deg=degrees)

    @cached_property
    def images(self) -> ImageMask:
        """Its specification."""
        assert self.problem.mask
        K = self.filter
        return ImageMask(self.problem.mask, K.fs, K.degree, self.problem.outside_db)

    @cached_property
    def error_peaks(self) -> Peaks:
        """Of the weighted error."""
        return self.images.error_peaks(self.filter.pieces, self.delay)

    @cached_property
    def rms(self) -> float:
        """The rms of the weighted error: over the bands, and over the tones for their images."""
        places, shares = self.images.quadrature(self.filter.order + 1)
        return math.sqrt(shares @ self.images.errors(self.filter.pieces, self.delay, places) ** 2)

    @property
    def _flat_goal(self) -> tuple[Goal, Array]:
        coefficients = self.filter.coefficients
        return on_coefficients(self.goal, coefficients.shape), coefficients.ravel()

    def breaks_ceiling(self) -> bool:
        return self.images.gain_peaks(self.filter.pieces).highest > 1 + ALLOWED

    def missed(self) -> str:
        images = self.images
        pins = np.array(self.problem.pins)
        misses = self.filter.response(pins) - images.wanted(pins * self.h, self.delay)
        if abs(misses).max(initial=0.0) > ALLOWED * images.mask.peak_gain:
            return "a pin"
        if self.breaks_ceiling():
            return "outside_db"
        goal, flat = self._flat_goal
        return missed_terms(goal, self.cost, flat)

    def with_filter(self, K: Any) -> "FarrowFit":
        """The same problem, judged with another Farrow filter or with its `coefficients`."""
        own = self.filter
        K = unwrapped(K)
        if isinstance(K, FarrowFilter) and not math.isclose(K.fs, own.fs):
            raise InputError(f"K runs at {K.fs:g} Hz, but the problem needs {own.fs:g} Hz")
        values = finite_array(getattr(K, "coefficients", K), "K")
        if values.ndim != 2 or not values.size or len(values) > MAX_DEGREE + 1:
            raise InputError(
                f"K must have the shape (degree + 1, taps), with a degree up to {MAX_DEGREE}, but "
                f"it has {values.shape}"
            )
        K = replace(own, coefficients=values.copy())
        other = FarrowFit.judged(self.problem, K, self.goal, self.tol)
        objective = other.cost
        floor = 0.0
        gap = NO_GAP * self.images.natural_cost
        if not self.goal.is_peak:
            objective, floor, gap = own_objective(*other._flat_goal, lambda: other.rms)
            other = replace(other, reached=objective)
        bound = bound_beside(objective, self.lower_bound, floor)
        fits = bound == floor or (K.order <= own.order and K.degree <= own.degree)
        obeys = fits and not other.missed()
        status = verdict_on(objective, bound, self.tol, gap, stable=True, obeys=obeys)
        return replace(other, lower_bound=bound, status=status)

    def arguments_for(self, verb: str) -> dict[str, Any]:
        if verb != "fir" or self.goal.lost:
            raise InputError(f"{verb} cannot design this saved Farrow filter again; use fir anew")
        mask = self.images.mask
        taps = self.filter.order + 1
        return {
            "bands": [*mask.bands[:-1], (mask.bands[-1][0], math.inf)],
            "gains": mask.gains,
            "fs": self.filter.fs,
            "taps": taps,
            "degree": self.filter.degree,
            "weight": mask.weights,
            "ripple_db": mask.ripple_db,
            "delay": None if self.delay == taps / 2 else self.delay,
            "outside_db": self.problem.outside_db,
            "pin_hz": [pin / (2 * np.pi) for pin in self.problem.pins] or None,
            "minimize": self.goal.minimize,
            "max_cost": self.goal.max_cost,
            "tol": self.tol,
        }

    def remark(self) -> str:
        return ""

    def plot(self, ax: Any = None) -> Any:
        """Draw the response against the mask, the passband magnified, and each tone's images."""
        from lmidisc.plot.mask import draw_mask

        images = self.images
        K = self.filter
        level = 1.0 if images.mask.ripple_db else self.cost
        start = images.mask.bands[-1][0]
        top = start + SHOWN_PAST * K.fs
        points = int((12 * K.order + 300) * top / K.fs)
        bands = [*images.mask.bands[:-1], (start, top)]
        limits = [band_limits(images.mask, band, level, points / top) for band in bands]
        theta = np.linspace(0, np.pi, 12 * K.order + 300)
        together = images.errors(K.pieces, self.delay, images.past + theta) / images.image_weight
        picture = MaskPicture(
            lambda hz: abs(K.response(2 * np.pi * hz)),
            top,
            points,
            limits,
            "mask" if images.mask.ripple_db else "largest error",
            ImagePicture(theta / (2 * np.pi) * K.fs, together, level / images.image_weight),
        )
        return draw_mask(picture, ax)

    def view(self) -> View:
        raise _only_for_one_rate("the result's own plot(), or filter.response(w)")

    def contenders(self) -> Iterator[Contender]:
        raise _only_for_one_rate("with_filter(coefficients) to judge another Farrow filter")

    def simulated(self, u: Any, t: ArrayLike, through_F: bool) -> Simulation:
        raise _only_for_one_rate("filter.at(samples, instants) or filter.resample(samples, fs)")

    def _band_cells(self) -> Iterator[tuple[str, str]]:
        images = self.images
        mask = images.mask
        places, heights = self.error_peaks
        for k, (low, high) in enumerate(images.bands):
            mine = np.union1d(places[(low <= places) & (places <= high)], [low, high])
            wanted = images.wanted(mine, self.delay)
            errors = abs(images.response(self.filter.pieces, mine) - wanted)
            yield (
                "{:.6g} to {:.6g} Hz".format(*mask.bands[k]),
                reached_in_words(mask, k, errors, abs(wanted)),
            )
        errors = heights[images.is_image(places)] / images.image_weight
        reached = reached_in_words(mask, len(images.bands), errors, 0 * errors)
        yield f"from {mask.bands[-1][0]:.6g} Hz", f"{reached}, for all images of a tone together"

    def cells(self) -> list[tuple[str, str]]:
        K = self.filter
        floor = degree_floor(self.images)
        held = f"the degree allows no cost under {floor:.4g}; more taps would not help"
        return self.mask_cells(
            f"{K.size}, rate {K.fs:.8g} Hz, delay {self.delay:g} samples",
            [*self._band_cells(), ("note", held if self.cost < AT_FLOOR * floor else "")],
        )
