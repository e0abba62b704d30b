"""FIR design by exchange: impose the bound at a few frequencies, and add those that break it.

By the KYP lemma this has the same optimum as the bounded-real LMI. Every filter is checked at
all frequencies, and every lower bound is recomputed from the solver's multipliers.
"""

from functools import partial

import cvxpy as cp
import numpy as np
from scipy import sparse

from lmidisc.arguments import Array
from lmidisc.solvers.layer import Outcome
from lmidisc.synthesis.driver import Driver, Trial, Verdict
from lmidisc.synthesis.fir.ellipsoids import Ellipsoids
from lmidisc.synthesis.fir.taps import Candidate, TapSearch

MAX_ROUNDS = 60
HINTS = {"equilibrate_enable": False, "direct_solve_method": "qdldl"}  # quickest on these rows
PATIENCE = 6  # rounds without progress


class Exchange:
    """The frequencies in use, and the two cone programs posed on them."""

    def __init__(self, search: TapSearch, driver: Driver) -> None:
        self.search, self.driver = search, driver
        space = search.space
        # Enough frequencies to pin every tap, whatever is dropped.
        self._base = np.linspace(0, np.pi, space.longest * 5 // 8 + 3)
        self._added = np.zeros(0)

    def _theta(self) -> Array:
        return np.union1d(self._base, self._added)

    def _add(self, candidate: Candidate, level: float) -> None:
        self._added = np.union1d(self._added, candidate.curve.summits(level))

    def _solve(self, cuts: Ellipsoids, minimax: bool) -> tuple[Array | None, Outcome]:
        """Minimize the largest distance, or else |x| inside all the ellipsoids."""
        count, width, taps = cuts.rows.shape
        unit = 1 / np.median(np.linalg.norm(cuts.rows, axis=(1, 2)) + 1e-300)
        x, t = cp.Variable(taps), cp.Variable()
        rows, turn = cuts.rows.reshape(-1, taps) * unit, None
        if width == 2:  # even taps move only real parts, and odd ones imaginary: half the data
            rows = rows @ (turn := self.search.space.by_symmetry)
            rows[abs(rows) < 1e-10 * abs(rows).max(1, keepdims=True)] = 0
        offsets = sparse.csr_array(rows) @ x - cuts.centres.ravel()
        offsets = cp.reshape(offsets, (width, count), order="F")
        if minimax:
            problem = cp.Problem(cp.Minimize(t), [cp.SOC(t * np.ones(count), offsets)])
        else:
            size = np.linalg.norm(self.search.best.x) / unit or 1.0
            objective = cp.Minimize(cp.sum_squares(x) / size**2)
            problem = cp.Problem(objective, [cp.SOC(np.ones(count), offsets)])
        # Every answer is checked, so a rough one will do.
        tol, seconds = self.driver.tol * 100, self.driver.remaining
        outcome = self.driver.solver.solve(problem, tol, seconds, rows.size, HINTS)
        if outcome.values is None:
            return None, outcome
        return unit * (x.value if turn is None else turn @ x.value), outcome

    def _minimax_round(self, gamma: float) -> Trial:
        search, theta = self.search, self._theta()
        cuts = Ellipsoids(search.space, theta, gamma)
        x, outcome = self._solve(cuts, minimax=True)
        if x is None:
            self._base = np.linspace(0, np.pi, len(self._base) * 9 // 8 + 1)
            return Trial(gamma, Verdict.FAILED, note=outcome.note)
        before, candidate, distances = search.best, search.check(x), cuts.distances(x)
        if abs(candidate.curve.peak / before.curve.peak - 1) < 20 * self.driver.tol:
            search.check((before.x + x) / 2)  # they overshoot in different places
        if outcome.duals and outcome.duals[0] is not None and outcome.duals[0][0] is not None:
            weights = np.ravel(outcome.duals[0][0])
            if np.isfinite(weights).all() and weights.max() > 0:
                search.prove(cuts.lower_bound(weights))
        if distances.max() > 1 and len(self._added) > 2 * len(self._base):
            self._added = np.intersect1d(self._added, theta[distances > 0.9 * distances.max()])
        self._add(candidate, search.lower**2 / search.upper)  # those nearly too high as well
        note = f"{len(theta)} frequencies, gap {search.upper / search.lower - 1:.1e}"
        if search.lower >= gamma:
            return Trial(search.lower, Verdict.INFEASIBLE, note=note)
        return Trial(candidate.curve.peak, Verdict.FEASIBLE, note=note)

    def close_gap(self, gap: float, goal: float | None = None) -> None:
        """Raise the bound and lower the best norm until they are within `gap`, or pass `goal`."""
        search, driver, idle = self.search, self.driver, 0
        self._add(search.best, search.lower)
        share = 0.5 if driver.search == "bisect" else 0.1
        for _ in range(MAX_ROUNDS):
            before = search.upper - search.lower
            if before <= gap * search.lower or driver.remaining <= 0 or idle == PATIENCE:
                return
            gamma = max(search.lower * (1 + gap / 2), search.lower + share * before)
            if goal is not None:
                if not search.lower <= goal < search.upper:
                    return
                gamma = max(goal, search.lower * (1 + gap / 2))
            driver.attempt("exchange", partial(self._minimax_round, gamma))
            idle = idle + 1 if search.upper - search.lower > 0.99 * before else 0

    def _least_squares_round(self, gamma: float) -> Trial:
        theta = self._theta()
        x, outcome = self._solve(Ellipsoids(self.search.space, theta, gamma), minimax=False)
        if x is None:
            return Trial(gamma, Verdict.FAILED, note=outcome.note)
        candidate = self.search.check(x)
        self._add(candidate, gamma)
        note = f"least squares, {len(theta)} frequencies"
        return Trial(candidate.curve.peak, Verdict.FEASIBLE, candidate, note)

    def least_squares(self, aim: float, limit: float) -> Candidate:
        """The filter of least squared error under the level `aim`, accepted up to `limit`."""
        search, driver = self.search, self.driver
        latest = search.least_squares
        if latest.curve.peak <= limit:
            return latest
        self._add(search.best, search.lower * (1 - driver.tol))
        blend = search.best.x
        for _ in range(12):
            if driver.remaining <= 0:
                break
            trial = driver.attempt("exchange", partial(self._least_squares_round, aim))
            if trial.solution is None:
                break
            latest = trial.solution
            if latest.curve.peak <= limit:
                return latest
            # The norm is convex, so a blend with the best filter meets the limit.
            share = 0.999 * (limit - search.upper) / (latest.curve.peak - search.upper)
            blend = search.best.x + share * (latest.x - search.best.x)
            if np.linalg.norm(blend) <= np.linalg.norm(latest.x) * (1 + driver.tol):
                break
        return search.check(blend)
