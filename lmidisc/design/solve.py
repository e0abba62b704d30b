"""From a problem to a checked design: lift, synthesize, check."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from lmidisc.arguments import choice, require_known, whole_number
from lmidisc.check.cost import error_curve, filter_cost
from lmidisc.check.floor import ZERO, Floor, floor_of
from lmidisc.check.shape import deviation, signal_points
from lmidisc.design.cautions import caution
from lmidisc.design.result import Design
from lmidisc.errors import InputError, SolverError, advise, warn
from lmidisc.extras import progress
from lmidisc.filters.digital import DigitalFilter
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.lift import checked_N, lift
from lmidisc.lifting.plant import Estimation
from lmidisc.problem import Problem
from lmidisc.synthesis.driver import TIGHTEST_TOL, Driver, Status
from lmidisc.synthesis.fir import fir_design
from lmidisc.synthesis.iir import Found, iir_by_lmi, iir_by_riccati
from lmidisc.synthesis.reduction import reductions
from lmidisc.synthesis.size import QUICK_SIDE, lmi_model, lmi_side, require_room

MAX_TAPS = 4096
METHODS = ("auto", "lmi", "riccati", "exchange")


def checked_taps(taps: Any, name: str = "taps") -> int:
    """Validate a tap count."""
    return whole_number(taps, name, 1, MAX_TAPS, "use fewer, or an IIR filter (taps=None)")


def _checked_method(method: str, taps: int | None, order: int | None) -> str:
    method = choice(method, "method", METHODS)
    if taps is not None and order is not None:
        raise InputError("give taps for an FIR filter or order for an IIR filter, not both")
    if method == "riccati" and taps is not None:
        raise InputError("method='riccati' designs IIR filters; with taps use 'exchange' or 'lmi'")
    if method == "exchange" and taps is None:
        raise InputError("method='exchange' designs FIR filters; give taps, or use 'riccati'")
    return method


def _route(
    problem: Problem,
    model: Estimation,
    N: int | None,
    taps: int | None,
    method: str,
    driver: Driver,
) -> Estimation | None:
    """The model for the LMI, or None if the structured method is to be used."""
    if method == "auto" and not (taps is None and driver.solver_named):
        if lmi_side(model, taps) - model.system.B.shape[1] >= QUICK_SIDE:
            return None
        coarse = lmi_model(problem, N, driver.tol)
        return coarse if lmi_side(coarse, taps) <= QUICK_SIDE else None
    if method in ("riccati", "exchange"):
        return None
    coarse, other = lmi_model(problem, N, driver.tol), "riccati" if taps is None else "exchange"
    require_room(lmi_side(coarse, taps), f"Use method={other!r}, which finds the same optimum")
    return coarse


def _run(
    model: Estimation, coarse: Estimation | None, taps: int | None, floor: float, driver: Driver
) -> tuple[Found, float]:
    """The filter, and the least norm that an IIR filter is known to reach."""
    if taps is not None:
        iir = iir_by_riccati(model, floor, Driver(tol=max(driver.tol / 10, TIGHTEST_TOL)))
        return fir_design(model, coarse, taps, iir.lower, driver), iir.norm
    if coarse is None:
        found = iir_by_riccati(model, floor, driver)
    else:
        found = iir_by_lmi(model, coarse, floor, driver)
    return found, found.norm


def _status(found: Found, driver: Driver) -> Status:
    return driver.status(found.norm, found.lower, ZERO)


def _synthesize(
    run: Callable[[Estimation | None], tuple[Found, float]],
    coarse: Estimation | None,
    may_switch: bool,
    driver: Driver,
) -> tuple[Found, float, bool]:
    """The results of `run`, and whether the LMI gave them. If we chose it, we may give it up."""
    if coarse is not None:
        try:
            found, best = run(coarse)
            if not may_switch or _status(found, driver) != Status.INACCURATE:
                return found, best, True
        except SolverError:
            if not may_switch:
                raise
    return *run(None), False


def _reduced(problem: Problem, model: Estimation, found: Found, order: int, tol: float) -> Found:
    """Among the reductions that tie on J, the one closest to G."""
    filters = list(reductions(model, problem.G.in_periods(problem.h), found.Q, order))
    norms, w = [error_curve(model, Q).peak for Q in filters], signal_points(problem)
    optimal = found.lower * (1 + tol) + ZERO
    tie = optimal if min(norms) <= optimal else min(norms) * (1 + tol)

    def distance(pair: tuple[Polyphase, float]) -> float:
        K = DigitalFilter(pair[0].times(model.filter_scale), problem.h / problem.upsample)
        off = deviation(problem, K, w)
        return pair[1] if off is None else off.decibels

    Q, norm = min((pair for pair in zip(filters, norms) if pair[1] <= tie), key=distance)
    return found._replace(Q=Q, norm=norm, gamma=min(found.gamma, norm))


def _limit(found: Found, best: float, floor: Floor, shortage: str, tol: float) -> str:
    if found.norm <= ZERO:
        return "nothing"
    if found.norm <= max(floor) * (1 + tol):
        return "hold" if floor.hold >= floor.sampler else "sampler"
    if found.norm > best * (1 + tol):
        return shortage
    if found.norm <= found.lower * (1 + 2 * tol):
        return "delay"
    return "rounding" if found.norm < 1e-6 else "search"


def _design(
    problem: Problem,
    taps: int | None,
    order: int | None,
    N: int | None,
    method: str,
    driver: Driver,
) -> tuple[Design, str | None]:
    model = lift(problem, N)
    coarse, floor = _route(problem, model, N, taps, method, driver), floor_of(model)
    uses_solver = coarse is not None or taps is not None
    solver = driver.solver.name if uses_solver or driver.solver_named else None
    if solver and not uses_solver:
        warn("method='riccati' uses no SDP solver, so solver and solver_options have no effect")
    driver.scale = scale = model.cost_scale
    run = partial(_run, model, taps=taps, floor=max(floor), driver=driver)
    may_switch = method == "auto" and not driver.solver_named
    found, best, by_lmi = _synthesize(run, coarse, may_switch, driver)
    status = _status(found, driver)
    closed = status == Status.OPTIMAL
    if cut := order is not None and found.Q.order > order:
        found = _reduced(problem, model, found, order or 0, driver.tol)
        if closed and _status(found, driver) != status:
            status = Status.SUBOPTIMAL
    shortage = "order" if cut else "taps" if taps and closed else "search"
    K = found.Q.times(model.filter_scale)
    cost = float(found.norm * scale if N is None else filter_cost(lift(problem), K))
    design = Design(
        problem=problem,
        filter=DigitalFilter(K, problem.h / problem.upsample, taps),
        cost=cost,
        gamma=float(found.gamma * scale),
        lower_bound=min(float(found.lower * scale), cost),
        status=status,
        method="lmi" if by_lmi else "riccati" if taps is None else "exchange",
        solver=solver if by_lmi or taps else None,
        history=tuple(driver.history),
        floor=float(max(floor) * scale),
        limit=_limit(found, best, floor, shortage, driver.tol),
        N=N,
        tol=driver.tol,
    )
    return design, caution(design, order if cut else None)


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
) -> Design:
    """Find the filter that minimizes J = ‖(e^(−mhs) G − Hold K (↑L) Sample) F‖.

    The optimum is not unique. An IIR design is the central (minimum-entropy) filter, and an FIR
    design the one of least squared error within `tol`.

    Parameters
    ----------
    problem : Problem
    taps : int, optional
        Design an FIR filter with this many coefficients at the period h/L.
    order : int, optional
        Reduce the IIR filter to at most this many states.
    N : int, optional
        Solve the paper's approximation E_N instead of the true problem. L must divide N.
    method : {"auto", "lmi", "riccati", "exchange"}
        "auto" takes the LMI while it is quick, or if an IIR design names a solver, and else
        "riccati" (IIR) or "exchange" (FIR). All reach the same optimum.
    search : {"minimize", "bisect"}
        Whether γ is a variable of the LMI. "riccati" always bisects.
    solver : str, optional
        Any SDP solver of cvxpy; Clarabel by default.
    solver_options : dict, optional
        Passed to the solver, over those derived from `tol` and `time_limit`.
    tol : float
        The design is optimal if it is within 1 + tol of the optimum.
    time_limit : float, optional
        Seconds for the search. The best filter so far is then checked and returned.

    Examples
    --------
    >>> design = solve(Problem(([1, 2], [1, 3]), 1.0, F=([1], [1, 1]), delay=1))
    >>> print(design.status, f"{design.cost:.3f}", design.limit)
    optimal 0.260 sampler
    """
    N = checked_N(problem, N)
    taps = None if taps is None else checked_taps(taps)
    order = None if order is None else whole_number(order, "order")
    method = _checked_method(method, taps, order)
    driver = Driver(search, solver, solver_options, tol, time_limit)
    with driver, progress("designing") as driver.advance:
        design, message = _design(problem, taps, order, N, method, driver)
    if message:
        advise(message)
    return design


PROBLEM_KEYWORDS = tuple(inspect.signature(Problem).parameters)[2:]
SOLVE_KEYWORDS = tuple(inspect.signature(solve).parameters)[1:]
DRIVER_KEYWORDS = tuple(inspect.signature(Driver).parameters)


def discretize(G: Any, h: float, **keywords: Any) -> Design:
    """The optimal digital filter for the analog G at the period h, in seconds.

    It takes the keywords of `Problem` (F, delay, upsample, hold) and of `solve`.

    Examples
    --------
    >>> design = discretize(([1, 2], [1, 3]), 0.1, delay=2)
    >>> print(design.status, f"{design.filter.response(0).real:.3f}")
    optimal 0.667
    """
    require_known(keywords, PROBLEM_KEYWORDS + SOLVE_KEYWORDS)
    settings = {name: keywords.pop(name) for name in PROBLEM_KEYWORDS if name in keywords}
    return solve(Problem(G, h, **settings), **keywords)
