"""By how much the variables' values miss ordinary cvxpy constraints, each on its own scale."""

from typing import Any

import numpy as np

from lmidisc.base.arguments import Array


def unrelated(values: Array) -> Array:
    """As large as these, and with no pattern that an expression could cancel."""
    angles = np.arange(np.size(values)).reshape(np.shape(values)) ** 2
    return np.asarray(np.max(abs(values)) * (np.cos(angles) + np.sign(np.cos(angles))) / 2)


def _misses(constraint: Any) -> Array:
    """One for each entry if it compares them one by one, and else for each cone."""
    distance = np.abs(constraint.residual)  # from cvxpy 1.10 on, it has a sign
    return np.asarray(np.nan_to_num(distance, nan=np.inf, posinf=np.inf))


def _sizes(constraint: Any, shape: tuple[int, ...]) -> Array:
    """Of the two sides."""
    sizes = np.zeros(shape)
    for side in constraint.args:
        values = np.nan_to_num(abs(np.asarray(side.value)), posinf=0.0)
        sizes = np.maximum(sizes, values if values.shape == shape else values.max())
    return sizes


def worst_miss(constraints: list[Any]) -> float:
    """The largest miss, over the size of its sides: at these values, or at others as large."""
    variables = list({v.id: v for each in constraints for v in each.variables()}.values())
    values = [variable.value for variable in variables]
    if any(value is None for value in values):
        return np.inf
    with np.errstate(all="ignore"):
        missed = [(each, miss) for each in constraints if (miss := _misses(each)).any()]
        sizes = [_sizes(each, miss.shape) for each, miss in missed]
        try:
            for variable, value in zip(variables, values) if missed else ():
                variable.save_value(unrelated(value))
            others = [_sizes(each, miss.shape) for each, miss in missed]
        finally:
            for variable, value in zip(variables, values) if missed else ():
                variable.save_value(value)
        ratios = [
            np.max(miss / np.maximum(np.maximum(size, other), 1e-300))
            for (_, miss), size, other in zip(missed, sizes, others)
        ]
    return float(max(ratios, default=0.0))
