"""The bounds of one round of the exchange: the error at some angles, and the ceiling at others."""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.design.fir.state import TapSearch
from lmidisc.lifting.ellipsoids import Ellipsoids
from lmidisc.solvers.driver import Driver
from lmidisc.solvers.tap_program import TapProgram


class Cuts:
    """The level γ at the angles θ, and the ceiling at the fast angles φ, for a step from `taps`."""

    def __init__(
        self,
        search: TapSearch,
        taps: Array,
        theta: Array,
        phi: Array,
        gamma: float,
        aimed: bool = False,
    ):
        self._space = search.space
        self._theta = theta
        self._gamma = gamma
        model = search.space.model
        self._ellipsoids = shapes = Ellipsoids(model, search.space.filter(taps), theta, gamma)
        own = (
            theta,
            shapes.rows / shapes.radii[:, None, None],
            shapes.centres / shapes.radii[:, None],
        )
        ceiling = search.limits.cones(phi, taps, model.phases)
        angles, rows, centres = map(np.concatenate, zip(own, ceiling))
        soft = np.arange(len(angles)) < len(theta)
        E, f = search.pins
        self.program = TapProgram(
            angles,
            rows,
            centres,
            soft,
            len(taps),
            (E, f - E @ taps),
            region=search.region(taps, aimed),
        )

    def lower_bound(self, driver: Driver, weights: Array) -> float:
        """A level that no filter beats, from any nonnegative weights wᵢ and bⱼ on the bounds.

        For fixed inputs vᵢ, every filter under the ceiling g has

            Σ wᵢ |Eᵢ vᵢ|² + γ² Σ bⱼ (|Q(φⱼ)|² / g² − 1) ≤ J² Σ wᵢ |vᵢ|².

        The weighted least-squares filter minimizes the left side when the vᵢ are its own worst
        inputs.
        """
        program = self.program
        weights = program.padded(weights, driver.tol)
        if (step := program.least_squares(driver, weights)) is None:
            return 0.0
        change = self._space.filter(step).response(self._theta)
        output, source = self._ellipsoids.worst_powers(change)
        hard = ~program.soft
        over = self._gamma**2 * weights[hard] @ (program.distances(step)[hard] ** 2 - 1)
        weights = weights[program.soft] / self._ellipsoids.radii**2
        return float(np.sqrt(max(weights @ output + over, 0) / (weights @ source)))
