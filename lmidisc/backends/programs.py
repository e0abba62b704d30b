"""From any cvxpy problem to numbers, and from those to a cvxpy problem in one vector of unknowns.

Every constraint of the new problem is affine, so an answer to it can be checked against its data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from lmidisc.backends.from_cvxpy import (
    Affine,
    SparseData,
    complex_map,
    real_entries,
    structured_inequalities,
)
from lmidisc.backends.options import LEAN_BACKEND
from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.conic.kyp.inequality import Inequality
from lmidisc.conic.sparse.program import Group, Kind, Program


def _from_triangle(side: int) -> Any:
    """From Clarabel's triangle, whose entries off the diagonal are times √2, to all entries."""
    rows, columns = np.indices((side, side)).reshape(2, -1)
    low = np.minimum(rows, columns)
    high = np.maximum(rows, columns)
    weights = np.where(rows == columns, 1, np.sqrt(0.5))
    return sparse.coo_array((weights, (np.arange(side**2), high * (high + 1) // 2 + low)))


def from_clarabel(cost: Array, A: Any, b: Array, dims: Any, kept: Array) -> tuple[Program, Any]:
    """The program, and the matrix from Clarabel's rows to its own.

    Of the equalities it has those that are `kept`, and of the inequalities all that are finite.
    """
    if dims.exp or dims.p3d or getattr(dims, "pnd", None):
        raise InputError(
            "this problem needs an exponential or a power cone, as log, exp and entropy do. An SDP "
            "has only linear, second-order and semidefinite ones; restate it with those"
        )
    scalars = dims.zero + dims.nonneg
    bounds = dims.zero + np.flatnonzero(b[dims.zero : scalars] != np.inf)
    groups = [Group(Kind.ZERO, kept.shape), Group(Kind.LINEAR, bounds.shape)]
    groups += [Group(Kind.SECOND_ORDER, (len(list(run)), w)) for w, run in groupby(dims.soc)]
    groups += [Group(Kind.SEMIDEFINITE, (side, side)) for side in dims.psd]
    plain = np.r_[kept, bounds, scalars + np.arange(sum(dims.soc))]
    chosen = sparse.eye_array(scalars + sum(dims.soc), format="csr")[plain]
    spread = sparse.block_diag([chosen, *map(_from_triangle, dims.psd)], format="csr")
    table = sparse.coo_array(spread @ sparse.hstack([sparse.csr_array(b[:, None]), -A]))
    if not np.isfinite(table.data).all():
        raise InputError("the problem's data contain infinity; every entry must be finite")
    table.eliminate_zeros()
    return Program(cost, tuple(group for group in groups if group.size), table), spread


class Watched(NamedTuple):
    """An affine expression of the unknowns."""

    affine: Affine
    shape: tuple[int, ...]

    def of(self, x: Any) -> Any:
        """As cvxpy's. It would drop the real part of a complex constant, if that is small."""
        offset, matrix = self.affine
        entries = matrix.real @ x + offset.real
        if np.iscomplexobj(offset):
            entries = entries + 1j * (matrix.imag @ x + offset.imag)
        return cp.reshape(entries, self.shape, order="F")


class Block(NamedTuple):
    """A KYP inequality as numbers, which can be posed again in any unknowns x.

    `inequality` has lost its cvxpy expressions. `expressions` stand for them: first its supply,
    and then those of its statement.
    """

    inequality: Inequality
    expressions: list[Watched]

    def of(self, x: Any) -> Inequality:
        """With new P and Q."""
        supply, *stated = (each.of(x) for each in self.expressions)
        statement = self.inequality.statement
        return replace(
            self.inequality, supply=supply, statement=statement and statement.about(stated)
        )

    def facts(self) -> Any:
        """Everything that defines it."""
        given = self.inequality
        signals = getattr(given.statement, "signals", None)
        stated = signals and (signals.A, signals.B, signals.band)
        return given.F, given.cosine, given.congruences, stated, self.expressions


def _require_fit(problem: Any) -> None:
    if not problem.is_dcp():
        raise InputError("the problem is not convex by cvxpy's rules (DCP); restate it so")
    if not problem.variables():
        raise InputError("the problem has no variable, so there is nothing to solve")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} has no value; give it one first")


def _expressions(inequality: Inequality) -> list[Any]:
    stated = inequality.statement.expressions if inequality.statement else []
    return [cp.Expression.cast_to_const(each) for each in (inequality.supply, *stated)]


def as_numbers(problem: Any, keeps_blocks: bool) -> tuple[Program, list[Block]]:
    """At the parameters' present values. Written out, a block of n states can take n⁴ numbers."""
    _require_fit(problem)
    kept = structured_inequalities(problem.objective, problem.constraints) if keeps_blocks else []
    others = [c for c in problem.constraints if getattr(c, "kyp", None) not in kept]
    watched = [expression for inequality in kept for expression in _expressions(inequality)]
    data = SparseData(problem.objective, others, list(map(real_entries, watched)), LEAN_BACKEND)
    program = from_clarabel(data.cost, data.A, data.b, data.dims, data.equalities)[0]
    maps: Iterator[Watched] = (
        Watched(complex_map(affine, expression), expression.shape)
        for affine, expression in zip(data.maps(data.A, data.b), watched)
    )
    blocks = [
        Block(
            replace(each, supply=None, statement=each.statement and each.statement.about([])),
            [next(maps) for _ in _expressions(each)],
        )
        for each in kept
    ]
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    return program._replace(offset=data.offset, sign=sign), blocks


def cone_constraints(program: Program, unknowns: Any) -> list[Any]:
    """One for each group. `unknowns` is (1, x), or another expression in its place."""
    table = sparse.csr_array(program.table)
    constraints = []
    for (kind, shape), (start, end) in zip(program.groups, pairwise(program.starts)):
        slack = cp.reshape(table[start:end] @ unknowns, shape, order="C")
        if kind is Kind.SEMIDEFINITE:
            constraints.append(cp.PSD(slack))
        elif kind is Kind.SECOND_ORDER:
            constraints.append(cp.SOC(slack[:, 0], slack[:, 1:], axis=1))
        else:
            constraints.append(cp.Zero(slack) if kind is Kind.ZERO else cp.NonNeg(slack))
    return constraints


def as_problem(program: Program, blocks: Sequence[Block]) -> tuple[Any, Any]:
    """Minimize cᵀ x, with the program's groups as the first constraints; and x."""
    x = cp.Variable(len(program.c), name="x")
    constraints = cone_constraints(program, cp.hstack([np.ones(1), x]))
    constraints += [constraint for block in blocks for constraint in block.of(x).constraints]
    return cp.Problem(cp.Minimize(program.c @ x), constraints), x


def written_out(program: Program, blocks: Sequence[Block]) -> Program:
    """One program for both, in which each P and Q is among the unknowns."""
    whole = as_numbers(as_problem(program, blocks)[0], keeps_blocks=False)[0]
    return whole._replace(offset=program.offset, sign=program.sign)
