"""Designs as versioned JSON. Python writes each float with enough digits to restore every bit."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from lmidisc.arguments import finite_array, instance
from lmidisc.design.result import ADVICE, Design
from lmidisc.errors import InputError
from lmidisc.files import PathLike, read_text, write_file
from lmidisc.filters.digital import DigitalFilter
from lmidisc.filters.polyphase import Polyphase
from lmidisc.problem import Problem
from lmidisc.synthesis.driver import Status, Step, Verdict
from lmidisc.systems.statespace import StateSpace
from lmidisc.systems.zpk import Zpk

FORMAT, VERSION = "lmidisc design", 1
MAX_BYTES = 64 * 2**20
SETTINGS = ("h", "delay", "upsample", "hold")
PLAIN = ("cost", "gamma", "lower_bound", "method", "solver", "floor", "limit", "N", "tol")


def _checksum(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _model_record(model: Zpk) -> dict[str, Any]:
    zeros, poles = ([[root.real, root.imag] for root in roots] for roots in model[:2])
    return {"zeros": zeros, "poles": poles, "gain": model.gain}


def _model(record: Any) -> Zpk:
    zeros, poles = (tuple(complex(*root) for root in record[key]) for key in ("zeros", "poles"))
    return Zpk(zeros, poles, record["gain"])


def save(design: Design, path: PathLike) -> None:
    """Write a design as JSON, atomically. `load` restores it exactly."""
    problem, K = instance(design, "design", Design).problem, design.filter
    body = {
        "problem": {
            "G": _model_record(problem.G),
            "F": _model_record(problem.F),
            **{key: getattr(problem, key) for key in SETTINGS},
        },
        "filter": {
            "taps": K.length,
            **{key: M.tolist() for key, M in K.form.core._asdict().items()},
        },
        **{key: getattr(design, key) for key in PLAIN},
        "status": design.status,
        "history": [asdict(step) for step in design.history],
    }
    record = {"format": FORMAT, "version": VERSION, "design": body, "sha256": _checksum(body)}
    write_file(path, json.dumps(record, indent=1, allow_nan=False) + "\n")


def _design(body: Any) -> Design:
    given, stored = body["problem"], body["filter"]
    problem = Problem(
        _model(given["G"]), F=_model(given["F"]), **{key: given[key] for key in SETTINGS}
    )
    A, B, C, D = (finite_array(stored[key], key) for key in "ABCD")
    n, L, lags = len(A), problem.upsample, np.shape(D)[1]
    core = StateSpace(A.reshape(n, n), B.reshape(n, lags), C.reshape(L, n), D.reshape(L, lags))
    if body["limit"] not in ADVICE:
        raise KeyError("limit")
    return Design(
        problem=problem,
        filter=DigitalFilter(Polyphase(core), problem.h / L, stored["taps"]),
        status=Status(body["status"]),
        history=tuple(Step(**s | {"verdict": Verdict(s["verdict"])}) for s in body["history"]),
        **{key: body[key] for key in PLAIN},
    )


def load(path: PathLike) -> Design:
    """Read a design that `save` wrote. A damaged, edited or newer file is refused."""
    text, cure = read_text(path, MAX_BYTES), "restore it from a copy, or design it again"
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: it is not valid JSON ({error}); {cure}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved lmidisc design; load reads what save wrote")
    version = record.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the version {VERSION} that this "
            "lmidisc reads; upgrade lmidisc"
        )
    if version != VERSION or record.get("sha256") != _checksum(record.get("design")):
        raise InputError(f"{path} is damaged: its version or checksum is wrong; {cure}")
    try:
        return _design(record["design"])
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{path} is damaged ({error!r}); {cure}") from None
