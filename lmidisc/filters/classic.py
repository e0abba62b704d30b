"""The classic discretization methods, on zeros and poles or state space."""

from typing import Any

import numpy as np

from lmidisc.base.arguments import Array, choice, nonnegative_number, period, positive_number
from lmidisc.base.errors import InputError
from lmidisc.filters.controller import Controller
from lmidisc.filters.digital import DigitalFilter, from_roots
from lmidisc.filters.polyphase import Polyphase
from lmidisc.models.conversion import checked_cascade
from lmidisc.models.reading import (
    analog_model,
    analog_system,
    is_siso,
    lasting_poles,
    warn_of_rate_for_period,
)
from lmidisc.systems.statespace import (
    StateSpace,
    each_channel,
    series,
    step_matrices,
    whole_and_fraction,
    with_delay,
)
from lmidisc.systems.zpk import Zpk, cascade, conjugate_pairs, product

METHODS = ("zoh", "tustin", "foh", "impulse", "matched")
# The other names of SciPy and python-control, and their two rectangular rules.
ALIASES = {"bilinear": "tustin", "forward_diff": "euler", "backward_euler": "backward_diff"}
CLASSIC = (*METHODS, "euler", "backward_diff", *ALIASES)
WEIGHTS = {"tustin": 1.0, "backward_diff": 0.0}  # s = c (z − 1)/(z + weight)
MAX_DEAD_PERIODS = 4096
FAR = 1e3  # a zero this many times beyond Nyquist and every pole counts as infinite


def _substituted(G: Zpk, c: float, weight: float) -> Zpk:
    """Substitute s = c (z − 1)/(z + weight). G may be improper."""
    zeros = np.array(G.zeros, complex)
    poles = np.array(G.poles, complex)
    if np.any(poles == c):
        raise InputError("this method maps a pole of G to infinity at this h; change h")
    # a zero at s = c becomes a delay
    finite = zeros[zeros != c]
    excess = len(poles) - len(zeros)
    gain = Zpk(conjugate_pairs(finite), G.poles, G.gain).at(c).real
    return Zpk(
        conjugate_pairs(np.r_[(c + weight * finite) / (c - finite), [-weight] * excess]),
        conjugate_pairs(np.r_[(c + weight * poles) / (c - poles), [-weight] * -excess]),
        float(gain * (-(1 + weight) * c) ** (len(zeros) - len(finite))),
    )


def _euler(G: Zpk) -> Zpk:
    """Substitute s = z − 1."""
    return Zpk(tuple(1 + z for z in G.zeros), tuple(1 + p for p in G.poles), G.gain)


def _unfolded(root: complex) -> Array:
    """Two roots in z with the gains of a pair beyond Nyquist, at 0, half Nyquist and Nyquist.

    Their squared gain is a quadratic in x = sin²(θ/2), and z + 1/z = 2 − 4x.
    """
    half, whole = (abs((1 - 1j * w / root) * (1 + 1j * w / root)) ** 2 for w in (np.pi / 2, np.pi))
    k = np.roots([1, 4 * half - whole - 3, 2 * whole - 4 * half + 2]).astype(complex)  # 1/x
    images = (np.sqrt(1 - k) - 1) / (np.sqrt(1 - k) + 1)
    return 1 / images if root.real > 0 and images.all() else images


def matched_roots(roots: Array) -> tuple[Array, float]:
    """The roots' images, and the product over them of (1 − image) / (−root).

    The image is e^s, unless that would fold a pair from beyond Nyquist into the band.
    """
    inside = roots[abs(roots.imag) <= np.pi]
    beyond = roots[roots.imag > np.pi]
    images = np.array([_unfolded(root) for root in beyond], complex).ravel()
    factor = np.prod([np.expm1(root) / root for root in inside if root]) * np.prod(1 - images)
    return np.r_[np.exp(inside), images], float(np.real(factor) / np.prod(abs(beyond) ** 2))


def _matched(G: Zpk) -> Zpk:
    """Map each root to e^s, all but one zero at infinity to −1, and match the gain at DC.

    Root by root, so that the match holds in the limit when G has roots at s = 0.
    """
    zeros = np.array(G.zeros, complex)
    poles = np.array(G.poles, complex)
    far = (abs(zeros.imag) > np.pi) & (abs(zeros) > FAR * abs(poles).max(initial=np.pi))
    gain = G.gain * np.prod(-zeros[far]).real
    zeros = zeros[~far]
    extra = max(len(poles) - len(zeros) - 1, 0)
    if np.any((zeros.real > 700) & (abs(zeros.imag) <= np.pi)):
        raise InputError("the matched method overflows on a fast unstable zero; choose another")
    zeros, below = matched_roots(zeros)
    poles, above = matched_roots(poles)
    zeros = np.r_[zeros, [-1] * extra]
    return Zpk(conjugate_pairs(zeros), conjugate_pairs(poles), gain * above / below / 2**extra)


def invariant(system: StateSpace, method: str) -> StateSpace:
    """The step-, ramp- or impulse-invariant equivalent at unit period."""
    _, B, C, D = system
    Phi, step, ramp = step_matrices(system.A, B, 1.0)
    if method == "zoh":
        return StateSpace(Phi, step, C, D)
    if method == "foh":
        return StateSpace(Phi, step + Phi @ ramp - ramp, C, D + C @ ramp)
    if D.any():
        raise InputError("the impulse method needs a strictly proper G; use 'zoh' or 'tustin'")
    return StateSpace(Phi, Phi @ B, C, C @ B)


def bilinear(system: StateSpace, c: float = 2.0, weight: float = 1.0) -> StateSpace:
    """Substitute s = c (z − 1)/(z + weight): Tustin's method, or a backward difference."""
    A, B, C, D = system
    try:
        inverse = np.linalg.inv(c * np.eye(len(A)) - A)
    except np.linalg.LinAlgError:
        raise InputError("this method maps a pole of G to infinity at this h; change h") from None
    Phi = inverse @ (c * np.eye(len(A)) + weight * A)
    return StateSpace(Phi, inverse @ B, C @ (Phi + weight * np.eye(len(A))), D + C @ inverse @ B)


def _late_invariant(system: StateSpace, method: str, fraction: float) -> StateSpace:
    """`invariant`, with the output a fraction of a period late. Its inputs are u[k], u[k − 1]."""
    A, B, C, D = system
    invariant(system, method)  # refuses what the method cannot take

    def after(time: float) -> tuple[Array, Array]:
        Phi, step, ramp = step_matrices(A, B, time)
        new = time * ramp if method == "foh" else 0 * ramp
        return Phi, np.hstack([new, Phi @ B if method == "impulse" else step - new])

    Phi, drive = after(1.0)
    flow, part = after(1 - fraction)
    share = 1 - fraction if method == "foh" else 0.0
    return StateSpace(Phi, drive, C @ flow, C @ part + np.hstack([share * D, (1 - share) * D]))


def _thiran(fraction: float) -> Zpk:
    """The first-order all-pass filter with this delay at DC: Tustin's image of Padé's."""
    pole = (fraction - 1) / (fraction + 1)
    return Zpk((complex(1 / pole),), (complex(pole),), -pole)


def _warping(prewarp: Any, h: float, method: str) -> float:
    """The c of the substitution."""
    if prewarp is None:
        return 2.0 if method == "tustin" else 1.0
    if method != "tustin":
        raise InputError(f"prewarp applies to method='tustin' only, not to {method!r}")
    angle = positive_number(prewarp, "prewarp") * h
    if angle >= np.pi * (1 - 1e-12):
        raise InputError(
            f"prewarp = {prewarp:g} rad/s is not below the Nyquist frequency, {np.pi / h:g} "
            "rad/s. prewarp is in rad/s, not Hz, and h is the period, not the sample rate"
        )
    return float(angle / np.tan(angle / 2))


def _require_slow_growth(poles: Any, method: str) -> None:
    if any(p.real > 300 for p in poles) and method in ("zoh", "foh", "impulse", "matched"):
        raise InputError("an unstable pole of G overflows within one period; use a shorter h")


def _one_channel(G: Any, h: float, method: str, c: float, delay: float) -> DigitalFilter:
    model = analog_model(G, "G", improper=True)
    whole, fraction = whole_and_fraction(delay)
    model = model.cancelled(lasting_poles(model))
    if len(model.zeros) > len(model.poles) and method not in WEIGHTS:
        raise InputError(
            f"G is improper ({len(model.zeros)} zeros, {len(model.poles)} poles): use 'tustin' or "
            "'backward_diff', or add a roll-off pole for each extra zero"
        )
    warn_of_rate_for_period(model, h)
    model = model.in_periods(h)
    _require_slow_growth(model.poles, method)
    if method in ("zoh", "foh", "impulse"):
        system = checked_cascade(model, False, "G")
        core = _late_invariant(system, method, fraction) if fraction else invariant(system, method)
        return DigitalFilter(Polyphase(core).delayed(whole), h)
    if method in WEIGHTS:
        roots = _substituted(model, c, WEIGHTS[method])
    else:
        roots = _euler(model) if method == "euler" else _matched(model)
    K = from_roots(product([roots, _thiran(fraction)]) if fraction else roots, h)
    return DigitalFilter(K.form.delayed(whole), h) if whole else K


def _several_channels(G: Any, h: float, method: str, c: float, delay: float) -> Controller:
    A, B, C, D = analog_system(G, "G", minimal=True)
    whole, fraction = whole_and_fraction(delay)
    system = StateSpace(A * h, B * h, C, D)
    inputs = B.shape[1]
    _require_slow_growth(np.linalg.eigvals(system.A), method)
    if method == "matched":
        raise InputError(
            "the matched method is for one input and one output; use 'tustin' or 'zoh'"
        )
    if method in ("zoh", "foh", "impulse"):
        system = (
            _late_invariant(system, method, fraction) if fraction else invariant(system, method)
        )
        return Controller(*with_delay(system, inputs, delay), h)
    if method == "euler":
        system = system._replace(A=system.A + np.eye(len(A)))
    else:
        system = bilinear(system, c, WEIGHTS[method])
    if fraction:
        system = series(each_channel(cascade(_thiran(fraction), True), inputs), system)
    return Controller(*with_delay(system, inputs, whole), h)


def c2d(
    G: Any,
    h: float | None = None,
    method: str = "zoh",
    *,
    fs: float | None = None,
    prewarp: float | None = None,
    dead_time: float = 0,
) -> Any:
    """Discretize G, stable or not, by a classic method.

    Parameters
    ----------
    G
        The analog model, with any number of inputs and outputs. "tustin" and "backward_diff" take
        an improper one, such as an ideal PID.
    h, fs : float
        The sampling period in seconds, or else the rate in Hz.
    method : {"zoh", "tustin", "foh", "impulse", "matched", "euler", "backward_diff"}
        Step-invariant, bilinear (also "bilinear"), ramp-invariant, impulse-invariant (scaled by
        h), matched poles and zeros, or a forward or backward difference.
    prewarp : float, optional
        For "tustin", the frequency in rad/s at which K equals G.
    dead_time : float
        In seconds. It is exact for the three invariant methods. For the others, a fraction of a
        period becomes a first-order all-pass filter.

    Returns
    -------
    DigitalFilter
        For several channels, a tuple (A, B, C, D, dt) with those names as attributes.

    Examples
    --------
    >>> c2d(([2, 5], [1, 0]), 0.01, "tustin").ba
    (array([ 2.025, -1.975]), array([ 1., -1.]))
    """
    h = period(h, fs)
    method = choice(method, "method", CLASSIC)
    method = ALIASES.get(method, method)
    delay = nonnegative_number(dead_time, "dead_time") / h
    if delay > MAX_DEAD_PERIODS:
        raise InputError(f"dead_time is in seconds, and may be {MAX_DEAD_PERIODS} periods at most")
    convert = _one_channel if is_siso(G, "G") else _several_channels
    return convert(G, h, method, _warping(prewarp, h, method), delay)


def outwards(centre: int, reach: int) -> list[int]:
    """The delays within `reach` samples of `centre` at which to try a filter, nearest first."""
    return sorted(range(max(centre - reach, 0), centre + reach + 1), key=lambda d: abs(d - centre))
