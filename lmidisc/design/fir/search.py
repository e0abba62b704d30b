"""FIR synthesis: close the gap by either method, and then meet the rest of the goal."""

from typing import TYPE_CHECKING

from lmidisc.base.errors import SolverError
from lmidisc.design.fir.exchange import Exchange
from lmidisc.design.fir.state import ABOVE_CEILING, Candidate, TapSearch
from lmidisc.design.found import Found
from lmidisc.lifting.floor import RESOLUTION, ZERO
from lmidisc.lifting.plant import Estimation
from lmidisc.results.bracket import Trial
from lmidisc.results.goal import Goal
from lmidisc.results.status import Verdict
from lmidisc.solvers.driver import Driver
from lmidisc.solvers.objective import Family, ObjectiveSearch

if TYPE_CHECKING:
    from lmidisc.solvers.terms import Terms

# Shares of tol: the gap to close, then the aim and the limit of the least-squares stage.
GAP = 0.6
AIM = 0.8
LIMIT = 0.98
FINEST_GAP = 1e-6  # to which the optimum is found, if max_cost is that near to it
ROOMY = 0.3  # of the room under max_cost, the most that taps to start from may leave unused


def _least_squares_within_tol(search: TapSearch, exchange: Exchange, tol: float) -> Candidate:
    limit = search.lower * (1 + LIMIT * tol)
    if search.upper > limit or search.constrained:
        return search.best
    aim = max(search.lower * (1 + AIM * tol), (search.upper + limit) / 2)
    return exchange.least_squares(aim, limit)


def _close_gap_by_lmi(search: TapSearch, coarse: Estimation, driver: Driver) -> None:
    """If the checks leave a gap, it is tried again: rescaled, and then by the other search."""
    from lmidisc.design.fir.lmi import FirLmi  # imports cvxpy

    for kind in driver.lmi_searches:
        lmi = FirLmi(search, coarse, search.typical_level(), structured=driver.structured)
        lmi.search(driver, kind, search.lower, search.upper)
        if driver.remaining <= 0 or search.upper <= search.lower * (1 + AIM * driver.tol):
            return


def _require_within(search: TapSearch, exchange: Exchange, goal: Goal) -> float | None:
    """`max_cost` in the model's units, once some checked filter is under it."""
    if goal.max_cost is None:
        return None
    driver = search.driver
    scale = search.space.model.cost_scale
    level = goal.max_cost / scale
    if search.lower <= level < search.upper:
        exchange.close_gap(FINEST_GAP, level)
    if search.upper <= level:
        return level
    if search.lower <= level and driver.remaining <= 0:
        raise SolverError("time_limit ended the search before any filter met max_cost")
    exchange.close_gap(driver.tol / 10)
    raise goal.out_of_reach(search.upper * scale, f"{search.space.count} taps")


def least_peak(search: TapSearch, coarse: Estimation | None, goal: Goal) -> Found:
    """By the LMI of `coarse`, or without that by exchange."""
    driver = search.driver
    method = "lmi" if coarse else "exchange"
    driver.attempt(method, lambda: Trial(search.upper, Verdict.FEASIBLE, note="least squares"))
    exchange = Exchange(search, driver)
    start = len(driver.history)
    if search.upper <= ZERO or len(search.pins[1]) == search.space.count:
        search.prove(search.upper * (search.upper > ZERO))  # the pins may leave only one filter
    elif coarse:
        _close_gap_by_lmi(search, coarse, driver)
    elif search.upper > search.lower * (1 + LIMIT * driver.tol):
        exchange.close_gap(GAP * driver.tol)
    if len(driver.history) > start and not driver.answered and driver.remaining > 0:
        raise driver.breakdown("try another solver" + ", or method='exchange'" * (method == "lmi"))
    capped = _require_within(search, exchange, goal)
    chosen = search.best if capped else _least_squares_within_tol(search, exchange, driver.tol)
    lower = search.lower if search.lower > RESOLUTION else 0.0
    return Found(search.space.filter(chosen.taps), chosen.curve.peak, search.upper, lower)


def least_objective(search: TapSearch, coarse: Estimation | None, terms: "Terms") -> Found:
    """The user's objective, by the same two methods."""
    driver = search.driver
    exchange = Exchange(search, driver)
    level = _require_within(search, exchange, terms.goal)
    if level and len(search.pins[1]) < search.space.count:
        exchange.close_gap(max(ROOMY * (level / search.upper - 1), driver.tol / 10))
    family: Family = exchange
    if coarse:
        from lmidisc.design.fir.lmi import FirLmi  # imports cvxpy

        family = FirLmi(search, coarse, level or 1.0, structured=driver.structured)
    slack = ABOVE_CEILING * search.limits.capped
    objective = ObjectiveSearch(family, terms, search.visited(search.best), driver, slack)
    best = objective.run(
        "lmi" if coarse else "exchange", search.pins, level, max(search.upper, 1.0)
    )
    taps, norm, _ = best.solution
    return Found(search.space.filter(taps), norm, norm, best.lower, best.upper, best.resolution)


def reaches(search: TapSearch, goal: float, driver: Driver) -> bool:
    """Whether some filter has a checked norm of at most `goal`."""
    if len(search.pins[1]) < search.space.count:
        Exchange(search, driver).close_gap(driver.tol / 100, goal)
    return search.upper <= goal
