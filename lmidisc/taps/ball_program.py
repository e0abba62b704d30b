"""The programs of an exchange whose bounds on the error are norms of matrices.

A matrix bound implies ‖Z u‖ ≤ 1 for each direction u of unit length. The multiplier of a bound has
a block for the inputs, whose eigenvectors are the directions that bind, and whose eigenvalues are
their weights. So an answer speaks of ordinary rows, and the usual proofs apply.
"""

from typing import TYPE_CHECKING

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.balls import BallRows, bordered_matrices, hermitian
from lmidisc.conic.interior.semidefinite import unpacked
from lmidisc.conic.interior.trigonometric import TrigonometricRows
from lmidisc.conic.problem import Cone, Part
from lmidisc.taps.form import Equalities
from lmidisc.taps.problem import Balls, Rows
from lmidisc.taps.program import Answer, Program, TapProgram

if TYPE_CHECKING:
    from lmidisc.taps.allowed_set import Region


class BallProgram(Program):
    """The `error` balls and the `ceiling` rows."""

    def __init__(
        self, error: Balls, count: int, ceiling: Rows, pins: Equalities, region: "Region | None"
    ) -> None:
        sizes = np.linalg.norm(error.left, axis=1) * np.linalg.norm(error.right, axis=2)
        unit = 1 / (np.median(np.linalg.norm(sizes, axis=1)) or 1.0)
        super().__init__(count, unit, pins, region)
        self._error = error
        self._ceiling = ceiling
        self._rows = BallRows(error.theta, error.left * unit, error.right, count)

    def error_distances(self, step: Array) -> Array:
        offsets = self._rows.matrices(step / self._unit) - self._error.centres
        return np.asarray(np.linalg.norm(offsets, 2, (1, 2)))

    def _parts(self, radius: float) -> list[Part]:
        h = bordered_matrices(radius, -self._error.centres)
        parts = [Part(Cone.SEMIDEFINITE, self._rows, h.ravel(), h.shape[1])]
        theta, R, centres, _ = self._ceiling
        if len(theta):
            rows = TrigonometricRows(theta, R * self._unit, 0 * theta, self.count, False)
            h = np.column_stack([np.ones(len(theta)), -rows.in_real_form(centres)])
            parts.append(Part.second_order(rows, h))
        return parts

    def _answer(self, step: Array, us: list[Array]) -> Answer:
        count, outputs, _ = self._error.centres.shape
        multipliers = hermitian(unpacked(us[0].reshape(count, -1)))
        halves, directions = np.linalg.eigh(multipliers[:, outputs:, outputs:])
        weights = 2 * halves.ravel()  # the block for the outputs has the other half of the trace
        if angles := len(self._ceiling.theta):
            weights = np.r_[weights, us[1].reshape(angles, -1)[:, 0]]
        rows = self._error.along(directions)
        bounds = TapProgram(
            rows, self.count, ceiling=self._ceiling, pins=self.pins, region=self.region
        )
        return Answer(step, np.maximum(weights, 0), bounds)
