"""A `Redesign` as JSON data, and back. The keys here are the stored format."""

import math

from lmidisc.control.loop import Loop
from lmidisc.control.redesign.result import Redesign
from lmidisc.filters.controller import Controller
from lmidisc.judging.records import (
    Record,
    matrices_record,
    plain_fields,
    read_fields,
    read_matrices,
    read_roots,
    read_search,
    roots_record,
    search_record,
)
from lmidisc.results.status import Status

LOOP = ("sign", "dead_time", "delay", "h")


def redesign_record(result: Redesign) -> Record:
    loop = result.loop
    roots = result.known_roots
    models = {"C": matrices_record(loop.C), "plant": matrices_record(loop.plant)}
    record: Record = {
        "loop in periods": models | plain_fields(loop, LOOP),
        "controller": matrices_record(result.controller.ss),
        "roots": roots_record(roots) if roots else None,
    }
    record |= {"disturbance": result.disturbance} if result.disturbance != 1 else {}
    return record | plain_fields(result, ("cost", "lower_bound")) | search_record(result)


def read_redesign_record(record: Record) -> Redesign:
    given = record["loop in periods"]
    loop = Loop(
        read_matrices(given["C"]), read_matrices(given["plant"]), **read_fields(given, LOOP)
    )
    K = Controller(*read_matrices(record["controller"]), loop.h)
    roots = read_roots(record["roots"]) if record["roots"] else None
    facts = read_fields(record, ("cost", "lower_bound")) | read_search(record)
    # Version 2 did not mark a given controller, and called an unstable loop suboptimal.
    facts["given"] |= not facts["history"]
    if math.isinf(facts["cost"]):
        facts["status"] = Status.UNSTABLE
    return Redesign(
        K, loop=loop, known_roots=roots, disturbance=record.get("disturbance", 1.0), **facts
    )
