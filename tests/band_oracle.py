"""A band design's cost and limits, by SciPy on a dense grid, from its exported coefficients."""

import numpy as np
from scipy import signal


def grid(G, h, K, points=20_000):
    """Angles, with more near the roots, but none right on a root that is on the axis."""
    analog = np.r_[G[0], G[1]].astype(complex) * h
    digital = np.zeros(0) if K.taps is not None else np.r_[K.zpk[0], K.zpk[1]]
    roots = np.r_[analog, np.log(digital[digital != 0] + 0j)]
    near = abs(roots.imag) + np.outer(np.sinh(np.linspace(-5, 5, 200)), roots.real)
    theta = np.r_[np.linspace(0, np.pi, points), np.geomspace(1e-7, 1, points // 4), near.ravel()]
    theta = theta[(theta > 0) & (theta <= np.pi)]
    for root in analog[abs(analog.real) <= 1e-7 * abs(analog)]:
        theta = theta[abs(theta - abs(root)) > 1e-3 * (abs(root) or 0.1)]
    return theta


def digital_response(K, theta):
    if K.taps is not None:
        return signal.freqz(K.taps, 1, theta)[1]
    return signal.sosfreqz(K.sos, theta)[1]


def judged(G, h, K, bands, error="magnitude", delay=0, weight=np.ones_like, hold=False):
    """The cost, and the decibels by which K rises over G outside the bands, given in rad/s."""
    edges = np.reshape(bands, (-1, 2)) * h
    theta = np.r_[grid(G, h, K), edges[edges > 0]]

    def wanted(theta):
        droop = np.sinc(theta / (2 * np.pi)) * np.exp(-0.5j * theta) if hold else 1
        return signal.freqs_zpk(*G, theta / h)[1] * np.exp(-1j * theta * delay) / droop

    got, aim = digital_response(K, theta), wanted(theta)
    inside = ((edges[:, :1] <= theta) & (theta <= edges[:, 1:])).any(0)
    errors = {
        "magnitude": abs(20 * np.log10(abs(got / aim) + 1e-300)),
        "relative": abs(got / aim - 1),
        "absolute": abs(got - aim) * (np.sinc(theta / (2 * np.pi)) if hold else 1),
    }
    nearest = edges.ravel()[abs(theta[~inside, None] - edges.ravel()).argmin(1)]
    rise = abs(got[~inside]) / np.maximum(abs(aim[~inside]), abs(wanted(nearest)))
    return (errors[error] * weight(theta / h))[inside].max(), 20 * np.log10(rise.max(initial=1e-9))
