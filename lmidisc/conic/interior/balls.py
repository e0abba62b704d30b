"""Bounds on the largest singular value of matrices that are the frequency response of FIR taps.

With Z = left · diag(H) · right, the bound ‖Z‖ ≤ t says that the Hermitian matrix

    Γ = [t I, Z; Zᴴ, t I]

is positive semidefinite. The cone holds its real form. For a scaling Ω, and with t = 0,

    tr(Γ Ω Γ Ω) = 2 tr(Zᴴ Ω₁₁ Z Ω₂₂) + 2 Re tr(Z Ω₂₁ Z Ω₂₁).

That is a quadratic form in H, so the normal matrix is block Toeplitz plus Hankel here too.
"""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.clock import ENTRY, spend
from lmidisc.conic.interior.semidefinite import MatrixBlock, SemidefiniteBlock, packed, unpacked
from lmidisc.conic.interior.trigonometric import Phases
from lmidisc.systems.statespace import real_matrix

DENSE_ENTRIES = 100_000  # up to here dense rows are as quick, and they can be whitened


def bordered_matrices(t: float, Z: Array) -> Array:
    """The packed real form of Γ, for each Z in a stack."""
    count, rows, columns = Z.shape
    matrices = np.tile(t * np.eye(rows + columns, dtype=complex), (count, 1, 1))
    matrices[:, :rows, rows:] = Z
    matrices[:, rows:, :rows] = Z.conj().mT
    return packed(real_matrix(matrices))


def hermitian(Y: Array) -> Array:
    """For each real symmetric Y, the Υ with ⟨Y, the real form of Γ⟩ = tr(Υ Γ)."""
    n = Y.shape[-1] // 2
    return np.asarray(Y[:, :n, :n] + Y[:, n:, n:] + 1j * (Y[:, n:, :n] - Y[:, :n, n:]))


class BallRows:
    """The unknowns are `count` taps, and then t. There is one cone for each angle."""

    def __init__(self, theta: Array, left: Array, right: Array, count: int) -> None:
        self._left = left
        self._right = right
        self._phases = Phases(theta, left.shape[2], count)
        self._rows = left.shape[1]
        self.side = 2 * (left.shape[1] + right.shape[2])
        self.size = count + 1
        self.structured = len(theta) * self.side**2 * count > DENSE_ENTRIES

    def matrices(self, taps: Array) -> Array:
        """Z at each angle."""
        return np.asarray(self._left * self._phases.responses(taps)[:, None] @ self._right)

    def forward(self, z: Array) -> Array:
        """Gᵢ z, one row a cone."""
        return bordered_matrices(z[-1], self.matrices(z[:-1]))

    def adjoint(self, Y: Array) -> Array:
        """Σ Gᵢᵀ Yᵢ, for a stack of symmetric matrices."""
        lower_left = hermitian(Y)[:, self._rows :, : self._rows]
        g = 2 * np.sum(self._right * (lower_left @ self._left).mT, 2)
        return np.r_[self._phases.slope(g), np.trace(Y, axis1=1, axis2=2).sum()]

    def normal(self, W: Array) -> Array:
        """The matrix of Σ tr(Gᵢz Wᵢ Gᵢz Wᵢ), for the real forms W of Ω."""
        left = self._left
        right = self._right
        spend(ENTRY * len(left) * left.shape[2] ** 2)
        top, bottom = np.split(hermitian(W) / 2, [self._rows], 1)
        outputs = left.mT @ top[..., : self._rows].conj() @ left.conj()
        inputs = right @ bottom[..., self._rows :] @ right.conj().mT
        across = right @ bottom[..., : self._rows] @ left
        N = np.empty((self.size, self.size))
        N[:-1, :-1] = 4 * self._phases.form(outputs * inputs, across * across.mT)
        N[-1] = N[:, -1] = self.adjoint(W @ W)
        return N

    def dense(self) -> Array:
        """G as an array (cones, width, unknowns)."""
        spend(ENTRY * len(self._left) * self.side**2 * self.size)
        return np.stack([self.forward(unit) for unit in np.eye(self.size)], 2)


class BallBlock(SemidefiniteBlock):
    """h + G z is packed matrices, where G is `BallRows`."""

    def __init__(self, rows: BallRows, h: Array, width: int) -> None:
        super().__init__(np.zeros((len(h), 0)), h, width, embedded=False)
        self._rows = rows
        self.size = rows.size

    def _matrices(self, v: Array) -> Array:
        return unpacked(v.reshape(self._shape))

    def forward(self, z: Array) -> Array:
        return self._rows.forward(z).ravel()

    def adjoint(self, u: Array) -> Array:
        return self._rows.adjoint(self._matrices(u))

    def scale(self) -> None:
        MatrixBlock.scale(self)

    def normal(self) -> Array:
        inverse = self.pairs[0].inverse
        return self._rows.normal(inverse.mT @ inverse)

    def scaled_forward(self, z: Array) -> Array:
        inverse = self.pairs[0].inverse
        return packed(inverse @ self._matrices(self.forward(z)) @ inverse.mT).ravel()

    def scaled_adjoint(self, v: Array) -> Array:
        inverse = self.pairs[0].inverse
        return self._rows.adjoint(inverse.mT @ self._matrices(v) @ inverse)
