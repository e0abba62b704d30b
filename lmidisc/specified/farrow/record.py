"""A `Fit` of a Farrow filter as JSON data, and back. The keys here are the stored format."""

from lmidisc.base.arguments import finite_array
from lmidisc.fitting.result.fitted import Fit
from lmidisc.fitting.result.record import FIT, mask_record, read_mask
from lmidisc.judging.records import Record, plain_fields, read_fields, read_search, search_record
from lmidisc.specified.farrow.images import ImageMask
from lmidisc.specified.farrow.score import ImageScore

PROBLEM = ("delay", "pins", "outside_db")


def farrow_record(fit: Fit) -> Record:
    assert fit.problem.mask
    K = fit.score.filter
    given = {"mask": mask_record(fit.problem.mask), "fs": K.fs}
    record = {
        "problem": given | plain_fields(fit.problem, PROBLEM),
        "coefficients": K.coefficients.tolist(),
    }
    return record | plain_fields(fit, FIT) | search_record(fit)


def read_farrow_record(record: Record) -> Fit:
    given = record["problem"]
    coefficients = finite_array(record["coefficients"], "coefficients")
    degree = len(coefficients) - 1
    images = ImageMask(read_mask(given["mask"]), given["fs"], degree, given["outside_db"])
    pins = tuple(given["pins"])
    score = ImageScore(images, given["delay"], pins, coefficients)
    return Fit(score, **read_fields(record, FIT), **read_search(record, pins=pins))
