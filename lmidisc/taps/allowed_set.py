"""The convex set of taps that a user allows, perhaps with an objective, as conic data.

A bound over the set owes nothing to a solver's status. For any multipliers u in the dual cones and
any ν, each allowed z has Σ uᵀ (h + G z) − νᵀ (E z − f) ≥ 0. That is one linear inequality, a cut,
and a least distance or a least objective under one cut has a closed form.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.clock import SVD, spend
from lmidisc.conic.presolve import RANK
from lmidisc.conic.problem import Cone, Conic, Ending, Part, Solution
from lmidisc.search.driver import Driver
from lmidisc.taps.ellipsoid import DISTRUST, Ellipsoid
from lmidisc.taps.form import Equalities


class Cut(NamedTuple):
    """slope · ξ + level."""

    slope: Array
    level: float


class Nearest(NamedTuple):
    """The allowed ξ of least size; and the least in a half-space that holds every allowed one."""

    allowed: Array
    in_half_space: Array


def without_equalities(conic: Conic, width: int) -> tuple[Conic, Array, Array]:
    """Solve the equalities for the spare unknowns in them; and the rest, E and f, on the taps.

    cvxpy writes a running sum, for one, with a spare unknown and an equality for each entry.
    """
    sizes = np.linalg.norm(conic.E, axis=1)
    sizes[sizes == 0] = 1
    E = conic.E / sizes[:, None]
    f = conic.f / sizes
    conic = conic._replace(E=E[:0], f=f[:0])
    tied = E[:, width:].any(1)
    if not tied.any():
        return conic, E[:, :width], f
    spend(SVD * E.size * min(E.shape))
    Q, R, order = linalg.qr(E[tied, width:], pivoting=True)
    rank = int(np.sum(abs(np.diag(R)) > RANK * abs(R[0, 0])))
    solved = width + order[:rank]
    kept = np.delete(np.arange(len(conic.q)), solved)
    rotated = Q.T @ np.c_[E[tied][:, kept], f[tied]]
    solution = linalg.solve_triangular(R[:rank, :rank], rotated[:rank])
    origin = np.zeros(len(conic.q))
    origin[solved] = solution[:, -1]
    conic = conic.shifted(origin).mapped(lambda M: M[..., kept] - M[..., solved] @ solution[:, :-1])
    left = rotated[rank:][abs(rotated[rank:]).max(1) > RANK]
    return conic, np.vstack([E[~tied, :width], left[:, :width]]), np.r_[f[~tied], left[:, -1]]


def _with_even_squares(part: Part, taps: Array, shares: Array) -> Part:
    """cvxpy writes |y|² ≤ 4 u v as (u + v, ±(u − v), y), with a constant v, which is often 1.

    That cone is a sliver if y is far from v in size. So u and v trade a factor, to the size of y
    at these taps. Where y all but vanishes there, it is taken as large as it could become without
    doubling the objective, of which each unknown has these `shares` for each unit.
    """
    if part.cone is not Cone.SECOND_ORDER or part.width < 3:
        return part
    rows = np.c_[part.G, part.h].reshape(-1, part.width, part.G.shape[1] + 1)
    sign = np.sign(np.sum(rows[:, 0, :-1] * rows[:, 1, :-1], 1))[:, None]
    u = (rows[:, 0] + sign * rows[:, 1]) / 2
    v = (rows[:, 0] - sign * rows[:, 1]) / 2
    on_taps = rows[:, 2:, : len(taps)]
    now = np.linalg.norm(rows[:, 2:, -1] + on_taps @ taps, axis=1)
    usual = abs(on_taps).max((1, 2)) * abs(taps).max() / DISTRUST
    with np.errstate(all="ignore"):
        share_of_u = u[:, :-1] @ shares / np.sum(u[:, :-1] ** 2, 1)
        affordable = np.sqrt(4 * v[:, -1] / share_of_u)  # NaN or infinite if it costs nothing
    size = np.maximum(now, np.fmin(usual, affordable))
    is_square = u[:, :-1].any(1) & ~v[:, :-1].any(1) & (v[:, -1] > 0) & (size > 0)
    factor = (size[is_square] / (2 * v[is_square, -1]))[:, None]
    rows[is_square, 0] = u[is_square] / factor + v[is_square] * factor
    rows[is_square, 1] = u[is_square] / factor - v[is_square] * factor
    rows = rows.reshape(len(part.h), -1)
    return part._replace(G=rows[:, :-1], h=rows[:, -1])


class Region(NamedTuple):
    """The first `width` unknowns are the taps. The others are spare: cvxpy's, and the user's."""

    conic: Conic
    width: int

    @classmethod
    def everything(cls, width: int) -> "Region":
        """With no constraint."""
        return cls(Conic(np.zeros(width), [], np.zeros((0, width)), np.zeros(0)), width)

    @property
    def spare(self) -> int:
        """How many other unknowns there are."""
        return len(self.conic.q) - self.width

    def suited_to(self, taps: Array, objective: float = 0.0) -> "Region":
        """The same set, well conditioned near these taps, whose `objective` has about this size."""
        shares = self.conic.q / (objective or math.inf)
        parts = [_with_even_squares(part, taps, shares) for part in self.conic.parts]
        return Region(self.conic._replace(parts=parts), self.width)

    def around(self, origin: Array) -> "Region":
        """For a step from these taps."""
        return Region(self.conic.shifted(np.pad(origin, (0, self.spare))), self.width)

    def times(self, spread: Array) -> "Region":
        """In the unknowns ξ, where the taps are spread ξ."""

        def right(M: Array) -> Array:
            spend(2.0 * len(M) * spread.size)
            return np.concatenate([M[..., : self.width] @ spread, M[..., self.width :]], -1)

        return Region(self.conic.mapped(right), spread.shape[1])

    def evened(self) -> "Region":
        """With its cones and its spare unknowns scaled to suit taps of size one."""
        conic = self.conic
        scales, columns = conic.scales_from(self.width)
        return Region(conic.with_rows_times(scales).mapped(lambda M: M * columns), self.width)

    def _in_unit(self, unit: float) -> "Region":
        columns = np.r_[np.full(self.width, unit), np.ones(self.spare)]
        return Region(self.conic.mapped(lambda M: M * columns), self.width).evened()

    def for_program(self, unit: float) -> Conic:
        """Evened, in the unknowns (taps / unit, t, spare), of which it does not use t."""
        return self._in_unit(unit).conic.mapped(lambda M: np.insert(M, self.width, 0.0, -1))

    def with_distance(self, M: Array, offset: Array) -> "Region":
        """With |offset + M taps| as the objective."""
        wide = self.conic.widened(1)
        distance = np.eye(1, len(wide.q), len(wide.q) - 1)[0]
        G = np.vstack([distance, np.pad(M, ((0, 0), (0, self.spare + 1)))])
        cone = Part(Cone.SECOND_ORDER, G, np.r_[0.0, offset], len(G))
        return Region(wide._replace(q=distance, parts=[*wide.parts, cone], offset=0.0), self.width)

    def _pinned(self, pins: Equalities | None) -> "Region":
        if pins is None:
            return self
        E = np.pad(pins[0], ((0, 0), (0, self.spare)))
        return Region(self.conic._replace(E=E, f=pins[1]), self.width)

    def _in_coordinates(self, shape: Ellipsoid, pins: Equalities | None) -> tuple["Region", Array]:
        """In ξ; or if the rows are few, in its parts along an orthonormal basis of their span."""
        region = self._pinned(pins).around(shape.centre).times(shape.spread).evened()
        conic = region.conic
        rows = np.vstack([conic.q, conic.E, *(part.G for part in conic.parts)])
        if len(rows) >= region.width:
            return region, np.eye(region.width)
        basis = np.linalg.qr(rows[:, : region.width].T)[0]
        return region.times(basis), basis

    def _cut(self, solution: Solution, with_objective: bool) -> Cut:
        """A lower bound on the objective; or else a function that is at most zero in the set."""
        conic = self.conic
        slope = solution.nu @ conic.E
        level = -float(solution.nu @ conic.f)
        if with_objective:
            slope = slope + conic.q
            level += conic.offset
        for part, u in zip(conic.parts, solution.us):
            slope = slope - u @ part.G
            level -= u @ part.h
        spare = np.s_[self.width : len(conic.q)]  # their slope is rounding, and is charged
        level -= DISTRUST * abs(slope[spare]) @ abs(solution.z[spare])
        return Cut(slope[: self.width], float(level))

    def nearest(self, shape: Ellipsoid, pins: Equalities | None, driver: Driver) -> Nearest | None:
        """To the centre of an ellipsoid, in its own ξ. None if the program is not solved."""
        region, basis = self._in_coordinates(shape, pins)
        posed = region.with_distance(np.eye(region.width), np.zeros(region.width))
        solution = driver.backend.solved_apart(posed.conic)
        if solution.ending is not Ending.SOLVED:
            return None
        slope, level = region._cut(solution, False)
        edge = -slope * max(level, 0.0) / (slope @ slope or 1.0)
        return Nearest(basis @ solution.z[: region.width], basis @ edge)

    def _in_ball(
        self, shape: Ellipsoid, pins: Equalities | None, driver: Driver
    ) -> tuple[Array, float] | None:
        """The allowed ξ of least objective with |ξ| ≤ 1, and a bound on that objective."""
        region, basis = self._in_coordinates(shape, pins)
        conic = region.conic
        G = np.vstack([np.zeros(len(conic.q)), np.eye(region.width, len(conic.q))])
        ball = Part(Cone.SECOND_ORDER, G, np.eye(1, len(G))[0], len(G))
        solution = driver.backend.solved_apart(conic._replace(parts=[*conic.parts, ball]))
        if solution.ending is not Ending.SOLVED:
            return None
        slope, level = region._cut(solution, True)
        return basis @ solution.z[: region.width], level - float(np.linalg.norm(slope))

    def least_within(self, shape: Ellipsoid, pins: Equalities | None, driver: Driver) -> float:
        """A bound on the objective over the allowed taps in an ellipsoid."""
        found = self._in_ball(shape, pins, driver)
        return found[1] if found else -math.inf

    def best_within(self, shape: Ellipsoid, pins: Equalities, driver: Driver) -> Array:
        """The taps there of least objective; the centre, if they are not found."""
        found = self._in_ball(shape, pins, driver)
        return shape.centre + shape.spread @ found[0] if found else shape.centre

    def is_empty(self, size: float, pins: Equalities, driver: Driver) -> bool:
        """Whether that is proven, both for taps of about `size` and on the set's own scale."""
        pinned = self._pinned(pins)
        scalings = pinned._in_unit(size), pinned
        return all(
            driver.backend.solved_apart(each.conic).ending is Ending.INFEASIBLE for each in scalings
        )

    def least(self, size: float, pins: Equalities, driver: Driver) -> tuple[Array, float] | None:
        """The allowed taps of least objective, and a bound among taps of about `size`."""
        region = self._pinned(pins)._in_unit(size)
        solution = driver.backend.solved_apart(region.conic)
        if solution.ending is not Ending.SOLVED:
            return None
        taps = solution.z[: self.width]
        slope, level = region._cut(solution, True)
        reach = DISTRUST * max(1.0, float(np.linalg.norm(taps)))
        return size * taps, level - reach * float(np.linalg.norm(slope))
