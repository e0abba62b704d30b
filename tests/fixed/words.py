"""Seeded specifications for whole taps, with SciPy as the judge."""

import warnings

import numpy as np
from scipy import optimize, signal

from lmidisc import LmidiscWarning, fir, quantize
from lmidisc.fixed.word import _by_small_moves, plainly_rounded

A, C = ([0, 0.2, 0.25, 0.5], [1, 0]), ([0, 0.12, 0.2, 0.34, 0.42, 0.5], [1, 0, 1])
# The bands, weights, taps and bits, and the cost that a plain lattice method reaches.
TABLE = [
    (A, [1, 1], 35, 7, 0.03001),
    (A, [1, 10], 35, 8, 0.0772),
    (C, [1, 1, 1], 35, 8, 0.01787),
    (C, [1, 10, 1], 35, 9, 0.0325),
    (A, [1, 1], 125, 20, 1.14e-5),
    (C, [1, 10, 1], 125, 22, 1.78e-6),
]
LOW = ([0, 0.1, 0.15, 0.5], [1, 0])
# With 0.1 dB of ripple: the attenuation, the bits, and a length that is known to be enough.
LENGTHS = [(60, 14, 57), (60, 12, 58), (60, 11, 65), (80, 18, 70), (80, 15, 71), (80, 14, 77)]


def random_specification(seed, fewest=15, most=500, kinds=("linear", "odd", "delay", "minimum")):
    rng = np.random.default_rng([seed, 33])
    kind, taps = kinds[seed % len(kinds)], int(fewest * (most / fewest) ** rng.random())
    edge, gap = rng.uniform(0.08, 0.22), rng.uniform(1.2, 4) / taps * (0.6 if taps < 32 else 1)
    keywords = {"bands": [0, edge, edge + gap, 0.5], "gains": [1, 0], "taps": taps}
    keywords["weight"] = [1, 10 ** rng.uniform(-0.5, 1.5)]
    if kind == "odd":
        keywords |= {"bands": [gap / 2, 2 * edge - gap / 2], "gains": [-1j], "weight": [1]}
        keywords["bands"][1] = max(keywords["bands"][1], 0.5 - gap / 2)
    keywords |= {"delay": {"delay": round(0.35 * taps)}, "minimum": {"phase": "minimum"}}.get(
        kind, {}
    )
    return keywords, int(rng.integers(8, 21))


def scipy_cost(keywords, taps):
    delay = keywords.get("delay", (len(taps) - 1) / 2)
    errors = []
    for band, gain, weight in zip(
        np.reshape(keywords["bands"], (-1, 2)), keywords["gains"], keywords["weight"]
    ):
        hz = np.linspace(*band, int(150 * len(taps) * (band[1] - band[0])) + 500)
        H = signal.freqz(taps, worN=hz, fs=1)[1]
        H = abs(H) if "phase" in keywords else H * np.exp(2j * np.pi * hz * delay)
        errors.append(weight * abs(H - gain).max())
    return max(errors)


def beside_small_moves(seed, most=500):
    """Our cost over that of small moves (1 where they break a ceiling), and over SciPy's."""
    keywords, bits = random_specification(seed, most=most)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LmidiscWarning)
        real = fir(**keywords)
        ours = quantize(real, bits)
    taps = real.filter.taps
    moved = _by_small_moves(real, taps, plainly_rounded(real, taps, bits))
    assert abs(ours.integers).max() < 2 ** (bits - 1) and "outside_db" not in ours.result.missed()
    ratio = 1.0 if "outside_db" in moved.result.missed() else ours.cost / moved.cost
    return ratio, ours.cost / scipy_cost(keywords, ours.integers * ours.step)


def over_the_proven_optimum(seed, most=31):
    """By branch and bound on a grid, for symmetric taps."""
    keywords, _ = random_specification(seed, 11, most, ["linear"])
    keywords["taps"] |= 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LmidiscWarning)
        bits = 6 + seed % 4
        ours = quantize(fir(**keywords), bits)
    half, rows, wanted = keywords["taps"] // 2 + 1, [], []
    for band, gain, weight in zip(
        np.reshape(keywords["bands"], (-1, 2)), [1, 0], keywords["weight"]
    ):
        hz = np.linspace(*band, int(40 * half * (band[1] - band[0])) + 8)
        waves = np.cos(2 * np.pi * np.outer(hz, range(half))) * np.r_[1, [2] * (half - 1)]
        rows.append(weight * waves)
        wanted.append(np.full(len(hz), weight * gain / ours.step))
    R, b, top = np.vstack(rows), np.concatenate(wanted), 2 ** (bits - 1) - 1
    both = np.c_[np.vstack([R, -R]), -np.ones(2 * len(R))]
    best = optimize.milp(
        np.eye(half + 1)[-1],
        integrality=np.r_[np.ones(half), 0],
        bounds=optimize.Bounds(np.r_[[-top] * half, 0], np.r_[[top] * half, np.inf]),
        constraints=optimize.LinearConstraint(both, ub=np.r_[b, -b]),
    )
    assert best.status == 0
    return ours.cost / (best.fun * ours.step)
