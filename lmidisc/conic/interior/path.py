"""The interior-point loop: Mehrotra's predictor and corrector, with Nesterov–Todd scaling.

    minimize ½ |P z|² + qᵀ z   subject to   each block's h + G z in its cone,   E z = f.

With the slack s = h + G z and the multipliers u and ν, the residuals are

    r_primal = h + G z − s,   r_equal = f − E z,   r_dual = Gᵀ u − Eᵀ ν − q − PᵀP z.

The Newton system asks, for the scaling W and a given scaled `total` of each block,

    W ds − G dz = r_primal,   E dz = r_equal,   PᵀP dz + Eᵀ dν − Gᵀ du = r_dual,   ds + dy = total,

where dy = Wᵀ du. Putting ds and du in terms of dz leaves the normal equations, with Ĝ = W⁻¹ G:

    (Ĝᵀ Ĝ + PᵀP) dz + Eᵀ dν = r_dual + Ĝᵀ (total − W⁻¹ r_primal),   E dz = r_equal.

A linear objective may be *embedded* in the homogeneous self-dual problem (Ye, Todd and Mizuno,
1994). Then h, f and q are multiplied by a new unknown τ, and κ = −qᵀz − hᵀu − fᵀν ≥ 0. If the
problem has a solution it is the point over τ. If not, τ tends to zero, and the point is the proof.
"""

import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.block import Block
from lmidisc.conic.interior.normal import bordered, cholesky_factor, qr_factor
from lmidisc.results.bracket import Bracket, Stall

MAX_ITERATIONS = 100
BOUNDARY = 0.99  # the share of the way to the boundary that a step may go
REFINED_FROM = 1e-2  # the gap under which a step is solved for twice
PATIENCE = 3  # iterations without progress, once the error is under ROUGH
ROUGH = 1e-3  # an error up to which a stalled solve is still worth checking


class Direction(NamedTuple):
    """A step. Each list has one entry for each block."""

    dz: Array
    dnu: Array
    ds: list[Array]
    dy: list[Array]
    du: list[Array]
    dtau: float = 0.0
    dkappa: float = 0.0

    def plus(self, share: float, other: "Direction") -> "Direction":
        """This step, and a share of another."""
        pairs = (self.ds, other.ds), (self.dy, other.dy), (self.du, other.du)
        ds, dy, du = ([a + share * b for a, b in zip(*pair)] for pair in pairs)
        return Direction(self.dz + share * other.dz, self.dnu + share * other.dnu, ds, dy, du)


class CentralPath:
    """A primal-dual point, which follows the central path.

    If `by_qr`, the normal matrix is factored from Ĝ itself, which keeps twice the digits.
    """

    def __init__(
        self,
        q: Array,
        blocks: list[Block],
        equalities: tuple[Array, Array] | None = None,
        P: Array | None = None,
        *,
        embedded: bool = False,
        by_qr: bool = False,
    ) -> None:
        self.q = q
        self.blocks = blocks
        none: tuple[Array, Array] = np.zeros((0, len(q))), np.zeros(0)
        self.E, self.f = equalities or none
        self.embedded = embedded
        self.by_qr = by_qr
        self._hessian = None if P is None else P.T @ P
        self._degree = sum(block.degree for block in blocks)
        self.z = np.zeros(len(q))
        self.nu = np.zeros(len(self.f))
        self.tau = 1.0
        self.kappa = 0.0
        if embedded:
            self.kappa = 1.0
            self._degree += 1
        self.iterations = 0

    def _summed(self, parts: Iterable[Array]) -> Array:
        total = np.zeros(len(self.z))
        for part in parts:
            total[: len(part)] += part
        return total

    def _times_hessian(self, z: Array) -> Array:
        return 0 * z if self._hessian is None else self._hessian @ z

    def _measure(self) -> None:
        """Update the residuals and the gap."""
        z = self.z
        tau = self.tau
        self.primal_residuals = [
            b.h * tau + b.forward(z[: b.size]) - b.slack() for b in self.blocks
        ]
        self.equality_residual = self.f * tau - self.E @ z
        adjoint = self._summed(block.adjoint(block.u) for block in self.blocks)
        self.dual_residual = adjoint - self.q * tau - self._times_hessian(z) - self.E.T @ self.nu
        self.gap = sum(block.gap() for block in self.blocks)
        self.primal_error = max(
            b.relative_residual(r, tau) for b, r in zip(self.blocks, self.primal_residuals)
        )

    def dual_objective(self, us: Iterable[Array], nu: Array) -> float:
        """−hᵀu − fᵀν."""
        return -float(sum(np.sum(b.h * u) for b, u in zip(self.blocks, us)) + self.f @ nu)

    def _factor(self) -> None:
        count = len(self.z)
        for block in self.blocks:
            block.scale()
        if not count:
            self._solve = lambda r, e: (r, e)
            return
        if self.by_qr:
            factor = qr_factor(np.vstack([block.scaled_rows() for block in self.blocks]))
        else:
            N = self.blocks[0].normal()
            N = N if len(N) == count else np.pad(N, (0, count - len(N)))
            for block in self.blocks[1:]:
                N[: block.size, : block.size] += block.normal()
            factor = cholesky_factor(N if self._hessian is None else N + self._hessian)[0]
        self._solve = bordered(factor, self.E)

    def _newton(self, totals: list[Array], share: float, passes: int) -> Direction:
        """The step with ds + dy = total in each block that removes a share of each residual.

        Each further pass solves for what the last one left, and so wins back lost digits.
        """
        blocks = self.blocks
        dz = 0 * self.z
        dnu = 0 * self.nu
        dy = [0 * total for total in totals]
        du = [0 * block.u for block in blocks]
        for done in range(passes):
            images = [share * residual for residual in self.primal_residuals]
            left = share * self.dual_residual
            if done:
                images = [image + b.forward(dz[: b.size]) for b, image in zip(blocks, images)]
                left = left + self._summed(b.adjoint(u) for b, u in zip(blocks, du))
                left -= self._times_hessian(dz) + self.E.T @ dnu
            vs = [
                b.dual_coordinates(t - y, image)
                for b, t, y, image in zip(blocks, totals, dy, images)
            ]
            left = left + self._summed(b.scaled_adjoint(v) for b, v in zip(blocks, vs))
            more_z, more_nu = self._solve(left, share * self.equality_residual - self.E @ dz)
            dz = dz + more_z
            dnu = dnu + more_nu
            for k, (block, v) in enumerate(zip(blocks, vs)):
                more_y, more_u = block.dual_steps(v - block.scaled_forward(more_z[: block.size]))
                dy[k] = dy[k] + more_y
                du[k] = du[k] + more_u
        return Direction(dz, dnu, [total - y for total, y in zip(totals, dy)], dy, du)

    def _along_tau(self, passes: int) -> Direction:
        """The step that goes with dτ = τ: the point itself, and a correction of its residuals."""
        points = [block.scaled_point for block in self.blocks]
        point = Direction(self.z, self.nu, points, points, [block.u for block in self.blocks])
        return self._newton([-2 * each for each in points], 1.0, passes).plus(1.0, point)

    def _with_tau(
        self, step: Direction, along: Direction, share: float, product: float
    ) -> Direction:
        """Add dτ and dκ, which cut κ's residual by `share`, with κ dτ + τ dκ = `product`."""
        us = (block.u for block in self.blocks)
        residual = self.kappa + self.q @ self.z - self.dual_objective(us, self.nu)
        change = self.q @ step.dz - self.dual_objective(step.du, step.dnu)
        curvature = sum(float(np.sum(dy**2)) for dy in along.dy) + self.kappa * self.tau
        growth = (self.tau * (share * residual + change) + product) / curvature  # dτ / τ
        dkappa = product / self.tau - self.kappa * growth
        return step.plus(growth, along)._replace(dtau=growth * self.tau, dkappa=dkappa)

    def _max_step(self, step: Direction) -> float:
        reach = min(b.max_step(ds, dy) for b, ds, dy in zip(self.blocks, step.ds, step.dy))
        for value, change in ((self.tau, step.dtau), (self.kappa, step.dkappa)):
            if change < 0:
                reach = min(reach, -value / change)
        return reach

    def _advance(self) -> None:
        """One predictor and one corrector."""
        self._factor()
        blocks = self.blocks
        mu = (self.gap + self.tau * self.kappa) / self._degree
        passes = 2 if self.gap < REFINED_FROM else 1
        predictor = self._newton([-block.scaled_point for block in blocks], 1.0, 1)
        if self.embedded:
            along = self._along_tau(passes)
            predictor = self._with_tau(predictor, along, 1.0, -self.tau * self.kappa)
        sigma = (1 - min(1.0, self._max_step(predictor))) ** 3  # Mehrotra's choice of centring
        totals = [
            block.centring(ds, dy, sigma * mu) - block.scaled_point
            for block, ds, dy in zip(blocks, predictor.ds, predictor.dy)
        ]
        share = 1 - sigma if self.embedded else 1.0
        step = self._newton(totals, share, passes)
        if self.embedded:
            product = sigma * mu - self.tau * self.kappa - predictor.dtau * predictor.dkappa
            step = self._with_tau(step, along, share, product)
        length = min(1.0, BOUNDARY * self._max_step(step))
        for block, ds, dy, du in zip(blocks, step.ds, step.dy, step.du):
            block.move(length * ds, length * dy, length * du)
        self.z = self.z + length * step.dz
        self.nu = self.nu + length * step.dnu
        self.tau += length * step.dtau
        self.kappa += length * step.dkappa

    def follow(
        self,
        judge: Callable[["CentralPath"], tuple[float, Any]],
        accuracy: float,
        seconds: float,
        most: int = MAX_ITERATIONS,
    ) -> Bracket:
        """Iterate until the error that `judge` gives is under `accuracy`, or stops falling.

        Returns the least error, with what `judge` kept of that point.
        """
        deadline = time.perf_counter() + seconds
        best = Bracket(0.0)
        stall = Stall(PATIENCE, gain=0.0)
        with np.errstate(all="ignore"):
            for count in range(most):
                self.iterations = count
                self._measure()
                error, kept = judge(self)
                best.offer(error, kept)
                stalled = not np.isfinite(error) or (stall.after(error) and best.upper < ROUGH)
                if error <= accuracy or stalled or time.perf_counter() > deadline:
                    break
                try:
                    self._advance()
                except (np.linalg.LinAlgError, ValueError):
                    break
        return best
