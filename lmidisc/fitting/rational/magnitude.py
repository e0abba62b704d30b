"""The minimum-phase filter of least error in decibels, and the proof that it is.

|K₁|² = P/Q, with P and Q nonnegative on the circle. At a level λ, each requirement is linear:

    |T|² e^(−λ/w) Q ≤ P ≤ |T|² e^(λ/w) Q   in the bands,      0 ≤ P ≤ ceiling² Q   outside,

with equality at the pins. Each round solves for p = P/P₀ and q = Q/Q₀, the ratios to the current
filter, with the widest margin at the current level (differential correction). The positive-real
LMIs p, q ≥ 0 are imposed by cuts, and confirmed by their Hamiltonian matrices. On finitely many
frequencies the same program is a relaxation, so its multipliers prove a lower bound.
"""

from functools import partial

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.fitting.problem.check import DECIBELS, Checked, Shape, check
from lmidisc.fitting.problem.target import Target
from lmidisc.fitting.rational.basis import RootBasis
from lmidisc.fitting.rational.progress import Progress
from lmidisc.results.bracket import Stall, Trial
from lmidisc.results.status import Verdict
from lmidisc.search.driver import Driver
from lmidisc.search.retries import shortened

POWER = DECIBELS / 2  # dB for each neper of a squared gain
FLOOR = 0.01  # under p and q in a step: no root reaches the circle, and the basis stays good
LOOSE = 1e9  # a bound this many times the current gain away is left out of a program
PENALTY = 1e3  # on breaking the ceiling or a pin, which keeps every program feasible
BOLD = 6  # a step first tries for a level this many times under the cost
NEAR = 2  # but not once the cost is within this factor of a level that was out of reach
MAX_ROUNDS = 150
PATIENCE = 10  # rounds without progress
SETTLING = 0.01  # the gain of a round under which the peaks of earlier rounds are kept
KEPT = 300  # of those
SETBACKS = 2  # steps that raise the cost, after which the mesh is the finer one of a thorough check
WORTH = 0.9  # of the best cost: what a filter must reach to be kept with a needle of a pole
NEEDLES = 4  # rounds that gain little with such a pole, after which a search ends
HALVINGS = 12  # of a step after which p or q still dips
CUTS = 6  # solves in one round, each with the dips of the last one added


class Relaxation:
    """The linear program on some angles, around a filter. The unknowns are p − 1 and q − 1."""

    def __init__(self, target: Target, shape: Shape, bases: tuple[RootBasis, ...], theta: Array):
        self.theta = theta = np.r_[theta, target.pins]
        self.sample = target.at(theta)
        self.gains = abs(shape.at(theta)) ** 2
        self.pinned = np.arange(len(theta)) >= len(theta) - len(target.pins)
        self.used = self.sample.weight > 0
        P, Q = (basis.at(theta).real for basis in bases)
        # Only the ratio matters, so the mean of q over the bands is held at one.
        self._mean = Q[self.used, 1:].mean(0)
        Q = Q[:, 1:] - self._mean
        self._sizes = [abs(M).max(0) + 1e-300 for M in (P, Q)]
        self.P, self.Q = P / self._sizes[0], Q / self._sizes[1]

    def coefficients(self, x: Array) -> tuple[Array, Array]:
        """Those of p and of q, in their bases."""
        p, q = (part / size for part, size in zip(np.split(x, [self.P.shape[1]]), self._sizes))
        return np.r_[1 + p[0], p[1:]], np.r_[1 - self._mean @ q, q]

    def with_gain(self, roots: Shape, x: Array) -> Shape:
        """The roots of the step x, scaled to its gain."""
        p, q = (1 + M @ part for M, part in zip((self.P, self.Q), np.split(x, [len(self.P.T)])))
        gains = (self.gains * p / q)[self.used] / abs(roots.at(self.theta[self.used])) ** 2
        return roots.times(np.sqrt(np.median(gains)))

    def rows(self, level: float, floor: float, margin: float) -> tuple[Array, Array, Array, Array]:
        """Each requirement as (A x ≤ b), with its share of the slacks t (soft) and s (hard)."""
        sample = self.sample
        used = self.used
        pinned = self.pinned
        with np.errstate(all="ignore"):
            ratio = self.gains / abs(sample.wanted) ** 2
            room = level / POWER / sample.weight
            over = self.gains / sample.ceiling**2 * (1 + margin)
            upper = ratio * np.exp(-room)
            lower = ratio * np.exp(room)
        soft = sample.weight.max() / np.maximum(sample.weight, 1e-6 * sample.weight.max())
        # Each is sign · (ρ p − q) ≤ 0 on some of the angles.
        kinds = [
            (1, upper, used, soft, 0),
            (-1, lower, used, soft, 0),
            (1, over, ~sample.inside, 0, 1),
        ]
        kinds += [(sign, ratio, pinned, 0, 1) for sign in (1, -1) if pinned.any()]
        parts = []
        for sign, rho, where, t, s in kinds:
            where = where & ((rho > 1 / LOOSE) if sign > 0 else (rho < LOOSE))
            rho = np.minimum(rho[where], 1e200)
            size = sign / np.maximum(rho, 1)
            A = np.hstack([self.P[where] * (rho * size)[:, None], self.Q[where] * -size[:, None]])
            shares = np.broadcast_to(t, where.shape)[where], np.full(len(rho), float(s))
            parts.append((A, (1 - rho) * size, *shares))
        for A in (np.hstack([-self.P, 0 * self.Q]), np.hstack([0 * self.P, -self.Q])):
            none = np.zeros(len(A))
            if A.any():
                parts.append((A, none + 1 - floor, none, none))
        A, b, soft, hard = map(np.concatenate, zip(*parts))
        return A, b, soft, hard

    def solved(
        self, driver: Driver, level: float, floor: float, margin: float, penalty: float
    ) -> tuple[Array, float, Array, float] | None:
        """The step and the dB by which the level could move; then yᵀA and yᵀb for the duals y."""
        A, b, soft, hard = self.rows(level, floor, margin)
        n = A.shape[1]
        heaviest = self.sample.weight.max()
        unit = min(max(level / POWER / heaviest, 1e-8), 1.0)  # the size of the step and the slack
        rows = np.vstack([np.column_stack([A, -soft, -hard]), -np.eye(1, n + 2, n + 1)])
        answer = driver.backend.linear_program(
            np.r_[np.zeros(n), 1, penalty], rows, np.r_[b / unit, 0]
        )
        if answer is None:
            return None
        z, multipliers = answer
        y = np.maximum(multipliers[:-1], 0)
        return z[:n] * unit, z[n] * unit * POWER * heaviest, y @ A, float(y @ b)

    def reach(self, level: float) -> Array:
        """A bound on each unknown for any filter that meets the level, to weigh rounding.

        Over the bands q is nonnegative with mean one, and p is at most a known multiple of it.
        """
        sample = self.sample
        with np.errstate(all="ignore"):
            most = abs(sample.wanted) ** 2 * np.exp(level / POWER / sample.weight) / self.gains
        used = self.used
        tame = self.used & (most <= LOOSE)
        bounds = []
        for M, top in ((self.P[tame], most[tame]), (self.Q[used], 1.0)):
            inverse = abs(np.linalg.pinv(M, 0.0))
            bounds.append(inverse.sum(1) + used.sum() * (inverse * top).max(1, initial=0.0))
        return np.concatenate(bounds)


class MagnitudeSearch:
    """Rounds from one start. They feed `progress`."""

    def __init__(self, progress: Progress, start: Checked) -> None:
        self.progress = progress
        self.current = start
        self.penalty = PENALTY
        self._needles = self._setbacks = 0
        self._blocked = 0.0  # the last level that was out of a step's reach
        # the last peaks, and the last promise
        self._earlier = np.zeros(0)
        self._gain = np.inf

    def _around(self) -> tuple[Shape, tuple[RootBasis, ...], Array]:
        shape = self.current.shape
        bases = RootBasis(shape.zeros), RootBasis(shape.poles)
        shape = Shape(shape.taps, bases[0].roots, bases[1].roots)
        return shape, bases, np.r_[self.current.mesh, self.current.peaks, self._earlier]

    def _level(self, cost: float) -> float:
        """Far from the optimum, a level well under the cost saves many short steps."""
        if cost < self._blocked:
            self._blocked = 0.0
        return (
            cost if cost < NEAR * self._blocked else max(cost / BOLD, np.sqrt(cost * self._blocked))
        )

    def _step(self, program: Relaxation, level: float, cost: float) -> Array | None:
        """The step to the level, or else the best step at the current cost."""
        margin = min(self.progress.gap / 20, 0.01) / POWER  # for peaks between the angles
        for aim in sorted({level, cost}):
            answer = program.solved(self.progress.driver, aim, FLOOR, margin, self.penalty)
            if answer and (answer[1] <= 0 or aim == cost):
                self._gain = abs(answer[1]) + cost - aim
                return answer[0]
            self._blocked = level
        return None

    def _stepped(self, cost: float) -> Shape | None:
        """The next filter. Where p or q dips under zero between the angles, those are added."""
        shape, bases, theta = self._around()
        dips: list[Array] = []

        def factored_after(share: float) -> Shape | None:
            p, q = program.coefficients(share * step)
            if min(p[0], q[0]) <= 0:
                return None
            zeros, under_p = bases[0].spectral_zeros(p)
            poles, under_q = bases[1].spectral_zeros(q)
            dips[:] = under_p, under_q
            if zeros is None or poles is None:
                return None
            return program.with_gain(Shape(np.ones(1), zeros, poles), share * step)

        for _ in range(CUTS):
            program = Relaxation(self.progress.target, shape, bases, theta)
            if (found := self._step(program, self._level(cost), cost)) is None:
                return None
            step = found
            if whole := factored_after(1.0):
                return whole
            for ends in dips:
                ends = np.r_[ends, ends[-1:]] if len(ends) % 2 else ends
                theta = np.r_[theta, np.linspace(ends[::2], ends[1::2], 9).ravel()]
        return shortened(factored_after, HALVINGS, 0.9)  # a shorter step is nearer to p = q = 1

    def _round(self) -> Trial:
        before = self.current
        target = self.progress.target
        shape = self._stepped(before.cost)
        if shape is None:
            return Trial(before.cost, Verdict.FAILED, note="no step was found")
        self.current = check(target, shape, thorough=self._setbacks >= SETBACKS)
        if self.current.cost > before.cost and before.admissible:
            self._setbacks += 1
        # Near the end, an error that a few peaks set leaves the rest free to spring up again.
        settling = self.current.cost > (1 - SETTLING) * self.progress.upper
        self._earlier = np.r_[self._earlier[-KEPT:] if settling else [], before.peaks]
        if self.current.excess > max(1e-3, before.excess / 2):
            self.penalty = min(self.penalty * 10, PENALTY**2)
        if not target.has_needle(shape.poles) or self.current.cost < WORTH * self.progress.upper:
            self.progress.offer(self.current)
        elif self.current.cost > (1 - SETTLING) * before.cost:
            self._needles += 1
            if self._needles == NEEDLES:
                return Trial(before.cost, Verdict.FAILED, note="a pole is sharper than the data")
        return Trial(
            self.current.cost, Verdict.FEASIBLE, note=f"{len(self.current.mesh)} frequencies"
        )

    def _proof(self, level: float) -> Trial:
        """No filter meets the level if yᵀA x ≤ yᵀb fails for every x within reach."""
        program = Relaxation(self.progress.target, *self._around())
        if not (answer := program.solved(self.progress.driver, level, 0.0, 0.0, self.penalty)):
            return Trial(level, Verdict.FAILED, note="the relaxation was not solved")
        residual, room = answer[2:]
        if room + (abs(residual) + 1e-16) @ program.reach(level) < 0:
            self.progress.prove(level)
            return Trial(level, Verdict.INFEASIBLE, note="proven by the multipliers")
        return Trial(level, Verdict.FAILED, note="the relaxation does not rule it out")

    def prove(self, gap: float) -> bool:
        """Try to prove the level that is `gap` under the best cost."""
        progress = self.progress
        if not progress.lower < (level := progress.upper - gap) < np.inf:
            return level < np.inf
        trial = progress.driver.attempt("magnitude", partial(self._proof, level))
        return trial.verdict is Verdict.INFEASIBLE

    def run(self) -> None:
        """Step until the gap is closed, or nothing moves."""
        progress = self.progress
        driver = self.progress.driver
        stall = Stall(PATIENCE, 0.0)
        for _ in range(MAX_ROUNDS):
            if progress.finished or stall.idle >= PATIENCE:
                return
            if driver.attempt("magnitude", self._round).verdict is Verdict.FAILED:
                return
            merit = self.current.cost + DECIBELS * max(self.current.excess, 0)
            stall.after(merit, progress.gap / 10)
            # Convergence is quadratic, so a small gain in this round leaves next to none.
            if self._gain < 0.03 * progress.upper < np.inf and self.prove(0.8 * progress.gap):
                self._earlier = np.r_[self._earlier, progress.confirm().peaks]
                if progress.optimal:
                    return
