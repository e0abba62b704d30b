"""The FIR filter of least error with phase, by cone programs, under any terms of the user's own."""

import math
from typing import TYPE_CHECKING

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.fitting.check import ALLOWED, Checked, Shape
from lmidisc.fitting.fir.exchange import TapExchange
from lmidisc.fitting.fir.form import TapForm
from lmidisc.fitting.progress import Progress
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Verdict
from lmidisc.solvers.objective import Visit
from lmidisc.solvers.tap_program import TapProgram

if TYPE_CHECKING:
    from lmidisc.solvers.terms import Terms


class WithPhase(TapExchange):
    """weight · |K₁ − wanted| ≤ t and |K₁| ≤ ceiling are cones in the unknowns x of `form`."""

    def __init__(self, progress: Progress, form: TapForm, terms: "Terms | None" = None) -> None:
        self.form = form
        self.terms = terms
        self.driver = progress.driver
        target = progress.target
        self.equalities = form.equalities(target.pins, target.wanted(target.pins))
        if terms:
            progress.allows = lambda shape: terms.allows(form.of_taps(shape.taps))
        start = progress.best.shape.taps if progress.best else np.zeros(form.length)
        super().__init__(progress, Shape.of_taps(self._taps(form.of_taps(start))))
        if form.symmetry:
            self._base = target.mesh(np.zeros(0, complex), form.unknowns)
        self._added = self.current.peaks

    def _taps(self, x: Array) -> Array:
        """With what a solver leaves of the equalities and the user's constraints put right."""
        E, f = self.equalities
        x = x + (f - E @ x) @ E
        if self.terms:
            x = self.terms.repaired(x, self.equalities, self.driver)
        return self.form.taps(self.form.exact(x))

    def program(self, theta: Array, x: Array, level: float, aimed: bool = False) -> TapProgram:
        """The bounds at these angles, for a step from x."""
        sample = self.target.at(theta)
        E, f = self.equalities
        ceiling = np.maximum(sample.ceiling * (1 - self._margin), 1e-150)
        scale = np.where(sample.inside, sample.weight / level, 1 / ceiling)
        change = np.where(sample.inside, sample.wanted, 0) - Shape.of_taps(self.form.taps(x)).at(
            theta
        )
        region = None
        if self.terms and (aimed or self.terms.constraints):
            region = self.terms.region(aimed, not self.driver.through_cvxpy).moved(
                x, np.eye(len(x))
            )
        R, centres = self.form.rows(theta, scale, change)
        return TapProgram(
            theta,
            R,
            centres,
            sample.inside,
            len(x),
            (E, f - E @ x),
            bool(self.form.symmetry),
            region,
        )

    def round(self) -> Trial:
        theta = self._theta()
        x = self.form.of_taps(self.current.shape.taps)
        level = max(self.current.cost, self.progress.resolution / 20)
        program = self.program(theta, x, level)
        if not (answer := program.minimax(self.driver, self.driver.tol / 100)):
            return Trial(level, Verdict.FAILED, note="the cone program was not solved")
        self._keep(theta, program.distances(answer[0]), program.soft)
        found = self._visit(self._taps(x + answer[0]))
        self.progress.prove(level * program.bound(self.driver, answer[1], 1 / (1 - self._margin)))
        return Trial(found.cost, Verdict.FEASIBLE, note=f"{len(theta)} frequencies")

    def visited(self, found: Checked) -> Visit:
        """What the search for a user's objective needs of a checked filter."""
        return Visit(
            self.form.of_taps(found.shape.taps),
            found.cost,
            math.exp(found.excess - ALLOWED) if self._has_gaps else 0.0,
        )

    @property
    def _has_gaps(self) -> bool:
        return bool(np.diff(self.target.edges).sum() < np.pi * (1 - 1e-12))

    def visit(self, x: Array, level: float) -> Visit:
        """Check taps, and keep their peaks."""
        return self.visited(self._visit(self._taps(x)))

    def propose(self, around: Array, level: float) -> tuple[Array, float] | None:
        """The taps of least objective under `level` at the frequencies in use, and a bound."""
        program = self.program(self._theta(), around, level, aimed=True)
        if not (answer := program.cheapest(self.driver)):
            return None
        return around + answer[0], program.objective_bound(
            self.driver, answer[1], 1 / (1 - self._margin)
        )
