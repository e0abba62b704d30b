"""The checks of a problem's arguments, and its limits."""

import math
from typing import Any

import numpy as np

from lmidisc.base.arguments import nonnegative_number, real_number, whole_number
from lmidisc.base.errors import InputError, InputTypeError, warn
from lmidisc.filters.frame import Frame
from lmidisc.models.fractions import MAX_ORDER
from lmidisc.models.reading import analog_model, lasting_poles
from lmidisc.systems.zpk import WIRE, Zpk, root_text

MAX_DELAY = 1000
MAX_UPSAMPLE = 256
MAX_SAMPLES = 64  # in a frame: M times the channels
MAX_ENTRIES = 1024  # of the polyphase matrix: L times those samples
MAX_SKEWS = 200  # periods, of all channels together; an IIR design has a state for each
TINY_SKEW = 1e-3  # periods; skews that are all smaller were probably meant in seconds
SLOWEST_DECAY = 1e-10  # per period; a slower pole is on the unit circle in double precision
IN_STAGES = "change the rate in stages, or by a Farrow filter from fir(degree=)"


def stable_model(system: Any, name: str, h: float, cure: str) -> Zpk:
    """`cure` is the advice for one that is not stable."""
    model = analog_model(system, name)
    # (num, den, dt) read as (z, p, k) often has a zero and a pole at s = 1, and must be refused.
    doubtful = type(system) in (tuple, list) and len(system) == 3
    model = model.cancelled(p for p in lasting_poles(model) if not (doubtful and p == 1))
    if len(model.poles) > MAX_ORDER:
        raise InputError(f"{name} has order {len(model.poles)}; reduce it to {MAX_ORDER} or less")
    for pole in sorted(lasting_poles(model), key=lambda p: -p.real)[:1]:
        kind = "unstable" if pole.real > 1e-7 * abs(pole) else "only marginally stable"
        if doubtful and pole.real > 0:
            cure += ". (Three items mean zeros, poles, gain; a discrete system is not accepted)"
        raise InputError(f"{name} is {kind}: it has a pole at s = {root_text(pole)}. {cure}")
    for pole in model.poles:
        if -pole.real * h < SLOWEST_DECAY:
            raise InputError(
                f"{name} is marginally stable at this period: its pole at s = {root_text(pole)} "
                f"decays by under {SLOWEST_DECAY:g} a sample. Use a longer h, or move the pole"
            )
    return model


def chain_filter(system: Any, name: str, h: float) -> Zpk | None:
    """An analog filter around the digital one, if it is given."""
    if system is None:
        return None
    model = stable_model(system, name, h, f"{name} must be stable; move that pole to the left")
    if model.gain == 0:
        raise InputError(f"{name} is zero, so nothing passes it; give its gain, or leave it out")
    return model


def checked_delay(value: Any, hold: str | None) -> float:
    """In periods; a whole number, unless the output stays digital."""
    delay = real_number(value, "delay")
    if delay < 0:
        raise InputError(f"delay must not be negative, but it is {delay:g}; it counts periods of h")
    if delay > MAX_DELAY:
        raise InputError(
            f"delay = {delay:g} is beyond the limit of {MAX_DELAY} periods; shorten it"
        )
    if abs(delay - round(delay)) < 1e-12:
        return round(delay)
    if hold is not None:
        raise InputError(
            f"delay must be a whole (integer) number of periods, not {delay:g}; "
            "a fractional delay needs hold=None"
        )
    return delay


def _is_list(value: Any) -> bool:
    is_sequence = isinstance(value, list | tuple | range) and not isinstance(value, Zpk)
    return is_sequence or getattr(value, "ndim", 0) > 0


def _each(values: Any, name: str, example: str) -> list[Any]:
    """The entries of an argument that has one for each channel."""
    if not _is_list(values):
        raise InputTypeError(
            f"{name} must be a list with one entry for each sampler, such as {example}, not "
            f"{values!r:.60}"
        )
    if not 0 < len(values) <= MAX_SAMPLES:
        raise InputError(
            f"{name} has {len(values)} entries; give one for each sampler, from 1 up to the limit "
            f"of {MAX_SAMPLES}"
        )
    return list(values)


def _checked_skews(values: list[Any], h: float) -> tuple[float, ...]:
    skews = tuple(real_number(value, "each of the skews") for value in values)
    if (least := min(skews)) < 0:
        raise InputError(
            f"skews must not be negative, but one is {least:g}: a skew is how long before the "
            f"instant nh a sampler reads. Add {math.ceil(-least)} to every skew, and to the delay"
        )
    if sum(skews) > MAX_SKEWS:
        raise InputError(
            f"the skews add up to {sum(skews):g}, beyond the limit of {MAX_SKEWS}; they count "
            "periods of h. Take whole periods out of them, by shifting a channel's samples"
        )
    if TINY_SKEW * h < max(skews) < min(TINY_SKEW, MAX_SKEWS * h) and h < 10 * TINY_SKEW:
        warn(
            f"the largest skew is {max(skews):g} of a period. Skews count periods of h: if these "
            f"are in seconds, divide them by h = {h:g}"
        )
    return skews


def _checked_channel(model: Any, index: int, h: float) -> Zpk:
    name = f"channels[{index}]"
    if isinstance(model, list) and all(map(np.isscalar, model)):
        raise InputError(
            f"{name} is a list of numbers, and no model. channels has one model for each "
            "sampler, such as [1, ([1], [1, 1])]; put a single model in a list too"
        )
    return chain_filter(model, name, h) or WIRE


def checked_samplers(
    channels: Any, skews: Any, h: float
) -> tuple[tuple[Zpk, ...] | None, tuple[float, ...] | None]:
    """Both or neither. A channel that is not given is a wire, and a skew is zero."""
    if channels is None and skews is None:
        return None, None
    if channels is not None:
        channels = _each(channels, "channels", "[1, ([1], [1, 1])]")
    skews = [0] * len(channels) if skews is None else _each(skews, "skews", "[0, 0.5]")
    channels = [None] * len(skews) if channels is None else channels
    if len(channels) != len(skews):
        raise InputError(
            f"channels has {len(channels)} entries and skews has {len(skews)}, but their lengths "
            "must be the same; give one of each for every sampler"
        )
    models = tuple(_checked_channel(model, index, h) for index, model in enumerate(channels))
    return models, _checked_skews(skews, h)


def checked_frame(upsample: Any, downsample: Any, channels: int | None) -> Frame:
    """L and M, for that many channels."""
    L = whole_number(upsample, "upsample", 1, MAX_UPSAMPLE, "upsample in stages")
    M = whole_number(downsample, "downsample", 1, MAX_SAMPLES, IN_STAGES)
    if (common := math.gcd(L, M)) > 1:
        raise InputError(
            f"upsample = {L} and downsample = {M} have the common factor {common}; divide it out, "
            f"and give upsample = {L // common} and downsample = {M // common}"
        )
    frame = Frame(L, M, channels)
    cure = "Use fewer channels, or " if channels else "Instead, "
    cure += IN_STAGES
    if frame.samples > MAX_SAMPLES:
        raise InputError(
            f"a frame has downsample · channels = {frame.samples} samples, beyond the limit of "
            f"{MAX_SAMPLES}. {cure}"
        )
    if L * frame.samples > MAX_ENTRIES:
        raise InputError(
            f"a frame has upsample · downsample · channels = {L * frame.samples} entries, beyond "
            f"the limit of {MAX_ENTRIES}. {cure}"
        )
    return frame


def checked_noise(noise: Any, frame: Frame) -> float | tuple[float, ...]:
    """One level, or one for each channel if they differ."""
    if not _is_list(noise):
        return nonnegative_number(noise, "noise")
    levels = tuple(nonnegative_number(level, "noise") for level in _each(noise, "noise", "[0, 1]"))
    if len(levels) != frame.channels:
        raise InputTypeError(
            f"noise has {len(levels)} levels, for {frame.width} sampler(s); give one real number, "
            "or a list of the same length as channels or skews"
        )
    return levels if len(set(levels)) > 1 else levels[0]
