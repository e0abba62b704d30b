"""Where a search sends its programs: to our own methods, or to a solver of cvxpy's."""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from lmidisc.backends.sizes import KYP, has_room_for
from lmidisc.base.arguments import Array
from lmidisc.base.blas_threads import in_one_pool
from lmidisc.base.child_process import Worker
from lmidisc.base.clock import FINAL_GRACE, FLOPS, Clock, spend
from lmidisc.base.errors import InputError
from lmidisc.conic.presolve import Orthogonalization
from lmidisc.conic.problem import Cone, Conic, Ending, Part, Solution
from lmidisc.conic.simplex import simplex
from lmidisc.conic.solve import solve_conic, solve_scaled
from lmidisc.search.settings import Settings

if TYPE_CHECKING:
    from lmidisc.backends.solver import Solver

T = TypeVar("T")
AT_BEST = 5  # times FLOPS: a step that even so would end too late is not started in a child
SIMPLEX_SIZE = 300  # unknowns
LINEAR_ACCURACY = 1e-7
FOREIGN_ACCURACY = 1e-9


def _if_solved(solution: Solution | None) -> Solution | None:
    return solution if solution and solution.ending is Ending.SOLVED else None


class Backend:
    """Close it, so that any child process ends.

    If it `falls_back`, cvxpy is tried where our own methods break down.
    """

    def __init__(self, settings: Settings, clock: Clock, falls_back: bool = True) -> None:
        self._settings = settings
        self._clock = clock
        self._falls_back = falls_back
        self._worker = Worker()
        self._solver: Solver | None = None
        self._answered = False
        self.structured = settings.names_kyp  # whether an LMI goes to the solver kyp

    def close(self) -> None:
        """End the child processes."""
        self._worker.close()
        if self._solver is not None:
            self._solver.close()

    @property
    def solver(self) -> "Solver":
        """The SDP solver. cvxpy is imported on first use, and a missing solver is refused."""
        if self._solver is None:
            with self._clock.stopped():
                from lmidisc.backends.solver import Solver

                name = KYP if self.structured else self._settings.solver
                self._solver = Solver(name, self._settings.solver_options, self._clock)
        return self._solver

    def prefer_kyp(self) -> None:
        """Choose the solver kyp for LMIs, unless the user has named another."""
        if not self._settings.solver_named:
            self.structured = True

    @property
    def solver_used(self) -> str | None:
        """The name of the SDP solver, if it was called."""
        return self._solver.name if self._solver and self._solver.was_called else None

    @property
    def answered(self) -> bool:
        """Whether any solver has given numbers."""
        return self._answered or bool(self._solver and self._solver.answered)

    @property
    def note(self) -> str:
        """Why the latest program gave nothing."""
        if self._clock.remaining <= 0:
            return "time limit"
        return (self._solver and self._solver.note) or "the cone program was not solved"

    def stoppable(self, flops: float, function: Callable[..., T], *arguments: Any) -> T | None:
        """Call a function of dense LAPACK steps; in a child process, if Ctrl-C would have to wait.

        Returns None if time runs out.
        """
        if flops < FLOPS:  # one LAPACK call of under a second
            spend(flops)
            return function(*arguments)
        if self._clock.remaining <= 0:
            return None
        spend(flops / AT_BEST)
        try:
            self._worker.start((), self._clock.remaining)
            seconds = max(self._clock.remaining, 1e-3)
            result: T = self._worker.call(in_one_pool, (function, *arguments), seconds)
        except TimeoutError:
            return None
        return result

    def cone_program(self, conic: Conic, accuracy: float) -> Solution | None:
        """Solve by the quickest way that works. The first part is ours, and is scaled.

        A named solver of cvxpy's always does it, and so does a cone that ours does not take.
        """
        ours = not (self._settings.through_cvxpy or conic.foreign_cones)
        fits = has_room_for(conic)
        if not (ours or fits):
            raise InputError(
                "this frame's matrix bounds are too large for a general solver; leave solver out, "
                "and use no exponential or power cones in your terms"
            )
        solution = self._by_own_method(conic, accuracy) if ours else None
        tries_cvxpy = fits and (self._falls_back or not ours)
        if solution is None and tries_cvxpy and self._clock.remaining > 0:
            solution = self._by_cvxpy(conic, accuracy)
        self._answered |= solution is not None
        return solution

    def _by_own_method(self, conic: Conic, accuracy: float) -> Solution | None:
        """By the rows' structure if they have one, and else densely."""
        clock = self._clock
        if not conic.parts[0].is_dense and conic.parts[0].G.structured:
            solution = _if_solved(solve_scaled(conic, clock.remaining, accuracy, dense=False))
            if solution:
                return solution
        if clock.remaining <= 0 or not has_room_for(conic):
            return None
        flops = conic.qr_flops
        if len(conic.parts) == 1:
            found = self.stoppable(flops, solve_scaled, conic, clock.remaining, accuracy, True)
        else:  # a user's cones may be badly scaled, or have no interior
            found = self.stoppable(flops, solve_conic, conic, clock.remaining)
        return _if_solved(found)

    def _by_cvxpy(self, conic: Conic, accuracy: float) -> Solution | None:
        if self.structured:
            return None
        reduction = self.stoppable(conic.qr_flops, Orthogonalization, conic.dense())
        if reduction is None:
            return None
        solution = _if_solved(self.solver.solve_conic(reduction.conic, accuracy))
        return solution and reduction.invert(solution)

    def solved_apart(self, conic: Conic) -> Solution:
        """Apart from any solver that the user has named: by our own method, or else by Clarabel."""
        seconds = self._clock.left_with(FINAL_GRACE)
        if seconds <= 0:
            return Solution.without_values(Ending.TIME_LIMIT, conic)
        if conic.foreign_cones:
            from lmidisc.backends.solver import Solver  # imports cvxpy

            with contextlib.closing(Solver(clock=Clock(seconds))) as solver:
                return solver.solve_conic(conic, FOREIGN_ACCURACY)
        solution = self.stoppable(conic.qr_flops, solve_conic, conic, seconds)
        return solution or Solution.without_values(Ending.TIME_LIMIT, conic)

    def linear_program(self, cost: Array, A: Array, b: Array) -> tuple[Array, Array] | None:
        """The x of least costᵀ x with A x ≤ b, and the multipliers; by simplex if it is small."""
        small = len(cost) <= SIMPLEX_SIZE and not self._settings.through_cvxpy
        if small and (found := simplex(cost, A, b)):
            self._answered = True
            return found
        conic = Conic.of(cost, Part(Cone.SECOND_ORDER, np.negative(A), b, 1))
        solution = self.cone_program(conic, LINEAR_ACCURACY)
        return solution and (solution.z, solution.us[0])
