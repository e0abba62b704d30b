"""FIR taps in coordinates where the squared error is a plain distance."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.arguments import Array
from lmidisc.check.cost import error_curve
from lmidisc.check.floor import RESOLUTION, seen
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.balancing import triangle
from lmidisc.systems.peak import Axis, Curve

RIDGE = 1e-12  # keeps the taps finite at frequencies where the input has no energy


class TapSpace:
    """Filters of `count` taps, as offsets x from the least-squares filter.

    The squared H₂ norm of the error is its minimum plus |x|².
    """

    def __init__(self, model: Estimation, count: int) -> None:
        self.model, self.count, L = model, count, model.held
        self.lengths = [len(range(phase, count, L)) for phase in range(L)]
        self.longest = n = self.lengths[0]
        edges = Axis(model.poles, max(model.delay, n - 1)).mesh(4.0)
        nodes, weights = np.polynomial.legendre.leggauss(5)
        half = np.diff(edges)[:, None] / 2
        theta = (edges[:-1, None] + half * (1 + nodes)).ravel()
        R = self._regression(theta, np.sqrt(half * weights / np.pi).ravel())
        self._R = R[:n, :n]
        self._centre = np.concatenate([R[:size, n + p] for p, size in enumerate(self.lengths)])

    def _regression(self, theta: Array, root: Array) -> Array:
        """[R, Qᵀ target] of the least-squares problem, by quadrature with the weights root²."""
        n, L = self.longest, self.model.held
        parts = np.array_split(np.arange(len(theta)), 1 + len(theta) // max(n, 256))
        size, wanted = np.empty((len(theta), 1)), np.empty((len(theta), L), complex)
        for part in parts:
            target, samples = self.model.response(theta[part])
            wanted[part], size[part] = seen(target[:, :L], samples)
        if n > 256 and size.min() > 1e-5 * size.max():
            # The normal equations are Toeplitz and quick, but they square the condition number.
            spectra = np.hstack([size, wanted]) * size * root[:, None] ** 2
            sums = sum((self._powers(-theta[part]).T @ spectra[part]).real for part in parts)
            R = linalg.cholesky(linalg.toeplitz(np.asarray(sums)[:, 0]))
            return np.hstack([R, linalg.solve_triangular(R, np.asarray(sums)[:, 1:], trans="T")])
        R = RIDGE * np.eye(n, n + L)
        for part in parts:
            rows = (
                np.hstack([size[part] * self._powers(theta[part]), wanted[part]]) * root[part, None]
            )
            R = triangle(np.vstack([R, rows.real, rows.imag]))
        return R

    def _powers(self, theta: Array) -> Array:
        return np.exp(-1j * np.outer(theta, np.arange(self.longest)))

    def table(self, x: Array) -> Array:
        """Offsets as one row a phase, padded with zeros."""
        table = np.zeros((len(self.lengths), self.longest))
        table[np.arange(self.longest) < np.array(self.lengths)[:, None]] = x
        return table

    def whitened(self, by_lag: Array) -> Array:
        """Given one row for each lag, the rows that a unit offset in each coordinate adds."""
        return np.asarray(linalg.solve_triangular(self._R, by_lag, trans="T"))

    def basis(self, theta: Array) -> Array:
        """What a unit offset in each coordinate adds to its phase's response: (θ, coordinate)."""
        return self.whitened(self._powers(theta).T).T

    @cached_property
    def by_symmetry(self) -> Array:
        """Orthonormal offsets whose taps are each even or odd about the middle; for L = 1."""
        reversal = self.whitened(self._R[:, ::-1].T)
        return np.asarray(np.linalg.eigh(reversal + reversal.T)[1])

    def filter(self, x: Array) -> Polyphase:
        """The normalized filter at the offset x."""
        taps = linalg.solve_triangular(self._R, self.table(self._centre + x).T).ravel()
        return Polyphase.from_taps(taps[: self.count], len(self.lengths))


class Candidate(NamedTuple):
    """An offset, and the gain of its error over frequency."""

    x: Array
    curve: Curve


class TapSearch:
    """The state of one FIR design: the best checked filter, and the best proven bound."""

    def __init__(self, space: TapSpace, lower: float) -> None:
        self.space, self.lower = space, lower
        self.best = self.least_squares = self._candidate(np.zeros(space.count))

    def _candidate(self, x: Array) -> Candidate:
        curve = error_curve(self.space.model, self.space.filter(x), self.lower)
        if curve.peak < self.lower * (1 - 1e-5):  # a filter under the bound discredits it
            self.lower = RESOLUTION
        return Candidate(x, curve)

    @property
    def upper(self) -> float:
        """The norm of the best filter."""
        return self.best.curve.peak

    def typical_level(self) -> float:
        """A guess at the size of γ."""
        return float((self.lower * max(self.upper, self.lower) ** 3) ** 0.25)

    def check(self, x: Array) -> Candidate:
        """Find the true norm of a filter, and keep the filter if it is the best."""
        candidate = self._candidate(x)
        if candidate.curve.peak < self.upper:
            self.best = candidate
        return candidate

    def prove(self, bound: float) -> None:
        """Take in a lower bound. One above a checked filter is rounding, or else is void."""
        if self.lower < bound <= self.upper * (1 + 1e-6):
            self.lower = min(bound, self.upper)
