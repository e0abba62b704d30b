"""The bound on the error at one frequency, as an ellipsoid in the filter's response.

Split the inputs into the one direction that gives a sample, where the error is e, and the rest,
where it is a matrix U that no filter changes. By a Schur complement, ‖[e U]‖ ≤ γ if and only if

    eᴴ M e ≤ 1,   M = (γ² I − U Uᴴ)⁻¹,

and e = e₀ − V H is affine in the response H of the L phases. A QR factorization of M^½ [V, e₀]
completes the square: |R H − c|² ≤ r², where r² is one less the part of e that no H reaches.
"""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.floor import seen, unseen
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.balancing import triangle

THINNEST = 1e-14  # of γ² − U Uᴴ and of r², which rounding could make negative at the floor


class Ellipsoids:
    """The level γ at the angles θ, for a change H of the normalized filter Q.

    Each is |`rows` H − `centres`| ≤ `radii`.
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
        target, samples = model.response(theta)
        wanted, size = seen(target, samples)
        self._V = model.reach(theta) * size[..., None]
        self._e = wanted - np.einsum("kij,kj->ki", self._V, Q.response(theta))
        U = unseen(target, samples)
        self._squares, self._vectors = np.linalg.eigh(U @ U.conj().swapaxes(1, 2))
        self._room = np.maximum(gamma**2 - self._squares, thinnest * gamma**2)
        root = self._vectors.conj().swapaxes(1, 2) / np.sqrt(self._room)[..., None]  # M^½
        R = triangle(root @ np.concatenate([self._V, self._e[..., None]], 2))
        self.rows = R[:, :L, :L]
        self.centres = R[:, :L, L]
        unreached = np.sum(abs(R[:, L:, L]) ** 2, 1)
        self.radii = np.sqrt(np.maximum(1 - unreached, thinnest))

    def worst_powers(self, H: Array) -> tuple[Array, Array]:
        """|E v|² and |v|² after the change H, for the worst input v = (1, Uᴴ M e).

        For that input, E v = γ² M e.
        """
        e = self._e - np.einsum("kij,kj->ki", self._V, H)
        parts = abs(np.einsum("kij,ki->kj", self._vectors.conj(), e) / self._room) ** 2
        return self._gamma**4 * parts.sum(1), 1 + (parts * self._squares).sum(1)
