"""A sum of squares in the taps, as an ellipsoid. Every lower bound on taps rests on one."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.clock import SVD, spend
from lmidisc.systems.balancing import triangle
from lmidisc.taps.form import Equalities

# Rounding leaves no bound on directions that the error does not see, unless they end somewhere. So
# under a user's terms, a bound speaks of taps up to this many times the size of those found.
DISTRUST = 100.0
PADDING = 0.01  # of tol: what a bound may lose to that limit, and to a floor under its weights


def joined(*terms: tuple[Array, Array]) -> tuple[Array, Array]:
    """One upper triangular R, and c, for Σ |R x − c|² over these. The first R is such already."""
    if len(terms) == 1:
        return terms[0]
    count = len(terms[0][0])
    joint = triangle(np.vstack([np.c_[R, c] for R, c in terms]))
    return joint[:count, :-1], joint[:count, -1]


def least_on_pins(R: Array, c: Array, pins: Equalities) -> Array:
    """The x of least |R x − c| with E x = f, for an upper triangular R."""
    E, f = pins
    x = linalg.solve_triangular(R, c)
    if len(f):
        spend(SVD * E.size * len(E))
        rows = linalg.solve_triangular(R, E.T, trans="T").T
        x = linalg.solve_triangular(R, c + linalg.lstsq(rows, f - E @ x, cond=1e-15)[0])
    return np.asarray(x)


class Ellipsoid(NamedTuple):
    """With x = centre + spread ξ, the sum of squares is its least value plus |ξ|²."""

    centre: Array
    spread: Array

    @classmethod
    def of(cls, R: Array, c: Array) -> "Ellipsoid":
        """For |R x − c|², with an upper triangular R."""
        return cls(linalg.solve_triangular(R, c), linalg.solve_triangular(R, np.eye(len(R))))

    def times(self, radius: float) -> "Ellipsoid":
        """Stretched about its centre."""
        return Ellipsoid(self.centre, self.spread * radius)
