"""The two ends of a search: the best checked answer, and a bound that no answer beats."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from lmidisc.results.status import Verdict


class Trial(NamedTuple):
    """The result of one attempt, in the plant's units."""

    gamma: float
    verdict: Verdict
    solution: Any = None
    note: str = ""


DISCREDIT = 1e-6  # the accuracy of a checked cost: a bound further above one than this is wrong


@dataclass
class Bracket:
    """A proven bound, and the least checked cost with its solution.

    A check outranks a proof. If a checked solution is under the bound by more than rounding, the
    bound is discredited, and falls back to `floor`. A gap under `resolution` counts as none.
    """

    lower: float
    upper: float = math.inf
    solution: Any = None
    floor: float = 0.0
    resolution: float = 0.0

    def _contradicts(self, bound: float, cost: float, slack: float) -> bool:
        return bound > cost + abs(cost) * (DISCREDIT + slack) + self.resolution

    def offer(self, cost: float, solution: Any, slack: float = 0.0) -> bool:
        """Keep a checked solution if it is the best, and say whether it is.

        One that bends its limits, within their tolerance, may undercut it by the share `slack`.
        """
        if not cost < self.upper:
            return False
        self.upper = cost
        self.solution = solution
        if self._contradicts(self.lower, cost, slack):
            self.lower = self.floor
        self.lower = min(self.lower, cost)
        return True

    def prove(self, bound: float, slack: float = 0.0) -> bool:
        """Take in a lower bound, unless the best solution contradicts it; say whether it stands."""
        if math.isnan(bound) or self._contradicts(bound, self.upper, slack):
            return False
        self.lower = max(self.lower, min(bound, self.upper))
        return True

    def closed(self, tol: float) -> bool:
        """Whether the best solution is optimal."""
        return meets(self.upper, self.lower, tol, self.resolution)

    def update(self, trial: Trial) -> None:
        """Take in what a trial at one level showed."""
        if trial.verdict is Verdict.FEASIBLE and trial.gamma < self.upper:
            self.upper = trial.gamma
            self.solution = trial.solution
        elif trial.verdict is Verdict.INFEASIBLE and self.lower < trial.gamma < self.upper:
            self.lower = trial.gamma


def meets(achieved: float, bound: float, tol: float, resolution: float) -> bool:
    """What `optimal` means: within `tol` of a bound, or within a gap that counts as none."""
    return bool(math.isfinite(achieved) and achieved <= bound + abs(bound) * tol + resolution)


class Stall:
    """Counts the rounds in which a measure has not fallen by the share `gain` of its least."""

    def __init__(self, patience: int, gain: float = 0.02) -> None:
        self._patience = patience
        self._gain = gain
        self._least = math.inf
        self.idle = 0

    def after(self, measure: float, margin: float = 0.0) -> bool:
        """Take in a round's measure, which must fall by `margin` too. Whether patience is out."""
        if measure < self._least * (1 - self._gain) - margin:
            self.idle = 0
        else:
            self.idle += 1
        self._least = min(self._least, measure)
        return self.idle >= self._patience
