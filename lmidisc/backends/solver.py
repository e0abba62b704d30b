"""Choose an SDP solver of cvxpy's, and call it.

What a solver claims is passed on as a claim. The callers check the numbers.
"""

import math
import pickle
import time
import warnings
from collections.abc import Mapping
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops.lin_utils import ID_COUNTER
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

from lmidisc.backends import kyp_method  # noqa: F401
from lmidisc.backends.options import (
    CVXPY_OPTIONS,
    KNOWN_OPTIONS,
    TIME_OPTIONS,
    for_cvxpy,
    translated,
)
from lmidisc.backends.sizes import KYP, UNCHECKED
from lmidisc.backends.to_cvxpy import multipliers, posed
from lmidisc.base.arguments import require_known, suggestion
from lmidisc.base.child_process import Worker, serving
from lmidisc.base.clock import Clock
from lmidisc.base.errors import (
    InputError,
    InputTypeError,
    SolverError,
    SolverUnavailableError,
    withholding,
)
from lmidisc.conic.problem import Conic, Ending, Solution

DEFAULT = "CLARABEL"
EXTRAS = ("SCS", "CVXOPT", "SDPA", "MOSEK")
QUICK_SOLVE = 600_000  # coefficients; with more, Ctrl-C may wait over a second for compiled code
DENSE_WORK = 4  # a coefficient of a full row costs this many of an LMI
DENSE_HINTS = {"equilibrate_enable": False, "direct_solve_method": "qdldl"}  # quickest on them
SCS_INTERRUPTED = -5  # SCS traps Ctrl-C, and returns this status
_proved_to_work = {DEFAULT, KYP}


class Claim(StrEnum):
    """How a solve ended, in the solver's own opinion."""

    SOLVED = "optimal"
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time_limit"
    BREAKDOWN = "breakdown"


CLAIMS = {
    cp.OPTIMAL: Claim.SOLVED,
    cp.OPTIMAL_INACCURATE: Claim.INACCURATE,
    cp.USER_LIMIT: Claim.INACCURATE,
    cp.INFEASIBLE: Claim.INFEASIBLE,
    cp.INFEASIBLE_INACCURATE: Claim.INFEASIBLE,
}


class Outcome(NamedTuple):
    """One solve. `values` follow the problem's variables, and are None unless all are finite."""

    claim: Claim
    note: str
    values: list[Any] | None = None
    duals: list[Any] | None = None
    iterations: int | None = None
    solver_seconds: float | None = None
    cvxpy_seconds: float | None = None


def _unpack_unless_interrupted(problem: cp.Problem, solution: Any, *rest: Any) -> None:
    info = solution.get("info") if isinstance(solution, dict) else None
    if isinstance(info, dict) and info.get("status_val") == SCS_INTERRUPTED:
        raise KeyboardInterrupt
    cp.Problem.unpack_results(problem, solution, *rest)


def _solve_here(problem: cp.Problem, solver: Any, options: dict[str, Any]) -> Outcome:
    start = time.perf_counter()
    if solver == "SCS":  # cvxpy would report the interruption as a failure
        problem.unpack_results = partial(_unpack_unless_interrupted, problem)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"), withholding():
            # Narrow, since filters are shared between threads and may outlive this block.
            warnings.filterwarnings("ignore", module="lmidisc|cvxpy|scipy|scs|sdpap")
            way = {"method": "kyp"} if solver == KYP else {"solver": solver, **for_cvxpy(problem)}
            problem.solve(**{**way, "warm_start": False, **options})
    except (KeyboardInterrupt, SystemExit):
        raise
    except InputError:  # ours, of a cone or a size
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        return Outcome(Claim.BREAKDOWN, f"{type(error).__name__}: {error}".splitlines()[0])
    total = time.perf_counter() - start
    stats = problem.solver_stats
    inside = getattr(stats, "solve_time", None) or total - (problem.compilation_time or 0.0)
    inside = min(inside + (getattr(stats, "setup_time", None) or 0.0), total)
    pending = [bool(getattr(variable, "pending", None)) for variable in problem.variables()]
    values = [None if later else v.value for v, later in zip(problem.variables(), pending)]
    finite = all(
        later or (value is not None and np.all(abs(value) < 1e100))
        for value, later in zip(values, pending)
    )
    claim = CLAIMS.get(problem.status, Claim.BREAKDOWN)
    return Outcome(
        claim if finite or claim is Claim.INFEASIBLE else Claim.BREAKDOWN,
        str(problem.status),
        values if finite else None,
        [constraint.dual_value for constraint in problem.constraints],
        getattr(stats, "num_iters", None),
        inside,
        total - inside,
    )


def _solve_pickled(problem: cp.Problem, used: int, solver: Any, options: dict[str, Any]) -> Outcome:
    ID_COUNTER.count = max(ID_COUNTER.count, used)  # new variables must not reuse the parent's ids
    return _solve_here(problem, solver, options)


def _trial_error(solver: str, options: Mapping[str, Any]) -> str | None:
    """Why a tiny SDP does not run, or None if it does."""
    x = cp.Variable()
    outcome = _solve_here(
        cp.Problem(cp.Minimize(x), [x * np.eye(2) >> np.ones((2, 2))]),
        solver,
        {**options, "verbose": False},
    )
    failed = outcome.claim is Claim.BREAKDOWN
    return outcome.note if failed and not (options and "SolverError" in outcome.note) else None


def _sdp_solvers() -> list[str]:
    theirs = [
        name
        for name, solver in SOLVER_MAP_CONIC.items()
        if any("PSD" in cone.__name__ for cone in solver.SUPPORTED_CONSTRAINTS)
    ]
    return [*theirs, KYP]


def why_unavailable(name: str) -> str | None:
    """Why one of cvxpy's SDP solvers cannot be used here, or None if it can."""
    if name in _proved_to_work:
        return None
    if not SOLVER_MAP_CONIC[name].is_installed():
        extra = f" (it comes with the extra lmidisc[{name.lower()}])" if name in EXTRAS else ""
        return f"is not installed{extra}"
    if error := _trial_error(name, {}):
        return f"has no valid license ({error})" if "licen" in error.lower() else f"fails ({error})"
    _proved_to_work.add(name)
    return None


def installed_solvers() -> list[str]:
    """Our own SDP solver, and those of cvxpy that are installed, whether or not they work."""
    return sorted(
        name for name in _sdp_solvers() if name == KYP or SOLVER_MAP_CONIC[name].is_installed()
    )


def unavailable(name: Any, reason: str) -> SolverUnavailableError:
    """The error for a solver that cannot be used, which lists those that can."""
    working = ", ".join(name for name in installed_solvers() if not why_unavailable(name))
    return SolverUnavailableError(f"the solver {name!r} {reason}. These solvers work: {working}")


def solver_name(solver: Any) -> str:
    """The name of one of cvxpy's SDP solvers, or of a custom cvxpy solver object."""
    if hasattr(solver, "solve_via_data"):
        return str(solver.name())
    if not isinstance(solver, str):
        raise InputTypeError(f"solver must be a name such as 'clarabel', not {solver!r}")
    if solver.upper() not in _sdp_solvers():
        raise unavailable(
            solver, f"is unknown as an SDP solver{suggestion(solver, _sdp_solvers())}"
        )
    return solver.upper()


class Solver:
    """A solver that is known to work here, with the user's options."""

    def __init__(
        self,
        solver: Any = None,
        options: Mapping[str, Any] | None = None,
        clock: Clock | None = None,
    ) -> None:
        self._clock = clock or Clock()
        self.name = solver_name(DEFAULT if solver is None else solver)
        self.options = dict(options or {})
        custom = hasattr(solver, "solve_via_data")
        self._handle = solver if custom else self.name
        self._is_named = solver is not None
        self._worker = Worker()
        self.was_called = False
        self.answered = False  # whether any solve has given numbers
        self.note = ""  # of the latest cone program
        if custom:
            return
        if reason := why_unavailable(self.name):
            raise unavailable(self.name, reason)
        if self.name in KNOWN_OPTIONS:
            known = f"{KNOWN_OPTIONS[self.name]} {CVXPY_OPTIONS}".split()
            require_known(self.options, known, f"{self.name} option in solver_options:")
        if self.options and (error := _trial_error(self.name, self._merged({}))):
            raise InputError(f"{self.name} rejects these solver_options: {error}")

    def _merged(self, ours: dict[str, Any]) -> dict[str, Any]:
        """The user's options over ours, as copies: solvers change what they are given."""
        merged = {**ours, **self.options}
        for key, value in merged.items():
            if isinstance(value, dict):
                merged[key] = {**ours.get(key, {}), **value}
        return merged

    def solve(
        self,
        problem: cp.Problem,
        tol: float,
        coefficients: float = 0,
        hints: Mapping[str, Any] | None = None,
        checked: bool = True,
    ) -> Outcome:
        """Solve in the time that is left. `coefficients` is the size of the problem's data.

        `hints` are Clarabel options that suit this problem. Unless `checked`, the solver kyp leaves
        the check of any blocks to the caller.
        """
        self.was_called = True
        if (seconds := self._clock.remaining) <= 0:
            return Outcome(Claim.TIME_LIMIT, "time limit")
        options = translated(self.name, tol, seconds)
        if self.name == "CLARABEL":
            options |= hints or {}
        options = self._merged(options)
        if self.name == KYP and not checked:
            options["method"] = UNCHECKED
        if self._can_be_stopped_here(coefficients, seconds):
            outcome = _solve_here(problem, self._handle, options)
        else:
            outcome = self._solve_apart(problem, options, seconds)
        self.answered |= outcome.values is not None
        is_our_limit = self.name == KYP and options.get("time_limit") == seconds
        if is_our_limit and outcome.note == cp.USER_LIMIT:  # it has refused a step ahead of time
            self._clock.run_out()
        if outcome.claim is not Claim.SOLVED and self._clock.remaining <= 0:
            return outcome._replace(claim=Claim.TIME_LIMIT, note="time limit")
        return outcome

    def solve_conic(self, conic: Conic, accuracy: float) -> Solution:
        """Dense conic data through cvxpy. `note` then says how it ended."""
        z = cp.Variable(len(conic.q))
        cost = conic.q @ z
        if conic.P is not None:
            cost = cost + cp.sum_squares(conic.P @ z) / 2
        problem = cp.Problem(cp.Minimize(cost), posed(conic, z))
        work = DENSE_WORK * sum(part.G.size for part in conic.parts)
        hints = DENSE_HINTS if len(conic.parts) == 1 else {}
        outcome = self.solve(problem, 1e4 * accuracy, work, hints)
        self.note = outcome.note
        if outcome.values is None:
            endings = {cp.INFEASIBLE: Ending.INFEASIBLE, cp.UNBOUNDED: Ending.UNBOUNDED}
            return Solution.without_values(endings.get(outcome.note, Ending.BREAKDOWN), conic)
        duals = outcome.duals or [None] * len(problem.constraints)
        us = multipliers(conic, duals)
        nu = np.ravel(duals[-1]) if len(conic.f) and duals[-1] is not None else 0 * conic.f
        return Solution(Ending.SOLVED, outcome.claim is Claim.SOLVED, z.value, us, nu, [])

    def _can_be_stopped_here(self, coefficients: float, seconds: float) -> bool:
        """Whether both Ctrl-C and the time limit work without a child process."""
        if serving.is_set():  # a child's own child would escape its limits, and could outlive it
            return True
        if math.isfinite(seconds) and self.name not in TIME_OPTIONS:
            return False
        if self.name == KYP:  # its steps are short, and in Python
            return True
        # A custom solver stays here if it can: a child may be unable to import its class.
        return coefficients < QUICK_SOLVE or not isinstance(self._handle, str)

    def _solve_apart(self, problem: cp.Problem, options: dict[str, Any], seconds: float) -> Outcome:
        fresh = cp.Problem(problem.objective, problem.constraints)
        arguments = (fresh, ID_COUNTER.count, self._handle, options)
        try:
            if self._is_named:
                with self._clock.stopped():
                    self._worker.start()
            else:
                self._worker.start(seconds=seconds)
                seconds = max(self._clock.remaining, 1e-3)
            outcome: Outcome = self._worker.call(_solve_pickled, arguments, seconds)
        except (TimeoutError, SolverError) as error:
            return Outcome(Claim.BREAKDOWN, str(error))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            if math.isinf(seconds):
                return _solve_here(problem, self._handle, options)
            raise InputError(
                f"time_limit runs {self.name} in a child process, so the solver and its options "
                f"must be picklable: {error}"
            ) from error
        for variable, value in zip(problem.variables(), outcome.values or []):
            variable.save_value(value)
        return outcome

    def close(self) -> None:
        """End the child process, if one was needed."""
        self._worker.close()
