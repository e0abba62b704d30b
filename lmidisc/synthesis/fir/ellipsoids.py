"""The bound on the error at one frequency, as an ellipsoid in the filter's response.

Split the inputs into the one direction that gives a sample, where the error is e, and the rest,
where it is a matrix U that no filter changes. Then ‖[e U]‖ ≤ γ if and only if
eᴴ (γ² I − U Uᴴ)⁻¹ e ≤ 1, and e is affine in the taps.
"""

import numpy as np
from scipy import linalg

from lmidisc.arguments import Array
from lmidisc.check.floor import seen, unseen
from lmidisc.synthesis.fir.taps import TapSpace
from lmidisc.systems.balancing import triangle


class Ellipsoids:
    """The constraints |rows[i] x − centres[i]| ≤ 1, in real numbers, at a level above the floor."""

    def __init__(self, space: TapSpace, theta: Array, gamma: float) -> None:
        model, L = space.model, space.model.held
        target, samples = model.response(theta)
        self._error, size = seen(target, samples)
        self._error[:, :L] -= size * space.filter(np.zeros(space.count)).response(theta)
        self._effect = size * space.basis(theta)
        self._space, self._gamma = space, gamma
        U = unseen(target, samples)
        self._squares, self._vectors = np.linalg.eigh(U @ U.conj().swapaxes(1, 2))
        self._room = np.maximum(gamma**2 - self._squares, 1e-14 * gamma**2)
        S = self._vectors.conj().swapaxes(1, 2) / np.sqrt(self._room)[..., None]
        R = triangle(np.concatenate([S[..., :L], S @ self._error[..., None]], 2))
        self._radii = np.sqrt(np.maximum(1 - np.sum(abs(R[:, L:, L]) ** 2, 1), 1e-14))
        # A common phase changes no distance; this one puts time zero at the middle tap.
        R = R[:, :L] * (np.exp(0.5j * (space.longest - 1) * theta) / self._radii)[:, None, None]
        rows = np.concatenate(
            [R[..., p, None] * self._effect[:, None, :n] for p, n in enumerate(space.lengths)], 2
        )
        self.rows: Array = np.concatenate([rows.real, rows.imag], 1)
        self.centres: Array = np.hstack([R[..., L].real, R[..., L].imag])

    def distances(self, x: Array) -> Array:
        """How far out x lies in each ellipsoid; one is the surface."""
        return np.asarray(np.linalg.norm(self.rows @ x - self.centres, axis=1))

    def lower_bound(self, weights: Array) -> float:
        """A level that no filter beats, from any nonnegative weights on the frequencies.

        For fixed inputs vᵢ, every filter has Σ wᵢ |Eᵢ vᵢ|² ≤ J² Σ wᵢ |vᵢ|². The weighted
        least-squares filter minimizes the left side when the vᵢ are its own worst inputs.
        """
        weights = np.maximum(weights, 1e-14 * weights.max())
        root = np.sqrt(weights)[:, None]
        A = (self.rows * root[..., None]).reshape(-1, self._space.count)
        x = linalg.lstsq(A, (self.centres * root).ravel(), cond=1e-14, lapack_driver="gelsy")[0]
        error = self._error.copy()
        error[:, : self._space.model.held] -= self._effect @ self._space.table(x).T
        parts = abs(np.einsum("kij,ki->kj", self._vectors.conj(), error) / self._room) ** 2
        output, source = self._gamma**4 * parts.sum(1), 1 + (parts * self._squares).sum(1)
        weights = weights / self._radii**2
        return float(np.sqrt(weights @ output / (weights @ source)))
