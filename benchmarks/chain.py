"""Designs for a whole signal chain, and of least rms error, against the oracle and directsd."""

import sys
import warnings
from dataclasses import replace
from functools import partial

import directsd
import numpy as np
from scipy import signal

from benchmarks.seeded import count_faults
from benchmarks.timing import Target, report, timed, yardstick
from lmidisc import Problem, fit, measured, solve
from lmidisc.systems.statespace import series
from lmidisc.systems.zpk import cascade
from tests import oracle
from tests.cases import NOTCH, random_chain, random_problem
from tests.chains import order_faults, worst_input_faults

LONG = 96  # taps that an IIR design must not lose to


def chains(count):
    open_gaps, off_J, off_rms, over, ratios = 0, 0.0, 0.0, 0.0, []
    for seed in range(count):
        problem = random_chain(seed)
        taps = (None, 16)[seed % 2]
        seconds, design = timed(partial(solve, problem, taps=taps))
        plain = replace(problem, prefilter=None, postfilter=None, noise=0)
        ratios.append(seconds / timed(partial(solve, plain, taps=taps))[0])
        errors = [
            abs(oracle.cost(problem, design.filter) / design.cost - 1),
            abs(oracle.rms(problem, design.filter) / design.rms - 1),
            0 if taps else design.cost / solve(problem, taps=LONG).cost - 1,
        ]
        off_J, off_rms, over = np.maximum([off_J, off_rms, over], errors)
        open_gaps += design.status != "optimal"
        if design.status != "optimal" or max(errors[:2]) > 1e-4 or errors[2] > 1e-3:
            print(f"seed {seed}: {design.status}", *(f"{error:.1e}" for error in errors))
    yield Target(f"not optimal, of {count}", "", open_gaps, 0.02 * count)
    yield Target("largest difference of J from the oracle", "", off_J, 1e-4)
    yield Target("largest difference of rms from it", "", off_rms, 1e-4)
    yield Target(f"largest excess of an IIR filter over {LONG} taps", "", over, 1e-3)
    yield Target("time over the plain design's, median", "", np.median(ratios), 4)


def by_directsd(problem):
    """The rms error of its H₂ design, as we judge that."""
    F, G = cascade(problem.F), cascade(problem.G)
    A, B, C, _ = series(F, G)
    C = np.vstack([C, np.pad(F.C, ((0, 0), (G.order, 0)))])
    plant = signal.StateSpace(A, np.hstack([B, 0 * B]), C, [[0, -1], [0, 0]])
    K = directsd.sdh2(plant, problem.h)[0]
    K = (K.A, K.B, K.C, K.D) if hasattr(K, "A") else tuple(K)[:2]
    design = solve(problem, minimize="rms")
    signs = (
        design.with_filter((*K, problem.h)),
        design.with_filter((-np.array(K[0]), K[1], problem.h))
        if len(K) == 2
        else design.with_filter((K[0], K[1], -K[2], -K[3], problem.h)),
    )
    return min(each.rms for each in signs) / design.rms - 1


def peer(count=20):
    problems = [Problem(**{**NOTCH, "delay": 0})]
    problems += [random_problem(seed, delay=0, upsample=1) for seed in range(count - 1)]
    excesses = []
    for problem in problems:
        try:
            excesses.append(by_directsd(problem))
        except Exception:  # the peer fails, or gives an unstable filter
            continue
    agreeing = sum(abs(excess) < 1e-4 for excess in excesses)
    counts = f"it answers on {len(excesses)} of {count}, and agrees to 1e-4 on {agreeing}"
    yield Target("most by which directsd's rms is under ours", counts, -min(excesses), 1e-6)


def audio_chains():
    faults = count_faults(order_faults, 100).total()
    yield Target("of 100 audio chains: a higher order costs more, or loses to K = 0", "", faults, 0)
    counts = count_faults(worst_input_faults, 100)
    yield Target(
        "their worst input is under 90% of J, and warns", "", counts.pop("under 90%", 0), 5
    )
    yield Target("the same, with any other fault", "", counts.total(), 0)


def data():
    rng, hz = np.random.default_rng(0), np.geomspace(20, 20_000, 480)
    rough = np.cumsum(rng.normal(size=len(hz))) / 3
    seconds = timed(partial(fit, measured(hz=hz, db=rough), fs=48e3, order=20, minimize="rms"))[0]
    yield Target(
        "rms fit of order 20 to 480 points / T", f"{seconds:.1f} s", seconds / yardstick(), 0.25
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    raise SystemExit(not report([*peer(), *chains(count), *audio_chains(), *data()]))
