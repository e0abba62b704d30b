"""The engine for taps: seeded mixes of options, of cones and of masks, and two speeds.

Give `mixes`, `cones`, `masks` or `speed` to run only those.
"""

import sys
import warnings
from functools import partial

import cvxpy as cp

from benchmarks.seeded import count_faults
from benchmarks.timing import Target, report, timed, yardstick
from lmidisc import LmidiscWarning, Problem, fir, solve
from tests.cases import NOTCH
from tests.taps.cones import cone_faults
from tests.taps.masks import mask_faults
from tests.taps.mixes import mix_faults


def mixes():
    counts = count_faults(mix_faults, 2000)
    yield Target("mixes of options, of 2,000: not optimal", "", counts.pop("not optimal", 0), 20)
    yield Target("the same, with any other fault", "", counts.total(), 0)


def cones():
    counts = count_faults(cone_faults, 300)
    yield Target("mixed cones, of 300: not optimal", "", counts.pop("not optimal", 0), 3)
    yield Target("the same, unconfirmed", "", counts.pop("the blocks gave no answer", 0), 6)
    yield Target("the same, with any other fault", "", counts.total(), 0)


def masks():
    counts = count_faults(mask_faults, 150)
    yield Target("minimum phase, of 150: not optimal", "", counts.pop("not optimal", 0), 3)
    yield Target("the same, with any other fault", "", counts.total(), 0)


def speed():
    def seconds(design):
        time, found = timed(design, 3)
        assert found.status == "optimal"
        return time

    def calm(taps):
        return [cp.cumsum(taps) <= 1.05]

    T = yardstick()
    step = seconds(partial(fir, [0, 0.1, 0.115, 0.5], [1, 0], taps=301, subject_to=calm))
    yield Target("301 taps, under a limit on the step / T", f"{step:.1f} s", step / T, 0.3)
    lengths = [*range(4, 32, 2), *range(32, 129, 12)]
    by_lmi = max(seconds(partial(solve, Problem(**NOTCH), taps=n, method="lmi")) for n in lengths)
    yield Target("the notch by LMI, slowest to 128 taps / T", f"{by_lmi:.1f} s", by_lmi / T, 0.3)


if __name__ == "__main__":
    warnings.simplefilter("ignore", LmidiscWarning)
    parts = [globals()[name] for name in sys.argv[1:]] or [speed, mixes, cones, masks]
    raise SystemExit(not report([target for part in parts for target in part()]))
