"""A Farrow filter of one length, or of the least that meets its mask."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from lmidisc.base.errors import InfeasibleError, InputError
from lmidisc.fitting.farrow.floor import degree_floor
from lmidisc.fitting.farrow.piece_taps import PieceTaps, on_coefficients
from lmidisc.fitting.farrow.request import FarrowRequest
from lmidisc.fitting.farrow.result import MAX_DEGREE, FarrowFit
from lmidisc.results.goal import PLAIN_GOAL, Goal
from lmidisc.search.driver import Driver
from lmidisc.search.gate import Attainment, final_status, over
from lmidisc.taps.exchange import Exchange
from lmidisc.taps.goals import least_objective, reach
from lmidisc.taps.shortest import Ends, LengthSearch
from lmidisc.taps.state import TapSearch

GAP = 0.9  # of tol; the rest is for the rounding of the coefficients
CLOSE_CALL = 0.01  # of tol: the gap to which a length is searched, if it is that near to the level
ROOM = 0.7  # of the level: a floor under which a degree will do at a modest length


class FarrowDesign:
    """One length. No filter of its degree costs less than `floor`."""

    def __init__(self, request: FarrowRequest, taps: int, floor: float, driver: Driver) -> None:
        self.request = request
        self.taps = taps
        self.driver = driver
        goal = request.goal
        pins = np.array(request.pins) / request.fs
        delay = request.delay_of(taps)
        self.problem = PieceTaps(
            request.images(), taps, delay, pins, floor, driver.tol, goal.has_functions
        )
        flat_goal = on_coefficients(goal, (request.degree + 1, taps))
        self.search = TapSearch.of(self.problem, driver, flat_goal)
        self.exchange = Exchange(self.search)

    def decided(self, level: float) -> Ends:
        """Whether this length can reach a cost."""
        self.exchange.close_gap(CLOSE_CALL * self.driver.tol, level)
        return Ends(self.search.lower, self.search.upper, self)

    def finished(self, ruled_out_smaller: bool = True, **costs: float | None) -> FarrowFit:
        """The best filter for the goal, through the gate. `costs` are further ceilings."""
        request = self.request
        goal = request.goal
        search = self.search
        refusal = partial(goal.out_of_reach, size=f"{self.taps} taps of degree {request.degree}")
        if goal.is_peak:
            self.exchange.close_gap(GAP * self.driver.tol)
            self.exchange.start()
            if goal.max_cost:
                reach(self.exchange, goal.max_cost, refusal)
            best = search.bracket
        else:
            squares = self.problem.squares(search) if goal.is_rms else None
            best = least_objective(self.exchange, squares, goal.max_cost, refusal)
            best.prove(squares.least if squares else -math.inf)
        K = request.filter(self.problem.coefficients(best.solution.x))
        fit = FarrowFit.judged(request.problem(self.taps), K, goal, self.driver.tol)
        objective = fit.cost if goal.is_peak else fit.rms if goal.is_rms else best.upper
        resolution = best.resolution if callable(goal.minimize) else self.problem.resolution
        attained = Attainment(
            objective, best.lower, resolution, ruled_out_smaller=ruled_out_smaller
        )
        missed = [*filter(None, [fit.missed()]), *over(fit.cost, **costs)]
        return replace(
            fit,
            lower_bound=min(best.lower, objective),
            status=final_status(attained, missed, self.driver),
            history=self.driver.history,
            solver=self.driver.backend.solver_used,
            given=False,
            reached=None if goal.is_peak else objective,
        )


def _refuse_low_degree(request: FarrowRequest, floor: float, level: float) -> None:
    if floor <= level:
        return
    higher = (request._replace(degree=d) for d in range(request.degree + 1, MAX_DEGREE + 1))
    enough = next((r.degree for r in higher if degree_floor(r.images()) < ROOM * level), None)
    cure = "loosen the mask" if enough is None else f"use degree={enough}"
    raise InfeasibleError(
        f"degree {request.degree} is too low for this mask: it costs {floor:.4g} or more at any "
        f"length, where {level:g} would do; {cure}"
    )


def of_length(request: FarrowRequest, taps: int, driver: Driver) -> FarrowFit:
    """The best of this many taps."""
    floor = degree_floor(request.images())
    _refuse_low_degree(request, floor, request.goal.max_cost or math.inf)
    return FarrowDesign(request, taps, floor, driver).finished()


def shortest(request: FarrowRequest, guess: int, driver: Driver) -> FarrowFit:
    """The shortest that reaches the lower of 1 and `max_cost`."""
    goal = request.goal
    level = min(goal.max_cost or 1.0, 1.0)
    floor = degree_floor(request.images())
    _refuse_low_degree(request, floor, level)
    stop = request.most_taps + 1
    if guess > 1.1 * stop:
        raise InputError(
            f"this specification needs about {guess:,} taps, beyond the limit of {stop - 1:,} at "
            "this degree; widen its narrowest transition, or filter with fir first"
        )
    series = [range(1, stop, 2), range(2, stop, 2)] if request.delay is None else [range(1, stop)]
    series = series[::-1] if guess % 2 == 0 else series

    def lengths_for(terms: Goal) -> LengthSearch:
        def decide(taps: int) -> Ends:
            return FarrowDesign(request._replace(goal=terms), taps, floor, driver).decided(level)

        return LengthSearch(decide, level, series, driver, 2 * guess + 16)

    lengths = lengths_for(Goal(subject_to=goal.subject_to))
    if goal.subject_to:
        found = lengths.under_constraints(lengths_for(PLAIN_GOAL), guess)
    else:
        found = lengths.by_padding(guess)
    if not found:
        demand = "ripple_db, a cost of 1" if level == 1 else f"max_cost = {level:g}"
        raise lengths.failure(demand, "Raise degree, lengthen any delay, or loosen the mask")
    if goal.is_peak:
        found.found.request = request
        result: FarrowFit = found.found.finished(found.proven, ripple_db=1.0)
        return result
    within = request._replace(goal=replace(goal, max_cost=goal.max_cost or 1.0))
    return FarrowDesign(within, found.length, floor, driver).finished(found.proven)
