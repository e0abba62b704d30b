"""A `FarrowFit` as JSON data, and back. The keys here are the stored format."""

from lmidisc.base.arguments import finite_array
from lmidisc.fitting.farrow.request import FarrowRequest
from lmidisc.fitting.farrow.result import FarrowFit
from lmidisc.fitting.result.record import FIT, mask_record, read_mask
from lmidisc.results.goal import PLAIN_GOAL
from lmidisc.results.records import (
    Record,
    goal_record,
    plain_fields,
    read_fields,
    read_goal,
    read_search,
    search_record,
)

PROBLEM = ("delay", "pins", "outside_db")


def farrow_record(fit: FarrowFit) -> Record:
    given = {"mask": mask_record(fit.images.mask), "fs": fit.filter.fs}
    record = {
        "problem": given | plain_fields(fit.problem, PROBLEM),
        "coefficients": fit.filter.coefficients.tolist(),
    }
    return record | plain_fields(fit, FIT) | search_record(fit) | goal_record(fit.goal, fit.reached)


def read_farrow_record(record: Record) -> FarrowFit:
    given = record["problem"]
    coefficients = finite_array(record["coefficients"], "coefficients")
    rows, taps = coefficients.shape
    request = FarrowRequest(
        read_mask(given["mask"]),
        given["fs"],
        rows - 1,
        given["delay"],
        tuple(given["pins"]),
        given["outside_db"],
        PLAIN_GOAL,
    )
    facts = read_fields(record, FIT) | read_search(record) | read_goal(record)
    return FarrowFit(request.problem(taps), request.filter(coefficients), **facts)
