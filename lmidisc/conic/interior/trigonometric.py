"""Cone rows that are the frequency response of FIR taps, never formed as a matrix.

Cone i holds (aᵢ t, Rᵢ H(θᵢ)), where H is the response of the L phases and Rᵢ is complex. A real
quadratic form in H is Hᴴ S H + Re(Hᵀ T H), so the normal matrix has the entries

    Re Σᵢ Sᵢ e^(jθᵢ(k − l))  +  Re Σᵢ Tᵢ e^(−jθᵢ(k + l)):

block Toeplitz plus block Hankel. It takes 4 L² sums for each lag, not a product of dense matrices.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lmidisc.base.arguments import Array
from lmidisc.base.clock import ENTRY, spend
from lmidisc.conic.interior.second_order import Scaling
from lmidisc.systems.fourier import Fourier

DENSE_TAPS = 100  # up to here dense rows are as quick, and they can be whitened
LAGS = 4  # with fewer to a phase, the blocks are most of the matrix


def is_structured(count: int, phases: int) -> bool:
    """Whether the structure pays."""
    return count > DENSE_TAPS and count >= LAGS * phases


class Phases:
    """The linear map from `count` taps to the responses H of so many `phases`, at the angles θ."""

    def __init__(self, theta: Array, phases: int, count: int) -> None:
        self._phases = phases
        self._count = count
        self.lags = -(-count // phases)
        self._fourier = Fourier(theta, 2 * self.lags - 1)

    def responses(self, taps: Array) -> Array:
        """H, one row an angle."""
        table = np.pad(taps, (0, -self._count % self._phases)).reshape(-1, self._phases)
        return self._fourier.values(table)

    def slope(self, g: Array) -> Array:
        """The gradient of Σᵢ Re(gᵢᵀ Hᵢ) in the taps."""
        return self._fourier.sums(g, self.lags).real.ravel()[: self._count]

    def form(self, S: Array, T: Array) -> Array:
        """The matrix of Σᵢ Hᵢᵀ Sᵢ H̄ᵢ + Re(Hᵢᵀ Tᵢ Hᵢ) in the taps."""
        n = self.lags
        L = self._phases
        S = self._fourier.sums(S.reshape(len(S), -1), n).real.reshape(-1, L, L)
        T = self._fourier.sums(T.reshape(len(T), -1), 2 * n - 1).real.reshape(-1, L, L)
        S = np.concatenate([S[::-1], S[1:].swapaxes(1, 2)])  # by falling k − l
        toeplitz = sliding_window_view(S, n, 0)[::-1]
        hankel = sliding_window_view(T, n, 0)
        blocks = (toeplitz + hankel).swapaxes(2, 3).reshape(n * L, n * L)
        return np.asarray(blocks[: self._count, : self._count])


class TrigonometricRows:
    """The unknowns are `count` taps at the fast rate, and then t.

    If `real`, a cone holds only the real part of Rᵢ H.
    """

    def __init__(self, theta: Array, R: Array, slopes: Array, count: int, real: bool) -> None:
        self.R = R
        self._slopes = slopes
        self._count = count
        self._theta = theta
        self._real = real
        self._phases = Phases(theta, R.shape[2], count)
        self.size = count + 1
        self.structured = is_structured(count, R.shape[2])

    def in_real_form(self, values: Array) -> Array:
        """Along the second axis, the real parts and then the imaginary ones."""
        return values.real if self._real else np.concatenate([values.real, values.imag], 1)

    def _to_phases(self, y: Array) -> Array:
        """The g with yᵀ (R H) = Re(gᵀ H), for y in real form."""
        half = y.shape[1] // 2
        y = y if self._real else y[:, :half] - 1j * y[:, half:]
        return np.asarray(np.einsum("ir,irp->ip", y, self.R))

    def forward(self, z: Array) -> Array:
        """Gᵢ z, one row a cone."""
        values = self.in_real_form(np.einsum("irp,ip->ir", self.R, self._phases.responses(z[:-1])))
        return np.column_stack([self._slopes * z[-1], values])

    def adjoint(self, y: Array) -> Array:
        """Σ Gᵢᵀ yᵢ."""
        return np.r_[self._phases.slope(self._to_phases(y[:, 1:])), self._slopes @ y[:, 0]]

    def normal(self, scaling: Scaling) -> Array:
        """Σ Gᵢᵀ Wᵢ⁻² Gᵢ."""
        weights = scaling.eta**-2
        first = scaling.w[:, 0]
        g = self._to_phases(scaling.w[:, 1:])  # 2 Re(gᵀ H)² = |gᵀ H|² + Re (gᵀ H)²
        S = g[:, :, None] * g[:, None].conj()
        T = g[:, :, None] * g[:, None]
        if self._real:  # Re(R H)² = (|R H|² + Re (R H)²) / 2
            S += self.R.swapaxes(1, 2) @ self.R.conj() / 2
            T += self.R.swapaxes(1, 2) @ self.R / 2
        else:
            S += self.R.swapaxes(1, 2) @ self.R.conj()
        N = np.empty((self.size, self.size))
        N[:-1, :-1] = self._phases.form(weights[:, None, None] * S, weights[:, None, None] * T)
        with_t = (-2 * weights * first * self._slopes)[:, None] * g
        N[-1, :-1] = N[:-1, -1] = self._phases.slope(with_t)
        N[-1, -1] = np.sum(weights * (2 * first**2 - 1) * self._slopes**2)
        return N

    def dense(self) -> Array:
        """G as an array (cones, width, unknowns)."""
        spend(ENTRY * self.R.size * self._phases.lags)
        powers = np.exp(-1j * np.outer(self._theta, np.arange(self._phases.lags)))
        rows = powers[:, None, :, None] * self.R[:, :, None]
        rows = rows.reshape(*self.R.shape[:2], self._phases.lags * self.R.shape[2])
        G = np.pad(self.in_real_form(rows[..., : self._count]), ((0, 0), (1, 0), (0, 1)))
        G[:, 0, -1] = self._slopes
        return G
