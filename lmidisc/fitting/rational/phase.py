"""The IIR filter of least error with phase. This is not convex, so the optimum is local.

With n = N/D₀ and d = D/D₀, the ratios to the current denominator, each round asks for

    weight · |n − wanted · d| ≤ γ Re d + t   in the bands,      |n| ≤ ceiling · Re d   outside,

with the least t. These are cones, and since Re d ≤ |d| a negative t lowers the true cost. Re d > 0
on the whole circle keeps the poles inside it.
"""

from functools import partial

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.presolve import independent
from lmidisc.conic.problem import Conic, Part
from lmidisc.fitting.problem.check import Checked, Shape, check
from lmidisc.fitting.rational.basis import RootBasis
from lmidisc.fitting.rational.progress import Progress
from lmidisc.results.bracket import Stall, Trial
from lmidisc.results.status import Verdict
from lmidisc.search.retries import shortened

FLOOR = 0.05  # under Re d in a step
HALVINGS = 8  # of a step that would move a pole out of the circle
MAX_ROUNDS = 120
PATIENCE = 3  # rounds without progress
MARGIN = 1e-3  # under the ceiling, for the peaks between the angles


def _inside(roots: Array) -> Array:
    """The roots, with those outside the unit circle mirrored into it."""
    return np.asarray(roots / np.maximum(abs(roots), 1) ** 2)


def _cones(first: Array, second: Array) -> Array:
    return np.stack([first, second.real, second.imag], 1)


class PhaseSearch:
    """Rounds from one start. They feed `progress`."""

    def __init__(self, progress: Progress, start: Shape) -> None:
        self.progress = progress
        self.target = progress.target
        self.driver = progress.driver
        self.current = check(self.target, start)
        self._earlier = np.zeros(0)
        progress.offer(self.current)

    def _program(self, theta: Array, n: Array, d: Array, now: Array, level: float) -> Conic:
        """The unknowns are the steps in n and d, whose functions are the columns, and then t."""
        sample = self.target.at(theta)
        pins = slice(len(theta) - len(self.target.pins), None)
        inside, n, d = (
            sample.inside,
            np.pad(n, ((0, 0), (0, len(d.T) + 1))),
            np.pad(d, ((0, 0), (len(n.T), 1))),
        )
        with np.errstate(all="ignore"):
            ceiling = np.maximum(sample.ceiling * (1 - MARGIN), 1e-150)
            scale = np.where(inside, sample.weight / level, 1 / ceiling)
        wanted = np.where(inside, sample.wanted, 0)
        slack = np.eye(1, len(n.T), len(n.T) - 1)
        rows = _cones(d.real + inside[:, None] * slack, scale[:, None] * (n - wanted[:, None] * d))
        h = _cones(np.ones(len(theta)), scale * (now - wanted))
        if d.any():  # (Re d − FLOOR)(1 / FLOOR − Re d) ≥ 0
            middle = (1 / FLOOR + FLOOR) / 2
            half = (1 / FLOOR - FLOOR) / 2
            rows = np.vstack([rows, _cones(0 * d.real, d.real + 0j)])
            h = np.vstack([h, np.tile([half, 1 - middle, 0], (len(theta), 1))])
        exact = sample.wanted[pins]
        size = np.maximum(abs(exact), abs(now[pins])) + 1e-300
        E = (n[pins] - exact[:, None] * d[pins]) / size[:, None]
        f = (exact - now[pins]) / size
        equalities = independent(np.vstack([E.real, E.imag]), np.r_[f.real, f.imag])
        return Conic.of(slack[0], Part.second_order(rows, h), equalities)

    def _stepped(self, move_poles: bool, level: float) -> Shape | None:
        shape = self.current.shape
        theta = np.r_[self.current.mesh, self.current.peaks, self._earlier, self.target.pins]
        top = RootBasis(_inside(shape.zeros))
        bottom = RootBasis(shape.poles)
        carrier = Shape(np.array([self.target.peak_gain]), top.roots, shape.poles).at(theta)
        now = shape.at(theta)
        functions = top.at(theta)
        d = bottom.at(theta)[:, 1:]
        mean = d.real[self.target.at(theta).inside].mean(0)  # only the ratio matters
        d = (d - mean)[:, : None if move_poles else 0]
        program = self._program(theta, carrier[:, None] * functions, d, now, level)
        if not (answer := self.driver.backend.cone_program(program, 1e-5)):
            return None

        def if_stable(share: float) -> tuple[Array, Array, Array] | None:
            a, b = np.split(share * answer.z[:-1], [len(functions.T)])
            poles = bottom.zeros(np.r_[1 - mean @ b, b]) if b.size else shape.poles
            return (a, b, poles) if np.all(abs(poles) < 1) else None

        if not (step := shortened(if_stable, HALVINGS)):  # Re d may dip between the angles
            return None
        a, b, poles = step
        values = now / carrier  # the current numerator, in the same basis
        real = np.vstack([functions.real, functions.imag])
        sizes = np.linalg.norm(real, axis=0)
        a = a + np.linalg.lstsq(real / sizes, np.r_[values.real, values.imag])[0] / sizes
        if not a.any():
            return shape
        new = Shape(np.ones(1), top.zeros(a), poles)
        return new.times(np.median((carrier * (functions @ a) / (1 + d @ b) / new.at(theta)).real))

    def _round(self, move_poles: bool) -> Trial:
        before = self.current
        level = max(before.cost, self.progress.resolution / 20)
        with np.errstate(all="ignore"):
            shape = self._stepped(move_poles, level)
        if shape is None or not np.isfinite(np.r_[shape.taps, shape.zeros]).all():
            return Trial(level, Verdict.FAILED, note="no step was found")
        self.current = check(self.target, shape)
        self._earlier = before.peaks
        self.progress.offer(self.current)
        return Trial(self.current.cost, Verdict.FEASIBLE, note=f"{len(before.mesh)} frequencies")

    def run(self, tol: float, rounds: int = MAX_ROUNDS, patience: int = PATIENCE) -> Checked:
        """Step until a round gains less than `tol`. The first finds the best numerator."""
        stall = Stall(patience, tol)
        for count in range(rounds):
            stalled = stall.idle >= patience and count >= 2
            if self.progress.finished or stalled or self.current.cost == np.inf:
                break
            trial = self.driver.attempt("phase", partial(self._round, count > 0))
            if trial.verdict is Verdict.FAILED and count:
                break
            merit = self.current.cost * (1 + 100 * max(self.current.excess, 0))
            stall.after(merit)
        return self.current
