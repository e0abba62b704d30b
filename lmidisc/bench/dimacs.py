"""The six DIMACS errors of a solved SDP, recomputed from its values.

For min cᵀ y with S = C + 𝒜(y) ⪰ 0, and the multiplier X:

    1. ‖c − 𝒜*(X)‖ / (1 + ‖c‖∞)            2. max(0, −λ_min(X)) / (1 + ‖c‖∞)
    3. ‖S − S₊‖ / (1 + ‖C‖∞)               4. max(0, −λ_min(S)) / (1 + ‖C‖∞)
    5. (cᵀ y + ⟨C, X⟩) / size              6. ⟨S, X⟩ / size,   size = 1 + |cᵀ y| + |⟨C, X⟩|.

cvxpy does not pass on a solver's own slack, so the third takes the nearest semidefinite one, S₊.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from lmidisc.backends.from_cvxpy import Compiled
from lmidisc.base.arguments import Array
from lmidisc.conic.interior.semidefinite import symmetric


def _slack(constraint: Any) -> Any:
    """The expression that must be semidefinite, or not negative."""
    return constraint.expr if isinstance(constraint, cp.PSD) else -constraint.expr


def _matrix(value: Any) -> Array:
    return symmetric(np.atleast_2d(np.array(value, float)))


def _constants(problem: cp.Problem) -> list[Array]:
    """C, block by block."""
    values = [variable.value for variable in problem.variables()]
    for variable in problem.variables():
        variable.save_value(np.zeros(variable.shape))
    constants = [_matrix(_slack(constraint).value) for constraint in problem.constraints]
    for variable, value in zip(problem.variables(), values):
        variable.save_value(value)
    return constants


def _dual_residual(problem: cp.Problem, multipliers: list[Array]) -> float:
    """‖c − 𝒜*(X)‖. A KYP inequality's P and Q are done by hand: cvxpy would need n⁴ numbers."""
    lagrangian = problem.objective.expr * (1 if isinstance(problem.objective, cp.Minimize) else -1)
    structured: dict[Any, list[Array]] = {}
    for constraint, X in zip(problem.constraints, multipliers):
        if hasattr(constraint, "kyp"):
            structured.setdefault(constraint.kyp, []).append(X)
        else:
            lagrangian = lagrangian - cp.sum(cp.multiply(X, _slack(constraint)))
    squares = 0.0
    for inequality, (X, *of_band) in structured.items():
        lagrangian = lagrangian - cp.sum(cp.multiply(X, inequality.M))
        F = inequality.following
        E = np.eye(*F.shape)
        gradients = [E @ X @ E.T - F @ X @ F.T]
        if of_band:
            cross = E @ X @ (F - inequality.cosine * E).T
            gradients.append(of_band[0] - cross - cross.T)
        # An entry off the diagonal is one unknown that stands in two places.
        squares += sum(2 * np.sum(G**2) - np.sum(np.diag(G) ** 2) for G in gradients)
    gradient = Compiled(cp.Minimize(0), [], [lagrangian]).watched[0][1]
    return float(np.sqrt(squares + np.sum(gradient.data**2)))


def dimacs_errors(problem: cp.Problem, duals: list[Any]) -> list[float]:
    """For a problem whose objective is one scalar variable, so that ‖c‖∞ = 1."""
    multipliers = [_matrix(dual) for dual in duals]
    slacks = [_matrix(_slack(constraint).value) for constraint in problem.constraints]
    constants = _constants(problem)
    of_slacks = np.concatenate([np.linalg.eigvalsh(S) for S in slacks])
    of_multipliers = np.concatenate([np.linalg.eigvalsh(X) for X in multipliers])
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    primal = sign * problem.objective.value
    dual = -sum(float(np.vdot(C, X)) for C, X in zip(constants, multipliers))
    data = 1 + max(abs(C).max() for C in constants)
    size = 1 + abs(primal) + abs(dual)
    errors = [
        _dual_residual(problem, multipliers) / 2,
        max(0.0, -of_multipliers.min()) / 2,
        np.linalg.norm(np.minimum(of_slacks, 0)) / data,
        max(0.0, -of_slacks.min()) / data,
        (primal - dual) / size,
        sum(np.vdot(S, X) for S, X in zip(slacks, multipliers)) / size,
    ]
    return [float(error) for error in errors]
