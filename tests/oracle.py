"""The sampled-data cost by alias sums. It shares no code with the library.

With ω_k = θ + 2πk (time in periods), the error at θ is diag(d) − a bᵀ. The sums over all k of
|a_k|² and |b_k|² are known in closed form, so the tails of a and b become one more row and column.
"""

import numpy as np
from scipy import integrate, optimize, signal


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


def _through(model, h, w):
    return 1 if model is None else analog(model, h, w)


def _aliases(problem, theta, aliases):
    """The angles ω_k, with d and b at them; and the far angles, with F's share of each."""
    h = problem.h
    w = theta + 2 * np.pi * np.arange(-aliases, aliases + 1)
    d = np.exp(-1j * w * problem.delay) * analog(problem.G, h, w) * analog(problem.F, h, w)
    b = analog(problem.F, h, w) * _through(problem.prefilter, h, w)
    # Far aliases of b as an integral over k, by Gauss-Legendre in 1/k.
    x, weights = np.polynomial.legendre.leggauss(24)
    x, edge = (x + 1) / 2, aliases + 0.5
    far = theta + 2 * np.pi * edge * np.r_[1 / x, -1 / x]
    share = np.sqrt(np.tile(weights / 2 * edge / x**2, 2))
    return w, d, b, far, analog(problem.F, h, far) * share


def _held(problem, K, w):
    """a at the angles, and then the norm of its tail."""
    L = problem.upsample
    fast = np.exp(-1j * np.outer(w, np.arange(L)) / L) @ K
    a = fast * np.exp(-0.5j * w / L) * np.sinc(w / (2 * np.pi * L)) / L
    tail = np.sqrt(max(np.sum(abs(K) ** 2) / L - np.sum(abs(a) ** 2), 0))
    after = np.broadcast_to(_through(problem.postfilter, problem.h, w), w.shape)
    return np.r_[a * after, tail * abs(after[0]) * (abs(after[0]) > 0.9 * abs(after[len(w) // 4]))]


def gain(problem, phases, theta, aliases):
    L, h = problem.upsample, problem.h
    w, d, b, far, F_far = _aliases(problem, theta, aliases)
    b_far = F_far * _through(problem.prefilter, h, far)
    K = phases(theta)
    if problem.hold is None:
        times = np.arange(L) / L
        E = (d * np.exp(1j * np.outer(times, w)) - np.outer(K, b)) / np.sqrt(L)
        # Far aliases of the target keep their phase only where the instants meet the samples.
        lag = times - problem.delay
        d_far = analog(problem.G, h, far) * F_far
        meets = abs(lag - np.round(lag)) < 1e-9
        tail = np.outer(np.exp(1j * theta * lag) * meets, d_far) - np.outer(K, b_far)
        rest = np.diag(~meets * np.linalg.norm(d_far))
        noise = problem.noise * K[:, None]
        return np.linalg.norm(np.hstack([E, np.hstack([tail, rest, noise]) / np.sqrt(L)]), 2)
    b = np.r_[b, np.hypot(np.linalg.norm(b_far), problem.noise)]
    return np.linalg.norm(np.diag(np.r_[d, 0]) - np.outer(_held(problem, K, w), b), 2)


def rms(problem, K, aliases=300):
    """The root of (1/πh) ∫ ‖diag(d) − a bᵀ‖² dθ over (0, π), for a problem with a hold."""
    phases, filter_poles = phases_of(K)

    def power(theta):
        w, d, b, far, F_far = _aliases(problem, theta, aliases)
        a = _held(problem, phases(theta), w)
        b_far = F_far * _through(problem.prefilter, problem.h, far)
        others = np.sum(abs(a) ** 2) * (np.sum(abs(np.r_[b, b_far]) ** 2) + problem.noise**2)
        own = np.sum(abs(d - a[:-1] * b) ** 2 - abs(a[:-1] * b) ** 2)
        return own + others + np.sum(abs(analog(problem.G, problem.h, far) * F_far) ** 2)

    poles = np.r_[np.exp(np.array(problem.G[1] + problem.F[1]) * problem.h), filter_poles]
    sharp = np.unique(abs(np.angle(poles[abs(poles) > 0.9])).round(6))
    total = integrate.quad(power, 0, np.pi, points=sharp, limit=400, epsabs=0, epsrel=1e-6)[0]
    return np.sqrt(total / np.pi / problem.h)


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
