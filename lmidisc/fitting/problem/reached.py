"""What a search of either family has reached."""

import math
from typing import NamedTuple

from lmidisc.fitting.problem.check import Checked
from lmidisc.fitting.problem.target import Target
from lmidisc.judging.gate import Attainment
from lmidisc.results.status import Status


class Reached(NamedTuple):
    """The best filter found that obeys the limits, if any; its objective; and a bound on that."""

    target: Target
    checked: Checked | None
    attained: Attainment

    @classmethod
    def in_cost(
        cls, target: Target, checked: Checked | None, lower: float, convex: bool = True
    ) -> "Reached":
        """For the least cost. If its search is not `convex`, a gap is no fault."""
        cost = checked.cost if checked else math.inf
        otherwise = Status.INACCURATE if convex else Status.LOCAL
        return cls(
            target, checked, Attainment(cost, min(lower, cost), target.resolution, otherwise)
        )

    @property
    def upper(self) -> float:
        """The objective."""
        return self.attained.objective

    @property
    def lower(self) -> float:
        """The bound."""
        return self.attained.bound
