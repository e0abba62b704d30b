"""The classic discretization methods, on zeros and poles or state space."""

from typing import Any

import numpy as np

from lmidisc.arguments import Array, choice, positive_number
from lmidisc.errors import InputError
from lmidisc.filters.digital import DigitalFilter, from_roots
from lmidisc.filters.polyphase import Polyphase
from lmidisc.models.conversion import checked_cascade
from lmidisc.models.reading import analog_model, lasting_poles
from lmidisc.problem import warn_of_rate_for_period
from lmidisc.systems.statespace import StateSpace, step_matrices
from lmidisc.systems.zpk import Zpk, conjugate_pairs

METHODS = ("zoh", "tustin", "foh", "impulse", "matched")
FAR = 1e3  # a zero this many times beyond Nyquist and every pole counts as infinite


def _tustin(G: Zpk, c: float) -> Zpk:
    """Substitute s = c (z − 1)/(z + 1)."""
    zeros, poles = np.array(G.zeros, complex), np.array(G.poles, complex)
    if np.any(poles == c):
        raise InputError("Tustin's method maps a pole of G to infinity at this h; change h")
    finite = zeros[zeros != c]  # a zero at s = c becomes a delay
    gain = Zpk(conjugate_pairs(finite), G.poles, G.gain).at(c).real
    return Zpk(
        conjugate_pairs(np.r_[(c + finite) / (c - finite), [-1] * (len(poles) - len(zeros))]),
        conjugate_pairs((c + poles) / (c - poles)),
        float(gain * (-2 * c) ** (len(zeros) - len(finite))),
    )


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
    inside, beyond = roots[abs(roots.imag) <= np.pi], roots[roots.imag > np.pi]
    images = np.array([_unfolded(root) for root in beyond], complex).ravel()
    factor = np.prod([np.expm1(root) / root for root in inside if root]) * np.prod(1 - images)
    return np.r_[np.exp(inside), images], float(np.real(factor) / np.prod(abs(beyond) ** 2))


def _matched(G: Zpk) -> Zpk:
    """Map each root to e^s, all but one zero at infinity to −1, and match the gain at DC.

    Root by root, so that the match holds in the limit when G has roots at s = 0.
    """
    zeros, poles = np.array(G.zeros, complex), np.array(G.poles, complex)
    far = (abs(zeros.imag) > np.pi) & (abs(zeros) > FAR * abs(poles).max(initial=np.pi))
    zeros, gain = zeros[~far], G.gain * np.prod(-zeros[far]).real
    extra = max(len(poles) - len(zeros) - 1, 0)
    if np.any((zeros.real > 700) & (abs(zeros.imag) <= np.pi)):
        raise InputError("the matched method overflows on a fast unstable zero; choose another")
    (zeros, below), (poles, above) = matched_roots(zeros), matched_roots(poles)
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


def c2d(G: Any, h: float, method: str = "zoh", *, prewarp: float | None = None) -> DigitalFilter:
    """Discretize a proper G, stable or not, by a classic method.

    Parameters
    ----------
    G
        The analog model, in any form that `Problem` takes.
    h : float
        The sampling period in seconds.
    method : {"zoh", "tustin", "foh", "impulse", "matched"}
        Step-invariant, bilinear, ramp-invariant, impulse-invariant (scaled by h), or matched
        poles and zeros.
    prewarp : float, optional
        For "tustin", the frequency in rad/s at which K equals G.

    Examples
    --------
    >>> c2d(([2, 5], [1, 0]), 0.01, "tustin").ba
    (array([ 2.025, -1.975]), array([ 1., -1.]))
    """
    h = positive_number(h, "the sampling period h")
    method = choice(method, "method", METHODS)
    model = analog_model(G, "G")
    model = model.cancelled(lasting_poles(model))
    warn_of_rate_for_period(model, h)
    model, c = model.in_periods(h), 2.0
    if any(p.real > 300 for p in model.poles) and method != "tustin":
        raise InputError("an unstable pole of G overflows within one period; use a shorter h")
    if prewarp is not None:
        if method != "tustin":
            raise InputError(f"prewarp applies to method='tustin' only, not to {method!r}")
        angle = positive_number(prewarp, "prewarp") * h
        if angle >= np.pi * (1 - 1e-12):
            raise InputError(
                f"prewarp = {prewarp:g} rad/s is not below the Nyquist frequency, {np.pi / h:g} "
                "rad/s. prewarp is in rad/s, not Hz, and h is the period, not the sample rate"
            )
        c = angle / np.tan(angle / 2)
    if method in ("tustin", "matched"):
        roots = _tustin(model, c) if method == "tustin" else _matched(model)
        return from_roots(roots, h)
    return DigitalFilter(Polyphase(invariant(checked_cascade(model, False, "G"), method)), h)
