"""From what a method has found to a `Design`: reduce it, pass the gate, and name its limit."""

import math

from lmidisc.base.errors import advise
from lmidisc.design.cautions import caution, no_better_than_none
from lmidisc.design.found import Found
from lmidisc.design.lower_order import lowered, no_filter, score_of
from lmidisc.design.method import Method
from lmidisc.design.request import Job
from lmidisc.design.result import Design
from lmidisc.filters.digital import DigitalFilter
from lmidisc.lifting.error import filter_cost
from lmidisc.lifting.floor import ZERO, Floor
from lmidisc.lifting.lift import lift
from lmidisc.results.status import Status
from lmidisc.search.gate import final_status, over

ROUNDING = 1e-6  # of the target; a gap left under this norm is put down to rounding
BINDING = 0.99  # of max_gain: a peak gain above this is held down by it


def _limit(found: Found, best: float, floor: Floor, shortage: str, tol: float) -> str:
    if found.norm <= ZERO:
        return "nothing"
    if found.norm <= max(floor) * (1 + tol):
        return "hold" if floor.hold >= floor.sampler else "sampler"
    if found.norm > best * (1 + tol):
        return shortage
    if found.norm <= found.lower * (1 + 2 * tol):
        return "delay"
    return "rounding" if found.norm < ROUNDING else "search"


def _shortage_of_taps(job: Job, found: Found, iir_is_known: bool) -> str:
    """What keeps an optimal FIR filter above the IIR optimum."""
    limits = job.limits
    if limits.gain(found.Q.core.D.T.ravel()).peak > BINDING * limits.ceiling:
        return "gain"
    if job.request.goal.subject_to:
        return "constraints"
    return "taps" if iir_is_known else "taps or delay"


def _does_nothing(job: Job, found: Found) -> bool:
    """Whether the filter ties with K = 0, where one of more states would not."""
    level = score_of(job, no_filter(job)) / (1 + job.driver.tol)
    is_zero = abs(found.Q.core.D).max() <= ZERO and not found.Q.core.C.any()
    return is_zero or found.attainment.objective >= level > found.lower * (1 + job.driver.tol)


def finished(
    job: Job,
    found: Found,
    method: Method,
    iir: float | None,
    asked_cost: float | None = None,
    ruled_out_smaller: bool = True,
) -> Design:
    """`iir` is the IIR optimum, if it is known. The last two are for the fewest taps."""
    problem, given, goal, taps, order, N = job.request
    model = job.model
    driver = job.driver
    scale = model.cost_scale
    closed = found.attainment.is_proven(driver.tol)
    best = iir or max(job.floor) if method.fir else found.norm
    shortage = _shortage_of_taps(job, found, iir is not None) if method.fir and closed else "search"
    otherwise = Status.INACCURATE
    full = DigitalFilter(found.Q.times(model.filter_scale), problem.h / problem.upsample)
    if order is not None and found.Q.order > order:
        found = lowered(job, found, order)
        shortage = "order"
        otherwise = Status.SUBOPTIMAL if closed else otherwise
    missed = [
        *found.missed,
        *over(found.norm * scale, max_cost=goal.max_cost, cost=asked_cost),
        *over(found.Q.order, order=order),
    ]
    attained = found.attainment._replace(otherwise=otherwise, ruled_out_smaller=ruled_out_smaller)
    status = final_status(attained, missed, driver)
    K = found.Q.times(model.filter_scale)
    cost = float(found.norm * scale if N is None else filter_cost(lift(problem), K))
    if goal.is_peak:
        lower = min(found.lower * scale, cost)
    else:
        lower = min(found.lower, found.objective or 0.0)
    design = Design(
        problem=problem,
        filter=DigitalFilter(K, problem.h / problem.upsample, taps),
        cost=cost,
        gamma=float(found.gamma * scale),
        lower_bound=float(lower),
        status=status,
        method=method.label,
        solver=None if method is Method.RICCATI else driver.backend.solver_used,
        history=driver.history,
        floor=float(max(job.floor) * scale),
        limit=_limit(found, best, job.floor, shortage, driver.tol) if goal.is_peak else "objective",
        N=N,
        tol=driver.tol,
        max_gain=given.max_gain,
        pin=given.pin,
        goal=goal,
        reached=found.objective,
    )
    if N is not None and cost > (goal.max_cost or math.inf):
        advise(f"max_cost holds for E_N, but the true cost is {cost:.6g}; raise N, or leave it out")
    if shortage == "order" and _does_nothing(job, found):
        advise(no_better_than_none(design, order))
    elif message := caution(design, order if shortage == "order" else None, full):
        advise(message)
    return design
