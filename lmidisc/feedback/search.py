"""Output-feedback synthesis, by Riccati equations or by the LMI."""

import contextlib
import math
from functools import partial

import numpy as np

from lmidisc.base.errors import SolverError
from lmidisc.feedback.riccati import central_controller, regularized
from lmidisc.feedback.state import FeedbackSearch
from lmidisc.lifting.plant import Plant
from lmidisc.results.bracket import Bracket
from lmidisc.results.status import Verdict
from lmidisc.solvers.driver import Driver
from lmidisc.solvers.room import require_room
from lmidisc.solvers.steps import raised_levels
from lmidisc.systems.statespace import spectral_radius

METHODS = ("auto", "lmi", "riccati")
REGULARIZERS = (1e-3, 1e-5, 1e-2, 1e-4, 1e-6, 1e-7)  # a norm gains about this share, or its square
BACKUP_SIZE = 50  # of an LMI that takes seconds, and is worth it where the equations leave a gap
RAISES = 6  # of the level, in steps that grow fourfold, when rounding spoils a controller


def _bisected(search: FeedbackSearch, plant: Plant, driver: Driver) -> Bracket:
    """Bisect on this form of the plant, and check the controller at the top of the bracket."""
    probe, bracket, tol = partial(central_controller, plant), Bracket(search.lower), driver.tol
    level, stride = search.upper if search.upper < math.inf else _typical_level(plant), 2.0
    for _ in range(12):  # find both ends, in strides that grow
        trial = driver.attempt("riccati", partial(probe, level))
        bracket.update(trial)
        if bracket.upper < math.inf and (bracket.lower or trial.verdict is Verdict.FAILED):
            break
        if bracket.upper < search.resolution or driver.remaining <= 0:
            break
        level, stride = (
            level * stride ** (1 if math.isinf(bracket.upper) else -1),
            min(stride**2, 100),
        )
    if math.isinf(bracket.upper):
        return bracket
    guess = Bracket(bracket.lower or min(level, bracket.upper / 2), bracket.upper, bracket.solution)
    unproven = 0 if bracket.lower else guess.lower
    bracket = driver.bisect("riccati", probe, guess, tol / 8)
    if bracket.lower == unproven:  # it was only a guess
        bracket.lower = 0.0
    search.check(bracket.solution)
    for level in raised_levels(bracket.upper, tol / 4, RAISES):
        if search.upper <= level or driver.remaining <= 0:
            break
        search.check(driver.attempt("riccati", partial(probe, level)).solution)
    return bracket


def _typical_level(plant: Plant) -> float:
    """A first guess: the gain from w to e within two steps."""
    return float(2 * (np.linalg.norm(plant.D11) + np.linalg.norm(plant.C1 @ plant.B1))) or 1.0


def _by_riccati(search: FeedbackSearch, driver: Driver) -> None:
    """On the plant as it is; then balanced; then regularized, which proves no bound."""
    tol, search.method = driver.tol, "riccati"
    for balance in (False, True):
        if balance and not search.closed(tol):
            search.prove(0.0)
        if search.closed(tol) or driver.remaining <= 0:
            return
        search.solved = search.conditioned(0.0) if balance else search.plant
        refused = _bisected(search, search.solved, driver).lower
        if math.isfinite(search.upper):
            search.bracket.prove(refused)
    for size in REGULARIZERS:
        if search.closed(tol) or driver.remaining <= 0:
            return
        before, plant = search.upper, regularized(search.conditioned(0.0), size, search.upper)
        _bisected(search, plant, driver)
        search.solved = plant if search.upper < before else search.solved
    search.prove(search.upper / (1 + tol))


def _lmi_size(plant: Plant) -> int:
    return len(plant.A) + max(len(plant.A), sum(plant.D11.shape))


def _by_lmi(search: FeedbackSearch, driver: Driver) -> None:
    """Solve the LMI, and again in the coordinates of its answer until the gap is closed."""
    from lmidisc.feedback.lmi import FeedbackLmi  # imports cvxpy

    driver.refuse_structure("output feedback")
    tol, solved, search.method = driver.tol, False, "lmi"
    truncate = spectral_radius(search.plant.A) < 1
    search.prove(0.0)
    for attempt in range(6):
        before = search.upper
        if search.closed(tol) or driver.remaining <= 0:
            return
        small = search.conditioned(tol / 30 ** (attempt + 1) if truncate and attempt < 2 else 0.0)
        require_room(_lmi_size(small), "Use method='riccati', with no solver")
        lmi = FeedbackLmi(small, before)
        kind = driver.search if attempt < 3 or solved else "bisect"
        bracket = lmi.search(driver, kind, max(search.lower, 1e-4 * before), before)
        if math.isinf(bracket.upper):
            continue
        solved = True
        search.check(bracket.solution)
        for slack in (tol / 2, 3 * tol, 0.1):  # a margin makes the controller well-conditioned
            level = max(bracket.upper, 1e-4 * before) * (1 + slack)
            if search.upper > level * (1 + tol / 4):
                trial = driver.attempt("lmi", partial(lmi.probe, driver, level))
                search.check(trial.solution if trial.verdict != Verdict.FAILED else None)
        if search.upper <= bracket.upper * (1 + tol) or attempt:
            search.prove(search.upper / (1 + tol))
        if attempt >= (2 if truncate else 1) and search.upper > before * (1 - tol / 10):
            break
    if not solved and driver.remaining > 0:
        raise driver.breakdown("try another solver, or method='riccati'")


def output_feedback(
    plant: Plant, driver: Driver, method: str, quick: int, floor: float = 0.0
) -> FeedbackSearch:
    """Left to us, the LMI goes first up to the size `quick`, and each method backs the other.

    `floor` is a proven bound, if one is known.
    """
    search, size = FeedbackSearch(plant), _lmi_size(plant)
    search.bracket.lower = search.bracket.floor = floor / search.scale
    outer = driver.scale
    driver.scale = outer * search.scale
    try:
        _by_routes(search, driver, method, size, quick)
    finally:
        driver.scale = outer
    return search


def _by_routes(search: FeedbackSearch, driver: Driver, method: str, size: int, quick: int) -> None:
    if method == "lmi" or (method == "auto" and driver.solver_named):
        _by_lmi(search, driver)
        return
    routes = [_by_riccati]
    if method == "auto" and size <= BACKUP_SIZE:
        routes.insert(int(size > quick), _by_lmi)
    for route in routes:
        if not search.closed(driver.tol):
            with contextlib.suppress(SolverError):
                route(search, driver)
    if math.isinf(search.upper):
        search.prove(0.0)  # time ran out, so take the first stable loop
