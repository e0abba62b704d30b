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
