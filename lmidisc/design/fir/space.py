"""FIR taps in coordinates where the squared error is a plain distance."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.design.fir.limits import Limits
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.error import error_curve
from lmidisc.lifting.floor import RESOLUTION, seen
from lmidisc.lifting.plant import Estimation
from lmidisc.results.bracket import Bracket
from lmidisc.solvers.driver import Driver
from lmidisc.systems.fourier import Fourier
from lmidisc.systems.peak import Axis, Curve

ABOVE_CEILING = 0.05  # how far under the bound a filter in the slack above the ceiling may be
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
            sums = Fourier(-theta, n).sums(spectra, n).real
            R = linalg.cholesky(linalg.toeplitz(sums[:, 0]))
            return np.hstack([R, linalg.solve_triangular(R, sums[:, 1:], trans="T")])
        R = np.asfortranarray(RIDGE * np.eye(n + L))
        for part in np.array_split(np.arange(len(theta)), 1 + len(theta) // 256):
            powers = np.exp(-1j * np.outer(theta[part], np.arange(n)))
            rows = np.hstack([size[part] * powers, wanted[part]]) * root[part, None]
            rows = np.vstack([rows.real, rows.imag])  # in short steps, which Ctrl-C can end
            R = linalg.lapack.dtpqrt(0, min(32, n), R, rows, overwrite_a=True)[0]
        return np.triu(R[:n])

    def table(self, x: Array) -> Array:
        """Offsets as one row a phase, padded with zeros."""
        table = np.zeros((len(self.lengths), self.longest))
        table[np.arange(self.longest) < np.array(self.lengths)[:, None]] = x
        return table

    def whitened(self, by_lag: Array) -> Array:
        """Given one row for each lag, the rows that a unit offset in each coordinate adds."""
        return np.asarray(linalg.solve_triangular(self._R, by_lag, trans="T"))

    def taps(self, x: Array) -> Array:
        """The taps at the offset x."""
        return linalg.solve_triangular(self._R, self.table(self._centre + x).T).ravel()[
            : self.count
        ]

    @cached_property
    def matrix(self) -> Array:
        """From a step in the taps to the step in x."""
        M, L = np.zeros((self.count, self.count)), len(self.lengths)
        for phase, (start, n) in enumerate(zip(np.cumsum([0, *self.lengths]), self.lengths)):
            M[start : start + n, phase::L] = self._R[:n, :n]
        return M

    def offset(self, taps: Array) -> Array:
        """The x of these taps."""
        return np.asarray(self.matrix @ taps - self._centre)

    def pinned(self, E: Array, f: Array) -> Array:
        """The taps of least squared error with E taps = f."""
        taps, L = self.taps(np.zeros(self.count)), len(self.lengths)
        if not len(f):
            return taps
        parts = [
            linalg.solve_triangular(self._R[:n, :n], E[:, phase::L].T, trans="T")
            for phase, n in enumerate(self.lengths)
            if n
        ]
        return self.taps(linalg.lstsq(np.vstack(parts).T, f - E @ taps, cond=1e-15)[0])

    def filter(self, taps: Array) -> Polyphase:
        """The normalized filter."""
        return Polyphase.from_taps(taps, len(self.lengths))


class Candidate(NamedTuple):
    """Taps, the gain of their error over frequency, and their own gain if there is a ceiling."""

    taps: Array
    curve: Curve
    gain: Curve


class TapSearch:
    """The state of one FIR design: the best checked filter, and the best proven bound."""

    def __init__(self, model: Estimation, count: int, lower: float, limits: Limits, driver: Driver):
        self.bracket = Bracket(max(lower, RESOLUTION), floor=RESOLUTION)
        self.limits = limits
        self.pins = limits.equalities(count)
        self.space = space = TapSpace(model, count)
        self.least_squares = self.check(space.pinned(*self.pins))
        if not self.obeys(self.least_squares):
            self.check(limits.lowest(space.count, driver))

    def _candidate(self, taps: Array) -> Candidate:
        E, f = self.pins
        taps = taps + (f - E @ taps) @ E  # what a solver leaves of the pins
        curve = error_curve(self.space.model, self.space.filter(taps), self.lower)
        return Candidate(taps, curve, self.limits.gain(taps))

    def _slack(self, candidate: Candidate) -> float:
        return ABOVE_CEILING if candidate.gain.peak > self.limits.ceiling else 0.0

    @property
    def best(self) -> Candidate:
        """The cheapest filter that obeys the limits."""
        best: Candidate = self.bracket.solution
        return best

    @property
    def lower(self) -> float:
        """The best proven bound."""
        return self.bracket.lower

    def obeys(self, candidate: Candidate) -> bool:
        """Whether a filter is within the ceiling."""
        return candidate.gain.peak <= self.limits.allowed

    @property
    def upper(self) -> float:
        """The norm of the best filter."""
        return self.bracket.upper

    def typical_level(self) -> float:
        """A guess at the size of γ."""
        return float((self.lower * max(self.upper, self.lower) ** 3) ** 0.25)

    def check(self, taps: Array) -> Candidate:
        """Find the true norm of a filter, and keep the filter if it is the best."""
        candidate = self._candidate(taps)
        if self.obeys(candidate):
            self.bracket.offer(candidate.curve.peak, candidate, self._slack(candidate))
        return candidate

    def towards(self, other: Candidate, limit: float = np.inf) -> Array:
        """The furthest blend from the best filter that convexity keeps within both limits."""
        share, best = 1.0, self.best
        for start, end, most in (
            (best.curve.peak, other.curve.peak, limit),
            (best.gain.peak, other.gain.peak, self.limits.allowed),
        ):
            if end > most:
                share = min(share, 0.999 * (most - start) / (end - start))
        return np.asarray(best.taps + share * (other.taps - best.taps))

    def prove(self, bound: float) -> None:
        """Take in a lower bound."""
        self.bracket.prove(bound, self._slack(self.best))
