"""Controllers that survive rounding: in good coordinates, and at a level above the optimum."""

import contextlib
import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import linalg

from lmidisc.base.errors import SolverError
from lmidisc.feedback.riccati import central_controller
from lmidisc.feedback.search import regular_forms
from lmidisc.feedback.state import FeedbackSearch
from lmidisc.lifting.plant import Plant
from lmidisc.results.bracket import DISCREDIT, Bracket
from lmidisc.search.driver import Driver
from lmidisc.systems.balancing import balancing, gramian_factors
from lmidisc.systems.norm import MANY_CHANNELS, peak_gain
from lmidisc.systems.statespace import StateSpace

SURVIVES = 1.03  # the factor by which rounding to float32 may raise the norm of a good controller
ROUGHLY = 1e-3  # the accuracy of a norm that only ranks realizations
UNSTABLE = 1e300  # ranks a controller last, and yet before none
SIZES = tuple(10 ** (-k / 2) for k in range(19))  # of the regularization


def in_float32(K: StateSpace) -> StateSpace:
    """K with its entries rounded."""
    with np.errstate(over="ignore"):
        return StateSpace(*(np.nan_to_num(M.astype(np.float32)).astype(float) for M in K))


def _realizations(plant: Plant, K: StateSpace) -> Iterator[StateSpace]:
    """K as it is; balanced inside its loop; and in Schur form, whose poles move least."""
    yield K
    if not K.order:
        return
    with contextlib.suppress(SolverError, np.linalg.LinAlgError):
        reach, sight = (factor[len(plant.A) :] for factor in gramian_factors(plant.closed_by(K)))
        K = K.projected(*balancing(reach, sight, 0.0)[:2])
        yield K
    if K.order:
        turn = linalg.schur(K.A)[1]
        yield K.projected(turn.T, turn)


def sturdiest(plant: Plant, K: StateSpace, norm: float) -> tuple[StateSpace, float]:
    """The first realization that survives float32, or else the best; and its norm once rounded.

    Each must have the loop's `norm` before it is rounded.
    """
    best = Bracket(0.0, solution=K)
    for form in _realizations(plant, K):
        rounded = peak_gain(
            plant.closed_by(in_float32(form)), accuracy=ROUGHLY, channels=MANY_CHANNELS
        )[0]
        if rounded < best.upper and (
            form is K
            or peak_gain(plant.closed_by(form), accuracy=DISCREDIT)[0] <= norm * (1 + 2 * DISCREDIT)
        ):
            best.offer(rounded, form)
        if best.upper <= SURVIVES * norm:
            break
    return best.solution, best.upper


def _central(search: FeedbackSearch, level: float, driver: Driver) -> Iterator[StateSpace | None]:
    """The central controllers at this level with less and less regularization; then the optimum."""
    for plant in itertools.chain(regular_forms(search, SIZES, level), [search.solved]):
        if driver.remaining > 0:
            yield driver.attempt("riccati", partial(central_controller, plant, level)).solution
    yield search.K


def at_level(search: FeedbackSearch, level: float, driver: Driver) -> StateSpace | None:
    """A controller whose norm is at most `level`, with as much regularization as that allows."""
    best = Bracket(0.0)
    for K in _central(search, level, driver):
        if K is None or not (norm := search.norm_with(K)) <= level:
            continue
        K, rounded = sturdiest(search.plant, K, norm)
        best.offer(min(rounded, UNSTABLE), K)
        if rounded <= SURVIVES * level:
            break
    found: StateSpace | None = best.solution
    return found
