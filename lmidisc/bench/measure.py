"""What runs in the child process: pose one instance, solve it, and measure the answer."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from lmidisc.backends.sizes import KYP
from lmidisc.base.child_process import peak_memory
from lmidisc.bench.results import DIMACS
from lmidisc.bench.suite import AnyInstance
from lmidisc.design.sdp import Sdp
from lmidisc.results.bracket import Bracket, Trial
from lmidisc.results.status import Verdict
from lmidisc.search.bisection import bisect_level
from lmidisc.search.driver import Driver
from lmidisc.search.settings import Settings

if TYPE_CHECKING:
    from lmidisc.backends.solver import Claim, Outcome

# Bisection starts from a bracket around the reference; lopsided, so that no cut lands on it.
BELOW = 1 / 1.7
ABOVE = 2.3
_prepared: list[tuple[Sdp, Driver]] = []


def prepare(instance: AnyInstance, solver: Any, options: Any, tol: float) -> dict[str, Any]:
    """Do the imports and the lifting, which are not the solver's time. Returns the size."""
    driver = Driver.of(Settings(solver=solver, solver_options=options, tol=tol))
    posed = instance.posed(driver.backend.solver.name == KYP)
    _prepared.append((posed, driver))
    shapes = [variable.shape for variable in posed.problem.variables()]
    return {
        "solver": driver.backend.solver.name,
        "side": max(cone.shape[0] for cone in posed.problem.constraints),
        "variables": sum(s[0] * (s[0] + 1) // 2 if len(s) == 2 else math.prod(s) for s in shapes),
    }


def _of_infeasible(claim: "Claim", note: str) -> dict[str, Any]:
    """Any answer to an infeasible instance is wrong."""
    from lmidisc.backends.solver import Claim  # imports cvxpy

    outcomes = {Claim.INFEASIBLE: "solved", Claim.SOLVED: "wrong", Claim.INACCURATE: "wrong"}
    return {"claimed": str(claim), "note": note, "outcome": outcomes.get(claim, "failed")}


def _searched(search: str, reference: float, outcomes: list["Outcome"]) -> dict[str, Any]:
    """Run the search, with each solve added to `outcomes`, and judge its answer."""
    from lmidisc.search.gamma_lmi import LevelLmi  # imports cvxpy

    posed, driver = _prepared[-1]
    lmi = posed.lmi
    to_user = posed.scale / lmi.unit

    def solve(gamma: float | None = None) -> Trial:
        # The base class's probe takes the solver at its word, which is what is measured here.
        trial = lmi.minimize(driver) if gamma is None else LevelLmi.probe(lmi, driver, gamma)
        outcomes.append(lmi.outcome)
        feasible = trial.verdict is Verdict.FEASIBLE
        return trial._replace(solution=(lmi.outcome, lmi.violation()) if feasible else None)

    if math.isinf(reference):
        solve()
        return _of_infeasible(lmi.outcome.claim, lmi.outcome.note)
    level = reference / to_user
    bracket = Bracket(BELOW * level)
    if search == "bisect":
        bisect_level(driver, "lmi", solve, bracket, driver.tol / 3, [ABOVE * level])
    else:
        bracket.update(solve())
    last, violation = bracket.solution or (outcomes[-1], None)
    row = {"claimed": str(last.claim), "note": last.note, "outcome": "failed"}
    if violation is not None:
        error = bracket.upper / level - 1
        violation /= (level / lmi.unit) ** lmi.power
        right = abs(error) <= driver.tol and violation <= driver.tol
        gave_up = search == "bisect" and bracket.upper > bracket.lower * (1 + driver.tol)
        row["outcome"] = "solved" if right else "failed" if gave_up else "wrong"
        row |= {"gamma": bracket.upper * to_user, "error": error, "violation": violation}
    return row


def measure(search: str, reference: float) -> dict[str, Any]:
    """Solve the prepared instance. Returns the fields of its row."""
    outcomes: list[Outcome] = []
    row = _searched(search, reference, outcomes)
    for name in ("cvxpy_seconds", "solver_seconds", "iterations"):
        values = [value for outcome in outcomes if (value := getattr(outcome, name)) is not None]
        row[name] = sum(values) if values else None
    return row | {"peak_megabytes": round(peak_memory() / 1e6, 1)}


def audit() -> dict[str, float]:
    """The DIMACS errors of the last solve, if it gave values and multipliers."""
    from lmidisc.bench.dimacs import dimacs_errors  # imports cvxpy

    lmi = _prepared.pop()[0].lmi
    duals = lmi.outcome.duals or [None]
    if lmi.outcome.values is None or any(X is None or not np.isfinite(X).all() for X in duals):
        return {}
    return dict(zip(DIMACS, dimacs_errors(lmi.latest, duals)))
