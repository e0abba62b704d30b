"""What `resampler` is asked for: two rates, and a mask."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from lmidisc.base.arguments import finite_array, positive_number
from lmidisc.base.errors import InputError, warn
from lmidisc.filters.resampling import SAME_EDGE
from lmidisc.fitting.problem.mask import Mask, deviation_of

MOST_FACTOR = 2**14  # of L and of M
MOST_FRAME = 2**21  # of their product
HIGHEST_RATE = 1e300  # so that the rates of its filters are finite
SAME_RATIO = 1e-13  # relative: the rounding of two rates
USUAL_PASSBAND = Fraction(200, 441)  # of the lower rate: 20 kHz at 44.1 kHz
FINEST_ERROR = 1e-11  # of a gain of one: 220 dB


@dataclass(frozen=True)
class Conversion:
    """From the rate `fs` to `ratio` times that. The edges are in Hz."""

    fs: float
    ratio: Fraction
    passband_hz: float
    stopband_hz: float
    ripple_db: tuple[float, float]

    @property
    def to(self) -> float:
        """The rate of the output."""
        return float(Fraction(self.fs) * self.ratio)

    @property
    def lower_rate(self) -> float:
        """Of the two. It is the unit of frequency in a plan."""
        return min(self.fs, self.to)

    @property
    def is_rising(self) -> bool:
        """Whether the input has the lower rate."""
        return self.ratio >= 1

    @cached_property
    def passband(self) -> float:
        """Its edge, over the lower rate."""
        return self.passband_hz / self.lower_rate

    @cached_property
    def stopband(self) -> float:
        """Likewise."""
        return self.stopband_hz / self.lower_rate

    @cached_property
    def ripple(self) -> float:
        """δp, by which the gain in the passband may differ from one."""
        return deviation_of(self.ripple_db[0], stopband=False)

    @cached_property
    def leak(self) -> float:
        """δs, the gain of all images of a tone together."""
        return deviation_of(self.ripple_db[1], stopband=True)

    @property
    def mask(self) -> Mask:
        """As a Farrow filter's: its last band stands for all that is above."""
        bands = (0.0, self.passband_hz), (self.stopband_hz, self.stopband_hz + self.fs)
        return Mask(bands, (1.0, 0.0), None, self.ripple_db, "linear", None)


def _checked_ratio(fs: float, to: float) -> Fraction:
    exact = Fraction(to) / Fraction(fs)
    if max(exact, 1 / exact) > MOST_FACTOR * (1 + SAME_RATIO):
        raise InputError(
            f"{fs:g} and {to:g} Hz are over {MOST_FACTOR:,} times apart; both are in Hz. For such "
            "a ratio, run two resamplers in turn, or use a Farrow filter"
        )
    ratio = exact.limit_denominator(MOST_FACTOR)
    L, M = ratio.as_integer_ratio()
    if abs(ratio / exact - 1) > SAME_RATIO or L > MOST_FACTOR or L * M > MOST_FRAME:
        raise InputError(
            f"{to:.12g} over {fs:.12g} Hz is not a small fraction L/M, with L and M up to "
            f"{MOST_FACTOR:,} and their product up to {MOST_FRAME:,}. A Farrow filter takes any "
            "ratio: design one with fir(..., degree=7), and call its filter.resample"
        )
    return ratio


def _checked_ripples(ripple_db: Any) -> tuple[float, float]:
    values = finite_array(ripple_db, "ripple_db")
    if values.shape != (2,) or not all(values > 0):
        raise InputError(
            "ripple_db must be two positive numbers of decibels: the ripple of the passband and "
            "the attenuation, such as [0.01, 100]"
        )
    ripple, attenuation = values.tolist()
    if ripple >= attenuation:
        raise InputError(
            f"ripple_db asks for a ripple of {ripple:g} dB, and an attenuation of only "
            f"{attenuation:g} dB; the ripple comes first, as in [0.01, 100]"
        )
    if min(deviation_of(ripple, False), deviation_of(attenuation, True)) < FINEST_ERROR:
        raise InputError(
            f"ripple_db allows an error under {FINEST_ERROR:g}, which double precision cannot "
            "reach in stages; ask for less"
        )
    return ripple, attenuation


def _checked_stopband(stopband_hz: Any, passband: float, lower: float) -> float:
    if stopband_hz is None:
        return lower - passband
    stopband = positive_number(stopband_hz, "stopband_hz")
    if not passband < stopband < lower:
        raise InputError(
            f"stopband_hz = {stopband:g} must lie above the passband's {passband:g} Hz, and under "
            f"the lower rate of {lower:g} Hz; leave it out for {lower - passband:g} Hz"
        )
    if stopband > lower - passband + SAME_EDGE * lower:
        warn(
            f"what lies from {lower - passband:g} to {stopband:g} Hz is an alias or an image of "
            f"the passband, and is not stopped; leave out stopband_hz to stop it"
        )
    return stopband


def checked_conversion(
    fs: Any, to: Any, passband_hz: Any, ripple_db: Any, stopband_hz: Any
) -> Conversion:
    """Validate what `resampler` is given."""
    fs = positive_number(fs, "the sample rate fs")
    to = positive_number(to, "the new rate to")
    if max(fs, to) > HIGHEST_RATE:
        raise InputError(
            f"fs and to must be under {HIGHEST_RATE:g} Hz; divide all frequencies alike"
        )
    ratio = _checked_ratio(fs, to)
    lower = min(fs, to)
    if passband_hz is None:
        passband_hz = float(USUAL_PASSBAND * Fraction(lower))
    passband = positive_number(passband_hz, "passband_hz")
    if passband >= lower / 2:
        raise InputError(
            f"the lower rate, {lower:g} Hz, cannot hold a passband up to {passband:g} Hz; give a "
            f"passband_hz under half of that rate, such as {0.45 * lower:g}"
        )
    stopband = _checked_stopband(stopband_hz, passband, lower)
    return Conversion(fs, ratio, passband, stopband, _checked_ripples(ripple_db))
