"""FIR synthesis: close the gap by either method, and then meet the rest of the goal."""

import math
from collections.abc import Callable

from lmidisc.base.errors import InfeasibleError
from lmidisc.design.fir.lifted_taps import LiftedTaps
from lmidisc.design.found import Found
from lmidisc.lifting.error import error_power
from lmidisc.lifting.floor import RESOLUTION, ZERO
from lmidisc.lifting.plant import Estimation
from lmidisc.results.bracket import Trial
from lmidisc.results.goal import Goal
from lmidisc.results.status import Verdict
from lmidisc.search.driver import Driver
from lmidisc.search.gate import JUST_UNDER
from lmidisc.taps.exchange import Exchange
from lmidisc.taps.goals import least_objective, reach
from lmidisc.taps.objective import Method, Objective, ObjectiveSearch
from lmidisc.taps.problem import Candidate
from lmidisc.taps.squares import Squares
from lmidisc.taps.state import TapSearch

# Shares of tol: the gap to close, then the aim and the limit of the least-squares stage.
GAP = 0.6
AIM = 0.8
LIMIT = 0.98


class FirDesign:
    """One length. With a `coarse` model, its LMI takes the place of the exchange."""

    def __init__(
        self, problem: LiftedTaps, goal: Goal, driver: Driver, coarse: Estimation | None = None
    ) -> None:
        self.problem = problem
        self.goal = goal
        self.driver = driver
        self.search = TapSearch.of(problem, driver, goal)
        self.exchange = Exchange(self.search)
        self._coarse = coarse
        self._level = goal.max_cost and JUST_UNDER * goal.max_cost / problem.model.cost_scale

    def _refusal(self, least: float) -> InfeasibleError:
        size = f"{self.problem.form.length} taps"
        return self.goal.out_of_reach(least * self.problem.model.cost_scale, size)

    def _close_gap_by_lmi(self, coarse: Estimation) -> None:
        """If the checks leave a gap, it is tried again: rescaled, and then by the other search."""
        from lmidisc.design.fir.lmi import FirLmi, typical_level  # imports cvxpy

        search = self.search
        driver = self.driver
        for kind in driver.settings.lmi_searches:
            lmi = FirLmi(self.problem, search, coarse, typical_level(search))
            lmi.search(driver, kind, search.lower, search.upper)
            if driver.remaining <= 0 or search.upper <= search.lower * (1 + AIM * driver.tol):
                return

    def _close_gap(self) -> None:
        search = self.search
        driver = self.driver
        method = "lmi" if self._coarse else "exchange"
        self.exchange.start()
        driver.attempt(method, lambda: Trial(search.upper, Verdict.FEASIBLE, note="least squares"))
        steps = len(driver.history)
        if search.upper <= ZERO:
            return
        if search.is_determined:
            search.prove(search.upper)
        elif self._coarse:
            self._close_gap_by_lmi(self._coarse)
        elif search.upper > search.lower * (1 + LIMIT * driver.tol):
            self.exchange.close_gap(GAP * driver.tol)
        if len(driver.history) > steps and not driver.backend.answered and driver.remaining > 0:
            other = ", or method='exchange'" if self._coarse else ""
            raise driver.breakdown(f"try another solver{other}")

    def _least_squares_within_tol(self, most: float) -> Candidate:
        search = self.search
        tol = self.driver.tol
        limit = min(search.lower * (1 + LIMIT * tol), most)
        if search.upper > limit or search.constrained:
            return search.best
        unlimited = self.exchange.start()
        if unlimited.cost <= limit and search.obeys(unlimited):
            return unlimited
        aim = max(limit / (1 + (LIMIT - AIM) * tol), (search.upper + limit) / 2)
        space = self.problem.space
        squares = Squares(search, space.matrix, space.centre, 0.0, proven=False)
        self.exchange.look_at(search.best, search.lower * (1 - tol))
        nearest = ObjectiveSearch(self.exchange, squares, limit)
        nearest.under(aim, limit)
        chosen: Candidate = nearest.bracket.solution
        return chosen

    def _found(self, chosen: Candidate, lower: float) -> Found:
        Q = self.problem.space.filter(chosen.x)
        return Found(Q, chosen.cost, chosen.cost, lower, missed=tuple(self.search.missed(chosen)))

    def least_peak(self, most: float = math.inf) -> Found:
        """Of the filters within `tol` of the optimum, and under `most`, that of least squares."""
        search = self.search
        self._close_gap()
        if self._level:
            reach(self.exchange, self._level, self._refusal)
        chosen = self._least_squares_within_tol(self._level or most)
        lower = search.lower if search.lower > RESOLUTION else 0.0
        return self._found(chosen, lower)._replace(gamma=search.upper)

    def _lmi_method(self) -> Callable[[Objective], Method] | None:
        if not (coarse := self._coarse):
            return None
        from lmidisc.design.fir.lmi import FirLmi  # imports cvxpy

        return lambda objective: FirLmi(
            self.problem, self.search, coarse, self._level or 1.0
        ).method_for(objective)

    def least_objective(self, h: float) -> Found:
        """The rms error, or the user's own objective."""
        model = self.problem.model
        squares = self.problem.squares(self.search) if self.goal.is_rms else None
        best = least_objective(
            self.exchange, squares, self._level, self._refusal, self._lmi_method()
        )
        found = self._found(best.solution, best.lower)
        if not squares:
            return found._replace(objective=best.upper, resolution=best.resolution)
        unit = model.cost_scale / math.sqrt(h)
        rms = unit * math.sqrt(error_power(model, found.Q))
        lower = min(unit * max(best.lower, squares.least), rms)
        return found._replace(objective=rms, lower=lower, resolution=unit * ZERO)
