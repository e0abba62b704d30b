"""Minimize a user's objective over FIR taps, under a ceiling on their cost.

Each round imposes the ceiling at some frequencies. Its answer is a little too costly between them,
so it is blended with taps that are well inside; convexity keeps the blend within every limit. The
round's multipliers prove a bound, and its peaks are added to the frequencies.
"""

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.results.bracket import Bracket, Trial
from lmidisc.results.status import Verdict
from lmidisc.solvers.driver import Driver

if TYPE_CHECKING:
    from lmidisc.solvers.terms import Terms

MAX_ROUNDS = 60
PATIENCE = 5  # rounds without progress
INSIDE = 1 - 1e-6  # of the share that convexity allows, for the error of the checks
# With no max_cost, the ceilings that are tried in its place, over that of no filter.
STAND_INS = (1e1, 1e4)
BINDING = 0.9  # of such a ceiling: a cost above this may be held down by it


class Visit(NamedTuple):
    """Checked taps: their cost, and their peak gain over the most that is allowed."""

    x: Array
    cost: float
    gain: float


class Family(Protocol):
    """A kind of FIR design."""

    def visit(self, x: Array, level: float) -> Visit:
        """Check taps, and remember the frequencies where they come near `level` or the ceiling."""

    def propose(self, around: Array, level: float) -> tuple[Array, float] | None:
        """The taps of least objective under `level`, where that is imposed; and a bound."""


def _blend(inner: Visit, outer: Visit, level: float) -> Array:
    """The furthest point from `inner` towards `outer` that is sure to be within both limits."""
    share = 1.0
    for start, end, most in ((inner.cost, outer.cost, level), (inner.gain, outer.gain, 1.0)):
        if end > most:
            share = min(share, INSIDE * (most - start) / (end - start))
    return np.asarray(inner.x + share * (outer.x - inner.x))


class ObjectiveSearch:
    """From `inner`, allowed taps of nearly the least cost. `bracket` holds the best `Visit`.

    Taps in the slack above a ceiling on the gain may undercut the bound by the share `slack`.
    """

    def __init__(
        self, family: Family, terms: "Terms", inner: Visit, driver: Driver, slack: float
    ) -> None:
        self.family = family
        self.terms = terms
        self.inner = inner
        self.driver = driver
        self._slack = slack
        self._latest = inner
        self._resolution = terms.resolution(inner.x)
        self.bracket = self._new_bracket()

    def _new_bracket(self) -> Bracket:
        bracket = Bracket(
            -math.inf, solution=self.inner, floor=-math.inf, resolution=self._resolution
        )
        bracket.offer(self.terms.value(self.inner.x), self.inner)
        return bracket

    def _offer(self, x: Array, level: float) -> Visit:
        visit = self.family.visit(x, level)
        if visit.cost <= level and visit.gain <= 1 and self.terms.allows(visit.x):
            self.bracket.offer(self.terms.value(visit.x), visit, self._slack)
        return visit

    def _round(self, level: float) -> Trial:
        if (proposal := self.family.propose(self._latest.x, level)) is None:
            return Trial(math.nan, Verdict.FAILED, note="the program was not solved")
        outer = self._latest = self._offer(proposal[0], level)
        if outer.cost > level or outer.gain > 1:
            self._offer(_blend(self.inner, outer, level), level)
        self.bracket.prove(proposal[1], self._slack)
        note = f"objective from {self.bracket.lower:.6g} to {self.bracket.upper:.6g}"
        return Trial(outer.cost, Verdict.FEASIBLE, note=note)

    def _under(self, level: float, method: str) -> None:
        least = math.inf
        idle = 0
        for _ in range(MAX_ROUNDS):
            if (
                self.bracket.closed(self.driver.tol)
                or self.driver.remaining <= 0
                or idle == PATIENCE
            ):
                return
            trial = self.driver.attempt(method, partial(self._round, level))
            if trial.verdict is Verdict.FAILED:
                return
            gap = self.bracket.upper - self.bracket.lower
            idle = 0 if gap < 0.98 * least else idle + 1
            least = min(least, gap)

    def run(
        self, method: str, equalities: tuple[Array, Array], max_cost: float | None, natural: float
    ) -> Bracket:
        """`natural` is a cost that is large for this problem, such as that of no filter."""
        size = float(np.linalg.norm(self.inner.x))
        region = self.terms.region(aimed=True).with_equalities(*equalities)
        if free := region.least(size, self.driver):  # it may be that no limit binds
            self._offer(free[0], max_cost or math.inf)
            self.bracket.prove(free[1])
        if max_cost:
            self._under(max_cost, method)
            return self.bracket
        for level in (natural * times for times in STAND_INS):
            if self.bracket.closed(self.driver.tol):
                return self.bracket
            bracket = self.bracket
            self.bracket = self._new_bracket()
            self._under(level, method)
            slack = max(self.bracket.solution.cost, self._latest.cost) < BINDING * level
            # Once a lower level has bound, a solve that merely stalls shows nothing.
            if slack and (level == natural * STAND_INS[0] or self.bracket.closed(self.driver.tol)):
                return self.bracket
            self.bracket = bracket
            self._latest = self.inner
        raise InputError(
            "the objective of minimize is unbounded: it falls without end as the taps grow. Give "
            "max_cost, or bound the taps with subject_to"
        )
