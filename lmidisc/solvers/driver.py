"""The γ driver: the clock, the history and the bisection that every method shares."""

import contextlib
import inspect
import math
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from lmidisc.base.arguments import Array, choice, positive_number
from lmidisc.base.errors import InputError, InputTypeError, SolverError
from lmidisc.results.bracket import Bracket, Trial, meets
from lmidisc.results.status import Status, Step, Verdict
from lmidisc.solvers.cone_program import Answer, ConeProgram, interior_point
from lmidisc.solvers.conic import FOREIGN, Cone
from lmidisc.solvers.interior.second_order import DenseRows
from lmidisc.solvers.room import KYP
from lmidisc.solvers.simplex import simplex
from lmidisc.solvers.threads import in_one_pool, one_pool
from lmidisc.solvers.whitening import dense_interior_point, whitened
from lmidisc.solvers.worker import Worker

if TYPE_CHECKING:
    from lmidisc.solvers.layer import Solver

T = TypeVar("T")
SEARCHES = ("minimize", "bisect")
TIGHTEST_TOL = 1e-7
QUICK_FLOPS = 2e10  # about a second of one LAPACK call, which Ctrl-C cannot break into
SIMPLEX_SIZE = 300  # unknowns
MAX_PROBES = 200
FIRST_STRIDE = 1.5
LONGEST_STRIDE = 100.0
HIGHEST_LEVEL = 1e15
CUTS = (0.5, 0.75, 0.3, 0.9)  # where to cut a bracket after 0, 1, … failures in a row


class Driver:
    """One search for γ: its settings, its deadline and its history.

    Use it as a context manager, so that a solver's child process ends with it.
    """

    def __init__(
        self,
        search: str = "minimize",
        solver: Any = None,
        solver_options: Mapping[str, Any] | None = None,
        tol: float = 1e-3,
        time_limit: float | None = None,
    ) -> None:
        self.search = choice(search, "search", SEARCHES)
        self.tol = positive_number(tol, "tol")
        if not TIGHTEST_TOL <= self.tol < 1:
            raise InputError(f"tol is relative: it must be from {TIGHTEST_TOL:g} to under 1")
        if solver_options is not None and not isinstance(solver_options, Mapping):
            raise InputTypeError(f"solver_options must be a dict, not {solver_options!r}")
        seconds = math.inf if time_limit is None else positive_number(time_limit, "time_limit")
        self._deadline = time.perf_counter() + seconds
        self.scale = 1.0  # from the plant's units to the user's
        self.history: list[Step] = []
        self.advance: Callable[[str], None] = lambda remark: None
        self.checkpoint: Callable[[Callable[[], Any]], None] = lambda result: None  # see `run_job`
        self.solver_named = solver is not None or bool(solver_options)
        self.structured = isinstance(solver, str) and solver.upper() == KYP
        self.falls_back = True  # whether cvxpy may be tried where our own methods break down
        self._answered = False
        self._worker = Worker()
        self._choice = solver, solver_options
        self._solver: Solver | None = None
        self._held = contextlib.ExitStack()

    def __enter__(self) -> "Driver":
        self._held.enter_context(one_pool())
        return self

    def __exit__(self, *error: object) -> None:
        self._held.close()
        self._worker.close()
        if self._solver is not None:
            self._solver.close()

    @property
    def solver(self) -> "Solver":
        """The SDP solver. cvxpy is imported on first use."""
        if self._solver is None:
            start = time.perf_counter()
            from lmidisc.solvers.layer import Solver

            self._solver = Solver(*self._choice)
            self._deadline += time.perf_counter() - start
        return self._solver

    @property
    def lmi_searches(self) -> tuple[str, str, str]:
        """How a filter's LMI is tried: as asked, again once rescaled, then by the other search."""
        return self.search, self.search, "bisect" if self.search == "minimize" else "minimize"

    @property
    def remaining(self) -> float:
        """The seconds left. Importing cvxpy and starting a child process are not charged."""
        startup = self._solver.startup_seconds if self._solver else 0.0
        return self._deadline + startup - time.perf_counter()

    def stoppable(self, flops: float, function: Callable[..., T], *arguments: Any) -> T | None:
        """Call a function of dense LAPACK steps; in a child process, if Ctrl-C would have to wait.

        Returns None if time runs out.
        """
        if flops < QUICK_FLOPS:
            return function(*arguments)
        try:
            start = time.perf_counter()
            self._worker.start()
            self._deadline += time.perf_counter() - start
            seconds = max(self.remaining, 1e-3)
            result: T = self._worker.call(in_one_pool, (function, *arguments), seconds)
        except TimeoutError:
            return None
        return result

    def cone_program(self, program: ConeProgram, accuracy: float) -> Answer | None:
        """Solve by the quickest way that works: by the rows' structure, densely, or by cvxpy.

        A named solver of cvxpy's always does it, and so does a cone that ours does not take.
        """
        answer = None
        flops = 2 * program.h.size * len(program.q) ** 2
        foreign = any(part.cone in FOREIGN for part in program.more)
        ours = not (self.through_cvxpy or foreign)
        if ours and program.rows.structured:
            answer = interior_point(program, accuracy, self.remaining)
        if answer is None and ours and self.remaining > 0:
            answer = self.stoppable(flops, dense_interior_point, program, accuracy, self.remaining)
        if answer is None and (not ours or self.falls_back) and self.remaining > 0:
            answer = self._by_cvxpy(program, accuracy, flops)
        self._answered |= answer is not None
        return answer

    def _by_cvxpy(self, program: ConeProgram, accuracy: float, flops: float) -> Answer | None:
        if self.structured or any(part.cone is Cone.KYP for part in program.more):
            return None
        white = self.stoppable(flops, whitened, program)
        if white is None:
            return None
        conic = white.program.as_conic()
        P = white.program.P
        solution = self.solver.solve_conic(conic, accuracy, self.remaining, P)
        return white.restored(program.answer(solution))

    @property
    def through_cvxpy(self) -> bool:
        """Whether the user has asked for one of cvxpy's solvers."""
        return self.solver_named and not self.structured

    def answered_here(self) -> None:
        """Note that a method with no solver has given numbers."""
        self._answered = True

    def use_structure(self) -> None:
        """Choose the solver kyp, where the user has named none."""
        self._choice = KYP, None
        self._solver = None
        self.structured = True

    def refuse_structure(self, subject: str) -> None:
        """For an LMI in which two Lyapunov matrices are coupled."""
        if self.structured:
            raise InputError(
                f"solver='kyp' needs the structure of an FIR design, which the LMI of {subject} "
                "lacks; use solver='clarabel', or method='riccati', which needs no solver"
            )

    @property
    def answered(self) -> bool:
        """Whether any solver has given numbers."""
        return self._answered or bool(self._solver and self._solver.answered)

    @property
    def solver_used(self) -> str | None:
        """The name of cvxpy's solver, if one was named or needed."""
        return self.solver.name if self.solver_named or self._solver else None

    def linear_program(self, cost: Array, A: Array, b: Array) -> Answer | None:
        """Minimize costᵀ x subject to A x ≤ b; a small one by the simplex method."""
        if not self.through_cvxpy and len(cost) <= SIMPLEX_SIZE and (found := simplex(cost, A, b)):
            self._answered = True
            return Answer(found[0], found[1][:, None])
        return self.cone_program(ConeProgram(cost, DenseRows(-A[:, None]), b[:, None]), 1e-7)

    def attempt(self, method: str, action: Callable[[], Trial]) -> Trial:
        """Run one attempt and record it."""
        start = time.perf_counter()
        trial = action()
        gamma = float(trial.gamma * self.scale) if math.isfinite(trial.gamma) else None
        self.history.append(
            Step(gamma, trial.verdict, method, time.perf_counter() - start, trial.note)
        )
        self.advance(f"{method}: {trial.verdict}" + (f" at {gamma:.5g}" if gamma else ""))
        return trial

    def bisect(
        self,
        method: str,
        probe: Callable[[float], Trial],
        bracket: Bracket,
        width: float,
        first: Iterable[float] = (),
        most: float = math.inf,
    ) -> Bracket:
        """Narrow `bracket` to the relative `width`, trying the levels in `first` first.

        An end that is zero or infinite is sought in growing strides, up to `most`. A failed probe
        moves neither end: the next cut is made elsewhere.
        """
        hints = iter(first)
        failures = 0
        stride = FIRST_STRIDE
        latest = bracket.lower
        for _ in range(MAX_PROBES):
            lower = bracket.lower
            upper = min(bracket.upper, most)
            narrow = bracket.upper <= lower * (1 + width) * (1 + 1e-12) + bracket.resolution
            if narrow or self.remaining <= 0:
                break
            gamma = next((level for level in hints if lower < level < upper), None)
            cut = CUTS[min(failures, len(CUTS) - 1)]
            if gamma is None and lower and upper < math.inf:
                gamma = lower * (upper / lower) ** cut
            elif gamma is None:
                rising = math.isinf(upper)
                gamma = (
                    (max(lower, latest) or 1.0) * stride
                    if rising
                    else upper / stride ** (2 - 2 * cut)
                )
                stride = min(stride**2, LONGEST_STRIDE)
            trial = self.attempt(method, partial(probe, gamma))
            latest = gamma
            bracket.update(trial)
            failures = failures + 1 if trial.verdict is Verdict.FAILED else 0
            if failures >= len(CUTS) * (3 if math.isinf(upper) else 1) or gamma > HIGHEST_LEVEL:
                break
        return bracket

    def status(self, achieved: float, lower_bound: float, resolution: float) -> Status:
        """Judge a checked norm against a proven bound; a gap under `resolution` is none."""
        if meets(achieved, lower_bound, self.tol, resolution):
            return Status.OPTIMAL
        return Status.TIME_LIMIT if self.remaining <= 0 else Status.INACCURATE

    def out_of_time(self) -> SolverError:
        """The error for a search that has nothing checked to show."""
        return SolverError("time ran out before any result was found and checked; raise time_limit")

    def breakdown(self, cure: str) -> SolverError:
        """The error for a search in which the solver gave nothing."""
        name = self.solver_used or "the interior-point method"
        notes = [step.note for step in self.history if step.verdict is Verdict.FAILED]
        return SolverError(
            f"{name} broke down and gave no usable solution "
            f"({notes[-1] if notes else 'its answers failed the check'}). "
            f"This does not mean that the problem is infeasible: {cure}"
        )


DRIVER_KEYWORDS = tuple(inspect.signature(Driver).parameters)
