"""Timing for the benchmarks."""

import statistics
import time
from collections.abc import Callable
from typing import Any


def timed(action: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds of a call, and its result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = action()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result
