"""Seeded stiff state-space models, and what they are in 50-digit arithmetic (mpmath)."""

import warnings

import control
import mpmath
import numpy as np
from scipy import linalg, optimize

from lmidisc import InputError, Problem, c2d, hinfnorm


def mixsyn_controller(seed=None):
    s = control.tf("s")
    gain, slow, fast, bandwidth, leak = 200, 10, 0.05, 10, 1e-3
    if seed is not None:
        factors = 10 ** np.random.default_rng(seed).uniform(-0.7, 0.7, 5)
        gain, slow, fast, bandwidth, leak = factors * [gain, slow, fast, bandwidth, leak]
    plant = gain / ((slow * s + 1) * (fast * s + 1) ** 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        K = control.mixsyn(plant, (s / 1.5 + bandwidth) / (s + leak), control.tf(1, 1))[0]
    return (K.A, K.B, K.C, K.D), plant


def disguised(seed, width=1):
    """Modes over six decades, under a similarity transform of condition up to 1e5."""
    rng = np.random.default_rng(seed)
    rates = 10 ** rng.uniform(-2, 4, rng.integers(2, 5))
    blocks = [[[-r]] if rng.random() < 0.6 else [[-0.2 * r, r], [-r, -0.2 * r]] for r in rates]
    A = linalg.block_diag(*blocks)
    n = len(A)
    B, C = rng.normal(size=(n, width)) * abs(A).max(1)[:, None], rng.normal(size=(width, n))
    U, V = (np.linalg.qr(rng.normal(size=(n, n)))[0] for _ in range(2))
    T = U * np.geomspace(1, 10 ** rng.uniform(2, 5), n) @ V
    inverse = np.linalg.inv(T)
    return T @ A @ inverse, T @ B, C @ inverse, rng.normal(size=(width, width)) * (seed % 2)


def _modes(system):
    """Poles and residues, which are harmless to round."""
    with mpmath.workdps(50):
        A, B, C = (mpmath.matrix(M.tolist()) for M in system[:3])
        poles, V = mpmath.eig(A)
        left, right = C * V, mpmath.inverse(V) * B
        residues = [np.array((left[:, k] * right[k, :]).tolist(), complex) for k in range(A.rows)]
    return np.array(poles, complex), np.array(residues)


def errors(system, h=0.01):
    """The relative error of each reading; None where the model is refused."""
    (poles, residues), D = _modes(system), system[3]

    def at(s):
        return np.tensordot(1 / (s - poles), residues, 1) + D

    def held(z):
        return np.sum(residues.ravel() * np.expm1(poles * h) / poles / (z - np.exp(poles * h))) + D

    def worst(values, wanted):
        wanted = np.ravel(wanted)
        return np.max(abs(values - wanted) / (abs(wanted) + 1e-6 * abs(wanted).max()))

    def peak_error():
        if poles.real.max() >= 0:
            return float(np.isfinite(hinfnorm(system)[0]))
        w = np.r_[0, np.geomspace(abs(poles).min() / 100, abs(poles).max() * 1e5, 2000)]
        top = int(np.argmax([np.linalg.norm(at(1j * x), 2) for x in w]))
        bounds = w[max(top - 1, 0)], w[min(top + 1, len(w) - 1)]
        found = optimize.minimize_scalar(lambda x: -np.linalg.norm(at(1j * x), 2), bounds=bounds)
        return abs(hinfnorm(system)[0] / max(-found.fun, np.linalg.norm(at(1j * w[top]), 2)) - 1)

    w = np.r_[0, np.geomspace(1e-4, 3 / h, 40)]
    z, warped = np.exp(1j * w * h), 2j / h * np.tan(w * h / 2)
    checks = {"hinfnorm": peak_error}
    if D.size == 1:
        checks |= {
            "Problem": lambda: worst(Problem(system, h).G.at(1j * w), [at(1j * x) for x in w]),
            "zoh": lambda: worst(c2d(system, h).response(w), [held(x) for x in z]),
            "tustin": lambda: worst(c2d(system, h, "tustin").response(w), [at(s) for s in warped]),
        }
    found = {}
    for name, check in checks.items():
        try:
            found[name] = check()
        except InputError:
            found[name] = None
    return found
