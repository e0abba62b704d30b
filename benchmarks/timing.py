"""Timing for the benchmarks."""

import contextlib
import statistics
import time
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any, NamedTuple

from benchmarks import textbook
from lmidisc.base.child_process import Worker
from lmidisc.base.table import markdown_table
from lmidisc.bench.results import machine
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


def in_child(function: Callable[..., Any], *arguments: Any, seconds: float = 3600) -> Any:
    """Call an importable function in a fresh process, whose peak memory is then its own."""
    with contextlib.closing(Worker()) as worker:
        return worker.call(function, arguments, seconds)


class Target(NamedTuple):
    """What was measured, its raw figures, the result, and the most that the result may be."""

    what: str
    raw: str
    value: float
    most: float


def report(targets: Iterable[tuple[str, str, float, float]]) -> bool:
    """Print them, and return whether all are met."""
    rows = list(targets)
    cells = [[what, raw, f"{value:.3g}", f"{most:g}"] for what, raw, value, most in rows]
    table = markdown_table([["measure", "times", "result", "at most"], *cells])
    print(machine(), table, sep="\n\n")
    return all(value <= most for *_, value, most in rows)
