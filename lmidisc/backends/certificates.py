"""The search for a point that passes every block's check, with unknowns no larger than need be."""

from collections.abc import Callable
from itertools import permutations
from typing import Any

import cvxpy as cp
import numpy as np

from lmidisc.backends.margins import Deepest, deepest_program, shortfall, widest_program
from lmidisc.backends.relaxation import SHORTFALL, ZOOM, Relaxation, Solved
from lmidisc.backends.units import scales_for, units_at, with_even_diagonals
from lmidisc.base.arguments import Array
from lmidisc.conic.presolve import Equilibration
from lmidisc.conic.problem import Conic, Solution
from lmidisc.statements.cuts import FOR_A_DEEP_POINT, Cuts
from lmidisc.statements.form_bound import FormBound

LEAST_DEPTH = 1e-8  # of the cones' terms: a margin that a solve without zooming can find
MOST_GROWTHS = 6  # of the unknowns, in one search for the deepest point


class CertificateSearch(Relaxation):
    """A relaxation with no objective. Its step is `deepest_point`, and it gives no duals."""

    def __init__(
        self, constraints: list[Any], solve: Callable[[Conic], Solution], cuts: list[Cuts]
    ) -> None:
        super().__init__(cp.Minimize(0), constraints, solve, cuts)
        for each in cuts:
            each.policy = FOR_A_DEEP_POINT
        self._needed: Array | None = None  # the sizes that the unknowns have had to grow to

    def _proof_at_any_size(self, scaled: Equilibration) -> Solved | None:
        """That no point exists. It is the clearer, the smaller the scales on which it is sought."""
        solution = self._solved(widest_program(scaled.conic))
        point = solution._replace(z=solution.z[:-1])
        if shortfall(scaled.conic, point, solution.z[-1]) <= SHORTFALL:
            return None
        return self._proof_or_point(scaled, point, solution.z[-1])

    def deepest_point(self) -> Solved:
        """The point that is furthest inside every cone for its size, or a proof that none is.

        The unknowns start as small as the data allow, and grow only while the limit on their size
        is what keeps them out of the cones. What is then still open goes to `widest_margin`.
        """
        forms = [each for each in self.cuts if isinstance(each.statement, FormBound)]
        for cuts, other in permutations(forms, 2):
            cuts.follow(other)
        conic = self.conic()
        if not len(conic.q):
            return self.widest_margin()
        if self._needed is None:
            self._needed = conic.scales_from(0)[1]
        if self._sizes is not None:  # at which some unknown may escape the last proof
            self._needed = np.maximum(self._needed, self._sizes)
            self._sizes = None
        for _ in range(MOST_GROWTHS):
            even = with_even_diagonals(conic, self._needed)
            scaled = Equilibration(even, scales_for(even, units_at(even, self._needed, 1.0)))
            deepest = Deepest.of(self._solved(deepest_program(scaled.conic)))
            if deepest is None:  # no point of that size meets the equalities
                solved = self.widest_margin()
                self._needed = np.maximum(self._needed, abs(solved.solution.z))
                return solved
            point, margin, is_confined = deepest
            is_proof = not is_confined and shortfall(scaled.conic, point, margin) > SHORTFALL
            self._z = None  # this is the point itself, and no step from the last
            if is_proof or margin > LEAST_DEPTH:
                return self._proof_or_point(scaled, point, margin)
            self._z = scaled.invert(point).z
            if not is_confined:
                break
            if proof := self._proof_at_any_size(scaled):
                return proof
            self._needed = abs(self._z)
        self._finest = ZOOM
        return self.widest_margin()
