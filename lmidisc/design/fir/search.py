"""FIR synthesis: close the gap by either method, then take the least squared error within tol."""

from collections.abc import Callable

from lmidisc.design.fir.exchange import Exchange
from lmidisc.design.fir.space import TapSearch
from lmidisc.design.iir.search import Found
from lmidisc.lifting.floor import RESOLUTION, ZERO
from lmidisc.lifting.plant import Estimation
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Verdict
from lmidisc.solvers.driver import Driver

# Shares of tol: the gap to close, then the aim and the limit of the least-squares stage.
GAP, AIM, LIMIT = 0.6, 0.8, 0.98


def _design(
    search: TapSearch, driver: Driver, method: str, close_gap: Callable[[Exchange], None]
) -> Found:
    driver.attempt(method, lambda: Trial(search.upper, Verdict.FEASIBLE, note="least squares"))
    exchange, tol, start = Exchange(search, driver), driver.tol, len(driver.history)
    if search.upper > ZERO and len(search.pins[1]) < search.space.count:
        close_gap(exchange)
    else:  # the pins may leave only one filter
        search.prove(search.upper * (search.upper > ZERO))
    if len(driver.history) > start and not driver.answered and driver.remaining > 0:
        raise driver.breakdown("try another solver" + ", or method='exchange'" * (method == "lmi"))
    chosen, limit = search.best, search.lower * (1 + LIMIT * tol)
    if search.upper <= limit:
        aim = max(search.lower * (1 + AIM * tol), (search.upper + limit) / 2)
        chosen = exchange.least_squares(aim, limit)
    lower = search.lower if search.lower > RESOLUTION else 0.0
    return Found(search.space.filter(chosen.taps), chosen.curve.peak, search.upper, lower)


def fir_by_lmi(search: TapSearch, coarse: Estimation, driver: Driver) -> Found:
    """By the LMI of `coarse`. If the checks leave a gap: rescaled, then by the other search."""
    from lmidisc.design.fir.lmi import FirLmi  # imports cvxpy

    def close_gap(_: Exchange) -> None:
        for kind in driver.lmi_searches:
            lmi = FirLmi(search, coarse, search.typical_level())
            lmi.search(driver, kind, search.lower, search.upper)
            if driver.remaining <= 0 or search.upper <= search.lower * (1 + AIM * driver.tol):
                return

    return _design(search, driver, "lmi", close_gap)


def fir_by_exchange(search: TapSearch, driver: Driver) -> Found:
    """By exchange, unless the least-squares filter is already optimal."""

    def close_gap(exchange: Exchange) -> None:
        if search.upper > search.lower * (1 + LIMIT * driver.tol):
            exchange.close_gap(GAP * driver.tol)

    return _design(search, driver, "exchange", close_gap)


def reaches(search: TapSearch, goal: float, driver: Driver) -> bool:
    """Whether some filter has a checked norm of at most `goal`."""
    if len(search.pins[1]) < search.space.count:
        Exchange(search, driver).close_gap(driver.tol / 100, goal)
    return search.upper <= goal
