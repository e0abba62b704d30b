"""What runs in the child process, in three calls: pose one instance, solve it, and audit."""

import math
import pickle
from functools import partial
from typing import Any

from lmidisc.backends.sizes import largest_side
from lmidisc.base.child_process import peak_memory
from lmidisc.base.fingerprint import imported_files
from lmidisc.bench.instance import GivenInstance
from lmidisc.bench.solvers import is_function
from lmidisc.bench.suite import AnyInstance

_runs: list[Any] = []


def _size(problem: Any) -> dict[str, int]:
    """The side of its largest matrix, and its scalar unknowns."""
    shapes = [variable.shape for variable in problem.variables()]
    unknowns = sum(s[0] * (s[0] + 1) // 2 if len(s) == 2 else math.prod(s) for s in shapes)
    return {"side": largest_side(problem) or 1, "variables": unknowns}


def prepare(instance: AnyInstance, pickled: bytes, tol: float) -> dict[str, Any]:
    """Do all that is not the solver's time. `pickled` is the solver and its options."""
    from lmidisc.bench.function_solver import FunctionSolver  # these import cvxpy
    from lmidisc.bench.given_run import GivenRun
    from lmidisc.bench.suite_run import SuiteRun

    solver, options = pickle.loads(pickled)
    if is_function(solver):
        solver = FunctionSolver(partial(solver, **options))
        options = {}
    kind: Any = GivenRun if isinstance(instance, GivenInstance) else SuiteRun
    _runs.append(kind(instance, solver, options, tol))
    return _size(_runs[-1].problem)


def measure(search: str, reference: float | None) -> dict[str, Any]:
    """Solve the prepared instance. Returns the fields of its row, and the user's `files` it ran."""
    row, outcomes = _runs[-1].solve(search, reference)
    for name in ("cvxpy_seconds", "solver_seconds", "iterations"):
        values = [value for outcome in outcomes if (value := getattr(outcome, name)) is not None]
        row[name] = sum(values) if values else None
    return dict(row, peak_megabytes=round(peak_memory() / 1e6, 1), files=imported_files())


def audit(reference: float | None) -> dict[str, Any]:
    """Further fields, which take time that is not the solver's."""
    return dict(_runs.pop().audit(reference))
