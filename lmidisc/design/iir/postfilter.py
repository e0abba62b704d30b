"""The IIR filter behind a postfilter. That is no pure estimation, so output feedback designs it."""

from lmidisc.base.errors import InputError
from lmidisc.design.conditioning import minimal
from lmidisc.design.found import Found
from lmidisc.design.iir.reduction import pruned
from lmidisc.feedback.search import output_feedback
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.error import error_curve
from lmidisc.lifting.plant import Estimation, Plant
from lmidisc.results.bracket import Bracket
from lmidisc.search.driver import Driver

MAX_STATES = 400


def plant_of(model: Estimation) -> Plant:
    """The generalized plant, with a state for each row and period of the delay."""
    if model.states > MAX_STATES:
        raise InputError(
            f"behind a postfilter, the delay makes {model.states} states, beyond the limit of "
            f"{MAX_STATES} for an IIR filter; shorten it, or give taps"
        )
    return minimal(model).as_plant()


def iir_by_feedback(model: Estimation, floor: float, driver: Driver, method: str) -> Found:
    """The plant is stable and y does not depend on u, so a stable loop means a stable filter."""
    search = output_feedback(plant_of(model), driver, method, 0, floor)
    Q = pruned(Polyphase.of(search.K, model.frame), search.upper * search.scale)
    bracket = Bracket(max(search.lower * search.scale, floor), floor=floor)
    bracket.offer(error_curve(model, Q).peak, Q)
    return Found(Q, bracket.upper, bracket.upper, bracket.lower)
