"""What a search of either family has reached."""

import math
from typing import NamedTuple

from lmidisc.fitting.problem.check import Checked
from lmidisc.fitting.problem.target import Target
from lmidisc.results.status import Status
from lmidisc.search.gate import Attainment


class Reached(NamedTuple):
    """The best filter that obeys the limits, if one was found; its objective; and a bound on that.

    `missed` names any of the user's own terms that the last check found it to break.
    """

    target: Target
    checked: Checked | None
    attained: Attainment
    missed: tuple[str, ...] = ()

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
