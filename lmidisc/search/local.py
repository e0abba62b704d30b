"""A local least-squares search that time can end."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

from lmidisc.base.arguments import Array
from lmidisc.base.clock import ENTRY, SEARCH_GRACE, SVD, OutOfTime, spend, timed_by
from lmidisc.search.driver import Driver


def least_squares(
    residuals: Callable[[Array], Array], start: Array, steps: int, driver: Driver, **options: Any
) -> tuple[float, Array]:
    """The least sum of squares that SciPy's trust-region method reaches, and its unknowns."""
    from scipy import optimize  # slow to import

    best = [(math.inf, start)]

    def watched(x: Array) -> Array:
        values = residuals(x)
        best[0] = min(best[0], (float(values @ values), x.copy()), key=lambda pair: pair[0])
        if driver.remaining <= 0:
            raise OutOfTime
        spend(len(values) * len(x) * (ENTRY + SVD * len(x)))  # a Jacobian, and its SVD
        return values

    with contextlib.suppress(OutOfTime), timed_by(None, SEARCH_GRACE):
        accuracy = driver.tol / 10
        found = optimize.least_squares(
            watched, start, ftol=accuracy, gtol=None, max_nfev=steps, **options
        )
        return 2 * float(found.cost), found.x
    return best[0]
