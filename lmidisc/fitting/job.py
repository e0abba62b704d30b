"""From a band problem to a checked fit: size the filter, search, and put the exact roots back."""

import math
from dataclasses import replace

import numpy as np

from lmidisc.base.errors import InfeasibleError, InputError, SolverError, advise
from lmidisc.filters.digital import DigitalFilter, from_roots
from lmidisc.filters.polyphase import Polyphase
from lmidisc.fitting.band_problem import OUTSIDE_DB
from lmidisc.fitting.cautions import caution, deep_points
from lmidisc.fitting.check import DECIBELS, Checked, Shape, check, plain_errors, taps_of
from lmidisc.fitting.delay import best_delay, closest_delay
from lmidisc.fitting.fir.search import Reached, least_objective
from lmidisc.fitting.progress import Progress, resolution
from lmidisc.fitting.result import Fit
from lmidisc.fitting.rms import locally_least_rms
from lmidisc.fitting.search import BandSearch, best_constant
from lmidisc.fitting.target import Target
from lmidisc.measurements.measured import Measured
from lmidisc.results.bracket import least_count
from lmidisc.results.goal import PLAIN_GOAL, Goal
from lmidisc.results.status import Status
from lmidisc.solvers.driver import TIGHTEST_TOL, Driver
from lmidisc.systems.zpk import Zpk, conjugate_pairs

AS_DELAY = 1e13  # a zero further out than this is a delay


def _signed(target: Target, checked: Checked) -> Checked:
    """A magnitude fixes no sign, so take G's, at the lowest frequency."""
    theta = target.edges[0] @ [[0.999], [0.001]] if target.poles_at.size else target.edges[0, :1]
    wanted = target.wanted(theta) * np.exp(1j * theta * target.problem.delay)
    flip = (wanted / checked.shape.at(theta)).real[0] < 0 and target.problem.has_phase
    return checked._replace(shape=checked.shape.times(-1)) if flip else checked


def _filter(target: Target, shape: Shape, fir: bool) -> DigitalFilter:
    """K₀ K₁."""
    zeros = np.exp(1j * target.zeros_at)
    poles = np.exp(1j * target.poles_at)
    h = target.problem.h
    if fir:
        taps = np.convolve(taps_of(shape), np.poly(zeros).real)
        return DigitalFilter(Polyphase.from_taps(taps, 1), h, len(taps))
    taps = shape.taps
    lead = int(np.argmax(abs(taps) > abs(taps).max() / AS_DELAY))
    zeros = np.r_[zeros, shape.zeros, np.roots(taps[lead:])]
    poles = np.r_[poles, shape.poles]
    far = abs(zeros) > AS_DELAY
    gain = float(taps[lead] * np.prod(-zeros[far]).real)
    return from_roots(Zpk(conjugate_pairs(zeros[~far]), conjugate_pairs(poles), gain), h)


class FitJob:
    """One call of `fit`. A size is an order, or a number of taps."""

    def __init__(
        self,
        target: Target,
        delays: tuple[float, float],
        fir: bool,
        driver: Driver,
        goal: Goal = PLAIN_GOAL,
    ):
        self.goal = goal
        self.target = target
        self.delays = delays
        self.fir = fir
        self.driver = driver
        exact = len(target.zeros_at), len(target.poles_at)
        if fir and exact[1]:
            raise InputError(
                "G has a pole on the axis, which is mapped exactly, but an FIR filter has no "
                "poles; give order in place of taps"
            )
        self.least = exact[0] + 1 if fir else max(*exact, 1)
        G = target.problem.G
        self.points = np.inf
        if isinstance(G, Measured) and not fir:
            self.points = int(target.at(np.minimum(G.w * target.problem.h, 4)).inside.sum())

    def named(self, size: int) -> str:
        return f"{size} taps" if self.fir else f"order {size}"

    def validate(self, size: int) -> None:
        if size < self.least:
            raise InputError(
                f"{self.named(size)} cannot hold G's roots on the axis, which are mapped exactly; "
                f"use {self.named(self.least)} or more"
            )
        if self.points <= 2 * size:
            raise InputError(
                f"the data have too few points in the band for order {size}: {self.points}, "
                f"where it needs {2 * size + 1}. Lower the order, or measure more points"
            )

    def _band_search(self, size: int, goal: float = np.inf) -> BandSearch:
        zeros = size - self.fir - len(self.target.zeros_at)
        poles = 0 if self.fir else size - len(self.target.poles_at)
        return BandSearch(self.target, zeros, poles, self.driver, goal, self.goal)

    def designed(self, size: int) -> Fit:
        """The best filter of this size, for whatever is minimized."""
        if self.goal.is_peak:
            found = self._past_the_constant(self.search(size), size)
            if self.goal.max_cost and found.best and found.upper > self.goal.max_cost:
                raise self.goal.out_of_reach(found.upper, self.named(size))
            return self.result(found, size)
        search = self._band_search(size)
        if self.fir and self.target.problem.has_phase_error:
            progress = Progress(self.target, self.driver)
            reached = least_objective(progress, search.form(self.target), self.goal)
        else:
            reached = locally_least_rms(search)
        if reached is None:
            raise self._failure(size)
        return self._fit(self.target, reached, self.fir and self.target.problem.has_phase_error)

    def _past_the_constant(self, found: Progress, size: int) -> Progress:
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
        self.target = Target(replace(problem, outside_db=float(needed)))
        return self.search(size)

    def search(self, size: int, goal: float = np.inf) -> Progress:
        """For the least cost. The search ends early once `goal` is out of reach."""
        target = self.target
        low, high = self.delays
        search = self._band_search(size, goal)
        if not target.problem.has_phase_error:
            found = search.in_magnitude(target, goal)
        else:
            found = search.with_phase(target) if low == high else best_delay(search, low, high)
        if found.best:
            found.confirm()
        return found

    def decided(self, size: int, within: float, tol: float) -> Progress:
        """A search that is accurate enough to tell whether this size meets a cost."""
        try:
            for accuracy in (tol, max(tol / 100, TIGHTEST_TOL)):  # the second for a close call
                self.driver.tol = accuracy
                found = self.search(size, within)
                if not found.lower <= within < found.upper <= within * (1 + tol):
                    break
        finally:
            self.driver.tol = tol
        if found.upper > within and self.driver.remaining <= 0:
            raise SolverError("time_limit ended the search for the order; allow more time")
        return found

    def lowest(self, within: float, most: int) -> tuple[Progress, int]:
        """The smallest filter that meets a cost."""
        tried: dict[int, Progress] = {}
        tol = self.driver.tol
        most = int(min(most, (self.points - 1) / 2))

        def enough(size: int) -> bool:
            if size < self.least:
                return False
            try:
                tried[size] = found = self.decided(size, within, tol)
            except InfeasibleError:  # too small for the pins
                if size == most:
                    raise
                return False
            if within < found.upper < resolution(self.target) / 1e3:
                raise InfeasibleError(
                    f"no filter reaches the cost {within:g}, which is lost in rounding: "
                    f"{self.named(size)} costs {found.upper:.3g}. Raise within"
                )
            return found.upper <= within

        size = (
            least_count(enough, most) if self.fir else next(filter(enough, range(most + 1)), None)
        )
        if size is None:
            raise InfeasibleError(
                f"no filter up to {self.named(most)} was found to reach the cost {within:g}; the "
                f"best costs {min(p.upper for p in tried.values()):.4g}. Raise within or the "
                "size, narrow the band, or try another delay"
            )
        return tried[size], size

    def _failure(self, size: int) -> Exception:
        if self.driver.remaining <= 0:
            return SolverError("time_limit ended the search before any filter obeyed the limits")
        if self.goal.subject_to and self.driver.answered:
            return InfeasibleError(
                "the constraints of subject_to cannot hold within the limit outside the band; "
                "loosen them, or raise outside_db"
            )
        if self.target.pins.size and (self.driver.answered or not self.driver.solver_named):
            return InfeasibleError(
                f"the pins cannot all hold at {self.named(size)}, within the limit outside the "
                "band. Use a larger filter or fewer pins"
            )
        return self.driver.breakdown("try another solver, or none")

    def result(self, found: Progress, size: int) -> Fit:
        """The fit that a search for the least cost has found."""
        target = found.target
        checked = found.best
        driver = self.driver
        searched = driver.answered or found.optimal or driver.remaining <= 0
        if checked is None or not searched:
            raise self._failure(size)
        fixed_delay = self.delays[0] == self.delays[1]
        convex = not target.problem.has_phase_error or (
            fixed_delay and not checked.shape.poles.size
        )
        return self._fit(
            target, Reached(checked, checked.cost, found.lower, resolution(target)), convex
        )

    def _fit(self, target: Target, reached: Reached, convex: bool) -> Fit:
        checked = reached.checked
        driver = self.driver
        low, high = self.delays
        if not target.problem.has_phase_error:
            checked = _signed(target, checked)
            if low < high and target.problem.has_phase:
                delay = closest_delay(target, checked, low, high)
                target = Target(replace(target.problem, delay=delay))
        status = driver.status(reached.objective, reached.lower, reached.resolution)
        K = _filter(target, checked.shape, self.fir)
        error_db, error_deg = plain_errors(target, checked)
        if message := caution(target, checked.cost, error_db, K.order):
            advise(message)
        return Fit(
            target.problem,
            K,
            checked.cost,
            min(reached.lower, reached.objective),
            Status.LOCAL if status is Status.INACCURATE and not convex else status,
            error_db,
            error_deg,
            tuple(driver.history),
            driver.solver_used,
            driver.tol,
            goal=self.goal,
            reached=None if self.goal.is_peak else reached.objective,
        )
