"""Seeded analog filters of the classic families, and what their sections do."""

import warnings

import numpy as np
from scipy import signal

from lmidisc import InputError, LmidiscWarning, bandlimit, discretize

FAMILIES = ("butter", "cheby1", "cheby2", "ellip", "bessel")
KINDS = ("lowpass", "highpass", "bandpass", "bandstop")


def classic(rng, lowest, highest, most):
    """A filter with at most `most` poles for each edge; cut-offs are fractions of π."""
    kind, corner = rng.choice(KINDS), np.pi * lowest * (highest / lowest) ** rng.random()
    edges = corner * np.array([rng.uniform(0.3, 0.8), 1]) if kind.startswith("band") else corner
    order, family = int(rng.integers(1, most + 1)), rng.choice(FAMILIES)
    ripples = {"rp": rng.uniform(0.1, 3), "rs": rng.uniform(30, 80)}
    return signal.iirfilter(
        order, edges, btype=kind, analog=True, ftype=family, output="zpk", **ripples
    )


def classic_design(seed):
    """None if the problem is refused, as when F does not reach G's passband."""
    rng = np.random.default_rng(seed)
    G = classic(rng, 0.001, 0.8, 10)
    F = None if rng.random() < 0.3 else bandlimit(rng.uniform(0.2, 0.45), rng.choice([2, 4, 8]))
    delay, hold = rng.choice([0, 1, 2, 4, 8, 16, 32]), rng.choice(["zoh", None])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LmidiscWarning)
        try:
            return discretize(G, 1, F=F, delay=delay, hold=hold, method="riccati")
        except InputError:
            return None


def section_figures(K):
    """By SciPy: the error of `sos` over the peak, and its inner gain over max(1, peak)."""
    poles = K.zpk[1]
    near = abs(np.angle(poles)) + np.outer(np.linspace(-3, 3, 25), 1 - abs(poles))
    theta = np.r_[np.linspace(0, np.pi, 3000), np.geomspace(1e-6, 1, 1000), abs(near).ravel()]
    partial = np.cumprod([signal.freqz(row[:3], row[3:], theta)[1] for row in K.sos], 0)
    wanted = K.response(theta / K.dt)
    peak = abs(wanted).max()
    return abs(partial[-1] - wanted).max() / peak, abs(partial).max() / max(1, peak)


def band_target(seed):
    """G at h = 1, a band, and an order: a classic filter, an equalizer or a weighting."""
    rng = np.random.default_rng(seed)
    corner, gain = np.pi * 10 ** rng.uniform(-4, 0.2), 10 ** rng.uniform(-0.5, 0.5)
    if seed % 3 == 0:
        G = classic(rng, 1e-4, 1.3, 5)
    elif seed % 3 == 1:
        width, root = corner / 10 ** rng.uniform(-0.4, 1.2), np.sqrt(gain)
        bell = [1, width * gain, corner**2], [1, width / gain, corner**2]
        slope = corner * root * rng.uniform(1, 2)
        shelf = [1, slope, gain * corner**2], [gain, slope, corner**2]
        G = signal.tf2zpk(*(bell if rng.random() < 0.5 else shelf))
    else:
        poles = -np.pi * 10 ** rng.uniform(-4, 0.4, rng.integers(1, 7))
        zeros = -np.pi * 10 ** rng.uniform(-4, 0.4, rng.integers(0, len(poles) + 1))
        G = zeros * (rng.random(len(zeros)) < 0.5), poles, 1.0
    band = rng.choice([0, 1e-3]), np.pi * rng.choice([0.5, 0.8, 0.9, 0.95])
    return G, band, len(G[1]) + int(rng.integers(0, 3))
