"""The result of `fit`, and how it is shown."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.filters.digital import DigitalFilter, as_filter
from lmidisc.fitting.problem.band_problem import BandProblem
from lmidisc.fitting.problem.cautions import is_noisy
from lmidisc.fitting.problem.check import (
    ALLOWED,
    DECIBELS,
    Checked,
    band_cost,
    plain_errors,
    rms_error,
    shape_of,
    weighted_error,
)
from lmidisc.fitting.problem.target import Sample, Target
from lmidisc.fitting.result.mask_report import band_cells, mask_picture
from lmidisc.fitting.result.rivals import band_rivals
from lmidisc.lifting.simulation import Circuit, simulate_chain
from lmidisc.results.goal import PLAIN_GOAL, Goal
from lmidisc.results.result import Contender, Result, StandIn, TapDemands, bound_beside, verdict_on
from lmidisc.results.runs import Simulation
from lmidisc.results.status import Status, Step
from lmidisc.results.view import View
from lmidisc.systems.zpk import Zpk
from lmidisc.taps.given_taps import missed_terms, own_objective

ON_CIRCLE = 1e-9  # a root this near to the unit circle may be one of G's own
POOR = 0.1  # a relative error that another delay usually cuts several times


def _hertz(w: float) -> str:
    return f"{w / (2 * np.pi):.6g}"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A filter that follows G over a band, and what is known about it.

    Attributes
    ----------
    problem : BandProblem
        What `fit` was given, with frequencies in rad/s.
    filter : DigitalFilter
    cost : float
        The peak of the weighted error over the whole band, found apart from the solver.
    rms : float
        The rms of that error: over the data's own points, or else evenly over the band.
    objective : float
        What was minimized: `cost`, `rms` or the user's own.
    lower_bound : float
        No filter of this size that obeys the same limits has a lower objective.
    meets_mask : bool or None
        From `fir` with `ripple_db`: whether the cost is at most one.
    status : Status
        "optimal" only if the objective is within `tol` of the bound, or within rounding of it.
    error_db, error_deg : float
        The largest errors against the delayed G, with no weight. `error_deg` is None if G has
        no phase.
    history : tuple of Step
        Every attempt of the search.
    solver : str or None
        None if cvxpy was not needed.
    tol : float
    bits : int or None
        From `fir`: the length of a signed word that holds the taps exactly.
    """

    problem: BandProblem
    filter: DigitalFilter
    cost: float
    lower_bound: float
    status: Status
    error_db: float
    error_deg: float | None
    history: tuple[Step, ...]
    solver: str | None
    tol: float
    given: bool = False
    goal: Goal = PLAIN_GOAL
    reached: float | None = None  # the objective, unless that is the cost
    bits: int | None = None

    label = "fit"

    @property
    def h(self) -> float:
        """The sampling period in seconds."""
        return self.problem.h

    @cached_property
    def rms(self) -> float:
        """The rms of the weighted error."""
        if self.status is Status.UNSTABLE:
            return math.inf
        return rms_error(self._target, shape_of(self._target, self.filter)[0])

    def mean_error(self) -> float:
        return self.rms

    @property
    def meets_mask(self) -> bool | None:
        """Whether every band is within its `ripple_db`; None if none was given."""
        mask = self.problem.mask
        return self.cost <= 1 if mask and mask.ripple_db else None

    @cached_property
    def _target(self) -> Target:
        return Target(self.problem)

    @cached_property
    def _checked(self) -> Checked:
        return band_cost(self._target, self.filter)

    def _holds(self, K: DigitalFilter) -> bool:
        """Whether K is no larger than this filter, so that the bound speaks of it."""
        return K.order <= self.filter.order and (self.filter.taps is None or K.taps is not None)

    def missed(self) -> str:
        if self._checked.excess > ALLOWED:
            return "a pin, or the limit outside the band"
        return missed_terms(self.goal, self.cost, self.filter.taps)

    def arguments_for(self, verb: str) -> dict[str, Any]:
        problem = self.problem
        mask = self.problem.mask
        K = self.filter
        if (verb == "fir") != bool(mask) or self.goal.lost:
            return super().arguments_for(verb)
        shared: dict[str, Any] = {"order": K.order} if K.taps is None else {"taps": len(K.taps)}
        shared |= {"outside_db": problem.outside_db, "tol": self.tol}
        max_cost = self.goal.max_cost if problem.has_phase_error else None
        shared |= {"minimize": self.goal.minimize, "max_cost": max_cost}
        if not mask:
            own = {
                key: getattr(problem, key) for key in ("G", "h", "error", "delay", "weight", "hold")
            }
            return own | {"band": problem.bands, "pin": problem.pins or None} | shared
        own = {
            key: getattr(mask, key) for key in ("bands", "gains", "ripple_db", "phase", "nyquist")
        }
        natural = mask.phase == "minimum" or problem.delay == K.order / 2
        pins = [pin / (2 * np.pi) for pin in problem.pins] or None
        own |= {
            "fs": 1 / self.h,
            "weight": mask.weights,
            "delay": None if natural else problem.delay,
        }
        return own | {"pin_hz": pins, "bits": self.bits} | shared

    def remark(self) -> str:
        lacking = shape_of(self._target, self.filter)[1].size
        return "leaves out G's roots on the axis, which it misses" if lacking else super().remark()

    def with_filter(self, K: Any) -> "Fit":
        """The same problem, judged with K: taps, sos, (b, a), a system or a `DigitalFilter`."""
        K = as_filter(K, self.h, 1)
        target = self._target
        checked = band_cost(target, K)
        lacking = shape_of(target, K)[1].size
        growing = K.taps is None and np.any(abs(K.zpk[1]) > 1 + ON_CIRCLE)
        lasting = np.any(abs(checked.shape.poles) >= 1) and not lacking
        stable = not (growing or lasting)
        cost = checked.cost if stable else math.inf
        status = Status.SUBOPTIMAL if stable else Status.UNSTABLE
        errors = plain_errors(target, checked)
        other = Fit(
            self.problem, K, cost, 0.0, status, *errors, (), None, self.tol, True, self.goal
        )
        objective = cost
        floor = 0.0
        gap = target.resolution
        if not self.goal.is_peak:
            objective, floor, gap = own_objective(self.goal, K.taps, lambda: other.rms)
            other = replace(other, reached=objective)
        bound = bound_beside(objective, self.lower_bound, floor)
        obeys = checked.admissible and not lacking and (bound == floor or self._holds(K))
        obeys = obeys and not missed_terms(self.goal, cost, K.taps)
        status = verdict_on(objective, bound, self.tol, gap, stable=stable, obeys=obeys)
        other = replace(other, lower_bound=bound, status=status)
        vars(other).update(_target=target, _checked=checked)  # which spares finding them again
        return other

    def plot(self, ax: Any = None) -> Any:
        """Draw the response beside G, and under it the error; or against the mask of `fir`."""
        from lmidisc.plot.frequency import response_and_error
        from lmidisc.plot.mask import draw_mask

        if mask := self.problem.mask:
            return draw_mask(mask_picture(mask, self.filter, self.cost), ax)
        return response_and_error(self, ax)

    def view(self) -> View:
        return self.problem.view({"given" if self.given else self.label: self.filter})

    def contenders(self) -> Iterator[Contender]:
        return (Contender(*rival) for rival in band_rivals(self._target))

    def shape_errors(self) -> tuple[float, float | None]:
        return self.error_db, self.error_deg

    def simulated(self, u: Any, t: ArrayLike, through_F: bool) -> Simulation:
        problem = self.problem
        if through_F or not isinstance(problem.G, Zpk) or problem.delay < 0:
            raise InputError(
                "a fit is simulated beside a model G, with no lead and no F. To run the filter "
                "alone, use filter.apply"
            )
        return simulate_chain(
            Circuit(problem.G, problem.h, problem.delay, problem.hold), self.filter, u, t
        )

    def stand_in(self, level: float) -> StandIn:
        """The fit's own error, on a mesh."""
        target = self._target
        K = self.filter
        roots = np.zeros(0, complex) if K.taps is not None else np.r_[K.zpk[:2]]
        theta = target.mesh(roots, K.order + 1, 2)
        exact = target.exact(theta)
        sample = target.at(theta)
        kept = (sample.weight > 0) & (abs(exact) > ON_CIRCLE) & (abs(exact) < 1 / ON_CIRCLE)
        sample = Sample(*(part[kept] for part in sample))
        exact = exact[kept]
        slopes = sample.weight / abs(exact)
        if self.problem.error == "magnitude":
            slopes = slopes * DECIBELS / abs(sample.wanted)

        def errors(values: Array) -> Array:
            has_roots = target.zeros_at.size + target.poles_at.size
            return weighted_error(target, sample, values / exact if has_roots else values)

        return StandIn(sample.theta, errors, slopes)

    @property
    def pin_angles(self) -> Array:
        return self._target.pins

    def tap_demands(self) -> TapDemands:
        target = self._target
        sample = target.at(target.mesh(np.zeros(0, complex), self.filter.order + 1, 2))
        ceilings = sample.ceiling * abs(target.exact(sample.theta))
        capped = np.isfinite(ceilings) & (ceilings > ON_CIRCLE * np.median(abs(sample.wanted)))
        return TapDemands(sample.theta[capped], ceilings[capped], self.pin_angles)

    def breaks_ceiling(self) -> bool:
        return self._checked.over_ceiling > ALLOWED

    @property
    def delay(self) -> float:
        """The periods by which the filter lags G: as given, or as chosen from a range."""
        return self.problem.delay

    def _note(self) -> str:
        if self.problem.error == "relative" and self.error_db > 8.686 * POOR:
            return "the delay matters greatly; delay=(low, high) chooses the best in a range"
        if self.goal.is_peak and not self.given and is_noisy(self.problem, self.error_db):
            return 'the peak chases the noise in these data; try minimize="rms", or smooth them'
        return "a better filter may exist" if self.status is Status.LOCAL else ""

    def mask_cells(self, about: str, bands: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
        """The summary of a specification, with a line `about` the filter, and its `bands`."""
        verdict = {True: ": the mask is met", False: ": the mask is NOT met", None: ""}
        pinned = "pinned at" if self.bits else "exact at"
        cells = [
            self.status_cell(self.solver),
            ("cost", f"{self.cost:.5g} (the largest weighted error){verdict[self.meets_mask]}"),
            *self.goal.cells(self.objective),
            ("lower bound", f"{self.lower_bound:.5g}"),
            ("filter", about),
            ("word", f"{self.bits} bits; the bound is that of real taps" if self.bits else ""),
            *bands,
            (pinned, ", ".join(f"{_hertz(pin)} Hz" for pin in self.problem.pins)),
            ("misses", self.missed() if self.given or self.bits else ""),
        ]
        return [row for row in cells if row[1]]

    def cells(self) -> list[tuple[str, str]]:
        problem = self.problem
        K = self.filter
        if mask := problem.mask:
            phase = "minimum phase" if mask.phase == "minimum" else f"delay {self.delay:g} samples"
            about = f"{K.size}, rate {1 / K.dt:.8g} Hz, {phase}"
            return self.mask_cells(about, band_cells(mask, self._target, self._checked))
        unit = " dB" if problem.error == "magnitude" else ""
        kind = problem.error if problem.weight is None else f"weighted {problem.error}"
        phase = "" if self.error_deg is None else f" and {self.error_deg:.3g} degrees"
        bands = ", ".join(f"{_hertz(low)} to {_hertz(high)} Hz" for low, high in problem.bands)
        cells = [
            self.status_cell(self.solver),
            ("cost", f"{self.cost:.4g}{unit} (the largest {kind} error)"),
            ("rms", "" if self.goal.is_rms else f"{self.rms:.4g}{unit}"),
            *self.goal.cells(self.objective),
            ("lower bound", f"{self.lower_bound:.4g}{unit}"),
            ("filter", f"{K.size}, rate {1 / K.dt:.8g} Hz, delay {self.delay:.4g}"),
            ("off G by", f"up to {self.error_db:.3g} dB{phase}, from {bands}"),
            ("exact at", ", ".join(f"{_hertz(pin)} Hz" for pin in problem.pins)),
            ("hold", "its droop is made up" if problem.hold else ""),
            ("misses", self.missed() if self.given else ""),
            ("note", self._note()),
        ]
        return [row for row in cells if row[1]]
