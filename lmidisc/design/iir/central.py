"""The bounded-real condition decided by Riccati equations, with the central filter.

The lifted plant is x⁺ = A x + B w, with three outputs C• x + D• w: the free rows f, which no filter
reaches; the held rows z, which are to be estimated; and the samples y. The level γ is met if

    ‖f‖² + ‖z − ẑ‖² < γ² ‖w‖²   for every w, where ẑ[k] knows y up to k + delay.

1. Complete the square in f. With X, F and the pivot V of its bounded-real Riccati equation,
   w = F x + V^(−1/2) v gives ‖w‖² − ‖f/γ‖² = ‖v‖². What is left is ‖z − ẑ‖ < γ ‖v‖.
2. That is H∞ estimation: a Kalman filter that also "measures" z/γ, with noise of covariance −I.
   With C = [Cz/γ; Cy] and D likewise, its error covariance P solves

       P = A P Aᵀ + B Bᵀ − K R Kᵀ,   R = C P Cᵀ + D Dᵀ − diag(I, 0),   K = (A P Cᵀ + B Dᵀ) R⁻¹.

3. The delay adds no states to either equation. From P, one ordinary Kalman step for each further
   sample gives the covariance of z/γ that is left. The level is feasible if and only if that is
   under I and the filter is stable.
"""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.design.conditioning import innovations, kalman_steps, minimal
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.plant import Estimation
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Verdict
from lmidisc.systems.riccati import bounded_real_solution, stabilizing_solution
from lmidisc.systems.statespace import StateSpace, spectral_radius


def _smoother(
    system: StateSpace, held: int, P: Array, delay: int
) -> tuple[list[tuple[Array, Array]], Array]:
    """Estimate z[j] from y[j], …, y[j + delay], where P is the covariance of the error in x[j].

    With Σ the covariance of the errors in z[j] and in the current state, each step is

        R = Cy P Cyᵀ + Dy Dyᵀ,   G = Σ Cyᵀ R⁻¹,   K = (A P Cyᵀ + B Dyᵀ) R⁻¹,
        variance ← variance − G R Gᵀ,   Σ ← Σ (A − K Cy)ᵀ,   P ← A P Aᵀ + B Bᵀ − K R Kᵀ.

    At the first step z[j] shares w[j] with y[j] and the next state, which adds the terms in Dz.

    Returns the gains from each innovation to z[j] and to the next state, and the variances
    left in z[j], rising. They are infinite if the last innovation is not positive.
    """
    A, B, C, D = system
    Cz = C[:held]
    Dz = D[:held]
    Cy = C[held:]
    Dy = D[held:]
    BB = B @ B.T
    BD = B @ Dy.T
    DD = Dy @ Dy.T
    variance = Cz @ P @ Cz.T + Dz @ Dz.T
    with_sample = Cz @ P @ Cy.T + Dz @ Dy.T
    with_next = Cz @ P @ A.T + Dz @ B.T
    gains = []
    for _ in range(delay + 1):
        R = Cy @ P @ Cy.T + DD
        inverse = np.linalg.inv(R)
        G = with_sample @ inverse
        K = (A @ P @ Cy.T + BD) @ inverse
        gains.append((G, K))
        variance = variance - G @ with_sample.T
        cross = with_next - with_sample @ K.T
        P = A @ P @ A.T + BB - K @ R @ K.T
        with_sample = cross @ Cy.T
        with_next = cross @ A.T
        P = (P + P.T) / 2
    return gains, np.linalg.eigvalsh(variance) + (0 if np.linalg.eigvalsh(R)[0] > 0 else np.inf)


class CentralFilters:
    """The minimum-entropy filters of one model, at any level above its floor."""

    def __init__(self, model: Estimation) -> None:
        self.model = model = minimal(model)
        system = model.system
        self._free = system.outputs(model.free_rows)
        self._reached = system.outputs(np.delete(np.arange(len(system.D)), model.free_rows))
        self._variances: list[tuple[float, float]] = []  # each level probed, and what step 3 left
        self.error_variance = np.nan  # of z, summed over its rows, at the latest level
        self._kalman = innovations(system, model.held, model.measured, kalman_steps(system))

    def typical_level(self) -> float:
        """The root-mean-square error of the least-squares filter: a guess at the size of γ."""
        system = self._kalman.applied(self._reached)
        held = self.model.held
        return float(
            abs(_smoother(system, held, np.eye(system.order), self.model.delay)[1][-1]) ** 0.5
        )

    def estimate(self) -> float:
        """Where the variance of step 3 would reach one, from the two probes nearest to that.

        The information 1/(γ² variance) is nearly linear in 1/γ². It is NaN with too few probes.
        """
        known = sorted(
            (abs(np.log(v)), g**-2, (1 / v - 1) / g**2)
            for g, v in self._variances
            if 0 < v < np.inf
        )
        if len(known) < 2 or known[0][2] == known[1][2]:
            return np.nan
        (_, x, f), (_, y, g) = known[:2]
        root = x - f * (y - x) / (g - f)
        return float(root**-0.5) if root > 0 else np.nan

    def _without_free_rows(self, gamma: float) -> StateSpace | None:
        """Step 1: the held rows and samples, driven by v."""
        if not self._free.D.size:
            return self._reached
        found = bounded_real_solution(self._free.times(1 / gamma))
        if found is None:
            return None
        A, B, C, D = self._reached
        spread = np.linalg.inv(np.linalg.cholesky(found.pivot)).T
        return StateSpace(A + B @ found.F, B @ spread, C + D @ found.F, D @ spread)

    def probe(self, gamma: float) -> Trial:
        """Decide the level `gamma`; a feasible trial carries the filter.

        Above the floor both equations have solutions, so a missing one is a numerical failure.
        """
        held = self.model.held
        measured = self.model.measured
        reached = self._without_free_rows(gamma)
        if reached is None:
            return Trial(gamma, Verdict.FAILED, note="no solution to the bounded-real equation")
        is_held = np.arange(held + measured) < held
        system = self._kalman.applied(reached).times(np.where(is_held, 1 / gamma, 1.0)[:, None])
        found = stabilizing_solution(system.transposed(), 1.0, np.diag(-1.0 * is_held))
        if found is None:
            return Trial(gamma, Verdict.FAILED, note="no solution to the estimation equation")
        try:
            with np.errstate(over="raise", invalid="raise"):
                gains, variances = _smoother(system, held, found.X, self.model.delay)
                variance = variances[-1]
                core = self._filter(system, -found.F.T, gains, gamma) if variance < 1 else None
        except (np.linalg.LinAlgError, FloatingPointError):
            return Trial(gamma, Verdict.FAILED, note="a singular innovation")
        self.error_variance = float(variances.sum() * gamma**2)
        self._variances.append((gamma, variance))
        if core is None:
            return Trial(gamma, Verdict.INFEASIBLE, note="wrong inertia")
        if spectral_radius(core.A) >= 1:
            return Trial(gamma, Verdict.INFEASIBLE, note="unstable filter")
        return Trial(gamma, Verdict.FEASIBLE, Polyphase.of(core, self.model.frame))

    def _filter(
        self, system: StateSpace, K: Array, gains: list[tuple[Array, Array]], gamma: float
    ) -> StateSpace:
        """The filter's core. Its state estimates x[k − delay]; its inputs are y[k], y[k−1], …

        ẑ = Cz x̂ + Σ Gᵢ νᵢ, with the innovations νᵢ = yᵢ − Cy x̂ᵢ and x̂ᵢ₊₁ = A x̂ᵢ + Kᵢ νᵢ. Going
        backwards through the steps writes that in x̂ and the samples. The state then moves by
        x̂⁺ = A x̂ + Ky (y − Cy x̂) + Kz (ẑ − Cz x̂), and the gains of `innovations` are put back.
        """
        held = self.model.held
        kalman = self._kalman
        A = system.A
        Cz = system.C[:held]
        Cy = system.C[held:]
        from_state = np.zeros_like(Cz)
        from_samples = []
        for G, step in reversed(gains):
            from_samples.append((G + from_state @ (step + kalman.gain)) @ kalman.unit)
            from_state = from_state @ (A - step @ Cy) - G @ Cy
        D = np.hstack(from_samples)
        Kz = K[:, :held]
        Ky = K[:, held:]
        oldest = slice(-len(Cy), None)
        B = Kz @ D
        B[:, oldest] += (kalman.gain + Ky) @ kalman.unit
        D[:, oldest] += kalman.direct @ kalman.unit / gamma
        return StateSpace(A - Ky @ Cy + Kz @ from_state, B, gamma * (Cz + from_state), gamma * D)
