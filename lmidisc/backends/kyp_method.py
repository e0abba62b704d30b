"""``problem.solve(method="kyp")``: our own interior-point method, for a cvxpy problem."""

import math
import time
from functools import partial
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution as CvxpySolution

from lmidisc.backends.from_cvxpy import Compiled
from lmidisc.backends.sizes import KYP
from lmidisc.base.arguments import positive_number, require_known
from lmidisc.base.blas_threads import one_pool
from lmidisc.base.errors import InputError, SolverError
from lmidisc.conic.interior.semidefinite import symmetric
from lmidisc.conic.kyp.inequality import Inequality
from lmidisc.conic.problem import Ending, Solution
from lmidisc.conic.solve import ACCURACY, Options, solve_conic

VIOLATION = 1e-6  # of the size of a KYP inequality's terms, up to which a solution is right
ROUNDING = 1e-10  # and of its constant term, which the variables may all but cancel
HEADING = "iter  objective         primal      dual       gap   kappa/tau"
STATUSES = {  # cvxpy's, if the ending is accurate and if it is not
    Ending.SOLVED: (cp.OPTIMAL, cp.OPTIMAL_INACCURATE),
    Ending.INFEASIBLE: (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE),
    Ending.UNBOUNDED: (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE),
    Ending.TIME_LIMIT: (cp.USER_LIMIT, cp.USER_LIMIT),
}
AS_CLARABEL = {Ending.INFEASIBLE: "PrimalInfeasible", Ending.UNBOUNDED: "DualInfeasible"}


class Breakdown(SolverError, cp.SolverError):
    """Code that catches either library's solver error catches this."""


def _holds(tol: float, inequality: Inequality, data: float) -> bool:
    """Whether the recovered P and Q prove the inequality, as written and apart from the solver."""
    matrix = symmetric(inequality.constraints[0].expr.value)
    supply = cp.Expression.cast_to_const(inequality.M).value
    size = max(abs(M).max() for M in (supply, *(v.value for v in inequality.variables)))
    return bool(
        np.linalg.eigvalsh(matrix)[0] >= -max(VIOLATION, tol) * size - ROUNDING * (data or 1.0)
    )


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


def solve_by_structure(
    problem: cp.Problem,
    verbose: bool = False,
    time_limit: float | None = None,
    tol: float = ACCURACY,
    **others: Any,
) -> float:
    """Solve a problem whose KYP inequalities come from `lmidisc.lmi`, and return its value."""
    others.pop("warm_start", None)
    require_known(others, ("verbose", "time_limit", "tol"), "option of the solver kyp:")
    start = time.perf_counter()
    deadline = start + (
        math.inf if time_limit is None else positive_number(time_limit, "time_limit")
    )
    if not problem.is_dcp():
        raise cp.DCPError("the problem is not convex by cvxpy's rules (DCP), as kyp requires")
    try:
        with one_pool():
            compiled = Compiled(problem.objective, problem.constraints)
            if foreign := compiled.conic.foreign_cones:
                raise InputError(
                    f"the solver kyp does not take the {' or the '.join(foreign)} cone, which this "
                    "problem needs; use solver='CLARABEL' or solver='SCS'"
                )
            setup = time.perf_counter() - start
            if verbose:
                counts = len(compiled.inequalities), len(compiled.conic.q)
                print(
                    "kyp: {} KYP inequalities, {} other unknowns".format(*counts), HEADING, sep="\n"
                )
            options = Options(positive_number(tol, "tol"), print if verbose else None)
            solution = solve_conic(compiled.conic, deadline - time.perf_counter(), options)
    except np.linalg.LinAlgError as error:
        raise Breakdown(f"kyp broke down ({error}); rescale the problem, or try Clarabel") from None
    if solution.ending is Ending.BREAKDOWN:
        raise Breakdown(
            f"kyp broke down after {solution.iterations} iterations. This does not mean that the "
            "problem is infeasible: rescale it, loosen a constraint that is barely met, or try "
            "solver='CLARABEL'"
        )
    compiled.unpack(solution, AS_CLARABEL.get(solution.ending, "Solved"))
    accurate = solution.accurate
    if solution.ending is Ending.SOLVED:
        accurate = accurate and all(
            map(partial(_holds, tol), compiled.inequalities, compiled.data_sizes)
        )
    status = STATUSES[solution.ending][0 if accurate else 1]
    _deliver(problem, status, solution, setup, time.perf_counter() - start - setup)
    if verbose:
        print(f"kyp: {status}, value {problem.value:.9g}, in {time.perf_counter() - start:.3g} s")
    return float(problem.value)


cp.Problem.register_solve("kyp", solve_by_structure)
