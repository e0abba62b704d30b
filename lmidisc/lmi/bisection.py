"""Bisection on γ, for a user's own constraints."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp

from lmidisc.backends.from_cvxpy import checked_constraints
from lmidisc.backends.relaxation import Relaxation, cuts_for
from lmidisc.backends.repair import MAX_ROUNDS, others_hold
from lmidisc.backends.solver import Claim
from lmidisc.backends.storage import defer_storage
from lmidisc.base.arguments import Array, nonnegative_number, real_number, require_known
from lmidisc.base.errors import InfeasibleError, InputError, warn
from lmidisc.base.table import Shown
from lmidisc.conic.kyp.inequality import Inequality
from lmidisc.judging.gate import Attainment
from lmidisc.results.bracket import Bracket, Trial
from lmidisc.results.status import Status, Step, Verdict
from lmidisc.search.bisection import bisect_level
from lmidisc.search.driver import Driver, driving
from lmidisc.search.settings import SETTINGS, Settings
from lmidisc.statements.statement import statements_of

ZERO_LEVEL = 1e-9  # of `high`: a level that counts as zero
# A feasible level is a certificate, so the least miss matters. One under NO_MISS counts as none.
# One up to CERTAIN does only if cuts can find no better point, and cannot rule the level out.
NO_MISS = 1e-14
CERTAIN = 1e-9
LOW_IS_FEASIBLE = "low is feasible, so the least level may be under it"
ROUGH_ROUNDS = 2  # with a miss under CERTAIN, after which no better point is sought


@dataclass(frozen=True, eq=False, repr=False)
class Bisection(Shown):
    """The least level found feasible, `gamma`; the highest found infeasible; and every attempt.

    The status is "optimal" if the two are within `tol`. A feasible level is checked at every
    frequency. An infeasible one is proven by cuts; where those settle nothing, it is the solver's
    verdict. If `low` itself is feasible, both are `low`.
    """

    gamma: float
    lower_bound: float
    status: Status
    history: tuple[Step, ...]

    def cells(self) -> list[tuple[str, str]]:
        failed = sum(step.verdict is Verdict.FAILED for step in self.history)
        return [
            ("status", str(self.status)),
            ("gamma", f"{self.gamma:.6g}"),
            ("infeasible at", f"{self.lower_bound:.6g}")
            if self.lower_bound < self.gamma
            else ("note", LOW_IS_FEASIBLE),
            ("solves", f"{len(self.history)}, of which {failed} failed"),
        ]


class Point(NamedTuple):
    """The values of the variables, and the blocks whose P and Q are not among them."""

    values: list[tuple[Any, Any]]
    deferred: list[Inequality]

    @classmethod
    def now(cls, constraints: list[Any], deferred: list[Inequality]) -> "Point":
        """At the present values."""
        later = {variable.id for each in deferred for variable in each.variables}
        variables = [v for each in constraints for v in each.variables() if v.id not in later]
        return cls([(variable, variable.value) for variable in variables], deferred)

    def restore(self) -> None:
        """Give the variables these values."""
        for variable, value in self.values:
            variable.save_value(value)
        for inequality in self.deferred:
            defer_storage(inequality)


class Prober:
    """Decides levels: by the solver, and unless its answer passes the check, by cuts."""

    def __init__(self, constraints_at: Callable[[float], Any], driver: Driver) -> None:
        self._constraints_at = constraints_at
        self._driver = driver
        self._known: list[Array] = []  # for each block, the frequencies that mattered last time

    def _by_solver(self, constraints: list[Any], gamma: float) -> Trial:
        """Only a solver's own claim of infeasibility is one; a breakdown shows nothing."""
        problem = cp.Problem(cp.Minimize(0), constraints)
        size = sum(v.size for v in problem.variables()) * sum(c.size for c in constraints)
        outcome = self._driver.backend.solver.solve(problem, self._driver.tol, size, checked=False)
        if outcome.claim is Claim.INFEASIBLE:
            return Trial(gamma, Verdict.INFEASIBLE, note=outcome.note)
        if outcome.values is None:
            return Trial(gamma, Verdict.FAILED, note=outcome.note)
        miss = _miss(constraints)
        if miss > NO_MISS or not others_hold(constraints, CERTAIN):
            missed = f"a block by {miss:.1e}" if miss > NO_MISS else "a constraint"
            return Trial(gamma, Verdict.FAILED, note=f"{outcome.note}, but it misses {missed}")
        blocks = dict.fromkeys(each.kyp for each in constraints if hasattr(each, "kyp"))
        deferred = [each for each in blocks if each.variables[0].pending]
        return Trial(gamma, Verdict.FEASIBLE, Point.now(constraints, deferred), outcome.note)

    def _by_cuts(self, constraints: list[Any], gamma: float) -> Trial:
        cuts = cuts_for(constraints, self._known)
        solve = self._driver.backend.solved_apart
        relaxation = Relaxation(cp.Minimize(0), constraints, solve, cuts)
        trial = Trial(gamma, Verdict.FAILED, note="the cuts settled nothing")
        passes = 0
        for latest in relaxation.rounds(relaxation.widest_margin, self._driver.clock, MAX_ROUNDS):
            if latest.checked is None:
                trial = Trial(gamma, Verdict.INFEASIBLE, note="proven by the cuts' multipliers")
            if latest.miss > CERTAIN:
                continue
            relaxation.unpack(latest.solved.solution, "Solved")
            miss = _miss(constraints)  # cvxpy may have moved a variable onto its own bound
            if miss <= CERTAIN and others_hold(constraints, CERTAIN):
                point = Point.now(constraints, relaxation.replaced)
                trial = Trial(gamma, Verdict.FEASIBLE, point, "it passes the check")
                passes += 1
                if miss <= NO_MISS or passes > ROUGH_ROUNDS:
                    break
        self._known = [each.added[-200:] for each in cuts]
        return trial

    def __call__(self, gamma: float) -> Trial:
        """One level."""
        constraints = checked_constraints(self._constraints_at(gamma), "constraints_at")
        first = self._by_solver(constraints, gamma)
        refused = first.verdict is Verdict.INFEASIBLE
        if first.verdict is Verdict.FEASIBLE or (refused and not statements_of(constraints)):
            return first
        if self._driver.remaining <= 0:
            return first._replace(verdict=Verdict.FAILED)
        second = self._by_cuts(constraints, gamma)
        is_delicate = any(each.signals.is_delicate for each in statements_of(constraints))
        if second.verdict is Verdict.FAILED and refused and not is_delicate:
            return first
        return second._replace(note=f"{first.note}; {second.note}")


def _miss(constraints: list[Any]) -> float:
    """The largest of any block."""
    return -min(
        (each.lows(each.values or []).worst for each in statements_of(constraints)), default=0.0
    )


def bisect(
    constraints_at: Callable[[float], Any], low: float, high: float, **keywords: Any
) -> Bisection:
    """The least γ from `low` to `high` at which some cvxpy constraints can hold.

    Use it where γ multiplies a variable, so that it cannot be one itself. The variables are left
    at their values for the level that is returned.

    Parameters
    ----------
    constraints_at : function
        From a level to a list of constraints. If they can hold, they must at every higher level.
    low, high : float
        `low` may be 0, and `high` may be ``numpy.inf``.
    **keywords
        `solver` (also "kyp"), `solver_options`, `tol` and `time_limit`, as `solve` takes them.

    Examples
    --------
    >>> from lmidisc import lmi
    >>> found = bisect(lambda gamma: lmi.bounded_real(lmi.from_taps([1, 2]), gamma), 0, 10)
    >>> print(found.status, f"{found.gamma:.2f}")
    optimal 3.00
    """
    require_known(keywords, SETTINGS[1:])
    low = nonnegative_number(low, "low")
    high = high if high == math.inf else real_number(high, "high")
    if not callable(constraints_at) or not low < high:
        raise InputError("give a function from a level to constraints, and levels with low < high")
    with driving(Settings(**keywords), "bisecting") as driver:
        probe = Prober(constraints_at, driver)
        bracket = Bracket(low, resolution=ZERO_LEVEL * (high if high < math.inf else 1.0))
        if high < math.inf:
            bracket.update(top := driver.attempt("lmi", partial(probe, high)))
            if top.verdict is Verdict.INFEASIBLE:
                raise InfeasibleError(f"the constraints cannot hold at high = {high:g}; raise it")
        bisect_level(driver, "lmi", probe, bracket, driver.tol, most=high)
        if bracket.solution is None and bracket.lower > low and math.isinf(high):
            raise InfeasibleError(f"the constraints cannot hold up to the level {bracket.lower:g}")
        if bracket.solution is None:
            raise driver.breakdown("try another solver, a higher level, or more time")
        if low and bracket.lower == low and driver.remaining > 0:
            bracket.update(driver.attempt("lmi", partial(probe, low)))
        attained = Attainment(bracket.upper, bracket.lower * (1 + 1e-12), bracket.resolution)
        status = attained.status(driver)
    bracket.solution.restore()
    if bracket.upper == low:
        warn(f"{LOW_IS_FEASIBLE}; lower it from {low:g} to find that")
    return Bisection(bracket.upper, bracket.lower, status, driver.history)
