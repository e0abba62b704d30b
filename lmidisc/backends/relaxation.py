"""A cvxpy problem with cuts in place of its blocks, solved until its answer passes their check.

The blocks' matrix inequalities are left out, not merely joined by the cuts. Beside a sharp pole
they can be too tight as well as too loose, and they make the solver break down.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lmidisc.backends.from_cvxpy import Compiled, without_blocks
from lmidisc.base.arguments import Array
from lmidisc.base.clock import Clock
from lmidisc.conic.interior.semidefinite import packed
from lmidisc.conic.kyp.inequality import Inequality
from lmidisc.conic.presolve import Equilibration
from lmidisc.conic.problem import Cone, Conic, Ending, Part, Solution
from lmidisc.statements.cuts import Cuts
from lmidisc.statements.statement import Lows, Statement, statements_of
from lmidisc.systems.zpk import EPS

ZOOM = 1e-6  # of the size of its terms: the finest scale on which a cone is solved
CANCELS = 1e-3  # of its terms: a residual of a proof that is small enough
SHORTFALL = 1e-7  # of the cones' scale: by how much multipliers must show that they do not meet
DOUBTS = 3  # proofs that are tried again on other scales
MOST_MARGIN = 1e-2  # that a search for a margin asks for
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


def _unit_element(part: Part) -> Array:
    """Of its cones, if they have one that a margin can be taken along."""
    if part.cone is Cone.SEMIDEFINITE:
        return packed(np.eye(int(np.sqrt(2 * part.width))))
    return np.eye(1, part.width)[0] if part.cone is Cone.SECOND_ORDER else np.zeros(part.width)


def _scales_at(conic: Conic, z: Array, finest: float) -> tuple[Array, Array]:
    """For each cone and equality, the size of its slack at z, and that of its terms.

    An unknown that all but vanishes counts with the least size at which it matters to some cone.
    """
    sizes = conic.sizes()
    terms = sizes @ np.r_[abs(z), 1]
    shared = np.count_nonzero(sizes, axis=1) > 1
    with np.errstate(all="ignore"):
        matters = (terms[shared, None] / sizes[shared, :-1]).min(
            0, initial=np.inf, where=sizes[shared, :-1] > 0
        )
    terms = sizes @ np.r_[np.maximum(abs(z), np.where(np.isfinite(matters), matters, 1.0)), 1]
    terms[terms == 0] = 1
    slacks = [abs(part.h + part.G @ z).reshape(-1, part.width).max(1) for part in conic.parts]
    slack = np.concatenate([*slacks, terms[len(terms) - len(conic.f) :]])
    return np.maximum(slack, finest * terms), terms


def _unproven_sizes(conic: Conic, solution: Solution) -> Array | None:
    """For a proof that no point exists: the sizes at which unknowns would escape it, if any would.

    A proof needs Σ Gᵀ u − Eᵀ ν = 0. The solver has made that small beside the data, but it must be
    small beside its own terms. Otherwise the solution is only far larger than the data.
    """
    widths = [part.width for part in conic.parts]
    norms = [np.linalg.norm(u.reshape(-1, width), axis=1) for u, width in zip(solution.us, widths)]
    weighted = np.concatenate([*norms, abs(solution.nu)])[:, None] * conic.sizes()
    data = weighted[:, -1]
    terms = weighted[data > CANCELS * data.max(initial=0.0), :-1].sum(0)
    residual = sum(u @ part.G for u, part in zip(solution.us, conic.parts)) - solution.nu @ conic.E
    escapes = (abs(residual) > CANCELS * terms) & (terms > 0)
    return np.where(escapes, data.sum() / np.maximum(terms, 1e-300), 0) if escapes.any() else None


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
        self._doubts = 0

    def conic(self) -> Conic:
        """With the cuts so far."""
        groups = [cuts.parts(tables) for cuts, tables in zip(self.cuts, self._tables)]
        self._counts = list(map(len, groups))
        conic = self.compiled.conic
        return conic._replace(parts=[*conic.parts, *(part for group in groups for part in group)])

    def _scaled(self, conic: Conic) -> tuple[Equilibration, list[Array]]:
        """For a step from the last answer, on the scales that it shows; and each cone's terms."""
        if self._sizes is not None:
            slack = terms = _scales_at(conic, self._sizes, 1.0)[1]
        elif self._z is not None:
            slack, terms = _scales_at(conic, self._z, self._finest)
        else:
            scales = conic.geometric_scales()
            return Equilibration(conic, scales), [np.ones(len(rows)) for rows in scales[0]]
        columns = (conic.sizes()[:, :-1] / slack[:, None]).max(0, initial=0.0)
        scales = conic.by_part(1 / slack), 1 / np.where(columns > 0, columns, 1)
        return Equilibration(
            conic if self._z is None else conic.shifted(self._z), scales
        ), conic.by_part(terms / slack)

    def _solved(self, conic: Conic) -> Solution:
        try:
            with np.errstate(all="ignore"):
                return self._solve(conic)
        except np.linalg.LinAlgError:
            return Solution.without_values(Ending.BREAKDOWN, conic)

    def _moved(self, scaled: Equilibration, solution: Solution, is_proof: bool) -> Solved:
        escaping = (
            _unproven_sizes(scaled.conic, solution) if is_proof and self._doubts < DOUBTS else None
        )
        self._sizes = None
        if escaping is not None:
            self._doubts += 1
            self._sizes = abs(scaled.invert(solution._replace(z=np.maximum(escaping, 1))).z)
            solution = solution._replace(ending=Ending.INFEASIBLE, accurate=False)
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
        scaled, _ = self._scaled(self.conic())
        parts = list(scaled.conic.parts)
        for k in range(len(self.compiled.conic.parts), len(parts)) if back_off else ():
            inward = np.resize(_unit_element(parts[k]), len(parts[k].h))
            parts[k] = parts[k]._replace(h=parts[k].h - back_off * inward)
        solution = self._solved(scaled.conic._replace(parts=parts))
        return self._moved(scaled, solution, solution.ending is Ending.INFEASIBLE)

    def widest_margin(self) -> Solved:
        """The point furthest inside every cone, each on its own scale; or a proof that none is."""
        scaled, terms = self._scaled(self.conic())
        conic = scaled.conic.widened(1)
        for part, sizes in zip(conic.parts, terms):
            weights = sizes if part.width == 1 else np.ones(len(sizes))
            constant = ~part.G.reshape(len(sizes), -1).any(1) & ~part.h.reshape(len(sizes), -1).any(
                1
            )
            part.G[:, -1] = -np.outer(np.where(constant, 0, weights), _unit_element(part)).ravel()
        t = np.eye(1, len(conic.q), len(conic.q) - 1)
        cap = Part(Cone.SECOND_ORDER, -t / MOST_MARGIN, np.ones(1), 1)
        conic = conic._replace(q=-t[0], parts=[*conic.parts, cap], offset=0.0)
        solution = self._solved(conic)
        dual = sum(u @ part.h for u, part in zip(solution.us, conic.parts)) + solution.nu @ conic.f
        weight = sum(
            u @ np.resize(_unit_element(p), len(u)) for u, p in zip(solution.us, conic.parts)
        )
        proven = solution.accurate and solution.ending is Ending.SOLVED and weight > 0
        shortfall = -max(dual, solution.z[-1]) / weight if proven else 0.0
        without_t = solution._replace(z=solution.z[:-1], us=solution.us[:-1])
        if shortfall > SHORTFALL:
            without_t = without_t._replace(ending=Ending.INFEASIBLE)
        return self._moved(scaled, without_t, without_t.ending is Ending.INFEASIBLE)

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

        The rounds also end with a proof that no point exists, or when the solves keep failing.
        """
        for _ in range(most):
            if clock.remaining <= 0 or self.failures == BREAKDOWNS:
                return
            solved = step()
            solution = solved.solution
            if solution.ending is Ending.INFEASIBLE and solution.accurate:
                yield Round(solved, None)
                return
            if solution.ending is not Ending.SOLVED:
                self.failures += 1
                if solution.ending is Ending.UNBOUNDED and self.failures <= REFINEMENTS:
                    for cuts in self.cuts:
                        cuts.refine()
                continue
            blocks = list(zip(self.cuts, self._values(solution.z)))
            checked = [cuts.statement.lows(values, cuts.added) for cuts, values in blocks]
            latest = Round(solved, checked)
            yield latest
            for (cuts, values), lows in zip(blocks, checked):
                cuts.add(values, lows)
            self._finest = float(np.clip(latest.miss, ZOOM, 1.0))  # the nearer, the finer

    def unpack(self, solution: Solution, status: str) -> None:
        """Give the user's variables, and the constraints that were kept, their values."""
        self.compiled.unpack(solution, status)

    def _multipliers(self, solution: Solution) -> dict[Statement, Iterator[tuple[Array, Array]]]:
        ends = np.cumsum([len(self.compiled.conic.parts), *self._counts])
        return {
            cuts.statement: cuts.multipliers(solution.us[start:end])
            for cuts, start, end in zip(self.cuts, ends, ends[1:])
        }

    def blur(self, solution: Solution) -> float:
        """ε Σ |Y| · |v|ᵀ |M| |v|: how far the rounding of users' own M can move the objective.

        The multiplier Y of a cut is the objective's slope in v* M v.
        """
        if solution.ending is not Ending.SOLVED:
            return 0.0
        multipliers = self._multipliers(solution)
        total = 0.0
        for cuts, values in zip(self.cuts, self._values(solution.z)):
            statement = cuts.statement
            if statement.block.__name__ != "kyp":  # any other block forms its M exactly
                continue
            M = abs(values[0])
            for w, Y in multipliers[statement]:
                v = abs(np.nan_to_num(statement.signals.at(w)))
                total += np.sum(abs(Y) * (v.swapaxes(1, 2) @ M @ v))
        return float(EPS * total)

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
