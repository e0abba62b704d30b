"""FIR fits with phase. The error is linear in the taps, so the engine does all of it."""

import math
from functools import partial

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.fitting.polynomial.alternation import by_amplitude
from lmidisc.fitting.polynomial.band_taps import MAX_UNKNOWNS, BandTaps
from lmidisc.fitting.problem.check import rms_error, weighted_error
from lmidisc.fitting.problem.reached import Reached
from lmidisc.fitting.problem.target import Target
from lmidisc.results.goal import Goal
from lmidisc.results.status import Status
from lmidisc.search.driver import Driver
from lmidisc.search.gate import Attainment
from lmidisc.taps.exchange import Exchange
from lmidisc.taps.form import TapForm
from lmidisc.taps.goals import least_objective, reach
from lmidisc.taps.problem import Candidate
from lmidisc.taps.squares import Squares
from lmidisc.taps.state import TapSearch

SPIKE = 2.0  # times the largest error at the points of data: more between them is a spike


class TapFit:
    """One length, at one delay."""

    def __init__(self, target: Target, form: TapForm, goal: Goal, driver: Driver) -> None:
        self.target = target
        self.goal = goal
        self.problem = BandTaps(target, form, driver.tol)
        self.search = TapSearch.of(self.problem, driver, goal)
        self.exchange = Exchange(self.search, self._by_remez if form.symmetry else None)
        self._refusal = partial(
            goal.out_of_reach, size=f"{form.length + len(target.zeros_at)} taps"
        )

    def _by_remez(self, level: float) -> bool:
        """It knows no terms and no fixed taps, but its bound holds under them."""
        search = self.search
        form = self.problem.form
        only_way = form.unknowns > MAX_UNKNOWNS
        if search.driver.settings.through_cvxpy and not only_way:
            return False
        padded = by_amplitude(self.target, search, level)
        lost_in_rounding = padded and not (form.nyquist or search.constrained)
        return search.best is not None and (search.is_optimal or lost_in_rounding or only_way)

    def _reached(self, best: Candidate, attained: Attainment) -> Reached:
        return Reached(self.target, best.detail, attained, tuple(self.search.missed(best)))

    def least_peak(self, level: float = math.inf) -> Reached:
        """It ends early once `level` is out of reach."""
        search = self.search
        tol = search.driver.tol
        if math.isfinite(level):
            self.exchange.close_gap(tol, level)
        if search.lower <= level:
            self.exchange.close_gap(tol)
        if self.goal.max_cost:
            reach(self.exchange, self.goal.max_cost, self._refusal)
        attained = Attainment(search.upper, search.lower, self.target.resolution)
        if not search.best:
            return Reached(self.target, None, attained)
        return self._reached(search.best, attained)

    def least_own(self) -> Reached:
        """The user's objective."""
        best = least_objective(self.exchange, None, self.goal.max_cost, self._refusal)
        return self._reached(best.solution, Attainment(best.upper, best.lower, best.resolution))

    def _least_squares(self, squares: Squares) -> tuple[Candidate, float]:
        best = least_objective(self.exchange, squares, self.goal.max_cost, self._refusal)
        return best.solution, max(best.lower, squares.least)

    def _has_spike(self, squares: Squares, theta: Array) -> bool:
        """Whether the plain least-squares taps swing between these points."""
        checked = self.problem.check(squares.on_pins(), math.inf).detail
        at_points = weighted_error(self.target, self.target.at(theta), checked.shape.at(theta))
        return bool(checked.cost > SPIKE * at_points.max() + self.target.resolution)

    def least_rms(self) -> Reached:
        """Over the points of data, unless the taps must be held between them too."""
        target = self.target
        length = self.problem.form.length
        theta, shares = target.quadrature(np.zeros(0, complex), length, 4)
        squares = self.problem.squares(self.search, theta, shares)
        held, held_shares = target.held_between(theta, shares, length)
        otherwise = Status.INACCURATE
        if len(held) > len(theta) and self._has_spike(squares, theta):
            best, _ = self._least_squares(self.problem.squares(self.search, held, held_shares))
            lower = squares.least
            otherwise = Status.SUBOPTIMAL
        else:
            best, lower = self._least_squares(squares)
        rms = rms_error(target, best.detail.shape)
        return self._reached(best, Attainment(rms, min(lower, rms), target.resolution, otherwise))
