"""The blocks on seeded problems, each with a judge that shares no code with them.

Give the names of some of the functions in `PARTS` to run only those.
"""

import sys

from benchmarks.seeded import count_faults
from benchmarks.timing import Target, report
from tests.lmi.delicate import bisect_faults, check_faults, kyp_faults
from tests.lmi.multipliers import multiplier_faults, zero_form_faults
from tests.lmi.problems import cuts_first_faults
from tests.lmi.two_sided import complex_faults
from tests.models.matrices import matrix_faults, tiny_entry_faults


def solves():
    counts = count_faults(kyp_faults, 2000)
    yield Target("by kyp, of 2,000: not settled", "", counts.pop("not settled", 0), 40)
    yield Target("the same, wrong or with any other fault", "", counts.total(), 0)


def cuts_first():
    counts = count_faults(cuts_first_faults, 300)
    yield Target("cuts first, of 300: not as from the LMI", "", counts.total(), 0)


def checks():
    counts = count_faults(check_faults, 2000)
    yield Target("after Clarabel and SCS: check differs from the judge", "", counts.total(), 0)


def searches():
    counts = count_faults(bisect_faults, 300)
    yield Target("bisections, of 300: not optimal", "", counts.pop("not optimal", 0), 15)
    yield Target("the same, with any other fault", "", counts.total(), 0)


def multipliers():
    counts = count_faults(multiplier_faults, 300)
    yield Target("multiplier searches, of 300: not optimal", "", counts.pop("not optimal", 0), 10)
    yield Target("the same, with any other fault", "", counts.total(), 0)


def zero_forms():
    counts = count_faults(zero_form_faults, 1000)
    yield Target("forms that miss, of 1,000: a spelling that holds", "", counts.total(), 0)


def models():
    counts = count_faults(matrix_faults, 3000)
    yield Target("transfer matrices, of 3,000: misread or refused", "", counts.total(), 0)
    counts = count_faults(tiny_entry_faults, 3000)
    yield Target("state spaces with tiny entries, of 3,000: the same", "", counts.total(), 0)


def complex_data():
    counts = count_faults(complex_faults, 300)
    yield Target("complex problems, of 300: not as on a grid", "", counts.total(), 0)


PARTS = solves, cuts_first, checks, searches, multipliers, zero_forms, models, complex_data

if __name__ == "__main__":
    parts = [globals()[name] for name in sys.argv[1:]] or PARTS
    raise SystemExit(not report([target for part in parts for target in part()]))
