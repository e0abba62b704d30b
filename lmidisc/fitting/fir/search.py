"""FIR fits with phase: the quickest method that applies, and then the rest of the goal."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.fitting.check import Checked, Shape, check, rms_error
from lmidisc.fitting.fir.alternation import by_amplitude, usable_length
from lmidisc.fitting.fir.form import TapForm
from lmidisc.fitting.fir.phase import WithPhase
from lmidisc.fitting.progress import BENDING, NO_GAP, Progress
from lmidisc.fitting.target import Target
from lmidisc.results.bracket import Trial
from lmidisc.results.goal import Goal
from lmidisc.results.status import Verdict
from lmidisc.solvers.objective import ObjectiveSearch
from lmidisc.solvers.tap_program import TapProgram

if TYPE_CHECKING:
    from lmidisc.solvers.terms import Terms

MAX_UNKNOWNS = 4096  # of a cone program


class Reached(NamedTuple):
    """A checked filter, its objective, a bound on that, and the gap that counts as none."""

    checked: Checked
    objective: float
    lower: float
    resolution: float


def _terms(target: Target, form: TapForm, goal: Goal, objective: Any = None) -> "Terms | None":
    """The user's taps are those of K₀ K₁."""
    if not (goal.has_functions or objective):
        return None
    from lmidisc.solvers.terms import Terms  # imports cvxpy

    exact = np.atleast_1d(np.poly(np.exp(1j * target.zeros_at)).real)
    basis = linalg.convolution_matrix(exact, form.length) @ form.taps(np.eye(form.unknowns))
    return Terms(goal, basis, objective and partial(objective, basis))


def require_room(form: TapForm, reason: str) -> None:
    """Refuse a cone program that would take too long."""
    if form.unknowns > MAX_UNKNOWNS:
        most = MAX_UNKNOWNS * (2 if form.symmetry else 1)
        raise InputError(
            f"{form.length} taps are beyond the limit of {most} for {reason}; use fewer"
        )


def least_peak(progress: Progress, form: TapForm, goal: Goal) -> None:
    """By the Remez exchange if nothing else binds, and else, or after it, by cone programs."""
    target, driver = progress.context
    plain = not (goal.subject_to or driver.through_cvxpy or target.pins.size)
    if form.symmetry and plain:
        by_amplitude(progress, form)
        rounding = usable_length(target, form) < form.length and not form.nyquist
        done = progress.optimal or progress.finished or rounding or form.unknowns > MAX_UNKNOWNS
        if progress.best and done:
            return
    require_room(form, "this design, which the Remez exchange cannot do")
    WithPhase(progress, form, _terms(target, form, goal)).run()


def _least_squares(exchange: WithPhase) -> tuple[TapProgram, Array]:
    """A program whose weighted squared distances add up to rms², and those weights."""
    form = exchange.form
    theta, shares = exchange.target.quadrature(np.zeros(0, complex), form.length, 4)
    return exchange.program(theta, np.zeros(form.unknowns), 1.0), shares


def _rms_objective(R: Array, c: Array, least: float, basis: Array, taps: Any) -> Any:
    import cvxpy as cp

    return cp.norm(cp.hstack([R @ np.linalg.pinv(basis) @ taps - c, least]))


def least_objective(progress: Progress, form: TapForm, goal: Goal) -> Reached | None:
    """The rms error, or the user's own objective. None if no filter was found within the limits."""
    target, driver = progress.context
    require_room(form, "least squares, or an objective of your own")
    rms = None
    if goal.is_rms:
        plain = WithPhase(Progress(target, driver), form)
        program, shares = _least_squares(plain)
        x = program.least_squares(driver, shares)
        if x is not None and not goal.subject_to:
            found = check(target, Shape.of_taps(form.taps(form.exact(x))), thorough=True)
            driver.attempt("least squares", lambda: Trial(found.cost, Verdict.FEASIBLE))
            driver.answered_here()
            if found.admissible and found.cost <= (goal.max_cost or math.inf):
                least = math.sqrt(shares @ program.distances(x) ** 2)
                return Reached(found, rms_error(target, found.shape), least, progress.resolution)
        R, c = program.triangular_form(shares)
        least = math.sqrt(shares @ program.distances(linalg.solve_triangular(R, c)) ** 2)
        rms = partial(_rms_objective, R, c, least)
    least_peak(progress, form, goal)
    if not progress.best:
        return None
    if goal.max_cost and progress.upper > goal.max_cost:
        raise goal.out_of_reach(progress.upper, f"{form.length} taps")
    terms: Any = _terms(target, form, goal, rms)
    family = WithPhase(progress, form, terms)
    search = ObjectiveSearch(family, terms, family.visited(progress.best), driver, BENDING)
    natural = max(progress.resolution / NO_GAP, progress.upper)
    best = search.run("exchange", family.equalities, goal.max_cost, natural)
    found = check(target, Shape.of_taps(form.taps(best.solution.x)), thorough=True)
    if goal.is_rms:
        return Reached(
            found, rms_error(target, found.shape), max(best.lower, least), progress.resolution
        )
    return Reached(found, best.upper, best.lower, best.resolution)
