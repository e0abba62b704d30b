"""The FIR filter of least error in decibels, by linear programs on its squared gain."""

from functools import partial

import numpy as np
from scipy import fft

from lmidisc.base.arguments import Array
from lmidisc.fitting.check import DECIBELS, Shape
from lmidisc.fitting.fir.exchange import TapExchange
from lmidisc.fitting.progress import Progress
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Verdict
from lmidisc.solvers.tap_program import TapProgram
from lmidisc.solvers.whitening import independent
from lmidisc.systems.spectral import fft_size, spectral_factor

WIDEST = 0.03  # the first margin on both sides of P outside the bands, as a share of the ceiling


def minimum_phase(taps: Array) -> Shape:
    """A filter of nearly the same gain, whose zeros are well inside the circle."""
    power = abs(fft.rfft(taps, fft_size(len(taps), WIDEST))) ** 2
    return Shape.of_taps(spectral_factor(power + 1e-28 * power.max(), len(taps)))


class InMagnitude(TapExchange):
    """For a minimum-phase K₀, every squared gain is P = |K₀|² p with p = 1 + 2 Re(step / K₀).

    So at a level the bounds are linear in the step. The new taps are P's spectral factor.
    """

    def __init__(self, progress: Progress, start: Shape) -> None:
        super().__init__(progress, start)
        self._level = self.current.cost
        self._margin = WIDEST
        self._heaviest = float(self.target.at(self.current.mesh).weight.max())

    def _limits(self, theta: Array, level: float, margin: float) -> tuple[Array, Array, Array]:
        """The least and the largest P, and which angles are in the bands."""
        sample = self.target.at(theta)
        with np.errstate(all="ignore"):
            spread = np.exp(np.minimum(2 * level / DECIBELS / sample.weight, 40))
        wanted = abs(sample.wanted) ** 2
        top = np.minimum(sample.ceiling, 1e50) ** 2
        usual = np.minimum(top, np.interp(theta, theta[sample.inside], wanted[sample.inside]))
        low = np.where(sample.inside, wanted / spread, usual * margin)
        return low, np.where(sample.inside, wanted * spread, top * (1 - margin)), sample.weight > 0

    def _program(self, theta: Array, level: float, margin: float) -> TapProgram:
        low, high, soft = self._limits(theta, level, margin)
        pins = self.target.pins
        values = self.current.shape.at(theta)
        pinned = self.current.shape.at(pins)
        R = 4 * values.conj() / (high - low)
        centres = (high + low - 2 * abs(values) ** 2) / (high - low)
        E = 2 * (np.exp(-1j * np.outer(pins, np.arange(self.count))) / pinned[:, None]).real
        exact = independent(E, abs(self.target.wanted(pins) / pinned) ** 2 - 1)
        return TapProgram(theta, R[:, None, None], centres[:, None], soft, self.count, exact, True)

    def _factor(self, step: Array, theta: Array, low: Array) -> tuple[Array, bool]:
        """The taps of P, and whether the whole step was taken: P must stay near or above `low`."""
        size = fft_size(self.count, self._margin)
        values = fft.rfft(self.current.shape.taps, size)
        angles = 2 * np.pi * fft.rfftfreq(size)
        power = abs(values) ** 2
        change = 2 * (fft.rfft(step, size) * values.conj()).real
        fall = -change / (power - np.minimum(np.interp(angles, theta, low) / 4, power / 2))
        padded = np.r_[-np.inf, (power + change), -np.inf]
        dips = (fall > 0.9) & (padded[1:-1] < padded[:-2]) & (padded[1:-1] <= padded[2:])
        self._added = np.union1d(self._added, angles[dips])
        share = 1 / max(fall.max(), 1.0)
        return spectral_factor(power + share * change, self.count), share == 1

    def _proof(self, level: float) -> Trial:
        program = self._program(self._theta(), level, 0.0)
        tol = self.driver.tol
        answer = program.minimax(self.driver, tol / 1000)
        if answer and program.bound(self.driver, answer[1]) > 1:
            self.progress.prove(level)
            return Trial(level, Verdict.INFEASIBLE, note="proven by the multipliers")
        return Trial(level, Verdict.FAILED, note="the relaxation does not rule it out")

    def prove(self, gap: float) -> bool:
        """Try to prove the level that is `gap` under the best cost."""
        if not self.progress.lower < (level := self.progress.upper - gap) < np.inf:
            return level < np.inf
        trial = self.driver.attempt("exchange", partial(self._proof, level))
        return trial.verdict is Verdict.INFEASIBLE

    def round(self) -> Trial:
        progress = self.progress
        theta = self._theta()
        margin = self._margin
        level = max(self._level, self.current.cost / 2, progress.resolution / 20)
        program = self._program(theta, level, margin)
        if not (answer := program.minimax(self.driver, self.driver.tol / 100)):
            return Trial(level, Verdict.FAILED, note="the linear program was not solved")
        distances = program.distances(answer[0])
        unit = self._heaviest * DECIBELS / 2
        # The next level is the one that this step would just meet, if its gain were free.
        half = min(distances[program.soft].max() * np.tanh(level / unit), np.tanh(2 * level / unit))
        self._level = float(unit * np.arctanh(min(half, 1 - 1e-15)))
        self._keep(theta, distances, program.soft)
        taps, whole = self._factor(answer[0], theta, self._limits(theta, level, margin)[0])
        found = self._visit(taps)
        if whole and found.admissible:
            self._margin = max(margin / 8, self.driver.tol / 20)
        if (
            found.admissible
            and abs(found.cost - self._level) < progress.gap / 2
            and margin < 10 * self.driver.tol
        ):
            self.prove(0.9 * progress.gap)
        return Trial(found.cost, Verdict.FEASIBLE, note=f"{len(theta)} frequencies")
