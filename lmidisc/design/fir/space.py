"""FIR taps in coordinates where the squared error is a plain distance."""

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.floor import seen
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.balancing import triangle
from lmidisc.systems.fourier import Fourier
from lmidisc.systems.peak import Axis
from lmidisc.systems.statespace import CHUNK
from lmidisc.taps.problem import Rows
from lmidisc.taps.program import TapProgram

RIDGE = 1e-12  # keeps the taps finite at frequencies where the input has no energy


class TapSpace:
    """Filters of `count` taps, as offsets x = `matrix` taps − `centre` from least squares.

    The squared H₂ norm of the error is its minimum plus |x|². `matrix` is upper triangular.
    """

    def __init__(self, model: Estimation, count: int) -> None:
        self.model = model
        self.count = count
        L = model.phases
        self.longest = n = -(-count // L)  # the taps of the first phase
        theta, weights = Axis(model.poles, max(model.delay, n - 1)).quadrature(4.0, 5)
        if model.post is None:  # every phase has the same regression, and they do not mix
            R = self._regression(theta, np.sqrt(weights))
            self.matrix = R[:n, :n] if L == 1 else np.kron(R[:n, :n], np.eye(L))[:count, :count]
            self.centre = R[:n, n:].ravel()[:count]
        else:
            program = squared_error(model, np.zeros(count), theta)
            self.matrix, self.centre = program.triangular_form(weights)

    def _regression(self, theta: Array, factors: Array) -> Array:
        """[R, Qᵀ target] of the least-squares problem, by quadrature with the weights factors²."""
        n = self.longest
        L = self.model.phases
        parts = np.array_split(np.arange(len(theta)), 1 + len(theta) // max(n, 256))
        size = np.empty((len(theta), 1))
        wanted = np.empty((len(theta), L), complex)
        for part in parts:
            target, samples = self.model.response(theta[part])
            wanted[part], size[part] = seen(target[:, :L], samples)
        if n > 256 and size.min() > 1e-5 * size.max():
            # The normal equations are Toeplitz and quick, but they square the condition number.
            spectra = np.hstack([size, wanted]) * size * factors[:, None] ** 2
            sums = Fourier(-theta, n).sums(spectra, n).real
            R = linalg.cholesky(linalg.toeplitz(sums[:, 0]))
            return np.hstack([R, linalg.solve_triangular(R, sums[:, 1:], trans="T")])
        R = np.asfortranarray(RIDGE * np.eye(n + L))
        for part in np.array_split(np.arange(len(theta)), 1 + len(theta) // 256):
            powers = np.exp(-1j * np.outer(theta[part], np.arange(n)))
            rows = np.hstack([size[part] * powers, wanted[part]]) * factors[part, None]
            rows = np.vstack([rows.real, rows.imag])  # in short steps, which Ctrl-C can end
            R = linalg.lapack.dtpqrt(0, min(32, n), R, rows, overwrite_a=True)[0]
        return np.triu(R[:n])

    def filter(self, taps: Array) -> Polyphase:
        """The normalized filter."""
        return Polyphase.from_taps(taps, self.model.phases)


def squared_error(model: Estimation, taps: Array, theta: Array) -> TapProgram:
    """A program whose squared distances are the part of |E(θ)|² that a step in the taps changes."""
    L = model.phases
    Q = Polyphase.from_taps(taps, L)
    blocks = []
    for part in np.array_split(theta, 1 + len(theta) * model.system.D.size // CHUNK):
        wanted, size = seen(*model.response(part))
        V = (model.reach(part) * size[..., None])[:, model.held_rows]
        error = wanted[:, model.held_rows, None] - V @ Q.response(part)[..., None]
        blocks.append(triangle(np.concatenate([V, error], 2))[:, :L])
    R = np.concatenate(blocks)
    return TapProgram(Rows(theta, R[..., :L], R[..., L]), len(taps))
