"""One solve by the method "kyp".

Where cuts are the quicker, they come first. Otherwise, or if they settle nothing, the LMI is solved
and checked, and cuts follow unless it is trusted.
"""

import contextlib
import math
import time
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from lmidisc.backends.cuts_first import CutsFirst, cuts_are_quicker
from lmidisc.backends.from_cvxpy import Compiled
from lmidisc.backends.relaxation import Relaxation
from lmidisc.backends.repair import (
    Repair,
    Repaired,
    has_relative_gap,
    is_faithful,
    is_tight,
    others_hold,
)
from lmidisc.backends.sizes import largest_side
from lmidisc.base.clock import Clock, OutOfTime
from lmidisc.base.errors import InputError
from lmidisc.conic.interior.semidefinite import symmetric
from lmidisc.conic.kyp.inequality import Inequality
from lmidisc.conic.problem import Ending, Solution
from lmidisc.conic.solve import Options, solve_conic
from lmidisc.statements.statement import HOLDS, Lows, statements_of

VIOLATION = 1e-6  # of the size of a KYP inequality's terms, up to which a solution is right
CANCELLED = 1e-10  # and of its constant term, which the variables may all but cancel
BLURRED = 1e-5  # of the objective: the most that the rounding of a block's M may move it
HEADING = "iter  objective         primal      dual       gap   kappa/tau"
HEADING_OF_CUTS = "      objective            miss"
AS_CLARABEL = {Ending.INFEASIBLE: "PrimalInfeasible", Ending.UNBOUNDED: "DualInfeasible"}
TRIAL_SIDE = 150  # of the matrix whose eigenvalues are timed


def _holds(tol: float, inequality: Inequality, data: float) -> bool:
    """Whether the recovered P and Q prove the inequality, as written and apart from the solver."""
    matrix = symmetric(inequality.constraints[0].expr.value)
    supply = cp.Expression.cast_to_const(inequality.M).value
    size = max(abs(M).max() for M in (supply, *(v.value for v in inequality.variables)))
    return bool(
        np.linalg.eigvalsh(matrix)[0] >= -max(VIOLATION, tol) * size - CANCELLED * (data or 1.0)
    )


def _refuse_foreign(compiled: Compiled) -> None:
    if foreign := compiled.conic.foreign_cones:
        raise InputError(
            f"the solver kyp does not take the {' or the '.join(foreign)} cone, which this "
            "problem needs; use solver='CLARABEL' or solver='SCS'"
        )


def _setup_seconds(side: int) -> float:
    """About what the factorizations before the first iteration take; none can be stopped."""
    if side < 2 * TRIAL_SIDE:
        return 0.0
    start = time.perf_counter()
    np.linalg.eig(np.cos(np.arange(TRIAL_SIDE**2).reshape(TRIAL_SIDE, -1) ** 2))
    return (time.perf_counter() - start) * (side / TRIAL_SIDE) ** 3


class Answer(NamedTuple):
    """What the variables hold, the blocks whose P and Q are yet to be found, and the check."""

    solution: Solution
    deferred: list[Inequality]
    checked: list[Lows]
    blur: float = 0.0  # how far rounding leaves the objective in doubt, where that matters

    @property
    def miss(self) -> float:
        """The largest, of any block."""
        return -min((lows.worst for lows in self.checked), default=0.0)


class StructuredSolve:
    """One call. If it `checks`, no answer is called accurate that misses what a block states."""

    def __init__(self, problem: cp.Problem, clock: Clock, options: Options, checks: bool) -> None:
        self.problem = problem
        self.clock = clock
        self.options = options
        self.statements = statements_of(problem.constraints) if checks else []
        self.setup = 0.0

    def _checked(self, solution: Solution, deferred: list[Inequality]) -> Answer:
        if solution.ending is not Ending.SOLVED:
            return Answer(solution, deferred if solution.ending is Ending.TIME_LIMIT else [], [])
        return Answer(
            solution, deferred, [each.lows(each.values or []) for each in self.statements]
        )

    def _by_lmi(self, compiled: Compiled, solution: Solution) -> Answer:
        compiled.unpack(solution, AS_CLARABEL.get(solution.ending, "Solved"))
        deferred = [each for each in compiled.inequalities if each.conditioned() is not each]
        if solution.ending is Ending.SOLVED and solution.accurate:
            unchecked = [
                (inequality, size)
                for inequality, size in zip(compiled.inequalities, compiled.data_sizes)
                if inequality.statement not in self.statements and inequality not in deferred
            ]
            holds = all(_holds(self.options.accuracy, *pair) for pair in unchecked)
            solution = solution._replace(accurate=holds)
        return self._checked(solution, deferred)

    def _is_faithful(self, compiled: Compiled, answer: Answer) -> bool:
        lows = dict(zip(self.statements, answer.checked))
        blocks = [each for each in compiled.inequalities if each.statement in lows]
        return all(is_faithful(each, lows[each.statement]) for each in blocks)

    def _is_trusted(self, compiled: Compiled, answer: Answer) -> bool:
        solution = answer.solution
        return (
            solution.ending is Ending.SOLVED
            and solution.accurate
            and not self._is_delicate
            and is_tight(self.statements, answer.checked)
            and has_relative_gap(compiled.conic, solution)
            and others_hold(self.problem.constraints, HOLDS)
            and self._is_faithful(compiled, answer)
        )

    @property
    def _is_delicate(self) -> bool:
        return any(statement.signals.is_delicate for statement in self.statements)

    def _by_cuts(self, relaxation: Relaxation, repaired: Repaired) -> Answer:
        solution = repaired.solution
        relaxation.unpack(solution, AS_CLARABEL.get(solution.ending, "Solved"))
        for inequality in relaxation.replaced:
            inequality.set_multiplier(repaired.covariances[inequality])
        answer = self._checked(solution, relaxation.replaced)
        objective = self.problem.objective.expr
        if solution.ending is not Ending.SOLVED or objective.is_constant():
            return answer
        if repaired.blur > BLURRED * abs(objective.value) > 0:
            return answer._replace(solution=solution._replace(accurate=False), blur=repaired.blur)
        return answer

    def _repaired(self, compiled: Compiled, first: Solution, answer: Answer | None) -> Answer:
        """By cuts; or if those settle nothing, the LMI's own answer, for what it is worth."""
        sound = bool(answer) and not self._is_delicate
        if answer and first.ending is Ending.SOLVED:
            sound = answer.miss <= HOLDS and self._is_faithful(compiled, answer)
        known = [lows.frequencies for lows in answer.checked] if answer else []
        repair = Repair(self.problem, known, self.clock, self.options)
        repaired = repair.run()
        iterations = first.iterations + repair.iterations
        if repaired and repaired.solution.ending is not Ending.BREAKDOWN:
            solution = repaired.solution._replace(iterations=iterations)
            nearer = repaired.miss < (answer.miss if answer and answer.checked else math.inf)
            if repaired.is_settled or (nearer and not (sound and first.accurate)):
                return self._by_cuts(repair.relaxation, repaired._replace(solution=solution))
        if not answer:
            late = self.clock.remaining <= 0
            return Answer(first._replace(ending=Ending.TIME_LIMIT) if late else first, [], [])
        return self._by_lmi(compiled, first._replace(accurate=first.accurate and sound))

    def _by_quick_rounds(self, quick: CutsFirst) -> Answer | None:
        """If their answer passes the full check, or is the last that there is time for."""
        with contextlib.suppress(OutOfTime):
            if found := quick.run():
                answer = self._by_cuts(quick, found)
                holds = others_hold(self.problem.constraints, HOLDS)
                if holds and is_tight(self.statements, answer.checked):
                    return answer
            if self.clock.remaining > 0:
                return None
        if quick.last is None:
            raise TimeoutError
        quick.unpack(quick.last, "Solved")
        return Answer(quick.last._replace(ending=Ending.TIME_LIMIT), quick.replaced, [])

    def _by_cuts_first(self, start: float) -> Answer | None:
        """By quick rounds, or else by the careful ones of a repair; None if neither settles it."""
        quick = CutsFirst(self.problem, self.clock, self.options)
        _refuse_foreign(quick.compiled)
        if not quick.has_few_unknowns:
            return None
        self.setup = time.perf_counter() - start
        if report := self.options.report:
            counts = len(quick.cuts), len(quick.compiled.conic.q)
            report("kyp: cuts for {} blocks, {} other unknowns".format(*counts))
            report(HEADING_OF_CUTS)
        if answer := self._by_quick_rounds(quick):
            return answer
        known = [cuts.latest for cuts in quick.cuts]
        repair = Repair(self.problem, known, self.clock, self.options)
        repaired = repair.run()
        if not (repaired and repaired.is_settled):
            return None
        solution = repaired.solution._replace(iterations=quick.iterations + repair.iterations)
        answer = self._by_cuts(repair.relaxation, repaired._replace(solution=solution))
        return answer if answer.solution.accurate and answer.miss <= HOLDS else None

    def run(self) -> Answer:
        """It raises `TimeoutError` if time runs out before the first iteration."""
        problem = self.problem
        start = time.perf_counter()
        if _setup_seconds(largest_side(problem)) > max(self.clock.remaining, 0.0):
            raise TimeoutError
        if self.statements and cuts_are_quicker(problem):
            with contextlib.ExitStack() as stack:
                for statement in self.statements:
                    stack.enter_context(statement.signals.remembering())
                if answer := self._by_cuts_first(start):
                    return answer
        compiled = Compiled(problem.objective, problem.constraints, clock=self.clock)
        _refuse_foreign(compiled)
        self.setup = time.perf_counter() - start
        if report := self.options.report:
            counts = len(compiled.inequalities), len(compiled.conic.q)
            report("kyp: {} KYP inequalities, {} other unknowns".format(*counts))
            report(HEADING)
        try:
            first = solve_conic(compiled.conic, self.clock.remaining, self.options)
        except np.linalg.LinAlgError:
            first = Solution.without_values(Ending.BREAKDOWN, compiled.conic)
        answer = None if first.ending is Ending.BREAKDOWN else self._by_lmi(compiled, first)
        if not self.statements or first.ending is Ending.TIME_LIMIT:
            return answer or Answer(first, [], [])
        if answer and self._is_trusted(compiled, answer):
            return answer
        return self._repaired(compiled, answer.solution if answer else first, answer)
