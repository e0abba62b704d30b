"""One call of `fit` or `fir`, at one size: choose the family, search, and finish."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lmidisc.base.clock import out_of_time
from lmidisc.base.errors import InfeasibleError, InputError, LmidiscError, advise
from lmidisc.fitting.delay import best_delay, closest_delay
from lmidisc.fitting.polynomial import magnitude_rms
from lmidisc.fitting.polynomial.band_taps import linear_phase_form
from lmidisc.fitting.polynomial.minimum_phase import least_gain_error
from lmidisc.fitting.polynomial.with_phase import TapFit
from lmidisc.fitting.problem.band_problem import OUTSIDE_DB
from lmidisc.fitting.problem.cautions import deep_points
from lmidisc.fitting.problem.check import DECIBELS, Checked, best_constant, check, rms_error
from lmidisc.fitting.problem.reached import Reached
from lmidisc.fitting.problem.target import Target
from lmidisc.fitting.rational.rms import rms_candidates
from lmidisc.fitting.rational.search import RootSearch
from lmidisc.fitting.result.assembly import filter_of, fit_of, missed_form, missed_limits, signed
from lmidisc.fitting.result.fitted import Fit
from lmidisc.measurements.measured import Measured
from lmidisc.results.bracket import Bracket, Trial
from lmidisc.results.goal import Goal
from lmidisc.results.status import Status, Verdict
from lmidisc.search.driver import Driver
from lmidisc.search.gate import Attainment, over
from lmidisc.taps.form import TapForm
from lmidisc.taps.shortest import Ends

BY_ROOTS = 24  # zeros under which taps for a magnitude can be found by linear programs on them


@dataclass(frozen=True)
class FitJob:
    """`size` is a number of taps if `fir`, and else an order.

    `form` is one that the taps must have. Without it, they have linear phase if that costs nothing.
    """

    target: Target
    delays: tuple[float, float]
    fir: bool
    size: int
    goal: Goal
    driver: Driver
    form: TapForm | None = None

    @property
    def least_size(self) -> int:
        """That holds G's roots on the axis."""
        zeros = len(self.target.zeros_at)
        return zeros + 1 if self.fir else max(zeros, len(self.target.poles_at), 1)

    @property
    def points(self) -> float:
        """Of data in the band, where they limit an order."""
        problem = self.target.problem
        if self.fir or not isinstance(problem.G, Measured):
            return math.inf
        return int(self.target.is_inside(np.minimum(problem.G.w * problem.h, 4)).sum())

    @property
    def wording(self) -> str:
        """For a size."""
        return "{} taps" if self.fir else "order {}"

    @property
    def _zeros(self) -> int:
        order = self.size - 1 if self.fir else self.size
        return order - len(self.target.zeros_at)

    @property
    def _poles(self) -> int:
        return 0 if self.fir else self.size - len(self.target.poles_at)

    def validate(self) -> None:
        """Refuse a size that cannot do."""
        if self.fir and self.target.poles_at.size:
            raise InputError(
                "G has a pole on the axis, which is mapped exactly, but an FIR filter has no "
                "poles; give order in place of taps"
            )
        if self.size < self.least_size:
            raise InputError(
                f"{self.wording.format(self.size)} cannot hold G's roots on the axis, which are "
                f"mapped exactly; use {self.wording.format(self.least_size)} or more"
            )
        if self.points <= 2 * self.size:
            raise InputError(
                f"the data have too few points in the band for order {self.size}: {self.points}, "
                f"where it needs {2 * self.size + 1}. Lower the order, or measure more points"
            )

    def _of_taps(self, target: Target, goal: Goal) -> TapFit:
        count = self._zeros + 1
        form = TapForm(count) if goal.has_functions else None
        return TapFit(
            target, self.form or form or linear_phase_form(target, count), goal, self.driver
        )

    def _of_roots(self, level: float = math.inf) -> RootSearch:
        return RootSearch(self.target, self._zeros, self._poles, self.driver, level)

    def _in_magnitude(self, level: float) -> Reached:
        """A few taps can be found by their roots too: slowly, but over any range of gains."""
        target = self.target
        driver = self.driver
        if self._poles:
            return self._of_roots(level).in_magnitude()
        found = least_gain_error(target, self._zeros + 1, driver, level)
        few = self._zeros < BY_ROOTS and target.problem.error == "magnitude"
        is_open = not found.attained.is_proven(driver.tol) and found.lower <= level
        if not (few and is_open and driver.remaining > 0):
            return found
        other = self._of_roots(level).in_magnitude()
        best = min(found, other, key=lambda each: each.upper)
        bounds = [each.lower for each in (found, other) if each.lower <= best.upper]
        return Reached.in_cost(target, best.checked, max(bounds))

    def _at_best_delay(self, level: float) -> Reached:
        roots = self._of_roots(level)
        goal = replace(self.goal, max_cost=None)

        def of_taps(target: Target, *hints: object) -> Reached:
            return self._of_taps(target, goal).least_peak()

        design = roots.with_phase if self._poles else of_taps
        found = best_delay(design, self.target, *self.delays, self.driver)
        bound = min(roots.bound_at_any_delay(), found.upper) if self._poles else 0.0
        return found._replace(attained=found.attained._replace(bound=bound, otherwise=Status.LOCAL))

    def least_peak(self, level: float = math.inf) -> Reached:
        """The search ends early once `level` is out of reach."""
        if not self.target.problem.has_phase_error:
            return self._in_magnitude(level)
        if self.delays[0] < self.delays[1]:
            return self._at_best_delay(level)
        if self._poles:
            return self._of_roots(level).with_phase(self.target)
        return self._of_taps(self.target, self.goal).least_peak(level)

    def decided(self, level: float) -> Ends:
        """A search that is accurate enough to tell whether this size meets a cost."""
        job = replace(self, goal=Goal(subject_to=self.goal.subject_to))
        found = job.least_peak(level)
        tol = self.driver.tol
        if found.lower <= level < found.upper <= level * (1 + tol):  # a close call
            closer = replace(job, driver=self.driver.with_tol(tol / 100)).least_peak(level)
            found = closer if closer.upper <= level or closer.lower > level else found
        return Ends(found.lower, found.upper, found)

    def _rms_candidates(self, least_peak: Reached | None) -> Iterator[Checked]:
        if self._poles:
            return rms_candidates(self._of_roots())
        if not (start := (least_peak or self._in_magnitude(math.inf)).checked):
            return iter([])
        most = self.goal.max_cost or math.inf
        return magnitude_rms.rms_candidates(self.target, start, most, self.driver)

    def _locally_least_rms(self, least_peak: Reached | None) -> Reached:
        """The best from each start that obeys the limits. It has no bound."""
        best = Bracket(0.0)
        with np.errstate(all="ignore"):
            for found in self._rms_candidates(least_peak):
                rms = rms_error(self.target, found.shape)
                verdict = Verdict.FEASIBLE if found.admissible else Verdict.FAILED
                note = f"rms {rms:.4g}"
                self.driver.attempt("least squares", partial(Trial, found.cost, verdict, note=note))
                if found.admissible:
                    best.offer(rms, found)
        attained = Attainment(best.upper, 0.0, self.target.resolution, Status.LOCAL)
        return Reached(self.target, best.solution, attained)

    def least_objective(self, least_peak: Reached | None = None) -> Reached:
        """For a `minimize` other than the peak. `least_peak` is that design, if it is known."""
        if self._poles or not self.target.problem.has_phase_error:
            return self._locally_least_rms(least_peak)
        taps = self._of_taps(self.target, self.goal)
        return taps.least_rms() if self.goal.is_rms else taps.least_own()

    def designed(self) -> Fit:
        """The best filter of this size, for whatever is minimized."""
        if not self.goal.is_peak:
            return self.finished(self.least_objective())
        found = self._past_the_constant(self.least_peak())
        most = self.goal.max_cost or math.inf
        if most < found.upper < math.inf and self.driver.remaining > 0:  # at the best delay found
            raise self.goal.out_of_reach(found.upper, self.wording.format(self.size))
        return self.finished(found)

    def _past_the_constant(self, found: Reached) -> Reached:
        """Where the ceiling outside the bands rules out a constant gain that would cost less.

        Beside a deep floor, the default ceiling is then raised to admit it. Otherwise it is named.
        """
        target = self.target
        problem = self.target.problem
        if problem.error != "magnitude" or target.pins.size:
            return found
        constant = check(target, best_constant(target))
        if constant.admissible or not constant.cost < found.upper or np.isinf(constant.excess):
            return found
        needed = math.ceil(problem.outside_db + DECIBELS * constant.excess)
        beaten = (
            f"a constant gain costs {constant.cost:.3g} dB, but breaks the limit outside the band"
        )
        if problem.outside_db != OUTSIDE_DB or not deep_points(target).size:
            advise(f"{beaten}; outside_db={needed} would admit it, and better filters too")
            return found
        advise(f"{beaten}, which left nothing as good; so outside_db was raised to {needed}")
        return replace(self, target=Target(replace(problem, outside_db=float(needed)))).least_peak()

    def _failure(self) -> LmidiscError:
        driver = self.driver
        if driver.remaining <= 0:
            return out_of_time()
        if self.target.pins.size and (driver.backend.answered or not driver.settings.solver_named):
            return InfeasibleError(
                f"the pins cannot all hold at {self.wording.format(self.size)} within the limit "
                "outside the band, in any filter found. Use a larger filter or fewer pins"
            )
        return driver.breakdown("try another solver, or none")

    def finished(
        self, found: Reached, ruled_out_smaller: bool = True, **costs: float | None
    ) -> Fit:
        """Through the gate. `costs` are further ceilings on the cost, by name."""
        driver = self.driver
        target = found.target
        checked = found.checked
        unanswered = driver.backend.solver_used and not driver.backend.answered
        given_up = unanswered and not found.attained.is_proven(driver.tol) and driver.remaining > 0
        if checked is None or given_up:
            raise self._failure()
        missed = [*found.missed, *missed_limits(target, checked)]
        missed += over(checked.cost, max_cost=self.goal.max_cost, **costs)
        low, high = self.delays
        if not target.problem.has_phase_error:
            checked = signed(target, checked)
            if low < high and target.problem.has_phase:
                delay = closest_delay(target, checked, low, high)
                target = Target(replace(target.problem, delay=delay))
        K = filter_of(target, checked.shape, self.fir)
        missed += over(K.order, **{"taps" if self.fir else "order": self.size})
        if self.form and K.taps is not None:
            missed += missed_form(self.form, K.taps)
        attained = found.attained._replace(ruled_out_smaller=ruled_out_smaller)
        final = Reached(target, checked, attained, tuple(missed))
        return fit_of(final, checked, K, self.goal, driver)
