"""The six DIMACS errors of a solved SDP, recomputed from its values.

For min cᵀ y with S = C + 𝒜(y) ⪰ 0, and the multiplier X:

    1. ‖c − 𝒜*(X)‖ / (1 + ‖c‖∞)            2. max(0, −λ_min(X)) / (1 + ‖c‖∞)
    3. ‖S − S₊‖ / (1 + ‖C‖∞)               4. max(0, −λ_min(S)) / (1 + ‖C‖∞)
    5. (cᵀ y + ⟨C, X⟩) / size              6. ⟨S, X⟩ / size,   size = 1 + |cᵀ y| + |⟨C, X⟩|.

cvxpy does not pass on a solver's own slack, so the third takes the nearest semidefinite one, S₊.
Other cones have eigenvalues too: see `Kind`. Every constraint must be affine.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from lmidisc.backends.from_cvxpy import SparseData
from lmidisc.backends.options import LEAN_BACKEND
from lmidisc.base.arguments import Array
from lmidisc.conic.interior.semidefinite import symmetric
from lmidisc.conic.sparse.program import Kind, joined

KINDS = {cp.PSD: Kind.SEMIDEFINITE, cp.SOC: Kind.SECOND_ORDER, cp.Zero: Kind.ZERO}


def _kind(constraint: Any) -> Kind:
    return KINDS.get(type(constraint), Kind.LINEAR)


def _slack(constraint: Any) -> Any:
    """The expression that must lie in the cone."""
    if isinstance(constraint, cp.SOC):
        heads, tails = constraint.args
        return cp.hstack([cp.reshape(heads, (heads.size, 1), order="F"), tails])
    is_upper_bound = isinstance(constraint, cp.constraints.Inequality)
    return -constraint.expr if is_upper_bound else constraint.expr


def _entries(constraint: Any, value: Any) -> Array:
    entries = np.array(value, float)
    return symmetric(np.atleast_2d(entries)) if isinstance(constraint, cp.PSD) else entries


def multipliers_of(problem: cp.Problem, duals: list[Any] | None) -> list[Array] | None:
    """X, from cvxpy's dual values; None unless the solver gave them all."""
    multipliers = []
    for constraint, dual in zip(problem.constraints, duals or [None] * len(problem.constraints)):
        if dual is None or (isinstance(dual, list) and any(each is None for each in dual)):
            return None
        X = _entries(constraint, np.c_[*dual] if isinstance(constraint, cp.SOC) else dual)
        multipliers.append(-X if isinstance(constraint, cp.Zero) else X)
    return multipliers if np.isfinite(joined(multipliers)).all() else None


def _slacks(problem: cp.Problem) -> list[Array]:
    return [_entries(each, _slack(each).value) for each in problem.constraints]


def _constants(problem: cp.Problem) -> list[Array]:
    """C, block by block."""
    values = [variable.value for variable in problem.variables()]
    for variable in problem.variables():
        variable.save_value(np.zeros(variable.shape))
    constants = _slacks(problem)
    for variable, value in zip(problem.variables(), values):
        variable.save_value(value)
    return constants


def _slopes(expression: Any) -> Array:
    """Those of an affine number that are not zero."""
    data = SparseData(cp.Minimize(0), [], [expression], LEAN_BACKEND)
    return np.asarray(data.maps(data.A, data.b)[0].matrix.data)


def _dual_residual(problem: cp.Problem, cost: Any, multipliers: list[Array]) -> float:
    """‖c − 𝒜*(X)‖. A KYP inequality's P and Q are done by hand: cvxpy would need n⁴ numbers."""
    products = []
    structured: dict[Any, list[Array]] = {}
    for constraint, X in zip(problem.constraints, multipliers):
        if hasattr(constraint, "kyp"):
            structured.setdefault(constraint.kyp, []).append(X)
        else:
            products.append(cp.sum(cp.multiply(X, _slack(constraint))))
    squares = 0.0
    for inequality, (X, *of_band) in structured.items():
        products.append(cp.sum(cp.multiply(X, inequality.M)))
        F = inequality.following
        E = np.eye(*F.shape)
        gradients = [E @ X @ E.T - F @ X @ F.T]
        if of_band:
            cross = E @ X @ (F - inequality.cosine * E).T
            gradients.append(of_band[0] - cross - cross.T)
        # An entry off the diagonal is one unknown that stands in two places.
        squares += sum(2 * np.sum(G**2) - np.sum(np.diag(G) ** 2) for G in gradients)
    lagrangian = cp.sum(cp.hstack([cost, *(-product for product in products)]))
    return float(np.sqrt(squares + np.sum(_slopes(lagrangian) ** 2)))


def _primal_errors(
    problem: cp.Problem, slacks: list[Array], constants: list[Array], with_kyp: bool
) -> tuple[float, float]:
    eigenvalues = [
        _kind(constraint).eigenvalues(S)
        for constraint, S in zip(problem.constraints, slacks)
        if with_kyp or not hasattr(constraint, "kyp")
    ]
    outside = np.maximum(-joined(eigenvalues), 0)
    data = 1 + abs(joined(constants)).max(initial=0.0)
    return float(np.linalg.norm(outside) / data), float(outside.max(initial=0.0) / data)


def primal_errors(problem: cp.Problem, with_kyp: bool = True) -> tuple[float, float]:
    """The third and the fourth, which need no multipliers; perhaps without KYP inequalities."""
    return _primal_errors(problem, _slacks(problem), _constants(problem), with_kyp)


def dimacs_errors(
    problem: cp.Problem, multipliers: list[Array], with_kyp: bool = True
) -> list[float]:
    """At the variables' values. The objective must have no constant term."""
    multipliers = [_entries(*pair) for pair in zip(problem.constraints, multipliers)]
    cost = problem.objective.expr * (1 if isinstance(problem.objective, cp.Minimize) else -1)
    pairs = zip(problem.constraints, multipliers)
    of_multipliers = joined([_kind(each).dual_eigenvalues(X) for each, X in pairs])
    X = joined(multipliers)
    slacks = _slacks(problem)
    constants = _constants(problem)
    primal = float(cost.value)
    dual = -float(joined(constants) @ X)
    cost_size = 1 + abs(_slopes(cost)).max(initial=0.0)
    size = 1 + abs(primal) + abs(dual)
    errors = [
        _dual_residual(problem, cost, multipliers) / cost_size,
        np.maximum(-of_multipliers, 0).max(initial=0.0) / cost_size,
        *_primal_errors(problem, slacks, constants, with_kyp),
        (primal - dual) / size,
        joined(slacks) @ X / size,
    ]
    return [float(error) for error in errors]
