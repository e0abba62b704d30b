"""FIR band designs by exchange. Each error is convex in the right unknowns, and so is proven."""

from abc import ABC, abstractmethod

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.fitting.check import Checked, Shape, check
from lmidisc.fitting.progress import Progress
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Verdict

MAX_ROUNDS = 60
PATIENCE = 6  # rounds without progress


class TapExchange(ABC):
    """Rounds that each solve for a step from the current taps, on the peaks seen so far."""

    def __init__(self, progress: Progress, start: Shape) -> None:
        self.progress = progress
        self.target, self.driver = progress.context
        self.current = check(self.target, start, True)
        self.count = len(start.taps)
        self._base = self.target.mesh(start.zeros, self.count)
        self._margin = self.driver.tol / 20
        self._added = np.zeros(0)
        progress.offer(self.current, confirmed=True)

    def _theta(self) -> Array:
        return np.union1d(self._base, self._added)

    def _visit(self, taps: Array) -> Checked:
        self.current = check(self.target, Shape.of_taps(taps), True)
        self._added = np.union1d(self._added, self.current.peaks)
        self.progress.offer(self.current, confirmed=True)
        return self.current

    def _keep(self, theta: Array, distances: Array, soft: Array) -> None:
        """Forget the added angles that are far from their bound."""
        near = distances > 0.9 * np.where(soft, distances[soft].max(), 1)
        self._added = np.intersect1d(self._added, theta[near | ~soft])

    @abstractmethod
    def round(self) -> Trial:
        """One cone program, its check, and its bound."""

    def run(self) -> None:
        """Step until the gap is within tol, or nothing moves."""
        progress = self.progress
        idle = 0
        least = np.inf
        for _ in range(MAX_ROUNDS):
            tight = progress.upper <= progress.lower * (1 + self.driver.tol)
            if idle >= PATIENCE or (progress.finished and (tight or idle or not progress.closed)):
                return
            if self.driver.attempt("exchange", self.round).verdict is Verdict.FAILED:
                return
            gap = progress.upper - progress.lower
            idle = 0 if gap < 0.98 * least else idle + 1
            least = min(least, gap)
            if progress.upper < progress.resolution / 20 and progress.finished:
                return
