"""The design problem: validated, frozen data."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import (
    Array,
    checked_hold,
    nonnegative_number,
    period,
    positive_number,
    real_number,
    whole_number,
)
from lmidisc.base.errors import InputError, InputTypeError
from lmidisc.filters.digital import DigitalFilter
from lmidisc.filters.frame import Frame
from lmidisc.models.fractions import MAX_ORDER
from lmidisc.models.reading import analog_model, lasting_poles, warn_of_rate_for_period
from lmidisc.systems.zpk import Zpk, conjugate_pairs, product, root_text

MAX_DELAY = 1000
CHAIN = ("prefilter", "postfilter", "noise")
FRAME = ("downsample", "channels", "skews")
MAX_UPSAMPLE = 256
MAX_SAMPLES = 64  # in a frame: M times the channels
MAX_ENTRIES = 1024  # of the polyphase matrix: L times those samples
MAX_SKEW = 100  # periods; an IIR design has a state for each
WIRE = Zpk((), (), 1.0)
SLOWEST_DECAY = 1e-10  # per period; a slower pole is on the unit circle in double precision


def butterworth(corner: float, order: int) -> Zpk:
    """The low-pass with this corner in rad/s."""
    angles = np.pi * np.arange(1 - order, order, 2) / (2 * order)
    return Zpk((), conjugate_pairs(-corner * np.exp(1j * angles)), corner**order)


def bandlimit(bandwidth_hz: float, order: int = 8) -> Zpk:
    """An input model F for signals up to `bandwidth_hz`: a Butterworth low-pass with unit gain.

    A high order suits signals that have passed an anti-aliasing filter, such as audio.

    Parameters
    ----------
    bandwidth_hz : float
        Where its gain is 3 dB down, in Hz.
    order : int
        From 1 to 24.

    Examples
    --------
    >>> F = bandlimit(20_000)
    >>> print(f"{abs(F.at(2j * np.pi * 20_000)):.4f}")
    0.7071
    """
    corner = 2 * np.pi * positive_number(bandwidth_hz, "bandwidth_hz")
    return butterworth(corner, whole_number(order, "order", most=24))


def default_input_model(h: float) -> Zpk:
    """A third-order Butterworth at half the Nyquist frequency, times a slow pole at 0.003/h.

    The slow pole stresses low frequencies. Without it the optimum gives up DC gain.
    """
    _, poles, gain = butterworth(np.pi / (2 * h), 3)
    slow = 0.003 / h
    return Zpk((), conjugate_pairs([*poles, -slow]), gain * slow)


def _stable_model(system: Any, name: str, h: float, cure: str) -> Zpk:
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


def _chain_filter(system: Any, name: str, h: float) -> Zpk | None:
    if system is None:
        return None
    model = _stable_model(system, name, h, f"{name} must be stable; move that pole to the left")
    if model.gain == 0:
        raise InputError(f"{name} is zero, so nothing passes it; give its gain, or leave it out")
    return model


def _checked_delay(value: Any, hold: str | None) -> float:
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


class Sampler(NamedTuple):
    """The analog filter that it reads, by how many periods it is early, and its level of noise."""

    filter: Zpk
    skew: float
    noise: float


def _each(values: Any, name: str, example: str) -> list[Any]:
    """The entries of an argument that has one for each channel."""
    is_list = isinstance(values, list | tuple | range) or np.ndim(values) > 0
    if not is_list or isinstance(values, Zpk):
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


def _checked_skew(value: Any) -> float:
    skew = real_number(value, "each of the skews")
    if skew < 0:
        raise InputError(
            f"skews must not be negative, but one is {skew:g}: a skew is how long before the "
            f"instant nh a sampler reads. Add {-skew:g} to every skew, and to the delay"
        )
    if skew > MAX_SKEW:
        raise InputError(
            f"a skew of {skew:g} is beyond the limit of {MAX_SKEW}; skews count periods of h. "
            "Take whole periods out of it, by shifting that channel's samples"
        )
    return skew


def _checked_channel(model: Any, index: int, h: float) -> Zpk:
    name = f"channels[{index}]"
    if isinstance(model, list) and all(map(np.isscalar, model)):
        raise InputError(
            f"{name} is a list of numbers, and no model. channels has one model for each "
            "sampler, such as [1, ([1], [1, 1])]; put a single model in a list too"
        )
    return _chain_filter(model, name, h) or WIRE


def _checked_samplers(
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
    return models, tuple(map(_checked_skew, skews))


def _checked_frame(upsample: Any, downsample: Any, channels: int | None) -> Frame:
    L = whole_number(upsample, "upsample", 1, MAX_UPSAMPLE, "upsample in stages")
    M = whole_number(downsample, "downsample", 1, MAX_SAMPLES, "decimate in stages")
    if (common := math.gcd(L, M)) > 1:
        raise InputError(
            f"upsample = {L} and downsample = {M} have the common factor {common}; divide it out, "
            f"and give upsample = {L // common} and downsample = {M // common}"
        )
    frame = Frame(L, M, channels)
    cure = "Change the rate in stages, or use fewer channels"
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


def _checked_noise(noise: Any, frame: Frame) -> float | tuple[float, ...]:
    """One level, or one for each channel if they differ."""
    if not isinstance(noise, Iterable) or isinstance(noise, str) or np.shape(noise) == ():
        return nonnegative_number(noise, "noise")
    levels = tuple(nonnegative_number(level, "noise") for level in _each(noise, "noise", "[0, 1]"))
    if len(levels) != frame.channels:
        raise InputTypeError(
            f"noise has {len(levels)} levels, for {frame.width} sampler(s); give one real number, "
            "or a list of the same length as channels or skews"
        )
    return levels if len(set(levels)) > 1 else levels[0]


@dataclass(frozen=True, init=False, repr=False)
class Problem:
    """Find the stable K(z) that minimizes J = ‖(e^(−mhs) G − Hold K (↑L) Sample) F‖.

    Parameters
    ----------
    G
        The analog target, stable and proper, in rad/s: ``(num, den)``, ``(z, p, k)``,
        ``(A, B, C, D)``, an `sos` array, a SciPy or python-control system, or a number.
    h, fs : float
        The sampling period in seconds, or else the rate in Hz.
    F : optional
        The input model, stable and strictly proper: inputs are F w with w of unit energy.
        The default is a third-order Butterworth at π/(2h) times a slow pole at 0.003/h.
    delay : int or float
        m, the periods by which the digital output may lag. A fraction needs ``hold=None``.
    upsample : int
        L: the filter runs at the period h/L.
    downsample : int
        M: every Mth output of the filter is kept, and held for Mh/L. It shares no factor with L.
    hold : "zoh" or None
        With None the output stays digital, and the error is taken at the instants nMh/L.
    prefilter, postfilter : optional
        Stable, proper analog filters: H before the sampler, and Q after the hold.
    noise : float or list
        The level of white noise on the samples, against that of w; or one for each channel.
    channels, skews : list, optional
        Several samplers. Sampler j reads the analog filter ``channels[j]``, behind any prefilter,
        at the instants (n − ``skews[j]``) h. Each has a digital filter, and their outputs are
        added. Either list will do alone.

    Notes
    -----
    With a prefilter, a postfilter and noise, J is the gain from (w, n) to

        e = (e^(−mhs) G − Q Hold K (↑L) Sample H) F w − noise · Q Hold K (↑L) n,

    where the sequence n has the norm sqrt(h Σ n[k]²).
    `G` and `F` are kept as ``(zeros, poles, gain)`` tuples.

    Examples
    --------
    >>> print(Problem(([1, 2], [1, 3]), 0.1, delay=2).G)
    gain 1, zeros [-2], poles [-3]
    """

    G: Zpk
    h: float
    F: Zpk
    delay: float
    upsample: int
    hold: str | None
    prefilter: Zpk | None
    postfilter: Zpk | None
    noise: float | tuple[float, ...]
    downsample: int
    channels: tuple[Zpk, ...] | None
    skews: tuple[float, ...] | None

    def __init__(
        self,
        G: Any,
        h: float | None = None,
        *,
        fs: float | None = None,
        F: Any = None,
        delay: float = 0,
        upsample: int = 1,
        hold: str | None = "zoh",
        prefilter: Any = None,
        postfilter: Any = None,
        noise: Any = 0,
        downsample: int = 1,
        channels: Any = None,
        skews: Any = None,
    ) -> None:
        h = period(h, fs)
        hold = checked_hold(hold)
        G = _stable_model(
            G,
            "G",
            h,
            "G must be stable; fit, redesign, c2d and discretize_controller take integrators",
        )
        F = default_input_model(h) if F is None else _stable_model(F, "F", h, "F must be stable")
        if F.gain == 0:
            raise InputError("F is zero, so there is no input; give a low-pass F or leave it out")
        if len(F.zeros) == len(F.poles):
            raise InputError(
                "F must be strictly proper, or the sampler is unbounded; add a roll-off pole"
            )
        if postfilter is not None and hold is None:
            raise InputError(
                "a postfilter follows a hold, but hold=None keeps the output digital; use "
                "hold='zoh', or leave postfilter out"
            )
        channels, skews = _checked_samplers(channels, skews, h)
        frame = _checked_frame(upsample, downsample, channels and len(channels))
        fields = {
            "G": G,
            "h": h,
            "F": F,
            "delay": _checked_delay(delay, hold),
            "upsample": frame.upsample,
            "hold": hold,
            "prefilter": _chain_filter(prefilter, "prefilter", h),
            "postfilter": _chain_filter(postfilter, "postfilter", h),
            "noise": _checked_noise(noise, frame),
            "downsample": frame.downsample,
            "channels": channels,
            "skews": skews,
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        warn_of_rate_for_period(G, h)

    @property
    def frame(self) -> Frame:
        """The rates and the number of channels of its filter."""
        return Frame(self.upsample, self.downsample, len(self.channels) if self.channels else None)

    @property
    def samplers(self) -> list["Sampler"]:
        """One for each channel."""
        levels = np.broadcast_to(self.noise, self.frame.width).tolist()
        return list(map(Sampler, self.channels or [WIRE], self.skews or [0.0], levels))

    @property
    def nyquist(self) -> float:
        """That of the samples of all channels together, or of the output if it is lower; rad/s."""
        return np.pi / self.h * min(self.frame.width, self.upsample / self.downsample)

    def chain_at(self, w: Array) -> Array:
        """The response of the analog filters before the sampler and after the hold, together.

        With channels it has one row for each, which includes that channel's filter and skew.
        """
        s = 1j * np.asarray(w)
        filters = [model for model in (self.prefilter, self.postfilter) if model]
        shared = product(filters).at(s) if filters else np.ones(np.shape(w))
        if not self.channels:
            return shared
        own = [each.filter.at(s) * np.exp(-s * each.skew * self.h) for each in self.samplers]
        return np.asarray(np.array(own) * shared)

    def response_with(self, K: DigitalFilter, w: Array) -> Array:
        """The gain of the whole digital path, from a sinusoid to the output at its frequency."""
        paths = K.analog_response(w, self.hold is not None) * self.chain_at(w)
        return np.asarray(paths.sum(0) if self.channels else paths)

    @property
    def chain(self) -> dict[str, Any]:
        """Those of `prefilter`, `postfilter` and `noise` that are set."""
        return {name: value for name in CHAIN if (value := getattr(self, name))}

    def __repr__(self) -> str:
        # The keys of benchmark journals are digests of this text, so it must not change.
        plain = {name: getattr(self, name) for name in ("G", "h", "F", "delay", "upsample", "hold")}
        rates = {} if self.frame.is_plain else {name: getattr(self, name) for name in FRAME}
        given = plain | self.chain | rates
        listed = ", ".join(f"{name}={value!r}" for name, value in given.items())
        return f"Problem({listed})"


class HasProblem:
    """A result that stands for its `Problem` wherever one is asked for."""

    problem: Problem


def problem_of(subject: Any) -> Problem:
    """A problem, or that of a design."""
    problem = subject.problem if isinstance(subject, HasProblem) else subject
    if not isinstance(problem, Problem):
        raise InputTypeError(f"problem must be a Problem or a Design, not {type(subject).__name__}")
    return problem
