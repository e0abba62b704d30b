"""The fewest taps that reach a cost."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lmidisc.base.arguments import checked_taps, positive_number, require_known
from lmidisc.base.clock import OutOfTime
from lmidisc.base.errors import InfeasibleError, InputError, withholding
from lmidisc.design.finish import finished
from lmidisc.design.fir.search import found_by
from lmidisc.design.job import Job, tap_demands
from lmidisc.design.method import Method
from lmidisc.design.result import ADVICE, Design
from lmidisc.design.solve import solve
from lmidisc.judging.demands import Ceiling, Demands
from lmidisc.lifting.floor import ZERO
from lmidisc.lifting.problem import Problem, problem_of
from lmidisc.results.status import Status
from lmidisc.search.driver import Driver, driving
from lmidisc.search.settings import SETTINGS, Settings
from lmidisc.taps.least_size import Sizes, least_size
from lmidisc.taps.length import TapDesign

FIRST_GUESS = 8  # taps


def _ceiling(iir: Design, cost: float | None, within: float | None, zero: float) -> Ceiling:
    """A cost under `zero` counts as that."""
    if (cost is None) == (within is None):
        raise InputError("give either cost, a level of J, or within, a fraction such as 0.01")
    if within is not None:
        level = iir.cost * (1 + positive_number(within, "within"))
        return Ceiling("the cost of within", max(level, zero))
    level = positive_number(cost, "cost")
    if level < iir.lower_bound:
        raise InfeasibleError(
            f"no length reaches the cost {level:.6g}: even an IIR filter costs "
            f"{iir.lower_bound:.6g}. The limit is {ADVICE[iir.limit]}"
        )
    return Ceiling("cost", max(level, zero))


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
    demands = tap_demands(
        problem, most, max_gain, pin, pin_hz, Demands.of("peak", subject_to, None)
    )
    with driving(settings, "fewest taps") as driver:
        with withholding():
            iir = solve(problem, method="riccati", tol=1e-6)
        if driver.remaining <= 0 and iir.status is not Status.OPTIMAL:
            raise OutOfTime
        job = Job.of(problem, demands, None, driver)
        scale = job.model.cost_scale
        demands = replace(demands, within=_ceiling(iir, cost, within, ZERO * scale))

        def design_at(count: int, asked: Demands, own: Driver) -> TapDesign:
            return TapDesign(job.of_taps(count, iir.lower_bound / scale), asked, own)

        cure = (
            f"Raise that, or max_taps = {most}, or use the IIR filter of order {iir.filter.order}, "
            f"which costs {iir.cost:.6g}"
        )
        sizes = Sizes([range(1, most + 1)], FIRST_GUESS, cure, plateau=iir.lower_bound)
        least = least_size(design_at, sizes, demands, job.driver)
        found = found_by(least.found, job.model, problem.h)
        job = job._replace(demands=replace(demands, taps=least.length))
        return finished(job, found, Method.EXCHANGE, iir.cost / scale, least.proven)
