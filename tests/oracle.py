"""The sampled-data cost by alias sums. It shares no code with the library.

With ω_k = θ + 2πk (time in periods), the error at θ is diag(d) − a bᵀ. The sums over all k of
|a_k|² and |b_k|² are known in closed form, so the tails of a and b become one more row and column.
"""

import numpy as np
from scipy import optimize, signal


def analog(model, h, w):
    zeros, poles, gain = model
    s = 1j * np.asarray(w)[..., None] / h
    return gain * np.prod(s - np.array(zeros), -1) / np.prod(s - np.array(poles), -1)


def phases_of(K):
    """A function from θ to the L polyphase responses, and the poles."""
    L = K.upsample
    if K.taps is not None:
        table = np.pad(K.taps, (0, -len(K.taps) % L)).reshape(-1, L)
        return lambda theta: np.exp(-1j * theta * np.arange(len(table))) @ table, np.zeros(0)
    A, B, C, D = K.polyphase

    def response(theta):
        return (C @ np.linalg.solve(np.exp(1j * theta) * np.eye(len(A)) - A, B) + D)[:, 0]

    return response, np.linalg.eigvals(A)


def gain(problem, phases, theta, aliases):
    L, h = problem.upsample, problem.h
    w = theta + 2 * np.pi * np.arange(-aliases, aliases + 1)
    b = analog(problem.F, h, w)
    d = np.exp(-1j * w * problem.delay) * analog(problem.G, h, w) * b
    # Far aliases of b as an integral over k, by Gauss-Legendre in 1/k.
    x, weights = np.polynomial.legendre.leggauss(24)
    x, edge = (x + 1) / 2, aliases + 0.5
    far = theta + 2 * np.pi * edge * np.r_[1 / x, -1 / x]
    share = np.sqrt(np.tile(weights / 2 * edge / x**2, 2))
    b_far = analog(problem.F, h, far) * share
    K = phases(theta)
    if problem.hold is None:
        times = np.arange(L) / L
        E = (d * np.exp(1j * np.outer(times, w)) - np.outer(K, b)) / np.sqrt(L)
        # Far aliases of the target keep their phase only where the instants meet the samples.
        lag = times - problem.delay
        d_far = analog(problem.G, h, far) * b_far
        meets = abs(lag - np.round(lag)) < 1e-9
        tail = np.outer(np.exp(1j * theta * lag) * meets, d_far) - np.outer(K, b_far)
        rest = np.diag(~meets * np.linalg.norm(d_far))
        return np.linalg.norm(np.hstack([E, tail / np.sqrt(L), rest / np.sqrt(L)]), 2)
    fast = np.exp(-1j * np.outer(w, np.arange(L)) / L) @ K
    a = fast * np.exp(-0.5j * w / L) * np.sinc(w / (2 * np.pi * L)) / L
    a = np.r_[a, np.sqrt(max(np.sum(abs(K) ** 2) / L - np.sum(abs(a) ** 2), 0))]
    b = np.r_[b, np.linalg.norm(b_far)]
    return np.linalg.norm(np.diag(np.r_[d, 0]) - np.outer(a, b), 2)


def cost(problem, K, aliases=None, points=160):
    """J of a DigitalFilter: a grid that closes in on every pole, then Brent on the best peaks."""
    phases, filter_poles = phases_of(K)
    poles = np.array(problem.G[1] + problem.F[1]) * problem.h
    if aliases is None:
        aliases = 2000 if problem.hold is None else 24
    grid = [np.linspace(0, np.pi, points + 4 * K.order), np.geomspace(1e-5, 0.1, 15)]
    for pole in np.r_[np.exp(poles), filter_poles]:
        if abs(pole) > 0.9 and pole.imag >= 0:
            grid.append(abs(np.angle(pole)) + (1 - abs(pole)) * np.linspace(-3, 3, 13))
    grid = np.unique(np.clip(np.concatenate(grid), 0, np.pi).round(12))
    coarse = aliases if problem.hold is None else max(aliases // 3, 8)
    values = np.array([gain(problem, phases, theta, coarse) for theta in grid])
    peaks = signal.find_peaks(np.r_[0, values, 0])[0] - 1
    best = 0.0
    many = 6 if K.taps is None else 6 + K.order  # an optimal FIR filter has level ripples
    for i in peaks[np.argsort(-values[peaks])][:many]:
        low, high = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        found = optimize.minimize_scalar(
            lambda theta: -gain(problem, phases, theta, coarse),
            bounds=(low, high),
            options={"xatol": 1e-4 * (high - low)},
        )
        best = max(best, *(gain(problem, phases, theta, aliases) for theta in (found.x, grid[i])))
    return best
