"""A user's own constraints and objective on the taps: called once, validated, and rechecked."""

import contextlib
import math
import warnings
from collections.abc import Callable
from types import GeneratorType
from typing import Any

import cvxpy as cp
import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError, InputTypeError, LmidiscError
from lmidisc.results.goal import Goal
from lmidisc.solvers.compiled import Compiled
from lmidisc.solvers.driver import Driver
from lmidisc.solvers.kyp_method import solve_by_structure
from lmidisc.solvers.layer import DEFAULT
from lmidisc.solvers.region import Region

BROKEN = 2e-8  # of a constraint's scale: a miss that counts as none
ZERO_GAP = 1e-8  # of the objective's scale: a gap that counts as none


def checked_constraints(given: Any, name: str) -> list[Any]:
    """What a user's function returned, as a flat list of convex constraints."""
    if isinstance(given, cp.Constraint):
        if not given.is_dcp():
            raise InputError(
                f"a constraint of {name} is not convex by cvxpy's rules (DCP): {str(given):.80}. "
                "Bound a convex expression from above, or a concave one from below"
            )
        return [given]
    if not isinstance(given, list | tuple | GeneratorType):
        raise InputTypeError(
            f"{name} must return a list of cvxpy constraints, such as [cp.sum(taps) == 1], but it "
            f"gave {type(given).__name__}"
        )
    return [constraint for item in given for constraint in checked_constraints(item, name)]


def _checked_objective(given: Any) -> Any:
    given = given.args[0] if isinstance(given, cp.Minimize) else given
    if not isinstance(given, cp.Expression) or given.size != 1 or given.is_complex():
        shape = f" of the shape {given.shape}" if isinstance(given, cp.Expression) else ""
        raise InputTypeError(
            "minimize must return a real scalar cvxpy expression, such as cp.norm1(taps), but it "
            f"gave {type(given).__name__}{shape}"
        )
    if not given.is_convex():
        raise InputError(
            f"the objective of minimize is not convex by cvxpy's rules (DCP): {str(given):.80}. "
            "Use a convex one, such as a norm; to maximize a concave one, negate it"
        )
    return cp.sum(given)


def _called(function: Callable[[Any], Any], taps: Any, name: str) -> Any:
    try:
        return function(taps)
    except LmidiscError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} failed on the taps, a cvxpy vector of {taps.size} entries: "
            f"{error!r:.200}. Use "
            "cvxpy's functions on them, such as cp.sum and cp.abs, and <=, >= or =="
        ) from error


def violation_of(constraint: Any) -> float:
    """By how much the values of its variables break a constraint."""
    with np.errstate(all="ignore"):
        return float(np.max(np.nan_to_num(constraint.violation(), nan=np.inf)))


def _solve_quietly(problem: Any) -> None:
    with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
        warnings.filterwarnings("ignore", module="lmidisc|cvxpy")
        try:
            solve_by_structure(problem)
        except InputError:  # a cone that it does not take
            problem.solve(solver=DEFAULT)


class Terms:
    """For a design whose unknowns x give the user's taps as `basis` x.

    `objective` stands in for the goal's, as for the rms error.
    """

    def __init__(
        self, goal: Goal, basis: Array, objective: Callable[[Any], Any] | None = None
    ) -> None:
        self.goal = goal
        self.basis = basis
        self.taps = cp.Variable(len(basis), name="taps")
        self.constraints = []
        if goal.subject_to:
            given = _called(goal.subject_to, self.taps, "subject_to")
            self.constraints = checked_constraints(given, "subject_to")
        objective = objective or (goal.minimize if callable(goal.minimize) else None)
        self.objective: Any = cp.Constant(0.0)
        if objective:
            self.objective = _checked_objective(_called(objective, self.taps, "minimize"))
        self._problem = cp.Problem(cp.Minimize(self.objective), self.constraints)
        if any(parameter.value is None for parameter in self._problem.parameters()):
            raise InputError("a cvxpy Parameter in your terms has no value; set it first")
        self._regions: dict[tuple[bool, bool], Region] = {}

    def region(self, aimed: bool = False, structured: bool = True) -> Region:
        """The allowed x; if `aimed`, with the objective. Only our own method takes `structured`."""
        if (aimed, structured) not in self._regions:
            objective = cp.Minimize(self.objective if aimed else 0)
            compiled = Compiled(objective, self.constraints, [self.taps], structured)
            conic = compiled.conic
            if compiled.inequalities and conic.foreign_cones:
                return self.region(aimed, False)
            own = compiled.watched[0].matrix.nonzero()[1]
            identity = np.eye(len(conic.q))
            T = np.hstack([identity[:, own] @ self.basis, np.delete(identity, own, 1)])
            region = Region(conic.substituted(np.zeros(len(T)), T), self.basis.shape[1])
            self._regions[aimed, structured] = region
        return self._regions[aimed, structured]

    def _settle(self, taps: Array) -> None:
        """Give the taps their value, and the user's own variables the best that go with it."""
        if any(variable is not self.taps for variable in self._problem.variables()):
            size = abs(taps).max() or 1.0
            moved = cp.norm((self.taps - taps) / size, "inf")
            _solve_quietly(cp.Problem(cp.Minimize(moved), self.constraints))
            owns = any(variable is not self.taps for variable in self.objective.variables())
            if owns and moved.value is not None:
                near = moved <= moved.value + BROKEN / 10
                _solve_quietly(cp.Problem(cp.Minimize(self.objective), [*self.constraints, near]))
        self.taps.value = taps

    def _sizes(self, constraint: Any) -> Array:
        return np.array([np.max(abs(np.asarray(part.value))) for part in constraint.args])

    def breach(self, x: Array) -> float:
        """The worst miss of a constraint, over its scale, as cvxpy evaluates what was written.

        The scale is the size of its terms: at these taps, or at others as large.
        """
        taps = self.basis @ x
        self._settle(taps)
        if any(
            variable.value is None
            for variable in self._problem.variables()
            if variable is not self.taps
        ):
            return math.inf if self.constraints else 0.0
        misses = np.array([violation_of(constraint) for constraint in self.constraints])
        scales = np.full(len(misses), 1e-300)
        for other in (taps, abs(taps).max() * np.cos(np.arange(len(taps)) ** 2)):
            self.taps.value = other
            with np.errstate(all="ignore"):
                sizes = [self._sizes(constraint).max() for constraint in self.constraints]
            scales = np.fmax(scales, np.nan_to_num(sizes, posinf=0.0))
        return float((misses / scales).max(initial=0.0))

    def allows(self, x: Array) -> bool:
        """Whether x meets every constraint."""
        return not self.constraints or self.breach(x) <= BROKEN

    def value(self, x: Array) -> float:
        """The objective."""
        self._settle(self.basis @ x)
        with np.errstate(all="ignore"):
            value = self.objective.value
        return math.inf if value is None or np.isnan(value) else float(value)

    def resolution(self, x: Array) -> float:
        """The gap that counts as none, from the objective's size around x."""
        others = x, 0 * x, abs(x).max() * np.cos(np.arange(len(x)) ** 2)
        sizes = [abs(value) for value in map(self.value, others) if math.isfinite(value)]
        return ZERO_GAP * max(sizes, default=0.0)

    def repaired(self, x: Array, equalities: tuple[Array, Array], driver: Driver) -> Array:
        """x, or if a solver's error has carried it out of the set, the nearest point inside."""
        if self.allows(x):
            return x
        spread = np.eye(len(x)) * (abs(x).max() or 1.0)
        found = self.region().with_equalities(*equalities).nearest(x, spread, driver)
        return x if found is None else x + spread @ found[0]
