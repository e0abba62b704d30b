"""What the interior-point loop needs of one group of constraints."""

from abc import ABC, abstractmethod

import numpy as np

from lmidisc.base.arguments import Array


class Block(ABC):
    """The constraint Fᵀ s = h + G z, with the slack s in a cone, and the multiplier y = F u in it.

    F is the identity for an ordinary cone. For a KYP inequality it is a basis of the multipliers
    that are blind to the Lyapunov matrix. G acts on the first `size` unknowns.

    With the Nesterov–Todd scaling W, the scaled slack W⁻¹ s and the scaled multiplier Wᵀ y are one
    point λ, the `scaled_point`. Steps ds and dy are in those scaled terms. A Newton step splits a
    given `total` into ds + dy, such that Fᵀ W ds is a given `image`. It does so in coordinates in
    which Wᵀ F is orthonormal. There v stands for dy, and the `scaled_rows` Ĝ for G. The block's
    part of the normal matrix is Ĝᵀ Ĝ.
    """

    h: Array
    u: Array
    size: int
    degree: int  # of the cone's barrier
    scaled_point: Array

    @abstractmethod
    def forward(self, z: Array) -> Array:
        """G z."""

    @abstractmethod
    def adjoint(self, u: Array) -> Array:
        """Gᵀ u."""

    @abstractmethod
    def slack(self) -> Array:
        """Fᵀ s."""

    @abstractmethod
    def gap(self) -> float:
        """⟨s, y⟩."""

    def relative_residual(self, residual: Array, tau: float) -> float:
        """The size of a residual of the constraint, beside that of its data."""
        return float(abs(residual).max() / tau / (1 + abs(self.h).max()))

    @abstractmethod
    def scale(self) -> None:
        """Find W and λ at the current point."""

    @abstractmethod
    def scaled_rows(self) -> Array:
        """Ĝ."""

    def normal(self) -> Array:
        """Ĝᵀ Ĝ."""
        return np.asarray(self.scaled_rows().T @ self.scaled_rows())

    def scaled_forward(self, z: Array) -> Array:
        """Ĝ z."""
        return np.asarray(self.scaled_rows() @ z)

    def scaled_adjoint(self, v: Array) -> Array:
        """Ĝᵀ v."""
        return np.asarray(v @ self.scaled_rows())

    @abstractmethod
    def dual_coordinates(self, total: Array, image: Array) -> Array:
        """The coordinates v of dy, if z does not move."""

    @abstractmethod
    def dual_steps(self, v: Array) -> tuple[Array, Array]:
        """The dy and the du that v stands for."""

    @abstractmethod
    def centring(self, ds: Array, dy: Array, mu: float) -> Array:
        """The t with λ ∘ t = μ e − ds ∘ dy, in the cone's Jordan product with the unit e."""

    @abstractmethod
    def max_step(self, ds: Array, dy: Array) -> float:
        """How far both steps can go before one leaves the cone."""

    @abstractmethod
    def move(self, ds: Array, dy: Array, du: Array) -> None:
        """Take a step."""
