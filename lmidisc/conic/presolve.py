"""Changes of variables that make a program easier to solve, each with its way back.

A reduction is built from a program. Its `conic` is the easier one, and `invert` turns a solution of
that into one of the first. `Presolve` chains them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.clock import SVD, spend
from lmidisc.conic.problem import Cone, Conic, Ending, Part, Solution
from lmidisc.systems.balancing import triangle

RANK = 1e-12  # a direction this much weaker than the others is rounding
RIDGE = 1e-13  # of a column: it keeps such a direction finite, where it is not dropped
CONSISTENT = 1e-9  # a miss of an equality, or a cost of a free direction, that is rounding


def independent(E: Array, f: Array) -> tuple[Array, Array]:
    """The equalities E z = f with orthonormal rows, without those that repeat the others."""
    spend(SVD * E.size * min(E.shape))
    U, sizes, V = np.linalg.svd(E, full_matrices=False)
    kept = sizes > RIDGE * sizes.max(initial=0.0)
    return V[kept], (f @ U)[kept] / sizes[kept]


class Reduction(ABC):
    """`verdict` is set where the reduction alone settles the program that it was given."""

    conic: Conic
    verdict: Solution | None = None
    unit = 1.0  # of the new objective

    @abstractmethod
    def invert(self, solution: Solution) -> Solution:
        """From a solution of `conic`."""


class Epigraph(Reduction):
    """½ |P z|² becomes a new unknown t, with |(P z, t − ½)| ≤ t + ½."""

    def __init__(self, conic: Conic) -> None:
        self._needed = conic.P is not None
        self.conic = conic
        if conic.P is not None:
            t = np.eye(1, len(conic.q) + 1, len(conic.q))
            G = np.vstack([t, t, np.pad(conic.P, ((0, 0), (0, 1)))])
            h = np.r_[0.5, -0.5, np.zeros(len(conic.P))]
            wide = conic._replace(P=None).widened(1)
            cone = Part(Cone.SECOND_ORDER, G, h, len(h))
            self.conic = wide._replace(q=wide.q + t[0], parts=[*wide.parts, cone])

    def invert(self, solution: Solution) -> Solution:
        if not self._needed:
            return solution
        return solution._replace(z=solution.z[:-1], us=solution.us[:-1])


class Equilibration(Reduction):
    """Each cone, equality and unknown is scaled so that its largest entry is about one (Ruiz).

    Other `scales` may be given, for the cones and for the unknowns.
    """

    def __init__(self, conic: Conic, scales: tuple[list[Array], Array] | None = None) -> None:
        self._rows, self._columns = scales or conic.equilibration()
        self.conic = conic.with_rows_times(self._rows).mapped(lambda M: M * self._columns)

    def invert(self, solution: Solution) -> Solution:
        us = [
            u * np.repeat(scales, part.width)
            for u, scales, part in zip(solution.us, self._rows, self.conic.parts)
        ]
        matrices = [
            [(slack / scales[0], multiplier * scales[0]) for slack, multiplier in pairs]
            for pairs, scales in zip(solution.matrices, self._rows)
        ]
        nu = solution.nu * self._rows[-1]
        return solution._replace(z=solution.z * self._columns, us=us, nu=nu, matrices=matrices)


class Elimination(Reduction):
    """z = origin + N ξ, where E origin = f and the columns of N span the null space of E."""

    def __init__(self, conic: Conic) -> None:
        self._given = self.conic = conic
        E = conic.E
        if not len(E):
            return
        U, sizes, V = np.linalg.svd(E, full_matrices=len(E) < E.shape[1])
        rank = int(np.sum(sizes > RANK * sizes.max(initial=0.0)))
        self._origin = (conic.f @ U[:, :rank] / sizes[:rank]) @ V[:rank]
        self._null = V[rank:].T
        miss = conic.f - E @ self._origin
        if np.linalg.norm(miss) > CONSISTENT * np.linalg.norm(conic.f):
            proof = Solution.without_values(Ending.INFEASIBLE, conic)
            self.verdict = proof._replace(accurate=True, nu=-miss / (miss @ miss))
        reduced = conic.substituted(self._origin, self._null)
        # What the equalities cancel is left as rounding, which no later step may magnify.
        if np.linalg.norm(reduced.q) <= RANK * np.linalg.norm(conic.q):
            reduced = reduced._replace(q=0 * reduced.q)
        self.conic = reduced._replace(E=reduced.E[:0], f=reduced.f[:0])

    def invert(self, solution: Solution) -> Solution:
        """ν follows from Eᵀ ν = Σ Gᵀ u − q, where a proof of infeasibility has no q."""
        given = self._given
        if not len(given.E):
            return solution
        image = np.zeros(len(given.q)) if solution.ending is Ending.INFEASIBLE else -given.q
        for u, part in zip(solution.us, given.parts):
            image = image + u @ part.G
        nu = np.linalg.lstsq(given.E.T, image)[0]
        return solution._replace(z=self._origin + self._null @ solution.z, nu=nu)


class Whitening(Reduction):
    """z = centre + T ξ makes the columns of G orthonormal, and h as small as any z can.

    So a small optimum is found to its own precision. Directions that no row sees are dropped. If
    the objective falls along one, any feasible program is unbounded.
    """

    def __init__(self, conic: Conic) -> None:
        count = len(conic.q)
        rows = [np.zeros((count, count + 1)), *(np.c_[part.G, part.h] for part in conic.parts)]
        R = triangle(np.vstack(rows))
        U, sizes, V = np.linalg.svd(R[:count, :count])
        seen = sizes > RANK * max(sizes.max(initial=0.0), 1.0)
        self._T = V[seen].T / sizes[seen]
        self._centre = -self._T @ (R[:count, count] @ U[:, seen])
        self._drifts = np.linalg.norm(V[~seen] @ conic.q) > CONSISTENT * np.linalg.norm(conic.q)
        white = conic.substituted(self._centre, self._T)
        self.conic = white._replace(q=0 * white.q) if self._drifts else white

    def invert(self, solution: Solution) -> Solution:
        if self._drifts and solution.ending is Ending.SOLVED:
            solution = solution._replace(ending=Ending.UNBOUNDED)
        return solution._replace(z=self._centre + self._T @ solution.z)


def _size_of_data(conic: Conic) -> float:
    return math.sqrt(sum(float(part.h @ part.h) for part in conic.parts) + conic.f @ conic.f)


class Normalization(Reduction):
    """q gets the length one, and h that of the cones' unit element.

    `data` is the size that h and f had at first. Where the unknowns have explained all of it, what
    is left is rounding, and must not be magnified.
    """

    def __init__(self, conic: Conic, data: float) -> None:
        degree = sum(
            len(part.h) // part.width * (1 if part.cone is Cone.SECOND_ORDER else part.width**0.5)
            for part in conic.parts
        )
        left = _size_of_data(conic)
        if left <= RANK * data:
            left = data or 1.0
        self._size = left / math.sqrt(degree or 1)
        self._slope = float(np.linalg.norm(conic.q)) or 1.0
        self.unit = self._size * self._slope
        parts = [part._replace(h=part.h / self._size) for part in conic.parts]
        self.conic = Conic(conic.q / self._slope, parts, conic.E, conic.f, conic.offset / self.unit)

    def invert(self, solution: Solution) -> Solution:
        weight = 1 / self._size if solution.ending is Ending.INFEASIBLE else self._slope
        matrices = [
            [(slack * self._size, multiplier * weight) for slack, multiplier in pairs]
            for pairs in solution.matrices
        ]
        us = [u * weight for u in solution.us]
        return solution._replace(z=solution.z * self._size, us=us, matrices=matrices)


class Orthogonalization(Reduction):
    """ξ = R z, by a QR factorization of all the rows, for data that are already scaled.

    Normal equations square the condition number, so this comes first wherever that is large. It is
    several times quicker than `Whitening`, and keeps h, P and the equalities.
    """

    def __init__(self, conic: Conic) -> None:
        rows = np.vstack([part.G for part in conic.parts])
        sizes = np.linalg.norm(rows, axis=0)
        ridge = np.diag(np.where(sizes > 0, RIDGE * sizes, 1))
        cones = len(conic.parts[0].h) // conic.parts[0].width
        self._R = np.linalg.qr(np.vstack([rows, ridge]), "r") / np.sqrt(cones)
        self.conic = conic.mapped(self._over_R)
        if len(conic.f):
            sizes = np.linalg.norm(self.conic.E, axis=1) + 1e-300
            E, f = independent(self.conic.E / sizes[:, None], conic.f / sizes)
            self.conic = self.conic._replace(E=E, f=f)

    def _over_R(self, M: Array) -> Array:
        solved = linalg.solve_triangular(self._R, M.T, trans="T", check_finite=False)
        return np.ascontiguousarray(solved.T)

    def invert(self, solution: Solution) -> Solution:
        """The multipliers of the equalities are not recovered."""
        return solution._replace(z=linalg.solve_triangular(self._R, solution.z, check_finite=False))


class Presolve(Reduction):
    """A chain of reductions. It ends early at one that settles the program."""

    def __init__(self, conic: Conic, steps: Iterable[Callable[[Conic], Reduction]] = ()) -> None:
        self.conic = conic
        self._done: list[Reduction] = []
        for step in steps:
            self.then(step)

    def then(self, step: Callable[[Conic], Reduction]) -> None:
        """Add one."""
        if self.verdict:
            return
        reduction = step(self.conic)
        if reduction.verdict:
            self.verdict = self.invert(reduction.verdict)
            return
        self._done.append(reduction)
        self.conic = reduction.conic
        self.unit *= reduction.unit

    def invert(self, solution: Solution) -> Solution:
        for reduction in reversed(self._done):
            solution = reduction.invert(solution)
        return solution


def full_presolve(conic: Conic) -> Presolve:
    """For data of any scale: it leaves a linear objective, orthonormal columns and no equality."""
    chain = Presolve(conic.dense(), [Epigraph, Equilibration])
    data = _size_of_data(chain.conic)
    chain.then(Elimination)
    chain.then(Whitening)
    chain.then(lambda white: Normalization(white, data))
    return chain
