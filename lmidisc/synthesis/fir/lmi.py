"""The bounded-real LMI for an FIR filter.

The filter is a shift register, so its taps enter only the held rows [Cₕ Dₕ] of the error. A Schur
complement on those rows makes the inequality linear in P, the taps and γ².
"""

import contextlib
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg

from lmidisc.arguments import Array
from lmidisc.lifting.plant import Estimation
from lmidisc.solvers.layer import Outcome
from lmidisc.synthesis.conditioning import innovations, minimal
from lmidisc.synthesis.driver import Driver, Trial, Verdict
from lmidisc.synthesis.fir.taps import TapSearch, TapSpace
from lmidisc.synthesis.lmi import LevelLmi, dissipation, lyapunov_variable, mirrored, slowness_basis
from lmidisc.systems.balancing import balanced, gramian_factors, normal_truncation
from lmidisc.systems.statespace import StateSpace, beside, delay_line, series, static


def _regression(space: TapSpace, model: Estimation, unit: float) -> StateSpace:
    """Outputs: the error of the least-squares filter over `unit`, one row a coordinate, and y."""
    n, rows = space.longest, model.target_rows.stop
    system = series(model.with_delay_states(), beside(static(np.eye(rows)), delay_line(n - 1)))
    mix = linalg.block_diag(np.eye(rows) / unit, space.whitened(np.eye(n)))
    mix[: model.held, rows:] = -space.filter(np.zeros(space.count)).core.D / unit
    return series(system, static(np.vstack([mix, np.eye(1, rows + n, rows)])))


def _sparse_and_normal(system: StateSpace, samples: StateSpace, lags: int) -> StateSpace:
    """Input-normal coordinates whose first `lags` states are past innovations of the last output.

    Those are white, so the shift register stays a shift register. A dense A would slow Clarabel
    tenfold, and a register of raw samples is as ill-conditioned as their spectrum.
    """
    samples = balanced(samples)
    kalman = innovations(samples, 0, 1, 300)
    A, _, C, _ = kalman.applied(samples)
    whiten = StateSpace(A, kalman.gain @ kalman.unit, -C, kalman.unit)
    line = series(whiten, delay_line(lags)).outputs(slice(1))
    system = series(system, beside(static(np.eye(len(system.D) - 1)), line))
    reach, sight = gramian_factors(system)
    explained = linalg.lstsq(reach[:lags].T, reach[lags:].T)[0].T if lags else reach[:, :0]
    left, right = normal_truncation(reach[lags:] - explained @ reach[:lags], sight[lags:], 1e-8)
    into, back = linalg.block_diag(np.eye(lags), left), linalg.block_diag(np.eye(lags), right)
    into[lags:, :lags], back[lags:, :lags] = -left @ explained, explained
    A, B, C, D = system.projected(into, back)
    return StateSpace(np.where(abs(A) > 1e-10, A, 0), B, C, D)


class FirLmi(LevelLmi):
    """The LMI of one FIR design, on a `model` that may have fewer inputs than the search's own.

    Every solve is checked, and feeds `search`.
    """

    def __init__(
        self, search: TapSearch, model: Estimation, unit: float, balance: bool = True
    ) -> None:
        self.unit, self.balanced, self._search = unit, balance, search
        space = search.space
        model, lags = minimal(model) if balance else model, space.longest - 1
        system = _regression(space, model, unit)
        if balance:
            system = _sparse_and_normal(system, model.system.outputs(model.measured_rows), lags)
        self._system, n = system, system.order
        self._basis = slowness_basis(system, lags if balance else n)
        outputs = np.hstack([system.C, system.D])
        self._held, self._free = outputs[model.held_rows], outputs[model.free_rows]
        self._free_rows = model.free_rows
        self._regressors = outputs[model.target_rows.stop :]
        self._P = lyapunov_variable(n, "P")
        self._x = cp.Variable(space.count, name="taps")

    def matrices(self, level: Any) -> list[Any]:
        """The one bounded-real inequality."""
        space, N = self._search.space, self._basis
        starts = np.cumsum([0, *space.lengths])
        held = [
            row @ N - (self._x[start : start + n] @ (self._regressors[:n] @ N) if n else 0)
            for row, start, n in zip(self._held, starts, space.lengths)
        ]
        storage = dissipation(self._system.outputs(self._free_rows), self._P, level, N)
        return [mirrored(storage, cp.vstack(held), np.eye(len(held)))]

    def _lower_bound(self, dual: Array) -> float:
        """A level that no filter beats, from the multiplier.

        That is nearly the covariance of (x, w) for some stationary input. It is made exactly so;
        the least error power that any taps reach, over the input's power, then bounds J².
        """
        A, B, _, _ = self._system
        n, N, AB = len(A), self._basis, np.hstack([A, B])
        Z = N @ dual[: len(N), : len(N)] @ N.T
        white = np.eye(len(Z))
        for M in (Z, white) if n else ():
            M[:n, :n] += linalg.solve_discrete_lyapunov(A, AB @ M @ AB.T - M[:n, :n])
        Z = (Z + Z.T) / 2
        Z += white * (max(-linalg.eigvalsh(Z, white)[0], 0) * 1.01 + 1e-13 * abs(Z).max())
        root = np.linalg.cholesky(Z)
        power = np.sum((self._free @ root) ** 2)
        for row, length in zip(self._held @ root, self._search.space.lengths):
            Q = np.linalg.qr((self._regressors[:length] @ root).T)[0]
            power += np.sum((row - Q @ (Q.T @ row)) ** 2)
        return self.unit * float(np.sqrt(power / np.trace(Z[n:, n:])))

    def solution(self, outcome: Outcome, gamma: float) -> None:
        """Check the taps, and prove a bound from the multiplier; the search keeps both."""
        self._search.check(self._x.value * self.unit)
        dual = outcome.duals[0] if outcome.duals else None
        if dual is not None and np.isfinite(dual).all():
            with contextlib.suppress(np.linalg.LinAlgError):
                self._search.prove(self._lower_bound(np.array(dual)))

    def probe(self, driver: Driver, gamma: float) -> Trial:
        """One solve at a fixed γ. The checks overrule the solver."""
        search = self._search
        if search.lower < gamma < search.upper:
            trial = super().probe(driver, gamma)
        else:
            trial = Trial(gamma, Verdict.FAILED, note="settled by an earlier check")
        if search.upper <= gamma:
            return trial._replace(verdict=Verdict.FEASIBLE)
        return trial._replace(verdict=Verdict.INFEASIBLE) if search.lower >= gamma else trial
