"""Seeded searches with multipliers ψ* X ψ, judged in extended precision from closed forms.

Each has a lower bound that uses no multiplier: a perturbation that does that much harm.
"""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from lmidisc import lmi
from tests.lmi.delicate import LONG, Plant, modal, random_plant

LARGEST = 1e8  # of an unknown, where the data and the normalization are near one


class Search(NamedTuple):
    """`form` gives a Hermitian matrix at each frequency, and `others` all else that is positive."""

    plant: Plant
    constraints_at: Callable
    high: float
    bound: float
    form: Callable
    others: Callable
    variables: list


def tame_plant(rng, dt, p, m, count=None):
    """Of norm one, with damping down to 0.01."""
    count = count or rng.integers(1, 4)
    damping = np.where(rng.random(count) < 0.4, 1, 10 ** rng.uniform(-2, -0.2, count))
    sizes = 10 ** (rng.uniform(-1.3, 0.4, count) if dt else rng.uniform(-1.5, 1.5, count))
    rates = sizes * (-damping + 1j * np.sqrt(1 - damping**2))
    A, B, states = modal(rng, np.exp(rates) if dt else rates, -rates.real, m)
    outputs = np.hstack(
        [rng.normal(size=(p, len(A))), rng.normal(size=(p, m)) * rng.choice([0, 0.3])]
    )
    plant = Plant(A, B, outputs, dt, None, states, rates)
    return plant._replace(outputs=outputs / plant.peak())


class Basis(NamedTuple):
    """ψ = [1; q; q², …] for q = 1/z, or a/(s + a)."""

    order: int
    rate: float
    dt: float

    def system(self, channels=1):
        n, a = self.order, self.rate
        A, B = (np.eye(n, k=-1), np.eye(n, 1))
        A, B = (A, B) if self.dt else (a * (A - np.eye(n)), a * B)
        matrices = A, B, np.eye(n + 1, n, -1), np.eye(n + 1, 1)
        return lmi.System(*(np.kron(M, np.eye(channels)) for M in matrices), self.dt)

    def at(self, w):
        w = np.asarray(w, LONG)
        q = np.cos(w) - 1j * np.sin(w) if self.dt else self.rate / (1j * w + self.rate)
        return q[:, None] ** np.arange(self.order + 1)

    def form(self, X, w, channels=1):
        psi = np.kron(self.at(w)[:, :, None], np.eye(channels))
        return adjoint(psi) @ X.astype(LONG) @ psi


def adjoint(M):
    return M.conj().swapaxes(1, 2)


def long_response(plant, w):
    return plant.outputs @ plant.signals(w)


def block_diag(parts):
    return cp.bmat(
        [
            [
                row if row is column else np.zeros((row.shape[0], column.shape[1]))
                for column in parts
            ]
            for row in parts
        ]
    )


def mu(rng, basis):
    """N* D N ⪯ γ² D, for scalar complex uncertainties."""
    m = rng.integers(2, 4)
    plant = tame_plant(rng, basis.dt, m, m)
    psi, N = basis.system(), plant.system()
    Xs = [cp.Variable((basis.order + 1,) * 2, symmetric=True) for _ in range(m)]
    each = lmi.block_diag([psi] * m)
    signals = lmi.vstack([each @ N, each])
    one = np.diag(np.eye(basis.order + 1)[0])
    positive = [c for X in Xs for c in lmi.quadratic(psi, X - one)]

    def constraints_at(level):
        M = block_diag([-X for X in Xs] + [level**2 * X for X in Xs])
        return lmi.quadratic(signals, M) + positive

    def scalings(w):
        return np.hstack([basis.form(X.value, w)[:, 0].real for X in Xs])

    def form(level, w):
        D, G = scalings(w)[:, None] * np.eye(m), long_response(plant, w)
        return level**2 * D - adjoint(G) @ D @ G

    turns = np.exp(2j * np.pi * rng.random((12, 1, 1, m)))
    bound = -plant.least(lambda w: -abs(np.linalg.eigvals(plant.response(w) * turns)).max((0, 2)))
    return Search(plant, constraints_at, 2, bound, form, scalings, Xs)


def zames_falb(rng, basis):
    """Re (1 − H)(G + level) ≥ 0, where H has a positive response whose sum is under one."""
    plant = tame_plant(rng, basis.dt, 1, 1, rng.integers(2, 4))
    if plant.least_real_part() > -0.05:
        plant = plant._replace(outputs=-plant.outputs)
    psi, G = basis.system(), plant.system()
    past, future = (cp.Variable(basis.order, nonneg=True) for _ in range(2))
    first = np.eye(basis.order + 1)[0]
    X = cp.outer(first, cp.hstack([1, -past])) + cp.outer(cp.hstack([0, -future]), first)
    M = cp.bmat([[0 * X, X], [X.T, 0 * X]])

    def constraints_at(level):
        signals = lmi.vstack([psi, psi * G + psi * level])
        return [*lmi.quadratic(signals, M), cp.sum(past + future) <= 1 - 1e-6]

    def form(level, w):
        return (basis.form(X.value, w) * (long_response(plant, w) + level)).real

    def others(w):
        return np.r_[past.value, future.value, 1 - past.value.sum() - future.value.sum()] + 1e-300

    # A constant gain makes the loop unstable where the Nyquist plot meets the negative real axis.
    w = np.r_[0, np.geomspace(1e-4, np.pi if basis.dt else 1e5, 200_000)]
    g = plant.response(w).ravel()
    meets = np.flatnonzero(g.imag[:-1] * g.imag[1:] <= 0)
    bound = np.minimum(-g.real[meets], -g.real[meets + 1]).max(initial=0)
    return Search(plant, constraints_at, 2, bound, form, others, [past, future])


def worst_case_gain(rng, basis, r=None, count=None):
    """From f to e, over a real δ from −1 to 1 that is repeated r times: p = δ q."""
    r = r or rng.integers(1, 3)
    plant = tame_plant(rng, basis.dt, r + 1, r + 1, count)
    plant = plant._replace(outputs=plant.outputs * rng.uniform(0.5, 0.98))
    psi, N, inputs = basis.system(r), plant.system(), np.eye(r + 1)
    side = (basis.order + 1) * r
    X, Y = cp.Variable((side, side), symmetric=True), cp.Variable((side, side))
    signals = lmi.vstack([psi @ N[:r], psi @ inputs[:r], N[r], inputs[r:]])
    multiplier = cp.bmat([[-X, Y - Y.T], [Y.T - Y, X]])
    positive = lmi.quadratic(psi, X)

    def constraints_at(level):
        return lmi.quadratic(signals, block_diag([multiplier, np.diag([-1, level**2])])) + positive

    def form(level, w):
        G = long_response(plant, w)
        q, e, p, f = G[:, :r], G[:, r:], inputs[:r], inputs[r:]
        D, skew = basis.form(X.value, w, r), basis.form(Y.value - Y.value.T, w, r)
        cross = adjoint(q) @ skew @ p
        gain = level**2 * f.T @ f - adjoint(e) @ e
        return gain + p.T @ D @ p - adjoint(q) @ D @ q + cross + adjoint(cross)

    def gains(w):
        G, deltas = plant.response(w), np.linspace(-1, 1, 9)[:, None, None, None]
        loop = np.linalg.solve(np.eye(r) - deltas * G[:, :r, :r], deltas * G[:, :r, r:])
        return -abs(G[:, r:, r:] + G[:, r:, :r] @ loop).max((0, 2, 3))

    def others(w):
        return least_eigenvalue(basis.form(X.value, w, r))

    return Search(plant, constraints_at, 100, -plant.least(gains), form, others, [X, Y])


def least_eigenvalue(form):
    """After Cholesky's scaling, which keeps its sign. Only the last step is in double precision."""
    sizes = np.sqrt(abs(np.diagonal(form, axis1=1, axis2=2))) + LONG(1e-300)
    if form.shape[1] == 1:
        return form[:, 0, 0].real.astype(float)
    return np.linalg.eigvalsh((form / sizes[:, None] / sizes[..., None]).astype(complex))[:, 0]


def random_search(seed):
    rng = np.random.default_rng([seed, 8])
    basis = Basis(1 + seed // 6 % 3, 10 ** rng.uniform(-0.7, 0.7), seed // 3 % 2)
    return (mu, zames_falb, worst_case_gain)[seed % 3](rng, basis)


def faults_of(search, solver):
    found = lmi.bisect(search.constraints_at, 0, search.high, solver=solver)
    least = search.plant.least(lambda w: least_eigenvalue(search.form(LONG(found.gamma), w)))
    w = np.r_[0, np.geomspace(1e-4, np.pi if search.plant.dt else 1e6, 4000)]
    wrong = {
        "a level under the bound": found.gamma < search.bound * (1 - 1e-12),
        "a multiplier that is not confirmed": least < 0 or search.others(w).min() <= 0,
        "needlessly large": max(abs(each.value).max() for each in search.variables) > LARGEST,
        "not optimal": found.status != "optimal",
    }
    return [name for name, value in wrong.items() if value]


def multiplier_faults(seed):
    return faults_of(random_search(seed), ("clarabel", "kyp")[seed // 18 % 2])


def zero_form_faults(seed):
    """A form that misses, plus the lemma's own terms at sizes up to 1e20."""
    rng = np.random.default_rng([seed, 9])
    dt, m = seed // 2 % 2, rng.integers(1, 4)
    plant = random_plant(rng) if seed % 8 == 0 else tame_plant(rng, dt, rng.integers(1, 4), m)
    level = (plant.peak() * (1 - 10 ** rng.uniform(-4.5, -0.1))) ** 2
    (p, side), m, dt = plant.outputs.shape, plant.B.shape[1], plant.dt
    if seed % 2:  # |G|² d ≤ level · d, for d = ψ* X ψ
        basis = Basis(rng.integers(1, 4), 10 ** rng.uniform(-1, 1), dt)
        psi, root = basis.system(), rng.normal(size=(basis.order + 1,) * 2)
        X, (A, B) = root @ root.T, (psi.A, psi.B)
        signals = lmi.vstack([basis.system(p) @ plant.system(), basis.system(m)])

        def stated(Z):
            parts = [np.kron(-X - Z, np.eye(p)), np.kron(level * (X + Z), np.eye(m))]
            return lmi.quadratic(signals, block_diag(parts))

        order = np.r_[len(A), : len(A)]  # ψ has the input first
    else:
        A, B, order = plant.A, plant.B, np.arange(side)
        M = level * np.diag(order >= len(A)) - plant.outputs.T @ plant.outputs

        def stated(Z):
            return lmi.kyp(A, B, M + abs(M).max() * Z, plant.band, dt)

    P = rng.normal(size=A.shape) * (rng.random(A.shape) < 0.7) + np.eye(len(A))
    E, F = np.eye(len(A), len(order)), np.hstack([A, B])
    Z = E.T @ (P + P.T) @ E - F.T @ (P + P.T) @ F if dt else E.T @ (P + P.T) @ F
    Z = (Z + Z.T)[np.ix_(order, order)] / abs(Z).max()
    if lmi.check(stated(0 * Z)).holds:
        return ["a miss is not seen"]
    sizes = [*10 ** rng.uniform(0, 20, 5), 1e20] * rng.choice([-1, 1], 6)
    return ["a miss is hidden"] if any(lmi.check(stated(size * Z)) for size in sizes) else []
