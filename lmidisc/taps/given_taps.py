"""A given filter, judged by the goal of the result that it was given to."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.results.goal import Goal


def missed_terms(goal: Goal, cost: float, taps: Array | None) -> str:
    """Which of the goal's limits a filter misses, or cannot be shown to meet."""
    if cost > (goal.max_cost or math.inf):
        return "max_cost"
    if goal.lost:
        return "perhaps your own terms, which were not saved"
    terms = _terms(goal, taps) if goal.subject_to else None
    return "subject_to" if goal.subject_to and not (terms and terms.holds_for(taps)) else ""


def violation(goal: Goal, taps: Array) -> float:
    """The most by which taps miss one of the user's constraints, in its units; 0 if they hold."""
    terms = _terms(goal, taps) if goal.subject_to else None
    return terms.violation(taps) if terms else 0.0


def own_objective(
    goal: Goal, taps: Array | None, rms: Callable[[], float]
) -> tuple[float, float, float]:
    """Its objective, a bound that holds for any filter, and the gap that counts as none.

    The objective is NaN if it is a function that cannot be applied.
    """
    if goal.is_rms:
        return rms(), 0.0, 0.0
    if not callable(goal.minimize) or not (terms := _terms(goal, taps)):
        return math.nan, -math.inf, 0.0
    return terms.value(taps), -math.inf, terms.resolution(taps)


def _terms(goal: Goal, taps: Array | None) -> Any:
    from lmidisc.taps.user_terms import Terms  # imports cvxpy

    if taps is None:
        return None
    try:
        return Terms(goal, np.eye(len(taps)))
    except InputError:  # the functions were written for another number of taps
        return None
