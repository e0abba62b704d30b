"""The bounded-real LMI for an FIR filter.

The filter is a shift register, so its taps enter only the held rows [Cₕ Dₕ] of the error. A Schur
complement on those rows makes the inequality linear in P, the taps and γ².
"""

import contextlib
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.design.conditioning import innovations, minimal
from lmidisc.design.fir.space import TapSearch, TapSpace
from lmidisc.lifting.plant import Estimation
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Verdict
from lmidisc.solvers.driver import Driver
from lmidisc.solvers.kyp.inequality import lyapunov_variable, mirrored
from lmidisc.solvers.layer import Outcome
from lmidisc.solvers.level_lmi import LevelLmi, dissipation, slowness_basis
from lmidisc.systems.balancing import balanced, gramian_factors, normal_truncation
from lmidisc.systems.statespace import StateSpace, beside, delay_line, series, static


def _regression(space: TapSpace, model: Estimation, unit: float) -> StateSpace:
    """Outputs: the error of the least-squares filter over `unit`, one row a coordinate, and y."""
    n, rows = space.longest, model.target_rows.stop
    system = series(model.with_delay_states(), beside(static(np.eye(rows)), delay_line(n - 1)))
    mix = linalg.block_diag(np.eye(rows) / unit, space.whitened(np.eye(n)))
    mix[: model.held, rows:] = -space.filter(space.taps(np.zeros(space.count))).core.D / unit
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


def _coordinates(search: TapSearch, unit: float) -> tuple[Array, Array]:
    """Taps that obey the limits, and steps that keep the pins, each of unit size in the LMIs."""
    free = linalg.null_space(search.pins[0]) if search.pins[1].size else np.eye(search.space.count)
    R = np.linalg.qr(
        np.vstack([search.space.matrix @ free / unit, free / search.limits.ceiling]), "r"
    )
    return search.best.taps, linalg.solve_triangular(R, free.T, trans="T").T if free.size else free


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
        self._start, self._steps = _coordinates(search, unit)
        self._free_taps = cp.Variable(max(self._steps.shape[1], 1), name="taps")
        self._steps = self._steps if self._steps.size else np.zeros((space.count, 1))
        self._x0, self._X = space.offset(self._start) / unit, space.matrix @ self._steps / unit
        self._x: Any = self._x0 + self._X @ self._free_taps
        if self._plain:
            self._x0, self._X, self._x = 0 * self._x0, np.eye(space.count), self._free_taps
        self._G = lyapunov_variable(space.count - 1, "G")

    @property
    def _plain(self) -> bool:
        return not self._search.limits.capped and not self._search.pins[1].size

    def _ceiling(self) -> Any:
        """The bounded-real inequality of the taps alone, as a shift register at the fast rate."""
        count, ceiling = self._search.space.count, self._search.limits.ceiling
        register = delay_line(count - 1)
        storage = dissipation(register.outputs(slice(0)), self._G, 1.0)
        taps = (self._start + self._steps @ self._free_taps) / ceiling
        return mirrored(
            storage,
            cp.reshape(taps[np.roll(np.arange(count), -1)], (1, count), order="F"),
            np.eye(1),
        )

    def matrices(self, level: Any) -> list[Any]:
        """The bounded-real inequality of the error, and that of the filter if it has a ceiling."""
        space, N = self._search.space, self._basis
        starts = np.cumsum([0, *space.lengths])
        held = [
            row @ N - (self._x[start : start + n] @ (self._regressors[:n] @ N) if n else 0)
            for row, start, n in zip(self._held, starts, space.lengths)
        ]
        storage = dissipation(self._system.outputs(self._free_rows), self._P, level, N)
        error = mirrored(storage, cp.vstack(held), np.eye(len(held)))
        return [error, self._ceiling()] if self._search.limits.capped else [error]

    def _ceiling_term(self, dual: Array) -> tuple[Array, Array, float]:
        """A, b and c such that |A ξ − b|² ≤ c for every filter under the ceiling.

        The multiplier is nearly an autocorrelation matrix T, and is made exactly so. The output's
        power, tapsᵀ T taps, is at most the ceiling² times the input's.
        """
        count, ceiling = self._search.space.count, self._search.limits.ceiling
        order = np.roll(np.arange(count), 1)
        lags = [np.diag(dual[np.ix_(order, order)], k).mean() for k in range(count)]
        values, vectors = np.linalg.eigh(linalg.toeplitz(lags))
        shift = max(-values[0], 0.0)
        root = (vectors * np.sqrt(values + shift)).T / ceiling
        return root @ self._steps, -root @ self._start, lags[0] + shift

    def _lower_bound(self, dual: Array, *more: Array) -> float:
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
        blocks = [(self._regressors[:size] @ root).T for size in self._search.space.lengths]
        regression, wanted = linalg.block_diag(*blocks), (self._held @ root).ravel()
        M, b = regression @ self._X, wanted - regression @ self._x0
        if self._search.limits.capped:
            rows, offsets, allowed = self._ceiling_term(more[0])
            M, b, power = np.vstack([M, rows]), np.r_[b, offsets], power - allowed
        Q = np.linalg.qr(M[:, M.any(0)])[0]
        power += np.sum((b - Q @ (Q.T @ b)) ** 2)
        return self.unit * float(np.sqrt(max(power, 0) / np.trace(Z[n:, n:])))

    def solution(self, outcome: Outcome, gamma: float) -> None:
        """Check the taps, and prove a bound from the multiplier; the search keeps both."""
        search, free = self._search, self._free_taps.value
        search.check(
            search.space.taps(free * self.unit) if self._plain else self._start + self._steps @ free
        )
        duals = (outcome.duals or [None])[: 1 + search.limits.capped]
        if all(dual is not None and np.isfinite(dual).all() for dual in duals):
            with contextlib.suppress(np.linalg.LinAlgError):
                search.prove(self._lower_bound(*map(np.array, duals)))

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
