"""Bounds on the largest singular value of matrices that are the frequency response of FIR taps.

With Z = left · diag(H) · right, the bound ‖Z‖ ≤ t says that the Hermitian matrix

    Γ = [t I, Z; Zᴴ, t I]

is positive semidefinite. The cone holds its real form. For a scaling Ω, and with t = 0,

    tr(Γ Ω Γ Ω) = 2 tr(Zᴴ Ω₁₁ Z Ω₂₂) + 2 Re tr(Z Ω₂₁ Z Ω₂₁).

That is a quadratic form in H, so the normal matrix is block Toeplitz plus Hankel here too.
"""

from abc import ABC, abstractmethod

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.clock import ENTRY, spend
from lmidisc.conic.interior.semidefinite import MatrixBlock, SemidefiniteBlock, packed, unpacked
from lmidisc.conic.interior.trigonometric import Phases
from lmidisc.systems.statespace import real_matrix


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


class BallRows(ABC):
    """The unknowns are `count` numbers on which each Z depends linearly, and then t."""

    structured = True  # the cone's own rows are never needed

    def __init__(self, cones: int, outputs: int, inputs: int, count: int) -> None:
        self.cones = cones
        self.side = 2 * (outputs + inputs)
        self.size = count + 1
        self._outputs = outputs

    @abstractmethod
    def matrices(self, x: Array) -> Array:
        """Z for each cone."""

    @abstractmethod
    def _slope(self, lower_left: Array) -> Array:
        """The gradient of Σ Re tr(Z · lower_left)."""

    @abstractmethod
    def _form(self, first: Array, across: Array, second: Array) -> Array:
        """The matrix of Σ tr(Zᴴ Ω₁₁ Z Ω₂₂) + Re tr(Z Ω₂₁ Z Ω₂₁), from Ω₁₁, Ω₂₁ and Ω₂₂."""

    def forward(self, z: Array) -> Array:
        """Gᵢ z, one row a cone."""
        return bordered_matrices(z[-1], self.matrices(z[:-1]))

    def adjoint(self, Y: Array) -> Array:
        """Σ Gᵢᵀ Yᵢ, for a stack of symmetric matrices."""
        lower_left = hermitian(Y)[:, self._outputs :, : self._outputs]
        return np.r_[2 * self._slope(lower_left), np.trace(Y, axis1=1, axis2=2).sum()]

    def normal(self, W: Array) -> Array:
        """The matrix of Σ tr(Gᵢz Wᵢ Gᵢz Wᵢ), for the real forms W of Ω."""
        k = self._outputs
        omega = hermitian(W) / 2
        N = np.empty((self.size, self.size))
        N[:-1, :-1] = 4 * self._form(omega[:, :k, :k], omega[:, k:, :k], omega[:, k:, k:])
        N[-1] = N[:, -1] = self.adjoint(W @ W)
        return N

    def dense(self) -> Array:
        """G as an array (cones, width, unknowns)."""
        spend(ENTRY * self.cones * self.side**2 * self.size)
        return np.stack([self.forward(unit) for unit in np.eye(self.size)], 2)


class TapBalls(BallRows):
    """Z = left · diag(H) · right at the angles θ, for the response H of the taps."""

    def __init__(self, theta: Array, left: Array, right: Array, count: int) -> None:
        super().__init__(len(theta), left.shape[1], right.shape[2], count)
        self._left = left
        self._right = right
        self._phases = Phases(theta, left.shape[2], count)

    def matrices(self, x: Array) -> Array:
        return np.asarray(self._left * self._phases.responses(x)[:, None] @ self._right)

    def _slope(self, lower_left: Array) -> Array:
        return self._phases.slope(np.sum(self._right * (lower_left @ self._left).mT, 2))

    def _form(self, first: Array, across: Array, second: Array) -> Array:
        left = self._left
        right = self._right
        spend(ENTRY * len(left) * left.shape[2] ** 2)
        outputs = left.mT @ first.conj() @ left.conj()
        inputs = right @ second @ right.conj().mT
        mixed = right @ across @ left
        return self._phases.form(outputs * inputs, mixed * mixed.mT)


def _as_reals(Z: Array) -> Array:
    """One row for each unknown, such that Re(a · b̄) summed is an ordinary product."""
    return np.ascontiguousarray(Z).reshape(len(Z), -1).view(float)


class DenseBalls(BallRows):
    """Z = Σ xₖ Zₖ, for any array of the Zₖ with the axes (unknowns, cones, outputs, inputs)."""

    def __init__(self, Z: Array) -> None:
        count, cones, outputs, inputs = Z.shape
        super().__init__(cones, outputs, inputs, count)
        self._Z = np.ascontiguousarray(Z)

    def matrices(self, x: Array) -> Array:
        return np.asarray((x @ _as_reals(self._Z)).view(complex).reshape(self._Z.shape[1:]))

    def _slope(self, lower_left: Array) -> Array:
        return np.asarray(_as_reals(self._Z) @ _as_reals(lower_left.conj().mT[None])[0])

    def _form(self, first: Array, across: Array, second: Array) -> Array:
        Z = self._Z
        spend(4.0 * Z.size * len(Z))
        images = first @ Z @ second + (Z @ across).conj().mT @ across.conj().mT
        return np.asarray(_as_reals(Z) @ _as_reals(images).T)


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
