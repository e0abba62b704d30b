"""Seeded Farrow specifications, and a judge that uses only `taps_at`."""

import numpy as np

from lmidisc import InfeasibleError, fir

AUDIO = {
    "bands": [0, 20e3, 24.1e3, np.inf],
    "gains": [1, 0],
    "fs": 44.1e3,
    "ripple_db": [0.01, 100],
}
# Taps, degree and the known cost, for the gain 1 up to 0.25 and the gain 0 from 0.75.
TABLE = [(4, 3, 0.01234), (6, 5, 0.001783), (8, 3, 0.002195), (8, 5, 0.0002934), (12, 5, 3.373e-5)]


def judged_cost(K, passed, stopped, weights, delay):
    """By the output for each tone over one period, and its Fourier series. Edges are over fs."""
    nodes, shares = np.polynomial.legendre.leggauss(48)
    fractions, shares = (nodes + 1) / 2, shares / 2
    taps = K.taps_at(fractions)
    edges = abs((np.array([passed, stopped]) + 0.5) % 1 - 0.5)
    f = np.r_[np.linspace(0, 0.5, 60 * taps.shape[1] + 1000), edges]
    output = np.exp(-2j * np.pi * np.outer(f, np.arange(taps.shape[1]))) @ taps.T
    worst = 0.0
    for k in range(-3, 4):
        wave = np.exp(2j * np.pi * np.outer(f + k, fractions))
        H = output * wave.conj() @ shares
        misses = abs(H - np.exp(-2j * np.pi * (f + k) * delay))[abs(f + k) <= passed + 1e-13]
        worst = max(worst, weights[0] * misses.max(initial=0))
        output = output - (H * (abs(f + k) < stopped - 1e-13))[:, None] * wave
    return max(worst, weights[1] * np.sqrt(abs(output) ** 2 @ shares).max())


def farrow_faults(seed, most=40):
    """Up or down in rate, with or without a short delay, of a given or of the least length."""
    rng = np.random.default_rng([seed, 34])
    rate = rng.uniform(0.3, 0.95) if seed % 2 else 1.0
    passed, fs = rate * rng.uniform(0.15, 0.42), 10 ** rng.uniform(0, 7)
    stopped = rate - passed if rng.random() < 0.7 else rate / 2
    decibels = min(rng.uniform(40, 130), 13 * (stopped - passed) * most + 10)
    length = int(decibels / 15 / (stopped - passed)) + 3
    ripple = 10 ** rng.uniform(-3, -0.5)
    keywords = {"degree": int(rng.integers(2, 10)), "ripple_db": [ripple, decibels], "fs": fs}
    keywords |= {"delay": rng.uniform(0.25, 0.45) * length} if seed % 4 > 1 else {}
    keywords |= {"taps": length} if seed % 3 else {}
    keywords |= {"pin_hz": 0} if seed % 5 == 0 else {}
    bands = np.array([0, passed, stopped, np.inf]) * fs
    try:
        result = fir(bands, [1, 0], **keywords)
    except InfeasibleError as error:  # take the cure that it names
        degree = str(error).partition("use degree=")[2]
        keywords["degree"] = int(degree or keywords["degree"] + 1)
        result = fir(bands, [1, 0], **keywords)
    weights = 1 / np.tanh(ripple * np.log(10) / 40), 10 ** (decibels / 20)
    cost = judged_cost(result.filter, passed, stopped, weights, result.delay)
    checks = {
        "not optimal": result.status != "optimal",
        "the judge differs": abs(cost / result.cost - 1) > 3e-3,
        "the mask is missed": "taps" not in keywords and cost > 1 + 1e-6,
    }
    return [fault for fault, found in checks.items() if found]


def rubbish_db(resample, hz, fs, count=6000):
    """What is not the tone in the output, for a tone at 44.1 kHz."""
    y = resample(np.sin(2 * np.pi * hz * np.arange(count) / 44.1e3 + 1))[800:-800]
    phases = 2 * np.pi * hz * np.arange(len(y)) / fs
    waves = np.c_[np.cos(phases), np.sin(phases)]
    rest = y - waves @ np.linalg.lstsq(waves, y)[0]
    return 10 * np.log10(2 * np.mean(rest**2))
