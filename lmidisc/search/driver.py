"""What every search is handed: its settings, its clock, its log and its back end."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from lmidisc.base.blas_threads import one_pool
from lmidisc.base.clock import Clock, timed_by
from lmidisc.base.errors import SolverError
from lmidisc.base.extras import progress
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Step, Verdict
from lmidisc.search.backend import Backend
from lmidisc.search.log import Log
from lmidisc.search.settings import TIGHTEST_TOL, Settings


@dataclass(frozen=True)
class Driver:
    """A step that needs other settings or units makes a copy, which shares all the rest."""

    settings: Settings
    clock: Clock
    log: Log
    backend: Backend

    @classmethod
    def of(cls, settings: Settings, log: Log | None = None, falls_back: bool = True) -> "Driver":
        """With its clock started. One that may start a child process comes from `driving`."""
        clock = Clock(settings.time_limit)
        return cls(settings, clock, log or Log(), Backend(settings, clock, falls_back))

    @property
    def tol(self) -> float:
        """The relative gap that counts as optimal."""
        return self.settings.tol

    @property
    def remaining(self) -> float:
        """The seconds left."""
        return self.clock.remaining

    @property
    def history(self) -> tuple[Step, ...]:
        """Every attempt so far."""
        return tuple(self.log.steps)

    def attempt(self, method: str, action: Callable[[], Trial]) -> Trial:
        """Run one attempt and record it."""
        return self.log.attempt(method, action)

    def with_tol(self, tol: float) -> "Driver":
        """For a step that needs another accuracy."""
        return replace(self, settings=replace(self.settings, tol=max(tol, TIGHTEST_TOL)))

    def in_units(self, scale: float) -> "Driver":
        """For a step whose levels must be multiplied by `scale` to be in this one's units."""
        return replace(self, log=replace(self.log, scale=self.log.scale * scale))

    def unrecorded(self) -> "Driver":
        """For a step whose levels are of another problem, and so stay out of the history."""
        return replace(self, log=replace(self.log, steps=[]))

    def require_answer(self) -> None:
        """For a search that has left a gap. If its solver never gave numbers, that is an error."""
        if self.backend.solver_used and not self.backend.answered and self.remaining > 0:
            raise self.breakdown("try another solver, or leave out solver and method")

    def breakdown(self, cure: str) -> SolverError:
        """The error for a search in which the solver gave nothing."""
        name = self.backend.solver_used or "the interior-point method"
        notes = [step.note for step in self.history if step.verdict is Verdict.FAILED]
        return SolverError(
            f"{name} broke down and gave no usable solution "
            f"({notes[-1] if notes else 'its answers failed the check'}). "
            f"This does not mean that the problem is infeasible: {cure}"
        )


@contextlib.contextmanager
def driving(settings: Settings, label: str, falls_back: bool = True) -> Iterator[Driver]:
    """A driver for one call, with a progress bar. A solver that is missing is refused at once."""
    with one_pool(), progress(label) as advance:
        driver = Driver.of(settings, Log(advance), falls_back)
        with contextlib.closing(driver.backend), timed_by(driver.clock):
            if settings.solver_named:
                _ = driver.backend.solver
            yield driver
