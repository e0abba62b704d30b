"""A cvxpy problem with cuts in place of its blocks, solved until its answer passes their check.

The blocks' matrix inequalities are left out, not merely joined by the cuts. Beside a sharp pole
they can be too tight as well as too loose, and they make the solver break down.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lmidisc.backends.from_cvxpy import Compiled, without_blocks
from lmidisc.backends.margins import (
    shortfall,
    unit_elements,
    widest_program,
)
from lmidisc.backends.units import is_swamped, scales_for, units_at, unproven_sizes
from lmidisc.base.arguments import Array
from lmidisc.base.clock import Clock
from lmidisc.conic.kyp.inequality import Inequality
from lmidisc.conic.presolve import Equilibration
from lmidisc.conic.problem import Conic, Ending, Solution
from lmidisc.statements.cuts import Cuts
from lmidisc.statements.form_bound import FormBound
from lmidisc.statements.statement import Lows, Statement, statements_of

ZOOM = 1e-6  # of the size of its terms: the finest scale on which a cone is solved
SHORTFALL = 1e-7  # of the cones' scale: by how much multipliers must show that they do not meet
DOUBTS = 3  # proofs that are tried again on other scales
OWN_ROUNDING = 0.5  # of a form's rounding: that of M's entries, at half a unit in the last place
UNFELT = 1e-10  # of the data: a cost that leaves an objective of zero as good as zero
BREAKDOWNS = 5  # and solves that the cuts leave unbounded, or whose proof is in doubt
REFINEMENTS = 2  # the first of those, after which an unbounded problem gets a finer mesh


class Solved(NamedTuple):
    """One solve, and its objective. An ending that is not `accurate` proves nothing."""

    solution: Solution
    value: float


class Round(NamedTuple):
    """A solve and the check of its blocks. If the solve proves that no point exists, none."""

    solved: Solved
    checked: list[Lows] | None

    @property
    def miss(self) -> float:
        """The largest, of any block."""
        if self.checked is None:
            return math.inf
        return -min((lows.worst for lows in self.checked), default=0.0)


def cuts_for(constraints: list[Any], known: Sequence[Array] = ()) -> list[Cuts]:
    """The first cuts of each block. `known` has frequencies that matter, for each in turn."""
    statements = statements_of(constraints)
    hints = known if len(known) == len(statements) else [None] * len(statements)
    return [Cuts(statement, w) for statement, w in zip(statements, hints)]


class Relaxation:
    """`solve` takes conic data. The `cuts` of the blocks may be shared with other problems."""

    def __init__(
        self,
        objective: Any,
        constraints: list[Any],
        solve: Callable[[Conic], Solution],
        cuts: list[Cuts],
        also_watched: Sequence[Any] = (),
        most_entries: float = math.inf,
    ) -> None:
        self.replaced, kept = without_blocks(objective, constraints)
        watched = [expression for each in cuts for expression in each.statement.expressions]
        self.compiled = Compiled(objective, kept, [*watched, *also_watched], most_entries)
        tables = iter(affine.table for affine in self.compiled.watched)
        self._tables = [[next(tables) for _ in each.statement.expressions] for each in cuts]
        self.cuts = cuts
        self.failures = 0
        self._solve = solve
        self._counts: list[int] = []  # of each block's parts, in the last solve
        self._z: Array | None = None
        self._finest = 1.0
        self._sizes: Array | None = None  # of the unknowns, for one solve that doubts a proof
        self._cost_of_back_off = 0.0  # to the objective, in the last solve
        self._doubts = 0
        self._doubted: Solved | None = None  # the proof that the next point must escape

    def conic(self) -> Conic:
        """With the cuts so far."""
        groups = [cuts.parts(tables) for cuts, tables in zip(self.cuts, self._tables)]
        self._counts = list(map(len, groups))
        conic = self.compiled.conic
        return conic._replace(parts=[*conic.parts, *(part for group in groups for part in group)])

    def _scaled(self, conic: Conic) -> Equilibration:
        """For a step from the last answer, on the scales that it shows."""
        if self._sizes is not None:
            units = units_at(conic, self._sizes, 1.0)
        elif self._z is not None:
            units = units_at(conic, self._z, self._finest)
        else:
            return Equilibration(conic, conic.geometric_scales())
        shifted = conic if self._z is None else conic.shifted(self._z)
        return Equilibration(shifted, scales_for(conic, units))

    def _solved(self, conic: Conic) -> Solution:
        try:
            with np.errstate(all="ignore"):
                return self._solve(conic)
        except np.linalg.LinAlgError:
            return Solution.without_values(Ending.BREAKDOWN, conic)

    def _moved(self, scaled: Equilibration, solution: Solution, is_proof: bool) -> Solved:
        may_doubt = is_proof and self._doubts < DOUBTS
        escaping = unproven_sizes(scaled.conic, solution) if may_doubt else None
        self._sizes = None
        if escaping is not None:
            self._doubts += 1
            self._sizes = abs(scaled.invert(solution._replace(z=np.maximum(escaping, 1))).z)
            if solution.accurate:
                self._doubted = Solved(scaled.invert(solution), math.inf)
            solution = solution._replace(accurate=False)
        solution = scaled.invert(solution)
        if solution.ending is Ending.SOLVED:
            self._z = solution.z if self._z is None else self._z + solution.z
            solution = solution._replace(z=self._z)
        elif solution.ending is Ending.BREAKDOWN:
            self._finest = min(1e3 * self._finest, 1.0)
        conic = self.compiled.conic
        return Solved(solution, float(conic.q @ solution.z + conic.offset))

    @property
    def is_scaled(self) -> bool:
        """Whether the next solve has an answer to take its scales from."""
        return self._z is not None and self._sizes is None

    def minimize(self, back_off: float = 0.0) -> Solved:
        """The objective. Each cut is drawn in by `back_off` of its scale."""
        scaled = self._scaled(self.conic())
        parts = list(scaled.conic.parts)
        places = range(len(self.compiled.conic.parts), len(parts)) if back_off else ()
        shifts = {k: back_off * unit_elements(parts[k]) for k in places}
        for k, shift in shifts.items():
            parts[k] = parts[k]._replace(h=parts[k].h - shift)
        solution = self._solved(scaled.conic._replace(parts=parts))
        self._cost_of_back_off = float(sum(solution.us[k] @ shift for k, shift in shifts.items()))
        return self._moved(scaled, solution, solution.ending is Ending.INFEASIBLE)

    def widest_margin(self) -> Solved:
        """The point furthest inside every cone, each on its own scale; or a proof that none is."""
        scaled = self._scaled(self.conic())
        solution = self._solved(widest_program(scaled.conic))
        margin = solution.z[-1]
        return self._proof_or_point(scaled, solution._replace(z=solution.z[:-1]), margin)

    def _proof_or_point(self, scaled: Equilibration, solution: Solution, margin: float) -> Solved:
        """From a search for a margin, whose own cones come last."""
        solution = solution._replace(us=solution.us[: len(scaled.conic.parts)])
        is_proof = shortfall(scaled.conic, solution, margin) > SHORTFALL
        if is_proof:
            solution = solution._replace(ending=Ending.INFEASIBLE)
        return self._moved(scaled, solution, is_proof)

    def _values(self, z: Array) -> list[list[Array]]:
        return [
            [
                (table @ np.r_[z, 1]).reshape(expression.shape, order="F")
                for table, expression in zip(tables, cuts.statement.expressions)
            ]
            for cuts, tables in zip(self.cuts, self._tables)
        ]

    def rounds(self, step: Callable[[], Solved], clock: Clock, most: int) -> Iterator[Round]:
        """Solve by `step`, check each block, and cut where it is missed, until the caller accepts.

        The rounds also end with a proof that no point exists, or when the solves keep failing. A
        proof in doubt stands if the point that escapes it is so large that it is lost in rounding.
        """
        for _ in range(most):
            if clock.remaining <= 0 or self.failures == BREAKDOWNS:
                return
            solved = step()
            solution = solved.solution
            if solution.ending is Ending.INFEASIBLE and any(cuts.room for cuts in self.cuts):
                return  # such cuts ask a little more than the blocks do, and so prove nothing
            if solution.ending is Ending.INFEASIBLE and solution.accurate:
                yield Round(solved, None)
                return
            if solution.ending is not Ending.SOLVED:
                self.failures += 1
                if solution.ending is Ending.UNBOUNDED and self.failures <= REFINEMENTS:
                    for cuts in self.cuts:
                        cuts.refine()
                continue
            if self._doubted and is_swamped(self.conic(), solution.z):
                yield Round(self._doubted, None)
                return
            self._doubted = None
            blocks = list(zip(self.cuts, self._values(solution.z)))
            checked = [cuts.check(values) for cuts, values in blocks]
            latest = Round(solved, checked)
            yield latest
            for (cuts, values), lows in zip(blocks, checked):
                cuts.add(values, lows)
            self._finest = float(np.clip(latest.miss, ZOOM, 1.0))  # the nearer, the finer

    def unpack(self, solution: Solution, status: str) -> None:
        """Give the user's variables, and the constraints that were kept, their values."""
        self.compiled.unpack(solution, status)

    @property
    def places(self) -> Array:
        """Where each block's parts began in the last solve, and where the last ended."""
        return np.cumsum([len(self.compiled.conic.parts), *self._counts])

    def _multipliers(self, solution: Solution) -> dict[Statement, Iterator[tuple[Array, Array]]]:
        return {
            cuts.statement: cuts.multipliers(solution.us[start:end])
            for cuts, (start, end) in zip(self.cuts, pairwise(self.places))
        }

    def _felt_back_off(self, solution: Solution) -> float:
        """Its cost, unless that is nothing beside the data's part in the objective, Σ |u| |h|."""
        if not self._cost_of_back_off:
            return 0.0
        data = sum(abs(u) @ abs(part.h) for u, part in zip(solution.us, self.conic().parts))
        return self._cost_of_back_off if self._cost_of_back_off > UNFELT * data else 0.0

    def blur(self, solution: Solution) -> float:
        """Σ |Y| R: how far rounding can move the objective, with any room that was left for it.

        The multiplier Y of a cut is the objective's slope in the form, and R the form's rounding.
        """
        if solution.ending is not Ending.SOLVED:
            return 0.0
        multipliers = self._multipliers(solution)
        total = self._felt_back_off(solution)
        for cuts, values in zip(self.cuts, self._values(solution.z)):
            statement = cuts.statement
            is_users_own = statement.block.__name__ == "kyp"  # other blocks form their M exactly
            if not (isinstance(statement, FormBound) and (is_users_own or cuts.room)):
                continue
            for w, Y in multipliers[statement]:
                rounding = statement.rounding(values, w, statement.signals.at(w))
                total += (OWN_ROUNDING + cuts.room) * np.nansum(abs(Y) * rounding)
        return float(total)

    def covariances(self, solution: Solution) -> dict[Inequality, Array]:
        """The multiplier of each inequality that was replaced, from those of the last solve's cuts.

        A cut's multiplier Y stands for the covariance Re(W Y W*), where W holds v̂ and any outputs.
        """
        by_statement = self._multipliers(solution)
        found = {}
        for inequality in self.replaced:
            form: Any = inequality.form
            signals = inequality.statement.signals
            side = inequality.M.shape[0]
            Z = np.zeros((side, side))
            for w, Y in by_statement[inequality.statement]:
                with np.errstate(all="ignore"):
                    v = np.nan_to_num(form.signals(signals.points(w)), posinf=0.0, neginf=0.0)
                _, rows, m = v.shape
                W = np.zeros((len(w), side, Y.shape[1]), complex)
                W[:, :rows, :m] = v
                W[:, rows:, m:] = np.kron(form.doubling, np.eye(Y.shape[1] - m))
                Z += np.tensordot(W @ Y, W.conj(), ((0, 2), (0, 2))).real
            found[inequality] = (Z + Z.T) / 2
        return found
