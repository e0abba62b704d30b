"""The gate through which every finished call leaves. It alone gives a status.

Before that, it holds the final filter to all that was asked. A search that has lost a demand on
the way ends here in an error, and never in a result.
"""

from collections.abc import Iterable
from typing import NamedTuple

from lmidisc.base.clock import out_of_time
from lmidisc.base.errors import SolverError
from lmidisc.results.bracket import meets
from lmidisc.results.status import Status
from lmidisc.search.driver import Driver

JUST_UNDER = 1 - 1e-15  # times a limit in other units, so that it still holds in the user's


class Attainment(NamedTuple):
    """A checked objective, a proven bound on it, and the gap between them that counts as none.

    `otherwise` is the status of a search that ends in time with a wider gap. A search for the
    least size also says whether a bound has `ruled_out_smaller` sizes.
    """

    objective: float
    bound: float
    resolution: float
    otherwise: Status = Status.INACCURATE
    ruled_out_smaller: bool = True

    def is_proven(self, tol: float) -> bool:
        """Whether all of it is."""
        return self.ruled_out_smaller and meets(self.objective, self.bound, tol, self.resolution)


def over(value: float, /, **limits: float | None) -> list[str]:
    """The names of the limits that are given, and that a checked value exceeds."""
    return [name for name, most in limits.items() if most is not None and not value <= most]


def final_status(attained: Attainment, missed: Iterable[str], driver: Driver) -> Status:
    """`missed` names the demands that a check of the final filter found it to break."""
    if demands := " and ".join(missed):
        if driver.remaining <= 0:
            raise out_of_time()
        raise SolverError(
            f"the best result that was found misses {demands}. This does not mean that the problem "
            "is infeasible: loosen that demand a little, or try another size"
        )
    if attained.is_proven(driver.tol):
        return Status.OPTIMAL
    return Status.TIME_LIMIT if driver.remaining <= 0 else attained.otherwise
