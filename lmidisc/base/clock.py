"""The time that a call has left."""

import contextlib
import math
import time
from collections.abc import Iterator

from lmidisc.base.errors import SolverError


class Clock:
    """It runs from the moment that it is made."""

    def __init__(self, seconds: float | None = None) -> None:
        self._deadline = time.perf_counter() + (math.inf if seconds is None else seconds)

    @property
    def remaining(self) -> float:
        """The seconds left."""
        return self._deadline - time.perf_counter()

    @contextlib.contextmanager
    def stopped(self) -> Iterator[None]:
        """For what is not charged: importing cvxpy, and starting a child process."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self._deadline += time.perf_counter() - start


def out_of_time() -> SolverError:
    """The error for a search that has nothing checked to show."""
    return SolverError("time ran out before any result was found and checked; raise time_limit")
