"""The state of one FIR design: the best checked filter, and the best proven bound."""

import math
from typing import TYPE_CHECKING

from lmidisc.base.arguments import Array
from lmidisc.results.bracket import Bracket, meets
from lmidisc.search.driver import Driver
from lmidisc.taps.problem import Candidate, TapProblem

if TYPE_CHECKING:
    from lmidisc.taps.allowed_set import Region
    from lmidisc.taps.user_terms import TapTerms

INSIDE = 1 - 5e-8  # of a limit, for the error of the checks


def blend(inner: Candidate, outer: Candidate, level: float = math.inf) -> Candidate:
    """The furthest point from `inner` towards `outer` that is sure to be within both limits.

    Cost and gain are convex. Its own are not checked: they are the most that convexity allows.
    """
    share = 1.0
    for start, end, most in ((inner.cost, outer.cost, level), (inner.gain, outer.gain, 1.0)):
        if end > most >= start:
            share = min(share, max(INSIDE * most - start, 0.0) / (end - start))
    return Candidate(
        inner.x + share * (outer.x - inner.x),
        inner.cost + share * (outer.cost - inner.cost),
        inner.gain + share * (outer.gain - inner.gain),
    )


class TapSearch:
    """Every method hands its taps to `check`, and its bounds to `prove`.

    `pins` holds the user's equalities too.
    """

    def __init__(
        self, problem: TapProblem, driver: Driver, terms: "TapTerms | None" = None
    ) -> None:
        self.problem = problem
        self.driver = driver
        self.terms = terms
        self.constrained = bool(terms and terms.constraints)
        self.pins = terms.with_pins(problem.pins) if terms and self.constrained else problem.pins
        self.bracket = Bracket(
            max(problem.known_bound, problem.floor),
            floor=problem.floor,
            resolution=problem.resolution / 10,
        )

    @property
    def best(self) -> Candidate:
        """The cheapest filter that obeys the limits. There is one if `upper` is finite."""
        best: Candidate = self.bracket.solution
        return best

    @property
    def upper(self) -> float:
        """Its cost."""
        return self.bracket.upper

    @property
    def lower(self) -> float:
        """The best proven bound."""
        return self.bracket.lower

    @property
    def is_optimal(self) -> bool:
        """Whether the two are within `tol`."""
        return meets(self.upper, self.lower, self.driver.tol, self.problem.resolution)

    @property
    def is_determined(self) -> bool:
        """Whether the equalities leave only one filter."""
        return len(self.pins[1]) == self.problem.form.unknowns

    def region(self, near: Array) -> "Region | None":
        """The user's inequalities on x, written to suit these unknowns."""
        if not (self.terms and self.constrained):
            return None
        region = self.terms.region(near)
        return region if region.conic.parts else None

    def obeys(self, candidate: Candidate) -> bool:
        """Whether it is under the ceiling on the gain, and meets the user's constraints."""
        return candidate.gain <= 1 and (not self.terms or self.terms.allows(candidate.x))

    def check(self, x: Array, above: float = 0.0) -> Candidate:
        """Put right what a solver leaves of the constraints, and keep the filter if it is the best.

        Every peak over `above` is located; by default, over the bound.
        """
        E, f = self.pins
        x = x + (f - E @ x) @ E
        if self.terms:
            x = self.terms.repaired(x, self.pins)
        candidate = self.problem.check(self.problem.form.exact(x), above or self.lower)
        if candidate.cost < self.upper and self.obeys(candidate):
            self.bracket.offer(candidate.cost, candidate, self.problem.undercut(candidate))
        return candidate

    def check_under_ceiling(self, outer: Candidate) -> None:
        """Check the better of its blends: with the best filter, and with none."""
        inside = [self.best] if self.best else []
        none = Candidate(0 * outer.x, self.problem.natural_cost, 0.0)
        if not self.pins[1].any() and self.obeys(none):
            inside.append(none)
        blends = [blend(inner, outer) for inner in inside if math.isfinite(outer.gain)]
        if blends:
            self.check(min(blends, key=lambda mix: mix.cost).x)

    def prove(self, bound: float) -> None:
        """Take in a lower bound."""
        self.bracket.prove(bound, self.problem.undercut(self.best) if self.best else 0.0)
