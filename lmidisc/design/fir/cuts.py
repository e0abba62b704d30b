"""The bound on the error at one frequency, as an ellipsoid in the filter's response.

Split the inputs into the one direction that gives a sample, where the error is e, and the rest,
where it is a matrix U that no filter changes. By a Schur complement, ‖[e U]‖ ≤ γ if and only if

    eᴴ M e ≤ 1,   M = (γ² I − U Uᴴ)⁻¹,

and e is affine in the response H of the L phases. A QR factorization of M^½ [∂e/∂H, e] completes
the square: |R H − c|² ≤ r², where r² is one less the part of e that no H reaches.
"""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.design.fir.space import TapSearch
from lmidisc.lifting.floor import seen, unseen
from lmidisc.solvers.driver import Driver
from lmidisc.solvers.tap_program import TapProgram
from lmidisc.systems.balancing import triangle

THINNEST = 1e-14  # of γ² − U Uᴴ and of r², which rounding could make negative at the floor


class Ellipsoids:
    """The level γ at the angles θ, and the ceiling at the fast angles φ, for a step from `taps`."""

    def __init__(self, search: TapSearch, taps: Array, theta: Array, phi: Array, gamma: float):
        self._space, self._theta, self._gamma = search.space, theta, gamma
        model, L = search.space.model, search.space.model.held
        target, samples = model.response(theta)
        self._error, self._size = seen(target, samples)
        self._error = self._after(taps)
        U = unseen(target, samples)
        self._squares, self._vectors = np.linalg.eigh(U @ U.conj().swapaxes(1, 2))
        self._room = np.maximum(gamma**2 - self._squares, THINNEST * gamma**2)
        S = self._vectors.conj().swapaxes(1, 2) / np.sqrt(self._room)[..., None]
        R = triangle(np.concatenate([S[..., :L], S @ self._error[..., None]], 2))
        self._radii = np.sqrt(np.maximum(1 - np.sum(abs(R[:, L:, L]) ** 2, 1), THINNEST))
        R = R[:, :L] / self._radii[:, None, None]
        own = theta, R[..., :L] * self._size[..., None], R[..., L]
        angles, rows, centres = map(np.concatenate, zip(own, search.limits.cones(phi, taps, L)))
        soft, (E, f) = np.arange(len(theta) + len(phi)) < len(theta), search.pins
        self.program = TapProgram(angles, rows, centres, soft, len(taps), (E, f - E @ taps))

    def _after(self, step: Array) -> Array:
        """e, after a step in the taps."""
        error, Q = self._error.copy(), self._space.filter(step)
        error[:, : Q.phases] -= self._size * Q.response(self._theta)
        return error

    def lower_bound(self, driver: Driver, weights: Array) -> float:
        """A level that no filter beats, from any nonnegative weights wᵢ and bⱼ on the bounds.

        For fixed inputs vᵢ, every filter under the ceiling g has

            Σ wᵢ |Eᵢ vᵢ|² + γ² Σ bⱼ (|Q(φⱼ)|² / g² − 1) ≤ J² Σ wᵢ |vᵢ|².

        The weighted least-squares filter minimizes the left side when the vᵢ = (1, Uᴴ M e) are its
        own worst inputs. Then E v = γ² M e.
        """
        program, weights = self.program, self.program.padded(weights, driver.tol)
        if (step := program.least_squares(driver, weights)) is None:
            return 0.0
        error = np.einsum("kij,ki->kj", self._vectors.conj(), self._after(step))
        parts, hard = abs(error / self._room) ** 2, ~program.soft
        output, source = self._gamma**4 * parts.sum(1), 1 + (parts * self._squares).sum(1)
        over = self._gamma**2 * weights[hard] @ (program.distances(step)[hard] ** 2 - 1)
        weights = weights[program.soft] / self._radii**2
        return float(np.sqrt(max(weights @ output + over, 0) / (weights @ source)))
