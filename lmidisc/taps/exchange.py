"""FIR design by exchange: impose the bound at a few frequencies, and add those that break it.

By the KYP lemma this has the same optimum as the bounded-real LMI. Every filter is checked at all
frequencies, and every lower bound is recomputed from the solver's multipliers.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.clock import OutOfTime
from lmidisc.base.errors import InfeasibleError
from lmidisc.results.bracket import Stall, Trial
from lmidisc.results.status import Verdict
from lmidisc.search.driver import Driver
from lmidisc.systems.zpk import EPS
from lmidisc.taps.ball_program import BallProgram
from lmidisc.taps.problem import Angles, Balls, Candidate, PeakGain
from lmidisc.taps.program import Answer, Program, TapProgram
from lmidisc.taps.proof import Proof
from lmidisc.taps.state import TapSearch

if TYPE_CHECKING:
    from lmidisc.taps.allowed_set import Region

MAX_ROUNDS = 60
ENTRY_ROUNDS = 8  # in which a first filter under the ceiling is sought
PATIENCE = 6  # rounds without progress
FAILURES = 3  # programs in a row that may be left unsolved
ACCURACY = 0.01  # of tol, for the cone programs: every answer is checked, so a rough one will do
FINEST_GAP = 1e-6  # to which an optimum is found, if a level that is asked for is that near to it
NEGLIGIBLE = 0.05  # of the resolution: a gap that is not worth a round
ALIKE = 20  # times tol: the mean of two filters whose costs are this near is often better than both
SLACK = 0.9  # of the largest distance: an added angle that is further inside may be forgotten


def run_rounds(
    driver: Driver,
    method: str,
    one_round: Callable[[], Trial],
    shortfalls: Callable[[], tuple[float, ...]],
) -> None:
    """The loop of every exchange.

    `shortfalls` gives the measures that should fall, or none once the search is done. The rounds
    also end when all of those stall, when programs keep failing, or when time runs out.
    """
    stalls: list[Stall] = []
    failures = 0
    for _ in range(MAX_ROUNDS):
        measures = shortfalls()
        stalls = stalls or [Stall(PATIENCE, 0.01) for _ in measures]
        stalled = [stall.after(measure) for stall, measure in zip(stalls, measures)]
        if all(stalled) or failures == FAILURES or driver.remaining <= 0:
            return
        failed = driver.attempt(method, one_round).verdict is Verdict.FAILED
        failures = failures + 1 if failed else 0


class Exchange:
    """The frequencies in use, and the rounds that lower the cost on them.

    A `shortcut` is a quicker method that is tried first. It may stop once the level that it is
    given is out of reach, and says whether cone programs could add nothing.
    """

    def __init__(self, search: TapSearch, shortcut: Callable[[float], bool] | None = None) -> None:
        self._shortcut = shortcut
        self.search = search
        self.problem = search.problem
        self.driver = search.driver
        self._added = Angles()
        self._first: Candidate | None = None
        self._latest: Candidate | None = None
        self._exhausted = False

    @cached_property
    def _base(self) -> Angles:
        return self.problem.mesh(not self.driver.settings.through_cvxpy)

    def look_at(self, candidate: Candidate, above: float) -> None:
        """Add a filter's peaks to the angles."""
        self._added = self._added.joined(self.problem.peaks(candidate, above))

    def program(self, x: Array, level: float, region: "Region | None") -> Program:
        """The bounds at the angles in use, for a step from x."""
        problem = self.problem
        angles = self._base.joined(self._added)
        error = problem.error_rows(x, angles.error, level)
        ceiling = problem.ceiling_rows(x, angles.gain)
        E, f = self.search.pins
        pins = E, f - E @ x
        region = region and region.around(x)
        leash = problem.leash(x, level)
        if isinstance(error, Balls):
            return BallProgram(error, len(x), ceiling, pins, region, leash)
        real = bool(problem.form.symmetry)
        return TapProgram(
            error, len(x), ceiling=ceiling, pins=pins, real=real, region=region, leash=leash
        )

    def failed(self, level: float) -> Trial:
        """After a program that was not solved. The next gets other angles."""
        theta = self._base.error
        between = (theta[:-1:8] + theta[1::8]) / 2
        self._base = self._base.joined(Angles(between))
        return Trial(level, Verdict.FAILED, note=self.driver.backend.note)

    def start(self) -> Candidate:
        """The first guess. It also finds a filter within the limits, or raises why not."""
        search = self.search
        if self._first:
            return self._first
        first = search.best or search.check(self.problem.start(search.pins))
        if not search.best and search.terms and not search.terms.allows(first.x):
            allowed = search.terms.any_allowed(first.x, search.pins)
            first = first if allowed is None else search.check(allowed)
        if not search.best:
            search.check_under_ceiling(first)
        if not search.best and first.gain > 1:
            self._lower_gain(first)
        if not search.best and self.driver.remaining <= 0:
            raise OutOfTime()
        if not search.best:
            limits = self.problem.ceiling_name.rstrip(",") if first.gain > 1 else "subject_to"
            raise self.driver.breakdown(f"no filter was found that meets {limits}; loosen that")
        self._first = first
        return first

    @property
    def latest(self) -> Candidate:
        """The answer of the last round, which may be over the ceiling."""
        return self._latest or self.start()

    def _enter(self, outside: Candidate) -> None:
        """Seek a first filter by the usual program, whose rows on the error keep the taps modest.

        With the gain alone, nothing holds them in the bands, and they can outgrow their digits.
        """
        search = self.search
        for _ in range(ENTRY_ROUNDS):
            if search.best or self.driver.remaining <= 0:
                return
            self.look_at(outside, outside.cost / 2)
            level = max(outside.cost, self.problem.resolution)
            program = self.program(outside.x, level, search.region(outside.x))
            if not (answer := program.minimax(self.driver, ACCURACY * self.driver.tol)):
                return
            outside = self._latest = search.check(outside.x + answer.step)

    def _lower_gain(self, first: Candidate) -> None:
        search = self.search
        lowest = TapSearch(PeakGain(self.problem), self.driver.unrecorded(), search.terms)
        lowest.check(first.x)
        exchange = Exchange(lowest)
        if lowest.best:
            exchange.close_gap(FINEST_GAP, 1.0)
        if lowest.upper <= 1:
            search.check(lowest.best.x)
            return
        self._enter(first)
        if not search.best and lowest.lower > 1:
            raise self._conflict(lowest.lower)

    def _conflict(self, least_gain: float) -> InfeasibleError:
        """The error for a ceiling on the gain that the other demands break."""
        problem = self.problem
        others = ["subject_to"] if self.search.constrained else []
        others += problem.equalities_in_words()
        cure = "Raise it, add taps, or drop a demand"
        if M := problem.form.nyquist:
            cure += f". With nyquist = {M} the centre tap is 1/{M}: ask for a passband gain of 1"
        return InfeasibleError(
            f"{problem.ceiling_name} conflicts with {' and '.join(others)}: {problem.size} that "
            f"hold them peak at {least_gain:.4g} times the gain that it allows, or more. {cure}"
        )

    def _level(self, gap: float, goal: float | None) -> float:
        """That of the next round's rows: a little over the bound, and no less than is asked for."""
        search = self.search
        # The latest filter tells the size of the optimum, even if it is over the ceiling.
        width = min(search.upper, self.latest.cost) - search.lower
        share = 0.5 if self.driver.settings.search == "bisect" else 0.1
        level = search.lower + max(search.lower * gap / 2, share * width)
        return max(level, goal or 0.0, NEGLIGIBLE * self.problem.resolution)

    def _forget_slack_angles(self, theta: Array, program: Program, answer: Answer) -> None:
        distances = program.error_distances(answer.step)
        lags = self.problem.form.unknowns / answer.bounds.error.R.shape[2]
        if distances.max() > 1 and len(self._added.error) > 2 * lags:
            kept = np.intersect1d(self._added.error, theta[distances > SLACK * distances.max()])
            self._added = self._added._replace(error=kept)

    def _minimax_round(self, gap: float, goal: float | None) -> Trial:
        search = self.search
        driver = self.driver
        level = self._level(gap, goal)
        x = self.latest.x
        program = self.program(x, level, search.region(x))
        if not (answer := program.minimax(driver, ACCURACY * driver.tol)):
            return self.failed(level)
        before = search.best
        candidate = self._latest = search.check(x + answer.step)
        if abs(candidate.cost - before.cost) < ALIKE * driver.tol * before.cost:
            search.check((before.x + candidate.x) / 2)  # they overshoot in different places
        if candidate.gain > 1 and candidate.cost < search.upper:
            search.check_under_ceiling(candidate)
        if answer.weights[answer.bounds.soft].any() and driver.remaining > 0:
            bound = Proof(answer, x, self.problem.room, driver).on_cost(level)
            # The rows hold the response of x, and its rounding is ε |R| |x| of the level. That
            # leaves nothing of the bound if x has outgrown its digits.
            noise = EPS * float(abs(answer.bounds.error.R).max() * np.linalg.norm(x))
            search.prove(bound - noise * level)
        theta = self._base.joined(self._added).error
        self._forget_slack_angles(theta, program, answer)
        nearly_too_high = search.lower**2 / (min(search.upper, candidate.cost) or 1.0)
        self.look_at(candidate, nearly_too_high)
        note = f"{len(theta)} frequencies, gap {search.upper - search.lower:.1e}"
        if search.lower >= level:
            return Trial(search.lower, Verdict.INFEASIBLE, note=note)
        return Trial(candidate.cost, Verdict.FEASIBLE, note=note)

    def _is_done(self, gap: float, goal: float | None) -> bool:
        search = self.search
        negligible = NEGLIGIBLE * self.problem.resolution
        decided = goal is not None and not search.lower <= goal < search.upper
        return decided or search.upper - search.lower <= gap * search.lower + negligible

    @property
    def _is_held_by_margin(self) -> bool:
        """Whether the latest gain is within two margins of its ceiling.

        The rows draw that ceiling in by the factor `room`. Where it lies at the passband's own
        gain, that margin alone can cost more than the gap allows.
        """
        room = self.problem.room
        return room > 1 and self.latest.gain * room**2 > 1

    def close_gap(self, gap: float, goal: float | None = None) -> None:
        """Raise the bound and lower the cost until they are within `gap`, or one passes `goal`."""
        search = self.search
        if self._shortcut:
            self._exhausted = self._shortcut(goal or math.inf)
            if search.lower <= (goal or math.inf):  # otherwise it has stopped early
                self._shortcut = None
        if self._exhausted or self._is_done(gap, goal):
            return
        self.start()
        if search.is_determined:
            search.prove(search.upper)
        self.look_at(search.best, search.lower)
        gaps = [math.inf]

        def shortfalls() -> tuple[float, ...]:
            gaps.append(search.upper - search.lower)
            lost_in_rounding = gaps[-2] / 2 < gaps[-1] <= self.problem.resolution
            if lost_in_rounding or self._is_done(gap, goal):
                return ()
            overshoot = self.latest.gain - 1
            return gaps[-1], overshoot if overshoot > 0 else math.inf

        one_round = partial(self._minimax_round, gap, goal)
        run_rounds(self.driver, "exchange", one_round, shortfalls)
        if self._is_held_by_margin and shortfalls():
            self.problem.room = 1.0  # the rows now impose the true ceiling
            run_rounds(self.driver, "exchange", one_round, shortfalls)
