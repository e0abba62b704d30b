"""Lower bounds from a program's multipliers. They hold whatever the solver has done.

For any nonnegative weights w, each step within the bounds has

    Σ wᵢ (distanceᵢ² − limitᵢ²) ≤ 0.

The left side is a sum of squares, so its least value is known by least squares, and the steps that
keep it under zero fill an ellipsoid.
"""

import math

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import SolverError
from lmidisc.search.driver import Driver
from lmidisc.taps.ellipsoid import DISTRUST, PADDING, Ellipsoid, joined, least_on_pins
from lmidisc.taps.program import Answer


class Proof:
    """From the `answer` of a program around x, for a ceiling of `room` times the imposed one.

    Under a user's terms, |step| ≤ reach is one more bound, with the weight `ridge`.
    """

    def __init__(self, answer: Answer, x: Array, room: float, driver: Driver) -> None:
        self._program = program = answer.bounds
        self._driver = driver
        self._limits = np.where(program.soft, 1.0, room)
        slight = PADDING * driver.tol * answer.weights[program.soft].sum() + 1e-200
        self._weights = answer.weights + slight / len(answer.weights)  # a floor spares digits
        size = max(np.linalg.norm(x), np.linalg.norm(x + answer.step))
        self._reach = DISTRUST * float(size) or 1.0
        self._ridge = slight / self._reach**2 if program.region else 0.0

    def _triangle(self, *more: tuple[Array, Array]) -> tuple[Array, Array] | None:
        """R and c of the weighted sum, and of any further squares. None if time has run out."""
        count = self._program.count
        try:
            terms = [self._program.triangular_form(self._weights, self._driver), *more]
        except SolverError:
            return None
        if self._ridge:
            terms.append((math.sqrt(self._ridge) * np.eye(count), np.zeros(count)))
        return joined(*terms)

    def _least(self, *more: tuple[Array, Array]) -> Array | None:
        """The step of least sum: on the pins, and in a half-space that holds the user's set."""
        program = self._program
        if not (program.region or more):
            return program.least_squares(self._driver, self._weights)
        if (form := self._triangle(*more)) is None:
            return None
        if not program.region:
            return least_on_pins(*form, program.pins)
        shape = Ellipsoid.of(*form)
        found = program.region.nearest(shape, program.pins, self._driver)
        return found and shape.centre + shape.spread @ found.in_half_space

    def _surplus(self, step: Array, rows: Array | slice = slice(None)) -> float:
        """The left side, over some rows."""
        excess = self._program.distances(step) ** 2 - self._limits**2
        beyond_reach = self._ridge * (step @ step - self._reach**2)
        return float(self._weights[rows] @ excess[rows] + beyond_reach)

    def on_cost(self, level: float) -> float:
        """A cost J that no filter beats, from rows at `level`.

        For fixed inputs vᵢ, and the surplus S of the hard bounds, every filter within those has

            Σ wᵢ |Eᵢ vᵢ|² + level² S ≤ J² Σ wᵢ |vᵢ|².

        The step of least sum minimizes the left side when the vᵢ are its own worst inputs.
        """
        program = self._program
        if (step := self._least()) is None:
            return 0.0
        weights = self._weights[program.soft]
        if program.error.powers:
            errors, inputs = program.error.powers(step)
        else:
            errors = (level * program.distances(step)[program.soft]) ** 2
            inputs = np.ones(len(errors))
        least = weights @ errors + level**2 * self._surplus(step, ~program.soft)
        return math.sqrt(max(least, 0) / (weights @ inputs))

    def on_objective(self) -> float:
        """The least objective of the region, over the ellipsoid."""
        program = self._program
        if (form := self._triangle()) is None or program.region is None:
            return -math.inf
        shape = Ellipsoid.of(*form)
        radius = math.sqrt(max(-self._surplus(shape.centre), 0))
        return program.region.least_within(shape.times(radius), program.pins, self._driver)

    def on_squares(self, M: Array, offset: Array) -> float:
        """The least |offset + M step|², by the least of that plus the left side."""
        if (step := self._least((M, -offset))) is None:
            return 0.0
        return max(float(np.sum((offset + M @ step) ** 2)) + self._surplus(step), 0.0)
