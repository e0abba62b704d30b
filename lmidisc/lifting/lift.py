"""Lift a problem: exactly, or by the paper's fast sample and hold at h/N."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array, instance, whole_number
from lmidisc.base.errors import InputError
from lmidisc.lifting.chain import Chain, held_at
from lmidisc.lifting.plant import Estimation, with_sensor_noise
from lmidisc.lifting.problem import Problem
from lmidisc.lifting.sampling import SAME_INSTANT, Schedule, informative_channels
from lmidisc.lifting.segment import (
    Segment,
    compressed,
    hold_interval,
    holding,
    in_turn,
    joined,
    one_hold,
    repeated,
    stretch,
    under_one_hold,
)
from lmidisc.systems.balancing import narrowed
from lmidisc.systems.peak import leading_gains
from lmidisc.systems.statespace import StateSpace, beside

MAX_N = 4096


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
    for skew in problem.skews or ():
        if abs(skew * N - round(skew * N)) > 1e-9:
            raise InputError(f"the skew {skew:g} is not a multiple of 1/N; use N=None")
    return N


def fast_step(system: StateSpace, N: int) -> Segment:
    """One step of a discrete system at the period 1/N, with signals scaled to keep energy."""
    A, B, C, D = system
    return Segment(A - np.eye(len(A)), B * math.sqrt(N), C / math.sqrt(N), D, len(D))


class Lifted(NamedTuple):
    """One frame: from w to the held rows, the free rows and the samples, as in `Estimation`."""

    system: StateSpace
    held: int
    post: StateSpace | None = None
    lost: float = 0.0


def _stretches(system: StateSpace, N: int | None, is_held: bool) -> Callable[[float], Segment]:
    """A function from a duration to the system over that time, under one hold or none."""

    def over(duration: float) -> Segment:
        if N is None:
            return hold_interval(system, duration) if is_held else stretch(system, duration)
        step = fast_step(system, N)
        if is_held:
            return under_one_hold(step, round(duration * N))
        return repeated(step._replace(held=0), round(duration * N))

    known: dict[float, Segment] = {}

    def remembered(duration: float) -> Segment:
        if (key := round(duration, 13)) not in known:
            known[key] = over(duration)
        return known[key]

    return remembered


class Lifting:
    """The steps of `lift`. Each sample is kept in a register: one more state, which stays."""

    def __init__(self, problem: Problem, N: int | None, first_phase: int) -> None:
        self.problem = problem
        self.N = N
        self.chain = Chain.of(problem)
        self.schedule = Schedule.of(problem, first_phase)
        self._rows = self.chain.sample_rows[self.schedule.channels]
        self._hold_time = problem.downsample / problem.upsample

    def _staying(self, count: int) -> StateSpace:
        A = np.zeros((count, count)) if self.N is None else np.eye(count)
        return StateSpace(A, np.zeros((count, 0)), np.zeros((0, count)), np.zeros((0, 0)))

    def _target_with_registers(self) -> StateSpace:
        return beside(self.chain.target(self.N), self._staying(len(self._rows)))

    def _reading(self, taken: Array, order: int) -> Segment:
        """The instant at which these samples are added to their registers."""
        count, n = self._rows.shape
        E = np.zeros((order, order))
        E[n : n + count, :n] = self._rows * taken[:, None]
        return Segment(E, np.zeros((order, 0)), np.zeros((0, order)), np.zeros((0, 0)), 0)

    def _intervals(self, over: Callable[[float], Segment]) -> list[Segment]:
        """The L hold intervals, each with the samples after its start and up to its end."""
        intervals = []
        for phase in range(self.problem.upsample):
            times = self.schedule.offsets - phase * self._hold_time
            inside = times[(times > SAME_INSTANT) & (times < self._hold_time - SAME_INSTANT)]
            ends = np.sort(np.r_[inside, self._hold_time])
            ends = ends[np.diff(ends, append=np.inf) > SAME_INSTANT]
            interval = None
            for start, end in zip(np.r_[0, ends], ends):
                piece = over(end - start)
                taken = (times > start + SAME_INSTANT) & (times <= end + SAME_INSTANT)
                if taken.any():
                    piece = joined(piece, self._reading(taken, len(piece.E)))
                interval = one_hold(interval, piece, (start, end - start)) if interval else piece
            assert interval
            intervals.append(interval)
        return intervals

    def _with_samples(self, period: Segment, post: StateSpace | None) -> Lifted:
        """The registers become outputs. Samples at the very start are read from the state."""
        n = self._rows.shape[1]
        at_start = self._rows * (self.schedule.offsets <= SAME_INSTANT)[:, None]
        C = np.vstack([period.C[:, :n], period.E[n:, :n] + at_start])
        D = np.vstack([period.D, period.B[n:]])
        system = StateSpace(period.A[:n, :n], period.B[:n], C, D)
        return Lifted(system, period.held, post, period.lost)

    def _behind_postfilter(self, Q: StateSpace) -> tuple[Segment, StateSpace]:
        """One frame of the target, and the system from the L held values to its held rows.

        Over one hold interval, the held value is a state that stays, and Q's states run beside the
        target's. Their columns of C are what the hold can produce, so those are made the held rows.
        """
        target = self._target_with_registers()
        n = target.order
        k = Q.order
        A, B, C, D = Q if self.N is None else held_at(Q, self.N)
        stays = np.pad(self._staying(1).A, ((0, 0), (k, 0)))
        both = StateSpace(
            linalg.block_diag(target.A, np.vstack([np.hstack([A, B]), stays])),
            np.pad(target.B, ((0, k + 1), (0, 0))),
            np.hstack([target.C, C, D]),
            target.D,
        )
        unit = self._hold_time**-0.5  # so that without Q a held value would be its own row

        def parted(joint: Segment) -> tuple[Segment, Segment]:
            own = joint._replace(E=joint.E[:n, :n], B=joint.B[:n], C=joint.C[:, :n])
            interval, reach = holding(own, joint.C[:, n:])
            E = joint.E[n:-1]
            step = Segment(
                E[:, n:-1], E[:, -1:] * unit, reach[:, :k], reach[:, k:] * unit, len(reach)
            )
            return interval, step

        joints = self._intervals(_stretches(both, self.N, is_held=False))
        distinct = {id(joint): joint for joint in joints}
        parts = {key: parted(joint) for key, joint in distinct.items()}
        intervals, steps = zip(*(parts[id(joint)] for joint in joints))
        post = in_turn(steps, compress=False)
        period, reach = holding(in_turn(intervals), np.hstack([post.C, post.D]))
        return period, StateSpace(post.A, post.B, reach[:, :k], reach[:, k:])

    def with_hold(self, accuracy: float) -> Estimation:
        """The error counts at all times."""
        if self.chain.Q is not None:
            period, post = self._behind_postfilter(self.chain.Q)
        else:
            over = _stretches(self._target_with_registers(), self.N, is_held=True)
            period, post = in_turn(self._intervals(over)), None
        # No filter changes the free rows, so their gain anywhere is a level that every J exceeds.
        whole = self._estimation(self._with_samples(period, post))
        angles = np.r_[0, np.pi / 2, np.pi, abs(np.angle(whole.poles))]
        level = leading_gains(whole.response(angles)[0][:, whole.free_rows]).max()
        return self._estimation(self._with_samples(compressed(period, level, accuracy), post))

    def without_hold(self) -> Estimation:
        """It counts at the L outputs alone. Follow the state from one event to the next."""
        L = self.problem.upsample
        target = self.chain.target(self.N)
        over = _stretches(target, self.N, is_held=True)
        n = target.order
        times = np.r_[np.arange(L) * self._hold_time, self.schedule.offsets]
        readings = np.vstack([np.tile(target.C * math.sqrt(self._hold_time), (L, 1)), self._rows])

        def advanced(M: Array, duration: float) -> Array:
            step = over(duration)
            M = np.vstack([step.A @ M[:n], M[n:]])
            inputs = np.hstack([M[:, n:], np.pad(step.B, ((0, len(readings)), (0, 0)))])
            return np.hstack([M[:, :n], narrowed(inputs)])

        # Rows: the state, then the outputs. Columns: the state at the start, then the inputs.
        M = np.eye(n + len(readings), n)
        now = 0.0
        for event in np.argsort(times):
            if times[event] - now > SAME_INSTANT:
                M = advanced(M, times[event] - now)
                now = times[event]
            M[n + event] = readings[event] @ M[:n]
        M = advanced(M, self.problem.downsample - now)
        return self._estimation(Lifted(StateSpace(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:]), L))

    def _estimation(self, lifted: Lifted) -> Estimation:
        """Attach the scales and the schedule, and add the noise."""
        chain = self.chain
        frame = self.problem.frame
        A, B, C, D = lifted.system
        spare = (0, 0), (0, max(frame.samples - B.shape[1], 0))  # no fewer inputs than samples
        gains = chain.target_gain / (chain.sample_gains * chain.post_gain)
        model = Estimation(
            system=StateSpace(A, np.pad(B, spare), C, np.pad(D, spare)),
            held=lifted.held,
            frame=frame,
            delay=self.schedule.delay,
            sample_delays=self.schedule.sample_delays,
            informative=informative_channels(self.problem),
            cost_scale=chain.target_gain,
            filter_scale=gains / math.sqrt(self._hold_time),
            post=lifted.post,
            lost=lifted.lost,
        )
        return with_sensor_noise(model, chain.noise[self.schedule.channels])


def lift(
    problem: Problem, N: int | None = None, accuracy: float = 1e-8, first_phase: int = 0
) -> Estimation:
    """The problem in discrete time: exact if N is None, else equivalent to the paper's E_N.

    `accuracy` is the relative loss of norm allowed in return for fewer inputs. With another
    `first_phase` the frames start elsewhere; that serves for bounds, and not for filters.
    """
    lifting = Lifting(problem, checked_N(problem, N), first_phase)
    return lifting.with_hold(accuracy) if problem.hold else lifting.without_hold()
