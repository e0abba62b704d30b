"""The one place that chooses how a filter is designed, and the table from a choice to its code."""

from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from lmidisc.base.arguments import choice
from lmidisc.base.errors import InputError, warn
from lmidisc.design.fir.limits import Limits
from lmidisc.design.fir.rms import least_rms
from lmidisc.design.fir.search import least_objective, least_peak
from lmidisc.design.fir.state import TapSearch
from lmidisc.design.found import Found
from lmidisc.design.iir.postfilter import iir_by_feedback
from lmidisc.design.iir.rms import iir_of_least_rms
from lmidisc.design.iir.search import iir_by_lmi, iir_by_riccati
from lmidisc.design.size import lmi_model, lmi_side
from lmidisc.filters.classic import CLASSIC
from lmidisc.lifting.plant import Estimation
from lmidisc.lifting.problem import Problem
from lmidisc.results.goal import Goal
from lmidisc.solvers.driver import TIGHTEST_TOL, Driver
from lmidisc.solvers.room import MAX_SIDE, QUICK_SIDE, require_room

if TYPE_CHECKING:
    from lmidisc.solvers.terms import Terms

MAX_STRUCTURED_SIDE = 1200  # for the solver kyp, whose memory grows with its square
NAMES = ("auto", "lmi", "riccati", "exchange")


class Method(Enum):
    """A way to design a filter: its name for users, and whether it makes an FIR filter."""

    IIR_LMI = ("lmi", False)
    RICCATI = ("riccati", False)
    FIR_LMI = ("lmi", True)
    EXCHANGE = ("exchange", True)

    def __init__(self, label: str, fir: bool) -> None:
        self.label = label
        self.fir = fir


class Job(NamedTuple):
    """What every method is given. `coarse` is `model` with fewer inputs, where an LMI needs it."""

    model: Estimation
    coarse: Estimation
    floor: float
    taps: int
    limits: Limits
    driver: Driver
    goal: Goal
    terms: "Terms | None"
    h: float


class Route(NamedTuple):
    """The method, the model for its LMI, and what to switch to if we chose it and it fails."""

    method: Method
    coarse: Estimation
    fallback: Method | None = None


def checked_name(name: str, taps: int | None, order: int | None) -> str:
    """Validate `method` against the kind of filter."""
    if isinstance(name, str) and name.lower() in CLASSIC:
        raise InputError(
            f"method={name!r} is a classic rule, but here method says how the optimum is found "
            f"({', '.join(NAMES)}). For that rule, call c2d(G, h, {name!r})"
        )
    name = choice(name, "method", NAMES)
    if taps is not None and order is not None:
        raise InputError("give taps for an FIR filter or order for an IIR filter, not both")
    if name == "riccati" and taps is not None:
        raise InputError("method='riccati' designs IIR filters; with taps use 'exchange' or 'lmi'")
    if name == "exchange" and taps is None:
        raise InputError("method='exchange' designs FIR filters; give taps, or use 'riccati'")
    return name


def choose_route(problem: Problem, N: int | None, name: str, job: Job) -> Route:
    """Decide. Left to us, that is the LMI while it is quick, or if a named solver needs it."""
    model = job.model
    taps = job.taps or None
    driver = job.driver
    capped = job.limits.capped
    lmi, other = (Method.FIR_LMI, Method.EXCHANGE) if taps else (Method.IIR_LMI, Method.RICCATI)
    if name == other.label or (job.goal.is_rms and not taps):
        if other is Method.RICCATI and driver.solver_named and driver.solver:
            warn("method='riccati' uses no SDP solver, so solver and solver_options have no effect")
        return Route(other, model)
    if not taps:
        driver.refuse_structure("an IIR filter")
    if name == "lmi" or driver.structured or (not taps and driver.solver_named):
        coarse = lmi_model(problem, N, driver.tol)
        side = lmi_side(coarse, taps, capped)
        cure = f"Use method={other.label!r}, which finds the same optimum"
        if taps and side > MAX_SIDE and not driver.solver_named:
            driver.use_structure()
        if not driver.structured:
            require_room(side, cure + ", or solver='kyp'" * bool(taps))
        elif side > MAX_STRUCTURED_SIDE:
            raise InputError(
                f"this LMI is too large: its matrix has the size {side}, and the limit for the "
                f"solver kyp is {MAX_STRUCTURED_SIDE}. {cure}"
            )
        return Route(lmi, coarse)
    quick = lmi_side(model, taps) - model.system.B.shape[1] < QUICK_SIDE  # else spare the lifting
    if quick and (taps or model.post is None):
        coarse = lmi_model(problem, N, driver.tol)
        if lmi_side(coarse, taps, capped) <= QUICK_SIDE:
            return Route(lmi, coarse, None if driver.solver_named else other)
    return Route(other, model)


def best_iir(job: Job) -> Found | None:
    """The IIR optimum, which bounds every FIR filter, found outside the job's history and clock.

    Behind a postfilter it would take longer than the FIR design, and is not sought.
    """
    if job.model.post is not None:
        return None
    tol = max(job.driver.tol / 10, TIGHTEST_TOL)  # so that it uses little of the FIR design's
    return iir_by_riccati(job.model, job.floor, Driver(tol=tol))


def _iir(job: Job, lower: float, by_lmi: bool) -> Found:
    if job.goal.is_rms:
        return iir_of_least_rms(job.model, job.h, job.driver)
    if job.model.post is not None:
        return iir_by_feedback(job.model, lower, job.driver, "lmi" if by_lmi else "riccati")
    if by_lmi:
        return iir_by_lmi(job.model, job.coarse, lower, job.driver)
    return iir_by_riccati(job.model, lower, job.driver)


def _fir(job: Job, lower: float, by_lmi: bool) -> Found:
    search = TapSearch(job.model, job.taps, lower, job.limits, job.driver, job.terms)
    coarse = job.coarse if by_lmi else None
    if job.goal.is_rms:
        return least_rms(search, coarse, job.goal, job.h)
    if job.terms and not job.goal.is_peak:
        return least_objective(search, coarse, job.terms)
    return least_peak(search, coarse, job.goal)


# From a job and a proven bound on its optimum, to the filter.
RUN: dict[Method, Callable[[Job, float], Found]] = {
    Method.IIR_LMI: partial(_iir, by_lmi=True),
    Method.RICCATI: partial(_iir, by_lmi=False),
    Method.FIR_LMI: partial(_fir, by_lmi=True),
    Method.EXCHANGE: partial(_fir, by_lmi=False),
}
