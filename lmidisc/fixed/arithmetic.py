"""What fixed-point arithmetic does, as CMSIS-DSP runs it: direct form I, with a wide accumulator.

Each section, or the one sum of an FIR filter, drops the low bits once. Signals are fractions of
full scale.
"""

import math
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.biquads import is_stable, section_values, telling_angles

SETTLING = 14  # time constants of an impulse response that are summed
LONGEST = 2**21  # samples of it; the rest is taken to decay as the slowest pole does


class Effects(NamedTuple):
    """The largest input that cannot overflow; and the rounding error at the output, in two parts.

    Dropping the low bits always rounds down, which leaves a constant `offset` beside the `hiss`.
    """

    max_input: float
    offset: float
    hiss: float


def rescaled(sos: Array) -> Array:
    """The sections, scaled so that a sine that fits at the input and the output fits between."""
    if len(sos) < 2 or not sos[:, :3].any(1).all():
        return sos
    poles = np.concatenate([np.roots(row[3:]) for row in sos])
    top, bottom = section_values(sos, telling_angles(poles, len(poles)))
    logs = np.cumsum(np.log(abs(top) + 1e-300) - np.log(abs(bottom) + 1e-300), 0)
    excess = (logs[:-1] - np.maximum(logs[-1], 0)).max(1)
    sos = sos.copy()
    sos[:, :3] *= np.exp(np.diff(np.r_[0, -excess, 0]))[:, None]
    return sos


def cmsis_order(values: Array, phases: int, halves: bool) -> Array:
    """Taps or sections as the flat array that CMSIS-DSP's init functions take; `halves` for q15."""
    if values.ndim == 2:
        gap = np.zeros((len(values), int(halves)), values.dtype)
        return np.hstack([values[:, :1], gap, values[:, 1:3], -values[:, 4:]]).ravel()
    count = len(values) + -len(values) % phases
    if halves and phases == 1:  # arm_fir_q15 wants an even count, of at least four
        count = max(count + count % 2, 4)
    return np.pad(values, (0, count - len(values)))[::-1]


def _truncation(coefficients: Array) -> tuple[float, float]:
    """The mean and the variance of what one sum drops, in units of the last bit."""
    fractions = [float(c).as_integer_ratio()[1] for c in coefficients]
    levels = max(fractions)  # a sum of whole multiples of whole samples drops nothing
    return (1 / levels - 1) / 2, (1 - 1 / levels**2) / 12


def _largest_sum(response: Array, phases: int) -> float:
    return max(float(abs(response[phase::phases]).sum()) for phase in range(phases))


def _of_sections(sos: Array, phases: int, bit: float) -> Effects:
    from scipy.signal import sosfilt  # slow to import

    radius = max(abs(np.roots(row[3:])).max(initial=0.0) for row in sos)
    if not is_stable(sos) or radius >= 1:
        return Effects(0.0, math.inf, math.inf)
    length = int(min(SETTLING / (1 - radius), LONGEST)) + 4 * len(sos) + 32
    whole = 1 / (1 - radius**length)
    signal = impulse = np.eye(1, length)[0]
    gain = 1.0
    margin = 0.0
    mean = 0.0
    variance = 0.0
    for k, row in enumerate(sos):
        signal = sosfilt(row[None], signal)
        gain = max(gain, whole * _largest_sum(signal, phases))
        own = sosfilt(np.r_[1, 0, 0, row[3:]][None], impulse)
        path = sosfilt(sos[k + 1 :], own) if k + 1 < len(sos) else own
        offset, spread = _truncation(row)
        if spread:
            margin += whole * max(abs(own).sum(), abs(path).sum())
        mean = mean + offset * whole * path.sum()
        variance = variance + spread * path @ path
    return Effects(
        float(max(1 - bit * (1 + margin), 0) / gain), bit * float(mean), bit * math.sqrt(variance)
    )


def effects(values: Array, phases: int, bits: int, shift: int) -> Effects:
    """For rounded taps or sections. An FIR filter's output word is 2^shift times too small."""
    bit = 2.0 ** (1 - bits)
    if values.ndim == 2:
        return _of_sections(values, phases, bit)
    taps = values / 2**shift
    offset, spread = _truncation(taps)
    largest = (1 - 2 * bit) / max(_largest_sum(taps, phases), 1.0)
    return Effects(largest, bit * 2**shift * offset, bit * 2**shift * math.sqrt(spread))
