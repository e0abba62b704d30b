"""The best delay in a range.

A real filter is real at the Nyquist frequency, so the cost ripples with a period of about one
sample. The range is scanned finer than that, and the best dips are then closed in on.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from lmidisc.base.errors import InfeasibleError
from lmidisc.fitting.check import Checked, Shape
from lmidisc.fitting.progress import Progress
from lmidisc.fitting.search import BandSearch
from lmidisc.fitting.target import Target

SPACING = 0.25  # periods between the delays of the finest scan
SCAN = 17  # delays in one scan; a wider range is narrowed first
RIVAL = 3  # another dip is closed in on if it starts within this factor of the first
ACCURACY = 3e-3  # periods


def best_delay(search: BandSearch, low: float, high: float) -> Progress:
    """The design at the best delay found. Its bound is one that holds over the whole range."""
    from scipy.optimize import minimize_scalar  # slow to import

    found: dict[float, Progress] = {}

    def cost(delay: float, near: Shape | None = None, rough: bool = False) -> float:
        target = Target(replace(search.target.problem, delay=float(delay)))
        if not found or search.driver.remaining > 0:
            try:
                progress = search.with_phase(target, near, rough)
            except InfeasibleError:  # pins may hold at some delays only
                progress = Progress(target, search.driver)
            found[delay] = min(progress, found.get(delay, progress), key=lambda p: p.upper)
        return min(found[delay].upper, 1e100) if delay in found else 1e100

    while True:
        delays = np.linspace(low, high, int(np.clip((high - low) / SPACING + 1.99, 3, SCAN)))
        costs = np.array([cost(d, rough=True) for d in delays])
        step = delays[1] - delays[0]
        if step <= SPACING or search.driver.remaining <= 0:
            break
        middle = delays[costs.argmin()]
        reach = max(2 * step, SPACING * (SCAN - 1) / 2)
        low = max(low, middle - reach)
        high = min(high, middle + reach)

    def close_in(delay: float) -> float:
        """The best delay near this one, starting from the filter there."""
        best = found[delay].best
        ends = (max(delay - step, low), min(delay + step, high))
        if best and best.cost > found[delay].resolution / 20:
            here = cost(delay, best.shape)
            inward = ACCURACY * (int(delay == low) - int(delay == high))
            if not inward or cost(delay + inward, best.shape) < here:
                minimize_scalar(cost, bounds=ends, args=(best.shape,), options={"xatol": ACCURACY})
        return min(found, key=lambda d: found[d].upper)

    first = close_in(delays[costs.argmin()])
    # The other dips lie nearly whole periods away.
    others = [d for d in first + np.array([-2, -1, 1, 2]) if low - step < d < high + step]
    for other in sorted(np.clip(others, low, high), key=partial(cost, rough=True))[:2]:
        if other in found and found[other].upper < RIVAL * found[first].upper:
            close_in(other)
    if search.poles:
        cost(min(found, key=lambda d: found[d].upper))  # once from every start
    chosen = min(found.values(), key=lambda progress: progress.upper)
    chosen.bracket.lower = min(search.bound_at_any_delay(), chosen.upper)
    return chosen


def closest_delay(target: Target, checked: Checked, low: float, high: float) -> float:
    """The delay that leaves a given filter the least error in phase, which is convex in it."""
    from scipy.optimize import minimize_scalar

    sample = target.at(checked.mesh)
    theta = sample.theta[sample.inside]
    wanted = sample.wanted[sample.inside]
    lag = np.unwrap(np.angle(wanted / checked.shape.at(theta))) + target.problem.delay * theta
    return float(minimize_scalar(lambda d: abs(lag - d * theta).max(), bounds=(low, high)).x)
