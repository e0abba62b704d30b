"""The state of one output-feedback design: the best checked controller, and a proven bound."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError, SolverError
from lmidisc.feedback.bound import causal_bound, frequency_bound
from lmidisc.lifting.plant import Plant
from lmidisc.systems.balancing import balancing, gramian_factors
from lmidisc.systems.modes import weakest_mode
from lmidisc.systems.norm import peak_gain
from lmidisc.systems.riccati import stabilizing_solution
from lmidisc.systems.statespace import StateSpace, equilibrated, spectral_radius, static
from lmidisc.systems.zpk import root_text

UNMOVED = 1e-11  # a margin of `weakest_mode` that is rounding
FAULTS = (
    "the plant is not stabilizable: {} cannot be moved by the controls; add an actuator",
    "the plant is not detectable, so it cannot be stabilized: {} does not show in the "
    "measurements; add a sensor",
)


def require_stabilizable(plant: Plant, discrete: bool = True) -> None:
    """Refuse a plant that no controller stabilizes."""
    for fault, A, B in zip(FAULTS, (plant.A, plant.A.T), (plant.B2, plant.C2.T)):
        margin, pole = weakest_mode(A, B, discrete)
        if margin < UNMOVED:
            raise InputError(fault.format(f"its pole at {'sz'[discrete]} = {root_text(pole)}"))


def _stabilizing_gain(plant: Plant, fault: str) -> Array:
    """An F that makes A + B2 F stable and is nearly H₂-optimal."""
    A, n = plant.A, len(plant.A)
    unit = np.linalg.norm(np.vstack([plant.B2, plant.D12]), axis=0)
    unit[unit == 0] = 1
    B, size = plant.B2 / unit, abs(np.hstack([plant.C1, plant.D12 / unit])).max(initial=0.0) or 1.0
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
        require_stabilizable(p)
        self.solved = p  # the form of the plant that gave the best central controller
        self.K: StateSpace = static(0 * p.D22.T)
        self.upper, self.lower, self.method, self._floor = math.inf, 0.0, "riccati", False
        natural = np.linalg.norm(p.C1) * np.linalg.norm(p.B1) + np.linalg.norm(p.D11)
        self.resolution = 1e-11 * float(natural)

    @cached_property
    def _youla(self) -> tuple[StateSpace, StateSpace]:
        """T12 and T21 around a nearly H₂-optimal controller, which is checked on the way."""
        p = self.plant
        F, L = _stabilizing_gain(p, FAULTS[0]), _stabilizing_gain(p.transposed(), FAULTS[1]).T
        self.check(StateSpace(p.A + p.B2 @ F + L @ p.C2, -L, F, 0 * p.D22.T))
        return (
            StateSpace(p.A + p.B2 @ F, p.B2, p.C1 + p.D12 @ F, p.D12),
            StateSpace(p.A + L @ p.C2, p.B1 + L @ p.D21, p.C2, p.D21),
        )

    def closed(self, tol: float) -> bool:
        """Whether the best controller is optimal."""
        return self.upper <= self.lower * (1 + tol) + self.resolution

    def check(self, K: StateSpace | None) -> None:
        """Keep K if its closed loop is the best so far."""
        if K is not None and all(np.isfinite(M).all() for M in K):
            norm = peak_gain(self.plant.closed_by(K))[0]
            if norm < self.upper:
                self.K, self.upper = K, norm
                if norm < self.lower * (1 - 1e-5):  # a controller under the bound discredits it
                    self.lower, self._floor = 0.0, False

    def prove(self, goal: float) -> None:
        """Raise the lower bound, with no more work than it takes to reach `goal`."""
        factors = self._youla
        if math.isinf(self.upper):
            raise SolverError("no stable closed loop survived rounding; rescale the plant")
        systems, bound = (self.plant.closed_by(self.K), *factors), self.lower
        if not self._floor:
            bound, self._floor = max(bound, frequency_bound(*systems)), True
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
