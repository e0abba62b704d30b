"""The state of one output-feedback design: the best checked controller, and a proven bound."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError, SolverError
from lmidisc.feedback.bound import causal_bound, frequency_bound
from lmidisc.feedback.stabilizable import FAULTS, require_stabilizable
from lmidisc.lifting.plant import Plant
from lmidisc.results.bracket import DISCREDIT, Bracket
from lmidisc.systems.balancing import balancing, gramian_factor, gramian_factors
from lmidisc.systems.norm import peak_gain
from lmidisc.systems.peak import ACCURACY
from lmidisc.systems.riccati import stabilizing_solution
from lmidisc.systems.statespace import StateSpace, equilibrated, spectral_radius, static

PENALTIES = (1e-6, 1e-4, 1e-2, 1.0)  # on x and u, until a regulator has a margin of stability
CAUTIOUS = PENALTIES[2:]
MANY_STATES = 30  # from which a norm is found only to the accuracy that is promised
NO_GAP = 1e-11  # of the plant's gain within two steps: a gap that counts as none


def _stabilizing_gain(plant: Plant, fault: str, penalties: tuple[float, ...] = PENALTIES) -> Array:
    """An F that makes A + B2 F stable and is nearly H₂-optimal."""
    A = plant.A
    n = len(plant.A)
    unit = np.linalg.norm(np.vstack([plant.B2, plant.D12]), axis=0)
    unit[unit == 0] = 1
    B = plant.B2 / unit
    size = abs(np.hstack([plant.C1, plant.D12 / unit])).max(initial=0.0) or 1.0
    for penalty in penalties:
        C = np.vstack([plant.C1 / size, penalty * np.eye(n)])
        system = StateSpace(A, B, C, np.vstack([plant.D12 / unit / size, 0 * B]))
        found = stabilizing_solution(system, 1.0, penalty**2 * np.eye(len(unit)))
        if found is not None and spectral_radius(A + B @ found.F) < (
            1 - 1e-4 if penalty < 1 else 1
        ):
            return np.asarray(found.F / unit[:, None])
    raise InputError(fault.format("an unstable pole, within rounding,"))


def rebalanced(plant: Plant, regularization: float) -> Plant:
    """A nearly singular plant, in coordinates that suit the high gains of its optimum.

    They balance what w reaches under the H₂ state feedback against what e shows under the H₂
    observer. The plant comes back as it is if those cannot be had.
    """
    p = plant
    penalties = (1e-3 * regularization, *PENALTIES[1:3])
    try:
        F = _stabilizing_gain(p, FAULTS[0], penalties)
        L = _stabilizing_gain(p.transposed(), FAULTS[1], penalties).T
        reach = gramian_factor(p.A + p.B2 @ F, p.B1)
        sight = gramian_factor((p.A + L @ p.C2).T, p.C1.T)
    except (InputError, SolverError):
        return plant
    left, right, _ = balancing(reach, sight, 0.0)
    if len(left) < len(p.A):
        return plant
    return Plant.partition(p.ss.projected(left, right), *p.D22.shape)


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
        self.improved: Callable[[], None] = lambda: None  # called for each better controller
        self._shape = plant.D22.shape
        A, B, C, D = replace(plant, D22=0 * plant.D22).ss
        e, w = plant.D11.shape
        into = np.ones(B.shape[1])
        out = np.ones((len(C), 1))
        into[:w] = abs(np.vstack([B, D])[:, :w]).max() or 1.0
        out[:e] = abs(np.hstack([C, D / into])[:e]).max() or 1.0
        self.scale = float(into[0] * out[0, 0])  # from these units to the user's
        scaled = StateSpace(A, B / into, C / out, D / into / out)
        self.plant = p = Plant.partition(equilibrated(scaled), *self._shape)
        require_stabilizable(p)
        self.solved = p  # the form of the plant that gave the best central controller
        self.method = "riccati"
        self._has_floor = False
        natural = np.linalg.norm(p.C1) * np.linalg.norm(p.B1) + np.linalg.norm(p.D11)
        self.resolution = NO_GAP * float(natural)
        self.bracket = Bracket(0.0, solution=static(0 * p.D22.T), resolution=self.resolution)

    @property
    def K(self) -> StateSpace:
        """The best controller."""
        K: StateSpace = self.bracket.solution
        return K

    @property
    def upper(self) -> float:
        """The norm of its closed loop."""
        return self.bracket.upper

    @property
    def lower(self) -> float:
        """The best proven bound."""
        return self.bracket.lower

    @cached_property
    def _youla(self) -> tuple[StateSpace, StateSpace]:
        """T12 and T21 around a nearly H₂-optimal controller, which is checked on the way."""
        p = self.plant
        F = _stabilizing_gain(p, FAULTS[0])
        L = _stabilizing_gain(p.transposed(), FAULTS[1]).T
        self.check(StateSpace(p.A + p.B2 @ F + L @ p.C2, -L, F, 0 * p.D22.T))
        return (
            StateSpace(p.A + p.B2 @ F, p.B2, p.C1 + p.D12 @ F, p.D12),
            StateSpace(p.A + L @ p.C2, p.B1 + L @ p.D21, p.C2, p.D21),
        )

    def afresh(self) -> "FeedbackSearch":
        """A search of the same plant that knows the floor, but no controller."""
        other = FeedbackSearch(self.plant)
        other.bracket.floor = self.bracket.floor / other.scale
        other.bracket.lower = other.bracket.floor
        return other

    def closed(self, tol: float) -> bool:
        """Whether the best controller is optimal."""
        return self.bracket.closed(tol)

    def norm_with(self, K: StateSpace) -> float:
        """That of the closed loop."""
        accuracy = ACCURACY if len(self.plant.A) < MANY_STATES else DISCREDIT / 2
        return peak_gain(self.plant.closed_by(K), accuracy=accuracy)[0]

    def start(self) -> None:
        """Check a first controller, if none has been."""
        _ = self._youla
        if math.isinf(self.upper):
            raise SolverError("no stable closed loop survived rounding; rescale the plant")

    @cached_property
    def tame(self) -> Plant:
        """The plant balanced inside the loop of a cautious controller, whose gain is moderate."""
        p = self.plant
        F = _stabilizing_gain(p, FAULTS[0], CAUTIOUS)
        L = _stabilizing_gain(p.transposed(), FAULTS[1], CAUTIOUS).T
        K = StateSpace(p.A + p.B2 @ F + L @ p.C2, -L, F, 0 * p.D22.T)
        self.check(K)
        return self._balanced_in(p.closed_by(K), 0.0)

    def check(self, K: StateSpace | None) -> None:
        """Keep K if its closed loop is the best so far."""
        if K is not None and all(np.isfinite(M).all() for M in K):
            if self.bracket.offer(self.norm_with(K), K):
                self.improved()
            self._has_floor &= self.lower > 0

    def prove(self, goal: float) -> None:
        """Raise the lower bound, with no more work than it takes to reach `goal`."""
        self.start()
        systems = self.plant.closed_by(self.K), *self._youla
        if not self._has_floor:
            self.bracket.prove(frequency_bound(*systems))
            self._has_floor = True
        if self.lower < goal:
            self.bracket.prove(causal_bound(*systems, goal))

    def conditioned(self, negligible: float) -> Plant:
        """The plant balanced inside its best closed loop, without what is `negligible` there."""
        try:
            return self._balanced_in(self.plant.closed_by(self.K).times(1 / self.upper), negligible)
        except SolverError:  # that loop is too near to instability
            return self.tame

    def _balanced_in(self, loop: StateSpace, negligible: float) -> Plant:
        n = len(self.plant.A)
        factors = [factor[:n] for factor in gramian_factors(loop)]
        if not negligible:
            factors = [
                np.hstack([S, 1e-5 * (abs(S).max(initial=0.0) or 1.0) * np.eye(n)]) for S in factors
            ]
        left, right, _ = balancing(factors[0], factors[1], negligible)
        plant = Plant.partition(self.plant.ss.projected(left, right), *self._shape)
        cut = max(negligible, 1e-13)
        return _fewer_inputs(_fewer_inputs(plant, cut).transposed(), cut).transposed()
