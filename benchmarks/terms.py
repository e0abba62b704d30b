"""The user's own terms: 100 seeded problems by both methods, and a long filter."""

import sys
import warnings
from functools import partial

import cvxpy as cp

from benchmarks.speed import resonator
from benchmarks.timing import Target, report, timed, yardstick
from lmidisc import LmidiscWarning, solve
from tests import oracle
from tests.cases import random_terms


def agreement(count):
    open_gaps, apart, off, broken = 0, 0.0, 0.0, 0.0
    for seed in range(count):
        problem, keywords, violation = random_terms(seed)
        pair = [solve(problem, method=method, **keywords) for method in ("lmi", "exchange")]
        if any(design.status != "optimal" for design in pair):
            open_gaps += 1
            print(f"seed {seed}:", *(design.status for design in pair))
        size = max(abs(pair[1].objective), 1e-5 * abs(pair[1].filter.taps).max()) or 1.0
        apart = max(apart, abs(pair[0].objective - pair[1].objective) / size)
        for design in pair:
            off = max(off, abs(oracle.cost(problem, design.filter) / design.cost - 1))
            broken = max(broken, violation(design.filter.taps))
    yield Target(f"not optimal by both methods, of {count}", "", open_gaps, 0.03 * count)
    yield Target("largest difference of the objectives", "", apart, 1e-3)
    yield Target("largest difference from the oracle", "", off, 1e-3)
    yield Target("largest violation of a constraint", "", broken, 1e-7)


def speed():
    def handful(taps):
        return [
            cp.sum(taps) == 0,
            taps[0] == 0,
            taps[5] <= 0.002,
            cp.sum(taps[:16]) <= 0.01,
            taps[-1] == 0,
        ]

    seconds, design = timed(partial(solve, resonator(512), taps=512, subject_to=handful))
    assert design.status == "optimal"
    yield Target("512 taps, 5 constraints / T", f"{seconds:.1f} s", seconds / yardstick(), 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", LmidiscWarning)  # of a large gain where F is small
    raise SystemExit(not report([*agreement(int(sys.argv[1]) if sys.argv[1:] else 100), *speed()]))
