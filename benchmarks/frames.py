"""Decimators, rate converters and banks: known values, seeded problems, and speed."""

import sys
import warnings
from functools import partial

import numpy as np

from benchmarks.seeded import count_faults, over_seeds
from benchmarks.timing import Target, report, timed, yardstick
from lmidisc import Problem, solve
from tests import frames
from tests.frames import CUBIC, butter

SKEWS = np.arange(8) / 8 + 0.01 * np.sin(np.arange(8)) ** 2
LAGS = [([], [-corner], corner) for corner in np.linspace(60, 80, 8)]
# The problem, its taps, and the most time, in T. None of these is solved by least squares alone.
TIMED = {
    "a decimator by 16, 256 taps": (
        Problem(butter(8, 0.15), 1, F=CUBIC, delay=32, downsample=16, hold=None),
        256,
        1,
    ),
    "a bank of 8 channels, 32 taps each": (
        Problem(1, 1, F=butter(8, 18), delay=1, upsample=8, skews=SKEWS, channels=LAGS, hold=None),
        32,
        1,
    ),
    "an IIR decimator by 4, delay 200": (
        Problem(butter(6, 0.6), 1, F=CUBIC, delay=200, downsample=4),
        None,
        0.3,
    ),
}


def known_values():
    errors, times, open_gaps = [], [], 0
    for index in range(len(frames.KNOWN)):
        problem, taps, J = frames.known(index)
        seconds, design = timed(partial(solve, problem, taps=taps), 3)
        errors.append(abs(design.cost / J - 1))
        times.append(seconds)
        open_gaps += design.status != "optimal"
    yield Target("known values: not optimal", "", open_gaps, 0)
    yield Target("their largest difference", "", max(errors), 1e-3)
    yield Target("the slowest / T", f"{max(times):.2f} s", max(times) / yardstick(), 0.3)


def speed():
    for name, (problem, taps, most) in TIMED.items():
        seconds, design = timed(partial(solve, problem, taps=taps), 3)
        ratio = seconds / yardstick() if design.status == "optimal" else np.inf
        yield Target(f"{name} / T", f"{seconds:.2f} s", ratio, most)


def seeded_faults(seed):
    return frames.faults_of(*frames.seeded(seed))


def careless_faults(seed):
    return frames.faults_of(*frames.careless(seed))


def worst_share(seed):
    problem, taps = frames.seeded(seed)
    design = solve(problem, taps=taps)
    return frames.share_of_worst_input(design) if design.cost > frames.ZERO else 1.0


def even_difference(seed):
    (even, few), (quick, many) = frames.even_and_quick(seed)
    sizes = [(few, many), (None, None)]
    ratios = [
        solve(even, taps=a, tol=1e-5).cost / solve(quick, taps=b, tol=1e-5).cost for a, b in sizes
    ]
    return max(abs(ratio - 1) for ratio in ratios)


def seeds(count):
    for function in (seeded_faults, careless_faults):
        faults = count_faults(function, count)
        name = function.__name__.split("_")[0]
        open_gaps = faults.pop("not optimal", 0)
        yield Target(f"of {count} {name} problems: not optimal", "", open_gaps, 0.015 * count)
        yield Target("with any other fault", "", faults.total(), 0)
    shares = list(over_seeds(worst_share, count))
    yield Target(
        "what the worst input lacks of J",
        f"{sum(share > 1.1 for share in shares)} exceed J",
        1 - min(shares),
        0.1,
    )
    difference = max(over_seeds(even_difference, count // 4))
    yield Target("even samplers against one quicker sampler", "", difference, 1e-4)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    raise SystemExit(not report([*known_values(), *speed(), *seeds(count)]))
