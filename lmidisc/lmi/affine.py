"""Matrices that are numbers, or affine in cvxpy variables."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from lmidisc.backends.from_cvxpy import Compiled
from lmidisc.base.arguments import Array, finite_array
from lmidisc.base.errors import InputError
from lmidisc.systems.statespace import real_matrix

REAL = 1e-12  # of an entry: an imaginary part that is rounding
HERMITIAN = 1e-9  # and a difference between M and its conjugate transpose that is


def is_expression(value: Any) -> bool:
    """Whether cvxpy made it."""
    return isinstance(value, cp.Expression)


def is_complex(value: Any) -> bool:
    """For an array or an expression."""
    return bool(value.is_complex() if is_expression(value) else np.iscomplexobj(value))


def numbers(value: Any, name: str) -> Array:
    """A finite array, which is complex only if some entry is."""
    array = finite_array(value, name, allow_complex=True)
    return array if np.any(abs(array.imag) > REAL * abs(array)) else array.real.copy()


def with_whole_constants(expression: Any) -> Any:
    """cvxpy drops a complex constant's real part if that is under 1e-5. Here it stands apart."""
    if not (is_expression(expression) and expression.is_complex()):
        return expression
    at_risk = [each for each in expression.constants() if each.is_imag()]
    apart = {
        id(each): cp.Constant(each.value.real) + 1j * cp.Constant(each.value.imag)
        for each in at_risk
        if abs(each.value.real).max()
    }
    return expression.tree_copy(apart) if apart else expression


def affine_matrix(value: Any, name: str) -> Any:
    """Numbers as an array, or else an affine expression; a nested list may hold both."""
    if isinstance(value, list | tuple):
        rows = [row if isinstance(row, list | tuple) else [row] for row in value]
        if any(is_expression(entry) for row in rows for entry in row):
            nested = any(isinstance(row, list | tuple) for row in value)
            value = cp.vstack([cp.hstack(row) for row in rows]) if nested else cp.hstack(value)
    if not is_expression(value):
        return numbers(value, name)
    if not value.is_affine():
        raise InputError(
            f"{name} must be affine in the variables, or the inequality is no LMI; give what is "
            "not affine a variable of its own"
        )
    return value


def fixed_matrices(A: Any, B: Any) -> tuple[Array, Array]:
    """Validate the A and B of a system."""
    if is_expression(A) or is_expression(B):
        raise InputError("A and B must be numbers: with variables in them the inequality is no LMI")
    A = numbers(A, "A")
    B = numbers(B, "B")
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


def as_real(M: Any) -> Any:
    """[[Re M, −Im M], [Im M, Re M]], for an array or an expression."""
    if not is_expression(M):
        return real_matrix(M)
    if not M.is_complex():
        return cp.bmat([[M, np.zeros(M.shape)], [np.zeros(M.shape), M]])
    M = with_whole_constants(M)
    return cp.bmat([[cp.real(M), -cp.imag(M)], [cp.imag(M), cp.real(M)]])


def _coefficients(M: Any) -> Any:
    """A sparse row for each entry, by columns: its slope in each unknown, and its constant part.

    They are None while a parameter has no value.
    """
    if not is_expression(M):
        return sparse.csr_array(M.reshape(-1, 1, order="F"))
    if any(parameter.value is None for parameter in M.parameters()):
        return None
    return Compiled(cp.Minimize(0), [], [with_whole_constants(M)]).watched[0].table


def nonzero_entries(M: Any) -> Array:
    """Which entries are anything but zero, for some value of the variables."""
    if (table := _coefficients(M)) is None:
        return np.ones(M.shape, bool)
    return np.asarray(abs(table).sum(1) != 0).reshape(M.shape, order="F")


def require_hermitian(M: Any) -> None:
    """For every value of the variables. Each entry is judged beside its row and its column."""
    if (table := _coefficients(M)) is None:
        return
    transposed = np.arange(M.size).reshape(M.shape).T.ravel()
    units = np.maximum(abs(table).max(0).toarray().ravel(), 1e-300)
    table = sparse.csr_array(table @ sparse.diags_array(1 / units))
    misses = abs(table - table[transposed].conj()).sum(1).reshape(M.shape)
    sizes = abs(table).sum(1).reshape(M.shape)
    rows = np.sqrt(np.maximum(sizes.max(0), sizes.max(1)))
    for i, j in np.argwhere(misses > HERMITIAN * np.outer(rows, rows))[:1]:
        wanted = "real" if i == j else f"the conjugate of M[{j}, {i}]"
        raise InputError(
            f"M is not Hermitian: M[{i}, {j}] is not {wanted}. With complex data, use .conj().T or "
            ".H where real data have .T, and cp.Variable(hermitian=True)"
        )
