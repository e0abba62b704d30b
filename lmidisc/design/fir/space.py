"""FIR taps in coordinates where the squared error is a plain distance."""

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.clock import spend
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.ellipsoids import by_entry
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.balancing import triangle
from lmidisc.systems.fourier import Fourier
from lmidisc.systems.statespace import CHUNK
from lmidisc.taps.ellipsoid import joined
from lmidisc.taps.problem import Balls
from lmidisc.taps.program import TapProgram

RIDGE = 1e-12  # keeps the taps finite at frequencies where the input has no energy
SPARE = 1e-6  # the same for taps that only repeat others, which rounding would make huge
ROWS = 256  # that are taken at once; with more unknowns than that, normal equations pay
SOUND = 1e-5  # the range of the samples' gains down to which those can stand in for QR


class TapSpace:
    """Filters of interleaved taps, as offsets `matrix` taps − `centre` from least squares.

    The squared H₂ norm of the error is its minimum plus that of the offset. `matrix` is upper
    triangular. `spare` says of each tap whether it repeats others.
    """

    def __init__(self, model: Estimation, spare: Array) -> None:
        self.model = model
        self.count = count = len(spare)
        self.lags = model.frame.lags(count)
        theta, weights = model.axis(self.lags).quadrature(4.0, 5)
        if model.post is None:
            self.matrix, self.centre = self._phase_by_phase(theta, np.sqrt(weights))
        else:
            program = squared_error(model, np.zeros(count), theta)
            self.matrix, self.centre = program.triangular_form(weights)
        if spare.any():
            held_down = SPARE * np.eye(count)[spare], np.zeros(spare.sum())
            self.matrix, self.centre = joined((self.matrix, self.centre), held_down)

    def _phase_by_phase(self, theta: Array, factors: Array) -> tuple[Array, Array]:
        """The phases do not mix. Each is a regression on some of the same samples."""
        phases, columns = self.model.frame.places(self.count)
        n = columns.max() + 1
        whole = self._regression(theta, factors, n)
        matrix = np.zeros((self.count, self.count))
        centre = np.zeros(self.count)
        for phase in np.unique(phases):
            taps = np.flatnonzero(phases == phase)
            R = whole[:, np.r_[columns[taps], n + phase]]
            if columns[taps[0]]:  # it lacks the newest samples
                R = triangle(R)
            matrix[np.ix_(taps, taps)] = R[: len(taps), :-1]
            centre[taps] = R[: len(taps), -1]
        return matrix, centre

    def _regression(self, theta: Array, factors: Array, n: int) -> Array:
        """[R, Qᵀ target] for the n newest samples, by quadrature with the weights factors²."""
        L = self.model.phases
        p = self.model.measured
        lags = self.lags + 1
        parts = np.array_split(theta, 1 + len(theta) // max(n, ROWS))
        sights = ((seen[:, :L], S) for seen, _, S in map(self.model.sight, parts))
        wanted, S = map(np.concatenate, zip(*sights))
        gains = np.linalg.svd(S, compute_uv=False) if n > ROWS and S.shape[2] == p else np.zeros(1)
        if gains.min() > SOUND * gains.max():
            # The normal equations are block Toeplitz and quick, but square the condition number.
            spend(n**3 / 3)
            spectra = S.conj() @ np.hstack([S, wanted]).mT * factors[:, None, None] ** 2
            sums = Fourier(-theta, lags).sums(spectra.reshape(len(S), -1), lags).real
            own, cross = np.split(sums.reshape(lags, p, p + L), [p], 2)
            by_lag = np.concatenate([own[:0:-1].mT, own])
            blocks = by_lag[np.subtract.outer(np.arange(lags), np.arange(lags)) + lags - 1]
            R = linalg.cholesky(blocks.swapaxes(1, 2).reshape(lags * p, -1)[:n, :n])
            return np.hstack([R, linalg.solve_triangular(R, cross.reshape(-1, L)[:n], trans="T")])
        R = np.asfortranarray(RIDGE * np.eye(n + L))
        for part in np.array_split(np.arange(len(S)), min(1 + len(S) * p // ROWS, len(S))):
            powers = np.exp(-1j * np.outer(theta[part], np.arange(lags)))
            past = (powers[:, None, :, None] * S[part].mT[:, :, None]).reshape(
                len(part), -1, lags * p
            )
            rows = np.concatenate([past[..., :n], wanted[part].mT], 2) * factors[part, None, None]
            rows = np.vstack([*rows.real, *rows.imag])  # in short steps, which Ctrl-C can end
            spend(2.0 * rows.size * n)
            R = linalg.lapack.dtpqrt(0, min(32, n), R, rows, overwrite_a=True)[0]
        return np.triu(R[:n])

    def filter(self, taps: Array) -> Polyphase:
        """The normalized filter."""
        return Polyphase.from_taps(taps, self.model.frame)


def squared_error(model: Estimation, taps: Array, theta: Array) -> TapProgram:
    """A program whose squared distances are the part of |E(θ)|² that a step in the taps changes."""
    L = model.phases
    Q = Polyphase.from_taps(taps, model.frame)
    blocks = []
    for part in np.array_split(theta, 1 + len(theta) * model.system.D.size // CHUNK):
        seen, _, S = model.sight(part)
        V = model.reach(part)[:, model.held_rows]
        error = seen[:, model.held_rows] - V @ (Q.response(part) @ S)
        blocks.append((triangle(np.concatenate([V, error], 2))[:, :L], S))
    R, S = map(np.concatenate, zip(*blocks))
    left, right = by_entry(model.frame, len(taps), theta, R[..., :L], S)
    return TapProgram(Balls(theta, left, right, R[..., L:]).entries(), len(taps))
