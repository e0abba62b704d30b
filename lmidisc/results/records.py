"""The parts that results share, as JSON data and back. The keys here are the stored format."""

import math
from dataclasses import asdict
from typing import Any

from lmidisc.base.arguments import finite_array
from lmidisc.filters.digital import DigitalFilter
from lmidisc.filters.polyphase import Polyphase
from lmidisc.results.goal import OWN, PLAIN_GOAL, Goal
from lmidisc.results.result import Result
from lmidisc.results.status import Status, Step, Verdict
from lmidisc.systems.statespace import StateSpace
from lmidisc.systems.zpk import Zpk

Record = dict[str, Any]


def plain_fields(source: Any, keys: tuple[str, ...]) -> Record:
    """JSON has no infinity, so that is written as text."""
    values = (getattr(source, key) for key in keys)
    return {
        k: str(v) if isinstance(v, float) and not math.isfinite(v) else v
        for k, v in zip(keys, values)
    }


def read_fields(record: Record, keys: tuple[str, ...]) -> Record:
    return {k: float(record[k]) if record[k] in ("inf", "-inf", "nan") else record[k] for k in keys}


def roots_record(model: Zpk) -> Record:
    zeros, poles = ([[root.real, root.imag] for root in roots] for roots in model[:2])
    return {"zeros": zeros, "poles": poles, "gain": model.gain}


def read_roots(record: Record) -> Zpk:
    zeros, poles = (tuple(complex(*root) for root in record[key]) for key in ("zeros", "poles"))
    return Zpk(zeros, poles, record["gain"])


def matrices_record(system: StateSpace) -> Record:
    return {key: M.tolist() for key, M in system._asdict().items()}


def read_matrices(record: Record) -> StateSpace:
    A, B, C, D = (finite_array(record[key], key) for key in "ABCD")
    n = len(A)
    outputs, inputs = D.shape
    return StateSpace(A.reshape(n, n), B.reshape(n, inputs), C.reshape(outputs, n), D)


def filter_record(K: DigitalFilter) -> Record:
    roots = {"roots": roots_record(K.known_roots)} if K.known_roots else {}
    return {"taps": K.length, **matrices_record(K.form.core), **roots}


def read_filter(record: Record, h: float) -> DigitalFilter:
    form = Polyphase(read_matrices(record))
    roots = record.get("roots")
    return DigitalFilter(
        form, h / form.phases, record["taps"], read_roots(roots) if roots else None
    )


def given_record(result: Result) -> Record:
    """A mark on a filter that is not ours."""
    return {"given": True} if result.given else {}


def search_record(result: Result) -> Record:
    steps = [asdict(step) for step in result.history]
    return {"status": result.status, "history": steps} | given_record(result)


def read_search(record: Record) -> Record:
    steps = (Step(**step | {"verdict": Verdict(step["verdict"])}) for step in record["history"])
    return {"status": Status(record["status"]), "history": tuple(steps), "given": "given" in record}


def goal_record(goal: Goal, reached: float | None) -> Record:
    """Functions are code, which is never stored."""
    if goal == PLAIN_GOAL:
        return {}
    facts = {
        "minimize": OWN if callable(goal.minimize) else goal.minimize,
        "max_cost": goal.max_cost,
        "lost": goal.lost or goal.has_functions,
        "objective": reached if reached is None or math.isfinite(reached) else str(reached),
    }
    return {"goal": facts}


def read_goal(record: Record) -> Record:
    if not (facts := record.get("goal")):
        return {}
    goal = Goal(facts["minimize"], None, facts["max_cost"], facts["lost"])
    return {"goal": goal, "reached": read_fields(facts, ("objective",))["objective"]}
