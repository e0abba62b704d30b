"""What the interior-point loop needs of one group of constraints."""

from abc import ABC, abstractmethod

import numpy as np

from lmidisc.base.arguments import Array


class Block(ABC):
    """The constraint Fᵀ s = h + G z, with the slack s in a cone, and the multiplier y = F u in it.

    F is the identity for an ordinary cone. For a KYP inequality it is a basis of the multipliers
    that are blind to the Lyapunov matrix. G acts on the first `size` unknowns.

    With the Nesterov–Todd scaling W, the scaled slack W⁻¹ s and the scaled multiplier Wᵀ y are one
    point, `middle`. Steps ds and dy are in those scaled terms. A Newton step splits a given
    `total` into ds + dy, such that Fᵀ W ds is a given `image`. It does so in coordinates in which
    Wᵀ F is orthonormal. There dy is called the load, and G is called the root, since the root's
    Gram matrix is the block's part of the normal matrix.
    """

    h: Array
    u: Array
    size: int
    degree: int  # of the cone's barrier
    middle: Array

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

    def broken(self, residual: Array, tau: float) -> float:
        """The size of a residual of the constraint, beside that of its data."""
        return float(abs(residual).max() / tau / (1 + abs(self.h).max()))

    @abstractmethod
    def scale(self) -> None:
        """Find W and `middle` at the current point."""

    @abstractmethod
    def root(self) -> Array:
        """G, scaled."""

    def normal(self) -> Array:
        """The root's Gram matrix."""
        return np.asarray(self.root().T @ self.root())

    def root_forward(self, z: Array) -> Array:
        """The root times z."""
        return np.asarray(self.root() @ z)

    def root_adjoint(self, load: Array) -> Array:
        """The root's transpose times a load."""
        return np.asarray(load @ self.root())

    @abstractmethod
    def load(self, total: Array, image: Array) -> Array:
        """The load if z does not move."""

    @abstractmethod
    def expanded(self, load: Array) -> tuple[Array, Array]:
        """The dy and the du of a load."""

    @abstractmethod
    def centring(self, ds: Array, dy: Array, mu: float) -> Array:
        """The v with middle ∘ v = μ e − ds ∘ dy, in the cone's Jordan product with the unit e."""

    @abstractmethod
    def reach(self, ds: Array, dy: Array) -> float:
        """How far both steps can go before one leaves the cone."""

    @abstractmethod
    def move(self, ds: Array, dy: Array, du: Array) -> None:
        """Take a step."""
