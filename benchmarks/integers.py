"""Whole FIR taps: known costs and lengths, seeded specifications, and proven optima."""

from functools import partial

import numpy as np

from benchmarks.seeded import over_seeds
from benchmarks.timing import Target, report, timed, yardstick
from lmidisc import fir, quantize
from tests.fixed import words


def known():
    for bands, weight, taps, bits, cost in words.TABLE:
        seconds, rounded = timed(partial(quantize, fir(*bands, weight=weight, taps=taps), bits))
        name = f"{taps} taps of {bits} bits, weights {weight}"
        yield Target(f"{name}: cost / known", f"{rounded.cost:.4g}", rounded.cost / cost, 1.02)
        yield Target("the same: time / T", f"{seconds:.2f} s", seconds / yardstick(), 0.2)
    for decibels, bits, length in words.LENGTHS:
        seconds, found = timed(partial(fir, *words.LOW, ripple_db=[0.1, decibels], bits=bits))
        yield Target(f"{decibels} dB in {bits} bits: taps", "", len(found.filter.taps), length)
        yield Target("the same: time / T", f"{seconds:.2f} s", seconds / yardstick(), 1)
    long = fir([0, 0.1, 0.102, 0.5], [1, 0], weight=[1, 10], taps=2000, pin_hz=0)
    seconds, rounded = timed(partial(quantize, long, 16))
    yield Target("2,000 taps: time / T", f"{seconds:.1f} s", seconds / yardstick(), 1)
    yield Target("the same: miss of the pin at DC", "", abs(rounded.coefficients.sum() - 1), 0)


def seeded():
    ratios, confirmed = np.array(list(over_seeds(words.beside_small_moves, 200))).T
    mean = f"geometric mean {np.exp(np.log(ratios).mean()):.2f}, least {ratios.min():.2f}"
    yield Target("of 200: most cost over that of small moves", mean, ratios.max(), 1)
    yield Target("the same: most difference from SciPy's cost", "", abs(confirmed - 1).max(), 1e-3)
    ratios = np.array(list(over_seeds(words.over_the_proven_optimum, 20)))
    mean = np.exp(np.log(ratios).mean())
    yield Target("of 20: mean cost over milp's optimum", f"most {ratios.max():.3f}", mean, 1.03)


if __name__ == "__main__":
    raise SystemExit(not report([*known(), *seeded()]))
