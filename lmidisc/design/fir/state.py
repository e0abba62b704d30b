"""The state of one FIR design: the best checked filter, and the best proven bound."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.design.fir.limits import Limits
from lmidisc.design.fir.space import TapSpace
from lmidisc.lifting.error import error_curve
from lmidisc.lifting.floor import RESOLUTION
from lmidisc.lifting.plant import Estimation
from lmidisc.results.bracket import Bracket
from lmidisc.solvers.driver import Driver
from lmidisc.solvers.objective import Visit
from lmidisc.systems.peak import Curve

if TYPE_CHECKING:
    from lmidisc.solvers.region import Region
    from lmidisc.solvers.terms import Terms

ABOVE_CEILING = 0.05  # how far under the bound a filter in the slack above the ceiling may be


class Candidate(NamedTuple):
    """Taps, the gain of their error over frequency, and their own gain if there is a ceiling."""

    taps: Array
    curve: Curve
    gain: Curve


class TapSearch:
    """The state of one FIR design: the best checked filter, and the best proven bound."""

    def __init__(
        self,
        model: Estimation,
        count: int,
        lower: float,
        limits: Limits,
        driver: Driver,
        terms: "Terms | None" = None,
    ):
        self.bracket = Bracket(max(lower, RESOLUTION), floor=RESOLUTION)
        self.limits = limits
        self.terms = terms
        self.driver = driver
        self.pins = limits.equalities(count)
        self.space = TapSpace(model, count)
        self.least_squares = self.check(self._allowed_start())
        if not self.obeys(self.least_squares):
            self.check(limits.lowest(count, driver, self.region if self.constrained else None))
        if self.bracket.solution is None:
            raise driver.breakdown("no filter was found that meets the constraints; loosen them")

    @property
    def constrained(self) -> bool:
        """Whether the user has constraints of their own."""
        return bool(self.terms and self.terms.constraints)

    def region(self, around: Array, aimed: bool = False) -> "Region | None":
        """The user's set, for a step from these taps; if `aimed`, with the objective."""
        if not (self.terms and (aimed or self.constrained)):
            return None
        region = self.terms.region(aimed, structured=not self.driver.through_cvxpy)
        return region.moved(around, np.eye(len(around)))

    def _allowed_start(self) -> Array:
        """The taps of least squared error among those that the pins and the user allow."""
        space = self.space
        taps = space.pinned(*self.pins)
        if not self.terms or self.terms.allows(taps):
            return taps
        spread = linalg.solve_triangular(space.matrix, np.eye(space.count))
        found = self.terms.region().with_equalities(*self.pins).nearest(taps, spread, self.driver)
        return taps if found is None else taps + spread @ found[0]

    def _candidate(self, taps: Array, above: float) -> Candidate:
        E, f = self.pins
        taps = taps + (f - E @ taps) @ E  # what a solver leaves of the pins
        if self.terms:
            taps = self.terms.repaired(taps, self.pins, self.driver)
        curve = error_curve(self.space.model, self.space.filter(taps), above or self.lower)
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
        """Whether a filter is within the ceiling, and meets the user's constraints."""
        within = candidate.gain.peak <= self.limits.allowed
        return within and (not self.terms or self.terms.allows(candidate.taps))

    def visited(self, candidate: Candidate) -> Visit:
        """What the search for a user's objective needs of it."""
        return Visit(
            candidate.taps, candidate.curve.peak, candidate.gain.peak / self.limits.allowed
        )

    @property
    def upper(self) -> float:
        """The norm of the best filter."""
        return self.bracket.upper

    def typical_level(self) -> float:
        """A guess at the size of γ."""
        return float((self.lower * max(self.upper, self.lower) ** 3) ** 0.25)

    def check(self, taps: Array, above: float = 0.0) -> Candidate:
        """Find the true norm of a filter, and keep the filter if it is the best.

        Every peak over `above` is located; by default, over the bound.
        """
        candidate = self._candidate(taps, above)
        if self.obeys(candidate):
            self.bracket.offer(candidate.curve.peak, candidate, self._slack(candidate))
        return candidate

    def towards(self, other: Candidate, limit: float = np.inf) -> Array:
        """The furthest blend from the best filter that convexity keeps within both limits."""
        share = 1.0
        best = self.best
        for start, end, most in (
            (best.curve.peak, other.curve.peak, limit),
            (best.gain.peak, other.gain.peak, self.limits.allowed),
        ):
            if end > most >= start:
                share = min(share, 0.999 * (most - start) / (end - start))
        return np.asarray(best.taps + share * (other.taps - best.taps))

    def prove(self, bound: float) -> None:
        """Take in a lower bound."""
        self.bracket.prove(bound, self._slack(self.best))
