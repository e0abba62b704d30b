"""A `Resampling` as JSON data, and back. The keys here are the stored format."""

from dataclasses import replace
from fractions import Fraction

from lmidisc.base.arguments import finite_array
from lmidisc.filters.staged import Stage
from lmidisc.fitting.result.record import FIT
from lmidisc.judging.records import Record, plain_fields, read_fields, read_search, search_record
from lmidisc.specified.staged.conversion import Conversion
from lmidisc.specified.staged.result import Resampling
from lmidisc.specified.staged.score import StagedScore

OWN = (*FIT, "one_stage", "most_stages")
PROBLEM = ("fs", "passband_hz", "stopband_hz", "ripple_db")


def resampling_record(result: Resampling) -> Record:
    asked = result.score.asked
    stages = result.score.filter.parts
    record = {
        "problem": plain_fields(asked, PROBLEM) | {"ratio": asked.ratio.as_integer_ratio()},
        "stages": [stage._asdict() | {"taps": stage.taps.tolist()} for stage in stages],
        "bits": result.demands.bits,
    }
    return record | plain_fields(result, OWN) | search_record(result)


def read_resampling_record(record: Record) -> Resampling:
    given = record["problem"]
    asked = Conversion(ratio=Fraction(*given["ratio"]), **read_fields(given, PROBLEM))
    asked = replace(asked, ripple_db=tuple(given["ripple_db"]))
    stages = tuple(
        Stage(**stage | {"taps": finite_array(stage["taps"], "taps")}) for stage in record["stages"]
    )
    facts = read_fields(record, OWN) | read_search(record, bits=record["bits"])
    return Resampling(StagedScore(asked, stages), **facts)
