"""Seeded problems with sharp and widely spread poles, judged in extended precision.

The states of a modal or a companion form have a closed form. The judge finds one extreme of the
response from that, and each problem's optimum follows from it.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import linalg

from lmidisc import lmi

KINDS = ("gain", "scale", "shared", "positive", "form", "level")
LONG = np.longdouble


class Plant(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    outputs: np.ndarray
    dt: float
    band: tuple | None
    states: Callable  # from values of z or s
    rates: np.ndarray  # the poles in s, or their logarithms

    def system(self, gain=1, plus=0):
        fixed = lmi.System(self.A, self.B, *np.hsplit(self.outputs, [len(self.A)]), self.dt)
        return fixed * gain + plus

    def signals(self, w):
        w = np.asarray(w, LONG)
        x = self.states(np.cos(w) + 1j * np.sin(w) if self.dt else 1j * w)
        m = self.B.shape[1]
        return np.concatenate([x, np.broadcast_to(np.eye(m), (len(w), m, m))], 1)

    def response(self, w):
        return (self.outputs @ self.signals(w)).astype(complex)

    def least(self, measure):
        """Over the band: a grid that closes in on each pole, and then on each low point."""
        sizes = abs(self.rates)
        top = np.pi if self.dt else 1e12 * sizes.max()
        low, high = np.array(self.band or (0, np.inf)) * (self.dt or 1)
        near = self.rates.imag + np.outer(np.sinh(np.linspace(-20, 20, 401)), self.rates.real)
        even = np.linspace(low, min(high, top), 300)
        w = np.r_[near.ravel(), np.geomspace(1e-5 * sizes.min(), top, 1500), even]
        w = np.unique(w[(low <= w) & (w <= min(high, top))])
        values = measure(w)
        padded = np.r_[np.inf, values, np.inf]
        dips = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]))
        dips = dips[values[dips].argsort()[:12]]
        left, right = (w[np.clip(dips + side, 0, len(w) - 1)].astype(LONG) for side in (-2, 2))
        for _ in range(8):
            points = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, 21)
            found = measure(points.ravel()).reshape(points.shape)
            best = found.argmin(1)
            rows = np.arange(len(best))
            left, right = (points[rows, np.clip(best + side, 0, 20)] for side in (-1, 1))
        return min(found.min(), values.min())

    def peak(self):
        return -self.least(lambda w: -np.linalg.norm(self.response(w), 2, (1, 2)))

    def least_real_part(self):
        return self.least(lambda w: np.linalg.eigvalsh(hermitian(self.response(w)))[:, 0])

    def margin_of(self, M):
        """As the manual defines it, with the size of the form taken at each frequency anew."""
        poles = np.r_[self.rates, self.rates[self.rates.imag != 0].conj()]
        poles = np.exp(poles) if self.dt else poles
        low, high = np.array(self.band or (0, np.inf)) * (self.dt or 1)
        high = min(high, np.pi) if self.dt else high

        def form(w):
            v = self.signals(w)
            return (v.conj().swapaxes(1, 2) @ M @ v).astype(complex)

        def diagonal(w):
            return abs(np.diagonal(form(w), axis1=1, axis2=2))

        def distances(w):
            return abs((np.exp(1j * w) if self.dt else 1j * w)[:, None] - poles)

        inputs = range(self.B.shape[1])
        largest = [-self.least(lambda w, i=i: -diagonal(w)[:, i]) for i in inputs]

        def margins(w):
            reach = np.minimum(distances(w).min(1), w if low else np.inf) / 2
            near = diagonal(w)
            for other in (np.clip(w - reach, low, high), np.clip(w + reach, low, high)):
                rise = np.maximum(np.prod(distances(w) / distances(other), 1), 1)
                near = np.maximum(near, diagonal(other) / rise[:, None] ** 2)
            if high == np.inf:
                far = np.minimum(w, max(2 * abs(poles).max(), low))
                near = np.maximum(near, diagonal(far))
            roots = np.sqrt(np.minimum(10 * near, largest).astype(float)) + 1e-150
            return np.linalg.eigvalsh(form(w) / roots[:, None] / roots[..., None])[:, 0]

        return self.least(margins)


def hermitian(G):
    return (G + G.conj().swapaxes(1, 2)) / 2


def modal(rng, poles, widths, m):
    blocks = [[[p.real, p.imag], [-p.imag, p.real]] if p.imag else [[p.real]] for p in poles]
    inputs = [width * rng.normal(size=(len(block), m)) for block, width in zip(blocks, widths)]

    def states(z):
        rows = []
        for p, b in zip(poles, inputs):
            s, turn = z[:, None] - LONG(p.real), LONG(p.imag)
            if not p.imag:
                rows.append(b[0] / s)
                continue
            determinant = (s - 1j * turn) * (s + 1j * turn)
            rows += [(s * b[0] + turn * b[1]) / determinant, (s * b[1] - turn * b[0]) / determinant]
        return np.stack(rows, 1)

    return linalg.block_diag(*blocks), np.vstack(inputs), states


def _companion(rng, poles, widths):
    """With the row C that gives each pole a peak of about one."""
    lower = poles.imag != 0
    residues = widths * (rng.normal(size=len(poles)) + 1j * lower * rng.normal(size=len(poles)))
    poles, residues = (np.r_[each, each[lower].conj()] for each in (poles, residues))
    n, denominator = len(poles), np.poly(poles).real
    C = sum(r * np.atleast_1d(np.poly(np.delete(poles, k))) for k, r in enumerate(residues)).real

    def states(z):
        powers = z[:, None] ** np.arange(n - 1, -1, -1)
        return (powers / np.polyval(denominator.astype(LONG), z)[:, None])[..., None]

    return np.vstack([-denominator[1:], np.eye(n - 1, n)]), np.eye(n, 1), states, C[None]


def random_plant(rng, square=False):
    dt = rng.choice([0, 0, 1, 10 ** rng.uniform(-4, 1)])
    is_companion = rng.random() < 0.3
    count = rng.integers(1, 4 if is_companion else 6)
    m, p = (1, 1) if is_companion or rng.random() < 0.4 else rng.integers(1, 4, 2)
    p = m if square else p
    damping = np.where(rng.random(count) < 0.3, 1, 10 ** rng.uniform(-7, -0.3, count))
    sizes = 10 ** (rng.uniform(0, 9) * (rng.random(count) - 0.5) + rng.uniform(-3, 3))
    if dt:  # a companion form cannot hold poles that crowd at z = 1
        sizes = 3 * 10 ** (-rng.uniform(0, 1 if is_companion else 9) * rng.random(count))
        damping = np.maximum(damping, np.minimum(1e-10 / sizes, 1))
    rates = sizes * (-damping + 1j * np.sqrt(1 - damping**2))
    poles = np.exp(rates) if dt else rates
    if is_companion:
        A, B, states, C = _companion(rng, poles, -rates.real)
    else:
        A, B, states = modal(rng, poles, -rates.real, m)
        C = rng.normal(size=(p, len(A)))
    D = rng.normal(size=(p, m)) * rng.choice([0, 0.3])
    low, high = np.sort(rng.choice(sizes, 2) * 10 ** rng.uniform(-1, 1, 2))
    top = np.pi if dt else np.inf
    low, high = min(low, 0.6 * top), min(max(high, 1.2 * low), 0.9 * top)
    band = [None, None, (0, high), (low, top), (low, high)][rng.integers(5)]
    band = band and tuple(edge / (dt or 1) for edge in band)
    return Plant(A, B, np.hstack([C, D]) * 10 ** rng.uniform(-9, 9), dt, band, states, rates)


class Posed(NamedTuple):
    """The true value, which is infinite if it is infeasible, and the true margin at the values."""

    problem: cp.Problem
    value: float
    margin: Callable
    scale: float = 0.0  # under which a difference is none


def gain_margin(gain, gamma):
    return 1 - gain / gamma if gamma > 0 else -np.inf


def random_delicate(seed):
    rng, kind = np.random.default_rng([seed, 6]), KINDS[seed % len(KINDS)]
    plant = random_plant(rng, kind == "positive")
    x, gamma = cp.Variable(), cp.Variable()
    peak, band, (n, m) = plant.peak(), plant.band, plant.B.shape

    def least(objective, constraints, *rest):
        return Posed(cp.Problem(cp.Minimize(objective), constraints), *rest)

    def bounded(gain, level):
        return lmi.bounded_real(plant.system(gain), level, band)

    if kind == "gain":
        return least(gamma, bounded(1, gamma), peak, lambda: gain_margin(peak, gamma.value))
    if kind == "scale":
        level = 10 ** rng.uniform(-3, 3)
        return least(
            -x, bounded(x, level), -level / peak, lambda: gain_margin(abs(x.value) * peak, level)
        )
    if kind == "shared":
        other = random_plant(rng)
        other = other._replace(outputs=other.outputs / other.peak() * peak * rng.uniform(0.1, 10))
        second = other.peak()
        both = bounded(x, gamma) + lmi.bounded_real(other.system(1 - x), gamma, other.band)

        def margin():
            return gain_margin(max(abs(x.value) * peak, abs(1 - x.value) * second), gamma.value)

        return least(gamma, both, 1 / (1 / peak + 1 / second), margin)
    inputs = np.eye(m, n + m, n)
    if kind == "positive":
        passive = lmi.positive_real(plant.system(plus=x * np.eye(m)), band)

        def margin():
            power = inputs.T @ (plant.outputs + x.value * inputs)
            return plant.margin_of(power + power.T)

        return least(x, passive, -plant.least_real_part(), margin, 1e-3 * peak)
    if kind == "form":
        M = x * (inputs.T @ inputs) - plant.outputs.T @ plant.outputs
        stated = lmi.kyp(plant.A, plant.B, M, band, plant.dt)
        return least(x, stated, peak**2, lambda: plant.margin_of(M.value))
    share = rng.choice([-1, 1]) * 10 ** rng.uniform(-3, -1)
    level = peak * (1 + share)
    return least(
        -x,
        [*bounded(x, level), x >= 1],
        -1 - share if share > 0 else np.inf,
        lambda: gain_margin(abs(x.value) * peak, level),
    )


def quietly(problem, **way):
    """The status."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            problem.solve(**way)
        except cp.SolverError:
            return "error"
    return problem.status


def kyp_faults(seed):
    problem, value, _, scale = random_delicate(seed)
    status = quietly(problem, method="kyp")
    if status not in ("optimal", "infeasible", "unbounded"):
        return ["not settled"]
    if (status == "optimal") != np.isfinite(value) or status == "unbounded":
        return ["a false verdict"]
    wrong = status == "optimal" and abs(problem.value - value) > 1e-5 * max(abs(value), scale)
    return ["wrong, and called optimal"] if wrong else []


def check_faults(seed):
    """Whether `check` agrees with the judge on the answers of general solvers, right or wrong."""
    problem, _, margin, _ = random_delicate(seed)
    faults = []
    for way in ({"solver": "CLARABEL"}, {"solver": "SCS", "max_iters": 2000}):
        try:
            status = quietly(problem, **way)
        except BaseException as error:  # Clarabel can panic
            if "Panic" not in type(error).__name__:
                raise
            continue
        if status.startswith("optimal"):
            report, true = lmi.check(problem), margin()
            ours = min(row.margin for row in report)
            if report.holds != (true >= -1e-6) and abs(ours - true) > 1e-7:
                is_unsure = any(row.verdict == "cannot tell" for row in report)
                faults.append("cannot tell" if is_unsure else f"differs after {way['solver']}")
    return faults


def bisect_faults(seed):
    """A least gain, a least ratio whose level multiplies a variable, or a multiplier's slope."""
    rng = np.random.default_rng([seed, 7])
    solver, kind = ("kyp", "clarabel")[seed % 2], seed // 2 % 3
    plant = random_plant(rng, square=True)
    x, unit, m = cp.Variable(), 10 ** rng.uniform(-8, 8), plant.B.shape[1]
    true = plant.peak()
    if kind == 2 and (needed := -plant.least_real_part()) > 1e-3 * true:
        true = needed

    def constraints_at(level):
        if kind == 0:
            return lmi.bounded_real(plant.system(), level, plant.band)
        if true != needed if kind == 2 else True:
            return [*lmi.bounded_real(plant.system(x), level * x, plant.band), x >= unit]
        passive = lmi.positive_real(plant.system(plus=level * np.eye(m)) * (unit - x), plant.band)
        return [*passive, x >= 0, x <= unit * (1 - 1e-6)]

    found = lmi.bisect(constraints_at, true * rng.choice([0, 0.3]), true * 7, solver=solver)
    wrong = {
        "a level under the true one": found.gamma < true * (1 - 1e-8),
        "a bound over the true level": found.lower_bound > true * (1 + 1e-6),
        "not optimal": found.status != "optimal",
    }
    return [name for name, value in wrong.items() if value]
