"""A user's own constraints and objective on the taps: called once, validated, and rechecked."""

import contextlib
import math
import warnings
from collections.abc import Callable
from types import GeneratorType
from typing import Any

import cvxpy as cp
import numpy as np

from lmidisc.backends.from_cvxpy import Compiled, too_large
from lmidisc.backends.kyp_method import solve_by_structure
from lmidisc.backends.solver import DEFAULT
from lmidisc.base.arguments import Array
from lmidisc.base.errors import InfeasibleError, InputError, InputTypeError, LmidiscError
from lmidisc.conic.presolve import CONSISTENT, RANK, independent
from lmidisc.results.goal import Goal, UnsuitedLength
from lmidisc.search.driver import Driver
from lmidisc.taps.allowed_set import Region, without_equalities
from lmidisc.taps.ellipsoid import Ellipsoid
from lmidisc.taps.form import Equalities

NO_MISS = 2e-8  # of a constraint's scale: a miss that counts as none
ZERO_GAP = 1e-8  # of the objective's scale: a gap that counts as none
PROJECTIONS = 3  # onto the allowed set; each is exact to a share of the distance that it covers
MAX_ENTRIES = 150_000_000  # rows times unknowns, of the dense data of the terms


def _contradiction() -> InfeasibleError:
    return InfeasibleError(
        "the constraints of subject_to cannot all hold, together with any pins and symmetry; "
        "loosen one, or use more taps"
    )


def _other_taps(taps: Array) -> Array:
    """As large as these, and with no pattern that an expression could cancel."""
    return np.asarray(abs(taps).max() * np.cos(np.arange(len(taps)) ** 2))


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
        raise UnsuitedLength(
            f"{name} failed on the taps, a cvxpy vector of {taps.size} entries: {error!r:.200}. "
            "Use cvxpy's functions on them, such as cp.sum and cp.abs, and <=, >= or =="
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
    """For a design whose unknowns x give the user's taps as `basis` x."""

    def __init__(self, goal: Goal, basis: Array) -> None:
        self.basis = basis
        self.taps = cp.Variable(len(basis), name="taps")
        self.constraints = []
        if goal.subject_to:
            given = _called(goal.subject_to, self.taps, "subject_to")
            self.constraints = checked_constraints(given, "subject_to")
        self.objective: Any = cp.Constant(0.0)
        if callable(goal.minimize):
            self.objective = _checked_objective(_called(goal.minimize, self.taps, "minimize"))
        problem = cp.Problem(cp.Minimize(self.objective), self.constraints)
        if any(parameter.value is None for parameter in problem.parameters()):
            raise InputError("a cvxpy Parameter in your terms has no value; set it first")
        rows = sum(
            each.size for each in self.constraints if not all(a.is_affine() for a in each.args)
        )
        if rows**2 > MAX_ENTRIES:  # each has an unknown of its own, and compiling them is slow
            raise too_large(rows, rows, MAX_ENTRIES)
        self._own = [variable for variable in problem.variables() if variable is not self.taps]
        self._regions: dict[tuple[bool, bool], tuple[Region, Array, Array]] = {}
        self._settled = b""  # the taps that the user's own variables were last solved for

    def _compiled(self, with_objective: bool, structured: bool) -> tuple[Region, Array, Array]:
        """The set in x without its equalities; and those, as E and f on the taps."""
        key = with_objective, structured
        if key not in self._regions:
            objective = cp.Minimize(self.objective if with_objective else 0)
            compiled = Compiled(objective, self.constraints, [self.taps], structured, MAX_ENTRIES)
            conic = compiled.conic
            if compiled.inequalities and conic.foreign_cones:
                return self._compiled(with_objective, False)
            own = compiled.watched[0].matrix.nonzero()[1]
            order = np.r_[own, np.delete(np.arange(len(conic.q)), own)]
            conic, E, f = without_equalities(conic.mapped(lambda M: M[..., order]), len(own))
            self._regions[key] = Region(conic, len(own)).times(self.basis), E, f
        return self._regions[key]

    def region(self, with_objective: bool = False, structured: bool = True) -> Region:
        """The x that the inequalities allow. Only our own method takes a `structured` one."""
        return self._compiled(with_objective, structured)[0]

    def with_pins(self, pins: Equalities) -> Equalities:
        """The user's equalities and the pins, as one set."""
        _, on_taps, wanted = self._compiled(False, True)
        if not len(wanted):
            return pins
        unit = abs(self.basis).max()
        own = on_taps @ self.basis / unit
        own[abs(own).max(1) < RANK] = 0  # symmetry has made these hold, or fail, by themselves
        E = np.vstack([pins[0], own])
        f = np.r_[pins[1], wanted / unit]
        basis, levels = independent(E, f)
        size = max(np.linalg.norm(f), np.linalg.norm(levels))
        if np.linalg.norm(E @ (levels @ basis) - f) > CONSISTENT * size:
            raise _contradiction()
        return basis, levels

    def _settle(self, taps: Array) -> None:
        """Give the taps their value, and the user's own variables the best that go with it."""
        if self._own and taps.tobytes() != self._settled:
            self._settled = taps.tobytes()
            size = abs(taps).max() or 1.0
            moved = cp.norm((self.taps - taps) / size, "inf")
            _solve_quietly(cp.Problem(cp.Minimize(moved), self.constraints))
            owns = any(variable is not self.taps for variable in self.objective.variables())
            if owns and moved.value is not None:
                near = moved <= moved.value + NO_MISS / 10
                _solve_quietly(cp.Problem(cp.Minimize(self.objective), [*self.constraints, near]))
        self.taps.value = taps

    def _size(self, constraint: Any) -> float:
        return float(max(np.max(abs(np.asarray(part.value))) for part in constraint.args))

    def holds_for(self, taps: Array) -> bool:
        """Whether the user's taps meet every constraint, as cvxpy evaluates what was written.

        A miss is measured against the size of its terms: at these taps, or at others as large.
        """
        if not self.constraints:
            return True
        self._settle(taps)
        if any(variable.value is None for variable in self._own):
            return False
        misses = np.array([violation_of(constraint) for constraint in self.constraints])
        scales = np.zeros(len(misses))
        for other in (taps, _other_taps(taps)) if misses.any() else ():
            self.taps.value = other
            with np.errstate(all="ignore"):
                sizes = [self._size(constraint) for constraint in self.constraints]
            scales = np.fmax(scales, np.nan_to_num(sizes, posinf=0.0))
        self.taps.value = taps
        return bool(np.all(misses <= NO_MISS * scales))

    def allows(self, x: Array) -> bool:
        """The same for the unknowns."""
        return self.holds_for(self.basis @ x)

    def value(self, x: Array) -> float:
        """The objective."""
        self._settle(self.basis @ x)
        with np.errstate(all="ignore"):
            value = self.objective.value
        return math.inf if value is None or np.isnan(value) else float(value)

    def resolution(self, x: Array) -> float:
        """The gap that counts as none, from the objective's size around x."""
        values = map(self.value, (0 * x, _other_taps(x), x))
        return ZERO_GAP * max((abs(value) for value in values if math.isfinite(value)), default=0.0)

    def repaired(self, x: Array, pins: Equalities, driver: Driver) -> Array:
        """x, or if it is outside the set, the nearest point inside that can be found."""
        for _ in range(PROJECTIONS):
            if self.allows(x):
                break
            ball = Ellipsoid(x, np.eye(len(x)) * (abs(x).max() or 1.0))
            if not (found := self.region().suited_to(x).nearest(ball, pins, driver)):
                break
            x = x + ball.spread @ found.allowed
        return x

    def any_allowed(self, near: Array, pins: Equalities, driver: Driver) -> Array | None:
        """Some x in the set. Only this calls it empty: from far off, a small set can look so."""
        size = float(abs(near).max()) or 1.0
        region = self.region().suited_to(near)
        if found := region.least(size, pins, driver):
            return found[0]
        if region.is_empty(size, pins, driver):
            raise _contradiction()
        return None
