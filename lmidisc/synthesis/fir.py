"""FIR synthesis: close the gap by either method, then take the least squared error within tol."""

from lmidisc.check.floor import RESOLUTION, ZERO
from lmidisc.lifting.plant import Estimation
from lmidisc.synthesis.driver import Driver, Trial, Verdict
from lmidisc.synthesis.iir import Found
from lmidisc.synthesis.taps import TapSearch, TapSpace

# Shares of tol: the gap to close, then the aim and the limit of the least-squares stage.
GAP, AIM, LIMIT = 0.6, 0.8, 0.98


def _by_lmi(search: TapSearch, coarse: Estimation, driver: Driver) -> None:
    """Solve the LMI. If the checks leave a gap, rescale and solve again, then switch search."""
    from lmidisc.synthesis.fir_lmi import FirLmi  # imports cvxpy

    for kind in driver.lmi_searches:
        lmi = FirLmi(search, coarse, search.typical_level())
        lmi.search(driver, kind, search.lower, search.upper)
        if driver.remaining <= 0 or search.upper <= search.lower * (1 + AIM * driver.tol):
            return


def fir_design(
    model: Estimation, coarse: Estimation | None, count: int, lower: float, driver: Driver
) -> Found:
    """The optimal filter of `count` taps, given a proven bound `lower` on every filter.

    With `coarse`, a model with fewer inputs, the method is its LMI; without, it is exchange.
    """
    from lmidisc.synthesis.exchange import Exchange  # imports cvxpy

    method = "exchange" if coarse is None else "lmi"
    search = TapSearch(TapSpace(model, count), max(lower, RESOLUTION))
    driver.attempt(method, lambda: Trial(search.upper, Verdict.FEASIBLE, note="least squares"))
    exchange, tol, start = Exchange(search, driver), driver.tol, len(driver.history)
    if search.upper > ZERO:
        if coarse is not None:
            _by_lmi(search, coarse, driver)
        elif search.upper > search.lower * (1 + LIMIT * tol):
            exchange.close_gap(GAP * tol)
    tried = len(driver.history) > start
    if tried and not driver.solver.answered and driver.remaining > 0:
        raise driver.breakdown("try another solver" + ", or method='exchange'" * (method == "lmi"))
    chosen, limit = search.best, search.lower * (1 + LIMIT * tol)
    if search.upper <= limit:
        aim = max(search.lower * (1 + AIM * tol), (search.upper + limit) / 2)
        chosen = exchange.least_squares(aim, limit)
    lower = search.lower if search.lower > RESOLUTION else 0.0
    return Found(search.space.filter(chosen.x), chosen.curve.peak, search.upper, lower)


def reaches(model: Estimation, count: int, lower: float, goal: float, driver: Driver) -> bool:
    """Whether some filter of `count` taps has a checked norm of at most `goal`."""
    from lmidisc.synthesis.exchange import Exchange

    search = TapSearch(TapSpace(model, count), max(lower, RESOLUTION))
    Exchange(search, driver).close_gap(driver.tol / 100, goal)
    return search.upper <= goal
