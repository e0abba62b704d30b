"""FIR design by exchange: impose the bound at a few frequencies, and add those that break it.

By the KYP lemma this has the same optimum as the bounded-real LMI. Every filter is checked at
all frequencies, and every lower bound is recomputed from the solver's multipliers.
"""

from functools import partial

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.design.fir.cuts import Cuts
from lmidisc.design.fir.state import Candidate, TapSearch
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Verdict
from lmidisc.solvers.driver import Driver
from lmidisc.solvers.interior.trigonometric import is_structured
from lmidisc.solvers.objective import Visit

MAX_ROUNDS = 60
# Frequencies for each lag. The first is enough to pin every tap, whatever is dropped. Structured
# rows are cheap, and more of them save rounds.
DENSITY = {False: 0.625, True: 1.5}
ACCURACY = 0.01  # of tol, for the cone programs: every answer is checked, so a rough one will do
NEAR = 10  # times tol: a peak this near to a ceiling on the cost is kept for the next round
PATIENCE = 6  # rounds without progress


class Exchange:
    """The frequencies in use, and the two cone programs posed on them."""

    def __init__(self, search: TapSearch, driver: Driver) -> None:
        self.search = search
        self.driver = driver
        space = search.space
        self._latest = search.least_squares
        cheap = is_structured(space.count, space.model.phases) and not driver.through_cvxpy
        self._base = np.linspace(0, np.pi, int(space.longest * DENSITY[cheap]) + 3)
        self._fast = np.linspace(0, np.pi, int(space.count * 1.5) + 3)[
            : None if search.limits.capped else 0
        ]
        self._added = np.zeros(0)
        self._peaks = np.zeros(0)

    def _cuts(self, gamma: float) -> tuple[Cuts, Array]:
        theta = np.union1d(self._base, self._added)
        phi = np.union1d(self._fast, self._peaks)
        return Cuts(self.search, self._latest.taps, theta, phi, gamma), theta

    def _add(self, candidate: Candidate, level: float) -> None:
        self._added = np.union1d(self._added, candidate.curve.summits(level))
        self._peaks = np.union1d(self._peaks, candidate.gain.summits(self.search.limits.ceiling))

    def _failed(self, gamma: float) -> Trial:
        note = self.driver.solver.note if self.driver.solver_used else "no solution"
        return Trial(
            gamma, Verdict.FAILED, note=note if self.driver.remaining > 0 else "time limit"
        )

    def _minimax_round(self, gamma: float) -> Trial:
        search = self.search
        driver = self.driver
        cuts, theta = self._cuts(gamma)
        if not (answer := cuts.program.minimax(driver, ACCURACY * driver.tol)):
            self._base = np.linspace(0, np.pi, len(self._base) * 9 // 8 + 1)
            return self._failed(gamma)
        before = search.best
        distances = cuts.program.distances(answer[0])[: len(theta)]
        candidate = self._latest = search.check(self._latest.taps + answer[0])
        if abs(candidate.curve.peak / before.curve.peak - 1) < 20 * driver.tol:
            search.check((before.taps + candidate.taps) / 2)  # they overshoot in different places
        elif not search.obeys(candidate):
            search.check(search.towards(candidate))
        if answer[1][: len(theta)].any() and driver.remaining > 0:
            search.prove(cuts.lower_bound(driver, answer[1]))
        if distances.max() > 1 and len(self._added) > 2 * search.space.longest:
            self._added = np.intersect1d(self._added, theta[distances > 0.9 * distances.max()])
        level = search.lower**2 / min(search.upper, candidate.curve.peak)
        self._add(candidate, level)  # those nearly too high as well
        note = f"{len(theta)} frequencies, gap {search.upper / search.lower - 1:.1e}"
        if search.lower >= gamma:
            return Trial(search.lower, Verdict.INFEASIBLE, note=note)
        return Trial(candidate.curve.peak, Verdict.FEASIBLE, note=note)

    def close_gap(self, gap: float, goal: float | None = None) -> None:
        """Raise the bound and lower the best norm until they are within `gap`, or pass `goal`."""
        search = self.search
        driver = self.driver
        idle = 0
        self._add(search.best, search.lower)
        share = 0.5 if driver.search == "bisect" else 0.1
        for _ in range(MAX_ROUNDS):
            before = search.upper - search.lower
            gain = self._latest.gain.peak
            if before <= gap * search.lower or driver.remaining <= 0 or idle == PATIENCE:
                return
            # The latest filter tells the size of the optimum, even if it is over the ceiling.
            width = min(before, self._latest.curve.peak - search.lower)
            gamma = search.lower + max(search.lower * gap / 2, share * width)
            if goal is not None:
                if not search.lower <= goal < search.upper:
                    return
                gamma = max(goal, search.lower * (1 + gap / 2))
            driver.attempt("exchange", partial(self._minimax_round, gamma))
            nearer = self._latest.gain.peak < gain and not search.obeys(self._latest)
            idle = 0 if search.upper - search.lower <= 0.99 * before or nearer else idle + 1

    def _least_squares_round(self, gamma: float) -> Trial:
        space = self.search.space
        taps = self._latest.taps
        cuts, theta = self._cuts(gamma)
        accuracy = ACCURACY * self.driver.tol
        step = cuts.program.nearest(self.driver, accuracy, space.matrix, space.offset(taps))
        if step is None:
            return self._failed(gamma)
        candidate = self._latest = self.search.check(taps + step)
        self._add(candidate, gamma)
        note = f"least squares, {len(theta)} frequencies"
        return Trial(candidate.curve.peak, Verdict.FEASIBLE, candidate, note)

    def least_squares(self, aim: float, limit: float) -> Candidate:
        """The filter of least squared error under the level `aim`, accepted up to `limit`."""
        search = self.search
        driver = self.driver
        space = self.search.space
        latest = search.least_squares
        blend = search.best.taps
        self._latest = search.best
        if latest.curve.peak <= limit and search.obeys(latest):
            return latest
        self._add(search.best, search.lower * (1 - driver.tol))
        for _ in range(12):
            if driver.remaining <= 0:
                break
            latest = driver.attempt("exchange", partial(self._least_squares_round, aim)).solution
            if latest is None:
                break
            if latest.curve.peak <= limit and search.obeys(latest):
                return latest
            blend = search.towards(latest, limit)
            sizes = [np.linalg.norm(space.offset(taps)) for taps in (blend, latest.taps)]
            if sizes[0] <= sizes[1] * (1 + driver.tol):
                break
        return search.best if blend is search.best.taps else search.check(blend)

    def visit(self, x: Array, level: float) -> Visit:
        """Check taps, for the search of a user's objective."""
        near = min(level * (1 - NEAR * self.driver.tol), np.finfo(float).max)
        candidate = self.search.check(x, near)
        self._add(candidate, near)
        return self.search.visited(candidate)

    def propose(self, around: Array, level: float) -> tuple[Array, float] | None:
        """The taps of least objective under `level` at the frequencies in use, and a bound."""
        theta = np.union1d(self._base, self._added)
        phi = np.union1d(self._fast, self._peaks)
        program = Cuts(self.search, around, theta, phi, level, aimed=True).program
        if not (answer := program.cheapest(self.driver)):
            return None
        return around + answer[0], program.objective_bound(self.driver, answer[1])
