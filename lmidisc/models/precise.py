"""State space in 60 decimal digits, for models that double precision misreads.

LAPACK's errors are small beside the largest entry of a matrix. In a stiff controller that entry
can be 1e9 times those that set the gain at low frequencies. Here the given numbers are taken as
exact, and only the result is rounded. `decimal` spares a dependency; the cost is O(n³) in Python.
"""

from decimal import Context, Decimal, localcontext

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.systems.statespace import StateSpace

MAX_ORDER = 120  # about 20 s
_CONTEXT = Context(prec=60)
_NEGLIGIBLE = Decimal("1e-48")  # leaves 12 digits for the rounding that piles up


def _decimals(M: Array) -> Array:
    return np.array([Decimal(x) for x in M.ravel().tolist()], object).reshape(M.shape)


def _bordered(system: StateSpace) -> Array:
    A, B, C, D = system
    return _decimals(np.block([[A, B], [C, D]]).astype(float))


def _reflect(M: Array, start: int, x: Array) -> None:
    """The similarity that maps x, placed at the state `start`, onto that state's axis."""
    if not any(x[1:]):
        return
    v = x.copy()
    span = slice(start, start + len(x))
    v[0] += Decimal(x.dot(x)).sqrt().copy_sign(x[0])
    w = v * (2 / (v @ v))
    M[span] -= np.outer(w, v @ M[span])
    M[:, span] -= np.outer(M[:, span] @ v, w)


def _francis_step(M: Array, low: int, high: int, exceptional: bool) -> None:
    """One double-shift QR step on the Hessenberg block of the states from `low` to `high`."""
    (a, b), (c, d) = M[high - 1 : high + 1, high - 1 : high + 1]
    total = a + d
    product = a * d - b * c
    if exceptional:  # any other shift breaks a cycle
        shift = d + abs(c) + abs(M[high - 1, high - 2])
        total = 2 * shift
        product = shift * shift
    H = M[low : low + 3, low : low + 2]
    x = H @ H[:2, 0] - total * H[:, 0]
    x[0] += product
    _reflect(M, low, x)
    for k in range(low + 1, high):
        _reflect(M, k, M[k : min(k + 3, high + 1), k - 1])
        M[k + 1 : min(k + 3, high + 1), k - 1] = Decimal(0)


def _settle(M: Array, k: int) -> None:
    """Make the 2×2 block at k triangular if its roots are real, and else equal on the diagonal."""
    (a, b), (c, d) = M[k : k + 2, k : k + 2]
    half = (a - d) / 2
    if (square := half * half + b * c) >= 0:
        _reflect(M, k, np.array([half + square.sqrt().copy_sign(half), c]))
        M[k + 1, k] = Decimal(0)
    elif half:
        mean = (b + c) / 2
        _reflect(M, k, np.array([mean + (mean * mean + half * half).sqrt().copy_sign(mean), -half]))


def _to_schur(M: Array, n: int) -> None:
    """Bring the leading n×n block to real Schur form, by the QR algorithm."""
    for k in range(1, n - 1):
        _reflect(M, k, M[k:n, k - 1])
        M[k + 1 : n, k - 1] = Decimal(0)
    small = _NEGLIGIBLE * abs(M[:n, :n]).max(initial=0)
    high = n - 1
    steps = 0
    while high > 0:
        low = next((k for k in range(high, 0, -1) if abs(M[k, k - 1]) <= small), 0)
        if low:
            M[low, low - 1] = Decimal(0)
        if high - low >= 2:
            if (steps := steps + 1) > 1000:
                raise np.linalg.LinAlgError("the QR algorithm did not converge")
            _francis_step(M, low, high, steps % 20 == 0)
            continue
        if low < high:
            _settle(M, low)
        high = low - 1
        steps = 0


def _eigenvalues(A: Array) -> Array:
    _to_schur(A := A.copy(), len(A))
    T = A.astype(float)
    values = np.diag(T).astype(complex)
    for k in np.flatnonzero(np.diag(T, -1)):
        values[k : k + 2] += np.sqrt(abs(T[k, k + 1] * T[k + 1, k])) * np.array([1j, -1j])
    return values


def eigenvalues(A: Array) -> Array:
    """The eigenvalues, each right to its own last digit."""
    with localcontext(_CONTEXT):
        return _eigenvalues(_decimals(A))


def roots(polynomial: Array) -> Array:
    """The eigenvalues of the companion matrix, in a unit of frequency amid the roots.

    The first and the last coefficient are not zero.
    """
    degree = len(polynomial) - 1
    with localcontext(_CONTEXT):
        given = _decimals(polynomial)
        unit = abs(given[-1] / given[0]) ** (Decimal(1) / degree)
        companion = _decimals(np.eye(degree, k=-1))
        companion[0] = [-given[k] / given[0] / unit**k for k in range(1, degree + 1)]
        return _eigenvalues(companion * unit)


def schur_form(system: StateSpace) -> StateSpace:
    """The system in real Schur coordinates."""
    with localcontext(_CONTEXT):
        _to_schur(M := _bordered(system), n := system.order)
    M = M.astype(float)
    return StateSpace(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:])


def zeros_and_gain(system: StateSpace) -> tuple[Array, float]:
    """Of a SISO system: the eigenvalues of A − B C / D, once D is not zero."""
    with localcontext(_CONTEXT):
        M = _bordered(system)
        gain = Decimal(1)
        small = Decimal(0)
        while abs(M[-1, -1]) <= small:
            # Make the output the first state. Holding that at zero leaves its derivative as output.
            if len(M) == 1 or not any(M[-1, :-1]):
                return np.zeros(0), 0.0
            _reflect(M, 0, M[-1, :-1])
            gain = gain * M[-1, 0]
            small = _NEGLIGIBLE * abs(M[:-1, -1]).max()
            M = np.vstack([M[1:-1, 1:], M[:1, 1:]])
        zeros = _eigenvalues(M[:-1, :-1] - np.outer(M[:-1, -1], M[-1, :-1] / M[-1, -1]))
        return zeros, float(gain * M[-1, -1])


def response(system: StateSpace, points: Array) -> Array:
    """C (λI − A)⁻¹ B + D at each point, by Gaussian elimination in real numbers."""
    n = system.order
    p, m = system.D.shape
    values = np.empty((len(points), p, m), complex)
    states = np.arange(n)
    with localcontext(_CONTEXT):
        given = _bordered(system)
        for index, point in enumerate(points):
            M = np.full((2 * (n + p), 2 * n + m), Decimal(0), object)
            rows = np.r_[: 2 * n : 2, 2 * n : 2 * n + p], np.r_[1 : 2 * n : 2, 2 * n + p : len(M)]
            M[rows[0], 2 * n :] = given[:, n:]
            for part in (0, 1):  # real and imaginary parts alternate
                M[rows[part], part : 2 * n : 2] = given[:, :n]
                M[2 * states + part, 2 * states + part] -= Decimal(point.real)
                M[2 * states + part, 2 * states + 1 - part] = Decimal(point.imag) * (1 - 2 * part)
            for k in range(2 * n):
                pivot = k + int(np.argmax(abs(M[k : 2 * n, k])))
                M[[k, pivot]] = M[[pivot, k]]
                below = k + 1 + np.flatnonzero(M[k + 1 :, k] != 0)
                M[below, k:] -= np.outer(M[below, k] / M[k, k], M[k, k:])
            rest = M[2 * n :, 2 * n :].astype(float)
            values[index] = rest[:p] + 1j * rest[p:]
    return values
