"""Matrices that are numbers, or affine in cvxpy variables."""

from typing import Any

import cvxpy as cp
import numpy as np

from lmidisc.backends.from_cvxpy import Compiled
from lmidisc.base.arguments import Array, finite_array
from lmidisc.base.errors import InputError


def is_expression(value: Any) -> bool:
    """Whether cvxpy made it."""
    return isinstance(value, cp.Expression)


def affine_matrix(value: Any, name: str) -> Any:
    """Numbers as an array, or else a real affine expression; a nested list may hold both."""
    if isinstance(value, list | tuple):
        rows = [row if isinstance(row, list | tuple) else [row] for row in value]
        if any(is_expression(entry) for row in rows for entry in row):
            nested = any(isinstance(row, list | tuple) for row in value)
            value = cp.vstack([cp.hstack(row) for row in rows]) if nested else cp.hstack(value)
    if not is_expression(value):
        return finite_array(value, name)
    if not value.is_affine() or value.is_complex():
        raise InputError(
            f"{name} must be real and affine in the variables, or the inequality is no LMI; "
            "give what is not affine a variable of its own"
        )
    return value


def fixed_matrices(A: Any, B: Any) -> tuple[Array, Array]:
    """Validate the A and B of a system."""
    if is_expression(A) or is_expression(B):
        raise InputError("A and B must be numbers: with variables in them the inequality is no LMI")
    A = finite_array(A, "A")
    B = finite_array(B, "B")
    A = np.atleast_2d(A) if A.size else np.zeros((0, 0))
    B = B.reshape(-1, 1) if B.ndim < 2 and B.size in (len(A), 0) else np.atleast_2d(B)
    if A.shape != (len(A),) * 2 or B.ndim != 2 or len(B) != len(A):
        raise InputError(f"A must be square, and B as high, but A is {A.shape} and B is {B.shape}")
    return A, B


def shaped(M: Any, rows: int, columns: int, name: str) -> Any:
    if not is_expression(M) and M.size == 1 and not M.any():
        return np.zeros((rows, columns))
    if M.size != rows * columns or (M.ndim == 2 and M.size and M.shape != (rows, columns)):
        raise InputError(f"{name} must have the shape {(rows, columns)}, not {M.shape}")
    return (
        cp.reshape(M, (rows, columns), order="C") if is_expression(M) else M.reshape(rows, columns)
    )


def side_by_side(*parts: Any) -> Any:
    parts = tuple(part for part in parts if part.size) or parts
    return cp.hstack(parts) if any(map(is_expression, parts)) else np.hstack(parts)


def one_above_another(parts: list[Any]) -> Any:
    """The rows of all."""
    return cp.vstack(parts) if any(map(is_expression, parts)) else np.vstack(parts)


def nonzero_entries(M: Any) -> Array:
    """Which entries are anything but zero, for some value of the variables."""
    if not is_expression(M):
        return np.asarray(M != 0)
    if M.parameters() and any(parameter.value is None for parameter in M.parameters()):
        return np.ones(M.shape, bool)
    offset, slopes = Compiled(cp.Minimize(0), [], [M]).watched[0]
    return np.asarray((offset != 0) | (abs(slopes).sum(1) != 0)).reshape(M.shape, order="F")
