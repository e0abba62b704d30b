"""Seeded models that are hard to read, judged in exact arithmetic on the numbers as given."""

from fractions import Fraction

import control
import numpy as np

from lmidisc import hinfnorm, lmi
from lmidisc.models.reading import analog_system

RIGHT = 1e-8  # of the matrix's norm, at each frequency


def exactly(polynomial, point):
    real, imaginary = Fraction(0), Fraction(0)
    x, y = Fraction(point.real), Fraction(point.imag)
    for coefficient in map(float, polynomial):
        real, imaginary = real * x - imaginary * y + Fraction(coefficient), real * y + imaginary * x
    return complex(real, imaginary)


def responses(G, w):
    entries = [list(zip(*row)) for row in zip(G.num, G.den)]
    return np.array(
        [[[exactly(a, s) / exactly(b, s) for a, b in row] for row in entries] for s in 1j * w]
    )


def random_matrix(seed):
    """Up to 3 × 3, from a few poles over seven decades; and frequencies past them all."""
    rng = np.random.default_rng([seed, 39])
    exponents = rng.integers(-3, 5, 3) if seed % 2 else rng.uniform(-3, 4, 3)
    sizes = 10.0**exponents
    factors = [[1, size] for size in sizes] + [[1, 0]] * (rng.random() < 0.6)
    factors += [[1, 0.6 * sizes[0], sizes[0] ** 2]] * (rng.random() < 0.2)

    def entry():
        top, bottom = np.array([rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 1)]), np.ones(1)
        for k in rng.choice(len(factors), rng.integers(1, 3), replace=False):
            for _ in range(rng.integers(1, 5)):
                bottom = np.polymul(bottom, factors[k])
        for _ in range(min(rng.choice([0, 0, 0, 1, 2]), len(bottom) - 2)):
            top = np.polymul(top, [1, rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 4)])
        return top * (rng.random() < 0.95), bottom

    p, m = rng.integers(1, 4, 2)
    rows = [[entry() for _ in range(m)] for _ in range(p)]
    G = control.tf(*([[each[k] for each in row] for row in rows] for k in (0, 1)))
    return G, np.geomspace(sizes.min() / 1e3, sizes.max() * 1e3, 30)


def error(found, wanted):
    misses, sizes = (np.linalg.norm(M, axis=(1, 2)) for M in (found - wanted, wanted))
    return np.max(misses / np.maximum(sizes, 1e-300))


def by_the_algebra(G):
    rows = [[(a, b) for a, b in zip(*row)] for row in zip(G.num, G.den)]
    return lmi.vstack([lmi.hstack(row) for row in rows])


def matrix_faults(seed):
    """The blocks read it, whole and entry by entry; and no other call refuses it."""
    G, w = random_matrix(seed)
    wanted = responses(G, w)
    faults = [
        f"misread {way}"
        for way, system in (("whole", lmi.vstack([G])), ("by entries", by_the_algebra(G)))
        if not error(system.response(w), wanted) <= RIGHT
    ]
    peak = np.linalg.norm(wanted, 2, (1, 2)).max()
    if hinfnorm(G)[0] < peak * (1 - 1e-6):
        faults.append("a norm under the response")
    reduced = lmi.System(*analog_system(G, "G", minimal=True), dt=0).response(w)
    poles = abs(np.concatenate([np.roots(den) for row in G.den for den in row]))
    felt = w >= (poles[poles > 0].min() / 1e3 if poles.any() else 1e-3)
    if abs(reduced - wanted)[felt].max(initial=0) > 1e-5 * abs(wanted[felt]).max(initial=0):
        faults.append("misread for a design")
    return faults


def tiny_entry_faults(seed):
    """A stable state space in which some entries are from 1e-20 to 1e-300."""
    rng = np.random.default_rng([seed, 40])
    n, (p, m), dt = rng.integers(2, 8), rng.integers(1, 3, 2), seed % 2
    usual = np.tril(rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.5), -1) + np.eye(n, k=-1)
    if seed % 3 == 0:
        usual = usual * 0.1 + 0.05 * rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.3)
    poles = rng.uniform(-0.5, 0.5, n) if seed % 5 else np.zeros(n)
    A = usual + np.diag(poles if dt else poles - 1)
    B, C = (np.eye(n, m), np.eye(p, n, n - p)) if seed % 4 else rng.normal(size=(2, n, n))
    B, C = B[:, :m], C[:p]
    exponent = rng.uniform(20, 300)
    for M in (A, B, C):
        exponents = exponent if seed % 7 < 4 else rng.uniform(20, 300, M.shape)
        M += (M == 0) * (rng.random(M.shape) < 0.5) * 10.0**-exponents
    w = np.r_[0, np.geomspace(0.01, 3, 12)]
    points = np.exp(1j * w) if dt else 1j * w
    wanted = C @ np.linalg.solve(points[:, None, None] * np.eye(n) - A, B[None])
    model = (A, B, C, np.zeros((p, m)), *[1] * dt)
    ways = {"as a System": lmi.System(A, B, C, 0, dt), "as a tuple": lmi.vstack([model])}
    faults = [way for way, G in ways.items() if not error(G.response(w), wanted) <= RIGHT]
    norm = hinfnorm(model)[0]
    if not np.linalg.norm(wanted, 2, (1, 2)).max() * (1 - RIGHT) <= norm < np.inf:
        faults.append("its norm")
    elif seed % 10 == 0 and not lmi.check(lmi.bounded_real(ways["as a System"], 1.001 * norm)):
        faults.append("its check")
    return faults
