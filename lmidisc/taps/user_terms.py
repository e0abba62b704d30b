"""A user's own constraints and objective on the taps: called once, validated, and rechecked."""

import contextlib
import math
import warnings
from collections.abc import Callable
from types import GeneratorType
from typing import Any

import cvxpy as cp
import numpy as np

from lmidisc.backends.from_cvxpy import Compiled, too_large, without_blocks
from lmidisc.backends.kyp_method import solve_by_structure
from lmidisc.backends.own_scale import unrelated
from lmidisc.backends.repair import others_hold
from lmidisc.backends.solver import DEFAULT
from lmidisc.base.arguments import Array
from lmidisc.base.errors import (
    InfeasibleError,
    InputError,
    InputTypeError,
    LmidiscError,
    withholding,
)
from lmidisc.conic.kyp.inequality import Storage
from lmidisc.conic.presolve import CONSISTENT, RANK, independent
from lmidisc.conic.problem import Conic
from lmidisc.results.goal import Goal, UnsuitedLength
from lmidisc.search.driver import Driver
from lmidisc.statements.cuts import NEARLY_MISSED, Cuts
from lmidisc.statements.statement import HOLDS, statements_of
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


def _solve_quietly(problem: Any) -> None:
    with warnings.catch_warnings(), contextlib.suppress(cp.SolverError), withholding():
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
        self._own = [
            v for v in problem.variables() if v is not self.taps and not isinstance(v, Storage)
        ]
        self._cuts = [Cuts(statement) for statement in statements_of(self.constraints)]
        self._programs: dict[bool, Compiled] = {}
        self._verdict = b"", False  # on the last taps
        self._regions: dict[bool, tuple[Region, Array, Array]] = {}
        self._settled = b""  # the taps that the user's own variables were last solved for

    @property
    def has_blocks(self) -> bool:
        """Whether any constraint is from `lmidisc.lmi`."""
        return bool(self._cuts)

    def _conic(self, with_objective: bool) -> tuple[Conic, Array]:
        """With cuts in place of the blocks; and where the taps are among its unknowns."""
        if with_objective not in self._programs:
            objective = cp.Minimize(self.objective if with_objective else 0)
            _, kept = without_blocks(objective, self.constraints)
            watched = [
                self.taps,
                *(each for cuts in self._cuts for each in cuts.statement.expressions),
            ]
            self._programs[with_objective] = Compiled(objective, kept, watched, False, MAX_ENTRIES)
        compiled = self._programs[with_objective]
        tables = iter(affine.table for affine in compiled.watched[1:])
        parts = list(compiled.conic.parts)
        for cuts in self._cuts:
            parts += cuts.parts([next(tables) for _ in cuts.statement.expressions])
        return compiled.conic._replace(parts=parts), compiled.watched[0].matrix.nonzero()[1]

    def _compiled(self, with_objective: bool) -> tuple[Region, Array, Array]:
        """The set in x without its equalities; and those, as E and f on the taps."""
        if with_objective not in self._regions:
            conic, own = self._conic(with_objective)
            order = np.r_[own, np.delete(np.arange(len(conic.q)), own)]
            conic, E, f = without_equalities(conic.mapped(lambda M: M[..., order]), len(own))
            self._regions[with_objective] = Region(conic, len(own)).times(self.basis), E, f
        return self._regions[with_objective]

    def region(self, with_objective: bool = False) -> Region:
        """The x that the inequalities allow, and the blocks at the frequencies seen so far."""
        return self._compiled(with_objective)[0]

    def with_pins(self, pins: Equalities) -> Equalities:
        """The user's equalities and the pins, as one set."""
        _, on_taps, wanted = self._compiled(False)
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

    def holds_for(self, taps: Array) -> bool:
        """Whether the user's taps meet every constraint: as cvxpy evaluates it, or by its check.

        A block that is missed, or nearly, gets cuts there for every later program.
        """
        if not self.constraints:
            return True
        if self._verdict[0] != taps.tobytes():
            self._settle(taps)
            holds = others_hold(self.constraints, NO_MISS)
            blocks = [self._block_holds(cuts) for cuts in self._cuts]
            self._verdict = taps.tobytes(), holds and all(blocks)
        return self._verdict[1]

    def violation(self, taps: Array) -> float:
        """The most by which a constraint is missed, or a block's margin; 0 if they hold."""
        if self.holds_for(taps):
            return 0.0
        plain = [c for c in self.constraints if not hasattr(c, "statement")]
        if any(variable.value is None for c in plain for variable in c.variables()):
            return math.inf
        misses = [np.max(c.violation()) for c in plain]
        for statement in (cuts.statement for cuts in self._cuts):
            values = statement.values
            misses.append(math.inf if values is None else -statement.lows(values).worst)
        return float(max(misses))

    def _block_holds(self, cuts: Cuts) -> bool:
        if (values := cuts.statement.values) is None:
            return False
        lows = cuts.statement.lows(values)
        if lows.worst < NEARLY_MISSED:
            cuts.add(values, lows)
            self._regions.clear()
        return lows.worst >= -HOLDS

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
        values = map(self.value, (0 * x, unrelated(x), x))
        return ZERO_GAP * max((abs(value) for value in values if math.isfinite(value)), default=0.0)

    def repaired(self, x: Array, pins: Equalities, driver: Driver) -> Array:
        """x, or if it is outside the set, the nearest point inside that can be found."""
        for _ in range(5 * PROJECTIONS if self._cuts else PROJECTIONS):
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
