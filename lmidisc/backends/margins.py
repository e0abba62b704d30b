"""Two programs that look for a point well inside all cones. Both take data scaled to about one."""

from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.semidefinite import packed
from lmidisc.conic.problem import Cone, Conic, Ending, Part, Solution

MOST_MARGIN = 1e-2  # that a search for the widest asks for
IDLE = 1e-5  # of the objective: the multiplier of a cone that plays no part
NOISE = 1e-11  # and what a solve leaves of it, however small the objective
MOST_CHANGE = 10.0  # the factor by which a search for the deepest may grow or shrink the unknowns


def unit_elements(part: Part) -> Array:
    """Of each of its cones, if they have one that a margin can be taken along."""
    if part.cone is Cone.SEMIDEFINITE:
        return np.resize(packed(np.eye(int(np.sqrt(2 * part.width)))), len(part.h))
    first = np.arange(len(part.h)) % part.width == 0
    return first * float(part.cone is Cone.SECOND_ORDER)


def _inward(part: Part) -> Array:
    """The unit elements, but for a cone that is zero at every point, and so can have no margin."""
    is_used = np.c_[part.G, part.h].reshape(len(part.h) // part.width, -1).any(1)
    return np.asarray(unit_elements(part) * np.repeat(is_used, part.width))


def widest_program(conic: Conic) -> Conic:
    """Maximize t ≤ `MOST_MARGIN`, with h + G z − t e in each cone. The unknowns are (z, t)."""
    parts = [part._replace(G=np.c_[part.G, -_inward(part)]) for part in conic.parts]
    t = np.eye(1, len(conic.q) + 1, len(conic.q))
    cap = Part(Cone.SECOND_ORDER, -t / MOST_MARGIN, np.ones(1), 1)
    return Conic(-t[0], [*parts, cap], np.pad(conic.E, ((0, 0), (0, 1))), conic.f)


def shortfall(conic: Conic, solution: Solution, margin: float) -> float:
    """By how much the cones do not meet: by the best `margin`, and by the multipliers too."""
    pairs = list(zip(solution.us, conic.parts))
    weight = sum(u @ unit_elements(part) for u, part in pairs)
    if not (solution.accurate and solution.ending is Ending.SOLVED and weight > 0):
        return 0.0
    dual = sum(u @ part.h for u, part in pairs) + solution.nu @ conic.f
    return float(-max(dual, margin) / weight)


def deepest_program(conic: Conic) -> Conic:
    """Maximize t, with τ h + G y − t e in each cone and |y| ≤ √n. The unknowns are (y, τ, t).

    The point is z = y/τ. Its margin is the largest for its size, so nothing is gained by scaling
    up a multiplier, or by adding a direction that no cone sees.
    """
    n = len(conic.q)
    parts = [
        part._replace(G=np.c_[part.G, part.h, -_inward(part)], h=0 * part.h) for part in conic.parts
    ]
    y, tau, t = np.split(np.eye(n + 2), [n, n + 1])
    ball = Part(Cone.SECOND_ORDER, np.vstack([0 * t, y]), np.sqrt(n) * np.eye(1, n + 1)[0], n + 1)
    limits = np.array([-1 / MOST_CHANGE, MOST_CHANGE])
    between = Part(Cone.SECOND_ORDER, np.vstack([tau, -tau]), limits, 1)
    E = np.c_[conic.E, -conic.f, 0 * conic.f]
    return Conic(-t[0], [*parts, ball, between], E, 0 * conic.f)


class Deepest(NamedTuple):
    """The answer of a `deepest_program`, and whether a larger point would have done better."""

    point: Solution
    margin: float
    is_confined: bool

    @classmethod
    def of(cls, solution: Solution) -> "Deepest | None":
        """None unless it was solved."""
        if solution.ending is not Ending.SOLVED:
            return None
        y, (tau, t) = np.split(solution.z, [-2])
        of_ball = solution.us[-2][0]
        return cls(solution._replace(z=y / tau), t / tau, of_ball > max(IDLE * abs(t), NOISE))
