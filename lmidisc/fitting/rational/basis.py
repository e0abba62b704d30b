"""A well-conditioned basis for the ratio of a new polynomial in z⁻¹ to the current one.

Powers of z or of cos θ cannot hold a 20 Hz root at 48 kHz. In s = j tan(θ/2) = (z − 1)/(z + 1),
the ratio is c₀ + cᵀ (sI − A)⁻¹ B, where A has the current roots and A + Aᵀ + B Bᵀ = 0. Those
functions are orthonormal, however the roots cluster. The ratio of two squared magnitudes is the
real part of such a function.
"""

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array

NEAREST = 1e-10  # to the unit circle that a root of the basis may be


def _paired(roots: Array) -> Array:
    upper = roots[roots.imag > 0]
    return np.r_[roots[roots.imag == 0], upper, upper.conj()]


class RootBasis:
    """For the given roots in z, which are inside the unit circle."""

    def __init__(self, roots: Array) -> None:
        roots = roots * np.minimum(1, (1 - NEAREST) / np.maximum(abs(roots), 1e-300))
        kept = roots[roots.imag >= 0]
        s = (kept - 1) / (kept + 1)
        # Sharp and slow roots go first, so that their functions carry no other root's phase.
        order = np.argsort(-abs(kept), kind="stable")
        self._s = s[order]
        self._pairs = kept[order].imag > 0
        self.roots = roots
        n = len(roots)
        starts = np.cumsum(np.r_[0, 1 + self._pairs])[:-1]
        self._B = np.zeros(n)
        self._B[starts] = np.sqrt(-2 * self._s.real * (1 + self._pairs))
        self._A = -np.tril(np.outer(self._B, self._B)) + np.diag(self._B**2 / 2)
        first = starts[self._pairs]
        self._A[first + 1, first] = abs(self._s[self._pairs])
        self._A[first, first + 1] = -abs(self._s[self._pairs])

    def at(self, theta: Array) -> Array:
        """The constant and the functions, one column each: a chain of all-pass sections."""
        s = 1j * np.tan(theta / 2)
        columns = np.ones((len(self._B) + 1, len(s)), complex)
        passed = np.ones(len(s))
        k = 1
        for root, pair in zip(self._s.tolist(), self._pairs.tolist()):
            gain = self._B[k - 1]
            columns[k] = gain * passed / (s - root)
            if pair:
                columns[k] /= s - root.conjugate()
                columns[k + 1] = abs(root) * columns[k]
                columns[k] *= s
            passed = passed - gain * columns[k]
            k = k + 1 + pair
        return columns.T

    def zeros(self, c: Array) -> Array:
        """The roots in z of the polynomial whose ratio has the coefficients c."""
        n = len(self._B)
        pencil = np.block([[self._A, self._B[:, None]], [c[None, 1:], c[None, :1]]])
        if not n:
            return np.zeros(0, complex)
        null = np.linalg.qr(pencil[-1:].T, mode="complete")[0][:, 1:]
        alpha, beta = linalg.eigvals(pencil[:n] @ null, null[:n], homogeneous_eigvals=True)
        return _paired((beta + alpha) / np.where(beta == alpha, 1e-17 * beta, beta - alpha))

    def _spectrum(self, c: Array) -> tuple[Array, Array]:
        """The zeros in s of the real part, and which of them are on the axis."""
        n = len(self._B)
        A = self._A
        B = self._B
        C = c[1:] / (2 * c[0])
        H = np.zeros((2 * n, 2 * n))
        H[:n, :n] = A
        H[n:, n:] = -A.T
        H -= np.outer(np.r_[B, -C], np.r_[C, B])
        s = np.linalg.eigvals(H).astype(complex)
        return s, abs(s.real) <= 1e-10 * abs(s) + 1e-16 * abs(H).max(initial=0.0)

    def spectral_zeros(self, c: Array) -> tuple[Array | None, Array]:
        """The roots in z of the minimum-phase factor of the real part, and where that is zero.

        They are eigenvalues of the positive-real lemma's Hamiltonian matrix. It has none on the
        axis if and only if the lemma's LMI is strictly feasible; otherwise the roots are None.
        """
        s, crossing = self._spectrum(c)
        stable = s[s.real < 0]
        if crossing.any() or len(stable) != len(self._B):
            return None, np.sort(2 * np.arctan(s.imag[crossing & (s.imag >= 0)]))
        return _paired((1 + stable) / (1 - stable)), np.zeros(0)

    def nearest_factor(self, c: Array) -> Array:
        """The same roots, with a real one in place of each change of sign; or the current ones."""
        s, crossing = self._spectrum(c)
        s = np.r_[s[~crossing & (s.real < 0)], -s.imag[crossing & (s.imag > 0)]]
        return _paired((1 + s) / (1 - s)) if len(s) == len(self._B) else self.roots
