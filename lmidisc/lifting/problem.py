"""The design problem: validated, frozen data."""

from dataclasses import dataclass
from typing import Any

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
from lmidisc.models.fractions import MAX_ORDER
from lmidisc.models.reading import analog_model, lasting_poles, warn_of_rate_for_period
from lmidisc.systems.zpk import Zpk, conjugate_pairs, product, root_text

MAX_DELAY = 1000
CHAIN = ("prefilter", "postfilter", "noise")
MAX_UPSAMPLE = 256
SLOWEST_DECAY = 1e-10  # per period; a slower pole is on the unit circle in double precision


def _butterworth(corner: float, order: int) -> Zpk:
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
    return _butterworth(corner, whole_number(order, "order", most=24))


def default_input_model(h: float) -> Zpk:
    """A third-order Butterworth at half the Nyquist frequency, times a slow pole at 0.003/h.

    The slow pole stresses low frequencies. Without it the optimum gives up DC gain.
    """
    _, poles, gain = _butterworth(np.pi / (2 * h), 3)
    slow = 0.003 / h
    return Zpk((), conjugate_pairs([*poles, -slow]), gain * slow)


def input_model_in_words(F: Zpk, h: float) -> str:
    """F as a user would describe it."""
    if default_input_model(h) == F:
        return "the default: a low-pass that stresses low frequencies, and ends at half of Nyquist"
    order = len(F.poles)
    corner = abs(F.poles[0])
    hertz = f"{corner / (2 * np.pi):.6g} Hz"
    if not F.zeros and np.allclose(F.poles, _butterworth(corner, order).poles, 1e-9, 0):
        return f"a Butterworth low-pass of order {order} at {hertz}"
    if not F.zeros and len(set(F.poles)) == 1:
        return f"a low-pass of order {order}, with its poles at {corner:.4g} rad/s ({hertz})"
    return f"a weight of order {order}: {F}"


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
        L: the filter and the hold run at the period h/L.
    hold : "zoh" or None
        With None the output stays digital, and the error is taken at the instants nh/L.
    prefilter, postfilter : optional
        Stable, proper analog filters: H before the sampler, and Q after the hold.
    noise : float
        The level of white noise on the samples, against that of w.

    Notes
    -----
    With those three, J is the gain from (w, n) to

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
    noise: float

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
        noise: float = 0,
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
        fields = {
            "G": G,
            "h": h,
            "F": F,
            "delay": _checked_delay(delay, hold),
            "upsample": whole_number(upsample, "upsample", 1, MAX_UPSAMPLE, "upsample in stages"),
            "hold": hold,
            "prefilter": _chain_filter(prefilter, "prefilter", h),
            "postfilter": _chain_filter(postfilter, "postfilter", h),
            "noise": nonnegative_number(noise, "noise"),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        warn_of_rate_for_period(G, h)

    def chain_at(self, w: Array) -> Array:
        """The response of the analog filters before the sampler and after the hold, together."""
        filters = [model for model in (self.prefilter, self.postfilter) if model]
        return product(filters).at(1j * np.asarray(w)) if filters else np.ones(np.shape(w))

    @property
    def chain(self) -> dict[str, Any]:
        """Those of `prefilter`, `postfilter` and `noise` that are set."""
        return {name: value for name in CHAIN if (value := getattr(self, name))}

    def __repr__(self) -> str:
        # The keys of benchmark journals are digests of this text, so it must not change.
        plain = {name: getattr(self, name) for name in ("G", "h", "F", "delay", "upsample", "hold")}
        listed = ", ".join(f"{name}={value!r}" for name, value in (plain | self.chain).items())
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


def _filter_in_words(model: Zpk, h: float) -> str:
    """Its order, and the band in which it passes half of its peak power or more."""
    sizes = [abs(root) for root in (*model.zeros, *model.poles) if root] or [1 / h]
    w = np.geomspace(min(sizes) / 1e3, max(sizes) * 1e3, 20_000)
    gains = abs(model.at(1j * w))
    passes = gains >= gains.max() / np.sqrt(2)
    edges = " and ".join(
        f"{float(format(f, '.3g')):g}" for f in w[np.flatnonzero(np.diff(passes))[:2]] / (2 * np.pi)
    )
    if passes.all():
        return f"flat to 3 dB, of order {len(model.poles)}"
    kinds = {(True, False): "low-pass", (False, True): "high-pass", (False, False): "band-pass"}
    kind = kinds.get((bool(passes[0]), bool(passes[-1])), "band-stop")
    return f"{kind} of order {len(model.poles)}, 3 dB down at {edges} Hz"


def chain_in_words(problem: Problem) -> str:
    """What stands around the filter, for a summary."""
    return "; ".join(
        f"{name}: {_filter_in_words(part, problem.h) if isinstance(part, Zpk) else part}"
        for name, part in problem.chain.items()
    )
