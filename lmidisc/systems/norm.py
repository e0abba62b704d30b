"""The H∞ norm of a linear system."""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.systems.balancing import gramian_factor
from lmidisc.systems.peak import ACCURACY, Axis, gains_of, leading_gains, search_peak
from lmidisc.systems.statespace import StateSpace, Triangular, equilibrated, is_schur
from lmidisc.systems.zpk import EPS

MANY_CHANNELS = 16


def _without_faint_inputs(
    system: StateSpace, poles: Array, accuracy: float, most: int | None
) -> StateSpace:
    """A stable discrete system without the directions of its input that cannot move its peak.

    A rational function has peak² ≤ (1 + Σ (1 + |p|)/(1 − |p|)) times its mean square, and inputs
    that are left out take from the squared peak no more than their own.
    """
    A, B, C, D = system
    _, sizes, directions = np.linalg.svd(np.vstack([gramian_factor(A.T, C.T).T @ B, D]), False)
    sharpness = 1 + np.sum((1 + abs(poles)) / (1 - abs(poles)))
    left_out = np.cumsum(sizes[::-1] ** 2)[::-1]
    kept = directions[sharpness * left_out >= accuracy * sizes[0] ** 2][:most].T
    return StateSpace(A, B @ kept, C, D @ kept)


def peak_gain(
    system: StateSpace,
    discrete: bool = True,
    accuracy: float = ACCURACY,
    channels: int | None = None,
) -> tuple[float, float]:
    """The H∞ norm and its frequency, in radians per sample if discrete.

    A flat gain in several directions takes a mesh that grows with 1 / sqrt(`accuracy`). With
    `channels`, only so many of the strongest directions count, which gives a quick estimate.
    """
    at_infinity = float(leading_gains(system.D[None])[0, 0])
    if system.order == 0:
        return at_infinity, 0.0
    if len(system.D) < system.D.shape[1]:  # the work grows with the inputs
        system = system.transposed()
    form = Triangular(system := equilibrated(system))
    poles = form.poles
    if discrete:
        margin = 1 - abs(poles) - 8 * EPS
    else:
        blur = 0.0 if is_schur(system.A) else abs(system.A).max() / 8
        margin = -poles.real - 4 * EPS * np.maximum(abs(poles), blur)
    if margin.min() <= 0:
        worst = poles[margin.argmin()]
        return np.inf, float(abs(np.angle(worst) if discrete else worst.imag))
    if discrete and min(system.D.shape) > MANY_CHANNELS:
        narrow = _without_faint_inputs(system.transposed(), poles, accuracy, channels).transposed()
        form = Triangular(system := _without_faint_inputs(narrow, poles, accuracy, channels))
    gains = gains_of(lambda w: form.response(np.exp(1j * w) if discrete else 1j * w), system.D.size)
    curve = search_peak(gains, Axis(poles, 0, discrete), accuracy=accuracy)
    if not discrete and at_infinity >= curve.peak * (1 - 1e-13) > curve.gains[0]:
        return at_infinity, np.inf
    return curve.peak, curve.peak_frequency
