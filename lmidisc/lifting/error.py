"""The true cost of a filter."""

import math
from collections.abc import Callable

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.peak import Curve, gains_of, search_peak
from lmidisc.systems.statespace import CHUNK

STABLE = 1 - 1e-14  # a pole of this modulus or more is on the unit circle


def normalized(model: Estimation, K: Polyphase) -> Polyphase:
    """A filter in the user's units, in those of the model."""
    return K.times(1 / model.filter_scale)


def in_users_units(model: Estimation, Q: Polyphase) -> Polyphase:
    """The way back."""
    return Q.times(model.filter_scale)


def error_response(model: Estimation, Q: Polyphase, theta: Array) -> Array:
    """The lifted error at each frequency, for the normalized filter Q."""
    error, samples = model.response(theta)
    error[:, model.held_rows] -= model.through_post(theta, Q.response(theta)) @ samples
    return error


def error_gains(model: Estimation, Q: Polyphase) -> Callable[[Array], Array]:
    """The function from frequencies to the leading singular values of the error."""
    return gains_of(lambda theta: error_response(model, Q, theta), model.system.D.size)


def error_curve(model: Estimation, Q: Polyphase, above: float | None = None) -> Curve:
    """The gain of the error over frequency, with its peak found exactly; infinite if unstable."""
    if np.any(abs(Q.poles) >= STABLE):
        return Curve(np.zeros(1), np.full(1, np.inf))
    return search_peak(error_gains(model, Q), model.axis(Q.lags, Q.poles), above)


def filter_cost(model: Estimation, K: Polyphase) -> float:
    """J in the user's units, for K̃ in the user's units."""
    return model.cost_scale * error_curve(model, normalized(model, K)).peak


def error_power(model: Estimation, Q: Polyphase) -> float:
    """The squared H₂ norm of the error: the mean of its squared Frobenius norm over frequency."""
    if np.any(abs(Q.poles) >= STABLE):
        return np.inf
    theta, weights = model.axis(Q.lags, Q.poles).quadrature()
    power = model.lost
    for part in np.array_split(
        np.arange(len(theta)), 1 + len(theta) * model.system.D.size // CHUNK
    ):
        power += weights[part] @ np.sum(abs(error_response(model, Q, theta[part])) ** 2, (1, 2))
    return float(power)


def filter_rms(model: Estimation, K: Polyphase, h: float) -> float:
    """The rms error in the user's units, for white w of unit intensity."""
    return model.rms_scale(h) * math.sqrt(error_power(model, normalized(model, K)))
