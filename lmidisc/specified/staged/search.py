"""The search for the plan with the fewest multiplications.

Plans are tried in the order of their estimates, which each design corrects. The links of a plan are
designed from the highest rate down, so that each knows those above it. Then the whole is checked.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from lmidisc.judging.misses import OVER_CEILING
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Verdict
from lmidisc.search.driver import Driver
from lmidisc.specified.staged.conversion import Conversion
from lmidisc.specified.staged.duty import Designed, Duty, Levels, transition
from lmidisc.specified.staged.link_design import LinkDesign
from lmidisc.specified.staged.plans import DROOP, Link, Plan, Role, estimated_length, estimated_work
from lmidisc.specified.staged.score import StagedScore
from lmidisc.taps.shortest import LostInRounding

# A link that has not been designed may well be under its estimate: by this share, or so many taps.
HOPE = 0.15
HOPED_TAPS = 8
VARYING = 0.9  # of its work in one plan: what a link may take in another
MOST_EFFORT = 40_000  # in taps of exchanges, after which no further plan is tried
CHECKED_TAPS = 20  # of the whole, whose check takes as long as one of those
LEAST_PLANS = 5  # that are tried all the same, while none has met the mask
# A link is given up if it needs more than this many times its estimate, and these taps.
LONGEST = 4.0
SPARE_TAPS = 16
FIRST_MARGIN = 0.999  # of each allowance, for the peaks between the points of a grid
SPARE_RIPPLE = 1.2  # times that of an Mth-band link, since its stopband may be over the leak
TIGHTENINGS = 4  # of the allowances, for a plan whose whole misses the mask
TIGHTER = 0.98  # than the miss alone asks for


class Best(NamedTuple):
    """Checked stages, and their multiplications in a period of the lower rate."""

    score: StagedScore
    work: float


class PlanSearch:
    """`best` is the cheapest so far that meets the mask."""

    def __init__(
        self, asked: Conversion, bits: int | str | None, driver: Driver, best: Best | None = None
    ) -> None:
        self._asked = asked
        self._bits = bits
        self._driver = driver
        self._known: dict[Link, Designed] = {}
        self._too_noisy: set[Link] = set()  # in this word
        self._effort = 0
        self.best = best

    @property
    def _least_work(self) -> float:
        return self.best.work if self.best else math.inf

    def _hoped(self, link: Link) -> float:
        if link in self._too_noisy:
            return math.inf
        if link in self._known:
            return self._known[link].work
        saving = min(HOPE, HOPED_TAPS / estimated_length(link, self._asked))
        return (1 - saving) * estimated_work(link, self._asked)

    def _expected(self, links: Plan) -> float:
        return sum(map(self._hoped, links))

    def _sharing(self, plan: Plan) -> Plan:
        """The links whose leaks add up. A decimator that runs first has its tones to itself."""
        if self._asked.is_rising:
            return plan
        last = max((k for k, link in enumerate(plan) if link.down > 1), default=-1)
        return plan[: last + 1]

    def _ripples(self, plan: Plan, ripple: float) -> list[float]:
        """An Mth-band's ripple is at most M − 1 leaks anyway. The equalizer has what is left."""
        nyquists = [link for link in plan if link.role is Role.NYQUIST]
        if len(nyquists) == len(plan):
            return [ripple / len(plan)] * len(plan)
        most = ripple / (len(nyquists) + 1)
        ripples = [min(most, SPARE_RIPPLE * (link.up - 1) * self._asked.leak) for link in nyquists]
        ripples.append(ripple - sum(ripples))
        return ripples + [DROOP] * (len(plan) - len(ripples))

    def _links(self, plan: Plan, margins: Levels) -> list[Designed] | None:
        """From the lower rate up; None if they would not beat the best."""
        asked = self._asked
        below = transition(asked, plan[0].role is Role.NYQUIST)
        ripples = self._ripples(plan, margins.ripple * asked.ripple)
        sharing = self._sharing(plan)
        power = 1.0  # that is left, of the leak's
        above: list[Designed] = []
        for k, link in reversed(list(enumerate(plan))):
            others = sum(each.work for each in above) + VARYING * self._expected(plan[:k])
            room = self._least_work - others
            share = 1.0
            if link in sharing:  # a decibel costs each link in proportion to its work
                share = power * self._hoped(link) / self._expected(plan[: k + 1])
            leak = margins.leak * asked.leak * math.sqrt(share)
            duty = Duty(asked, link, below, tuple(above), ripples[k], leak)
            length = estimated_length(link, asked)
            affordable = length * room / estimated_work(link, asked)
            guess = len(self._known[link].taps) if link in self._known else length
            design = LinkDesign(duty, self._bits, self._driver)
            most = min(affordable, LONGEST * length + SPARE_TAPS)
            try:
                found = design.shortest(guess, max(most, 2))
            except LostInRounding:
                found = None
                self._too_noisy.add(link)
            self._effort += design.effort
            if not found:
                return None
            self._known[link] = found.designed
            above.insert(0, found.designed)
            power -= share * found.levels.leak**2 if link in sharing else 0.0
        return above

    def _attempt(self, plan: Plan) -> Trial:
        margins = Levels(FIRST_MARGIN, FIRST_MARGIN)
        for _ in range(TIGHTENINGS):
            links = self._links(plan, margins)
            work = sum(each.work for each in links) if links else math.inf
            if not (links and work < self._least_work):
                break
            stages = tuple(each.stage for each in links)
            score = StagedScore(self._asked, stages if self._asked.is_rising else stages[::-1])
            self._effort += score.filter.order // CHECKED_TAPS
            if score.readings.cost <= 1 and score.readings.over_ceiling <= OVER_CEILING:
                self.best = Best(score, work)
                note = f"{score.filter.plan}: {score.filter.multiplications:.6g} multiplications"
                return Trial(score.readings.cost, Verdict.FEASIBLE, note=note)
            if max(score.levels) <= 1:  # it is over the ceiling in the transition band
                break
            factors = [TIGHTER / level if level > 1 else 1.0 for level in score.levels]
            margins = Levels(*np.multiply(margins, factors))
        return Trial(math.nan, Verdict.FAILED, note=f"{len(plan)} stages: none with fewer")

    def run(self, plans: list[Plan]) -> Best | None:
        """Until no plan is expected to do better, or the effort is spent."""
        waiting = list(plans)
        for count in range(len(plans)):
            plan = min(waiting, key=self._expected)
            waiting.remove(plan)
            is_spent = self._effort > MOST_EFFORT and (self.best or count >= LEAST_PLANS)
            if is_spent or self._driver.remaining <= 0 or self._expected(plan) >= self._least_work:
                break
            self._driver.attempt("remez", partial(self._attempt, plan))
        return self.best
