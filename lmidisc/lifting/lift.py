"""Lift a problem: exactly, or by the paper's fast sample and hold at h/N."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array, instance, whole_number
from lmidisc.base.errors import InputError
from lmidisc.lifting.plant import Estimation, Plant
from lmidisc.lifting.problem import Problem, problem_of
from lmidisc.lifting.segment import Segment, compressed, hold_interval, repeated, under_one_hold
from lmidisc.systems.balancing import narrowed
from lmidisc.systems.peak import leading_gains
from lmidisc.systems.statespace import StateSpace, series, step_matrices
from lmidisc.systems.zpk import Zpk, cascade, probe_points

MAX_N = 4096
MAX_REJECTION = 1e10
MAX_PLANT_STATES = 6000


class Chain(NamedTuple):
    """F then G, at h = 1 and with gains near one: the target's system and the row for F w."""

    F: StateSpace
    G: StateSpace
    input_gain: float
    target_gain: float

    @classmethod
    def of(cls, problem: Problem) -> "Chain":
        """Normalize a problem's models."""
        F, G = problem.F.in_periods(problem.h), problem.G.in_periods(problem.h)
        points = probe_points(F.poles + G.poles, False)
        inputs = abs(F.at(points))
        input_gain = float(inputs.max())
        target_gain = float((inputs * abs(G.at(points))).max()) or input_gain
        if abs(G.at(points)).max() * input_gain > MAX_REJECTION * target_gain:
            raise InputError(
                f"G passes almost nothing of F: the peak of G F is under {1 / MAX_REJECTION:g} of "
                "the product of their peaks, too little for double precision. Widen F to reach "
                "the passband of G, and check that both are in rad/s and h in seconds"
            )
        F = Zpk(F.zeros, F.poles, F.gain / input_gain)
        G = Zpk(G.zeros, G.poles, G.gain * (input_gain / target_gain))
        return cls(cascade(F), cascade(G), input_gain, target_gain)

    @property
    def target(self) -> StateSpace:
        """G F as one system."""
        return series(self.F, self.G)

    @property
    def sample_row(self) -> Array:
        """The row that reads F w from the states of `target`."""
        return np.hstack([np.zeros((len(self.F.C), self.G.order)), self.F.C])

    def estimation(self, system: StateSpace, held: int, delay: int) -> Estimation:
        """Attach the scales to a lifted system whose last rows are the samples."""
        filter_scale = math.sqrt(held / len(self.G.D)) * self.target_gain / self.input_gain
        return Estimation(system, held, len(self.F.D), delay, self.target_gain, filter_scale)


def checked_N(problem: Problem, N: int | None) -> int | None:
    """Validate the fast-sampling ratio."""
    instance(problem, "problem", Problem)
    if N is None:
        return None
    N = whole_number(N, "N", 1, MAX_N, "N=None solves the limit exactly")
    L = problem.upsample
    if N % L:
        raise InputError(
            f"N = {N} is not a multiple of upsample = {L}, which must divide it; "
            f"try N = {L * math.ceil(N / L)}, or N=None"
        )
    if abs(problem.delay * N - round(problem.delay * N)) > 1e-9:
        raise InputError(f"delay = {problem.delay:g} is not a multiple of 1/N; use N=None")
    return N


def held_at(system: StateSpace, N: int) -> StateSpace:
    """The step-invariant equivalent at the period 1/N."""
    return StateSpace(*step_matrices(system.A, system.B, 1 / N)[:2], system.C, system.D)


def fast_step(system: StateSpace, N: int) -> Segment:
    """One step of a discrete system at the period 1/N, with signals scaled to keep energy."""
    A, B, C, D = system
    return Segment(A - np.eye(len(A)), B * math.sqrt(N), C / math.sqrt(N), D, len(D))


def _with_hold(problem: Problem, chain: Chain, interval: Segment, accuracy: float) -> Estimation:
    period = repeated(interval, problem.upsample)

    def finished(segment: Segment) -> Estimation:
        C = np.vstack([segment.C, chain.sample_row])
        D = np.vstack([segment.D, np.zeros((len(chain.F.D), segment.D.shape[1]))])
        system = StateSpace(segment.A, segment.B, C, D)
        return chain.estimation(system, segment.held, int(problem.delay))

    # No filter changes the free rows, so their gain anywhere is a level that every J exceeds.
    whole = finished(period)
    angles = np.r_[0, np.pi / 2, np.pi, abs(np.angle(whole.poles))]
    level = leading_gains(whole.response(angles)[0][:, whole.free_rows]).max()
    return finished(compressed(period, level, accuracy))


def _without_hold(
    problem: Problem, chain: Chain, advance: Callable[[float], tuple[Array, Array]]
) -> Estimation:
    """Follow the state through one period that starts at an instant of the delayed target."""
    L, delay = problem.upsample, math.floor(problem.delay)
    target = chain.target
    n, outputs = target.order, len(target.C)
    events = [(i / L, i * outputs, target.C / math.sqrt(L)) for i in range(L)]
    events.append((problem.delay - delay, L * outputs, chain.sample_row))
    events.sort(key=lambda event: event[0])
    events.append((1.0, 0, target.C[:0]))
    # Rows: the state, then the outputs. Columns: the state at the start, then the inputs.
    M, now = np.eye(n + L * outputs + len(chain.F.D), n), 0.0
    for time, row, reading in events:
        if time - now > 1e-12:
            A, B = advance(time - now)
            M[:n] = A @ M[:n]
            inputs = np.hstack([M[:, n:], np.pad(B, ((0, len(M) - n), (0, 0)))])
            M, now = np.hstack([M[:, :n], narrowed(inputs)]), time
        M[n + row : n + row + len(reading)] = reading @ M[:n]
    system = StateSpace(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:])
    return chain.estimation(system, L * outputs, delay)


def lift(problem: Problem, N: int | None = None, accuracy: float = 1e-8) -> Estimation:
    """The problem in discrete time: exact if N is None, else equivalent to the paper's E_N.

    `accuracy` is the relative loss of norm allowed in return for fewer inputs.
    """
    N = checked_N(problem, N)
    chain, L = Chain.of(problem), problem.upsample
    target = chain.target

    def interval(duration: float) -> Segment:
        if N is None:
            return hold_interval(target, duration)
        steps = round(duration * N)
        step = fast_step(series(held_at(chain.F, N), held_at(chain.G, N)), N)
        return under_one_hold(step, steps)

    if problem.hold is not None:
        return _with_hold(problem, chain, interval(1 / L), accuracy)
    known: dict[float, Segment] = {}

    def advance(duration: float) -> tuple[Array, Array]:
        if (key := round(duration, 13)) not in known:
            known[key] = interval(duration)
        return known[key].A, known[key].B

    return _without_hold(problem, chain, advance)


def lifted_plant(problem: Problem, N: int) -> Plant:
    """The paper's E_N as a generalized plant: closing it with u = K̃ y gives

        E_N = (z^(−m) G_N − H_N K̃ S_N) F_N

    where G_N and F_N are the step-invariant equivalents at h/N, lifted by N. It has N inputs w,
    N errors, L controls and one measurement. With ``hold=None`` the errors are the L at the
    instants nh/L, weighted by sqrt(N/L).

    Examples
    --------
    >>> plant = lifted_plant(Problem(([1], [1, 1]), 1.0, F=([1], [1, 2]), delay=1), 4)
    >>> plant.A.shape, plant.D11.shape, plant.D12.shape
    ((6, 6), (4, 4), (4, 1))
    """
    checked_N(problem := problem_of(problem), whole_number(N, "N"))
    N, L, chain = int(N), problem.upsample, Chain.of(problem)
    steps = round(problem.delay * N)
    if steps > MAX_PLANT_STATES:
        raise InputError(
            f"E_N would have delay · N = {steps} states, beyond the limit of {MAX_PLANT_STATES}; "
            "lower N. solve and cost take this N without those states"
        )
    A, B, C, D = series(held_at(chain.F, N), held_at(chain.G, N))
    period = repeated(Segment(A - np.eye(len(A)), B, C, D, 1), N, compress=False)
    outputs = np.hstack([period.C, period.D]) * chain.target_gain
    # The delay states are the last `steps` fast samples of the target, oldest first.
    n = len(A)
    past_and_present = np.block(
        [[np.zeros((steps, n)), np.eye(steps), np.zeros((steps, N))],
         [outputs[:, :n], np.zeros((N, steps)), outputs[:, n:]]]
    )  # fmt: skip
    update = np.vstack(
        [np.hstack([period.A, np.zeros((n, steps)), period.B]), past_and_present[N:]]
    )
    error, hold = past_and_present[:N], np.kron(np.eye(L), np.ones((N // L, 1)))
    if problem.hold is None:
        error, hold = (M[:: N // L] * math.sqrt(N / L) for M in (error, hold))
    states = n + steps
    sample = np.pad(chain.sample_row * chain.input_gain, ((0, 0), (0, steps)))
    return Plant(
        update[:, :states], update[:, states:], np.zeros((states, L)),
        error[:, :states], sample,
        error[:, states:], -hold, np.zeros((1, N)), np.zeros((1, L)), problem.h,
    )  # fmt: skip
