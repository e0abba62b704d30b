"""Trying again, with a shorter step."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def shortened(
    attempt: Callable[[float], T | None], tries: int, first: float = 1.0, ratio: float = 0.5
) -> T | None:
    """The first result of `attempt` for the shares first, first · ratio, … of a step."""
    for count in range(tries):
        if (result := attempt(first * ratio**count)) is not None:
            return result
    return None
