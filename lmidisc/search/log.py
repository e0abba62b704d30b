"""The record of a search: each attempt, and whom to tell of it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from lmidisc.base.clock import SEARCH_GRACE, OutOfTime, timed_by
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Step, Verdict


def _nobody(news: Any) -> None:
    pass


@dataclass(frozen=True)
class Log:
    """`scale` takes a level to the user's units. Copies with another scale share the `steps`.

    `advance` is told of each step. `checkpoint` is given a function that makes the best result so
    far, for a search that may be stopped from outside.
    """

    advance: Callable[[str], None] = _nobody
    checkpoint: Callable[[Callable[[], Any]], None] = _nobody
    scale: float = 1.0
    steps: list[Step] = field(default_factory=list)

    def attempt(self, method: str, action: Callable[[], Trial]) -> Trial:
        """Run one attempt and record it. One that time cuts short has failed."""
        start = time.perf_counter()
        try:
            with timed_by(None, SEARCH_GRACE):
                trial = action()
        except OutOfTime:
            trial = Trial(math.nan, Verdict.FAILED, note="time limit")
        seconds = time.perf_counter() - start
        gamma = float(trial.gamma * self.scale) if math.isfinite(trial.gamma) else None
        self.steps.append(Step(gamma, trial.verdict, method, seconds, trial.note))
        self.advance(f"{method}: {trial.verdict}" + (f" at {gamma:.5g}" if gamma else ""))
        return trial
