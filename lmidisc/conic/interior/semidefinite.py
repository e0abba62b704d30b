"""Cones of positive semidefinite matrices."""

import math
from functools import lru_cache

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.block import Block


def symmetric(M: Array) -> Array:
    """The symmetric part, of one matrix or of each in a stack."""
    return np.asarray(M + M.swapaxes(-1, -2)) / 2


class MatrixPair:
    """A slack S and a multiplier Y, kept as S = R Λ Rᵀ and Y = R⁻ᵀ Λ R⁻¹ with a diagonal Λ.

    R is their Nesterov–Todd scaling. It is updated in scaled terms, in which S and Y are well
    conditioned however near the boundary they are (Vandenberghe, 2010). Each may be a stack.
    """

    def __init__(self, Y: Array) -> None:
        """Start on the central path, with S = Y⁻¹."""
        self.shape = Y.shape
        self.inverse = np.linalg.cholesky(Y).mT  # R⁻¹
        self.R = np.linalg.inv(self.inverse)
        self.values = np.ones(Y.shape[:-1])
        self._identity = np.eye(Y.shape[-1])

    @property
    def point(self) -> Array:
        """Λ."""
        return np.asarray(self.values[..., None] * self._identity)

    @property
    def slack(self) -> Array:
        """S."""
        return np.asarray(self.R * self.values[..., None, :] @ self.R.mT)

    @property
    def multiplier(self) -> Array:
        """Y."""
        return np.asarray(self.inverse.mT * self.values[..., None, :] @ self.inverse)

    def centring(self, ds: Array, dy: Array, mu: float) -> Array:
        """The V with (Λ V + V Λ)/2 = μ I − (ds dy + dy ds)/2."""
        wanted = mu * self._identity - symmetric(ds @ dy)
        return np.asarray(2 * wanted / (self.values[..., None] + self.values[..., None, :]))

    def max_step(self, *steps: Array) -> float:
        """How far the steps can go from Λ."""
        roots = np.sqrt(self.values[..., None] * self.values[..., None, :])
        return 1 / max(1e-9, *(-np.linalg.eigvalsh(step / roots).min() for step in steps))

    def move(self, ds: Array, dy: Array) -> None:
        """With Λ + ds = L₁ L₁ᵀ, Λ + dy = L₂ L₂ᵀ and L₂ᵀ L₁ = U Λ⁺ Vᵀ, R becomes R L₁ V / √Λ⁺."""
        first = np.linalg.cholesky(self.point + ds)
        second = np.linalg.cholesky(self.point + dy)
        U, self.values, Vt = np.linalg.svd(second.mT @ first)
        square_roots = np.sqrt(self.values[..., None, :])
        self.R = self.R @ (first @ Vt.mT / square_roots)
        self.inverse = (second @ U / square_roots).mT @ self.inverse


class MatrixBlock(Block):
    """Constraints on one or more matrices. Scaled steps hold all their entries in one vector."""

    def __init__(self, G: Array, h: Array, starts: list[Array]) -> None:
        self.G = G
        self.h = h
        self.size = G.shape[1]
        self.pairs = [MatrixPair(Y) for Y in starts]
        self.degree = sum(pair.values.size for pair in self.pairs)
        self._scaled_rows = G

    def as_matrices(self, flat: Array) -> list[Array]:
        if len(self.pairs) == 1:
            return [flat.reshape(self.pairs[0].shape)]
        ends = np.cumsum([math.prod(pair.shape) for pair in self.pairs])[:-1]
        return [part.reshape(pair.shape) for pair, part in zip(self.pairs, np.split(flat, ends))]

    def forward(self, z: Array) -> Array:
        return np.asarray(self.G @ z)

    def adjoint(self, u: Array) -> Array:
        return np.asarray(u @ self.G)

    def gap(self) -> float:
        return float(sum(np.vdot(pair.values, pair.values) for pair in self.pairs))

    def scale(self) -> None:
        self.scaled_point = np.concatenate([pair.point.ravel() for pair in self.pairs])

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


@lru_cache(64)
def _lower_triangle(side: int) -> tuple[Array, Array, Array]:
    """The rows and the columns of its entries, and their weights."""
    rows, columns = np.tril_indices(side)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))


def packed(M: Array) -> Array:
    """The lower triangles of symmetric matrices, scaled by √2 so as to keep inner products."""
    rows, columns, weights = _lower_triangle(M.shape[-1])
    return np.asarray(M[..., rows, columns] * weights)


def unpacked(v: Array) -> Array:
    """The inverse of `packed`."""
    side = math.isqrt(2 * v.shape[-1])
    rows, columns, weights = _lower_triangle(side)
    M = np.zeros((*v.shape[:-1], side, side))
    M[..., rows, columns] = M[..., columns, rows] = v / weights
    return M


class SemidefiniteBlock(MatrixBlock):
    """h + G z is packed matrices with no structure, of `width` entries each."""

    def __init__(self, G: Array, h: Array, width: int, embedded: bool = True) -> None:
        self._shape = len(h) // width, width
        starts = np.tile(np.eye(math.isqrt(2 * width)), (self._shape[0], 1, 1))
        if not embedded:  # start inside each cone by its own size
            starts /= 1 + 1.5 * np.linalg.norm(unpacked(h.reshape(self._shape)), 2, (1, 2), True)
        super().__init__(G, h, [starts])
        self.u = packed(starts).ravel()
        self._coefficients = unpacked(G.T.reshape(self.size, *self._shape))

    def slack(self) -> Array:
        return packed(self.pairs[0].slack).ravel()

    def scale(self) -> None:
        super().scale()
        inverse = self.pairs[0].inverse
        scaled = packed(inverse @ self._coefficients @ inverse.mT)
        self._scaled_rows = scaled.reshape(self.size, len(self.h)).T

    def dual_coordinates(self, total: Array, image: Array) -> Array:
        inverse = self.pairs[0].inverse
        scaled = inverse @ unpacked(image.reshape(self._shape)) @ inverse.mT
        return packed(self.as_matrices(total)[0] - scaled).ravel()

    def dual_steps(self, v: Array) -> tuple[Array, Array]:
        inverse = self.pairs[0].inverse
        dy = unpacked(v.reshape(self._shape))
        return dy.ravel(), packed(inverse.mT @ dy @ inverse).ravel()
