"""The states x = (λI − A)⁻¹ B, each right on its own scale. A and B may be complex.

A Schur form is quick, but its errors are small only beside the largest state and the fastest pole.
So each x is tested on A itself. By Oettli and Prager (1964), it is exact for data that differ from
the given ones by the share η of each entry if, row by row,

    |B − (λI − A) x| ≤ η (|B| + |λ| |x| + |A| |x|).

That test is the same in any units. Refinement brings η down to rounding (Skeel, 1980), and where it
cannot, Gaussian elimination takes over.
"""

from functools import cached_property

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.clock import spend
from lmidisc.systems.shared_states import moved_states
from lmidisc.systems.statespace import StateSpace, Triangular, is_schur, state_scales
from lmidisc.systems.zpk import EPS

BACKWARD_ERROR = 4 * EPS  # η, for a row of few entries
UNDERFLOW = 1e-300  # a residual under this is none
REFINEMENTS = 3
ELIMINATIONS = 4  # each with its rows scaled by the answer of the last
POLE_BLUR = 100 * EPS  # of the size of A: what rounding may move a pole by


class Resolvent:
    """Of one pair (A, B). For a discrete system give A − I, which keeps a slow pole's digits."""

    def __init__(self, A: Array, B: Array) -> None:
        self._units = state_scales(A, B, B.T[:0])
        self._A = A / self._units[:, None] * self._units
        self._B = B / self._units[:, None]

    @cached_property
    def _schur(self) -> Triangular:
        identity = np.eye(len(self._A))
        return Triangular(StateSpace(self._A, identity, identity, 0 * identity))

    @cached_property
    def _is_moved(self) -> Array:
        """For each input and state. A state that the input cannot move is exactly zero."""
        states = np.arange(len(self._A))
        return np.array([np.isin(states, moved_states(self._A, b[:, None])) for b in self._B.T])

    @cached_property
    def _allowed(self) -> Array:
        """η for each row: the rounding of a sum grows with the root of its length."""
        return np.asarray(BACKWARD_ERROR * np.sqrt(1 + np.count_nonzero(self._A, axis=1)))

    @property
    def raw_poles(self) -> Array:
        """As they are computed."""
        return self._schur.poles

    @cached_property
    def poles(self) -> Array:
        """Those within rounding of zero are put there."""
        A = self._A
        blur = 0.0 if is_schur(A) or is_schur(A.T) else POLE_BLUR * abs(A).max()
        return np.where(abs(self.raw_poles) <= blur, 0, self.raw_poles)

    def _residual(self, points: Array, b: Array, x: Array) -> tuple[Array, Array]:
        """b − (λI − A) x, and the size of its terms. Each row of b and x is for one point."""
        residual = b - points[:, None] * x + x @ self._A.T
        terms = abs(b) + abs(points[:, None] * x) + abs(x) @ abs(self._A.T)
        return residual, terms

    def _is_rough(self, residual: Array, terms: Array) -> Array:
        """For each point. On a pole x is not finite, and nothing can mend that."""
        return np.asarray(np.any(abs(residual) > self._allowed * terms + UNDERFLOW, 1))

    def _by_elimination(self, point: Array, b: Array) -> Array:
        """For one point. Pivoting is sound once each row is divided by the size of its terms."""
        n = len(self._A)
        spend(ELIMINATIONS * 3.0 * n**3)
        shifted = point * np.eye(n) - self._A
        x = np.zeros((1, n), complex)
        residual = b
        rows = np.ones((n, 1))
        for _ in range(ELIMINATIONS):
            try:
                x = x + np.linalg.solve(shifted / rows, residual.T / rows).T
            except np.linalg.LinAlgError:
                return x if x.any() else x + np.nan
            residual, terms = self._residual(point, b, x)
            if not self._is_rough(residual, terms).any():
                break
            rows = np.maximum(terms.T, np.sqrt(UNDERFLOW) * terms.max())
        return x

    def at(self, points: Array) -> Array:
        """x at these values of λ, as (points, states, inputs)."""
        n, m = self._B.shape
        z = np.repeat(points, m)
        b = np.tile(self._B.T, (len(points), 1))
        is_moved = np.tile(self._is_moved, (len(points), 1))
        x = np.zeros((len(z), n), complex)
        rough = np.arange(len(z))
        residual = b
        with np.errstate(all="ignore"):
            for _ in range(1 + REFINEMENTS):
                x[rough] += is_moved[rough] * self._schur.response(z[rough], residual)[..., 0]
                residual, terms = self._residual(z[rough], b[rough], x[rough])
                is_rough = self._is_rough(residual, terms)
                rough = rough[is_rough]
                residual = residual[is_rough]
                if not rough.size:
                    break
            for k in rough:
                x[k] = self._by_elimination(z[[k]], b[[k]])[0]
            return (x * self._units).reshape(len(points), m, n).swapaxes(1, 2)
