"""From a problem to a checked design: lift, synthesize, check."""

import contextlib
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import checked_taps, known_keywords, positive_number, whole_number
from lmidisc.base.errors import InputError, SolverError, advise
from lmidisc.base.extras import progress
from lmidisc.base.frequencies import checked_pins
from lmidisc.design.cautions import caution
from lmidisc.design.decibels import deviation, signal_points
from lmidisc.design.fir.limits import Limits
from lmidisc.design.found import Found
from lmidisc.design.iir.reduction import reductions
from lmidisc.design.method import RUN, Job, Method, Route, best_iir, checked_name, choose_route
from lmidisc.design.result import Design
from lmidisc.filters.digital import DigitalFilter
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.error import error_curve, filter_cost, filter_rms
from lmidisc.lifting.floor import ZERO, Floor, floor_of
from lmidisc.lifting.lift import checked_N, lift
from lmidisc.lifting.plant import Estimation
from lmidisc.lifting.problem import Problem, problem_of
from lmidisc.results.goal import Goal
from lmidisc.results.status import Status
from lmidisc.solvers.driver import Driver

if TYPE_CHECKING:
    from lmidisc.solvers.terms import Terms

ROUNDING = 1e-6  # of the target; a gap left under this norm is put down to rounding


class Constraints(NamedTuple):
    """`max_gain`, and the pins in rad/s."""

    max_gain: float | None
    pin: tuple[float, ...]

    @classmethod
    def of(
        cls, problem: Problem, taps: Any, max_gain: Any, pin: Any, pin_hz: Any = None
    ) -> "Constraints":
        """Validate them."""
        pins = checked_pins(pin, pin_hz, np.pi * problem.upsample / problem.h)
        if taps is None and (pins or max_gain is not None):
            raise InputError("max_gain, pin and pin_hz are for FIR filters; give taps, or use fit")
        return cls(None if max_gain is None else positive_number(max_gain, "max_gain"), pins)

    def limits(self, problem: Problem, model: Estimation, tol: float) -> Limits:
        """The same in the model's units."""
        return Limits.of(problem, model, self.max_gain, np.array(self.pin), tol)


def _follow(route: Route, job: Job, lower: float) -> tuple[Found, Method]:
    """The filter, and the method that gave it."""
    if route.fallback is None:
        return RUN[route.method](job, lower), route.method
    with contextlib.suppress(SolverError):
        found = RUN[route.method](job, lower)
        if found.status(job.driver) != Status.INACCURATE:
            return found, route.method
    return RUN[route.fallback](job, lower), route.fallback


def _reduced(problem: Problem, model: Estimation, found: Found, order: int, tol: float) -> Found:
    """Among the reductions that tie on what was minimized, the one closest to G."""
    filters = list(reductions(model, problem.G.in_periods(problem.h), found.Q, order))
    w = signal_points(problem)
    if found.objective is None:
        scores = [error_curve(model, Q).peak for Q in filters]
    else:
        scores = [filter_rms(model, Q.times(model.filter_scale), problem.h) for Q in filters]
    optimal = found.lower * (1 + tol) + found.resolution
    tie = optimal if min(scores) <= optimal else min(scores) * (1 + tol)

    def distance(pair: tuple[Polyphase, float]) -> float:
        K = DigitalFilter(pair[0].times(model.filter_scale), problem.h / problem.upsample)
        off = deviation(problem, K, w)
        return pair[1] if off is None else off.decibels

    Q, score = min((pair for pair in zip(filters, scores) if pair[1] <= tie), key=distance)
    if found.objective is None:
        return found._replace(Q=Q, norm=score, gamma=min(found.gamma, score))
    norm = error_curve(model, Q).peak
    return found._replace(Q=Q, norm=norm, gamma=norm, objective=score)


def _terms(goal: Goal, model: Estimation, taps: int | None) -> "Terms | None":
    if not (taps and goal.has_functions):
        return None
    from lmidisc.solvers.terms import Terms  # imports cvxpy

    return Terms(goal, model.filter_scale * np.eye(taps))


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


def _design(
    problem: Problem,
    taps: int | None,
    order: int | None,
    N: int | None,
    given: Constraints,
    goal: Goal,
    name: str,
    driver: Driver,
) -> tuple[Design, str | None]:
    model = lift(problem, N)
    floor = floor_of(model)
    limits = given.limits(problem, model, driver.tol)
    job = Job(
        model,
        model,
        max(floor),
        taps or 0,
        limits,
        driver,
        goal,
        _terms(goal, model, taps),
        problem.h,
    )
    route = choose_route(problem, N, name, job)
    if route.method is not Method.RICCATI:
        _ = driver.solver_used  # one that is named but missing is refused, needed or not
    driver.scale = scale = model.cost_scale
    job = job._replace(coarse=route.coarse)
    iir = best_iir(job) if route.method.fir else None
    found, method = _follow(route, job, iir.lower if iir else job.floor)
    best = iir.norm if iir else job.floor if method.fir else found.norm
    status = found.status(driver)
    closed = status == Status.OPTIMAL
    if cut := order is not None and found.Q.order > order:
        found = _reduced(problem, model, found, order or 0, driver.tol)
        if closed and found.status(driver) != status:
            status = Status.SUBOPTIMAL
    shortage = "order" if cut else "taps" if method.fir and closed else "search"
    if (
        shortage == "taps"
        and given.max_gain
        and limits.gain(found.Q.core.D.T.ravel()).peak > 0.99 * limits.ceiling
    ):
        shortage = "gain"
    if shortage == "taps" and goal.subject_to:
        shortage = "constraints"
    elif shortage == "taps" and not iir:
        shortage = "taps or delay"
    K = found.Q.times(model.filter_scale)
    cost = float(found.norm * scale if N is None else filter_cost(lift(problem), K))
    design = Design(
        problem=problem,
        filter=DigitalFilter(K, problem.h / problem.upsample, taps),
        cost=cost,
        gamma=float(found.gamma * scale),
        lower_bound=min(float(found.lower * scale), cost)
        if goal.is_peak
        else min(float(found.lower), found.objective or 0.0),
        status=status,
        method=method.label,
        solver=None if method is Method.RICCATI else driver.solver_used,
        history=tuple(driver.history),
        floor=float(max(floor) * scale),
        limit=_limit(found, best, floor, shortage, driver.tol) if goal.is_peak else "objective",
        N=N,
        tol=driver.tol,
        max_gain=given.max_gain,
        pin=given.pin,
        goal=goal,
        reached=found.objective,
    )
    return design, caution(design, order if cut else None)


@known_keywords
def solve(
    problem: Problem,
    *,
    taps: int | None = None,
    order: int | None = None,
    N: int | None = None,
    method: str = "auto",
    search: str = "minimize",
    solver: Any = None,
    solver_options: Mapping[str, Any] | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    max_gain: float | None = None,
    pin: Any = None,
    pin_hz: Any = None,
    subject_to: Callable[[Any], Any] | None = None,
    minimize: str | Callable[[Any], Any] = "peak",
    max_cost: float | None = None,
) -> Design:
    """Find the filter that minimizes J = ‖(e^(−mhs) G − Hold K (↑L) Sample) F‖.

    The optimum is not unique. An IIR design is the central (minimum-entropy) filter, and an FIR
    design the one of least squared error within `tol`.

    Parameters
    ----------
    problem : Problem or Design
    taps : int, optional
        Design an FIR filter with this many coefficients at the period h/L.
    order : int, optional
        Reduce the IIR filter to at most this many states, those of the delay included.
    N : int, optional
        Solve the paper's approximation E_N instead of the true problem. L must divide N.
    method : {"auto", "lmi", "riccati", "exchange"}
        "auto" takes the LMI while it is quick, or if an IIR design names a solver, and else
        "riccati" (IIR) or "exchange" (FIR). All reach the same optimum.
    search : {"minimize", "bisect"}
        Whether γ is a variable of the LMI. "riccati" always narrows a bracket.
    solver : str, optional
        Any SDP solver of cvxpy, or our own "kyp" for an FIR filter. By default Clarabel solves a
        small LMI, "kyp" a large FIR one, and our cone solver the programs of "exchange".
    solver_options : dict, optional
        Passed to the solver, over those derived from `tol` and `time_limit`.
    tol : float
        The design is optimal if it is within 1 + tol of the optimum.
    time_limit : float, optional
        Seconds for the search. The best filter so far is then checked and returned.
    max_gain : float, optional
        With `taps`: a ceiling on |K|/L at all frequencies, held to 0.04%.
    pin, pin_hz : optional
        With `taps`: frequencies, in rad/s or in Hz, where the filter's `analog_response` equals
        the delayed G exactly. Any prefilter and postfilter count in that response.
    subject_to : function, optional
        With `taps`: from a cvxpy vector in the units of ``filter.taps`` to convex constraints.
    minimize : "peak", "rms" or function
        J; the rms error for white w; or, with `taps`, a convex expression of that vector.
    max_cost : float, optional
        With `taps`: a ceiling on J, while something else is minimized.

    Examples
    --------
    >>> design = solve(Problem(([1, 2], [1, 3]), 1.0, F=([1], [1, 1]), delay=1))
    >>> print(design.status, f"{design.cost:.3f}", design.limit)
    optimal 0.260 sampler
    """
    problem = problem_of(problem)
    N = checked_N(problem, N)
    given = Constraints.of(problem, taps, max_gain, pin, pin_hz)
    taps = None if taps is None else checked_taps(taps)
    order = None if order is None else whole_number(order, "order")
    method = checked_name(method, taps, order)
    goal = Goal.of(minimize, subject_to, max_cost)
    if taps is None:
        goal.refuse_terms("an IIR filter", "give taps")
    driver = Driver(search, solver, solver_options, tol, time_limit)
    with driver, progress("designing") as driver.advance:
        design, message = _design(problem, taps, order, N, given, goal, method, driver)
    if message:
        advise(message)
    return design


PROBLEM_KEYWORDS = tuple(inspect.signature(Problem).parameters)[2:]
SOLVE_KEYWORDS = tuple(inspect.signature(solve).parameters)[1:]


@known_keywords
def discretize(
    G: Any,
    h: float | None = None,
    *,
    fs: float | None = None,
    F: Any = None,
    delay: float = 0,
    upsample: int = 1,
    hold: str | None = "zoh",
    prefilter: Any = None,
    postfilter: Any = None,
    noise: float = 0,
    taps: int | None = None,
    order: int | None = None,
    N: int | None = None,
    method: str = "auto",
    search: str = "minimize",
    solver: Any = None,
    solver_options: Mapping[str, Any] | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    max_gain: float | None = None,
    pin: Any = None,
    pin_hz: Any = None,
    subject_to: Callable[[Any], Any] | None = None,
    minimize: str | Callable[[Any], Any] = "peak",
    max_cost: float | None = None,
) -> Design:
    """The digital filter of least worst-case error J from the analog G, by default through a hold.

    This is for driving a D/A converter and for upsampling. To filter samples as G would, use
    `fit`; to replace a controller, `redesign`. `Problem` describes the keywords up to `noise`, and
    `solve` the rest.

    Examples
    --------
    >>> design = discretize(([1, 2], [1, 3]), 0.1, delay=2)
    >>> print(design.status, f"{design.filter.response(0).real:.3f}")
    optimal 0.667
    """
    given = locals()
    problem = Problem(G, h, **{name: given[name] for name in PROBLEM_KEYWORDS})
    return solve(problem, **{name: given[name] for name in SOLVE_KEYWORDS})
