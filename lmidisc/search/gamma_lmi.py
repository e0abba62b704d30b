"""What all the bounded-real LMIs share: their blocks, and the two SDPs made from each.

The discrete bounded-real lemma (Gahinet and Apkarian, 1994): a stable (A, B, C, D) has
norm at most γ if and only if some P makes

    diag(P, γ² I) − [A B]ᵀ P [A B] − [C D]ᵀ [C D] ⪰ 0.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg, sparse

from lmidisc.backends.solver import Claim, Outcome
from lmidisc.base.arguments import Array
from lmidisc.conic.kyp.inequality import Inequality, cleaned, with_storage
from lmidisc.results.bracket import Bracket, Trial
from lmidisc.results.status import Verdict
from lmidisc.search.bisection import bisect_level
from lmidisc.search.driver import Driver
from lmidisc.systems.balancing import gramian_factor, narrowed
from lmidisc.systems.statespace import StateSpace

# For matrices scaled to about one: how far under zero an eigenvalue may be, if a converged solve
# has found a margin; and how far under a negative margin, if that is to show infeasibility.
FEASIBLE_WITHIN = 1e-5
CONSISTENT_WITHIN = 1e-4


def dissipation(system: StateSpace, P: Any, level: Any, basis: Array | None = None) -> Any:
    """The bounded-real matrix with `level` for γ², on the columns of `basis` in (x, w)."""
    n = system.order
    N = np.eye(n + system.B.shape[1]) if basis is None else basis
    # As sparse matrices: cvxpy 1.10 keeps the zeros of dense ones, which is 7.6 GB for 64 taps.
    present = sparse.csr_array(cleaned(N[:n]))
    following = sparse.csr_array(cleaned(np.hstack([system.A, system.B]) @ N))
    return with_storage(supply_of(system, level, N), P, present, following)


def supply_of(system: StateSpace, level: Any, basis: Array) -> Any:
    """level · |w|² − |C x + D w|², on the columns of `basis`."""
    inputs = basis[system.order :]
    outputs = np.hstack([system.C, system.D]) @ basis
    return level * cleaned(inputs.T @ inputs) - outputs.T @ outputs


def slowness_basis(system: StateSpace, spared: int = 0) -> Array:
    """Columns in (x, w) that stretch slow modes, which dissipate little in one step.

    The first `spared` states are left alone.
    """
    basis = np.eye(system.order + system.B.shape[1])
    n = system.order
    if spared < n:
        basis[spared:n, spared:n] = narrowed(gramian_factor(system.A, np.eye(n))[spared:])
    return basis


def kernel_basis(rows: Array, basis: Array) -> Array:
    """The combinations of the columns of `basis` that `rows` maps to zero."""
    return np.asarray(basis @ linalg.null_space(rows @ basis, 1e-11))


class LevelLmi(ABC):
    """Matrix inequalities that are affine in their variables and in level = (γ / unit)^power."""

    unit: float
    power = 2
    balanced = True
    checks_blocks = False  # whether the solver kyp does; a design checks its own filter
    latest: cp.Problem  # the SDP that was solved last
    outcome: Outcome  # and how that ended

    @abstractmethod
    def matrices(self, level: Any) -> list[Any]:
        """The matrices that must be positive semidefinite, or each as an `Inequality`."""

    def solution(self, outcome: Outcome, gamma: float) -> Any:
        """What to keep of a solve, while the variables hold its values."""
        return None

    def side_constraints(self) -> list[Any]:
        """Further constraints, which no margin affects."""
        return []

    def posed(self, objective: Any, level: Any, margin: Any, *rest: Any) -> cp.Problem:
        """The SDP in which every matrix is at least `margin` times the identity."""
        cones = []
        for M in self.matrices(level):
            if isinstance(M, Inequality):
                if isinstance(margin, cp.Variable):  # then it no longer says what its block states
                    supply = M.supply - margin * np.eye(M.supply.shape[0])
                    M = replace(M, supply=supply, statement=None)
                cones += M.constraints
            elif M.size:
                cones.append((M + M.T) / 2 - margin * np.eye(M.shape[0]) >> 0)
        self._cones = len(cones)
        return cp.Problem(objective, [*cones, *rest])

    @cached_property
    def minimization(self) -> cp.Problem:
        """The SDP whose optimal value is the least level."""
        level = cp.Variable(name="level")
        return self.posed(cp.Minimize(level), level, 0, *self.side_constraints())

    @cached_property
    def _feasibility(self) -> cp.Problem:
        """The widest margin at a given level. It is always feasible, and compiled once."""
        margin = cp.Variable(name="margin")
        self._level = cp.Parameter()
        return self.posed(
            cp.Maximize(margin), self._level, margin, margin <= 1, *self.side_constraints()
        )

    def solved(self, problem: cp.Problem, driver: Driver) -> Outcome:
        """Solve one of its SDPs."""
        unknowns = sum(variable.size for variable in problem.variables())
        size = unknowns * sum(cone.size for cone in problem.constraints)
        hints = {"equilibrate_enable": not self.balanced}  # rescaling balanced data breaks it
        self.latest = problem
        self.outcome = driver.backend.solver.solve(
            problem, driver.tol, size, hints, self.checks_blocks
        )
        return self.outcome

    def _least_eigenvalue(self) -> float:
        """Over all the matrices, at the values of the latest solve."""
        problem = self.latest
        margin = problem.objective.value if isinstance(problem.objective, cp.Maximize) else 0.0
        blocks = [cone.expr.value for cone in problem.constraints[: self._cones]]
        return float(min(np.linalg.eigvalsh(M)[0] for M in blocks) + margin)

    def violation(self) -> float:
        """By how much the latest solution breaks the inequalities, recomputed here."""
        return max(0.0, -self._least_eigenvalue())

    def minimize(self, driver: Driver) -> Trial:
        """One solve with γ as a variable."""
        problem = self.minimization
        outcome = self.solved(problem, driver)
        if outcome.values is None or outcome.claim is Claim.INFEASIBLE:
            return Trial(math.nan, Verdict.FAILED, note=outcome.note)
        gamma = self.unit * max(float(problem.objective.value), 0.0) ** (1 / self.power)
        verdict = Verdict.FAILED if outcome.claim is Claim.TIME_LIMIT else Verdict.FEASIBLE
        return Trial(gamma, verdict, self.solution(outcome, gamma), outcome.note)

    def probe(self, driver: Driver, gamma: float) -> Trial:
        """One solve at a fixed γ. Only a converged solve can call it infeasible."""
        problem = self._feasibility
        self._level.value = (gamma / self.unit) ** self.power
        outcome = self.solved(problem, driver)
        if outcome.values is None or outcome.claim is Claim.INFEASIBLE:
            return Trial(gamma, Verdict.FAILED, note=outcome.note)
        margin = float(problem.objective.value)
        least = self._least_eigenvalue()
        converged = outcome.note in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
        verdict = Verdict.FAILED
        if least > 0 or (converged and margin > 0 and least > -FEASIBLE_WITHIN):
            verdict = Verdict.FEASIBLE
        elif converged and margin <= 0 and least > 2 * margin - CONSISTENT_WITHIN:
            verdict = Verdict.INFEASIBLE
        return Trial(
            gamma, verdict, self.solution(outcome, gamma), f"{outcome.note}, margin {margin:.1e}"
        )

    def search(self, driver: Driver, search: str, lower: float, upper: float = math.inf) -> Bracket:
        """The solver's opinion of the optimal level, which is known to be in [lower, upper]."""
        if search == "bisect":
            probe = partial(self.probe, driver)
            width = driver.tol / 3
            first = [lower * (1 + width)] + ([upper * (1 + width)] if upper < math.inf else [])
            return bisect_level(driver, "lmi", probe, Bracket(lower), width, first)
        bracket = Bracket(lower)
        bracket.update(driver.attempt("lmi", partial(self.minimize, driver)))
        return bracket
