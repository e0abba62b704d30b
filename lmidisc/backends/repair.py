"""Whether the answer of a problem with blocks can be trusted; and if not, the true one, by cuts."""

import math
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from lmidisc.backends.own_scale import worst_miss
from lmidisc.backends.relaxation import Relaxation, Round, Solved, cuts_for
from lmidisc.base.arguments import Array
from lmidisc.base.clock import Clock
from lmidisc.conic.kyp.inequality import Inequality
from lmidisc.conic.problem import Conic, Ending, Solution
from lmidisc.conic.solve import Options, solve_conic
from lmidisc.statements.gain_bound import GainBound
from lmidisc.statements.statement import HOLDS, Lows, Statement

# The misses at which no further round is needed. A form's terms can be far larger than what it
# bounds, so its margin must be nearer to zero than a gain's.
TIGHT = {True: 1e-7, False: 1e-8}
FAITHFUL = 1e-7  # the most by which the LMI's own coordinates may move a margin
SETTLED = 1e-8  # a relative change of the objective in one round that counts as none
BACK_OFF = 1e-8  # of a cut's scale, when a miss stays that is only the solver's residual
LEAP = 100.0  # times the objective: a change in one round that leaves it too few digits
MOST_LEAPS = 3  # after which the objective is taken to be zero
MAX_ROUNDS = 40


def is_tight(statements: list[Statement], checked: list[Lows], share: float = 1.0) -> bool:
    """Whether each block holds, and a sure miss is under that share of the least that matters."""
    return all(
        lows.worst >= -HOLDS and lows.at_best >= -share * TIGHT[isinstance(statement, GainBound)]
        for statement, lows in zip(statements, checked)
    )


def is_faithful(inequality: Inequality, lows: Lows) -> bool:
    """Whether the coordinates that the solver saw have the same margins as the user's own."""
    statement = inequality.statement
    form: Any = inequality.form
    if inequality.is_sparse:
        return True
    with np.errstate(all="ignore"):
        v = form.signals(statement.signals.points(lows.frequencies))
        v = form.congruences[0] @ v / form.doubling[0]
        moved = statement.margin(statement.values).at(lows.frequencies, v).margins - lows.margins
    return bool(np.all(abs(moved[lows.margins < 0.1]) <= FAITHFUL))


def has_relative_gap(conic: Conic, solution: Solution, most: float = HOLDS) -> bool:
    """Whether the objective is known to its own precision, and not only to that of the data."""
    primal = conic.q @ solution.z
    dual = -sum(u @ part.h for u, part in zip(solution.us, conic.parts)) - solution.nu @ conic.f
    return bool(abs(primal - dual) <= most * abs(primal + conic.offset))


def others_hold(constraints: list[Any], tolerance: float) -> bool:
    """Whether the constraints that are no KYP inequalities do."""
    ordinary = [c for c in constraints if not hasattr(c, "kyp") and not hasattr(c, "statement")]
    return worst_miss(ordinary) <= tolerance


class Repaired(NamedTuple):
    """The last useful solve, the multipliers of the blocks, the miss, and rounding's effect."""

    solution: Solution
    covariances: dict[Inequality, Array]
    miss: float
    blur: float

    @classmethod
    def of(cls, relaxation: Relaxation, latest: Round) -> "Repaired":
        """From a round, before the cuts change."""
        solution = latest.solved.solution
        covariances = relaxation.covariances(solution)
        return cls(solution, covariances, latest.miss, relaxation.blur(solution))

    @property
    def is_settled(self) -> bool:
        """Whether it is the true answer. A relaxation cannot show that there is no bound."""
        ending = self.solution.ending
        holds = ending is Ending.SOLVED and self.miss <= HOLDS
        return self.solution.accurate and (holds or ending is Ending.INFEASIBLE)


class Repair:
    """Rounds of cuts, for one problem."""

    def __init__(
        self, problem: cp.Problem, known: list[Array], clock: Clock, options: Options
    ) -> None:
        self._clock = clock
        self._options = options
        cuts = cuts_for(problem.constraints, known)
        self.relaxation = Relaxation(problem.objective, problem.constraints, self._solve, cuts)
        self._statements = [each.statement for each in cuts]
        self._back_off = 0.0
        self._may_back_off = True
        self.iterations = 0

    def _solve(self, conic: Any) -> Solution:
        options = Options(min(self._options.accuracy, Options().accuracy))
        solution = solve_conic(conic, self._clock.remaining, options)
        self.iterations += solution.iterations
        return solution

    def _step(self) -> Solved:
        """An optimum is accurate only on the scales that an earlier one has shown."""
        relaxation = self.relaxation
        was_scaled = relaxation.is_scaled
        solved = relaxation.minimize(self._back_off)
        solution = solved.solution
        if solution.ending is Ending.SOLVED:
            is_sure = solution.accurate and was_scaled
            return solved._replace(solution=solution._replace(accurate=is_sure))
        if self._back_off:  # there is no room for it
            self._back_off = 0.0
            self._may_back_off = False
            return self._step()
        if solution.ending is Ending.INFEASIBLE and not solution.accurate and relaxation.failures:
            widest = relaxation.widest_margin()  # which always has a solution
            if widest.solution.ending is Ending.INFEASIBLE:
                return widest
        return solved

    def run(self) -> Repaired | None:
        """Its solution is `accurate` if it is the true one, or a true proof that there is none."""
        best: Repaired | None = None
        last_value = last_miss = math.inf
        leaps = 0
        for latest in self.relaxation.rounds(self._step, self._clock, MAX_ROUNDS):
            if latest.checked is None:
                holds = best and best.miss <= HOLDS  # a problem with no interior can look so
                return best if holds else Repaired.of(self.relaxation, latest)
            miss = latest.miss
            value = latest.solved.value
            is_sure = latest.solved.solution.accurate
            if self._options.report:
                self._options.report(f"cuts  {value:+.8e}{miss:10.1e}")
            if not best or (miss <= max(best.miss, HOLDS) and (is_sure or best.miss > HOLDS)):
                best = Repaired.of(self.relaxation, latest)
            change = abs(value - last_value)
            settled = change <= SETTLED * abs(value)
            # A solve is accurate, and is drawn in, on the scales of the last. Those may be coarse.
            is_leap = LEAP * abs(value) < change < math.inf and leaps < MOST_LEAPS
            leaps += is_leap
            is_coarse = is_leap or (self._back_off > 0 and last_miss > HOLDS)
            is_exact = is_tight(self._statements, latest.checked, 0.01)
            is_done = is_sure and not is_coarse and (is_exact or (settled and miss <= HOLDS / 10))
            is_stuck = settled and miss > last_miss / 2 and not is_done
            is_lost = any(lows.is_lost for lows in latest.checked)
            if (is_lost or is_stuck) and self._may_back_off and not self._back_off:
                self._back_off = BACK_OFF
            elif is_done:
                break
            last_value = value
            last_miss = miss
        return best
