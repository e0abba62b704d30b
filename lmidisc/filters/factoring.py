"""The zeros and poles of a filter, checked against its response."""

from collections.abc import Iterator

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.biquads import ON_CIRCLE, telling_angles
from lmidisc.filters.polyphase import Polyphase
from lmidisc.models import precise
from lmidisc.systems.statespace import StateSpace
from lmidisc.systems.zpk import Zpk, conjugate_pairs, finite_zeros, roots_of

HELD = 1e-8  # of the peak; a route that does this well ends the search


def _fir_zeros(taps: Array) -> Iterator[Array]:
    """By the companion matrix; then by the pencil, which tiny leading taps do not upset."""
    lead = np.flatnonzero(abs(taps) > 1e-14 * abs(taps).max())[0]  # those before are delay
    yield np.roots(taps[lead:])
    yield finite_zeros(Polyphase.from_taps(taps[lead:]).expanded(), 0)


def _iir_zeros(system: StateSpace, poles: Array) -> Iterator[Array]:
    """With the delay deflated; then as the filter stands; then in extended precision.

    A long delay hides behind leading terms that are tiny but not zero. Deflating those, or scaling
    the states by them, can ruin the zeros that matter.
    """
    yield np.array(roots_of(system, True, poles).zeros)
    yield finite_zeros(system, 0)
    if system.order <= precise.MAX_ORDER:
        yield precise.zeros_and_gain(system)[0]


def _snapped(roots: Array) -> Array:
    """The roots, with those that only rounding keeps from z = ±1 put there."""
    ends = np.where(roots.real < 0, -1, 1)
    return np.where(abs(roots - ends) <= ON_CIRCLE, ends, roots)


def factored(K: Polyphase, system: StateSpace | None, taps: Array | None) -> Zpk:
    """K(z) at the fast rate, given also as either `system` or `taps`."""
    if system is not None:
        poles = K.frame.fast_poles(np.linalg.eigvals(K.core.A).astype(complex))
        poles = _snapped(np.pad(poles, (0, system.order - len(poles))))
        candidates = _iir_zeros(system, poles)
    elif taps is not None and taps.any():
        taps = np.trim_zeros(taps, "b")
        poles = np.zeros(len(taps) - 1, complex)
        candidates = _fir_zeros(taps)
    else:
        return Zpk((), (), 0.0)
    theta = telling_angles(poles, len(poles), 1.5)
    wanted = K.fast_response(theta)
    found = []
    peak = int(abs(wanted).argmax())
    if not wanted[peak]:
        return Zpk((), conjugate_pairs(poles), 0.0)
    for zeros in candidates:
        shape = Zpk(conjugate_pairs(_snapped(zeros.astype(complex))), conjugate_pairs(poles), 1.0)
        with np.errstate(all="ignore"):
            gain = float((wanted[peak] / shape.at(np.exp(1j * theta[peak]))).real)
            model = shape._replace(gain=gain)
            error = abs(model.at(np.exp(1j * theta)) - wanted).max() / abs(wanted[peak])
        found.append((error if np.isfinite(error) else np.inf, model))
        if error <= HELD:
            break
    return min(found, key=lambda pair: pair[0])[1]
