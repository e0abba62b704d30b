"""What a user may ask of one length: a cost under a level, or the least objective."""

from collections.abc import Callable

from lmidisc.base.clock import out_of_time
from lmidisc.base.errors import InfeasibleError
from lmidisc.results.bracket import Bracket, Trial
from lmidisc.results.status import Verdict
from lmidisc.taps.exchange import FINEST_GAP, Exchange
from lmidisc.taps.objective import Method, Objective, ObjectiveSearch, OwnObjective

ROOMY = 0.3  # of the room under max_cost, the most that taps to start from may leave unused
TYPICAL = 0.5  # the gap within which taps have the size of the optimal ones


def reach(exchange: Exchange, level: float, refusal: Callable[[float], InfeasibleError]) -> None:
    """Bring the cost under `level`, or raise the `refusal` for the least cost."""
    search = exchange.search
    driver = exchange.driver
    exchange.close_gap(FINEST_GAP, level)
    if search.upper <= level:
        return
    exchange.close_gap(driver.tol / 10)  # for the figure in the message
    if search.lower > level or search.upper <= search.lower * (1 + FINEST_GAP):
        raise refusal(search.upper if search.is_optimal else search.lower)
    if driver.remaining <= 0:
        raise out_of_time()
    raise driver.breakdown("no filter was found under max_cost; raise it a little, or add taps")


def least_objective(
    exchange: Exchange,
    squares: Objective | None,
    level: float | None,
    refusal: Callable[[float], InfeasibleError],
    method: Callable[[Objective], Method] | None = None,
) -> Bracket:
    """The rms error if `squares` is given, and else the user's own, with a cost under `level`.

    `method` makes one that takes the place of the exchange.
    """
    search = exchange.search
    driver = exchange.driver

    def make_room() -> None:
        if level:
            reach(exchange, level, refusal)
        gap = ROOMY * (level / search.upper - 1) if level and search.upper else TYPICAL
        exchange.close_gap(min(max(gap, driver.tol / 10), TYPICAL))
        exchange.start()

    objective = squares
    if objective is None:
        assert search.terms
        make_room()
        objective = OwnObjective(search, search.terms, search.best.x)
    lowest = ObjectiveSearch(exchange, objective, level)
    lowest.try_without_limits()
    if lowest.is_closed:
        found = Trial(lowest.bracket.solution.cost, Verdict.FEASIBLE, note="no ceiling binds")
        driver.attempt("least squares" if squares else "exchange", lambda: found)
        return lowest.bracket
    if squares:
        make_room()
    if method:
        lowest.method = method(objective)
    lowest.run()
    if lowest.bracket.solution is None:
        raise driver.breakdown("the objective was not finite at any taps found; check its domain")
    return lowest.bracket
