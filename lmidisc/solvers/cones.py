"""Second-order cone programs with dense or trigonometric rows, by an interior-point method.

    minimize ½ |P z|² + qᵀ z   subject to   sᵢ = hᵢ + Gᵢ z in the cone s₀ ≥ |s₁|,   E z = f.

It is Mehrotra's predictor-corrector with Nesterov–Todd scaling. Each iteration factors the normal
matrix Pᵀ P + Σ Gᵢᵀ Wᵢ⁻² Gᵢ once, by dense Cholesky. General solvers factor the rows themselves in
sparse code, which is tens of times slower when they are full.
"""

import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array

MAX_ITERATIONS = 70
BOUNDARY = 0.99  # the share of the way to the boundary that a step may go
ROUGH = 1e-3  # an error up to which a stalled solve is still worth checking


class Scaling(NamedTuple):
    """Wᵢ = ηᵢ H(wᵢ), where H(w) is the hyperbolic rotation that takes (1, 0) to w.

    W⁻² = (2 v vᵀ − J) / η², with v = J w and J = diag(1, −I).
    """

    eta: Array
    w: Array

    def applied(self, u: Array, power: int) -> Array:
        """W u if `power` is 1, and W⁻¹ u if it is −1. u is (cones, width), or has a third axis."""
        extra = (..., None) if u.ndim == 3 else ...
        first, rest = self.w[:, :1][extra], (power * self.w[:, 1:])[extra]
        inner = np.einsum("ij,ij...->i...", power * self.w[:, 1:], u[:, 1:])[:, None]
        result = np.empty_like(u)
        result[:, :1] = first * u[:, :1] + inner
        result[:, 1:] = u[:, 1:] + rest * (u[:, :1] + inner / (1 + first))
        result *= (self.eta**power)[:, None][extra]
        return result


class Rows(Protocol):
    """The matrices Gᵢ, one for each cone."""

    @property
    def structured(self) -> bool:
        """Whether `normal` is much quicker than a dense product, and accurate enough."""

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
    structured: bool = False

    def forward(self, z: Array) -> Array:
        """Gᵢ z, one row a cone."""
        return np.asarray(self.G.reshape(-1, len(z)) @ z).reshape(self.G.shape[:2])

    def adjoint(self, y: Array) -> Array:
        """Σ Gᵢᵀ yᵢ."""
        return np.asarray(y.ravel() @ self.G.reshape(y.size, -1))

    def normal(self, scaling: Scaling) -> Array:
        """Σ Gᵢᵀ Wᵢ⁻² Gᵢ."""
        scaled = scaling.applied(self.G, -1).reshape(-1, self.G.shape[2])
        return np.asarray(scaled.T @ scaled)

    def dense(self) -> Array:
        """G as an array (cones, width, unknowns)."""
        return self.G


class ConeProgram(NamedTuple):
    """The data. A cone of width one is a linear inequality."""

    q: Array
    rows: Rows
    h: Array
    equalities: tuple[Array, Array] | None = None
    P: Array | None = None


class Answer(NamedTuple):
    """The unknowns, and the multipliers of the cones, one row each. Both are to be checked."""

    z: Array
    y: Array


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
    a, b = _size(s), _size(y)
    s, y = s / a[:, None], y / b[:, None]
    w = np.hstack([s[:, :1] + y[:, :1], s[:, 1:] - y[:, 1:]])
    return Scaling(np.sqrt(a / b), w / np.sqrt(2 + 2 * _dot(s, y))[:, None])


def _reach(point: Scaling, *steps: Array) -> float:
    """How far the steps can go from the point η w before one leaves its cone."""
    seen = np.vstack([point.applied(step, -1) for step in steps])  # from there, the point is (1, 0)
    return 1 / max((np.sqrt(_dot(seen[:, 1:], seen[:, 1:])) - seen[:, 0]).max(), 1e-9)


def factored(
    N: Array, E: Array, exact: bool = False
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """A function from (r, e) to the (z, ν) with N z + Eᵀ ν = r and E z = e. It spoils N.

    If `exact`, it raises rather than solve an ill-conditioned N only roughly.
    """
    diagonal = np.maximum(np.diag(N), 1e-300)
    for shift in (1e-15, 1e-13, 1e-11, 1e-9):  # the least that makes it definite despite rounding
        np.fill_diagonal(N, diagonal * (1 + shift))
        factor, failed = linalg.lapack.dpotrf(N.T, lower=1, clean=0)
        if not failed:
            break
    else:
        raise np.linalg.LinAlgError("the normal matrix is not positive definite")
    if exact:
        inverse_size = linalg.lapack.dpocon(factor / np.sqrt(diagonal)[:, None], 1.0, uplo="L")[0]
        if inverse_size < 100 * shift * len(N) ** 0.5:
            raise np.linalg.LinAlgError("the normal matrix is ill-conditioned")

    def plain(r: Array) -> Array:
        half = linalg.lapack.dtrtrs(factor, r, lower=1)[0]
        return np.asarray(linalg.lapack.dtrtrs(factor, half, lower=1, trans=1)[0])

    if not len(E):
        return lambda r, e: (plain(r), e)
    moves = plain(E.T)
    inverse = np.linalg.pinv(E @ moves, 1e-15)

    def bordered(r: Array, e: Array) -> tuple[Array, Array]:
        z = plain(r)
        nu = inverse @ (E @ z - e)
        return z - moves @ nu, nu

    return bordered


class _Path:
    """A primal-dual point, which follows the central path."""

    def __init__(self, program: ConeProgram) -> None:
        self.program, (q, _, h, equalities, P) = program, program
        self.hessian = None if P is None else P.T @ P
        none: tuple[Array, Array] = np.zeros((0, len(q))), np.zeros(0)
        self.E, self.f = equalities or none
        self.z, self.nu = np.zeros(len(q)), np.zeros(len(self.f))
        self.s, self.y = h.copy(), np.eye(1, h.shape[1]).repeat(len(h), 0)
        # Start inside each cone by its own size, and equally near every boundary in s ∘ y.
        radius = np.linalg.norm(h[:, 1:], axis=1)
        self.s[:, 0] = np.maximum(h[:, 0], 1.5 * radius + 1)
        self.y /= self.s[:, :1] * len(h)

    def _curved(self, z: Array) -> Array:
        return 0 * z if self.hessian is None else self.hessian @ z

    def error(self) -> float:
        """Update the residuals, and return the largest of them and the gap."""
        q, rows, h = self.program[:3]
        self.primal, self.equal = h + rows.forward(self.z) - self.s, self.f - self.E @ self.z
        self.dual = rows.adjoint(self.y) - q - self._curved(self.z) - self.E.T @ self.nu
        self.gap = float(np.sum(self.s * self.y))
        broken = (abs(self.primal).max(1) / (1 + abs(h).max(1))).max()
        return max(self.gap, broken, abs(self.dual @ self.z), abs(self.dual).max() / 1e3)

    def advance(self) -> None:
        """One predictor and one corrector."""
        rows, W = self.program.rows, _scaling(self.s, self.y)
        middle = W.applied(self.y, 1)
        size = _size(middle)
        point, N = Scaling(size, middle / size[:, None]), rows.normal(W)
        solve = factored(N if self.hessian is None else N + self.hessian, self.E)
        primal = W.applied(self.primal, -1)

        def direction(total: Array, passes: int) -> tuple[Array, Array, Array, Array]:
            """The step whose scaled parts W⁻¹ Δs and W Δy add up to `total`."""
            dz, dnu, ds = 0 * self.z, 0 * self.nu, primal
            for _ in range(passes):  # a second pass wins back what the normal equations lose
                left = self.dual + rows.adjoint(W.applied(total - ds, -1))
                more = solve(left - self._curved(dz) - self.E.T @ dnu, self.equal - self.E @ dz)
                dz, dnu = dz + more[0], dnu + more[1]
                ds = primal + W.applied(rows.forward(dz), -1)
            return dz, dnu, ds, total - ds

        _, _, ds, dy = direction(-middle, 1)
        wanted = -_product(ds, dy)
        wanted[:, 0] += (1 - min(1.0, _reach(point, ds, dy))) ** 3 * self.gap / len(size)
        dz, dnu, ds, dy = direction(_quotient(wanted, middle, size) - middle, 1 + (self.gap < 1e-2))
        share = min(1.0, BOUNDARY * _reach(point, ds, dy))
        self.z, self.nu = self.z + share * dz, self.nu + share * dnu
        self.s, self.y = self.s + share * W.applied(ds, 1), self.y + share * W.applied(dy, -1)


def interior_point(program: ConeProgram, accuracy: float, seconds: float) -> Answer | None:
    """Solve to an absolute `accuracy`, for data scaled to about one; None on a breakdown."""
    path, deadline = _Path(program), time.perf_counter() + seconds
    best, least, idle = None, np.inf, 0
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS):
            error = path.error()
            idle = 0 if error < least else idle + 1
            if error < least:
                best, least = Answer(path.z, path.y), error
            stalled = not np.isfinite(error) or (idle > 2 and least < ROUGH)
            if error <= accuracy or stalled or time.perf_counter() > deadline:
                break
            try:
                path.advance()
            except np.linalg.LinAlgError:
                break
    return best if least <= max(ROUGH, accuracy) else None
