"""Seeded masks for minimum phase, and a linear program by HiGHS that says if a length can do."""

import numpy as np
from scipy import optimize, signal

from lmidisc import fir


def random_mask(seed):
    """Edges, gains and ripples: 2 to 5 bands, up to 110 dB, and up to about 250 taps."""
    rng = np.random.default_rng([seed, 3])
    count = rng.integers(2, 6)
    passes = (np.arange(count) + rng.integers(2)) % 2 == 1
    gains = np.where(passes, rng.choice([1, 1, rng.uniform(0.3, 2)], count), 0)
    ripples = np.where(passes, 10 ** rng.uniform(-2, 0.3, count), rng.uniform(30, 110, count))
    gaps = np.minimum(0.3 / (count - 1), 10 ** rng.uniform(-1.7, -1, count - 1))
    widths = rng.dirichlet(np.full(count, 3)) * (0.5 - gaps.sum())
    edges = np.r_[0, np.cumsum(np.insert(widths, np.arange(1, count), gaps))[:-1], 0.5]
    return edges, gains, ripples


def gain_limits(f, edges, gains, ripples):
    """The least and the largest gain that a mask allows."""
    low, high = np.zeros(len(f)), np.full(len(f), max(gains) * 10 ** (3 / 20))
    for (start, end), gain, ripple in zip(np.reshape(edges, (-1, 2)), gains, ripples):
        ratio = 10 ** (ripple / 20)
        room = gain * (ratio - 1) / (ratio + 1) if gain else 1 / ratio
        inside = (start <= f) & (f <= end)
        low[inside], high[inside] = max(gain - room, 0), gain + room
    return low, high


def meets(taps, edges, gains, ripples):
    f = np.union1d(np.linspace(0, 0.5, 200 * len(taps)), edges)
    gain = abs(signal.freqz(taps, worN=f, fs=1)[1])
    low, high = gain_limits(f, edges, gains, ripples)
    slack = 1e-5 * (high - low)
    return bool(np.all((low - slack <= gain) & (gain <= high + slack)))


def is_too_short(count, edges, gains, ripples):
    """Whether, on some frequencies, no autocorrelation of `count` lags stays within the limits.

    The rows are scaled to the limits and made orthonormal, since those span eleven decades.
    """
    f = np.union1d(np.linspace(0, 0.5, 512 * count), edges)
    low, high = (limit**2 for limit in gain_limits(f, edges, gains, ripples))
    half = (high - low) / 2
    soft = np.any([(a <= f) & (f <= b) for a, b in np.reshape(edges, (-1, 2))], 0)
    grain = np.exp(np.interp(f, f[soft], np.log(half[soft])))
    cosines = np.cos(2 * np.pi * np.outer(f, np.arange(count)))
    basis = np.linalg.qr(cosines / half[:, None])[0] * len(f) ** 0.5 * half[:, None]
    rows = np.vstack([basis / half[:, None], -basis / grain[:, None]])
    rows = np.c_[rows, -1.0 * np.tile(soft, 2)]
    limits = np.r_[high / half, -low / grain]
    used = np.tile((np.arange(len(f)) % 128 == 0) | np.isin(f, edges), 2)
    for _ in range(8):
        cost = np.eye(count + 1)[-1]
        found = optimize.linprog(cost, rows[used], limits[used], bounds=(None, None))
        if found.success and found.fun > 1e-5:
            return True
        misses = rows @ found.x - limits if found.success else np.cos(np.arange(len(limits)) / 9)
        used[signal.find_peaks(misses, 0)[0]] = True
    return False


def mask_faults(seed):
    """The shortest design of minimum phase, and what is wrong with it."""
    edges, gains, ripples = mask = random_mask(seed)
    found = fir(edges, gains, ripple_db=ripples, phase="minimum")
    taps = found.filter.taps
    wrong = {
        "not optimal": found.status != "optimal",
        "misses the mask": not meets(taps, *mask),
        "a zero outside": abs(np.roots(taps)).max() > 1 + 1e-3,
        "longer than linear": len(taps) > len(fir(edges, gains, ripple_db=ripples).filter.taps),
        "not the shortest": len(taps) < 100 and not is_too_short(len(taps) - 1, *mask),
    }
    return [name for name, value in wrong.items() if value]
