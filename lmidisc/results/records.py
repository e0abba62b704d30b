"""Each kind of result as plain JSON data, and back. The keys here are the stored format."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import Array, finite_array
from lmidisc.control.analog import Loop
from lmidisc.control.hinfsyn import Synthesis
from lmidisc.control.redesign.result import Redesign
from lmidisc.control.small_gain import AnalogLoop, ControllerDesign
from lmidisc.design.result import ADVICE, Design
from lmidisc.filters.controller import Controller
from lmidisc.filters.digital import DigitalFilter
from lmidisc.filters.polyphase import Polyphase
from lmidisc.fitting.band_problem import BandProblem, Response, response_at
from lmidisc.fitting.result import Fit
from lmidisc.fitting.target import Target
from lmidisc.lifting.problem import Problem
from lmidisc.measurements.measured import Measured, Tabulated
from lmidisc.results.status import Status, Step, Verdict
from lmidisc.systems.statespace import StateSpace
from lmidisc.systems.zpk import Zpk

Record = dict[str, Any]
PROBLEM = ("h", "delay", "upsample", "hold")
DESIGN = ("cost", "gamma", "lower_bound", "method", "solver", "floor", "limit", "N", "tol")
BAND = ("h", "error", "delay", "hold", "outside_db")
FIT = ("cost", "lower_bound", "error_db", "error_deg", "solver", "tol")
VERDICT = ("cost", "margin", "certified", "stable", "spectral_radius")
LOOP = ("sign", "dead_time", "delay", "h")
SYNTHESIS = ("gamma", "lower_bound", "solver", "method")
TABLE_POINTS = 3000  # for a function: evenly spaced, and as many in logarithmic steps


def _fields(source: Any, keys: tuple[str, ...]) -> Record:
    """JSON has no infinity, so that is written as text."""
    values = (getattr(source, key) for key in keys)
    return {k: str(v) if v in (math.inf, -math.inf) else v for k, v in zip(keys, values)}


def _values(record: Record, keys: tuple[str, ...]) -> Record:
    return {k: float(record[k]) if record[k] in ("inf", "-inf") else record[k] for k in keys}


def _roots_record(model: Zpk) -> Record:
    zeros, poles = ([[root.real, root.imag] for root in roots] for roots in model[:2])
    return {"zeros": zeros, "poles": poles, "gain": model.gain}


def _roots(record: Record) -> Zpk:
    zeros, poles = (tuple(complex(*root) for root in record[key]) for key in ("zeros", "poles"))
    return Zpk(zeros, poles, record["gain"])


def _matrices_record(system: StateSpace) -> Record:
    return {key: M.tolist() for key, M in system._asdict().items()}


def _matrices(record: Record) -> StateSpace:
    A, B, C, D = (finite_array(record[key], key) for key in "ABCD")
    n, (outputs, inputs) = len(A), D.shape
    return StateSpace(A.reshape(n, n), B.reshape(n, inputs), C.reshape(outputs, n), D)


def _filter_record(K: DigitalFilter) -> Record:
    roots = {"roots": _roots_record(K.known_roots)} if K.known_roots else {}
    return {"taps": K.length, **_matrices_record(K.form.core), **roots}


def _filter(record: Record, h: float) -> DigitalFilter:
    form, roots = Polyphase(_matrices(record)), record.get("roots")
    return DigitalFilter(form, h / form.phases, record["taps"], _roots(roots) if roots else None)


def _search_record(result: Any) -> Record:
    return {"status": result.status, "history": [asdict(step) for step in result.history]}


def _search(record: Record) -> Record:
    steps = (Step(**step | {"verdict": Verdict(step["verdict"])}) for step in record["history"])
    return {"status": Status(record["status"]), "history": tuple(steps)}


def _design_record(design: Design) -> Record:
    problem, limits = design.problem, {"max_gain": design.max_gain, "pin": design.pin}
    models = {"G": _roots_record(problem.G), "F": _roots_record(problem.F)}
    record = {
        "problem": models | _fields(problem, PROBLEM),
        "filter": _filter_record(design.filter),
    }
    return (
        record
        | _fields(design, DESIGN)
        | _search_record(design)
        | {k: v for k, v in limits.items() if v}
    )


def _design(record: Record) -> Design:
    given = record["problem"]
    problem = Problem(_roots(given["G"]), F=_roots(given["F"]), **_values(given, PROBLEM))
    if record["limit"] not in ADVICE:
        raise KeyError("limit")
    limits: Record = {"max_gain": record.get("max_gain"), "pin": tuple(record.get("pin", ()))}
    K = _filter(record["filter"], problem.h)
    return Design(problem, K, **_values(record, DESIGN), **_search(record), **limits)


def _response_record(response: Response | None, w: Array) -> Record | None:
    """A function is code, which is never stored, so its values at `w` stand in for it."""
    if response is None or isinstance(response, Zpk):
        return None if response is None else _roots_record(response)
    if isinstance(response, Measured):
        phase = None if response.phase is None else response.phase.tolist()
        return {"w": response.w.tolist(), "decibels": response.decibels.tolist(), "phase": phase}
    w, values = (
        (response.w, response.values)
        if isinstance(response, Tabulated)
        else (w, response_at(response, w, "a function"))
    )
    w, values = w[np.isfinite(values)], values[np.isfinite(values)]
    imaginary = values.imag.tolist() if np.iscomplexobj(values) else None
    return {"w": w.tolist(), "real": values.real.tolist(), "imaginary": imaginary}


def _response(record: Record | None) -> Any:
    if record is None or "poles" in record:
        return record and _roots(record)
    parts: Record = {key: None if part is None else np.array(part) for key, part in record.items()}
    if "decibels" in parts:
        return Measured(**parts)
    return Tabulated(
        parts["w"], parts["real"] + (0 if parts["imaginary"] is None else 1j * parts["imaginary"])
    )


def _fit_record(fit: Fit) -> Record:
    problem, mesh = fit.problem, Target(fit.problem).mesh(np.zeros(0, complex), 0, 4)
    w = (
        np.r_[mesh, np.linspace(0, np.pi, TABLE_POINTS), np.geomspace(1e-6, 1, TABLE_POINTS)]
        / problem.h
    )
    given = {key: _response_record(getattr(problem, key), np.unique(w)) for key in ("G", "weight")}
    record = {"problem": given | _fields(problem, (*BAND, "bands", "pins"))}
    return record | {"filter": _filter_record(fit.filter)} | _fields(fit, FIT) | _search_record(fit)


def _fit(record: Record) -> Fit:
    given = record["problem"]
    problem = BandProblem(
        G=_response(given["G"]),
        weight=_response(given["weight"]),
        bands=tuple((low, high) for low, high in given["bands"]),
        pins=tuple(given["pins"]),
        **_values(given, BAND),
    )
    return Fit(
        problem, _filter(record["filter"], problem.h), **_values(record, FIT), **_search(record)
    )


def _certified_record(result: ControllerDesign) -> Record:
    analog = result.analog
    loop = {"C": _roots_record(analog.C), "plant": _roots_record(analog.plant)}
    record = {
        "loop": loop | _fields(analog, ("sign", "criterion")),
        "design": _design_record(result.design),
    }
    return record | {"filter": _filter_record(result.filter)} | _fields(result, VERDICT)


def _certified(record: Record) -> ControllerDesign:
    loop, design = record["loop"], _design(record["design"])
    analog = AnalogLoop.of(
        _roots(loop["C"]), _roots(loop["plant"]), loop["sign"], loop["criterion"]
    )
    K = _filter(record["filter"], design.problem.h)
    return ControllerDesign(K, design=design, analog=analog, **_values(record, VERDICT))


def _redesign_record(result: Redesign) -> Record:
    loop, roots = result.loop, result.known_roots
    models = {"C": _matrices_record(loop.C), "plant": _matrices_record(loop.plant)}
    record = {
        "loop in periods": models | _fields(loop, LOOP),
        "controller": _matrices_record(result.controller.ss),
        "roots": _roots_record(roots) if roots else None,
    }
    return record | _fields(result, ("cost", "lower_bound")) | _search_record(result)


def _redesign(record: Record) -> Redesign:
    given, costs = record["loop in periods"], _values(record, ("cost", "lower_bound"))
    loop = Loop(_matrices(given["C"]), _matrices(given["plant"]), **_values(given, LOOP))
    K, roots = Controller(*_matrices(record["controller"]), loop.h), _response(record["roots"])
    return Redesign(K, loop=loop, known_roots=roots, **costs, **_search(record))


def _synthesis_record(result: Synthesis) -> Record:
    record = {"controller": _matrices_record(result.controller.ss), "dt": result.controller.dt}
    return record | _fields(result, SYNTHESIS) | _search_record(result)


def _synthesis(record: Record) -> Synthesis:
    K = Controller(*_matrices(record["controller"]), record["dt"])
    return Synthesis(K, **_values(record, SYNTHESIS), **_search(record))


class Kind(NamedTuple):
    """A class of results, and its way to a record and back."""

    result: type
    written: Callable[[Any], Record]
    read: Callable[[Record], Any]


KINDS = {
    "design": Kind(Design, _design_record, _design),
    "fit": Kind(Fit, _fit_record, _fit),
    "controller design": Kind(ControllerDesign, _certified_record, _certified),
    "redesign": Kind(Redesign, _redesign_record, _redesign),
    "synthesis": Kind(Synthesis, _synthesis_record, _synthesis),
}
