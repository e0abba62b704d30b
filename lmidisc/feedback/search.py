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
from lmidisc.systems.statespace import spectral_radius

METHODS = ("auto", "lmi", "riccati")
REGULARIZERS = (1e-3, 1e-5, 1e-2, 1e-4, 1e-6, 1e-7)  # a norm gains about this share, or its square
SLOW_STATES = 100
BACKUP_SIZE = 50  # of an LMI that takes seconds, and is worth it where the equations leave a gap
SHRINKING = tuple(10.0**-k for k in range(1, 10))  # the same, where the gain is to stay moderate
ON_STATES = 1e-2  # of those, for the terms on the states
NEARLY_SINGULAR = 3e-5  # under this size, the gain is so high that the coordinates must follow
CONFIRMED = 0.9  # of tol: how far under a checked norm a level is refuted
LMI_ATTEMPTS = 3  # each in the coordinates of the last one's answer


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
    before = search.upper
    bracket = level_bracket(plant, driver, driver.tol / 8, search.lower, before, search.resolution)
    search.check(bracket.solution)
    if search.upper < before:
        search.solved = plant
    return bracket


def _is_open(search: FeedbackSearch, driver: Driver) -> bool:
    """Whether there is a gap, and time to narrow it."""
    return not search.closed(driver.tol) and driver.remaining > 0


def _refute(search: FeedbackSearch, driver: Driver) -> None:
    """Prove the level just under the best norm, by the equations."""
    level = search.upper / (1 + CONFIRMED * driver.tol)
    if _is_open(search, driver):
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
    last = math.inf
    for plant in regular_forms(search, SHRINKING, search.lower or search.upper):
        if not _is_open(search, driver):
            return
        level = _bisected(search, plant, driver).upper
        if abs(level / last - 1) < driver.tol:  # less would only raise the gain
            break
        last = level
    _refute(search, driver)
    for size in REGULARIZERS:
        if _is_open(search, driver):
            _bisected(search, regularized(search.conditioned(0.0), size, search.upper), driver)


def _typical_level(plant: Plant) -> float:
    """A first guess: the gain from w to e within two steps."""
    return float(2 * (np.linalg.norm(plant.D11) + np.linalg.norm(plant.C1 @ plant.B1))) or 1.0


def _by_riccati(search: FeedbackSearch, driver: Driver) -> None:
    """On the plant as it is; then regularized."""
    search.method = "riccati"
    if _is_open(search, driver):
        refused = _bisected(search, search.plant, driver).lower
        search.bracket.prove(refused)
    if _is_open(search, driver):
        search.prove(0.0)
        _by_regularizing(search, driver)
    if _is_open(search, driver):
        search.prove(search.upper / (1 + driver.tol))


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
        if not _is_open(search, driver):
            return
        small = search.conditioned(tol / 30 ** (attempt + 1) if truncate and attempt < 2 else 0.0)
        require_room(_lmi_size(small), "Use method='riccati', with no solver")
        lmi = FeedbackLmi(small, before)
        is_last_chance = not solved and attempt == LMI_ATTEMPTS - 1
        kind = "bisect" if is_last_chance else driver.settings.search
        bracket = lmi.search(driver, kind, max(search.lower, 1e-4 * before), before)
        if math.isinf(bracket.upper):
            continue
        solved = True
        search.check(bracket.solution)
        if search.upper <= bracket.upper * (1 + tol) or attempt:
            _refute(search, driver)
            if not search.closed(tol):
                search.prove(search.upper / (1 + tol))
        if attempt and not truncate and search.upper > before * (1 - tol / 10):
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
