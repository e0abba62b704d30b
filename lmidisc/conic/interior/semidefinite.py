"""Cones of positive semidefinite matrices."""

import math

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.block import Block


def symmetric(M: Array) -> Array:
    """The symmetric part."""
    return np.asarray(M + M.T) / 2


class MatrixPair:
    """A slack S and a multiplier Y, kept as S = R Λ Rᵀ and Y = R⁻ᵀ Λ R⁻¹ with a diagonal Λ.

    R is their Nesterov–Todd scaling. It is updated in scaled terms, in which S and Y are well
    conditioned however near the boundary they are (Vandenberghe, 2010).
    """

    def __init__(self, Y: Array) -> None:
        """Start on the central path, with S = Y⁻¹."""
        self.side = len(Y)
        self.inverse = np.linalg.cholesky(Y).T  # R⁻¹
        self.R = np.linalg.inv(self.inverse)
        self.values = np.ones(self.side)

    @property
    def slack(self) -> Array:
        """S."""
        return np.asarray(self.R * self.values @ self.R.T)

    @property
    def multiplier(self) -> Array:
        """Y."""
        return np.asarray(self.inverse.T * self.values @ self.inverse)

    def centring(self, ds: Array, dy: Array, mu: float) -> Array:
        """The V with (Λ V + V Λ)/2 = μ I − (ds dy + dy ds)/2."""
        wanted = mu * np.eye(self.side) - symmetric(ds @ dy)
        return np.asarray(2 * wanted / np.add.outer(self.values, self.values))

    def max_step(self, *steps: Array) -> float:
        """How far the steps can go from Λ."""
        roots = np.sqrt(np.outer(self.values, self.values))
        return 1 / max(1e-9, *(-np.linalg.eigvalsh(step / roots)[0] for step in steps))

    def move(self, ds: Array, dy: Array) -> None:
        """With Λ + ds = L₁ L₁ᵀ, Λ + dy = L₂ L₂ᵀ and L₂ᵀ L₁ = U Λ⁺ Vᵀ, R becomes R L₁ V / √Λ⁺."""
        first = np.linalg.cholesky(np.diag(self.values) + ds)
        second = np.linalg.cholesky(np.diag(self.values) + dy)
        U, self.values, Vt = np.linalg.svd(second.T @ first)
        square_roots = np.sqrt(self.values)
        self.R = self.R @ (first @ Vt.T / square_roots)
        self.inverse = (second @ U / square_roots).T @ self.inverse


class MatrixBlock(Block):
    """Constraints on one or more matrices. Scaled steps hold all their entries in one vector."""

    def __init__(self, G: Array, h: Array, starts: list[Array]) -> None:
        self.G = G
        self.h = h
        self.size = G.shape[1]
        self.pairs = [MatrixPair(Y) for Y in starts]
        self.degree = sum(pair.side for pair in self.pairs)
        self._scaled_rows = G

    def as_matrices(self, flat: Array) -> list[Array]:
        ends = np.cumsum([pair.side**2 for pair in self.pairs])[:-1]
        return [part.reshape(pair.side, -1) for pair, part in zip(self.pairs, np.split(flat, ends))]

    def forward(self, z: Array) -> Array:
        return np.asarray(self.G @ z)

    def adjoint(self, u: Array) -> Array:
        return np.asarray(u @ self.G)

    def gap(self) -> float:
        return float(sum(pair.values @ pair.values for pair in self.pairs))

    def scale(self) -> None:
        self.scaled_point = np.concatenate([np.diag(pair.values).ravel() for pair in self.pairs])

    def scaled_rows(self) -> Array:
        return self._scaled_rows

    def centring(self, ds: Array, dy: Array, mu: float) -> Array:
        steps = zip(self.pairs, self.as_matrices(ds), self.as_matrices(dy))
        return np.concatenate([pair.centring(a, b, mu).ravel() for pair, a, b in steps])

    def max_step(self, ds: Array, dy: Array) -> float:
        steps = zip(self.pairs, self.as_matrices(ds), self.as_matrices(dy))
        return min(pair.max_step(a, b) for pair, a, b in steps)

    def move(self, ds: Array, dy: Array, du: Array) -> None:
        for pair, a, b in zip(self.pairs, self.as_matrices(ds), self.as_matrices(dy)):
            pair.move(a, b)
        self.u = self.u + du


def packed(M: Array) -> Array:
    """The lower triangles of symmetric matrices, scaled by √2 so as to keep inner products."""
    rows, columns = np.tril_indices(M.shape[-1])
    return np.asarray(M[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2)))


def unpacked(v: Array) -> Array:
    """The inverse of `packed`."""
    side = math.isqrt(2 * v.shape[-1])
    rows, columns = np.tril_indices(side)
    M = np.zeros((*v.shape[:-1], side, side))
    M[..., rows, columns] = M[..., columns, rows] = v / np.where(rows == columns, 1, np.sqrt(2))
    return M


class SemidefiniteBlock(MatrixBlock):
    """h + G z is a packed matrix with no structure."""

    def __init__(self, G: Array, h: Array) -> None:
        identity = np.eye(math.isqrt(2 * len(h)))
        super().__init__(G, h, [identity])
        self.u = packed(identity)
        self._coefficients = unpacked(G.T)

    def slack(self) -> Array:
        return packed(self.pairs[0].slack)

    def scale(self) -> None:
        super().scale()
        inverse = self.pairs[0].inverse
        self._scaled_rows = packed(inverse @ self._coefficients @ inverse.T).T

    def dual_coordinates(self, total: Array, image: Array) -> Array:
        inverse = self.pairs[0].inverse
        return packed(self.as_matrices(total)[0] - inverse @ unpacked(image) @ inverse.T)

    def dual_steps(self, v: Array) -> tuple[Array, Array]:
        inverse = self.pairs[0].inverse
        dy = unpacked(v)
        return dy.ravel(), packed(inverse.T @ dy @ inverse)
