"""Bounds on the frequency response of FIR taps: the cone programs of every FIR exchange."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InfeasibleError
from lmidisc.solvers.cone_program import ConeProgram
from lmidisc.solvers.driver import Driver
from lmidisc.solvers.interior.normal import (
    bordered,
    cholesky_factor,
    reciprocal_condition,
    substituted,
)
from lmidisc.solvers.interior.second_order import Scaling
from lmidisc.solvers.interior.trigonometric import TrigonometricRows
from lmidisc.solvers.whitening import independent
from lmidisc.systems.balancing import triangle

if TYPE_CHECKING:
    from lmidisc.solvers.region import Region

Equalities = tuple[Array, Array]
WITH_TERMS = 1e-8  # the accuracy of a program with a user's constraints, which must hold closely
SOUND = 1e-9  # the reciprocal condition down to which a Cholesky factor can stand in for QR
RIDGE = 1e-13  # keeps an ellipsoid finite in directions that no bound sees
PADDING = 0.01  # of tol
SETTLED = 1e-9  # the share of a least sum of squares that its last correction may be


def pin_rows(theta: Array, values: Array, count: int, pins: str) -> Equalities:
    """Orthonormal E and f such that E taps = f gives K(e^(jθ)) these values."""
    rows = np.exp(-1j * np.outer(theta, np.arange(count)))
    E = np.vstack([rows.real, rows.imag])
    f = np.r_[values.real, values.imag]
    basis, levels = independent(E, f)
    if abs(E @ (levels @ basis) - f).max(initial=0.0) > 1e-9 * abs(f).max(initial=0.0):
        real = abs(np.sin(theta)) < 1e-9
        if np.any(abs(values.imag[real]) > 1e-9 * abs(values[real])):
            raise InfeasibleError(
                f"{pins} cannot all hold: a real filter is real at the Nyquist frequency, and the "
                "delayed G is not. Leave that pin out"
            )
        raise InfeasibleError(
            f"{pins} cannot all hold with {count} free taps: each needs two, or one at DC. "
            "Use more taps or fewer pins"
        )
    return basis, levels


def _sound_factor(N: Array, least: float) -> Array | None:
    """The Cholesky factor, unless rounding, or a reciprocal condition under `least`, blurs it."""
    diagonal = np.diag(N).copy()
    try:
        factor, shift = cholesky_factor(N)
    except np.linalg.LinAlgError:
        return None
    blurred = reciprocal_condition(factor, diagonal) < max(100 * shift * len(N) ** 0.5, least)
    return None if blurred else factor


class TapProgram:
    """|Rᵢ H(θᵢ) − cᵢ| ≤ 1, where H is the response of a step in the taps, with E step = f.

    R is (angles, rows, phases). The `soft` bounds are the ones to be made small.

    `region` is the user's set, for the step.
    """

    def __init__(
        self,
        theta: Array,
        R: Array,
        centres: Array,
        soft: Array,
        count: int,
        equalities: Equalities | None = None,
        real: bool = False,
        region: "Region | None" = None,
    ) -> None:
        self.soft = soft
        self._count = count
        self.region = region
        self._unit = 1 / (np.median(np.linalg.norm(R[soft], axis=(1, 2))) or 1.0)
        self._rows = TrigonometricRows(theta, R * self._unit, 1.0 * soft, count, real)
        self._centres = self._rows.in_real_form(centres)
        E, f = equalities or (np.zeros((0, count)), np.zeros(0))
        self._f = f / self._unit
        self._E = np.pad(E, ((0, 0), (0, 1)))

    def _offsets(self, z: Array) -> Array:
        return np.asarray(self._rows.forward(z)[:, 1:] - self._centres)

    def distances(self, step: Array) -> Array:
        """How far out the step lies in each bound; one is the surface."""
        return np.asarray(np.linalg.norm(self._offsets(np.r_[step / self._unit, 0]), axis=1))

    def minimax(self, driver: Driver, accuracy: float) -> tuple[Array, Array] | None:
        """The step with the least soft distance, and weights for `least_squares` from its duals."""
        h = np.column_stack([~self.soft, -self._centres])
        cost = np.eye(1, self._count + 1, self._count)[0]
        program = ConeProgram(cost, self._rows, h, (self._E, self._f) if len(self._f) else None)
        if self.region:
            program = self._within_region(program)
            accuracy = min(accuracy, WITH_TERMS)
        if not (answer := driver.cone_program(program, accuracy)):
            return None
        level = max(answer.z[self._count], 0)
        weights = np.maximum(answer.y[:, 0], 0) * np.where(self.soft, 1, level)
        return answer.z[: self._count] * self._unit, weights

    def _within_region(self, program: ConeProgram) -> ConeProgram:
        """With the user's cones. Their objective, if there is one, is added at unit size."""
        region: Any = self.region
        spread = self._unit * np.eye(self._count, self._count + 1)
        own = region.moved(np.zeros(self._count), spread).evened()
        E, f = program.equalities or (self._E, self._f)
        E = np.vstack([np.pad(E, ((0, 0), (0, region.spare))), own.E])
        q = np.pad(program.q, (0, region.spare)) + own.q / (np.linalg.norm(own.q) or 1.0)
        equalities = independent(E, np.r_[f, own.f]) if len(E) else None
        return ConeProgram(
            q, program.rows, program.h, equalities, None, tuple(own.parts), region.spare
        )

    def _inside_all(self) -> ConeProgram:
        """Every bound is hard, and t is held at zero. There is no objective yet."""
        h = np.column_stack([np.ones(len(self.soft)), -self._centres])
        equalities = (
            np.vstack([self._E, np.eye(1, self._count + 1, self._count)]),
            np.r_[self._f, 0],
        )
        return ConeProgram(np.zeros(self._count + 1), self._rows, h, equalities)

    def cheapest(self, driver: Driver) -> tuple[Array, Array] | None:
        """The step inside every bound with the least objective, and weights from its duals."""
        if not (answer := driver.cone_program(self._within_region(self._inside_all()), WITH_TERMS)):
            return None
        return answer.z[: self._count] * self._unit, np.maximum(answer.y[:, 0], 0)

    def objective_bound(self, driver: Driver, weights: Array, room: float = 1.0) -> float:
        """An objective that no step beats, even if the hard bounds are `room` in place of one.

        Each step within the bounds has Σ weightᵢ distanceᵢ² ≤ Σ weightᵢ boundᵢ²: one ellipsoid.
        """
        weights = self.padded(weights, driver.tol)
        centre, spread = self.ellipsoid(weights)
        left = weights @ (np.where(self.soft, 1, room**2) - self.distances(centre) ** 2)
        return self._pinned_region().least_within(centre, spread * math.sqrt(max(left, 0)), driver)

    def _pinned_region(self) -> "Region":
        region: Any = self.region
        pinned: Region = region.with_equalities(self._E[:, :-1], self._f * self._unit)
        return pinned

    def _normal(self, weights: Array) -> Array:
        units = np.eye(1, self._centres.shape[1] + 1).repeat(len(weights), 0)
        return self._rows.normal(Scaling(weights**-0.5, units))

    def triangular_form(self, weights: Array) -> tuple[Array, Array]:
        """R and c such that Σ weightᵢ distanceᵢ² is |R step − c|² and a constant."""
        count = self._count
        if self._rows.structured:
            factor = _sound_factor(self._normal(weights)[:count, :count].copy(), SOUND)
            if factor is not None:
                pull = self._rows.adjoint(
                    np.pad(weights[:, None] * self._centres, ((0, 0), (1, 0)))
                )
                return np.triu(factor.T) / self._unit, substituted(factor, pull[:count])
        root = np.sqrt(weights)[:, None]
        A = (self._rows.dense()[:, 1:, :-1] * root[..., None]).reshape(-1, count)
        ridge = RIDGE * (abs(A).max() or 1.0) * np.eye(count, count + 1)
        R = triangle(np.vstack([np.c_[A, (self._centres * root).ravel()], ridge]))
        return R[:count, :count] / self._unit, R[:count, count]

    def ellipsoid(self, weights: Array) -> tuple[Array, Array]:
        """With step = centre + spread ξ, that sum is its least plus |ξ|²."""
        R, c = self.triangular_form(weights)
        return linalg.solve_triangular(R, c), linalg.solve_triangular(R, np.eye(len(R)))

    def nearest(self, driver: Driver, accuracy: float, M: Array, x: Array) -> Array | None:
        """The step inside every bound that makes |x + M step| least."""
        size = np.linalg.norm(x) or 1.0
        P = np.pad(M * (self._unit / size), ((0, 0), (0, 1)))
        answer = driver.cone_program(self._inside_all()._replace(q=x / size @ P, P=P), accuracy)
        return None if answer is None else answer.z[:-1] * self._unit

    def _by_normal_equations(self, weights: Array) -> Array | None:
        """Quick, but it squares the condition number; None unless refinement settles."""
        z = np.zeros(self._count + 1)
        if (factor := _sound_factor(self._normal(weights), 0.0)) is None:
            return None
        solve = bordered(factor, self._E)
        for attempt in range(5):
            offsets = self._offsets(z)
            slope = self._rows.adjoint(np.pad(weights[:, None] * offsets, ((0, 0), (1, 0))))
            change = solve(-slope, self._f - self._E @ z)[0]
            z = z + change
            if attempt and abs(slope @ change) <= SETTLED * weights @ (offsets**2).sum(1):
                return z[:-1]
        return None

    def by_qr(self, weights: Array) -> Array:
        """The same step in its scaled units, from dense rows: slow, but sound at any condition."""
        root = np.sqrt(weights)[:, None]
        E = self._E[:, :-1]
        A = (self._rows.dense()[:, 1:, :-1] * root[..., None]).reshape(-1, self._count)
        start = self._f @ E
        free = linalg.null_space(E) if len(E) else None
        b = (self._centres * root).ravel() - A @ start
        A = A if free is None else A @ free
        x = linalg.lstsq(A, b, cond=1e-15, lapack_driver="gelsy")[0] if A.size else np.zeros(0)
        return np.asarray(start + (x if free is None else free @ x))

    def least_squares(self, driver: Driver, weights: Array) -> Array | None:
        """The step with the least Σ weightᵢ distanceᵢ², apart from any solver, if time allows.

        With a region, it is the least in a half-space that holds the region.
        """
        if self.region:
            centre, spread = self.ellipsoid(weights)
            found = self._pinned_region().nearest(centre, spread, driver)
            return None if found is None else centre + spread @ found[1]
        z = self._by_normal_equations(weights) if self._rows.structured else None
        if z is None:
            z = driver.stoppable(4 * self._centres.size * self._count**2, self.by_qr, weights)
        return None if z is None else z * self._unit

    def padded(self, weights: Array, tol: float) -> Array:
        """The weights with a floor. It costs a bound little of `tol`, and spares it digits."""
        return np.asarray(
            weights + PADDING * tol * weights[self.soft].sum() / len(weights) + 1e-300
        )

    def bound(self, driver: Driver, weights: Array, room: float = 1.0) -> float:
        """A soft distance that no step beats, even if the hard bounds are `room` in place of one.

        Any step within them has Σ weightᵢ distanceᵢ² ≤ t² Σ soft weights + room² Σ hard weights.
        """
        weights = self.padded(weights, driver.tol)
        if (step := self.least_squares(driver, weights)) is None:
            return 0.0
        least = weights @ self.distances(step) ** 2
        least -= room**2 * weights[~self.soft].sum()
        return float(np.sqrt(max(least, 0) / weights[self.soft].sum()))
