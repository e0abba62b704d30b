"""One solver on an SDP that a user has given, and the verdict on its answer."""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from lmidisc.backends.programs import as_problem, written_out
from lmidisc.backends.sizes import KYP
from lmidisc.backends.solver import Claim, Outcome, Solver
from lmidisc.base.arguments import Array
from lmidisc.bench.dimacs import dimacs_errors, multipliers_of, primal_errors
from lmidisc.bench.function_solver import Call, FunctionSolver
from lmidisc.bench.instance import GivenInstance
from lmidisc.bench.proof_search import (
    error_of_found_multipliers,
    error_of_found_ray,
    error_of_proof_by_cuts,
    solver_for,
)
from lmidisc.bench.results import DIMACS
from lmidisc.conic.kyp.inequality import Storage
from lmidisc.conic.sparse.proofs import infeasibility_error, ray_error
from lmidisc.statements.statement import HOLDS, statements_of

UNBOUNDED = "unbounded"
FINEST_PROOF = 1e-8  # a proof's error may be tol², but need never be less than this
HUGE = 1e100  # an entry whose products would overflow
DIMACS_MEANINGS = (
    "Z misses the dual's equalities",
    "Z is not semidefinite",
    "x is not feasible",
    "x is not feasible",
    "the two objectives differ",
    "Z and the slack are not complementary",
)
Fields = dict[str, Any]


def _wrong(why: str) -> Fields:
    return {"outcome": "wrong", "note": why}


class GivenRun:
    """`solver` is a name, an object for cvxpy, or a function."""

    def __init__(self, instance: GivenInstance, solver: Any, options: Any, tol: float) -> None:
        self._program = instance.problem
        self._blocks = instance.blocks
        self._tol = tol
        self._proof_tol = max(tol**2, FINEST_PROOF)
        self.problem, self._x = as_problem(self._program, self._blocks)
        self._call = None
        if isinstance(solver, FunctionSolver) and not self._blocks:
            self._call = Call(solver.function, self._program)  # with a file's blocks as they are
        self._solver = solver_for(self.problem, solver, options)
        self._ray_finders = [solver] if isinstance(solver, str) else []
        self._claim = str(Claim.BREAKDOWN)
        self._note = ""
        self._multipliers: list[Array] | None = None
        self._ray: Array | None = None

    def _by_cvxpy(self) -> Outcome:
        outcome = self._solver.solve(self.problem, self._tol)
        self._multipliers = multipliers_of(self.problem, outcome.duals)
        return outcome

    def _by_function(self, call: Call) -> Outcome:
        try:
            x, self._multipliers, self._ray, seconds = call.answer()
        except Exception as error:
            return Outcome(Claim.BREAKDOWN, f"{type(error).__name__}: {error}".splitlines()[0])
        self._x.save_value(x)
        claim = Claim.INFEASIBLE if x is None else Claim.SOLVED
        return Outcome(claim, str(claim), solver_seconds=seconds)

    def solve(self, search: str, reference: float | None) -> tuple[Fields, list[Outcome]]:
        """The row stays "failed" unless its `audit` ends too."""
        outcome = self._by_function(self._call) if self._call else self._by_cvxpy()
        is_unbounded = outcome.note.startswith((cp.UNBOUNDED, cp.settings.INFEASIBLE_OR_UNBOUNDED))
        self._claim = UNBOUNDED if is_unbounded else str(outcome.claim)
        self._note = outcome.note
        return {"claimed": self._claim, "outcome": "failed"}, [outcome]

    def audit(self, reference: float | None) -> Fields:
        """The verdict, and the figures that it rests on."""
        if self._ray is not None and ray_error(self._program, self._ray) <= self._proof_tol:
            self._claim = self._note = UNBOUNDED
        row = {"claimed": self._claim, "note": self._note, "outcome": "solved"}
        if self._claim in (Claim.SOLVED, Claim.INACCURATE):
            return row | self._of_optimum(reference)
        if self._claim in (Claim.INFEASIBLE, UNBOUNDED):
            return row | self._of_no_optimum(reference)
        return row | {"outcome": "failed"}

    def _miss_of_blocks(self) -> float:
        """At any frequency. A small error in their LMI can hide a large one."""
        statements = statements_of(self.problem.constraints)
        margins = [each.lows(each.values or [], strict=False).worst for each in statements]
        return -min([0.0, *margins])

    def _has_storage(self) -> bool:
        """Whether the blocks' P and Q were found. kyp can do without them; they then count as 0."""
        storage = [each for each in self.problem.variables() if isinstance(each, Storage)]
        if not any(each.pending for each in storage):
            return True
        for each in storage:
            each.save_value(np.zeros(each.shape))
        return False

    def _figures(self) -> Fields:
        """Of an x that is finite."""
        has_storage = self._has_storage()
        row: Fields = {"gamma": self._program.objective(self._x.value)}
        if self._multipliers is not None and all(np.all(abs(Z) < HUGE) for Z in self._multipliers):
            row |= dict(zip(DIMACS, dimacs_errors(self.problem, self._multipliers, has_storage)))
            by_data = row["dimacs4"]
        else:
            by_data = primal_errors(self.problem, has_storage)[1]
        row["violation"] = max(by_data, self._program.violation(self._x.value))
        return row

    def _better_by_kyp(self) -> float | None:
        """The objective at a feasible point that kyp finds, if that is clearly better.

        Multipliers of blocks can have small DIMACS errors and still bound nothing, if x is large.
        """
        if not self._blocks or self._solver.name == KYP:
            return None
        cost = self._program.c @ self._x.value
        allowed = self._allowed_error()
        if not Solver(KYP).solve(self.problem, self._tol).values:
            return None
        x = self._x.value
        holds = max(self._miss_of_blocks(), self._program.violation(x)) <= HOLDS
        is_better = cost - self._program.c @ x > allowed
        return self._program.objective(x) if holds and is_better else None

    def _allowed_error(self) -> float:
        """Of the objective: tol · (1 + 2 |cᵀ x|), as for DIMACS error 5.

        If the objective with its constant is smaller than cᵀ x, that takes its place.
        """
        x = self._x.value
        size = min(abs(self._program.c @ x), abs(self._program.objective(x)))
        return float(self._tol * (1 + 2 * size))

    def _doubt_of_objective(self, row: Fields) -> str | None:
        """What small DIMACS errors can hide: a gap beside a constant, or a costly miss."""
        x = self._x.value
        allowed = self._allowed_error()
        # Error 5 is the gap over one plus both objectives, and those are nearly equal here.
        gap = abs(row["dimacs5"]) * (1 + 2 * abs(self._program.c @ x))
        if gap > allowed:
            return f"the two objectives differ, by {gap:.2g}"
        price = self._program.price_of_misses(x, self._multipliers or [])
        if price > allowed:
            return f"x is not feasible, and that is worth {price:.2g} in the objective"
        return None

    def _doubt_without_reference(self, row: Fields) -> str | None:
        if DIMACS[0] not in row:
            return "nothing proves x optimal: there is no reference, and no finite Z"
        errors = [row[name] for name in DIMACS]
        k = int(np.argmax(np.abs(errors)))
        if not abs(errors[k]) <= self._tol:
            return f"{DIMACS_MEANINGS[k]}: DIMACS error {k + 1} is {errors[k]:.2g}"
        if doubt := self._doubt_of_objective(row):
            return doubt
        better = self._better_by_kyp()
        return None if better is None else f"a feasible point has the objective {better:.6g}"

    def _of_optimum(self, reference: float | None) -> Fields:
        if not np.all(abs(self._x.value) < HUGE):
            return _wrong(f"x is not finite, or is over {HUGE:g}")
        miss = self._miss_of_blocks()
        row = self._figures()
        row["violation"] = max(row["violation"], miss)
        if reference is not None and math.isinf(reference):
            return row | _wrong("the reference says that there is no optimum")
        if reference is not None:
            row["error"] = (row["gamma"] - reference) / (abs(reference) or 1.0)
        if miss > self._tol:
            return row | _wrong(f"a block is missed by {miss:.2g} at some frequency")
        if not row["violation"] <= self._tol:
            return row | _wrong(f"x is not feasible, by {row['violation']:.2g}")
        if reference is None:
            doubt = self._doubt_without_reference(row)
        else:
            doubt = None if abs(row["error"]) <= self._tol else "the objective is not the reference"
        return row | _wrong(doubt) if doubt else row

    def _is_infeasible(self) -> bool:
        if self._blocks:
            return error_of_proof_by_cuts(self.problem) <= self._proof_tol
        given = self._multipliers
        if given and infeasibility_error(self._program, given) <= self._proof_tol:
            return True
        # A function can pass its proof on, and so must.
        return not self._call and error_of_found_multipliers(self._program) <= self._proof_tol

    def _has_ray(self) -> bool:
        if self._call:
            return self._ray is not None  # which has been checked
        program = written_out(self._program, self._blocks) if self._blocks else self._program
        solvers = dict.fromkeys([*self._ray_finders, "CLARABEL"])
        return any(error_of_found_ray(program, each) <= self._proof_tol for each in solvers)

    def _of_no_optimum(self, reference: float | None) -> Fields:
        if reference is not None and math.isfinite(reference):
            return _wrong("the reference says that there is an optimum")
        says_infeasible = self._claim == Claim.INFEASIBLE
        if reference == self._program.sign * (math.inf if says_infeasible else -math.inf):
            return {}
        if self._note == cp.settings.INFEASIBLE_OR_UNBOUNDED and self._is_infeasible():
            return {"claimed": str(Claim.INFEASIBLE)}
        is_proven = self._is_infeasible() if says_infeasible else self._has_ray()
        if not is_proven:
            return _wrong(f"no proof that it is {self._claim} checks out")
        if reference is None:
            return {}
        other = UNBOUNDED if says_infeasible else Claim.INFEASIBLE
        return {"note": f"{self._claim} by a proof, though the reference's sign says {other}"}
