"""The one place that chooses how a filter is designed, and the table from a choice to its code."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from lmidisc.base.arguments import choice
from lmidisc.base.errors import InputError, warn
from lmidisc.design.fir.limits import Limits
from lmidisc.design.fir.search import fir_by_exchange, fir_by_lmi
from lmidisc.design.fir.space import TapSearch
from lmidisc.design.iir.search import Found, iir_by_lmi, iir_by_riccati
from lmidisc.design.size import lmi_model, lmi_side
from lmidisc.filters.classic import CLASSIC
from lmidisc.lifting.plant import Estimation
from lmidisc.lifting.problem import Problem
from lmidisc.solvers.driver import TIGHTEST_TOL, Driver
from lmidisc.solvers.room import QUICK_SIDE, require_room

NAMES = ("auto", "lmi", "riccati", "exchange")


class Method(Enum):
    """A way to design a filter: its name for users, and whether it makes an FIR filter."""

    IIR_LMI = ("lmi", False)
    RICCATI = ("riccati", False)
    FIR_LMI = ("lmi", True)
    EXCHANGE = ("exchange", True)

    def __init__(self, label: str, fir: bool) -> None:
        self.label, self.fir = label, fir


class Job(NamedTuple):
    """What every method is given. `coarse` is `model` with fewer inputs, where an LMI needs it."""

    model: Estimation
    coarse: Estimation
    floor: float
    taps: int
    limits: Limits
    driver: Driver

    def tap_search(self, lower: float) -> TapSearch:
        """The start of an FIR design, given a proven bound."""
        return TapSearch(self.model, self.taps, lower, self.limits, self.driver)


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
    """Decide. Left to us, that is the LMI while it is quick, or if an IIR design names a solver."""
    model, taps, driver, capped = job.model, job.taps or None, job.driver, job.limits.capped
    lmi, structured = (
        (Method.FIR_LMI, Method.EXCHANGE) if taps else (Method.IIR_LMI, Method.RICCATI)
    )
    if name == structured.label:
        if structured is Method.RICCATI and driver.solver_named and driver.solver:
            warn("method='riccati' uses no SDP solver, so solver and solver_options have no effect")
        return Route(structured, model)
    if name == "lmi" or (lmi is Method.IIR_LMI and driver.solver_named):
        coarse, cure = lmi_model(problem, N, driver.tol), "which finds the same optimum"
        require_room(lmi_side(coarse, taps, capped), f"Use method={structured.label!r}, {cure}")
        return Route(lmi, coarse)
    if lmi_side(model, taps) - model.system.B.shape[1] < QUICK_SIDE:  # else spare the lifting
        coarse = lmi_model(problem, N, driver.tol)
        if lmi_side(coarse, taps, capped) <= QUICK_SIDE:
            return Route(lmi, coarse, None if driver.solver_named else structured)
    return Route(structured, model)


def best_iir(job: Job) -> Found:
    """The IIR optimum, which bounds every FIR filter, found outside the job's history and clock."""
    tol = max(job.driver.tol / 10, TIGHTEST_TOL)  # so that it uses little of the FIR design's
    return iir_by_riccati(job.model, job.floor, Driver(tol=tol))


# From a job and a proven bound on its optimum, to the filter.
RUN: dict[Method, Callable[[Job, float], Found]] = {
    Method.IIR_LMI: lambda job, lower: iir_by_lmi(job.model, job.coarse, lower, job.driver),
    Method.RICCATI: lambda job, lower: iir_by_riccati(job.model, lower, job.driver),
    Method.FIR_LMI: lambda job, lower: fir_by_lmi(job.tap_search(lower), job.coarse, job.driver),
    Method.EXCHANGE: lambda job, lower: fir_by_exchange(job.tap_search(lower), job.driver),
}
