"""The convex set of taps that a user allows, perhaps with an objective, as conic data.

A bound over the set owes nothing to a solver's status. For any multipliers u in the dual cones and
any ν, each allowed z has Σ uᵀ (h + G z) − νᵀ (E z − f) ≥ 0. That is one linear inequality, a cut,
and a least distance or a least objective under one cut has a closed form.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InfeasibleError
from lmidisc.solvers.conic import Cone, Conic, Ending, Part, Solution
from lmidisc.solvers.driver import Driver
from lmidisc.solvers.embedded import solve_conic
from lmidisc.solvers.layer import Solver

GRACE = 1.0  # seconds that these small programs may take after the time limit: they are checks
FOREIGN_ACCURACY = 1e-9
DISTRUST = 10.0  # times its value: how far a spare unknown may lie, in charging a cut's residual


class Cut(NamedTuple):
    """slope · ξ + level."""

    slope: Array
    level: float


class Region(NamedTuple):
    """The first `width` unknowns are the taps. The others are spare: cvxpy's, and the user's."""

    conic: Conic
    width: int

    @property
    def spare(self) -> int:
        """How many other unknowns there are."""
        return len(self.conic.q) - self.width

    def moved(self, origin: Array, spread: Array) -> "Region":
        """In the unknowns ξ, where the taps are origin + spread ξ."""
        T = linalg.block_diag(spread, np.eye(self.spare)) if self.spare else spread
        return Region(self.conic.substituted(np.pad(origin, (0, self.spare)), T), spread.shape[1])

    def with_equalities(self, E: Array, f: Array) -> "Region":
        """With E taps = f as well."""
        E = np.vstack([self.conic.E, np.pad(E, ((0, 0), (0, self.spare)))])
        return self._replace(conic=self.conic._replace(E=E, f=np.r_[self.conic.f, f]))

    def evened(self) -> Conic:
        """With its cones and its spare unknowns scaled to suit the taps' own unknowns."""
        scales, columns = self.conic.equilibration(self.width, with_data=False)
        return self.conic.with_rows_times(scales).substituted(0 * columns, np.diag(columns))

    def _felt(self) -> Array:
        """An orthonormal basis of the taps' directions that any row feels, if those are few."""
        rows = np.vstack([self.conic.q, self.conic.E, *(part.G for part in self.conic.parts)])
        if len(rows) >= self.width:
            return np.eye(self.width)
        return np.asarray(np.linalg.qr(rows[:, : self.width].T)[0])

    def _cut(self, solution: Solution, with_objective: bool) -> Cut:
        """A lower bound on the objective; or else a function that is at most zero in the set."""
        conic = self.conic
        slope = solution.nu @ conic.E + conic.q * with_objective
        level = conic.offset * with_objective - solution.nu @ conic.f
        for part, u in zip(conic.parts, solution.us):
            slope = slope - u @ part.G
            level -= u @ part.h
        spare = np.s_[self.width : len(conic.q)]
        level -= DISTRUST * abs(slope[spare]) @ abs(solution.z[spare])
        return Cut(slope[: self.width], float(level))

    def _in_ball(self, radius_is_cost: bool, driver: Driver) -> Solution:
        """With |ξ| ≤ 1, or else with |ξ| as the objective."""
        conic = self.conic
        more = ((0, 0), (0, int(radius_is_cost)))
        parts = [part._replace(G=np.pad(part.G, more)) for part in conic.parts]
        size = len(conic.q) + radius_is_cost
        G = np.vstack([np.zeros(size), np.eye(self.width, size)])
        G[0, -1] += radius_is_cost
        ball = Part(Cone.SECOND_ORDER, G, np.eye(1, len(G))[0] * (not radius_is_cost), len(G))
        q, offset = (G[0], 0.0) if radius_is_cost else (conic.q, conic.offset)
        return solved(Conic(q, [*parts, ball], np.pad(conic.E, more), conic.f, offset), driver)

    def nearest(self, centre: Array, spread: Array, driver: Driver) -> tuple[Array, Array] | None:
        """The allowed ξ of least size; and the least in a half-space that holds every allowed one.

        Returns None on a breakdown.
        """
        white = self.moved(centre, spread)
        basis = white._felt()
        white = white.moved(np.zeros(white.width), basis)
        solution = white._in_ball(True, driver)
        if solution.ending is Ending.INFEASIBLE:
            raise InfeasibleError(
                "the constraints of subject_to cannot all hold, together with any pins and "
                "symmetry; loosen one, or use more taps"
            )
        if solution.ending is not Ending.SOLVED:
            return None
        slope, level = white._cut(solution, False)
        edge = -slope * max(level, 0.0) / (slope @ slope or 1.0)
        return basis @ solution.z[: white.width], basis @ edge

    def least_within(self, centre: Array, spread: Array, driver: Driver) -> float:
        """A bound on the objective over the allowed taps with |ξ| ≤ 1."""
        white = self.moved(centre, spread)
        white = white.moved(np.zeros(white.width), white._felt())
        solution = white._in_ball(False, driver)
        if solution.ending is not Ending.SOLVED:
            return -math.inf
        slope, level = white._cut(solution, True)
        return level - float(np.linalg.norm(slope))

    def least(self, size: float, driver: Driver) -> tuple[Array, float] | None:
        """The allowed taps of least objective, and a bound among taps of about `size`."""
        solution = solved(self.conic, driver)
        if solution.ending is not Ending.SOLVED:
            return None
        taps = solution.z[: self.width]
        slope, level = self._cut(solution, True)
        return taps, level - DISTRUST * float(np.linalg.norm(slope)) * max(
            size, float(np.linalg.norm(taps))
        )


def solved(conic: Conic, driver: Driver) -> Solution:
    """By our own method if it takes the cones, and else by Clarabel."""
    seconds = max(driver.remaining, GRACE)
    if not conic.foreign_cones:
        return solve_conic(conic, seconds)
    with contextlib.closing(Solver()) as solver:
        return solver.solve_conic(conic, FOREIGN_ACCURACY, seconds)
