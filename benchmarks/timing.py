"""Timing for the benchmarks."""

import contextlib
import statistics
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from benchmarks import textbook
from lmidisc.solvers.worker import Worker
from tests.cases import reference


def timed(action: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds of a call, and its result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = action()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def in_turn(actions: list[Callable[[], Any]], repeats: int) -> list[float]:
    """The median seconds of each call. They take turns, so that a busy spell slows all alike."""

    def turn(action: Callable[[], Any]) -> float:
        time.sleep(0.2)  # until the BLAS threads of the last one have stopped spinning
        return timed(action, 3)[0]

    rounds = [[turn(action) for action in actions] for _ in range(repeats)]
    return [statistics.median(seconds) for seconds in zip(*rounds)]


@cache
def yardstick() -> float:
    """T: the seconds of the textbook LMI for 32 taps of the paper's example."""
    return timed(partial(textbook.fir, reference("elliptic"), 32))[0]


def in_child(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call an importable function in a fresh process, whose peak memory is then its own."""
    with contextlib.closing(Worker()) as worker:
        return worker.call(function, arguments, 3600)
