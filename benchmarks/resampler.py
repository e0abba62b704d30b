"""`resampler`: known plans, seeded specifications, and speed beside soxr. A drifting stream."""

import sys
import tracemalloc
from fractions import Fraction
from functools import partial

import numpy as np
import soxr
from scipy import signal

from benchmarks.seeded import count_faults
from benchmarks.timing import Target, in_turn, report, timed, yardstick
from lmidisc import fir, resampler
from tests.fitting.farrow import AUDIO
from tests.fitting.resampling import TABLE, resampler_faults

BLOCK = 4096
NOISE = np.random.default_rng(0).normal(size=10**7)
MILLION = NOISE[: 10**6]


def plans():
    for row, most in TABLE:
        seconds, result = timed(partial(resampler, *row))
        name = f"{row[0]:g} to {row[1]:g}"
        raw = f"{result.filter.plan}; one stage {result.one_stage:.5g}"
        yield Target(f"{name}: multiplications", raw, result.multiplications, most)
        yield Target(f"{name}: time / T", f"{seconds:.2f} s", seconds / yardstick(), 1)


def seeded():
    yield Target(
        "of 100 specifications: faults", "", count_faults(resampler_faults, 100).total(), 0
    )


def in_blocks(run, x):
    for start in range(0, len(x), BLOCK):
        run(x[start : start + BLOCK])


def held_bytes(run, x):
    """The most that a stream takes on its way through the samples."""
    tracemalloc.start()
    in_blocks(run, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(run):
    """The time for ten million samples, over that for one million."""
    # With no pause: a virtual machine takes idle memory back, and is slow to give it again.
    turns = [[timed(partial(run, x), 7)[0] for x in (MILLION, NOISE)] for _ in range(5)]
    short, long = np.median(turns, 0)
    return long / short


def speed():
    K = resampler(44.1e3, 48e3).filter
    farrow = fir(**AUDIO, degree=7).filter
    actions = {
        "apply": partial(K.apply, MILLION),
        "a stream": lambda: in_blocks(K.stream(), MILLION),
        "a Farrow filter": partial(farrow.resample, MILLION, 48e3),
        "the same at 48,001 Hz": partial(farrow.resample, MILLION, 48_001),
        "upfirdn": partial(signal.upfirdn, K.taps, MILLION, 160, 147),
        "soxr": partial(soxr.resample, MILLION, 44.1e3, 48e3, "HQ"),
    }
    seconds = dict(zip(actions, in_turn(list(actions.values()), 7)))
    print({name: f"{1e3 * each:.1f} ms" for name, each in seconds.items()})
    for name, most in (("apply", 2), ("a stream", 6), ("a Farrow filter", 2)):
        raw = f"{1e3 * seconds[name]:.1f} ms / {1e3 * seconds['soxr']:.1f} ms"
        yield Target(f"{name} / soxr", raw, seconds[name] / seconds["soxr"], most)
    by_soxr = growth(partial(soxr.resample, in_rate=44.1e3, out_rate=48e3, quality="HQ"))
    yield Target("apply: 1e7 / 1e6 samples", f"soxr {by_soxr:.1f}", growth(K.apply), 11)
    yield Target("a stream: 1e7 / 1e6 samples", "", growth(lambda x: in_blocks(K.stream(), x)), 11)
    short, long = (held_bytes(K.stream(), x) for x in (MILLION, NOISE))
    yield Target("a stream's memory: 1e7 / 1e6 samples", f"{long} / {short} B", long / short, 1.05)


def wandering():
    """Against instants that are summed in fractions. `at` gets them from the start of a block."""
    K = fir(**AUDIO, degree=7).filter
    rng = np.random.default_rng(1)
    run, t, worst, start = K.stream(48e3), Fraction(0), 0.0, 0
    for block in np.split(MILLION, np.sort(rng.integers(0, 10**6, 1000))):
        fs = 48e3 * (1 + 0.01 * np.sin(start / 3e4))
        y = run(block, fs=fs)
        step, first = 44_100 / Fraction(fs), max(start - K.order, 0)
        start += len(block)
        instants = float(t - first) + float(step) * np.arange(len(y))
        worst = max(worst, abs(y - K.at(MILLION[first:start], instants)).max(initial=0.0))
        t += len(y) * step
    yield Target("a rate that wanders by 1%: error", "", worst, 1e-9)


if __name__ == "__main__":
    every = plans, speed, wandering, seeded
    parts = [part for part in every if part.__name__ in sys.argv or not sys.argv[1:]]
    raise SystemExit(not report(target for part in parts for target in part()))
