"""Bisection on γ, for a user's own constraints."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from lmidisc.backends.solver import Claim, Outcome
from lmidisc.base.arguments import nonnegative_number, real_number, require_known
from lmidisc.base.errors import InfeasibleError, InputError
from lmidisc.base.table import Shown
from lmidisc.results.bracket import Bracket, Trial
from lmidisc.results.status import Status, Step, Verdict
from lmidisc.search.bisection import bisect_level
from lmidisc.search.driver import Driver, driving
from lmidisc.search.gate import Attainment, final_status
from lmidisc.search.settings import SETTINGS, Settings
from lmidisc.taps.user_terms import checked_constraints, violation_of

ZERO_LEVEL = 1e-9  # of `high`: a level that counts as zero
SHORTFALL = {True: 1e-6, False: 1e-5}  # the least that counts, if a solve is accurate and if not
MARGIN = 1e-6  # of a constraint's size: a miss up to which a solver's point counts as feasible


@dataclass(frozen=True, eq=False, repr=False)
class Bisection(Shown):
    """The least level found feasible, `gamma`; the highest found infeasible; and every attempt.

    The status is "optimal" if the two are within `tol`. A feasible level is checked on the
    constraints themselves. An infeasible one is the solver's verdict.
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
            ("infeasible at", f"{self.lower_bound:.6g}"),
            ("solves", f"{len(self.history)}, of which {failed} failed"),
        ]


def _solved(problem: cp.Problem, driver: Driver) -> Outcome:
    size = sum(v.size for v in problem.variables()) * sum(c.size for c in problem.constraints)
    return driver.backend.solver.solve(problem, driver.tol, size)


def _judged(constraints: list[Any], outcome: Outcome, gamma: float) -> Trial:
    """Only a solver's own claim of infeasibility is one; a breakdown shows nothing."""
    if outcome.claim is Claim.INFEASIBLE:
        return Trial(gamma, Verdict.INFEASIBLE, note=outcome.note)
    if outcome.values is None:
        return Trial(gamma, Verdict.FAILED, note=outcome.note)
    for constraint in constraints:
        size = max(np.max(abs(np.asarray(part.value))) for part in constraint.args)
        if (miss := violation_of(constraint)) > MARGIN * max(size, 1.0):
            return Trial(gamma, Verdict.FAILED, note=f"{outcome.note}, but missed by {miss:.1e}")
    values = [(v, v.value) for constraint in constraints for v in constraint.variables()]
    return Trial(gamma, Verdict.FEASIBLE, values, outcome.note)


def _by_shortfall(constraints: list[Any], driver: Driver, gamma: float) -> Trial:
    """Minimize t, with M + t I ⪰ 0 for each LMI. The level is infeasible if t stays above zero.

    General solvers often break down on an LMI that is barely infeasible, but seldom on this.
    """
    t = cp.Variable(name="shortfall")
    relaxed = [
        each.expr + t * np.eye(each.shape[0]) >> 0 if isinstance(each, cp.PSD) else each
        for each in constraints
    ]
    outcome = _solved(cp.Problem(cp.Minimize(t), [*relaxed, t >= -1]), driver)
    converged = outcome.note in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) and outcome.values is not None
    if converged and t.value > SHORTFALL[outcome.claim is Claim.SOLVED]:
        return Trial(gamma, Verdict.INFEASIBLE, note=f"{outcome.note}, short by {t.value:.1e}")
    return _judged(constraints, outcome, gamma)


def _probe(constraints_at: Callable[[float], Any], driver: Driver, gamma: float) -> Trial:
    """Solve the constraints as they are; and if that decides nothing, for their shortfall."""
    constraints = checked_constraints(constraints_at(gamma), "constraints_at")
    trial = _judged(constraints, _solved(cp.Problem(cp.Minimize(0), constraints), driver), gamma)
    has_lmi = any(isinstance(each, cp.PSD) for each in constraints)
    if trial.verdict is Verdict.FAILED and has_lmi and not driver.backend.structured:
        return _by_shortfall(constraints, driver, gamma)
    return trial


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
        probe = partial(_probe, constraints_at, driver)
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
        attained = Attainment(bracket.upper, bracket.lower * (1 + 1e-12), bracket.resolution)
        status = final_status(attained, (), driver)
    for variable, value in bracket.solution:
        variable.save_value(value)
    return Bisection(bracket.upper, bracket.lower, status, driver.history)
