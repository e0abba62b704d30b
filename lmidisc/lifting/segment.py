"""A continuous system over one stretch of time, as finite matrices in orthonormal bases.

A short stretch is expanded in Legendre polynomials. Longer ones are joined from halves and
compressed, so that fast poles cost only the logarithm of their speed.

Over [0, T], the system ẋ = A x + B w, e = C x is four operators:

    x(T) = e^(AT) x(0) + ∫ e^(A(T−τ)) B w(τ) dτ,
    e(t) = C e^(At) x(0) + ∫₀ᵗ C e^(A(t−τ)) B w(τ) dτ.

Let S be integration from 0 on [0, 1], as a matrix in orthonormal Legendre polynomials, of which the
first is the constant 1. Convolving with tᵏ/k! is Sᵏ⁺¹, so with Mₖ = (A T)ᵏ the series are

    E = Σ (Sᵏ⁻¹)₀₀ Mₖ (k ≥ 1),   B = √T Σ (Sᵏ)₀• ⊗ Mₖ B,   C = √T Σ (Sᵏ)•₀ ⊗ C Mₖ,
    D = T Σ Sᵏ⁺¹ ⊗ C Mₖ B.

The bases are orthonormal, so the energy of a signal is the squared norm of its coefficients.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.systems.balancing import narrowed
from lmidisc.systems.statespace import StateSpace

REACH = 4.0  # the largest ‖A‖ · duration that is expanded directly; the series cancels e⁴ at most
TERMS = 36  # of the exponential series: 4³⁶/36! is 1e-20
MAX_DEGREE = 20  # of the polynomials: what REACH needs to meet TAIL
TAIL = 1e-7  # the first coefficient left out; a norm loses its square
ACCURACY = 1e-8  # relative loss of norm allowed in one compression
RANK = 1e-14  # singular values of unit columns under this are rounding
# Where γ is sampled, over the largest S: closely near one, where 1/(γ² − S²) changes fastest.
LEVELS = (1 + 1e-6, 1 + 1e-4, 1.003, 1.03, 1.2, 2, 5)
SMALL = 48  # rows or columns of D up to which carrying them is cheaper than compressing


class Segment(NamedTuple):
    """x(end) = x(0) + E x(0) + B w, and the output is C x(0) + D w.

    w and the output are coefficients in orthonormal bases. The first `held` rows are the
    coefficients of the constant on each hold interval. Keeping E = Φ − I keeps slow poles exact.
    `lost` is the squared Frobenius norm of what was left out of D. No worst case uses that, but
    white noise does.
    """

    E: Array
    B: Array
    C: Array
    D: Array
    held: int
    lost: float = 0.0

    @property
    def A(self) -> Array:
        """The transition matrix."""
        return self.E + np.eye(len(self.E))


@cache
def _integration_powers() -> Array:
    """The powers of the integration operator on [0, 1], in orthonormal Legendre polynomials.

    It is tridiagonal, because (2k + 1) Pₖ is the derivative of Pₖ₊₁ − Pₖ₋₁.
    """
    size = MAX_DEGREE + TERMS
    k = np.arange(1, size)
    band = 0.5 / np.sqrt(4.0 * k**2 - 1)
    S = np.diag(band, -1) - np.diag(band, 1)
    S[0, 0] = 0.5
    powers = [np.eye(size)]
    for _ in range(TERMS):
        powers.append(S @ powers[-1])
    return np.array(powers)[:, :MAX_DEGREE, :MAX_DEGREE]


@cache
def _moments() -> Array:
    """∫₀¹ (1 − t) tᵏ⁺ˡ dt / (k! l!), by which a series gives ‖D‖² = ∫ (T − t) ‖C e^(At) B‖² dt."""
    k = np.arange(TERMS)
    factorials = np.cumprod(np.maximum(k, 1.0))
    powers = np.add.outer(k, k)
    return np.asarray(1 / ((powers + 1) * (powers + 2) * np.outer(factorials, factorials)))


def _expanded(system: StateSpace, duration: float, speed: float) -> Segment:
    """Project a system on Legendre polynomials, by its exponential series."""
    # The q-th coefficient of e^(jωt) is about (ωT/4)^q / q!, and a norm loses its square.
    # Worst-case signals hold no frequency above twice the poles, or the sampling frequency.
    x = max(2 * speed, 2 * np.pi) * duration / 4
    q = next(q for q in range(2, MAX_DEGREE + 1) if x**q / math.factorial(q) < TAIL)
    S = _integration_powers()[:, :q, :q]
    A, B, C, direct = system
    powers = [np.eye(len(A))]
    for _ in range(TERMS - 1):
        powers.append(powers[-1] @ A * duration)
    P = np.array(powers)
    root = np.sqrt(duration)
    markov = C @ P @ B
    D = np.einsum("kij,kab->iajb", S[1:], markov) * duration
    whole = duration**2 * np.sum(_moments() * np.einsum("kab,lab->kl", markov, markov))
    return Segment(
        np.tensordot(S[: TERMS - 1, 0, 0], P[1:], 1),
        np.einsum("kj,knb->njb", S[:-1, 0], P @ B).reshape(len(A), -1) * root,
        np.einsum("ki,kan->ian", S[:-1, :, 0], C @ P).reshape(-1, len(A)) * root,
        D.reshape(q * len(C), -1) + (np.kron(np.eye(q), direct) if direct.any() else 0),
        len(C),
        max(float(whole - np.sum(D**2)), 0.0),
    )


def joined(first: Segment, second: Segment) -> Segment:
    """`first`, then `second`, with the held rows of both on top.

    A = A₂ A₁,   B = [A₂ B₁, B₂],   C = [C₁; C₂ A₁],   D = [D₁, 0; C₂ B₁, D₂].
    """
    C = np.vstack([first.C, second.C @ first.A])
    rows, columns = first.D.shape
    D = np.zeros(np.add(first.D.shape, second.D.shape))
    D[:rows, :columns] = first.D
    D[rows:, columns:] = second.D
    D[rows:, :columns] = second.C @ first.B
    order = np.r_[: first.held, rows : rows + second.held, first.held : rows]
    order = np.r_[order, rows + second.held : len(D)]
    return Segment(
        first.E + second.E + second.E @ first.E,
        np.hstack([second.A @ first.B, second.B]),
        C[order],
        D[order],
        first.held + second.held,
        first.lost + second.lost,
    )


def _with_wider_hold(segment: Segment, weights: Array) -> Segment:
    """Merge the hold intervals, whose lengths are in proportion to `weights`², into one."""
    each = segment.held // len(weights)
    rotation = np.linalg.qr(weights[:, None], mode="complete")[0].T
    rotation = np.kron(rotation * np.sign(rotation[0, 0]), np.eye(each))
    C, D = (np.vstack([rotation @ M[: segment.held], M[segment.held :]]) for M in segment[2:4])
    return segment._replace(C=C, D=D, held=each)


def _span(M: Array) -> tuple[Array, Array]:
    """Orthonormal bases of the range of M, each column taken at unit size, and of the rest."""
    U, values, _ = np.linalg.svd(M / np.maximum(np.linalg.norm(M, axis=0), 1e-300))
    rank = int(np.sum(values > RANK))
    return U[:, :rank], U[:, rank:]


def compressed(segment: Segment, level: float = 0.0, accuracy: float = ACCURACY) -> Segment:
    """Drop the input directions that no worst-case input uses, for any norm γ ≥ `level`.

    Inputs that move the state are all kept. The others act through D₂ = U S Vᵀ alone, and a
    worst-case input holds V S (γ² − S²)⁻¹ Uᵀ e of them, where e is the output due to the state,
    the hold and the kept inputs. That family is sampled over γ and its leading directions kept.
    """
    E, B, C, D, held, lost = segment
    moving, idle = _span(B.T)
    basis = moving
    if idle.size and (D @ idle).any():
        U, S, Vt = np.linalg.svd(D @ idle, full_matrices=False)
        drive = U.T @ _span(np.hstack([C, D @ moving, np.eye(len(D), held)]))[0]
        samples = [np.eye(len(S), 1) * (S[0] / max(level, S[0])) ** 2]
        for gamma in {max(level, S[0] * r) for r in LEVELS}:
            samples.append((gamma * S / (gamma**2 - S**2))[:, None] * drive)
            samples[-1] /= max(1.0, np.linalg.norm(samples[-1], axis=0).max())
        W, weights, _ = np.linalg.svd(narrowed(np.hstack(samples)), full_matrices=False)
        basis = np.hstack([moving, idle @ Vt.T @ W[:, weights**2 > accuracy]])
    outputs = np.hstack([C, D @ basis])
    outputs = np.vstack([outputs[:held], narrowed(outputs[held:].T).T])
    lost += float(np.sum((D - D @ basis @ basis.T) ** 2))
    return Segment(E, B @ basis, outputs[:, : len(E)], outputs[:, len(E) :], held, lost)


def _kept_small(segment: Segment) -> Segment:
    return compressed(segment) if max(segment.D.shape) > SMALL else segment


def repeated(segment: Segment, count: int, compress: bool = True) -> Segment:
    """`count` copies of a segment in a row."""
    if count == 1:
        return segment
    half = repeated(segment, count // 2, compress)
    whole = joined(half, half)
    if count % 2:
        whole = joined(whole, segment)
    return _kept_small(whole) if compress else whole


def under_one_hold(segment: Segment, count: int) -> Segment:
    """`count` copies of a segment in a row, as a single hold interval."""
    if count == 1:
        return segment
    half = under_one_hold(segment, count // 2)
    whole = _with_wider_hold(joined(half, half), np.ones(2))
    if count % 2:
        whole = _with_wider_hold(joined(whole, segment), np.sqrt([count - 1, 1]))
    return _kept_small(whole)


def one_hold(first: Segment, second: Segment, durations: tuple[float, float]) -> Segment:
    """`first`, then `second`, as a single hold interval if they have held rows."""
    whole = joined(first, second)
    if first.held and second.held:
        whole = _with_wider_hold(whole, np.sqrt(durations))
    return _kept_small(whole)


def in_turn(segments: Sequence[Segment], compress: bool = True) -> Segment:
    """These in a row. Where one object comes several times running, that is quicker."""
    runs = [list(run) for _, run in groupby(segments, id)]
    whole, *others = (repeated(run[0], len(run), compress) for run in runs)
    for segment in others:
        whole = joined(whole, segment)
        whole = _kept_small(whole) if compress else whole
    return whole


def _short(system: StateSpace, duration: float) -> tuple[Segment, int]:
    """A stretch that is short enough to expand, and how many of them make up `duration`."""
    speed = float(np.linalg.norm(system.A, 2))
    count = 2 ** math.ceil(math.log2(max(speed * duration / REACH, 1)))
    return _expanded(system, duration / count, speed), count


def hold_interval(system: StateSpace, duration: float) -> Segment:
    """A strictly proper continuous system over one hold interval."""
    return under_one_hold(*_short(system, duration))


def stretch(system: StateSpace, duration: float) -> Segment:
    """Any continuous system over a stretch of time, with no held rows."""
    first, count = _short(system, duration)
    return repeated(first._replace(held=0), count)


def holding(segment: Segment, reach: Array) -> tuple[Segment, Array]:
    """Turn the first rows so that the held ones span the columns of `reach`; and those columns."""
    rotation, turned = np.linalg.qr(reach, mode="complete")
    rows = len(reach)
    held = min(reach.shape)
    C, D = (np.vstack([rotation.T @ M[:rows], M[rows:]]) for M in (segment.C, segment.D))
    return segment._replace(C=C, D=D, held=held), turned[:held]
