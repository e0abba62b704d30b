"""The P and Q of a KYP inequality, after a solve that did without them.

Finding them is a solve of its own, so that waits until a value is asked for.
"""

import contextlib
import math
import warnings
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np

from lmidisc.backends.from_cvxpy import Compiled
from lmidisc.backends.options import translated
from lmidisc.backends.sizes import MAX_SIDE
from lmidisc.base.arguments import Array
from lmidisc.conic.kyp.inequality import Inequality
from lmidisc.conic.solve import solve_conic


def _recover(inequality: Inequality, M: Array) -> None:
    """Those that leave the least t in M + t I + Eᵀ P E − Fᵀ P F ⪰ 0."""
    size = abs(M).max() or 1.0
    t = cp.Variable()
    shifted = replace(
        inequality, supply=M / size + t * np.eye(len(M)), congruences=None, statement=None
    )
    problem = cp.Problem(cp.Minimize(t), shifted.constraints)
    with warnings.catch_warnings(), contextlib.suppress(cp.SolverError, np.linalg.LinAlgError):
        warnings.filterwarnings("ignore", module="lmidisc|cvxpy")
        if inequality.is_sparse and inequality.cosine is not None:  # ours has other coordinates
            solver = "CLARABEL" if len(M) <= MAX_SIDE // 2 else "SCS"
            problem.solve(solver=solver, **translated(solver, 1e-6, math.inf))
        else:
            compiled = Compiled(problem.objective, problem.constraints)
            compiled.unpack(solve_conic(compiled.conic), "Solved")
    for variable, found in zip(inequality.variables, shifted.variables):
        variable.save_value(None if found.value is None else size * found.value)


def defer_storage(inequality: Inequality) -> None:
    """For the present values of the user's variables."""
    M = cp.Expression.cast_to_const(inequality.M).value
    M = M.toarray() if hasattr(M, "toarray") else np.array(M)
    for variable in inequality.variables:
        variable.save_value(None)
        variable.pending = partial(_recover, inequality, M)
