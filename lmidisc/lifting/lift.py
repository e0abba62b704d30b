"""Lift a problem: exactly, or by the paper's fast sample and hold at h/N."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array, instance, whole_number
from lmidisc.base.errors import InputError
from lmidisc.lifting.plant import Estimation, with_sensor_noise
from lmidisc.lifting.problem import Problem
from lmidisc.lifting.segment import (
    Segment,
    compressed,
    hold_interval,
    holding,
    repeated,
    stretch,
    under_one_hold,
)
from lmidisc.systems.balancing import narrowed
from lmidisc.systems.peak import leading_gains
from lmidisc.systems.statespace import StateSpace, beside, series, static, step_matrices
from lmidisc.systems.zpk import Zpk, cascade, probe_points

MAX_N = 4096
MAX_REJECTION = 1e10


class Chain(NamedTuple):
    """A problem's analog models at h = 1, with gains near one, and the gains that were taken out.

    H is before the sampler and Q after the hold. The samples are `sample_gain` times those of H F
    w, with `noise` added.
    """

    F: StateSpace
    G: StateSpace
    H: StateSpace
    Q: StateSpace | None
    noise: float
    sample_gain: float
    target_gain: float
    post_gain: float

    @classmethod
    def of(cls, problem: Problem) -> "Chain":
        """Normalize a problem's models."""
        models = problem.F, problem.G, problem.prefilter, problem.postfilter
        F, G, H, Q = ((model or Zpk((), (), 1.0)).in_periods(problem.h) for model in models)
        points = probe_points(F.poles + G.poles + H.poles + Q.poles, False)
        inputs = abs(F.at(points))
        input_gain = float(inputs.max())
        target_gain = float((inputs * abs(G.at(points))).max()) or input_gain
        if abs(G.at(points)).max() * input_gain > MAX_REJECTION * target_gain:
            raise InputError(
                f"G passes almost nothing of F: the peak of G F is under {1 / MAX_REJECTION:g} of "
                "the product of their peaks, too little for double precision. Widen F to reach "
                "the passband of G, and check that both are in rad/s and h in seconds"
            )
        sample_gain = max(float((inputs * abs(H.at(points))).max()), problem.noise)
        post_gain = float(abs(Q.at(points)).max())

        def scaled(model: Zpk, factor: float) -> StateSpace:
            return cascade(model._replace(gain=model.gain * factor))

        return cls(
            cascade(F._replace(gain=F.gain / input_gain)),
            scaled(G, input_gain / target_gain),
            scaled(H, input_gain / sample_gain),
            scaled(Q, 1 / post_gain) if problem.postfilter else None,
            problem.noise / sample_gain,
            sample_gain,
            target_gain,
            post_gain,
        )

    def outputs(self, N: int | None = None) -> StateSpace:
        """From w to G F w and H F w. With N, each model is step-invariant at the period 1/N."""
        F, G, H = (model if N is None else held_at(model, N) for model in self[:3])
        return series(F, series(static(np.ones((2, 1))), beside(G, H)))

    def target(self, N: int | None = None) -> StateSpace:
        """The first of those outputs."""
        return self.outputs(N).outputs(slice(1))

    @property
    def sample_row(self) -> Array:
        """The row that reads the sample from the states of `target`."""
        return self.outputs().C[1:]

    def estimation(
        self,
        system: StateSpace,
        held: int,
        delay: int,
        post: StateSpace | None = None,
        lost: float = 0.0,
    ) -> Estimation:
        """Attach the scales to a lifted system whose last row is the sample, and add its noise."""
        phases = held if post is None else post.B.shape[1]
        filter_scale = math.sqrt(phases) * self.target_gain / (self.sample_gain * self.post_gain)
        model = Estimation(system, held, 1, delay, self.target_gain, filter_scale, post, lost)
        return with_sensor_noise(model, self.noise) if self.noise else model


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


def _behind_postfilter(
    chain: Chain, Q: StateSpace, L: int, N: int | None
) -> tuple[Segment, StateSpace]:
    """One period of the target, and the system from the L held values to its held rows.

    Over one hold interval, the held value is a state that stays, and Q's states run beside the
    target's. Their columns of C are what the hold can produce, so those are made the held rows.
    """
    target = chain.target(N)
    n = target.order
    k = Q.order
    A, B, C, D = Q if N is None else held_at(Q, N)
    stays = np.zeros((1, k + 1)) if N is None else np.eye(1, k + 1, k)
    both = StateSpace(
        linalg.block_diag(target.A, np.vstack([np.hstack([A, B]), stays])),
        np.pad(target.B, ((0, k + 1), (0, 0))),
        np.hstack([target.C, C, D]),
        target.D,
    )
    if N is None:
        joint = stretch(both, 1 / L)
    else:
        joint = repeated(fast_step(both, N)._replace(held=0), N // L)
    own = joint._replace(E=joint.E[:n, :n], B=joint.B[:n], C=joint.C[:, :n])
    interval, reach = holding(own, joint.C[:, n:])
    unit = math.sqrt(L)  # so that without Q a held value would be its own row
    step = Segment(
        joint.E[n:-1, n:-1],
        joint.E[n:-1, -1:] * unit,
        reach[:, :k],
        reach[:, k:] * unit,
        len(reach),
    )
    post = repeated(step, L, compress=False)
    period, reach = holding(repeated(interval, L), np.hstack([post.C, post.D]))
    return period, StateSpace(post.A, post.B, reach[:, :k], reach[:, k:])


def _with_hold(
    problem: Problem, chain: Chain, period: Segment, post: StateSpace | None, accuracy: float
) -> Estimation:
    def finished(segment: Segment) -> Estimation:
        C = np.vstack([segment.C, chain.sample_row])
        D = np.pad(segment.D, ((0, 1), (0, 0)))
        system = StateSpace(segment.A, segment.B, C, D)
        return chain.estimation(system, segment.held, int(problem.delay), post, segment.lost)

    # No filter changes the free rows, so their gain anywhere is a level that every J exceeds.
    whole = finished(period)
    angles = np.r_[0, np.pi / 2, np.pi, abs(np.angle(whole.poles))]
    level = leading_gains(whole.response(angles)[0][:, whole.free_rows]).max()
    return finished(compressed(period, level, accuracy))


def _without_hold(
    problem: Problem, chain: Chain, advance: Callable[[float], tuple[Array, Array]]
) -> Estimation:
    """Follow the state through one period that starts at an instant of the delayed target."""
    L = problem.upsample
    delay = math.floor(problem.delay)
    target = chain.target()
    n = target.order
    outputs = len(target.C)
    events = [(i / L, i * outputs, target.C / math.sqrt(L)) for i in range(L)]
    events.append((problem.delay - delay, L * outputs, chain.sample_row))
    events.sort(key=lambda event: event[0])
    events.append((1.0, 0, target.C[:0]))
    # Rows: the state, then the outputs. Columns: the state at the start, then the inputs.
    M = np.eye(n + L * outputs + len(chain.F.D), n)
    now = 0.0
    for time, row, reading in events:
        if time - now > 1e-12:
            A, B = advance(time - now)
            M[:n] = A @ M[:n]
            inputs = np.hstack([M[:, n:], np.pad(B, ((0, len(M) - n), (0, 0)))])
            M = np.hstack([M[:, :n], narrowed(inputs)])
            now = time
        M[n + row : n + row + len(reading)] = reading @ M[:n]
    system = StateSpace(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:])
    return chain.estimation(system, L * outputs, delay)


def lift(problem: Problem, N: int | None = None, accuracy: float = 1e-8) -> Estimation:
    """The problem in discrete time: exact if N is None, else equivalent to the paper's E_N.

    `accuracy` is the relative loss of norm allowed in return for fewer inputs.
    """
    N = checked_N(problem, N)
    chain = Chain.of(problem)
    L = problem.upsample
    target = chain.target(N)

    def interval(duration: float) -> Segment:
        if N is None:
            return hold_interval(target, duration)
        return under_one_hold(fast_step(target, N), round(duration * N))

    if chain.Q is not None:
        return _with_hold(problem, chain, *_behind_postfilter(chain, chain.Q, L, N), accuracy)
    if problem.hold is not None:
        return _with_hold(problem, chain, repeated(interval(1 / L), L), None, accuracy)
    known: dict[float, Segment] = {}

    def advance(duration: float) -> tuple[Array, Array]:
        if (key := round(duration, 13)) not in known:
            known[key] = interval(duration)
        return known[key].A, known[key].B

    return _without_hold(problem, chain, advance)
