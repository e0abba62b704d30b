"""Bounds on the frequency response of FIR taps: the cone programs of every FIR exchange."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.clock import OutOfTime, spend
from lmidisc.conic.interior.normal import bordered, cholesky_factor, sound_factor, substituted
from lmidisc.conic.interior.second_order import Scaling
from lmidisc.conic.interior.trigonometric import TrigonometricRows
from lmidisc.conic.problem import Conic, Part
from lmidisc.search.driver import Driver
from lmidisc.systems.balancing import triangle
from lmidisc.taps.form import Equalities
from lmidisc.taps.problem import Rows

if TYPE_CHECKING:
    from lmidisc.taps.allowed_set import Region

T = TypeVar("T")
WITH_TERMS = 1e-8  # the accuracy of a program with a user's constraints, which must hold closely
SOUND = 1e-9  # the reciprocal condition down to which a Cholesky factor can stand in for QR
RIDGE = 1e-13  # keeps an ellipsoid finite in directions that no bound sees
SETTLED = 1e-9  # the share of a least sum of squares that its last correction may be


class Answer(NamedTuple):
    """A step, and from the multipliers a weight for each squared distance of the `bounds`."""

    step: Array
    weights: Array
    bounds: "TapProgram"


class Program(ABC):
    """Bounds on the error and on the gain, for a step of `count` unknowns with E step = f.

    The bounds on the error are *soft*: they are the ones to be made small. `region` is the user's
    set, for the step. |`leash` step| ≤ 1 holds steps that nothing else sees, and is no part of any
    proof. The programs' unknowns are z = (step / `unit`, t).
    """

    def __init__(
        self,
        count: int,
        unit: float,
        pins: Equalities | None,
        region: "Region | None",
        leash: Array | None,
    ) -> None:
        self._leash = leash
        self.count = count
        self.region = region
        self.pins = pins or (np.zeros((0, count)), np.zeros(0))
        self._unit = unit
        self._E = np.pad(self.pins[0], ((0, 0), (0, 1)))
        self._f = self.pins[1] / unit

    @abstractmethod
    def error_distances(self, step: Array) -> Array:
        """How far out the step lies in each soft bound; one is the surface."""

    @abstractmethod
    def _parts(self, radius: float) -> list[Part]:
        """The cones: each soft distance is at most `radius` + t, and each other at most one."""

    @abstractmethod
    def _answer(self, step: Array, us: list[Array]) -> Answer:
        """From the multipliers of those parts."""

    def _solved(self, conic: Conic, driver: Driver, accuracy: float) -> tuple[Answer, float] | None:
        """The answer and t, with the user's cones. Their objective is added at unit size."""
        if self._leash is not None:
            G = np.pad(self._leash * self._unit, ((1, 0), (0, 1)))
            conic = conic._replace(parts=[*conic.parts, Part.second_order(G, np.eye(1, len(G)))])
        if self.region:
            own = self.region.for_program(self._unit)
            conic = conic.widened(self.region.spare)
            q = conic.q + own.q / (np.linalg.norm(own.q) or 1.0)
            conic = conic._replace(q=q, parts=[*conic.parts, *own.parts])
            accuracy = min(accuracy, WITH_TERMS)
        if not (solution := driver.backend.cone_program(conic, accuracy)):
            return None
        step = solution.z[: self.count] * self._unit
        return self._answer(step, solution.us), solution.z[self.count]

    def minimax(self, driver: Driver, accuracy: float) -> Answer | None:
        """The step with the least soft distance t."""
        t = np.eye(1, self.count + 1, self.count)[0]
        conic = Conic(t, self._parts(0.0), self._E, self._f)
        if not (solved := self._solved(conic, driver, accuracy)):
            return None
        answer, distance = solved
        shares = np.where(answer.bounds.soft, 1, max(distance, 0))
        return answer._replace(weights=answer.weights * shares)

    def _inside_all(self) -> Conic:
        """Every bound is hard, and t is held at zero. There is no objective yet."""
        E = np.vstack([self._E, np.eye(1, self.count + 1, self.count)])
        return Conic(np.zeros(self.count + 1), self._parts(1.0), E, np.r_[self._f, 0])

    def cheapest(self, driver: Driver) -> Answer | None:
        """The step inside every bound with the least objective of the region."""
        solved = self._solved(self._inside_all(), driver, WITH_TERMS)
        return solved and solved[0]

    def nearest(self, driver: Driver, accuracy: float, M: Array, offset: Array) -> Answer | None:
        """The step inside every bound that makes |offset + M step|² least."""
        size = np.linalg.norm(offset) or 1.0
        P = np.pad(M * (self._unit / size), ((0, 0), (0, 1)))
        conic = self._inside_all()._replace(q=offset / size @ P, P=P)
        if not (solved := self._solved(conic, driver, accuracy)):
            return None
        return solved[0]._replace(weights=solved[0].weights * size**2)


def _stacked(first: Rows, second: Rows) -> Rows:
    """The bounds of both. Rows of zeros make them equally high."""
    height = max(first.R.shape[1], second.R.shape[1])
    missing = [((0, 0), (0, height - rows.R.shape[1])) for rows in (first, second)]
    return Rows(
        np.r_[first.theta, second.theta],
        np.vstack([np.pad(rows.R, (*m, (0, 0))) for rows, m in zip((first, second), missing)]),
        np.vstack([np.pad(rows.centres, m) for rows, m in zip((first, second), missing)]),
    )


class TapProgram(Program):
    """The `error` rows and the `ceiling` rows. If `real`, only the real part of each counts."""

    def __init__(
        self,
        error: Rows,
        count: int,
        *,
        ceiling: Rows | None = None,
        pins: Equalities | None = None,
        real: bool = False,
        region: "Region | None" = None,
        leash: Array | None = None,
    ) -> None:
        unit = 1 / (np.median(np.linalg.norm(error.R, axis=(1, 2))) or 1.0)
        super().__init__(count, unit, pins, region, leash)
        self.error = error
        theta, R, centres, _ = _stacked(error, ceiling) if ceiling and len(ceiling.theta) else error
        self.soft = np.arange(len(theta)) < len(error.theta)
        slopes = np.where(self.soft, 1.0, 0.0)
        self._rows = TrigonometricRows(theta, R * unit, slopes, count, real)
        self._centres = self._rows.in_real_form(centres)

    def __getstate__(self) -> dict[str, Any]:
        """A child process needs only the numbers, and could not be sent the functions."""
        return vars(self) | {"error": None}

    def _offsets(self, z: Array) -> Array:
        return np.asarray(self._rows.forward(z)[:, 1:] - self._centres)

    def distances(self, step: Array) -> Array:
        """How far out the step lies in each bound; one is the surface."""
        return np.asarray(np.linalg.norm(self._offsets(np.r_[step / self._unit, 0]), axis=1))

    def error_distances(self, step: Array) -> Array:
        return np.asarray(self.distances(step)[self.soft])

    def _parts(self, radius: float) -> list[Part]:
        h = np.column_stack([np.where(self.soft, radius, 1.0), -self._centres])
        return [Part.second_order(self._rows, h)]

    def _answer(self, step: Array, us: list[Array]) -> Answer:
        return Answer(step, np.maximum(us[0].reshape(len(self.soft), -1)[:, 0], 0), self)

    def _normal(self, weights: Array) -> Array:
        units = np.eye(1, self._centres.shape[1] + 1).repeat(len(weights), 0)
        return self._rows.normal(Scaling(weights**-0.5, units))

    def _weighted_rows(self, weights: Array) -> tuple[Array, Array]:
        """A and b, with Σ weightᵢ distanceᵢ² = |A step / unit − b|²."""
        factors = np.sqrt(weights)[:, None]
        A = (self._rows.dense()[:, 1:, :-1] * factors[..., None]).reshape(-1, self.count)
        return A, (self._centres * factors).ravel()

    def _stoppable(
        self, driver: Driver, function: Callable[[Array], T], weights: Array
    ) -> T | None:
        return driver.backend.stoppable(4 * self._centres.size * self.count**2, function, weights)

    def _triangle_by_qr(self, weights: Array) -> tuple[Array, Array]:
        count = self.count
        spend(2.0 * self._centres.size * count**2)
        A, b = self._weighted_rows(weights)
        ridge = RIDGE * (abs(A).max() or 1.0) * np.eye(count, count + 1)
        R = triangle(np.vstack([np.c_[A, b], ridge]))
        return R[:count, :count] / self._unit, R[:count, count]

    def triangular_form(
        self, weights: Array, driver: Driver | None = None, is_rough: bool = False
    ) -> tuple[Array, Array]:
        """R and c such that Σ weightᵢ distanceᵢ² is |R step − c|² and a constant.

        With a `driver`, Ctrl-C can end it. If it `is_rough`, a blurred Cholesky factor will do.
        """
        count = self.count
        if self._rows.structured:
            N = self._normal(weights)[:count, :count].copy()
            factor = cholesky_factor(N)[0] if is_rough else sound_factor(N, SOUND)
            if factor is not None:
                weighted = np.pad(weights[:, None] * self._centres, ((0, 0), (1, 0)))
                right_side = self._rows.adjoint(weighted)[:count]
                return np.triu(factor.T) / self._unit, substituted(factor, right_side)
        if driver is None:
            return self._triangle_by_qr(weights)
        if (found := self._stoppable(driver, self._triangle_by_qr, weights)) is None:
            raise OutOfTime()
        return found

    def _by_normal_equations(self, weights: Array) -> Array | None:
        """Quick, but it squares the condition number; None unless refinement settles."""
        z = np.zeros(self.count + 1)
        if (factor := sound_factor(self._normal(weights), 0.0)) is None:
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

    def _by_qr(self, weights: Array) -> Array:
        """The same from dense rows: slow, but sound at any condition."""
        A, b = self._weighted_rows(weights)
        E = self._E[:, :-1]
        start = self._f @ E
        b = b - A @ start
        free = linalg.null_space(E) if len(E) else None
        A = A if free is None else A @ free
        x = linalg.lstsq(A, b, cond=1e-15, lapack_driver="gelsy")[0] if A.size else np.zeros(0)
        return np.asarray(start + (x if free is None else free @ x))

    def least_squares(self, driver: Driver, weights: Array) -> Array | None:
        """The pinned step of least Σ weightᵢ distanceᵢ², apart from any solver, if time allows."""
        z = self._by_normal_equations(weights) if self._rows.structured else None
        if z is None:
            z = self._stoppable(driver, self._by_qr, weights)
        return None if z is None else z * self._unit
