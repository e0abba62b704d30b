"""State-space systems: interconnection, frequency response and time response."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.clock import ENTRY, SCHUR, spend

FINEST_TIME = 1e-13  # of a period
PANEL = 16  # rows
CHUNK = 2**21  # complex numbers held at once in a batch over frequencies or times


class StateSpace(NamedTuple):
    """The system C (λI − A)⁻¹ B + D, continuous or discrete."""

    A: Array
    B: Array
    C: Array
    D: Array

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    def transposed(self) -> "StateSpace":
        """The dual system."""
        return StateSpace(self.A.T, self.C.T, self.B.T, self.D.T)

    def projected(self, left: Array, right: Array) -> "StateSpace":
        """The system in the coordinates `left @ x`, where `left @ right` is the identity."""
        return StateSpace(left @ self.A @ right, left @ self.B, self.C @ right, self.D)

    def outputs(self, rows: slice | Array) -> "StateSpace":
        """The system with only these outputs."""
        return StateSpace(self.A, self.B, self.C[rows], self.D[rows])

    def times(self, gain: float | Array) -> "StateSpace":
        """The system with its outputs scaled by a number or a column."""
        return StateSpace(self.A, self.B, gain * self.C, gain * self.D)


def static(D: Array) -> StateSpace:
    """The system with no states and the gain D."""
    return StateSpace(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)


def delay_line(steps: int, width: int = 1) -> StateSpace:
    """The discrete system whose outputs are u[k], u[k−1], …, u[k−steps], each `width` wide."""
    n = steps * width
    C = np.eye(n + width, n, -width)
    D = np.eye(n + width, width)
    return StateSpace(C[:n], D[:n], C, D)


def series(first: StateSpace, second: StateSpace) -> StateSpace:
    """`first`, then `second`. The states of `second` lead, so triangular A stay triangular."""
    n = second.order
    A = np.zeros((n + first.order,) * 2, np.result_type(float, *first, *second))
    A[:n, :n] = second.A
    A[:n, n:] = second.B @ first.C
    A[n:, n:] = first.A
    return StateSpace(
        A,
        np.vstack([second.B @ first.D, first.B]),
        np.hstack([second.C, second.D @ first.C]),
        second.D @ first.D,
    )


def beside(first: StateSpace, second: StateSpace) -> StateSpace:
    """Two systems with separate inputs and outputs, as one."""
    return StateSpace(*(linalg.block_diag(a, b) for a, b in zip(first, second)))


def each_channel(system: StateSpace, channels: int) -> StateSpace:
    """One copy of a system for each channel."""
    return StateSpace(*(np.kron(np.eye(channels), M) for M in system))


def real_matrix(M: Array) -> Array:
    """[[Re M, −Im M], [Im M, Re M]], on the last two axes. It acts on [Re x; Im x] as M on x."""
    return np.block([[M.real, -M.imag], [M.imag, M.real]])


def whole_and_fraction(delay: float) -> tuple[int, float]:
    """A delay in periods as m + f. One within rounding of a whole number is whole."""
    whole = math.floor(delay + 1e-9)
    return whole, delay - whole if delay - whole > 1e-9 else 0.0


def with_delay(system: StateSpace, ncon: int, delay: float) -> StateSpace:
    """A system whose last inputs are u[k − m], and u[k − m − 1] if f > 0, as one of u[k]."""
    whole, fraction = whole_and_fraction(delay)
    line = delay_line(whole + 1 if fraction else whole, ncon).outputs(slice(whole * ncon, None))
    return series(beside(static(np.eye(system.D.shape[1] - len(line.D))), line), system)


def state_scales(A: Array, B: Array, C: Array) -> Array:
    """Powers of two, as the states' units, that even out A, B and C.

    With no output, nothing leads back to the input. A tiny entry would then pull the units apart
    without limit, so the diagonal counts too: a state is left alone once its own pole is the most.
    """
    n = len(A)
    square = np.zeros((n + 1, n + 1))
    square[:n, :n] = abs(A - np.diag(np.diag(A)) if len(C) else A)
    size = abs(A).max(initial=0.0) or 1.0
    for border, port in ((square[:n, n], abs(B).sum(1)), (square[n, :n], abs(C).sum(0))):
        border[:] = port / (port.max(initial=0.0) or 1.0) * size  # the gain must have no effect
    return np.asarray(linalg.lapack.dgebal(square, scale=1, permute=0)[3][:n])


def equilibrated(system: StateSpace, by_outputs: bool = True) -> StateSpace:
    """The same system in those units. If its outputs are the states, it is not `by_outputs`."""
    A, B, C, D = system
    if system.order == 0:
        return system
    scale = state_scales(A, B, C if by_outputs else C[:0])
    return StateSpace(A / scale[:, None] * scale, B / scale[:, None], C * scale, D)


def is_shift_register(A: Array, B: Array) -> bool:
    """Whether the states are the past inputs, the latest first."""
    n, m = B.shape
    delays = np.diagonal(A, -m)
    only_delays = bool(np.all(delays == 1)) and np.count_nonzero(A) == len(delays)
    return bool(only_delays and n % m == 0 and np.array_equal(B, np.eye(n, m)))


def spectral_radius(A: Array) -> float:
    """The largest modulus of an eigenvalue; 0 for an empty matrix."""
    if 0 < len(A) < 32 and A.dtype == float and np.isfinite(A).all():
        real, imaginary, _, _, failed = linalg.lapack.dgeev(A, 0, 0)  # NumPy's wrapper is slower
        if not failed:
            return float(np.hypot(real, imaginary).max())
    spend(SCHUR * len(A) ** 3)
    return float(abs(np.linalg.eigvals(A)).max(initial=0.0))


def is_schur(A: Array) -> bool:
    """Whether A is triangular but for 2×2 blocks, so that its eigenvalues are exact."""
    coupled = np.diag(A, -1) != 0
    return not (np.tril(A, -2).any() or np.any(coupled[:-1] & coupled[1:]))


def step_matrices(A: Array, B: Array, duration: float) -> tuple[Array, Array, Array]:
    """Return (Φ, Γ₀, Γ₁) with x(T) = Φ x(0) + Γ₀ u(0) + Γ₁ (u(T) − u(0)) for linear u."""
    n, m = B.shape
    size = abs(B).max(initial=0.0) * duration or 1.0
    M = np.zeros((n + 2 * m, n + 2 * m))
    M[:n, :n] = A * duration
    M[:n, n : n + m] = B * duration / size
    M[n : n + m, n + m :] = np.eye(m)
    E = linalg.expm(M)[:n]
    if is_schur(A):  # keep real poles exact, above all the integrators
        coupled = np.r_[False, np.diag(A, -1) != 0, False][: n + 1]
        alone = np.flatnonzero(~(coupled[:-1] | coupled[1:]))
        E[alone, alone] = np.exp(A[alone, alone] * duration)
        E[:, :n][np.tril(A == 0, -1)] = 0
    return E[:, :n], E[:, n : n + m] * size, E[:, n + m :] * size


def _weighted_groups(M: Array, weights: Array) -> Array:
    """Σₖ weights[i, k] Mₖ for each i, where M = [M₀, M₁, …]."""
    count, groups = weights.shape
    width = M.shape[1] // groups
    by_group = M.reshape(len(M), groups, width).swapaxes(0, 1).reshape(groups, len(M) * width)
    return np.asarray(weights @ by_group).reshape(count, len(M), width)


class Triangular:
    """A system in complex Schur coordinates, where responses cost O(n²) a point.

    SciPy evaluates state space through polynomials, and simulates it in a Python loop.
    """

    def __init__(self, system: StateSpace) -> None:
        T = system.A
        Q = np.eye(system.order)
        if system.order:
            spend(SCHUR * system.order**3)
            # LAPACK would reorder a real Schur form, and mix states of very different sizes.
            if np.iscomplexobj(T) or not is_schur(T):
                T, Q = linalg.schur(T)
            if not np.iscomplexobj(T):
                T, Q = linalg.rsf2csf(T, Q)
        self.T = T
        self.B = Q.conj().T @ system.B
        self.C = system.C @ Q
        self.D = system.D
        self.poles: Array = np.diag(T).astype(complex)

    def response(self, points: Array, inputs: Array | None = None) -> Array:
        """C (λI − A)⁻¹ B + D at each point λ, with shape (points, outputs, inputs).

        With `inputs`, one row a point, the system's inputs are that many groups of equal width.
        The response is then the sum of the groups, with those weights.
        """
        n = len(self.T)
        groups = 1 if inputs is None else inputs.shape[1]
        width = self.B.shape[1] // groups
        result = np.empty((len(points), len(self.D), width), complex)
        size = max(1, CHUNK // max(1, n * width))
        for start in range(0, len(points), size):
            part = slice(start, start + size)
            z = points[part]
            spend(ENTRY * (n + len(self.D)) * len(z) * width)
            X = np.empty((n, len(z), width), complex)
            if inputs is None:
                X[:] = self.B[:, None]
                result[part] = self.D
            else:
                X[:] = _weighted_groups(self.B, inputs[part]).swapaxes(0, 1)
                result[part] = _weighted_groups(self.D, inputs[part])
            flat = X.reshape(n, len(z) * width)
            reciprocals = (1 / (z - self.poles[:, None]))[..., None]
            for end in range(n, 0, -PANEL):  # back substitution, in panels for the matrix product
                first = max(end - PANEL, 0)
                if end < n:
                    flat[first:end] += self.T[first:end, end:] @ flat[end:]
                for i in reversed(range(first, end)):
                    flat[i] += self.T[i, i + 1 : end] @ flat[i + 1 : end]
                    X[i] *= reciprocals[i]
            result[part] += (self.C @ flat).reshape(len(self.D), len(z), width).swapaxes(0, 1)
        return result

    def run(self, inputs: Array, memory: Array | None = None) -> Array:
        """The outputs of the discrete system, one row a step.

        It starts from rest, or from the complex column `memory`, which it then brings up to date.
        """
        from scipy.signal import lfilter  # slow to import

        n = len(self.T)
        outputs = inputs @ self.D.T
        memory = np.zeros((n, 1), complex) if memory is None else memory
        size = max(1, CHUNK // max(n, inputs.shape[1]))
        for start in range(0, len(inputs), size):
            X = (self.B @ inputs[start : start + size].T).astype(complex)
            for i in reversed(range(n)):
                drive = X[i] + self.T[i, i + 1 :] @ X[i + 1 :]
                X[i], memory[i] = lfilter([0, 1], [1, -self.poles[i]], drive, zi=memory[i])
            outputs[start : start + size] += (self.C @ X).real.T
        return outputs


def advanced(system: StateSpace, states: Array, inputs: Array, times: Array) -> Array:
    """The states after each time, from each starting state under each constant input.

    A time is a sum of powers of two, so one exponential for each binary digit serves them all.
    """
    M = np.pad(np.hstack([system.A, system.B]), ((0, system.B.shape[1]), (0, 0)))
    both = np.column_stack([states, inputs])
    left = np.maximum(times, 0.0)
    span = 2.0 ** math.floor(math.log2(left.max(initial=0.0) or 1.0))
    while span > FINEST_TIME and left.any():
        if (due := left >= span).any():
            both[due] = both[due] @ linalg.expm(M * span).T
            left = left - span * due
        span /= 2
    return np.asarray(both[:, : system.order])
