"""A plain function ``(c, F) -> (x, Z)`` as a solver: of a program, and for cvxpy."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from scipy import sparse

from lmidisc.backends.from_cvxpy import clarabel_result
from lmidisc.backends.programs import from_clarabel
from lmidisc.base.arguments import Array
from lmidisc.base.errors import SolverError
from lmidisc.conic.interior.semidefinite import symmetric
from lmidisc.conic.sparse.program import Group, Kind, Program, joined
from lmidisc.conic.sparse.proofs import ray_error
from lmidisc.conic.sparse.sdpa_form import sdpa_form

MEANT_AS_RAY = 1e-6  # the error of a proof, up to which an x with no Z claims to be a ray


class Answer(NamedTuple):
    """In the terms of the program. With no multipliers, x may be meant as a `ray`."""

    x: Array | None
    multipliers: list[Array] | None
    ray: Array | None
    seconds: float


def sdpa_matrices(program: Program) -> list[list[Any]]:
    """F[i][k], block k of Fᵢ. The blocks that are zero share one matrix for each k."""
    zeros = [sparse.csr_array((group.shape[0],) * 2) for group in program.groups]
    F = [zeros.copy() for _ in range(len(program.c) + 1)]
    matrix, block, row, column, value = program.entries()
    changes = np.flatnonzero(np.diff(matrix) | np.diff(block)) + 1
    for run in np.split(np.arange(len(value)), changes) if len(value) else ():
        i = matrix[run[0]]
        k = block[run[0]]
        F[i][k] = sparse.csr_array((value[run], (row[run], column[run])), shape=zeros[k].shape)
    return F


def _numbers(value: Any, name: str) -> Array:
    try:
        array = np.asarray(value.toarray() if sparse.issparse(value) else value)
        return array.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise SolverError(f"{name} must hold real numbers, but it is {value!r:.60}") from None


def _point(x: Any, count: int) -> Array:
    point = _numbers(x, "x")
    if point.size != count or max(point.shape, default=1) < count:
        raise SolverError(f"x must have the shape ({count},), as c has, not {point.shape}")
    return point.ravel()


def _block(Z: Any, k: int, group: Group) -> Array:
    """A diagonal block may be given as its diagonal."""
    side = group.shape[0]
    is_diagonal = group.kind is Kind.LINEAR
    if is_diagonal and sparse.issparse(Z) and Z.shape == (side, side):
        Z = Z.diagonal()
    block = _numbers(Z, f"Z[{k}]")
    if block.shape == (side, side):
        return np.diag(block) if is_diagonal else symmetric(block)
    if block.size == side == max(block.shape, default=1) and (is_diagonal or side == 1):
        return block.reshape(group.shape)
    raise SolverError(f"Z[{k}] must have the shape {(side, side)}, not {block.shape}")


def _blocks(Z: Any, groups: tuple[Group, ...]) -> list[Array]:
    is_stack = isinstance(Z, np.ndarray) and Z.ndim == 3
    if not (isinstance(Z, list | tuple) or is_stack) or len(Z) != len(groups):
        raise SolverError(
            f"Z must be a list with a matrix for each block, of which F has {len(groups)}"
        )
    return [_block(block, k, group) for k, (block, group) in enumerate(zip(Z, groups))]


class Call:
    """One call of a function, with its arguments ready. They are its own, to change at will."""

    def __init__(self, function: Callable[..., Any], program: Program) -> None:
        self._function = function
        self._form = sdpa_form(program)
        self._arguments = self._form.program.c.copy(), sdpa_matrices(self._form.program)

    def answer(self) -> Answer:
        """It raises `SolverError` if the function gives up, or returns something else."""
        start = time.perf_counter()
        returned = self._function(*self._arguments)
        seconds = time.perf_counter() - start
        if not (isinstance(returned, list | tuple) and len(returned) == 2):
            raise SolverError(f"the function must return (x, Z), but it gave {returned!r:.60}")
        x, Z = returned
        if x is None and Z is None:
            raise SolverError("the function gave up")
        form = self._form
        point = ray = multipliers = None
        with np.errstate(all="ignore"):
            if x is not None:
                xi = _point(x, len(form.program.c))
                point = form.point(xi)
                ray = form.point(xi, is_ray=True) if Z is None else None
            if Z is not None:
                multipliers = form.multipliers(_blocks(Z, form.program.groups), x is None)
        return Answer(point, multipliers, ray, seconds)


class FunctionSolver(CLARABEL):
    """For a problem that only cvxpy can write out. It takes Clarabel's data, and answers as it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__()
        self.function = function

    def name(self) -> str:
        """cvxpy wants one that is not Clarabel's."""
        return "FUNCTION"

    def supports_quad_obj(self) -> bool:
        """An SDP's objective is linear."""
        return False

    def solve_via_data(self, data: Any, *rest: Any, **keywords: Any) -> Any:
        """Only the function's own time counts as the solver's."""
        c, A, b, dims = (data[key] for key in (cp.settings.C, "A", "b", "dims"))
        program, spread = from_clarabel(c, A, b, dims, np.arange(dims.zero))
        x, multipliers, ray, seconds = Call(self.function, program).answer()
        z = None if multipliers is None else spread.T @ joined(multipliers)
        if x is None:
            return clarabel_result("PrimalInfeasible", x, z, np.inf, seconds)
        if ray is not None and ray_error(program, ray) <= MEANT_AS_RAY:
            return clarabel_result("DualInfeasible", ray, z, -np.inf, seconds)
        return clarabel_result("Solved", x, z, c @ x, seconds)
