"""`fir` with `bits`: whole taps of a given length, or of the least length that we can find."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lmidisc.base.clock import out_of_time
from lmidisc.base.errors import InfeasibleError, SolverError, advise
from lmidisc.fitting.result.fitted import Fit
from lmidisc.fixed.word import QUICK, TapChoice, missed_demands
from lmidisc.results.bracket import Trial
from lmidisc.results.goal import UnsuitedLength
from lmidisc.results.status import Status, Verdict
from lmidisc.search.driver import Driver
from lmidisc.search.gate import Attainment, final_status, over

PROMISING = 1.3  # times the level: a cost near which another length may well meet it
NEARLY = 1.06  # and one that the full search may bring under it
LOOKS = 30  # lengths that are tried between those of the first sweep, if they are short
LOOKED_AT = 2500  # and the taps that they may have in all
FRUITLESS = 3  # lengths in a row of the sweep that gain nothing, after which it ends
GAIN = 0.97  # of the best cost so far: what counts as a gain


def finished_in_word(
    choice: TapChoice, bits: int, driver: Driver, is_shortest: bool | None = None
) -> Fit:
    """Through the gate. The bound stays that of real taps.

    After a search for the length, `is_shortest` says whether real taps are proven to need as many.
    """
    real: Any = choice.result
    whole: Any = choice.best.result
    missed = over(whole.cost, max_cost=real.goal.max_cost)
    if whole.breaks_ceiling():
        missed.append("outside_db")
    shortfalls = missed_demands(real, choice.best)
    bound = min(real.lower_bound, whole.objective)
    attained = Attainment(whole.objective, bound, 0.0, Status.LOCAL)
    if is_shortest is not None and real.goal.is_peak:  # the length is what was minimized
        attained = attained._replace(objective=bound)
    is_proven = is_shortest is not False and not shortfalls
    status = final_status(attained._replace(ruled_out_smaller=is_proven), missed, driver)
    if shortfalls:
        advise(f"in {bits} bits, {' and '.join(shortfalls)}; more bits would bring that nearer")
    found: Fit = replace(
        whole,
        lower_bound=bound,
        status=status,
        history=driver.history,
        solver=real.solver,
        given=False,
        bits=bits,
    )
    return found


class WordLengthSearch:
    """The cost of whole taps falls with the length, unevenly, and then stops falling.

    So a sweep with growing strides finds where it passes the level, or that it never does. Then the
    promising lengths in between are tried, from the shortest up.
    """

    def __init__(
        self,
        designed: Callable[[int], Fit],
        lengths: Sequence[int],
        bits: int,
        level: float,
        driver: Driver,
    ) -> None:
        self._designed = designed
        self._lengths = lengths
        self._bits = bits
        self._level = level
        self._driver = driver
        self._costs: dict[int, float] = {}
        self._best: TapChoice | None = None
        self._shortest = math.inf

    def _try(self, length: int) -> Trial:
        try:
            choice = TapChoice(self._designed(length), self._bits).searched(QUICK)
        except (InfeasibleError, SolverError, UnsuitedLength) as error:
            self._costs[length] = math.inf
            return Trial(math.inf, Verdict.FAILED, note=f"{length} taps: {error}")
        if self._level < choice.standing.value < NEARLY * self._level:
            choice.searched()
        cost = self._costs[length] = choice.standing.value
        if choice.standing.over_ceiling:
            self._costs[length] = max(cost, PROMISING * self._level)
        elif cost <= self._level and length < self._shortest:
            self._best = choice
            self._shortest = length
        return Trial(cost, Verdict.FEASIBLE, note=f"{length} taps of {self._bits} bits")

    def _cost(self, length: int) -> float:
        self._driver.attempt("lattice", lambda: self._try(length))
        return self._costs[length]

    def _sweep(self) -> None:
        place = 0
        fruitless = 0
        while place < len(self._lengths) and not self._best and self._driver.remaining > 0:
            before = min(self._costs.values(), default=math.inf)
            length = self._lengths[place]
            gains = self._cost(length) < GAIN * before
            is_early = length - self._lengths[0] < max(self._lengths[0] / 20, 4)
            fruitless = 0 if gains or is_early else fruitless + 1
            if fruitless == FRUITLESS:
                return
            place = max(2 * place + 1, len(self._lengths) // 100)

    def _open_lengths(self) -> list[int]:
        tried = sorted(self._costs)
        costs = np.log([min(self._costs[length], 1e300) + 1e-300 for length in tried])
        return [
            length
            for length in self._lengths
            if length < min(self._shortest, tried[-1])
            and length not in self._costs
            and np.interp(length, tried, costs) < math.log(PROMISING * self._level)
        ]

    def _fill_in(self) -> None:
        looks = min(LOOKS, max(LOOKED_AT // self._lengths[0], 5))
        while looks and self._driver.remaining > 0 and (still_open := self._open_lengths()):
            failed = max((n for n in self._costs if n < self._shortest), default=0)
            later = [length for length in still_open if length > failed] or still_open
            self._cost(still_open[0] if len(still_open) <= looks else later[len(later) // 2])
            looks -= 1

    def shortest(self) -> TapChoice:
        """Among the `lengths`, which rise from that of the real taps."""
        self._sweep()
        if self._costs:
            self._fill_in()
        if self._best:
            return self._best.searched() if self._driver.remaining > 0 else self._best
        if self._driver.remaining <= 0:
            raise out_of_time()
        length = min(self._costs, key=self._costs.__getitem__)
        raise InfeasibleError(
            f"no filter of {self._bits} bits was found to meet the mask, up to {max(self._costs)} "
            f"taps, though one may exist. The best cost was {self._costs[length]:.4g}, with "
            f"{length} taps, where {self._level:g} would do; use more bits, or loosen the mask"
        )
