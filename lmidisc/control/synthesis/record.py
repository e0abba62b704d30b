"""A `Synthesis` as JSON data, and back. The keys here are the stored format."""

from lmidisc.control.synthesis.result import Synthesis
from lmidisc.filters.controller import Controller
from lmidisc.judging.records import (
    Record,
    matrices_record,
    plain_fields,
    read_fields,
    read_matrices,
    read_search,
    search_record,
)
from lmidisc.lifting.plant import Plant

SYNTHESIS = ("gamma", "lower_bound", "solver", "method")
JUDGING = ("direct", "tol")


def synthesis_record(result: Synthesis) -> Record:
    record: Record = {"controller": matrices_record(result.controller.ss), "dt": result.h}
    if result.plant is not None:
        record["discrete plant"] = matrices_record(result.plant.ss) | plain_fields(result, JUDGING)
    return record | plain_fields(result, SYNTHESIS) | search_record(result)


def read_synthesis_record(record: Record) -> Synthesis:
    K = Controller(*read_matrices(record["controller"]), record["dt"])
    facts = read_fields(record, SYNTHESIS) | read_search(record)
    if stored := record.get("discrete plant"):
        ncon, nmeas = K.D.shape
        facts["plant"] = Plant.partition(read_matrices(stored), nmeas, ncon, K.dt)
        facts |= read_fields(stored, JUDGING)
    return Synthesis(K, **facts)
