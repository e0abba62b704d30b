"""The controller of full order, from which every reduced one starts, and the bound on the cost."""

import math

from lmidisc.base.clock import OutOfTime
from lmidisc.control.redesign.matching import Matching
from lmidisc.control.redesign.reduction import Parts
from lmidisc.feedback.riccati import central_controller
from lmidisc.feedback.search import level_bracket, output_feedback
from lmidisc.feedback.state import FeedbackSearch
from lmidisc.lifting.plant import Plant
from lmidisc.results.bracket import Bracket
from lmidisc.search.driver import Driver
from lmidisc.systems.modes import decoupled
from lmidisc.systems.statespace import StateSpace, series, spectral_radius

BACK_OFF = 1.1  # of the optimal level: right at it, the controller trades much for the last percent
MANY_STATES = 30  # of the plant; from there on the levels are found roughly, and not checked
ROUGH_WIDTH = 0.03


def _rough_bracket(plant: Plant, driver: Driver, lower: float) -> tuple[Bracket, FeedbackSearch]:
    """In the units of the search, which only scales the plant here."""
    search = FeedbackSearch(plant)
    driver = driver.in_units(search.scale)
    width = max(driver.tol, ROUGH_WIDTH)
    return level_bracket(
        search.plant, driver, width, lower / search.scale, math.inf, search.resolution
    ), search


def _roughly(matching: Matching, judged: Plant, driver: Driver) -> tuple[StateSpace | None, float]:
    """By the equations alone. A bound that is wrong shows when the result is checked."""
    bracket, search = _rough_bracket(judged, driver, 0.0)
    bound = bracket.lower * search.scale
    differs = matching.factor.order or judged is not matching.plant
    if differs and bracket.upper < math.inf:
        bracket, search = _rough_bracket(matching.augmented, driver, bound)
    if math.isinf(bracket.upper):
        return None, bound
    for K in (
        central_controller(search.plant, BACK_OFF * bracket.upper).solution,
        bracket.solution,
    ):
        if K is not None and spectral_radius(search.plant.closed_by(K).A) < 1:
            return K, bound
    return None, bound


def _closely(
    matching: Matching, judged: Plant, driver: Driver, method: str
) -> tuple[StateSpace, float]:
    search = plain = output_feedback(matching.augmented, driver, method, 0)
    level = BACK_OFF * search.upper
    K = central_controller(search.solved, level).solution
    if K is None or not search.norm_with(K) <= 1.01 * level:
        K = search.K
    if matching.factor.order or judged is not matching.plant:
        plain = output_feedback(judged, driver, "riccati", 0)
    return K, plain.lower * plain.scale


def full_order(
    matching: Matching, judged: Plant, driver: Driver, method: str
) -> tuple[Parts, float]:
    """The controller, and a cost on `judged` that none beats, with the internal model or not."""
    K = None
    if (
        len(matching.plant.A) >= MANY_STATES
        and method != "lmi"
        and not driver.settings.solver_named
    ):
        K, bound = _roughly(matching, judged, driver)
        if K is None and driver.remaining <= 0:
            raise OutOfTime()
    if K is None:
        K, bound = _closely(matching, judged, driver, method)
    whole = series(matching.factor, K)
    free, model = decoupled(whole, whole.order - matching.factor.order)
    return Parts(model._replace(D=0 * whole.D), free._replace(D=whole.D)), bound
