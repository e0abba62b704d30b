"""The best delay in a range.

A real filter is real at the Nyquist frequency, so the cost ripples with a period of about one
sample. The range is scanned finer than that, and the best dips are then closed in on.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InfeasibleError
from lmidisc.fitting.problem.check import Checked, Shape
from lmidisc.fitting.problem.mask import FAINT
from lmidisc.fitting.problem.reached import Reached
from lmidisc.fitting.problem.target import Target
from lmidisc.search.driver import Driver

SPACING = 0.25  # periods between the delays of the finest scan
SCAN = 17  # delays in one scan; a wider range is narrowed first
RIVAL = 3  # another dip is closed in on if it starts within this factor of the first
ACCURACY = 3e-3  # periods


# The design for a target: from a filter near the optimum if one is given, and perhaps only roughly.
AtDelay = Callable[[Target, Shape | None, bool], Reached]


def _real_at_nyquist(given: Target, low: float, high: float) -> Array:
    """With a pin there, the only delays at which it can hold: those that make G real."""
    pins = given.pins[given.pins > np.pi * (1 - 1e-12)]
    if not pins.size or abs(wanted := given.wanted(pins)[0]) <= FAINT * given.peak_gain:
        return np.zeros(0)
    first = given.problem.delay + np.angle(wanted) / np.pi
    return np.asarray(first + np.arange(math.ceil(low - first), math.floor(high - first) + 1))


def best_delay(design: AtDelay, given: Target, low: float, high: float, driver: Driver) -> Reached:
    """The design at the best delay found. Its bound holds only for that delay."""
    from scipy.optimize import minimize_scalar  # slow to import

    found: dict[float, Reached] = {}
    refusals: list[InfeasibleError] = []

    def cost(delay: float, near: Shape | None = None, rough: bool = False) -> float:
        target = Target(replace(given.problem, delay=float(delay)))
        if not found or driver.remaining > 0:
            try:
                reached = design(target, near, rough)
            except InfeasibleError as refusal:  # pins may hold at some delays only
                refusals.append(refusal)
                reached = Reached.in_cost(target, None, math.inf)
            found[delay] = min(reached, found.get(delay, reached), key=lambda one: one.upper)
        return min(found[delay].upper, 1e100) if delay in found else 1e100

    if (pinned := _real_at_nyquist(given, low, high)).size:
        delay = min(pinned, key=cost)
        if found[delay].checked:
            return found[delay]

    while True:
        delays = np.linspace(low, high, int(np.clip((high - low) / SPACING + 1.99, 3, SCAN)))
        costs = np.array([cost(d, rough=True) for d in delays])
        step = delays[1] - delays[0]
        if step <= SPACING or driver.remaining <= 0:
            break
        middle = delays[costs.argmin()]
        reach = max(2 * step, SPACING * (SCAN - 1) / 2)
        low = max(low, middle - reach)
        high = min(high, middle + reach)

    def close_in(delay: float) -> float:
        """The best delay near this one, starting from the filter there."""
        best = found[delay].checked
        ends = (max(delay - step, low), min(delay + step, high))
        if best and best.cost > given.resolution / 20:
            here = cost(delay, best.shape)
            inward = {low: ACCURACY, high: -ACCURACY}.get(delay, 0.0)
            if not inward or cost(delay + inward, best.shape) < here:
                minimize_scalar(cost, bounds=ends, args=(best.shape,), options={"xatol": ACCURACY})
        return min(found, key=lambda d: found[d].upper)

    first = close_in(delays[costs.argmin()])
    # The other dips lie nearly whole periods away.
    others = [d for d in first + np.array([-2, -1, 1, 2]) if low - step < d < high + step]
    for other in sorted(np.clip(others, low, high), key=partial(cost, rough=True))[:2]:
        if other in found and found[other].upper < RIVAL * found[first].upper:
            close_in(other)
    delay = min(found, key=lambda d: found[d].upper)
    if not (best := found[delay].checked) and len(refusals) >= len(found):
        raise refusals[-1]
    if best and best.shape.poles.size:
        cost(delay)  # once from every start
    return found[delay]


def closest_delay(target: Target, checked: Checked, low: float, high: float) -> float:
    """The delay that leaves a given filter the least error in phase, which is convex in it."""
    from scipy.optimize import minimize_scalar

    sample = target.at(checked.mesh)
    theta = sample.theta[sample.inside]
    wanted = sample.wanted[sample.inside]
    lag = np.unwrap(np.angle(wanted / checked.shape.at(theta))) + target.problem.delay * theta
    return float(minimize_scalar(lambda d: abs(lag - d * theta).max(), bounds=(low, high)).x)
