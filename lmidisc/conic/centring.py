"""A warm start, as a change of coordinates.

An interior-point method starts from the unit element e of each cone. A cone has a linear map onto
itself that takes any inner point s to e: for a matrix, S^(−½) · S^(−½). After that map, the usual
start stands for s, and a distance of one is the distance from s to the cone's boundary.
"""

import math
from functools import partial

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.second_order import Scaling
from lmidisc.conic.interior.semidefinite import packed, unpacked
from lmidisc.conic.presolve import Reduction
from lmidisc.conic.problem import Cone, Conic, Part, Solution


def depths(part: Part) -> Array:
    """For each cone, how far h is inside it along e; negative if it is outside."""
    h = part.h.reshape(-1, part.width)
    if part.cone is Cone.SEMIDEFINITE:
        return np.asarray(np.linalg.eigvalsh(unpacked(h))[:, 0])
    return np.asarray(h[:, 0] - np.linalg.norm(h[:, 1:], axis=1))


def _congruence(inverse_roots: Array, rows: Array) -> Array:
    matrices = unpacked(np.moveaxis(rows, 2, 0))
    return np.moveaxis(packed(inverse_roots @ matrices @ inverse_roots), 0, 2)


class ConeMap:
    """The symmetric map that takes h + lift · e to e, in each cone of a part."""

    def __init__(self, part: Part, lifts: Array) -> None:
        self._shape = len(lifts), part.width
        h = part.h.reshape(self._shape)
        if part.cone is Cone.SEMIDEFINITE:
            identity = np.eye(math.isqrt(2 * part.width))
            values, vectors = np.linalg.eigh(unpacked(h) + lifts[:, None, None] * identity)
            self._apply = partial(_congruence, vectors / np.sqrt(values)[:, None] @ vectors.mT)
        else:
            points = h + np.outer(lifts, np.eye(1, part.width))
            self._apply = partial(Scaling.to(points).applied, power=-1)

    def __call__(self, rows: Array) -> Array:
        """On h, on the multipliers, or on each column of G."""
        return self._apply(rows.reshape(*self._shape, -1)).reshape(rows.shape)


class Centring(Reduction):
    """The start becomes z = 0, with each slack lifted until it is `rooms` inside its cone."""

    def __init__(self, conic: Conic, rooms: list[Array]) -> None:
        self._maps = [
            ConeMap(part, room + np.maximum(-depths(part), 0))
            for part, room in zip(conic.parts, rooms)
        ]
        parts = [
            part._replace(G=mapped(part.G), h=mapped(part.h))
            for part, mapped in zip(conic.parts, self._maps)
        ]
        self.conic = conic._replace(parts=parts)

    def invert(self, solution: Solution) -> Solution:
        return solution._replace(us=[mapped(u) for mapped, u in zip(self._maps, solution.us)])
