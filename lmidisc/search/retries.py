"""Trying again: with a shorter step, or at a higher level."""

from collections.abc import Callable, Iterator
from typing import TypeVar

T = TypeVar("T")
GROWTH = 4.0  # of the rise from one level to the next
STEEPEST = 10.0  # the largest relative rise


def shortened(
    attempt: Callable[[float], T | None], tries: int, first: float = 1.0, ratio: float = 0.5
) -> T | None:
    """The first result of `attempt` for the shares first, first · ratio, … of a step."""
    for count in range(tries):
        if (result := attempt(first * ratio**count)) is not None:
            return result
    return None


def raised_levels(level: float, rise: float, count: int) -> Iterator[float]:
    """Levels above an optimal one, at which rounding is less and less able to spoil a solution."""
    for _ in range(count):
        level *= 1 + rise
        rise = min(rise * GROWTH, STEEPEST)
        yield level
