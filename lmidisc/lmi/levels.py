"""One level of a bisection: whether a user's constraints can hold.

A feasible level is a certificate. So its point must be *sure*: no margin is under zero, with all
rounding counted against it. Some blocks can only ever touch their bound, as when a pin fixes the
gain at one frequency. A point that *touches* is taken for those, but it overrules no solver.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Zero

from lmidisc.backends.certificates import CertificateSearch
from lmidisc.backends.from_cvxpy import checked_constraints
from lmidisc.backends.relaxation import cuts_for
from lmidisc.backends.repair import MAX_ROUNDS, others_hold
from lmidisc.backends.solver import Claim
from lmidisc.backends.storage import defer_storage
from lmidisc.base.arguments import Array
from lmidisc.conic.kyp.inequality import Inequality
from lmidisc.results.bracket import Stall, Trial
from lmidisc.results.status import Verdict
from lmidisc.search.driver import Driver
from lmidisc.statements.statement import STEP, Statement, statements_of, warn_of_caveats

TOUCHES = 1e-9  # the most by which a block with no room, or any other constraint, may be missed
LAST_BITS = 1e-14  # a miss of such a block that no further round can better
SAFETY = 5.0  # times the rounding in a margin: the more that a certificate must have
AMPLE = 1e-6  # a block that has once had this margin need never merely touch
CLOSE_ROUNDS = 3  # whose point touches, after which no better one is sought
PATIENCE = 10  # rounds in which the miss does not fall, after which a level is given up
FINE_STEP = STEP / 4  # of the mesh on which a certificate is checked
MOST_HINTS = 12  # low points of each block, from a certificate to the first cuts
MOST_REMEMBERED = 60  # frequencies of each block, from one level to the next


class Point(NamedTuple):
    """The values of the variables, the blocks whose P and Q are not among them, and all blocks."""

    values: list[tuple[Any, Any]]
    deferred: list[Inequality]
    statements: list[Statement]

    @classmethod
    def now(cls, constraints: list[Any], deferred: list[Inequality]) -> "Point":
        """At the present values."""
        later = {variable.id for each in deferred for variable in each.variables}
        variables = [v for each in constraints for v in each.variables() if v.id not in later]
        values = [(variable, variable.value) for variable in variables]
        return cls(values, deferred, statements_of(constraints))

    def restore(self) -> None:
        """Give the variables these values."""
        for variable, value in self.values:
            variable.save_value(value)
        for inequality in self.deferred:
            defer_storage(inequality)
        warn_of_caveats(self.statements)


class Prober:
    """Decides levels: by the solver, and unless its answer passes the check, by cuts."""

    def __init__(self, constraints_at: Callable[[float], Any], driver: Driver) -> None:
        self._constraints_at = constraints_at
        self._driver = driver
        self.solver_suffices = True  # whether it has found every feasible point so far
        self._known: list[Array] = []  # for each block, the frequencies that mattered last time
        self._lowest: list[Array] = []  # and those where the last certificate had least room
        self._have_room: set[int] = set()  # the blocks, by their place

    def _flaw(self, constraints: list[Any], touch: float) -> str | None:
        """Why the present values are no certificate. What has no room may miss by `touch`."""
        equalities = [each for each in constraints if isinstance(each, Equality | Zero)]
        inequalities = [each for each in constraints if not isinstance(each, Equality | Zero)]
        if not (others_hold(equalities, TOUCHES) and others_hold(inequalities, touch)):
            return "it misses a constraint"
        have_room = set()
        lowest = []
        for place, statement in enumerate(statements_of(constraints)):
            lows = statement.lows(statement.values or [], step=FINE_STEP)
            allowed = 0.0 if place in self._have_room else touch
            if lows.at_best < -allowed:
                return f"it misses a block by {-lows.at_best:.1e}"
            if np.any(lows.margins - SAFETY * (lows.margins_at_best - lows.margins) < -allowed):
                return "rounding could hide its miss of a block"
            if lows.worst > AMPLE:
                have_room.add(place)
            lowest.append(lows.frequencies[lows.margins.argsort()[:MOST_HINTS]])
        self._have_room |= have_room
        self._lowest = lowest
        return None

    def _by_solver(self, constraints: list[Any], gamma: float) -> Trial:
        """Only a solver's own claim of infeasibility is one; a breakdown shows nothing."""
        problem = cp.Problem(cp.Minimize(0), constraints)
        size = sum(v.size for v in problem.variables()) * sum(c.size for c in constraints)
        outcome = self._driver.backend.solver.solve(problem, self._driver.tol, size, checked=False)
        if outcome.claim is Claim.INFEASIBLE:
            return Trial(gamma, Verdict.INFEASIBLE, note=outcome.note)
        if outcome.values is None:
            return Trial(gamma, Verdict.FAILED, note=outcome.note)
        if flaw := self._flaw(constraints, LAST_BITS):
            return Trial(gamma, Verdict.FAILED, note=f"{outcome.note}, but {flaw}")
        blocks = dict.fromkeys(each.kyp for each in constraints if hasattr(each, "kyp"))
        deferred = [each for each in blocks if each.variables[0].pending]
        return Trial(gamma, Verdict.FEASIBLE, Point.now(constraints, deferred), outcome.note)

    def _by_cuts(self, constraints: list[Any], gamma: float, refused: bool) -> Trial:
        """If the solver has `refused` the level, its word stands against points that only touch."""
        cuts = cuts_for(constraints, self._known or self._lowest)
        solve = self._driver.backend.solved_apart
        search = CertificateSearch(constraints, solve, cuts)
        trial = Trial(gamma, Verdict.FAILED, note="the cuts settled nothing")
        close_rounds = 0
        stall = Stall(PATIENCE)
        for latest in search.rounds(search.deepest_point, self._driver.clock, MAX_ROUNDS):
            if latest.checked is None:
                trial = Trial(gamma, Verdict.INFEASIBLE, note="proven by the cuts' multipliers")
            elif any(lows.is_lost for lows in latest.checked) or stall.after(latest.miss):
                break
            if latest.miss > TOUCHES:
                continue
            search.unpack(latest.solved.solution, "Solved")
            if not self._flaw(constraints, 0.0 if refused else TOUCHES):
                point = Point.now(constraints, search.replaced)
                trial = Trial(gamma, Verdict.FEASIBLE, point, "it passes the check")
                if latest.miss <= LAST_BITS:
                    break
            elif refused and not any(each.statement.signals.is_delicate for each in cuts):
                trial = Trial(gamma, Verdict.INFEASIBLE, note="the cuts' best point only touches")
            close_rounds += 1
            if close_rounds == CLOSE_ROUNDS:
                break
        self._known = [each.latest[:MOST_REMEMBERED] for each in cuts]
        return trial

    def _constraints(self, gamma: float) -> list[Any]:
        return checked_constraints(self._constraints_at(gamma), "constraints_at")

    def guess(self, gamma: float) -> Trial:
        """One level, by the solver alone. "Feasible" is sure; "infeasible" is only a guess."""
        trial = self._by_solver(self._constraints(gamma), gamma)
        if trial.verdict is Verdict.FEASIBLE or self._driver.remaining <= 0:
            return trial
        return trial._replace(verdict=Verdict.INFEASIBLE)

    def __call__(self, gamma: float) -> Trial:
        """One level."""
        constraints = self._constraints(gamma)
        first = self._by_solver(constraints, gamma)
        refused = first.verdict is Verdict.INFEASIBLE
        if first.verdict is Verdict.FEASIBLE or (refused and not statements_of(constraints)):
            return first
        if self._driver.remaining <= 0:
            return first._replace(verdict=Verdict.FAILED)
        second = self._by_cuts(constraints, gamma, refused)
        self.solver_suffices &= second.verdict is not Verdict.FEASIBLE
        return second._replace(note=f"{first.note}; {second.note}")
