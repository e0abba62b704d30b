"""Output-feedback synthesis, by Riccati equations or by the LMI."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from lmidisc.backends.sizes import require_room
from lmidisc.base.errors import SolverError
from lmidisc.feedback.riccati import central_controller, regularized
from lmidisc.feedback.state import FeedbackSearch, rebalanced
from lmidisc.lifting.plant import Plant
from lmidisc.results.bracket import Bracket
from lmidisc.results.status import Verdict
from lmidisc.search.bisection import bisect_level
from lmidisc.search.driver import Driver
from lmidisc.search.retries import raised_levels
from lmidisc.systems.statespace import spectral_radius

METHODS = ("auto", "lmi", "riccati")
REGULARIZERS = (1e-3, 1e-5, 1e-2, 1e-4, 1e-6, 1e-7)  # a norm gains about this share, or its square
SLOW_STATES = 100
BACKUP_SIZE = 50  # of an LMI that takes seconds, and is worth it where the equations leave a gap
SHRINKING = tuple(10.0**-k for k in range(1, 10))  # the same, where the gain is to stay moderate
ON_STATES = 1e-2  # of those, for the terms on the states
NEARLY_SINGULAR = (
    3e-5  # and the size from which the gain is so high that the coordinates must follow
)
CONFIRMED = 0.9  # of tol: how far under a checked norm a level is refuted
LMI_ATTEMPTS = 4  # each in the coordinates of the last one's answer
RAISES = 6  # of the level, in steps that grow fourfold, when rounding spoils a controller


def level_bracket(
    plant: Plant, driver: Driver, width: float, lower: float, upper: float, resolution: float
) -> Bracket:
    """Bisect by the equations alone, from a proven bound and a checked norm, if they are known."""
    probe = partial(central_controller, plant)
    bracket = Bracket(lower, resolution=resolution)
    hints = [lower * (1 + width)] if lower else []
    hints.append(upper * (1 + width) if upper < math.inf else max(_typical_level(plant), 2 * lower))
    return bisect_level(driver, "riccati", probe, bracket, width, hints)


def _bisected(search: FeedbackSearch, plant: Plant, driver: Driver) -> Bracket:
    """Bisect on this form of the plant, and check the controller at the top of the bracket."""
    tol = driver.tol
    bracket = level_bracket(plant, driver, tol / 8, search.lower, search.upper, search.resolution)
    if math.isinf(bracket.upper):
        return bracket
    search.check(bracket.solution)
    for level in raised_levels(bracket.upper, tol / 4, RAISES):
        if search.upper <= level or driver.remaining <= 0:
            break
        search.check(driver.attempt("riccati", partial(central_controller, plant, level)).solution)
    return bracket


def _refute(search: FeedbackSearch, driver: Driver) -> None:
    """Prove the level just under the best norm, by the equations."""
    level = search.upper / (1 + CONFIRMED * driver.tol)
    if not search.closed(driver.tol) and driver.remaining > 0:
        trial = driver.attempt("riccati", partial(central_controller, search.plant, level))
        if trial.verdict is Verdict.INFEASIBLE:
            search.bracket.prove(level)


def regular_forms(search: FeedbackSearch, sizes: Iterable[float], level: float) -> Iterator[Plant]:
    """The plant with less and less regularization, in coordinates that suit a moderate gain."""
    for size in sizes:
        plant = regularized(search.tame, size, level, ON_STATES)
        yield plant if size > NEARLY_SINGULAR else rebalanced(plant, size)


def _by_regularizing(search: FeedbackSearch, driver: Driver) -> None:
    """For a singular plant. It proves no bound."""
    tol = driver.tol
    last = math.inf
    for plant in regular_forms(search, SHRINKING, search.lower or search.upper):
        if search.closed(tol) or driver.remaining <= 0:
            return
        before = search.upper
        level = _bisected(search, plant, driver).upper
        search.solved = plant if search.upper < before else search.solved
        if abs(level / last - 1) < tol:  # less would only raise the gain
            break
        last = level
    _refute(search, driver)
    for size in REGULARIZERS:
        if search.closed(tol) or driver.remaining <= 0:
            return
        before = search.upper
        plant = regularized(search.conditioned(0.0), size, search.upper)
        _bisected(search, plant, driver)
        search.solved = plant if search.upper < before else search.solved


def _typical_level(plant: Plant) -> float:
    """A first guess: the gain from w to e within two steps."""
    return float(2 * (np.linalg.norm(plant.D11) + np.linalg.norm(plant.C1 @ plant.B1))) or 1.0


def _by_riccati(search: FeedbackSearch, driver: Driver) -> None:
    """On the plant as it is; then balanced; then regularized."""
    tol = driver.tol
    search.method = "riccati"
    for balance in (False, True):
        if search.closed(tol) or driver.remaining <= 0:
            return
        if balance:
            search.prove(0.0)
        if search.closed(tol):
            return
        plant = search.conditioned(0.0) if balance else search.plant
        before = search.upper
        refused = _bisected(search, plant, driver).lower
        search.solved = plant if search.upper < before else search.solved
        search.bracket.prove(refused)
    _by_regularizing(search, driver)
    if not search.closed(tol) and driver.remaining > 0:
        search.prove(search.upper / (1 + tol))


def _lmi_size(plant: Plant) -> int:
    return len(plant.A) + max(len(plant.A), sum(plant.D11.shape))


def _by_lmi(search: FeedbackSearch, driver: Driver) -> None:
    """Solve the LMI, and again in the coordinates of its answer until the gap is closed."""
    from lmidisc.feedback.lmi import FeedbackLmi  # imports cvxpy

    driver.settings.refuse_kyp("output feedback")
    tol = driver.tol
    solved = False
    search.method = "lmi"
    truncate = spectral_radius(search.plant.A) < 1
    search.prove(0.0)
    for attempt in range(LMI_ATTEMPTS):
        before = search.upper
        if search.closed(tol) or driver.remaining <= 0:
            return
        small = search.conditioned(tol / 30 ** (attempt + 1) if truncate and attempt < 2 else 0.0)
        require_room(_lmi_size(small), "Use method='riccati', with no solver")
        lmi = FeedbackLmi(small, before)
        kind = driver.settings.search if attempt < 3 or solved else "bisect"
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
            _refute(search, driver)
        if not search.closed(tol) and (search.upper <= bracket.upper * (1 + tol) or attempt):
            search.prove(search.upper / (1 + tol))
        if attempt >= (2 if truncate else 1) and search.upper > before * (1 - tol / 10):
            break
    if not solved and driver.remaining > 0:
        raise driver.breakdown("try another solver, or method='riccati'")
    if not search.closed(tol):  # at a singular optimum, R and S are too large to rebuild from
        _by_regularizing(search, driver)


def _by_lmi_afresh(search: FeedbackSearch, driver: Driver) -> None:
    """A controller of huge gain, as the equations leave it, would give the LMI bad coordinates."""
    other = search.afresh()
    try:
        _by_lmi(other, driver.in_units(other.scale))
    finally:
        before = search.upper
        search.check(other.K)
        search.bracket.prove(other.lower * other.scale)
        search.method = "lmi" if search.upper < before else search.method


def output_feedback(
    plant: Plant,
    driver: Driver,
    method: str,
    quick: int,
    floor: float = 0.0,
    improved: Callable[[FeedbackSearch], None] | None = None,
) -> FeedbackSearch:
    """Left to us, the LMI goes first up to the size `quick`, and each method backs the other.

    `floor` is a proven bound, if one is known. `improved` is told of each better controller.
    """
    search = FeedbackSearch(plant)
    size = _lmi_size(plant)
    search.bracket.lower = search.bracket.floor = floor / search.scale
    if improved:
        search.improved = partial(improved, search)
    _by_routes(search, driver.in_units(search.scale), method, size, quick)
    return search


def _by_routes(search: FeedbackSearch, driver: Driver, method: str, size: int, quick: int) -> None:
    if method == "lmi" or (method == "auto" and driver.settings.solver_named):
        _by_lmi(search, driver)
        return
    if len(search.plant.A) >= SLOW_STATES and driver.remaining < math.inf:
        search.start()  # so that there is something to show
    routes = [_by_riccati]
    if method == "auto" and size <= BACKUP_SIZE:
        routes = [_by_riccati, _by_lmi_afresh] if size > quick else [_by_lmi, _by_riccati]
    for route in routes:
        if not search.closed(driver.tol):
            with contextlib.suppress(SolverError):
                route(search, driver)
    if math.isinf(search.upper):
        search.start()  # time ran out, so take the first stable loop
