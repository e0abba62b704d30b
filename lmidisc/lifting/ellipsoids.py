"""The bound on the error at one frequency, as a ball in the filter's response.

Split the inputs into those that give samples, where the error is the matrix e, and the rest, where
it is a matrix U that no filter changes. By a Schur complement, ‖[e U]‖ ≤ γ if and only if

    eᴴ M e ⪯ I,   M = (γ² I − U Uᴴ)⁻¹,

and e = e₀ − V H S is affine in the polyphase response H. A QR factorization of M^½ [V, e₀] gives
the triangle [R, c; 0, d], in which d is the part of e that no H reaches. That completes the square:

    ‖(R H S − c) W‖ ≤ 1,   W Wᴴ = (I − dᴴ d)⁻¹.

With one sample or one output in a frame, that is the norm of a vector, and the ball an ellipsoid.
"""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.frame import Frame
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.balancing import triangle

THINNEST = 1e-14  # of γ² − U Uᴴ and of I − dᴴ d, which rounding could make negative at the floor


def by_entry(
    frame: Frame, count: int, theta: Array, left: Array, right: Array
) -> tuple[Array, Array]:
    """Factors with which left · H · right becomes left′ · diag(h) · right′, for so many taps.

    The entry hₖ is the response of the kth interleaved tap, and of those whole frames after it.
    """
    phases, columns = frame.places(min(count, frame.upsample * frame.samples))
    lags, samples = np.divmod(columns, frame.samples)
    return left[..., phases] * np.exp(-1j * np.outer(theta, lags))[:, None], right[:, samples]


class Ellipsoids:
    """The level γ at the angles θ, for a change H of the normalized filter Q.

    Its attributes are R, S, c, d and W above, with one matrix for each angle.
    """

    def __init__(
        self,
        model: Estimation,
        Q: Polyphase,
        theta: Array,
        gamma: float,
        thinnest: float = THINNEST,
    ) -> None:
        L = model.phases
        self._gamma = gamma
        seen, U, self.S = model.sight(theta)
        self._V = model.reach(theta)
        self._e = seen - self._V @ (Q.response(theta) @ self.S)
        self._squares, self._vectors = np.linalg.eigh(U @ U.conj().mT)
        self._room = np.maximum(gamma**2 - self._squares, thinnest * gamma**2)
        root = self._vectors.conj().mT / np.sqrt(self._room)[..., None]  # M^½
        factor = triangle(root @ np.concatenate([self._V, self._e], 2))
        self.R = factor[:, :L, :L]
        self.c = factor[:, :L, L:]
        self.d = factor[:, L:, L:]
        unreached, inputs = np.linalg.eigh(self.d.conj().mT @ self.d)
        self.W = inputs / np.sqrt(np.maximum(1 - unreached, thinnest))[:, None]

    def worst_powers(self, H: Array, directions: Array) -> tuple[Array, Array]:
        """|E v|² and |v|² after the change H, for the worst input along each of the `directions`.

        For a direction u, that input is v = (W u, Uᴴ M e W u), and E v = γ² M e W u.
        """
        seen = self.W @ directions
        e = (self._e - self._V @ (H @ self.S)) @ seen
        parts = abs(self._vectors.conj().mT @ e / self._room[..., None]) ** 2
        inputs = np.sum(abs(seen) ** 2, 1) + np.sum(parts * self._squares[..., None], 1)
        return self._gamma**4 * parts.sum(1), inputs
