"""Second-order cones s₀ ≥ |s₁|, many of one width at once. Width one is a linear inequality."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.block import Block


@dataclass(frozen=True, eq=False)
class Scaling:
    """Wᵢ = ηᵢ H(wᵢ), where H(w) is the hyperbolic rotation that takes (1, 0) to w.

    With J = diag(1, −I) and a = w + (1, 0), H(w) = a aᵀ / a₀ − J, and its inverse is H(J w).
    W⁻² = (2 v vᵀ − J) / η², with v = J w.
    """

    eta: Array
    w: Array

    @classmethod
    def to(cls, points: Array) -> "Scaling":
        """The one that takes (1, 0) to these points, each inside its cone."""
        sizes = _size(points)
        return cls(sizes, points / sizes[:, None])

    def _factors(self, power: int) -> tuple[Array, Array, Array]:
        """a, and the b and d with which W or its inverse is b aᵀ + diag(d)."""
        gain = (self.eta**power)[:, None]
        a = power * self.w
        a[:, 0] = self.w[:, 0] + 1
        diagonal = np.repeat(gain, a.shape[1], 1)
        diagonal[:, 0] *= -1
        return a, a * (gain / a[:, :1]), diagonal

    @cached_property
    def _forward(self) -> tuple[Array, Array, Array]:
        return self._factors(1)

    @cached_property
    def _inverse(self) -> tuple[Array, Array, Array]:
        return self._factors(-1)

    def applied(self, u: Array, power: int) -> Array:
        """W u if `power` is 1, and W⁻¹ u if it is −1. u is (cones, width), or has a third axis."""
        extra = (..., None) if u.ndim == 3 else ...
        if u.shape[1] == 1:  # linear inequalities have no rotation
            return np.asarray(u * (self.eta**power)[:, None][extra])
        a, b, diagonal = self._forward if power == 1 else self._inverse
        result = b[extra] * (a[:, None] @ u if u.ndim == 3 else _dot(a, u)[:, None])
        result += diagonal[extra] * u
        return np.asarray(result)


class Rows(Protocol):
    """The matrices Gᵢ, one for each cone."""

    @property
    def size(self) -> int:
        """The number of unknowns that they act on."""

    def forward(self, z: Array) -> Array:
        """Gᵢ z, one row a cone."""

    def adjoint(self, y: Array) -> Array:
        """Σ Gᵢᵀ yᵢ."""

    def normal(self, scaling: Scaling) -> Array:
        """Σ Gᵢᵀ Wᵢ⁻² Gᵢ."""

    def dense(self) -> Array:
        """G as an array (cones, width, unknowns)."""


class DenseRows(NamedTuple):
    """Rows with no structure."""

    G: Array

    @property
    def _flat(self) -> Array:
        cones, width, unknowns = self.G.shape
        return self.G.reshape(cones * width, unknowns)

    @property
    def size(self) -> int:
        """The number of unknowns that they act on."""
        return int(self.G.shape[2])

    def forward(self, z: Array) -> Array:
        """Gᵢ z, one row a cone."""
        return np.asarray(self._flat @ z).reshape(self.G.shape[:2])

    def adjoint(self, y: Array) -> Array:
        """Σ Gᵢᵀ yᵢ."""
        return np.asarray(y.ravel() @ self._flat)

    def normal(self, scaling: Scaling) -> Array:
        """Σ Gᵢᵀ Wᵢ⁻² Gᵢ."""
        scaled = scaling.applied(self.G, -1).reshape(-1, self.G.shape[2])
        return np.asarray(scaled.T @ scaled)

    def dense(self) -> Array:
        """G as an array (cones, width, unknowns)."""
        return self.G


def _dot(u: Array, v: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", u, v))


def _size(u: Array) -> Array:
    """sqrt(u₀² − |u₁|²)."""
    radius = np.sqrt(_dot(u[:, 1:], u[:, 1:]))
    return np.asarray(np.sqrt((u[:, 0] - radius) * (u[:, 0] + radius)))


def _product(u: Array, v: Array) -> Array:
    """u ∘ v = (uᵀ v, u₀ v₁ + v₀ u₁)."""
    result = u[:, :1] * v + v[:, :1] * u
    result[:, 0] = _dot(u, v)
    return np.asarray(result)


def _quotient(u: Array, by: Array, size: Array) -> Array:
    """The v with by ∘ v = u."""
    first = (by[:, 0] * u[:, 0] - _dot(by[:, 1:], u[:, 1:])) / size**2
    result = (u - first[:, None] * by) / by[:, :1]
    result[:, 0] = first
    return np.asarray(result)


def _scaling(s: Array, y: Array) -> Scaling:
    """The W with W y = W⁻¹ s."""
    a = _size(s)
    b = _size(y)
    s = s / a[:, None]
    y = y / b[:, None]
    w = np.hstack([s[:, :1] + y[:, :1], s[:, 1:] - y[:, 1:]])
    return Scaling(np.sqrt(a / b), w / np.sqrt(2 + 2 * _dot(s, y))[:, None])


def _max_step(point: Scaling, *steps: Array) -> float:
    """How far the steps can go from the point η w before one leaves its cone."""
    seen = np.vstack([point.applied(step, -1) for step in steps])  # from there, the point is (1, 0)
    return 1 / max((np.sqrt(_dot(seen[:, 1:], seen[:, 1:])) - seen[:, 0]).max(), 1e-9)


class SecondOrderBlock(Block):
    """sᵢ = hᵢ + Gᵢ z in the cone. Its multiplier u is the cone's own y."""

    def __init__(self, rows: Rows, h: Array, embedded: bool) -> None:
        self.rows = rows
        self.h = h
        self.size = rows.size
        self.degree = len(h)
        self.u = np.eye(1, h.shape[1]).repeat(len(h), 0)
        self.s = self.u.copy()
        if not embedded:
            # Start inside each cone by its own size, and equally near every boundary in s ∘ y.
            self.s = h.copy()
            self.s[:, 0] = np.maximum(h[:, 0], 1.5 * np.linalg.norm(h[:, 1:], axis=1) + 1)
            self.u /= self.s[:, :1] * len(h)

    def forward(self, z: Array) -> Array:
        return self.rows.forward(z)

    def adjoint(self, u: Array) -> Array:
        return self.rows.adjoint(u)

    def slack(self) -> Array:
        return self.s

    def gap(self) -> float:
        return float(np.sum(self.s * self.u))

    def relative_residual(self, residual: Array, tau: float) -> float:
        return float((abs(residual).max(1) / (1 + abs(self.h).max(1))).max() / tau)

    def scale(self) -> None:
        self._W = _scaling(self.s, self.u)
        self.scaled_point = self._W.applied(self.u, 1)
        self._to_point = Scaling.to(self.scaled_point)

    def normal(self) -> Array:
        return self.rows.normal(self._W)

    def scaled_rows(self) -> Array:
        return self._W.applied(self.rows.dense(), -1).reshape(-1, self.size)

    def dual_coordinates(self, total: Array, image: Array) -> Array:
        return np.asarray(total - self._W.applied(image, -1))

    def scaled_forward(self, z: Array) -> Array:
        return self._W.applied(self.rows.forward(z), -1)

    def scaled_adjoint(self, v: Array) -> Array:
        return self.rows.adjoint(self._W.applied(v, -1))

    def dual_steps(self, v: Array) -> tuple[Array, Array]:
        return v, self._W.applied(v, -1)

    def centring(self, ds: Array, dy: Array, mu: float) -> Array:
        wanted = -_product(ds, dy)
        wanted[:, 0] += mu
        return _quotient(wanted, self.scaled_point, self._to_point.eta)

    def max_step(self, ds: Array, dy: Array) -> float:
        return _max_step(self._to_point, ds, dy)

    def move(self, ds: Array, dy: Array, du: Array) -> None:
        self.s = self.s + self._W.applied(ds, 1)
        self.u = self.u + du
