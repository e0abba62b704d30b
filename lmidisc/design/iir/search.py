"""IIR synthesis: find the optimal level, and return the central filter just above it."""

import math
from collections.abc import Iterator
from functools import partial

from lmidisc.design.found import Found
from lmidisc.design.iir.central import CentralFilters
from lmidisc.design.iir.reduction import pruned
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.error import error_curve
from lmidisc.lifting.floor import RESOLUTION
from lmidisc.lifting.plant import Estimation, with_sensor_noise
from lmidisc.results.bracket import Bracket
from lmidisc.results.status import Verdict
from lmidisc.search.bisection import bisect_level
from lmidisc.search.driver import Driver

NOISES = (1e-6, 1e-8)  # sensor noise, of the samples' size: one that tames, one that barely costs
CONFIRMED = 0.9  # of tol, the bracket that counts as closed: the rest is for the filter's check
GUESSES = 8  # levels that the secant may choose, before plain bisection takes over
CREEPS = 2  # of those, the ones that may be a bare step up: more show that it is misled
LOWEST_GUESS = 1e-6  # of the target: where to start raising the level if none was feasible
RAISES = 16  # of the level: enough to go from tol to the zero filter
GROWTH = 4.0  # of the rise, from one level to the next
STEEPEST = 10.0  # the largest relative rise


def _bracket(central: CentralFilters, floor: float, driver: Driver) -> Bracket:
    """Bisect with Riccati equations, from the floor, which is often the answer."""
    width = driver.tol / 2
    start = max(floor, RESOLUTION)
    bracket = Bracket(start)

    def levels() -> Iterator[float]:
        yield start * (1 + width)
        creeps = 0
        for _ in range(GUESSES):  # by the secant, but a full width from either end
            guess = central.estimate()
            lower = bracket.lower
            upper = bracket.upper
            if guess < lower * (1 + width):
                creeps += 1
            if lower * (1 - 4 * width) < guess < upper and creeps <= CREEPS:
                yield min(max(guess, lower * (1 + width)), upper / (1 + width))
            else:
                yield math.sqrt(lower * upper) if upper < math.inf else 2 * lower

    return bisect_level(driver, "riccati", central.probe, bracket, width, levels())


def _best_filter(
    model: Estimation, central: CentralFilters, bracket: Bracket, driver: Driver
) -> tuple[float, Polyphase]:
    """Check the bracket's filter. If rounding has spoilt it, try filters at higher levels."""
    best = Bracket(0.0, solution=Polyphase.zero(model.frame))

    def is_good(Q: Polyphase | None, level: float, allowed: float) -> bool:
        if Q is not None:
            Q = pruned(Q, level)
            best.offer(error_curve(model, Q).peak, Q)
        return best.upper <= allowed + RESOLUTION < math.inf

    level = bracket.upper
    Q = bracket.solution
    rise = driver.tol / 4
    if math.isinf(level):
        level = max(bracket.lower, LOWEST_GUESS)
        rise = 1.0
    for _ in range(RAISES):
        if is_good(Q, level, level * (1 + rise)):
            return best.upper, best.solution
        level *= 1 + rise
        rise = min(GROWTH * rise, STEEPEST)
        Q = driver.attempt("riccati", partial(central.probe, level)).solution
    return error_curve(model, best.solution).peak, best.solution


def _found(norm: float, Q: Polyphase, gamma: float, lower: float, floor: float) -> Found:
    """`lower` is the highest level that the equations refused."""
    bracket = Bracket(lower if lower > RESOLUTION else floor, floor=floor)
    bracket.offer(norm, Q)
    return Found(Q, norm, min(max(gamma, bracket.lower), norm), bracket.lower)


def iir_by_riccati(model: Estimation, floor: float, driver: Driver) -> Found:
    """The optimal filter by Riccati equations alone."""
    central = CentralFilters(model)
    bracket = _bracket(central, floor, driver)
    norm, Q = _best_filter(model, central, bracket, driver)
    for noise in NOISES:
        if norm <= bracket.lower * (1 + driver.tol) + RESOLUTION or driver.remaining <= 0:
            break
        # Heavily oversampled inputs make the exact filter too sensitive to hold in doubles. The
        # noise only offers a candidate: its norm and the bound are those of the true problem.
        tamer = CentralFilters(with_sensor_noise(model, noise))
        other = _best_filter(model, tamer, _bracket(tamer, bracket.lower, driver), driver)
        norm, Q = min((norm, Q), other, key=lambda pair: pair[0])
    return _found(norm, Q, bracket.upper, bracket.lower, floor)


def _confirm(central: CentralFilters, gamma: float, proven: Bracket, driver: Driver) -> None:
    """Test a level from the LMI on both sides. The test from above builds the central filter."""
    for level in (gamma * (1 + driver.tol / 3), gamma * (1 - driver.tol / 2)):
        if proven.lower < level < proven.upper > proven.lower * (1 + CONFIRMED * driver.tol):
            trial = driver.attempt("riccati", partial(central.probe, level))
            proven.update(trial)
            if trial.verdict is not Verdict.FEASIBLE:
                return


def iir_by_lmi(model: Estimation, coarse: Estimation, floor: float, driver: Driver) -> Found:
    """The optimal level by the LMI of `coarse`, a model with fewer inputs, confirmed on `model`.

    A level that is not confirmed is sought again: rescaled, then by the other search.
    """
    from lmidisc.design.iir.lmi import IirLmi  # imports cvxpy

    central = CentralFilters(model)
    start = max(floor, RESOLUTION)
    proven = Bracket(start)
    claimed = math.inf
    unit = max(start, central.typical_level())
    for search in driver.settings.lmi_searches:
        if driver.remaining <= 0 or proven.upper <= proven.lower * (1 + CONFIRMED * driver.tol):
            break
        gamma = IirLmi(coarse, unit).search(driver, search, proven.lower, proven.upper).upper
        if math.isfinite(gamma):
            claimed = max(gamma, start)
            _confirm(central, claimed, proven, driver)
        unit = min(max(claimed, proven.lower), proven.upper) if math.isfinite(gamma) else 2 * unit
    if math.isinf(claimed) and driver.remaining > 0:
        raise driver.breakdown("try method='riccati', or another solver")
    return _found(*_best_filter(model, central, proven, driver), claimed, proven.lower, floor)
