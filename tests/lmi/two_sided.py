"""Seeded problems with complex data, judged on a dense grid of signed frequencies."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import optimize

from lmidisc import lmi
from tests.lmi.delicate import hermitian, quietly

KINDS = ("gain", "positive", "kyp", "quadratic", "taps", "half-plane")


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


class Case(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    dt: float
    band: tuple | None
    stable: bool

    @property
    def grid(self):
        if self.dt:
            low, high = self.band or (-np.pi / self.dt, np.pi / self.dt)
        else:
            low, high = np.arctan(self.band or (-np.inf, np.inf))
        w = np.linspace(low, high, 20_001)
        return w if self.dt else np.tan(w)

    def signals(self, w):
        points = np.exp(1j * w * self.dt) if self.dt else 1j * w
        n, m = self.B.shape
        x = np.linalg.solve(points[:, None, None] * np.eye(n) - self.A, self.B[None])
        return np.concatenate([x, np.broadcast_to(np.eye(m), (len(w), m, m))], 1)

    def response(self, w):
        return np.hstack([self.C, self.D]) @ self.signals(w)


def random_case(rng, square):
    """Some have an unstable pole, or one on the axis outside the band. Some have a real A and B."""
    dt = rng.choice([0, 0, 1, 0.01])
    n, m, p = rng.integers(1, 5), rng.integers(1, 3), rng.integers(1, 3)
    p = m if square else p
    low, high = np.sort(rng.uniform(-2.8, 2.8, 2)) + [-0.05, 0.05]
    top = np.pi if dt else np.inf
    band = [None, (low, high), (low, high), (low, top), (-top, high), (0, top)][rng.integers(6)]
    rates = -(10 ** rng.uniform(-1.3, 0.3, n)) + 1j * rng.uniform(-3, 3, n)
    stable = rng.random() < 0.7
    if not stable:
        rates[0] = -rates[0].conj()
    elif band and band[0] > -2.5 and rng.random() < 0.5:
        rates[0] = 1j * (band[0] - 0.3)
    T = np.eye(n) + 0.3 * complex_normal(rng, n, n)
    A = np.linalg.solve(T, (np.exp(rates) if dt else rates)[:, None] * T)
    B, C, D = (complex_normal(rng, *shape) for shape in ((n, m), (p, n), (p, m)))
    if rng.random() < 0.25:
        A = rng.normal(size=(n, n))
        radius = abs(np.linalg.eigvals(A)).max()
        A, B = 0.9 * A / radius - (0 if dt else np.eye(n)), B.real
    return Case(A, B, C, D, dt, band and tuple(np.array(band) / (dt or 1)), stable)


def minimax(rows, wanted):
    """The least of the largest |rows · x − wanted|, by linear programs in its tangents."""
    real = np.hstack([rows, 1j * rows])
    places = np.repeat(np.linspace(0, len(rows) - 1, 100).astype(int), 4)
    turns = 1j ** np.arange(len(places))
    for _ in range(200):
        A = np.c_[(turns[:, None] * real[places]).real, -np.ones(len(places))]
        cost = np.eye(A.shape[1])[-1]
        x = optimize.linprog(cost, A, (turns * wanted[places]).real, bounds=(None, None)).x
        misses = real @ x[:-1] - wanted
        sizes = np.r_[0, abs(misses), 0]
        if sizes.max() <= x[-1] * (1 + 1e-5) + 1e-7:
            break
        peaks = np.flatnonzero((sizes[1:-1] >= sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))[:50]
        places, turns = np.r_[places, peaks], np.r_[turns, np.exp(-1j * np.angle(misses[peaks]))]
    return x[-1]


def random_problem(seed):
    """The problem, its value on the grid, and the size under which a difference is none."""
    rng, kind = np.random.default_rng([seed, 10]), KINDS[seed % len(KINDS)]
    case = random_case(rng, kind in ("positive", "half-plane"))
    A, B, C, D, dt, band, stable = case
    G, t, w, m = lmi.System(A, B, C, D, dt), cp.Variable(), case.grid, B.shape[1]
    g = case.response(w)
    size = np.linalg.norm(g, 2, (1, 2)).max()
    if kind == "gain":
        stated, value = lmi.bounded_real(G, t, band, stable=stable), size
    elif kind in ("positive", "half-plane"):
        c = np.exp(2j * np.pi * rng.random()) if kind == "half-plane" else 1
        stated = lmi.positive_real(c * G + t * np.eye(m), band, stable=stable)
        value = -np.linalg.eigvalsh(hermitian(c * g)).min()
    elif kind in ("kyp", "quadratic"):
        y = case.signals(w) if kind == "kyp" else g
        W = hermitian(complex_normal(rng, 1, y.shape[1], y.shape[1]))[0]
        if kind == "kyp":
            stated = lmi.kyp(A, B, W + t * np.diag(np.arange(len(W)) >= len(A)), band, dt)
        else:
            M = cp.bmat([[W, np.zeros((len(W), m))], [np.zeros((m, len(W))), t * np.eye(m)]])
            stated = lmi.quadratic(lmi.vstack([G, np.eye(m)]), M, band)
        levels = np.linalg.eigvalsh(y.conj().swapaxes(1, 2) @ W @ y)
        value, size = -levels.min(), abs(levels).max()
    else:
        count = rng.integers(1, 4)
        taps = cp.Variable(count, complex=True)
        if dt:
            H, rows = lmi.from_taps(taps, dt), np.exp(-1j * np.outer(w * dt, np.arange(count)))
        else:
            H = sum(lmi.vstack([([1], [1, k + 1])]) * taps[k] for k in range(count))
            rows = 1 / (1j * w[:, None] + np.arange(1, count + 1))
        stated = lmi.bounded_real(G[0, 0] - H, t, band, stable=stable)
        value = minimax(rows, g[:, 0, 0])
    return cp.Problem(cp.Minimize(t), stated), value, 0.01 * size


def complex_faults(seed):
    problem, value, floor = random_problem(seed)
    faults = []
    for name, way in (("Clarabel", {"solver": "CLARABEL"}), ("kyp", {"method": "kyp"})):
        status = quietly(problem, **way)
        if not status.startswith("optimal") or (name == "kyp" and status != "optimal"):
            faults.append(f"not settled by {name}")
        elif abs(problem.value - value) > 1e-3 * max(abs(value), floor):
            faults.append(f"{name} differs from the grid")
    if not faults and not lmi.check(problem):
        faults.append("the check fails the optimum")
    [t] = problem.objective.variables()
    t.value = value - 0.01 * max(abs(value), floor)
    return faults + ["the check passes a level under it"] * bool(not faults and lmi.check(problem))
