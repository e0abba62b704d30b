"""A band problem in the terms of the engine: its rows are the weighted target."""

import math

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.fitting.problem.check import ALLOWED, BENDING, Shape, check
from lmidisc.fitting.problem.target import Target
from lmidisc.taps.form import REAL, TapForm
from lmidisc.taps.problem import Angles, Candidate, Rows, TapProblem
from lmidisc.taps.program import TapProgram
from lmidisc.taps.squares import Squares
from lmidisc.taps.state import TapSearch

MAX_UNKNOWNS = 4096  # of a cone program
MARGIN = 0.05  # of tol: how far the ceiling is drawn in, for its peaks between the angles


def linear_phase_form(target: Target, length: int) -> TapForm:
    """The form with linear phase, if the wanted response has it; else the free one.

    The mirror image of any filter then has the same error, and their mean has no more.
    """
    sample = target.survey
    used = sample.inside | np.isin(sample.theta, target.pins)
    theta = sample.theta[used]
    wanted = sample.wanted[used]
    for form in (TapForm(length, 1), TapForm(length, -1)):
        amplitude = wanted / form.carrier(theta)
        if form.unknowns and abs(amplitude.imag).max() <= REAL * abs(amplitude).max():
            return form
    return TapForm(length)


class BandTaps(TapProblem):
    """weight · |K₁ − wanted| ≤ level and |K₁| ≤ ceiling are cones in the unknowns of `form`.

    If only the magnitude counts, there are no such rows, and the check alone holds the pins.
    """

    ceiling_name = "outside_db, the limit outside the bands,"

    def __init__(self, target: Target, form: TapForm, tol: float) -> None:
        self.target = target
        self.form = form
        pins = target.pins if target.problem.has_phase_error else np.zeros(0)
        self.pins = form.equalities(pins, target.wanted(pins) if pins.size else pins + 0j)
        self.natural_cost = target.natural_cost
        self.resolution = target.resolution
        self.room = 1 / (1 - MARGIN * tol)

    def basis(self) -> Array:
        """The user's taps are those of K₀ K₁."""
        self._require_room()
        exact = np.atleast_1d(np.poly(np.exp(1j * self.target.zeros_at)).real)
        if len(exact) == 1:
            return super().basis()
        return np.asarray(linalg.convolution_matrix(exact, self.form.length) @ super().basis())

    def _require_room(self) -> None:
        if self.form.unknowns > MAX_UNKNOWNS:
            most = 2 * MAX_UNKNOWNS if self.form.symmetry else MAX_UNKNOWNS
            raise InputError(
                f"{self.form.length} taps are beyond the limit of {most} for this design, which "
                "the Remez exchange cannot do; use fewer"
            )

    def _split(self, theta: Array) -> Angles:
        inside = self.target.is_inside(theta)
        return Angles(theta[inside], theta[~inside])

    def mesh(self, structured: bool) -> Angles:
        self._require_room()
        return self._split(self.target.mesh(np.zeros(0, complex), self.form.unknowns))

    def _rows(self, x: Array, theta: Array, scale: Array, wanted: Array) -> Rows:
        now = Shape.of_taps(self.form.taps(x)).at(theta)
        return Rows(theta, *self.form.rows(theta, scale, wanted - now))

    def error_rows(self, x: Array, theta: Array, level: float) -> Rows:
        sample = self.target.at(theta)
        wanted = np.where(sample.inside, sample.wanted, 0)
        return self._rows(x, theta, sample.weight / level, wanted)

    def ceiling_rows(self, x: Array, theta: Array) -> Rows:
        ceiling = np.maximum(self.target.at(theta).ceiling, 1e-150)
        return self._rows(x, theta, self.room / ceiling, 0 * theta)

    def check(self, x: Array, above: float) -> Candidate:
        with np.errstate(all="ignore"):
            checked = check(self.target, Shape.of_taps(self.form.taps(x)), thorough=True)
        excess = checked.over_ceiling if self.target.problem.has_phase_error else checked.excess
        return Candidate(x, checked.cost, math.exp(min(excess - ALLOWED, 700)), checked)

    def peaks(self, candidate: Candidate, above: float) -> Angles:
        return self._split(candidate.detail.peaks)

    def undercut(self, candidate: Candidate) -> float:
        return BENDING

    def squares(self, search: TapSearch, theta: Array, shares: Array) -> Squares:
        """The mean squared error over these angles."""
        self._require_room()
        form = self.form
        rows = self.error_rows(np.zeros(form.unknowns), theta, 1.0)
        program = TapProgram(rows, form.unknowns, real=bool(form.symmetry))
        R, c = program.triangular_form(shares, search.driver)
        least = math.sqrt(shares @ program.distances(linalg.solve_triangular(R, c)) ** 2)
        return Squares(search, R, c, least)
