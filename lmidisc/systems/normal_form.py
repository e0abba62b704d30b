"""Coordinates in which a frequency-domain inequality is well conditioned.

The inequality is v* M v ≥ 0 for v = [(zI − A)⁻¹ B; I], on the unit circle or a part of it. Each
step here replaces v by T v̂, where v̂ belongs to another (A, B), and so changes only M, to Tᵀ M T.
The steps act on the system whose output is v, so that its [C D] is T. At the end:

- time is discrete, and a band is |θ| ≤ θ₀;
- every state is reachable, and the rows of [A B] are orthonormal;
- the identity is the covariance of v̂ for an input whose power lies in the band.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.clock import Clock
from lmidisc.base.errors import SolverError
from lmidisc.systems.balancing import gramian_factor, triangle
from lmidisc.systems.modes import parallel, reachable_part, split
from lmidisc.systems.peak import Axis
from lmidisc.systems.statespace import (
    StateSpace,
    Triangular,
    equilibrated,
    real_matrix,
    spectral_radius,
)

REACHED = 1e-12  # of the best-reached direction: a weaker one is rounding, and is dropped
NORMAL = 1e-12  # rows this near to orthonormal are left as they are, and so stay sparse
# A pole this near to the circle gets a feedback, like an unstable one. No other should: |w|² at its
# peak would be lost in rounding, and the LMI as a general solver gets it would be infeasible.
MARGINAL = 1e-12
AT_ORIGIN = 1e-13  # of the size of A: a continuous pole that sets no rate
CLUSTER = 3e-3  # and so do those this near, into which rounding splits a multiple one
GAIN = 1e-6  # of the white noise in each pass over a band
WHITE = 0.01  # the least singular value at which one more pass ends the whitening
MOST_PASSES = 300


class NormalForm(NamedTuple):
    """F = [A B], and θ₀ as `edge` if there is a band. M becomes Σ Tᵀ M T over the `congruences`.

    For `substitution` = [[a, b], [c, d]], the given frequency variable is (a ζ + b)/(c ζ + d). A
    band amid the axis is turned to zero. That makes the system complex, if it was not, and it is
    then written as a real one of twice the size. The two congruences give Re v and Im v.
    """

    F: Array
    congruences: list[Array]
    substitution: Array
    edge: float | None = None

    @property
    def system(self) -> StateSpace:
        """Its outputs are the congruences, one above the other."""
        n = len(self.F)
        return StateSpace(*np.hsplit(self.F, [n]), *np.hsplit(np.vstack(self.congruences), [n]))

    def with_system(self, system: StateSpace) -> "NormalForm":
        """After a step on `system`."""
        congruences = np.vsplit(np.hstack([system.C, system.D]), len(self.congruences))
        return self._replace(F=np.hstack([system.A, system.B]), congruences=congruences)

    @property
    def cosine(self) -> float | None:
        """cos θ₀."""
        return None if self.edge is None else float(np.cos(self.edge))

    @property
    def doubling(self) -> Array:
        """The signals of the doubled system are this column times the given ones."""
        return (
            np.array([[1], [-1j]]) / np.sqrt(2) if len(self.congruences) == 2 else np.ones((1, 1))
        )

    def signals(self, points: Array) -> Array:
        """The v̂ that stand for v at these values of z or s, as (points, side, given inputs)."""
        n, side = self.F.shape
        m = (side - n) // len(self.congruences)
        (a, b), (c, d) = self.substitution
        finite = np.isfinite(points)
        z = np.where(finite, points, 1)
        zeta = np.where(finite, d * z - b, d) / np.where(finite, a - c * z, -c)
        v = Triangular(_with_signals(self.F[:, :n], self.F[:, n:])).response(zeta)
        inputs = np.vstack([T[-m:] for T in self.congruences]) @ v
        return np.asarray(v @ np.linalg.pinv(inputs, 0.0) @ np.kron(self.doubling, np.eye(m)))


def _with_signals(A: Array, B: Array) -> StateSpace:
    """The system whose output is v."""
    n, m = B.shape
    return StateSpace(A, B, np.eye(n + m, n), np.eye(n + m, m, -n))


def _warped(system: StateSpace, a: float, b: float, c: float, d: float) -> StateSpace:
    """Substitute (a ζ + b)/(c ζ + d) for the frequency variable. The outputs do not change.

    The new state is (a I − c A) x − c B w.
    """
    A, B, C, D = system
    identity = np.eye(len(A))
    inverse = np.linalg.inv(a * identity - c * A)
    following = (d * A - b * identity) @ inverse
    return StateSpace(following, d * B + c * following @ B, C @ inverse, D + c * C @ inverse @ B)


def _discrete(system: StateSpace, band: Array | None) -> tuple[StateSpace, Array | None, float]:
    """By the Cayley map s = rate (ζ − 1)/(ζ + 1), at a rate amid the poles or the band."""
    poles = np.linalg.eigvals(system.A)
    sizes = abs(poles)[abs(poles) > AT_ORIGIN * abs(system.A).max(initial=0.0)]
    if band is not None and (is_inner := np.isfinite(band) & (band != 0)).any():
        sizes = abs(band[is_inner])
    usual = float(np.sqrt(sizes.min() * sizes.max())) if sizes.size else 1.0
    rates = usual * np.array([1, 1.3, 0.7, 1.7])  # one of them is far from every unstable pole
    rate = max(rates, key=lambda r: min(abs(poles / r - 1).min(initial=1.0), 0.1))
    angles = None if band is None else 2 * np.arctan(band / rate)
    return _warped(system, rate, -rate, 1, 1), angles, rate


def _stabilized(system: StateSpace) -> StateSpace:
    """With w = K x + ŵ, and without the unstable modes that no input reaches."""
    if spectral_radius(system.A) < 1 - MARGINAL:
        return system
    lasting, rest = split(equilibrated(system), lambda pole: abs(pole) > 1 - CLUSTER)
    lasting = lasting._replace(
        B=np.where(abs(lasting.B) > REACHED * abs(equilibrated(system).B).max(), lasting.B, 0)
    )
    lasting = reachable_part(lasting, 1.0)
    A, B, C, D = parallel(lasting, rest)
    K = np.zeros(B.T.shape)
    if count := lasting.order:
        size = np.linalg.norm(lasting.B, 2)
        inputs = lasting.B / size
        identity = np.eye(B.shape[1])
        X = linalg.solve_discrete_are(lasting.A, inputs, np.eye(count) / 10, identity)
        K[:, :count] = (
            -np.linalg.solve(identity + inputs.T @ X @ inputs, inputs.T @ X @ lasting.A) / size
        )
    return StateSpace(A + B @ K, B, C + D @ K, D)


def _whitened(system: StateSpace, left: Array, T: Array) -> StateSpace:
    """In the coordinates v = T v̂, with x̂ = left x; the strongest states come first.

    Rounding leaves the weak rows a little off orthonormal. Gram–Schmidt in that order mends them,
    and changes each by no more than its weakness hides.
    """
    A, B, C, D = system
    n = len(left)
    Q, R = np.linalg.qr((left @ np.hstack([A, B]) @ T).T)
    F = (Q * np.where(np.diag(R) < 0, -1, 1)).T
    outputs = np.hstack([C, D]) @ T
    return StateSpace(F[:, :n], F[:, n:], outputs[:, :n], outputs[:, n:])


def input_normal(system: StateSpace) -> StateSpace:
    """A stable system with the identity as its controllability Gramian."""
    A, B = system[:2]
    if abs(A @ A.T + B @ B.T - np.eye(len(A))).max(initial=0.0) < NORMAL:
        return system
    factor = gramian_factor(A, B)
    sizes = np.linalg.norm(factor, axis=1)  # so that no state counts as weak for its unit alone
    units = np.where(sizes > 0, sizes, np.inf)
    U, values, _ = np.linalg.svd(factor / units[:, None])
    kept = values > REACHED * values.max()
    right = sizes[:, None] * U[:, kept] * values[kept]
    left = (U[:, kept] / values[kept]).T / units
    return _whitened(system, left, linalg.block_diag(right, np.eye(B.shape[1])))


def _band_nodes(system: StateSpace, edge: float) -> tuple[Array, Array]:
    """Angles that resolve any such system on the band, and the roots of their weights."""
    count = system.order + 8
    crowded = np.cos(np.pi / 2 * (np.arange(count) + 0.5) / count)  # towards the edge
    mesh = Axis(np.linalg.eigvals(system.A).astype(complex)).mesh(2.0)
    theta = np.union1d(2 * np.arcsin(np.sin(edge / 2) * crowded), mesh[mesh < edge])
    return theta, np.sqrt(np.gradient(theta) / edge)


def _band_normal(system: StateSpace, edge: float, clock: Clock) -> StateSpace:
    """Whiten v for an input that is flat on |θ| ≤ edge, and zero beyond.

    On a band the states of a long filter are dependent to hundreds of digits. So each pass adds a
    little white noise, whitens for that, and hands the band's share of the new input to the next.
    """
    n, m = system.B.shape
    theta, factors = _band_nodes(system, edge)
    inputs = factors[:, None, None] * np.eye(m)
    for _ in range(MOST_PASSES):
        if clock.remaining <= 0:
            raise TimeoutError
        states = _with_signals(system.A, system.B)
        samples = Triangular(states).response(np.exp(1j * theta)) @ inputs
        rows = samples.swapaxes(1, 2).reshape(-1, n + m)
        R = triangle(np.vstack([rows.real, rows.imag]))
        last = np.linalg.svd(R, compute_uv=False)[-1] > WHITE
        T = (R if last else triangle(np.vstack([R, GAIN * np.eye(n + m)]))).T
        U, values, Vt = np.linalg.svd(T[:n, :n])
        T[:, :n] = T[:, :n] @ Vt.T
        system = _whitened(system, (U / values).T, T)
        if last:
            return system
        inputs = np.linalg.inv(T)[n:] @ samples
    raise SolverError("the band is too narrow for so many states; widen it, or reduce the system")


def _turned(system: StateSpace, band: Array | None, substitution: Array) -> NormalForm:
    """The complex system at z e^(jθ), for the middle θ of the band, as a real one."""
    A, B, C, D = system
    low, high = (-np.pi, np.pi) if band is None else band
    turn = np.exp(0.5j * (low + high))
    F = np.hstack([real_matrix(A / turn), real_matrix(B / turn)])
    congruences = np.vsplit(np.hstack([real_matrix(C), real_matrix(D)]), 2)
    edge = (high - low) / 2 if band is not None and system.order else None
    return NormalForm(F, congruences, substitution @ np.diag([turn, 1]), edge)


def _lowered(system: StateSpace, band: Array | None, substitution: Array) -> NormalForm:
    """For real data, with any band moved to |θ| ≤ θ₀. This keeps a sparse system sparse."""
    F = np.hstack([system.A, system.B])
    congruences = [np.hstack([system.C, system.D])]
    if band is None or not system.order:
        return NormalForm(F, congruences, substitution)
    low, high = band
    if low == 0:
        return NormalForm(F, congruences, substitution, high)
    if high >= np.pi:  # z → −z makes a high band a low one
        return NormalForm(-F, congruences, substitution @ np.diag([-1, 1]), np.pi - low)
    return _turned(system, band, substitution)


def whitened_on_band(form: NormalForm, clock: Clock) -> NormalForm:
    """The last step, for a form with a band. It raises `TimeoutError` if the clock runs out."""
    system = form.system
    edge = form.edge or np.pi
    substitution = form.substitution
    if edge < np.pi / 2:  # an all-pass substitution stretches a narrow band over half the circle
        alpha = np.tan(np.pi / 4 - edge / 2)
        system = input_normal(_warped(system, 1, alpha, alpha, 1))
        substitution = substitution @ [[1, alpha], [alpha, 1]]
        edge = np.pi / 2
    form = form._replace(substitution=substitution, edge=edge)
    return form.with_system(_band_normal(system, edge, clock))


def _stable_and_normal(system: StateSpace) -> StateSpace:
    system = _stabilized(system)
    try:
        return input_normal(system)
    except SolverError:  # rounding can make a companion form's powers grow; not a Schur form's
        T, Q = linalg.schur(system.A)
        return input_normal(_stabilized(StateSpace(T, Q.T @ system.B, system.C @ Q, system.D)))


def sparse_form(A: Array, B: Array, band: Array | None, is_complex: bool) -> NormalForm:
    """For a shift register, which is normal already but for the last step. That would fill it."""
    return (_turned if is_complex else _lowered)(_with_signals(A, B), band, np.eye(2))


def normal_form(
    A: Array, B: Array, band: Array | None, discrete: bool, is_complex: bool
) -> NormalForm:
    """For a band (low, high) in radians a sample, or in rad/s if not `discrete`, or for none.

    If any of the block's data `is_complex`, the band may start below 0, and has no mirror image.
    """
    system = _with_signals(A, B)
    substitution = np.eye(2)
    if not discrete:
        system, band, rate = _discrete(equilibrated(system, by_outputs=False), band)
        substitution = np.array([[rate, -rate], [1, 1]])
    if is_complex:
        form = _turned(system, band, substitution)
        form = form.with_system(_stable_and_normal(form.system))
    else:
        form = _lowered(_stable_and_normal(system), band, substitution)
    return form if form.edge is None or not len(form.F) else whitened_on_band(form, Clock())
