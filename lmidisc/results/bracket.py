"""The two ends of a search: the best checked answer, and a bound that no answer beats."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from lmidisc.results.status import Verdict


class Trial(NamedTuple):
    """The result of one attempt, in the plant's units."""

    gamma: float
    verdict: Verdict
    solution: Any = None
    note: str = ""


@dataclass
class Bracket:
    """The highest level found infeasible, and the lowest found feasible with its solution."""

    lower: float
    upper: float = math.inf
    solution: Any = None

    def update(self, trial: Trial) -> None:
        """Take in what a trial showed."""
        if trial.verdict is Verdict.FEASIBLE and trial.gamma < self.upper:
            self.upper, self.solution = trial.gamma, trial.solution
        elif trial.verdict is Verdict.INFEASIBLE and self.lower < trial.gamma < self.upper:
            self.lower = trial.gamma


def least_count(enough: Callable[[int], bool], most: int) -> int | None:
    """The first count that is enough, by doubling and bisection."""
    short, long = 0, min(8, most)
    while not enough(long):
        if long == most:
            return None
        short, long = long, min(2 * long, most)
    while long - short > 1:
        middle = (short + long) // 2
        short, long = (short, middle) if enough(middle) else (middle, long)
    return long
