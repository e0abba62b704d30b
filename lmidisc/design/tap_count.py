"""The fewest taps that reach a cost."""

import math
from typing import Any

from lmidisc.base.arguments import checked_taps, positive_number, require_known
from lmidisc.base.errors import InfeasibleError, InputError, SolverError, advise, withholding
from lmidisc.base.extras import progress
from lmidisc.design.fir.search import reaches
from lmidisc.design.fir.state import TapSearch
from lmidisc.design.result import ADVICE, Design
from lmidisc.design.solve import Constraints, solve
from lmidisc.lifting.floor import ZERO
from lmidisc.lifting.lift import lift
from lmidisc.lifting.problem import Problem, problem_of
from lmidisc.results.bracket import least_count
from lmidisc.solvers.driver import DRIVER_KEYWORDS, TIGHTEST_TOL, Driver


def _goal(iir: Design, cost: float | None, within: float | None) -> float:
    if (cost is None) == (within is None):
        raise InputError("give either cost, a level of J, or within, a fraction such as 0.01")
    if within is not None:
        return iir.cost * (1 + positive_number(within, "within"))
    goal = positive_number(cost, "cost")
    if goal < iir.lower_bound:
        raise InfeasibleError(
            f"no length reaches the cost {goal:.6g}: even an IIR filter costs "
            f"{iir.lower_bound:.6g}. The limit is {ADVICE[iir.limit]}"
        )
    return goal


def fewest_taps(
    problem: Problem,
    *,
    cost: float | None = None,
    within: float | None = None,
    max_taps: int = 1024,
    max_gain: float | None = None,
    pin: Any = None,
    pin_hz: Any = None,
    **keywords: Any,
) -> Design:
    """The shortest FIR design that reaches `cost`, or 1 + `within` times the IIR optimum.

    It takes `max_gain`, `pin`, `pin_hz`, `solver`, `solver_options`, `search`, `tol` and
    `time_limit` as `solve` does, and raises `InfeasibleError` if no length, or none up to
    `max_taps`, is enough.

    Examples
    --------
    >>> problem = Problem(([1], [1, 1]), 0.5, F=([1], [1, 1]), delay=1)
    >>> len(fewest_taps(problem, within=0.05).filter.taps)
    4
    """
    require_known(keywords, DRIVER_KEYWORDS)
    most = checked_taps(max_taps, "max_taps")
    driver = Driver(**keywords)
    problem = problem_of(problem)
    given = Constraints.of(problem, most, max_gain, pin, pin_hz)
    with withholding():
        iir = solve(problem, method="riccati", tol=1e-6)
        model = lift(problem)
    scale = model.cost_scale
    limits = given.limits(problem, model, driver.tol)
    goal = max(_goal(iir, cost, within), ZERO * scale)

    def time_left() -> float | None:
        if (seconds := driver.remaining) <= 0:
            raise SolverError("time_limit ended the search for the tap count; allow more time")
        return seconds if math.isfinite(seconds) else None

    def enough(count: int) -> bool:
        try:
            search = TapSearch(model, count, iir.lower_bound / scale, limits, driver)
        except InfeasibleError:  # too short for the pins
            if count == most:
                raise
            return False
        reached = reaches(search, goal / scale, driver)
        time_left()  # an answer cut short is no answer
        return reached

    with driver, progress("fewest taps") as driver.advance:
        least = least_count(enough, most)
    # A design may use up all of its tolerance, which can carry it past the goal.
    for count in range(least, min(least + 2, most) + 1) if least else ():
        for tol in (driver.tol, driver.tol / 30, driver.tol / 1000):
            keywords.update(time_limit=time_left(), tol=max(tol, TIGHTEST_TOL))
            with withholding() as messages:
                design = solve(
                    problem, taps=count, method="exchange", **given._asdict(), **keywords
                )
            if design.cost <= goal:
                for message in messages:
                    advise(message)
                return design
    raise InfeasibleError(
        f"no length up to max_taps = {most} reaches the cost {goal:.6g}; raise max_taps, or use "
        f"the IIR filter of order {iir.filter.order}, which costs {iir.cost:.6g}"
    )
