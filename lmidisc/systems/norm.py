"""The H∞ norm of a linear system."""

import numpy as np

from lmidisc.systems.peak import Axis, gains_of, leading_gains, search_peak
from lmidisc.systems.statespace import StateSpace, Triangular, equilibrated, is_schur
from lmidisc.systems.zpk import EPS


def peak_gain(system: StateSpace, discrete: bool = True) -> tuple[float, float]:
    """The H∞ norm and its frequency, in radians per sample if discrete."""
    at_infinity = float(leading_gains(system.D[None])[0, 0])
    if system.order == 0:
        return at_infinity, 0.0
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
    gains = gains_of(lambda w: form.response(np.exp(1j * w) if discrete else 1j * w), system.D.size)
    curve = search_peak(gains, Axis(poles, 0, discrete))
    if not discrete and at_infinity >= curve.peak * (1 - 1e-13) > curve.gains[0]:
        return at_infinity, np.inf
    return curve.peak, curve.peak_frequency
