"""The fewest taps that reach a cost."""

from collections.abc import Callable
from typing import Any

from lmidisc.base.arguments import checked_taps, positive_number, require_known
from lmidisc.base.errors import InfeasibleError, InputError, withholding
from lmidisc.design.finish import finished
from lmidisc.design.fir.search import FirDesign
from lmidisc.design.method import Method
from lmidisc.design.request import Constraints, Job, Request
from lmidisc.design.result import ADVICE, Design
from lmidisc.design.solve import solve
from lmidisc.lifting.floor import ZERO
from lmidisc.lifting.problem import Problem, problem_of
from lmidisc.results.goal import PLAIN_GOAL, Goal
from lmidisc.search.driver import driving
from lmidisc.search.gate import JUST_UNDER
from lmidisc.search.settings import SETTINGS, Settings
from lmidisc.taps.exchange import FINEST_GAP
from lmidisc.taps.shortest import Ends, LengthSearch

FIRST_GUESS = 8  # taps


def _asked_cost(iir: Design, cost: float | None, within: float | None) -> float:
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


def _lengths(job: Job, goal: Goal, asked: float, iir: Design, most: int) -> LengthSearch:
    scale = job.model.cost_scale
    level = asked / scale * JUST_UNDER

    def decide(count: int) -> Ends:
        design = FirDesign(job.of_taps(count, iir.lower_bound / scale), goal, job.driver)
        design.exchange.close_gap(FINEST_GAP, level)
        return Ends(design.search.lower * scale, design.search.upper * scale, design)

    return LengthSearch(decide, asked, [range(1, most + 1)], job.driver, plateau=iir.lower_bound)


def fewest_taps(
    problem: Problem,
    *,
    cost: float | None = None,
    within: float | None = None,
    max_taps: int = 1024,
    max_gain: float | None = None,
    pin: Any = None,
    pin_hz: Any = None,
    subject_to: Callable[[Any], Any] | None = None,
    **keywords: Any,
) -> Design:
    """The shortest FIR design that reaches `cost`, or 1 + `within` times the IIR optimum.

    It raises `InfeasibleError` if no length, or none up to `max_taps`, is enough. The status
    is "optimal" only if a bound rules out every shorter length.

    Parameters
    ----------
    problem : Problem or Design
    cost : float, optional
        The J to reach.
    within : float, optional
        Or else a share: 0.05 is within 5% of the IIR optimum. In `fit`, it is a cost instead.
    max_taps : int
        The longest that is tried.
    max_gain, pin, pin_hz, subject_to
        As for `solve`; `pin` is in rad/s.
    **keywords
        `search`, `solver`, `solver_options`, `tol` and `time_limit`, as for `solve`.

    Examples
    --------
    >>> problem = Problem(([1], [1, 1]), 0.5, F=([1], [1, 1]), delay=1)
    >>> len(fewest_taps(problem, within=0.05).filter.taps)
    4
    """
    require_known(keywords, SETTINGS)
    most = checked_taps(max_taps, "max_taps")
    settings = Settings(**keywords)
    problem = problem_of(problem)
    given = Constraints.of(problem, most, max_gain, pin, pin_hz)
    goal = Goal.of("peak", subject_to, None)
    with withholding():
        iir = solve(problem, method="riccati", tol=1e-6)
    with driving(settings, "fewest taps") as driver:
        job = Job.of(Request(problem, given, goal), driver)
        scale = job.model.cost_scale
        asked = max(_asked_cost(iir, cost, within), ZERO * scale)
        lengths = _lengths(job, goal, asked, iir, most)
        if subject_to:
            free = _lengths(job, PLAIN_GOAL, asked, iir, most)
            shortest = lengths.under_constraints(free, FIRST_GUESS)
        else:
            shortest = lengths.by_padding(FIRST_GUESS)
        if not shortest:
            raise lengths.failure(
                f"the cost {asked:.6g}",
                f"Raise that, or max_taps = {most}, or use the IIR filter of order "
                f"{iir.filter.order}, which costs {iir.cost:.6g}",
            )
        found = shortest.found.least_peak(asked / scale * JUST_UNDER)
        job = job._replace(request=job.request._replace(taps=shortest.length))
        return finished(job, found, Method.EXCHANGE, iir.cost / scale, asked, shortest.proven)
