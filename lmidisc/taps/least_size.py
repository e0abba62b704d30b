"""The least size that meets the demands: the one search under every call that seeks one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from lmidisc.base.errors import LmidiscError
from lmidisc.judging.demands import Demands
from lmidisc.search.driver import Driver
from lmidisc.taps.shortest import Ends, LengthSearch, Shortest

CLOSE_CALL = 0.01  # of tol: the gap to which a size is searched again, if it is near the level

# From a size to its design, which has `decided(level)` as `TapDesign` does.
DesignAt = Callable[[int, Demands, Driver], Any]


class Sizes(NamedTuple):
    """What a call knows of its sizes. `LengthSearch` describes the fields that it has too.

    With no `guess`, they are tried in turn. `cure` is the advice if none will do.
    """

    series: Sequence[range]
    guess: int | None
    cure: str
    wording: str = "{} taps"
    patience: float = math.inf
    plateau: float = 0.0
    toilsome: float = math.inf
    beyond_limit: LmidiscError | None = None  # the error if even the largest does not do


def least_size(design_at: DesignAt, sizes: Sizes, demands: Demands, driver: Driver) -> Shortest:
    """The first size whose least cost is under every ceiling, with its design ready to finish."""
    ceiling = demands.lowest_ceiling
    assert ceiling
    level = ceiling.level

    def search_for(asked: Demands) -> LengthSearch:
        def decide(size: int) -> Ends:
            ends: Ends = design_at(size, asked, driver).decided(level)
            if ends.lower <= level < ends.upper <= level * (1 + driver.tol):
                finer = driver.with_tol(CLOSE_CALL * driver.tol)
                closer: Ends = design_at(size, asked, finer).decided(level)
                if closer.upper <= level or closer.lower > level:
                    return closer
            return ends

        return LengthSearch(
            decide, level, sizes.series, driver, sizes.patience, sizes.plateau, sizes.toilsome
        )

    search = search_for(demands)
    guess = sizes.guess
    if guess is None:
        found = search.in_turn()
    elif demands.has_functions:  # even an objective may be written for some lengths only
        free = search_for(replace(demands, subject_to=None, minimize="peak"))
        found = search.under_constraints(free, guess)
        if enough := min(filter(free.meets, free.tried), default=None):
            name = "subject_to" if demands.subject_to else "minimize"
            size = sizes.wording.format(enough)
            cure = f"It is {name} that stands in the way: without it, {size} will do. Loosen it"
            sizes = sizes._replace(cure=cure, beyond_limit=None)
    else:
        found = search.by_padding(guess)
    if found:
        return found
    reached_limit = any(lengths[-1] in search.tried for lengths in sizes.series)
    if sizes.beyond_limit and reached_limit and driver.remaining > 0:
        raise sizes.beyond_limit
    raise search.failure(str(ceiling), sizes.cure, sizes.wording)
