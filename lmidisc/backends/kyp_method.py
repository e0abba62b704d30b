"""``problem.solve(method="kyp")``: our own interior-point method, for a cvxpy problem."""

import math
import time
from functools import partial
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution as CvxpySolution

from lmidisc.backends.sizes import KYP, UNCHECKED, largest_side
from lmidisc.backends.storage import defer_storage
from lmidisc.backends.structured import Answer, StructuredSolve
from lmidisc.base.arguments import positive_number, require_known
from lmidisc.base.blas_threads import ONE_THREAD_SIDE, one_pool
from lmidisc.base.clock import Clock, OutOfTime, timed_by
from lmidisc.base.errors import SolverError, advise
from lmidisc.conic.problem import Ending, Solution
from lmidisc.conic.solve import ACCURACY, Options
from lmidisc.statements.statement import HOLDS, Statement, warn_of_caveats

BETTER_TERMS = (
    "Use a better realization than a companion form, or a block that takes the system itself, such "
    "as bounded_real; bound very large variables; or leave that block some room"
)
STATUSES = {  # cvxpy's, if the ending is accurate and if it is not
    Ending.SOLVED: (cp.OPTIMAL, cp.OPTIMAL_INACCURATE),
    Ending.INFEASIBLE: (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE),
    Ending.UNBOUNDED: (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE),
    Ending.TIME_LIMIT: (cp.USER_LIMIT, cp.USER_LIMIT),
}


class Breakdown(SolverError, cp.SolverError):
    """Code that catches either library's solver error catches this."""


def _deliver(
    problem: cp.Problem, status: str, solution: Solution, setup: float, seconds: float
) -> None:
    """Set the problem's status, value and statistics, as for any of cvxpy's solvers."""
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    endless = {Ending.INFEASIBLE: sign * np.inf, Ending.UNBOUNDED: -sign * np.inf}
    values = {variable.id: variable.value for variable in problem.variables()}
    duals = {c.id: c.dual_value for c in problem.constraints if c.dual_value is not None}
    keys = cp.settings
    statistics = {
        keys.SOLVE_TIME: seconds,
        keys.SETUP_TIME: setup,
        keys.NUM_ITERS: solution.iterations,
    }
    result = CvxpySolution(status, endless.get(solution.ending), values, {}, statistics)
    kept = [(v, v.value) for c in problem.constraints if c.id in duals for v in c.dual_variables]
    chain = SimpleNamespace(invert=lambda *_: result, solver=SimpleNamespace(name=lambda: KYP))
    problem.unpack_results(result, chain, None)
    result.opt_val = problem.value
    for variable, value in kept:
        variable.save_value(value)


def _answered(solve: StructuredSolve) -> Answer:
    problem = solve.problem
    for variable in problem.variables():
        variable.save_value(None)
    small = largest_side(problem) <= ONE_THREAD_SIDE and len(problem.constraints) <= ONE_THREAD_SIDE
    try:
        with one_pool(only_one_thread=small), timed_by(solve.clock):
            answer = solve.run()
    except (TimeoutError, OutOfTime):
        return Answer(Solution(Ending.TIME_LIMIT, False, np.zeros(0), [], np.zeros(0), []), [], [])
    except np.linalg.LinAlgError as error:
        raise Breakdown(f"kyp broke down ({error}); rescale the problem, or try Clarabel") from None
    if answer.solution.ending is Ending.BREAKDOWN:
        raise Breakdown(
            f"kyp broke down after {answer.solution.iterations} iterations. This does not mean "
            "that the problem is infeasible: rescale it, loosen a constraint that is barely met, "
            "or try solver='CLARABEL'"
        )
    return answer


def _warn_of_miss(statements: list[Statement], answer: Answer) -> None:
    place = int(np.argmin([lows.worst for lows in answer.checked]))
    lows = answer.checked[place]
    statement = statements[place]
    frequency = statement.in_users_terms(lows.worst_frequency)
    if lows.is_in_doubt:
        advise(
            f"whether the answer meets block {place}, {statement.block.__name__}, cannot be told "
            f"at {frequency:.6g} rad/s: rounding the entries of M, or of C and D, could hide a "
            f"miss, since their terms all but cancel. {BETTER_TERMS}"
        )
        return
    advise(
        f"the answer misses block {place}, {statement.block.__name__}, by {answer.miss:.2g} at "
        f"{frequency:.6g} rad/s, and cuts did not repair it. Do not rely on it: allow more time, "
        "or leave that block some room. lmi.check(problem) shows every block"
    )


def _solve(
    checks: bool,
    problem: cp.Problem,
    verbose: bool = False,
    time_limit: float | None = None,
    tol: float = ACCURACY,
    **others: Any,
) -> float:
    others.pop("warm_start", None)
    require_known(others, ("verbose", "time_limit", "tol"), "option of the solver kyp:")
    start = time.perf_counter()
    clock = Clock(None if time_limit is None else positive_number(time_limit, "time_limit"))
    if not problem.is_dcp():
        raise cp.DCPError("the problem is not convex by cvxpy's rules (DCP), as kyp requires")
    options = Options(positive_number(tol, "tol"), print if verbose else None)
    solve = StructuredSolve(problem, clock, options, checks)
    answer = _answered(solve)
    solution = answer.solution
    if answer.miss > HOLDS:
        _warn_of_miss(solve.statements, answer)
    elif answer.blur:
        advise(
            "rounding the entries of M, or of C and D, can move the objective by "
            f"{answer.blur:.2g}, since their terms all but cancel. {BETTER_TERMS}"
        )
    status = STATUSES[solution.ending][0 if solution.accurate and answer.miss <= HOLDS else 1]
    for inequality in answer.deferred:
        for variable in inequality.variables:
            variable.save_value(None)
    _deliver(problem, status, solution, solve.setup, time.perf_counter() - start - solve.setup)
    for inequality in answer.deferred:
        defer_storage(inequality)
    warn_of_caveats(solve.statements)
    value = math.nan if problem.value is None else float(problem.value)
    if verbose:
        print(f"kyp: {status}, value {value:.9g}, in {time.perf_counter() - start:.3g} s")
    return value


def solve_by_structure(problem: cp.Problem, **options: Any) -> float:
    """Solve a problem whose KYP inequalities come from `lmidisc.lmi`, and return its value."""
    return _solve(True, problem, **options)


cp.Problem.register_solve("kyp", solve_by_structure)
cp.Problem.register_solve(UNCHECKED, partial(_solve, False))  # for callers that check and cut
