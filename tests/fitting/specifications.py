"""Seeded FIR specifications, and their errors on a dense grid, by NumPy's FFT alone."""

import numpy as np


def random_specification(seed, longest=2000):
    """Bands, gains, weights and taps: 2 to 5 bands, and 20 to 150 dB by Kaiser's formula."""
    rng = np.random.default_rng(seed)
    while True:
        count, taps = rng.integers(2, 6), int(10 * (longest / 10) ** rng.random())
        narrowest = (rng.uniform(20, 150) - 13) / (14.6 * taps)
        gaps = narrowest * np.r_[1, rng.choice([1, 1, 1.3, 2, 4], count - 2) * rng.uniform(1, 1.1)]
        if gaps.sum() < 0.35:
            break
    widths = rng.dirichlet(np.full(count, 3)) * (0.5 - gaps.sum())
    steps = np.insert(widths, np.arange(1, count), rng.permutation(gaps))
    bands = np.r_[0, np.cumsum(steps)[:-1], 0.5]
    gains = (np.arange(count) + rng.integers(2)) % 2
    return (
        bands,
        gains * 1.0,
        10 ** rng.uniform(0, 1.5, count),
        taps + int(gains[-1] and taps % 2 == 0),
    )


def measured_error(taps, bands, gains, weights):
    """The largest weighted error in the bands, and the largest gain between them, in dB."""
    size = 2 ** int(np.ceil(np.log2(512 * len(taps))))
    f = np.r_[np.fft.rfftfreq(size), bands]
    edges = np.exp(-2j * np.pi * np.outer(bands, np.arange(len(taps)))) @ taps
    gain = abs(np.r_[np.fft.rfft(taps, size), edges])
    errors = [
        weight * abs(gain[(low <= f) & (f <= high)] - wanted).max()
        for (low, high), wanted, weight in zip(np.reshape(bands, (-1, 2)), gains, weights)
    ]
    between = np.searchsorted(bands, f[: -len(bands)]) % 2 == 0
    return max(errors), 20 * np.log10(gain[: -len(bands)][between][1:].max())
