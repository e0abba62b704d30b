"""The programs of an exchange whose bounds on the error are norms of matrices.

A matrix bound implies ‖Z u‖ ≤ 1 for each direction u of unit length. The multiplier of a bound has
a block for the inputs, whose eigenvectors are the directions that bind, and whose eigenvalues are
their weights. So an answer speaks of ordinary rows, and the usual proofs apply.
"""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.clock import SVD, spend
from lmidisc.conic.interior.balls import (
    BallRows,
    DenseBalls,
    TapBalls,
    bordered_matrices,
    hermitian,
)
from lmidisc.conic.interior.normal import sound_factor
from lmidisc.conic.interior.semidefinite import unpacked
from lmidisc.conic.interior.trigonometric import TrigonometricRows
from lmidisc.conic.problem import Cone, Part
from lmidisc.search.driver import Driver
from lmidisc.systems.balancing import triangle
from lmidisc.taps.form import Equalities
from lmidisc.taps.problem import Balls, Rows
from lmidisc.taps.program import Answer, Program, TapProgram

if TYPE_CHECKING:
    from lmidisc.taps.allowed_set import Region

SOUND = 1e-8  # the reciprocal condition of the normal matrix down to which the structure is kept
FAINT = 1e-12  # of the strongest step: the effect of one that only rounding sees


class BallProgram(Program):
    """The `error` balls and the `ceiling` rows."""

    def __init__(
        self,
        error: Balls,
        count: int,
        ceiling: Rows,
        pins: Equalities,
        region: "Region | None",
        leash: Array | None,
    ) -> None:
        sizes = np.linalg.norm(error.left, axis=1) * np.linalg.norm(error.right, axis=2)
        unit = 1 / (np.median(np.linalg.norm(sizes, axis=1)) or 1.0)
        self._error = error
        self._bounds = partial(TapProgram, count=count, ceiling=ceiling, pins=pins, region=region)
        self._of_taps = TapBalls(error.theta, error.left, error.right, count)
        self._rows: BallRows = TapBalls(error.theta, error.left * unit, error.right, count)
        gain = TrigonometricRows(ceiling.theta, ceiling.R * unit, 0 * ceiling.theta, count, False)
        self._gain_rows: TrigonometricRows | Array = gain
        self._gain_centres = gain.in_real_form(ceiling.centres)
        self._spread: Array | None = None
        identity = np.tile(np.eye(self._rows.side), (len(error.theta), 1, 1))
        if len(pins[0]) == count or sound_factor(self._rows.normal(identity), SOUND) is not None:
            super().__init__(count, unit, pins, region, leash)
            return
        spread = self._spread = self._whitened(gain.dense() / unit, pins[0], leash)
        leash = None if leash is None else leash @ spread
        super().__init__(spread.shape[1], 1.0, None, region and region.times(spread), leash)

    def _whitened(self, gain: Array, E: Array, leash: Array | None) -> Array:
        """Put dense, orthonormal rows in the place of the structured ones. Returns the steps.

        Those keep the pins. A step that changes next to nothing is dropped, since the taps would
        outgrow their digits.
        """
        count = E.shape[1]
        spend(SVD * self._error.centres.size * count**2)
        free = linalg.null_space(E) if len(E) else np.eye(count)
        Z = np.array([self._of_taps.matrices(step) for step in free.T])
        flat = Z.reshape(len(Z), -1).T
        others = np.vstack([gain[..., :-1].reshape(-1, count), *([] if leash is None else [leash])])
        _, sizes, V = np.linalg.svd(triangle(np.vstack([flat.real, flat.imag, others @ free])))
        is_seen = sizes > FAINT * sizes[0]
        turn = V[is_seen].T / sizes[is_seen] * math.sqrt(len(self._error.theta))
        self._rows = DenseBalls(np.tensordot(turn.T, Z, 1))
        self._gain_rows = gain @ linalg.block_diag(free @ turn, 1)
        return np.asarray(free @ turn)

    def error_distances(self, step: Array) -> Array:
        offsets = self._of_taps.matrices(step) - self._error.centres
        return np.asarray(np.linalg.norm(offsets, 2, (1, 2)))

    def nearest(self, driver: Driver, accuracy: float, M: Array, offset: Array) -> Answer | None:
        M = M if self._spread is None else M @ self._spread
        return super().nearest(driver, accuracy, M, offset)

    def _parts(self, radius: float) -> list[Part]:
        h = bordered_matrices(radius, -self._error.centres)
        parts = [Part(Cone.SEMIDEFINITE, self._rows, h.ravel(), h.shape[1])]
        if angles := len(self._gain_centres):
            h = np.column_stack([np.ones(angles), -self._gain_centres])
            parts.append(Part.second_order(self._gain_rows, h))
        return parts

    def _answer(self, step: Array, us: list[Array]) -> Answer:
        count, outputs, _ = self._error.centres.shape
        multipliers = hermitian(unpacked(us[0].reshape(count, -1)))
        halves, directions = np.linalg.eigh(multipliers[:, outputs:, outputs:])
        weights = 2 * halves.ravel()  # the block for the outputs has the other half of the trace
        if angles := len(self._gain_centres):
            weights = np.r_[weights, us[1].reshape(angles, -1)[:, 0]]
        step = step if self._spread is None else self._spread @ step
        return Answer(step, np.maximum(weights, 0), self._bounds(self._error.along(directions)))
