"""The minimum-phase spectral factor of a squared gain, by the cepstrum."""

import numpy as np
from scipy import fft

from lmidisc.base.arguments import Array

DECAY = 25  # nepers by which a cepstrum falls within its FFT
ROUNDING = 1e-16  # of the peak: what stands for a power that came out as zero or less
FEWEST_POINTS = 2**15
MOST_POINTS = 2**22


def fft_size(count: int, floor: float) -> int:
    """Where P dips to `floor` of its peak, a zero is some 2 sqrt(floor) / count inside."""
    points = np.clip(DECAY * count / (2 * np.sqrt(floor)), FEWEST_POINTS, MOST_POINTS)
    return 2 * int(fft.next_fast_len(int(points / 2), True))


def spectral_factor(power: Array, count: int) -> Array:
    """The first `count` taps of the minimum-phase K with |K|² = `power`, given evenly from 0 to π.

    ln K is the causal part of ln |K|² (Kolmogorov's method). `scipy.signal.minimum_phase` does
    the same, but only from taps, and with a floor on the gain that we cannot choose.
    """
    power = np.where(power > 0, power, ROUNDING * power.max())
    cepstrum = fft.irfft(np.log(power))[: len(power) - 1]
    cepstrum[0] /= 2
    return np.asarray(fft.irfft(np.exp(fft.rfft(cepstrum, 2 * len(cepstrum))))[:count])
