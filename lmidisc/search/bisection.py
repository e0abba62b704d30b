"""Bisection on a level, which steps around the probes that fail."""

import math
from collections.abc import Callable, Iterable
from functools import partial

from lmidisc.results.bracket import Bracket, Trial
from lmidisc.results.status import Verdict
from lmidisc.search.driver import Driver

MAX_PROBES = 200
FIRST_STRIDE = 1.5
LONGEST_STRIDE = 100.0
HIGHEST_LEVEL = 1e15
CUTS = (0.5, 0.75, 0.3, 0.9)  # where to cut a bracket after 0, 1, … failures in a row


def bisect_level(
    driver: Driver,
    method: str,
    probe: Callable[[float], Trial],
    bracket: Bracket,
    width: float,
    first: Iterable[float] = (),
    most: float = math.inf,
) -> Bracket:
    """Narrow `bracket` to the relative `width`, trying the levels in `first` first.

    An end that is zero or infinite is sought in growing strides, up to `most`. A failed probe
    moves neither end: the next cut is made elsewhere.
    """
    hints = iter(first)
    failures = 0
    stride = FIRST_STRIDE
    latest = bracket.lower
    for _ in range(MAX_PROBES):
        lower = bracket.lower
        upper = min(bracket.upper, most)
        narrow = bracket.upper <= lower * (1 + width) * (1 + 1e-12) + bracket.resolution
        if narrow or driver.remaining <= 0:
            break
        gamma = next((level for level in hints if lower < level < upper), None)
        cut = CUTS[min(failures, len(CUTS) - 1)]
        if gamma is None and lower and upper < math.inf:
            gamma = lower * (upper / lower) ** cut
        elif gamma is None:
            rising = math.isinf(upper)
            gamma = (
                (max(lower, latest) or 1.0) * stride if rising else upper / stride ** (2 - 2 * cut)
            )
            stride = min(stride**2, LONGEST_STRIDE)
        trial = driver.attempt(method, partial(probe, gamma))
        latest = gamma
        bracket.update(trial)
        failures = failures + 1 if trial.verdict is Verdict.FAILED else 0
        if failures >= len(CUTS) * (3 if math.isinf(upper) else 1) or gamma > HIGHEST_LEVEL:
            break
    return bracket
