"""Cuts alone, for a problem with few unknowns beside its states. The LMI is never formed.

A round needs only enough accuracy to show where the next cuts go. So each starts from the last
answer, and solves for the step, on the scale of what that answer missed.
"""

import contextlib
from typing import Any

import numpy as np

from lmidisc.backends import repair
from lmidisc.backends.from_cvxpy import without_blocks
from lmidisc.backends.relaxation import Relaxation, Round, Solved
from lmidisc.backends.repair import Repaired, has_relative_gap, is_tight
from lmidisc.backends.units import cone_sizes
from lmidisc.base.arguments import Array
from lmidisc.base.clock import Clock
from lmidisc.conic.centring import Centring, depths
from lmidisc.conic.kyp.inequality import Inequality, Storage
from lmidisc.conic.problem import Conic, Ending, Solution
from lmidisc.conic.solve import Options, solve_feasible
from lmidisc.statements.gain_bound import GainBound
from lmidisc.statements.moving_cuts import MovingCuts
from lmidisc.statements.statement import statements_of

# Where cuts are the quicker, as `benchmarks.kyp` measures it. A block's size is that of P and Q.
LEAST_SIZE = 48  # of the largest block
MOST_SIZE = 3000  # of all blocks; beyond it the first cuts take more memory than the LMI
FEW_UNKNOWNS = 0.6  # times the size of all blocks
FEW_ROWS = 8.0  # times that size, in the other constraints

ROUGH_STEP = 0.04  # the accuracy of a step, on its own scale
FINE_STEP = 1e-4  # and of one that may be the last
NEARLY_DONE = 5e-5  # how far off an answer is, if the next step may be the last
SHRINKING = 1e-2  # the most by which the scale of a step falls in one round
FINEST_ROOM = 1e-9  # of a cone's size: the scale of a step, at least
GAP = 1e-7  # of the objective: between an answer and the bound from its multipliers
ROUGH_CHECK = 0.9  # of the miss that the full check allows
SPARED = 1.5  # cuts of the first mesh, for each unknown
LEAST_SPARED = 60  # since fewer save no time
SHARE_OF_ROUNDS = 0.3  # of those that a repair may take


def _size(block: Inequality) -> int:
    return len(block.F) * len(block.variables)


def _unknowns(problem: Any) -> int:
    return sum(each.size for each in problem.variables() if not isinstance(each, Storage))


def _are_few(unknowns: int, rows: int, blocks: list[Inequality]) -> bool:
    size = max(sum(map(_size, blocks)), LEAST_SIZE)
    return unknowns <= FEW_UNKNOWNS * size and rows <= FEW_ROWS * size


def cuts_are_quicker(problem: Any) -> bool:
    """Than the LMI. Beside a sharp pole they are at any size, since it would need them too."""
    blocks, others = without_blocks(problem.objective, problem.constraints)
    signals = [statement.signals for statement in statements_of(problem.constraints)]
    if not blocks or any(hasattr(each, "kyp") for each in others):
        return False
    if any(each.B.shape[1] > 1 for each in signals) or sum(map(_size, blocks)) > MOST_SIZE:
        return False
    # On the whole axis, the LMI of a form is quicker than the many rounds of its check.
    suited = [b for b in blocks if isinstance(b.statement, GainBound) or b.cosine is not None]
    is_large = max(map(_size, suited), default=0) >= LEAST_SIZE
    is_delicate = any(each.is_delicate for each in signals)
    rows = sum(constraint.size for constraint in others)
    return (is_large or is_delicate) and _are_few(_unknowns(problem), rows, blocks)


class _NoOptimum(Exception):
    """A step has found none."""


class CutsFirst(Relaxation):
    """It finds an optimum, or gives up. It proves nothing about a problem that has none."""

    cuts: list[Any]

    def __init__(self, problem: Any, clock: Clock, options: Options) -> None:
        spared = max(int(SPARED * _unknowns(problem)), LEAST_SPARED)
        cuts: list[Any] = [MovingCuts(each, spared) for each in statements_of(problem.constraints)]
        super().__init__(problem.objective, problem.constraints, self._solve_step, cuts)
        self._clock = clock
        self._report = options.report
        self._accuracy = ROUGH_STEP
        self._room = 1.0  # that the last step started with, as a share of each cone's size
        self._posed = self.compiled.conic  # with the cuts of the last step
        self.last: Solution | None = None
        self.iterations = 0

    @property
    def has_few_unknowns(self) -> bool:
        """With those that cvxpy has added, such as one for each term of a 1-norm."""
        conic = self.compiled.conic
        return _are_few(len(conic.q), sum(len(part.h) for part in conic.parts), self.replaced)

    def _solve_step(self, conic: Conic) -> Solution:
        solution = solve_feasible(conic, self._clock.remaining, self._accuracy)
        self.iterations += solution.iterations
        return solution

    def _from(self, z: Array) -> Solution:
        """Start with as much room in each cone as z lacks in the worst."""
        shifted = self._posed.shifted(z)
        sizes = cone_sizes(self._posed, z)
        lack = max(np.max(-depths(part) / size) for part, size in zip(shifted.parts, sizes))
        self._room = max(lack, SHRINKING * self._room, FINEST_ROOM)
        with np.errstate(all="ignore"):
            centred = Centring(shifted, [self._room * size for size in sizes])
            step = centred.invert(self._solved(centred.conic))
        return step._replace(z=z + step.z)

    def _step(self) -> Solved:
        conic = self._posed = self.conic()
        if not all(len(part.h) for part in conic.parts):  # a block with no sound frequency
            raise _NoOptimum
        solution = self._from(self.last.z) if self.last else self._solved(conic)
        if solution.ending is not Ending.SOLVED:
            raise _NoOptimum
        is_accurate = self._accuracy == FINE_STEP and has_relative_gap(conic, solution, GAP)
        self.last = solution._replace(accurate=is_accurate, iterations=self.iterations)
        return Solved(self.last, float(conic.q @ solution.z + conic.offset))

    def _prepare_next(self, latest: Round) -> None:
        """An answer is off by its miss, or by the room that a rough step leaves at its cuts."""
        solution = latest.solved.solution
        parts = self._posed.shifted(solution.z).parts
        sizes = cone_sizes(self._posed, solution.z)
        places = self.places[:-1]
        rooms = [depths(parts[k]) / sizes[k] for k in places]
        multipliers = [solution.us[k][:: parts[k].width] * sizes[k] for k in places]
        weights = np.concatenate(multipliers)
        left = abs(np.concatenate(rooms)) @ weights / (weights.sum() or 1.0)
        off_by = max(latest.miss, left)
        self._accuracy = FINE_STEP if off_by < NEARLY_DONE else ROUGH_STEP
        for cuts, *of_block in zip(self.cuts, rooms, multipliers):
            cuts.drop(off_by, *of_block)

    def run(self) -> Repaired | None:
        """The first accurate answer that passes the rough check, if there is one."""
        statements = [each.statement for each in self.cuts]
        most = int(SHARE_OF_ROUNDS * repair.MAX_ROUNDS)
        with contextlib.suppress(_NoOptimum):
            for latest in self.rounds(self._step, self._clock, most):
                checked = latest.checked or []
                solution = latest.solved.solution
                if self._report:
                    self._report(f"cuts  {latest.solved.value:+.8e}{latest.miss:10.1e}")
                if any(lows.is_in_doubt or lows.is_lost for lows in checked):
                    return None  # rounding decides the check, and only a `Repair` allows for it
                if solution.accurate and is_tight(statements, checked, ROUGH_CHECK):
                    return Repaired.of(self, latest)
                self._prepare_next(latest)
        return None
