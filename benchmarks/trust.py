"""The blocks on seeded problems with sharp and widely spread poles, judged in extended precision.

Give `solves`, `checks` or `searches` to run only those.
"""

import sys

from benchmarks.seeded import count_faults
from benchmarks.timing import Target, report
from tests.lmi.delicate import bisect_faults, check_faults, kyp_faults


def solves():
    counts = count_faults(kyp_faults, 2000)
    yield Target("by kyp, of 2,000: not settled", "", counts.pop("not settled", 0), 40)
    yield Target("the same, wrong or with any other fault", "", counts.total(), 0)


def checks():
    counts = count_faults(check_faults, 2000)
    yield Target("after Clarabel and SCS: check differs from the judge", "", counts.total(), 0)


def searches():
    counts = count_faults(bisect_faults, 300)
    yield Target("bisections, of 300: not optimal", "", counts.pop("not optimal", 0), 15)
    yield Target("the same, with any other fault", "", counts.total(), 0)


if __name__ == "__main__":
    parts = [globals()[name] for name in sys.argv[1:]] or [solves, checks, searches]
    raise SystemExit(not report([target for part in parts for target in part()]))
