"""The bounded-real LMI for an FIR filter.

The filter is a shift register, so its taps enter only the held rows [Cₕ Dₕ] of the error, and
affinely. Let [C₀ D₀] be the other rows. A Schur complement on the held ones makes the bounded-real
inequality linear in P, the taps and γ²:

    ⎡ diag(P, γ² I) − [A B]ᵀ P [A B] − [C₀ D₀]ᵀ [C₀ D₀]   [Cₕ Dₕ]ᵀ ⎤
    ⎣ [Cₕ Dₕ]                                             I        ⎦ ⪰ 0.

A ceiling g on the gain is the same inequality for the taps over g alone, with γ = 1.
"""

import math
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg, sparse

from lmidisc.backends.solver import Outcome
from lmidisc.backends.to_cvxpy import posed
from lmidisc.base.arguments import Array
from lmidisc.conic.kyp.inequality import Inequality, lyapunov_variable, mirrored
from lmidisc.design.conditioning import innovations, minimal
from lmidisc.design.fir.lifted_taps import LiftedTaps
from lmidisc.lifting.plant import Estimation
from lmidisc.lifting.tap_system import tap_system
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Verdict
from lmidisc.search.driver import Driver
from lmidisc.search.gamma_lmi import LevelLmi, dissipation, slowness_basis, supply_of
from lmidisc.systems.balancing import balanced, gramian_factors, normal_truncation, triangle
from lmidisc.systems.normal_form import input_normal
from lmidisc.systems.statespace import StateSpace, beside, delay_line, series, static
from lmidisc.taps.ellipsoid import DISTRUST, PADDING, Ellipsoid
from lmidisc.taps.objective import Method, Objective, Proposal
from lmidisc.taps.squares import Squares
from lmidisc.taps.state import TapSearch

KALMAN_STEPS = 300  # after which the whitening filter has settled
NEGLIGIBLE = 1e-8  # a Hankel singular value, relative to γ
RIDGE = 1e-13  # keeps the taps finite in directions that the input does not excite
FILL_IN = 1e-10  # an entry of A that is only the rounding of a zero


def _regression(model: Estimation, start: Array, steps: Array, unit: float) -> StateSpace:
    """Outputs: the error of `start`; what each step takes from each held row; and the sample.

    The first two are over `unit`.
    """
    system, mix = tap_system(model, len(start))
    rows = model.target_rows.stop
    error = np.eye(rows, len(system.D))
    error[model.held_rows, rows:] = -np.tensordot(start, mix, 1)
    taken = np.pad(np.tensordot(steps.T, mix, 1).reshape(-1, mix.shape[2]), ((0, 0), (rows, 0)))
    sample = np.eye(1, len(system.D), rows)
    return series(system, static(np.vstack([error / unit, taken / unit, sample])))


def _sparse_and_normal(system: StateSpace, samples: StateSpace, lags: int) -> StateSpace:
    """Input-normal coordinates whose first `lags` states are past innovations of the last output.

    Those are white, so the shift register stays a shift register. A dense A would slow Clarabel
    tenfold, and a register of raw samples is as ill-conditioned as their spectrum.
    """
    # 1. Feed the last output to its whitening filter, and that to a new register r.
    samples = balanced(samples)
    kalman = innovations(samples, 0, 1, KALMAN_STEPS)
    A, _, C, _ = kalman.applied(samples)
    whiten = StateSpace(A, kalman.gain @ kalman.unit, -C, kalman.unit)
    register = series(whiten, delay_line(lags)).outputs(slice(1))
    system = series(system, beside(static(np.eye(len(system.D) - 1)), register))
    # 2. Write each old state as x = explained · r + rest, where the rest is uncorrelated with r.
    reach, sight = gramian_factors(system)
    explained = linalg.lstsq(reach[:lags].T, reach[lags:].T)[0].T if lags else reach[:, :0]
    # 3. Keep of the rest what the outputs see, with unit covariance.
    left, right = normal_truncation(
        reach[lags:] - explained @ reach[:lags], sight[lags:], NEGLIGIBLE
    )
    into = linalg.block_diag(np.eye(lags), left)
    into[lags:, :lags] = -left @ explained
    back = linalg.block_diag(np.eye(lags), right)
    back[lags:, :lags] = explained
    A, B, C, D = system.projected(into, back)
    return StateSpace(np.where(abs(A) > FILL_IN, A, 0), B, C, D)


def typical_level(search: TapSearch) -> float:
    """A guess at the size of γ."""
    return float((search.lower * max(search.upper, search.lower) ** 3) ** 0.25)


def _coordinates(problem: LiftedTaps, search: TapSearch, unit: float) -> tuple[Array, Array]:
    """Taps that obey the limits, and steps that keep the pins, each of unit size in the LMIs."""
    free = (
        linalg.null_space(search.pins[0])
        if search.pins[1].size
        else np.eye(search.problem.form.length)
    )
    shares = problem.limits.shares(len(free))
    R = np.linalg.qr(np.vstack([problem.space.matrix @ free / unit, shares[:, None] * free]), "r")
    return search.best.x, linalg.solve_triangular(R, free.T, trans="T").T if free.size else free


class FirLmi(LevelLmi):
    """The LMI of one FIR design, on a `model` that may have fewer inputs than the search's own.

    The taps are `start` + `steps` ξ. Every solve is checked, and feeds `search`. For the solver
    kyp, the inequalities are those that it recognizes.
    """

    def __init__(
        self,
        problem: LiftedTaps,
        search: TapSearch,
        model: Estimation,
        unit: float,
        balance: bool = True,
    ) -> None:
        structured = search.driver.backend.structured
        self._problem = problem
        self.unit = unit
        self.balanced = balance
        self._search = search
        self._structured = structured
        self._corrections: dict[float, float] = {}
        model = minimal(model) if balance else model
        self._start, steps = _coordinates(problem, search, unit)
        self._steps = steps if steps.size else np.zeros((problem.space.count, 1))
        system = _regression(model, self._start, self._steps, unit)
        register = system.order  # the leading states that `slowness_basis` leaves alone
        if structured or (balance and model.measured > 1):
            system = input_normal(system)
            register = system.order if structured else 0
        elif balance:
            register = problem.space.lags
            samples = model.system.outputs(model.measured_rows)
            system = _sparse_and_normal(system, samples, register)
        self._system = system
        self._basis = slowness_basis(system, register)
        outputs = np.hstack([system.C, system.D])
        self._held = outputs[model.held_rows]
        self._free_rows = model.free_rows
        regressors = outputs[model.target_rows.stop :][: self._steps.shape[1] * model.held]
        self._regressors = regressors.reshape(self._steps.shape[1], model.held, -1)
        self._P = lyapunov_variable(system.order, "P")
        capped = range(model.frame.width if problem.limits.capped else 0)
        self._ceiling_P = [lyapunov_variable(problem.length - 1, "P of a ceiling") for _ in capped]
        self._step = cp.Variable(self._steps.shape[1], name="whitened step")
        self.taps = self._start + self._steps @ self._step  # normalized

    @property
    def users_taps(self) -> Any:
        """In the units and the shape of ``filter.taps``."""
        model = self._problem.model
        taps = cp.multiply(model.tap_scales(self.taps.size), self.taps)
        channels = model.frame.channels
        return cp.reshape(taps, (channels, self._problem.length), order="F") if channels else taps

    def _over_ceiling(self, taps: Any, channel: int) -> Any:
        """The rows of one channel, as shares of its ceiling."""
        limits = self._problem.limits
        return taps[channel :: limits.frame.width] * (limits.units[channel] / limits.ceiling)

    def _ceiling(self, channel: int) -> Any:
        """The bounded-real inequality of its taps alone, as a shift register at the fast rate."""
        count = self._problem.length
        register = delay_line(count - 1).outputs(slice(0))
        by_state = self._over_ceiling(self.taps, channel)[np.roll(np.arange(count), -1)]
        row = cp.reshape(by_state, (1, count), order="F")
        return self._bounded_real(register, self._ceiling_P[channel], 1.0, np.eye(count), row)

    def _bounded_real(self, fixed: StateSpace, P: Any, level: Any, basis: Array, rows: Any) -> Any:
        """For the outputs of `fixed` and further `rows`, which a Schur complement makes linear."""
        identity = np.eye(rows.shape[0])
        if not self._structured:
            return mirrored(dissipation(fixed, P, level, basis), rows, identity)
        supply = mirrored(supply_of(fixed, level, basis), rows, identity)
        return Inequality(np.hstack([fixed.A, fixed.B]), supply)

    def matrices(self, level: Any) -> list[Any]:
        """The bounded-real inequality of the error, and that of each channel under a ceiling."""
        N = self._basis
        held = [
            row @ N - self._step @ sparse.csr_array(self._regressors[:, k] @ N)
            for k, row in enumerate(self._held)
        ]
        free = self._system.outputs(self._free_rows)
        error = self._bounded_real(free, self._P, level, N, cp.vstack(held))
        return [error, *map(self._ceiling, range(len(self._ceiling_P)))]

    def _own_terms(self, objective: Objective | None, near: Array) -> tuple[Any, list[Any]]:
        """The user's objective and constraints, scaled to suit the LMI."""
        terms = self._search.terms
        if terms and terms.cuts:  # blocks go in as written, and so at every frequency
            return terms.objective, [*terms.constraints, terms.taps == terms.basis @ self.taps]
        if not (region := objective.region(near) if objective else self._search.region(near)):
            return 0, []
        region = region.around(self._start).times(self._steps)
        conic = region.evened().conic
        z = cp.hstack([self._step, cp.Variable(region.spare)]) if region.spare else self._step
        return conic.q / (np.linalg.norm(conic.q) or 1.0) @ z, posed(conic, z)

    def side_constraints(self) -> list[Any]:
        """The user's."""
        return self._own_terms(None, self._start)[1]

    def _ceiling_term(self, channel: int, dual: Array) -> tuple[Array, Array, float]:
        """A, b and c such that |A ξ − b|² ≤ c for every filter under the ceiling.

        The multiplier is nearly an autocorrelation matrix T, and is made exactly so. The output's
        power, tapsᵀ T taps, is at most the ceiling² times the input's.
        """
        count = self._problem.length
        order = np.roll(np.arange(count), 1)
        lags = [np.diag(dual[np.ix_(order, order)], k).mean() for k in range(count)]
        values, vectors = np.linalg.eigh(linalg.toeplitz(lags))
        shift = max(-values[0], 0.0)
        factor = (vectors * np.sqrt(values + shift)).T
        rows = factor @ self._over_ceiling(self._steps, channel)
        return rows, -factor @ self._over_ceiling(self._start, channel), lags[0] + shift

    def _stationary(self, dual: Array) -> tuple[Array, float]:
        """A factor of the covariance of (x, w) for a stationary input of unit power; its scale.

        The multiplier is nearly such a covariance, and is made exactly so.
        """
        A, B, _, _ = self._system
        n = len(A)
        N = self._basis
        AB = np.hstack([A, B])
        Z = N @ dual[: len(N), : len(N)] @ N.T
        white = np.eye(len(Z))
        for M in (Z, white) if n else ():
            M[:n, :n] += linalg.solve_discrete_lyapunov(A, AB @ M @ AB.T - M[:n, :n])
        Z = (Z + Z.T) / 2
        Z += white * (max(-linalg.eigvalsh(Z, white)[0], 0) * 1.01 + 1e-13 * abs(Z).max())
        return np.asarray(np.linalg.cholesky(Z / np.trace(Z[n:, n:]))), np.trace(Z[n:, n:])

    def _error_power(self, duals: list[Any] | None, level: float) -> tuple[Ellipsoid, float] | None:
        """An ellipsoid and `least`: with taps = centre + spread η, J² ≥ unit² (least + |η|²).

        That is the power of the error for the input that the multiplier stands for.
        """
        duals = (duals or [None])[: 1 + len(self._ceiling_P)]
        if not all(dual is not None and np.isfinite(dual).all() for dual in duals):
            return None
        try:
            factor, weight = self._stationary(np.array(duals[0]))
        except np.linalg.LinAlgError:
            return None
        free = self._system.outputs(self._free_rows)
        least = np.sum((np.hstack([free.C, free.D]) @ factor) ** 2)
        M = (self._regressors @ factor).reshape(len(self._regressors), -1).T
        b = (self._held @ factor).ravel()
        for channel, dual in enumerate(duals[1:]):
            rows, offsets, allowed = self._ceiling_term(channel, np.array(dual) / weight)
            M = np.vstack([M, rows])
            b = np.r_[b, offsets]
            least -= allowed
        if self._search.terms:  # |taps − start| ≤ reach, as in the exchange's proof
            slight = PADDING * self._search.driver.tol * (level / self.unit) ** 2
            size = max(np.linalg.norm(self._start), np.linalg.norm(self.taps.value))
            reach = DISTRUST * size or 1.0
            M = np.vstack([M, math.sqrt(slight) / reach * self._steps])
            b = np.pad(b, (0, len(self._steps)))
            least -= slight
        count = M.shape[1]
        ridge = RIDGE * (abs(M).max() or 1.0) * np.eye(count + 1, count + 1)
        R = triangle(np.vstack([np.c_[M, b], ridge]))
        spread = linalg.solve_triangular(R[:count, :count], self._steps.T, trans="T").T
        centre = self._start + spread @ R[:count, count]
        return Ellipsoid(centre, spread), float(least + R[count, count] ** 2)

    def solution(self, outcome: Outcome, gamma: float) -> None:
        """Check the taps, and prove a bound from the multiplier; the search keeps both."""
        search = self._search
        search.check(self.taps.value)
        if not (power := self._error_power(outcome.duals, search.upper)):
            return
        shape, least = power
        region = search.region(search.best.x)
        if nearest := region and region.nearest(shape, None, search.driver):
            least += float(nearest.in_half_space @ nearest.in_half_space)
        search.prove(self.unit * math.sqrt(max(least, 0)))

    def method_for(self, objective: Objective) -> Method:
        """In place of the exchange, in a search for the least objective."""
        return Method("lmi", partial(self._proposal, objective))

    def _proposal(self, objective: Objective, x: Array, level: float) -> Proposal | None:
        """The LMI's own level is moved by what the check of the last answer showed it to be off."""
        search = self._search
        if isinstance(objective, Squares):
            offsets = cp.hstack([objective.R @ self.taps - objective.c, objective.least])
            expression = cp.norm(offsets / objective.value(x))
            constraints = self.side_constraints()
        else:
            expression, constraints = self._own_terms(objective, x)
        aim = self._corrections.get(level, level)
        problem = self.posed(cp.Minimize(expression), (aim / self.unit) ** 2, 0, *constraints)
        outcome = self.solved(problem, search.driver)
        if outcome.values is None:
            return None
        taps = self.taps.value
        cost = search.check(taps, math.inf).cost
        if cost > level:
            self._corrections[level] = aim - 2 * (cost - level)
        if not (power := self._error_power(outcome.duals, level)):
            return Proposal(taps, -math.inf)
        shape, least = power
        radius = math.sqrt(max((level / self.unit) ** 2 - least, 0))
        bound = objective.region(taps).least_within(shape.times(radius), None, search.driver)
        return Proposal(taps, bound)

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
