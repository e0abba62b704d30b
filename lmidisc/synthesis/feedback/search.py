"""Output-feedback synthesis: start from an H₂ controller, and solve the LMI in its coordinates."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from lmidisc.arguments import Array
from lmidisc.check.feedback_bound import causal_bound, frequency_bound
from lmidisc.errors import InputError
from lmidisc.lifting.plant import Plant
from lmidisc.synthesis.driver import Driver, Verdict
from lmidisc.synthesis.size import require_room
from lmidisc.systems.balancing import balancing, gramian_factors
from lmidisc.systems.norm import peak_gain
from lmidisc.systems.riccati import stabilizing_solution
from lmidisc.systems.statespace import StateSpace, equilibrated, spectral_radius
from lmidisc.systems.zpk import root_text


def _stabilizing_gain(plant: Plant, fault: str) -> Array:
    """An F that makes A + B2 F stable and is nearly H₂-optimal."""
    A, n = plant.A, len(plant.A)
    unit = np.linalg.norm(np.vstack([plant.B2, plant.D12]), axis=0)
    unit[unit == 0] = 1
    B, size = plant.B2 / unit, abs(np.hstack([plant.C1, plant.D12 / unit])).max(initial=0.0) or 1.0
    for pole in np.linalg.eigvals(A):
        pencil = np.hstack([A - pole * np.eye(n), B / (abs(B).max() or 1.0)])
        if abs(pole) >= 1 - 1e-10 and np.linalg.svd(pencil)[1][-1] < 1e-11 * abs(A).max():
            raise InputError(fault.format(f"its pole at z = {root_text(complex(pole))}"))
    for penalty in (1e-6, 1e-4, 1e-2, 1.0):
        C = np.vstack([plant.C1 / size, penalty * np.eye(n)])
        system = StateSpace(A, B, C, np.vstack([plant.D12 / unit / size, 0 * B]))
        found = stabilizing_solution(system, 1.0, penalty**2 * np.eye(len(unit)))
        if found is not None and spectral_radius(A + B @ found.F) < 1 - 1e-4 * (penalty < 1):
            return np.asarray(found.F / unit[:, None])
    raise InputError(fault.format("an unstable pole, within rounding,"))


def _fewer_inputs(plant: Plant, negligible: float) -> Plant:
    """The plant without the directions of w that have no effect."""
    parts = [plant.B1, plant.D11, plant.D21]
    stack = np.vstack([M / (abs(M).max(initial=0.0) or 1.0) for M in parts])
    _, values, Vt = np.linalg.svd(stack, full_matrices=False)
    kept = Vt[: max(1, np.sum(values > negligible * values[0]))].T
    return replace(plant, B1=plant.B1 @ kept, D11=plant.D11 @ kept, D21=plant.D21 @ kept)


class FeedbackSearch:
    """The best checked controller so far, for the plant with D22 left out, and a proven bound."""

    def __init__(self, plant: Plant) -> None:
        self._shape = plant.D22.shape
        A, B, C, D = replace(plant, D22=0 * plant.D22).ss
        (e, w), into, out = plant.D11.shape, np.ones(B.shape[1]), np.ones((len(C), 1))
        into[:w] = abs(np.vstack([B, D])[:, :w]).max() or 1.0
        out[:e] = abs(np.hstack([C, D / into])[:e]).max() or 1.0
        self.scale = float(into[0] * out[0, 0])  # from these units to the user's
        scaled = StateSpace(A, B / into, C / out, D / into / out)
        self.plant = p = Plant.partition(equilibrated(scaled), *self._shape)
        F = _stabilizing_gain(
            p, "the plant is not stabilizable: {} cannot be moved by the controls; add an actuator"
        )
        L = _stabilizing_gain(
            p.transposed(),
            "the plant is not detectable, so it cannot be stabilized: {} does not show in the "
            "measurements; add a sensor",
        ).T
        self._T12 = StateSpace(p.A + p.B2 @ F, p.B2, p.C1 + p.D12 @ F, p.D12)
        self._T21 = StateSpace(p.A + L @ p.C2, p.B1 + L @ p.D21, p.C2, p.D21)
        self.K = StateSpace(p.A + p.B2 @ F + L @ p.C2, -L, F, 0 * p.D22.T)
        self.upper, self.lower = peak_gain(p.closed_by(self.K))[0], 0.0
        natural = np.linalg.norm(p.C1) * np.linalg.norm(p.B1) + np.linalg.norm(p.D11)
        self.resolution = 1e-11 * float(natural)

    def check(self, K: StateSpace | None) -> None:
        """Keep K if its closed loop is the best so far."""
        if K is not None and all(np.isfinite(M).all() for M in K):
            norm = peak_gain(self.plant.closed_by(K))[0]
            if norm < self.upper:
                self.K, self.upper = K, norm

    def prove(self, goal: float) -> None:
        """Raise the lower bound, with no more work than it takes to reach `goal`."""
        systems = self.plant.closed_by(self.K), self._T12, self._T21
        bound = self.lower or frequency_bound(*systems)
        if bound < goal:
            bound = max(bound, causal_bound(*systems, goal))
        self.lower = min(bound, self.upper) if bound <= self.upper * (1 + 1e-5) else 0.0

    def conditioned(self, negligible: float) -> Plant:
        """The plant balanced inside its best closed loop, without what is `negligible` there."""
        n, loop = len(self.plant.A), self.plant.closed_by(self.K).times(1 / self.upper)
        factors = [factor[:n] for factor in gramian_factors(loop)]
        if not negligible:
            factors = [
                np.hstack([S, 1e-5 * (abs(S).max(initial=0.0) or 1.0) * np.eye(n)]) for S in factors
            ]
        left, right, _ = balancing(factors[0], factors[1], negligible)
        plant = Plant.partition(self.plant.ss.projected(left, right), *self._shape)
        cut = max(negligible, 1e-13)
        return _fewer_inputs(_fewer_inputs(plant, cut).transposed(), cut).transposed()


def output_feedback(plant: Plant, driver: Driver) -> FeedbackSearch:
    """Solve the LMI, and again in the coordinates of its answer until the gap is closed."""
    from lmidisc.synthesis.feedback.lmi import FeedbackLmi  # imports cvxpy

    search, tol, solved = FeedbackSearch(plant), driver.tol, False
    truncate = spectral_radius(plant.A) < 1
    driver.scale = search.scale
    search.prove(0.0)
    for attempt in range(6):
        before = search.upper
        if before <= search.lower * (1 + tol) + search.resolution or driver.remaining <= 0:
            return search
        small = search.conditioned(tol / 30 ** (attempt + 1) if truncate and attempt < 2 else 0.0)
        side = len(small.A) + max(len(small.A), sum(small.D11.shape))
        require_room(side, "Reduce the plant's order; for a lifted plant, call solve with this N")
        lmi = FeedbackLmi(small, before)
        kind = driver.search if attempt < 3 or solved else "bisect"
        bracket = lmi.search(driver, kind, max(search.lower, 1e-4 * before), before)
        if math.isinf(bracket.upper):
            continue
        solved = True
        search.check(bracket.solution)
        for slack in (tol / 2, 3 * tol, 0.1):  # a margin makes the controller well-conditioned
            level = max(bracket.upper, 1e-4 * before) * (1 + slack)
            if search.upper > level * (1 + tol / 4):
                trial = driver.attempt("lmi", partial(lmi.probe, driver, level))
                search.check(trial.solution if trial.verdict != Verdict.FAILED else None)
        if search.upper <= bracket.upper * (1 + tol) or attempt:
            search.prove(search.upper / (1 + tol))
        if attempt >= (2 if truncate else 1) and search.upper > before * (1 - tol / 10):
            break
    if not solved and driver.remaining > 0:
        raise driver.breakdown("try another solver")
    return search
