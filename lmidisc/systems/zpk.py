"""Zeros, poles and gain, and their conversion to and from state space.

SciPy converts through polynomials, which cannot hold clustered roots.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.systems.statespace import StateSpace, Triangular, equilibrated, series, static

EPS = np.finfo(float).eps
BEYOND_ROOTS = 1e4  # how far past its slowest and its fastest root a model is compared
NEAR_AXIS = np.exp(1.47j)  # a direction in s
Roots = tuple[complex, ...]


class Zpk(NamedTuple):
    """The real system gain · Π(λ − zeros) / Π(λ − poles), in SciPy's order."""

    zeros: Roots
    poles: Roots
    gain: float

    def at(self, points: ArrayLike) -> Array:
        """The value at each complex point: s = jω for an analog model."""
        z = np.asarray(points, complex)[..., None]
        with np.errstate(all="ignore"):  # logarithms, so that high orders do not overflow
            logs = np.log(z - self.zeros).sum(-1) - np.log(z - self.poles).sum(-1)
            return np.sign(self.gain) * np.exp(logs + np.log(abs(self.gain)))

    def in_periods(self, h: float) -> "Zpk":
        """The analog model with time counted in units of h."""
        gain = self.gain
        for _ in range(len(self.poles) - len(self.zeros)):
            gain *= h
        for _ in range(len(self.zeros) - len(self.poles)):
            gain /= h
        return Zpk(tuple(z * h for z in self.zeros), tuple(p * h for p in self.poles), gain)

    def cancelled(self, among: Iterable[complex]) -> "Zpk":
        """The model without those of the poles `among` that a zero cancels exactly."""
        zeros = list(self.zeros)
        poles = list(self.poles)
        for pole in among:
            for zero in [z for z in zeros if abs(z - pole) <= 8 * EPS * abs(pole)][:1]:
                zeros.remove(zero)
                poles.remove(pole)
        return Zpk(tuple(zeros), tuple(poles), self.gain)

    def __str__(self) -> str:
        return f"gain {self.gain:.4g}, zeros {_listed(self.zeros)}, poles {_listed(self.poles)}"


WIRE = Zpk((), (), 1.0)


def root_text(root: complex) -> str:
    """A root, or its conjugate pair, in a few digits."""
    return f"{root.real + 0:.4g}" + (f"±{abs(root.imag):.4g}j" if root.imag else "")


def _listed(roots: Roots) -> str:
    return "[" + ", ".join(root_text(root) for root in roots if root.imag >= 0) + "]"


def conjugate_pairs(roots: ArrayLike) -> Roots:
    """Roots of a real polynomial, sorted and made exactly conjugate."""
    values = np.asarray(roots, complex).ravel()
    real = abs(values.imag) <= 1e-12 * abs(values)
    upper = np.sort(values[~real & (values.imag > 0)])
    ordered = np.r_[np.sort(values[real].real), np.column_stack([upper, upper.conj()]).ravel()]
    return tuple(complex(root) for root in ordered)


def product(parts: Sequence[Zpk]) -> Zpk:
    """Models in series."""
    return Zpk(
        conjugate_pairs([zero for part in parts for zero in part.zeros]),
        conjugate_pairs([pole for part in parts for pole in part.poles]),
        float(np.prod([part.gain for part in parts])),
    )


def probe_points(poles: ArrayLike, discrete: bool) -> Array:
    """Points on the frequency axis that show a system's rough shape and miss its poles."""
    roots = np.asarray(poles, complex)
    if discrete:
        angles = np.r_[abs(np.angle(roots)), abs(1 - roots)] * 1.0001
        even = np.linspace(1e-6, 3.1415, 33 + min(2 * len(roots), 700))
        return np.exp(1j * np.r_[even, angles[angles > 0]])
    sizes = abs(roots[roots != 0]) if roots.any() else np.ones(1)
    return 1j * np.r_[np.geomspace(sizes.min() / 100, sizes.max() * 100, 33), sizes] * 1.0001


def wide_points(roots: ArrayLike, discrete: bool) -> Array:
    """Points from far under the slowest root to far over the fastest, in s or in z − 1.

    They lie a little off the frequency axis, and so keep clear of the roots on it.
    """
    sizes = abs(np.asarray(roots, complex) - discrete)
    sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
    top = 3.0 if discrete else BEYOND_ROOTS * sizes.max()
    bottom = min(sizes.min(), top) / BEYOND_ROOTS
    points = NEAR_AXIS * np.geomspace(bottom, top, 2 + int(2 * np.log10(top / bottom)))
    return np.exp(points) if discrete else points


def _grouped(model: Zpk) -> list[tuple[list[complex], list[complex]]]:
    """Split the roots into real sections of first or second order, zeros beside near poles."""
    pairs = [p for p in model.poles if p.imag > 0]
    singles = [p for p in model.poles if p.imag == 0]
    groups = []

    def take(pool: list[complex], near: complex) -> complex:
        return pool.pop(int(np.argmin(abs(np.array(pool) - near))))

    every = np.array(model.poles)
    by_closeness = sorted(model.zeros, key=lambda z: abs(every - z).min())
    for zero in (z for z in by_closeness if z.imag > 0):
        if pairs:
            pole = take(pairs, zero)
            poles = [pole, pole.conjugate()]
        else:
            poles = [take(singles, zero), take(singles, zero)]
        groups.append(([zero, zero.conjugate()], poles))
    groups += [([], [p, p.conjugate()]) for p in pairs] + [([], [p]) for p in singles]
    for zero in (z for z in by_closeness if z.imag == 0):
        free = [group for group in groups if len(group[0]) < len(group[1])]
        min(free, key=lambda group: abs(group[1][0] - zero))[0].append(zero)
    return groups


def _sections(model: Zpk, discrete: bool) -> list[Zpk]:
    """Factors of first and second order, for a proper model with at least one pole.

    They are ordered so that no partial product has a large dynamic range, and scaled so that
    each partial product but the whole peaks near one.
    """
    pool = [Zpk(tuple(zeros), tuple(poles), 1.0) for zeros, poles in _grouped(model)]
    if len(pool) == 1:
        return [pool[0]._replace(gain=model.gain)]
    points = probe_points(model.poles, discrete)
    logs = np.log(np.fmin([abs(section.at(points)) for section in pool], 1e30) + 1e-300)
    before = np.zeros(len(points))
    after = logs.sum(0)
    taken = 0.0
    result = []
    while pool:
        best = int(np.argmin((before + logs).max(1) + (after - logs).max(1)))
        before = before + logs[best]
        after = after - logs[best]
        peak = before.max()
        if len(pool) > 1:
            gain = np.exp(taken - peak)
        else:
            gain = model.gain and np.sign(model.gain) * np.exp(np.log(abs(model.gain)) + taken)
        result.append(pool.pop(best)._replace(gain=float(gain)))
        logs = np.delete(logs, best, 0)
        taken = peak
    return result


def _realized(section: Zpk, discrete: bool) -> StateSpace:
    """One section in real Schur form."""
    first = section.poles[0]
    last = section.poles[-1]
    rate = max(max(abs(p.imag), abs(1 - abs(p) if discrete else p.real)) for p in section.poles)
    rate = rate or 1.0
    n = len(section.poles)
    # Polynomials of degree two at most, in λ − Re p so that nothing cancels.
    numerator = np.zeros(n + 1)
    numerator[n - len(section.zeros) :] = np.poly(np.array(section.zeros) - first.real).real
    rest = numerator[1:] - numerator[0] * np.poly(np.array(section.poles) - first.real).real[1:]
    if n == 1:
        A = np.array([[first.real]])
        B = np.array([[rate]])
        C = rest[None] / rate
    else:
        A = np.array([[first.real, rate], [-(first.imag**2) / rate, last.real]])
        B = np.array([[0.0], [rate]])
        C = np.array([[rest[1] / rate, rest[0]]]) / rate
    return StateSpace(A, B, section.gain * C, section.gain * numerator[:1, None])


def cascade(model: Zpk, discrete: bool = False) -> StateSpace:
    """A well-scaled realization whose A is in real Schur form."""
    if not model.poles:
        return static(np.array([[model.gain]]))
    system = static(np.ones((1, 1)))
    for section in _sections(model, discrete):
        system = series(system, _realized(section, discrete))
    return system


def _relative_degree(system: StateSpace) -> int | None:
    """The index of the first Markov parameter that is more than rounding; None if none is."""
    A, B, C, D = system
    if D.item():
        return 0
    size = abs(A).sum(1).max(initial=0.0) or 1.0
    column = B
    bound = abs(B)
    for k in range(system.order):
        if abs((C @ column).item()) > 16 * (k + 1) * EPS * (abs(C) @ bound).item():
            return k + 1
        column = A @ column / size
        bound = abs(A) @ bound / size
    return None


def finite_zeros(system: StateSpace, degree: int) -> Array:
    """Deflate `degree` zeros at infinity by rotations, then solve the system pencil."""
    A, B, C, D = system
    for _ in range(degree):
        Q = np.linalg.qr(C.T, mode="complete")[0]
        A = Q.T @ A @ Q
        B = Q.T @ B
        D = B[:1]
        C = A[:1, 1:]
        B = B[1:]
        A = A[1:, 1:]
    n = len(A)
    if n == 0:
        return np.zeros(0)
    size = abs(A).max() or 1.0
    into = size / (abs(B).max() or 1.0)
    out = size / (abs(C).max() or 1.0)
    pencil = np.block([[A, B * into], [C * out, D * into * out]])
    null = np.linalg.qr(pencil[-1:].T, mode="complete")[0][:, 1:]
    alpha, beta = linalg.eigvals(pencil[:n] @ null, null[:n], homogeneous_eigvals=True)
    finite = abs(alpha) * EPS < abs(beta) * size
    return alpha[finite] / beta[finite]


def roots_of(system: StateSpace, discrete: bool, poles: Array | None = None) -> Zpk:
    """Zeros, poles and gain of a SISO system; pass `poles` where they are known exactly."""
    system = equilibrated(system)
    if poles is None:
        poles = np.linalg.eigvals(system.A)
    degree = _relative_degree(system)
    if degree is None:
        return Zpk((), conjugate_pairs(poles), 0.0)
    # Slow discrete systems crowd around z = 1; shifting keeps their digits.
    shift = 1.0 if discrete and len(poles) and abs(poles - 1).max() < 0.5 else 0.0
    shifted = system._replace(A=system.A - shift * np.eye(system.order))
    zeros = finite_zeros(equilibrated(shifted), degree) + shift
    shape = Zpk(conjugate_pairs(zeros), conjugate_pairs(poles), 1.0)
    points = probe_points(poles, discrete)
    values = Triangular(system).response(points)[:, 0, 0]
    strong = np.argsort(abs(values))[-max(1, len(points) // 8) :]
    return shape._replace(gain=float(np.median((values[strong] / shape.at(points[strong])).real)))
