"""A program with only diagonal and semidefinite blocks, as SDPA has them, and the way back.

A second-order cone t ≥ |v| is the arrow matrix [[t, vᵀ], [v, t I]] ⪰ 0. An equality is solved for
one of its unknowns. As a pair of inequalities it would leave no inner point, which solvers need.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from lmidisc.base.arguments import Array
from lmidisc.conic.sparse.program import Group, Kind, Program, joined

PIVOT = 1e-4  # of the first: a smaller one would cost too many digits
CANCELLED = 1e-13  # of its terms: an entry of a product that is only their rounding
REPEATED = 1e-11  # the same, for what is left of an equality once the others are solved
MOST_COUPLED = 4e6  # equalities times unknowns, in one system that is solved densely


def _product(left: Any, right: Any, noise: float = CANCELLED) -> Any:
    product = sparse.csr_array(left @ right)
    is_real = abs(product) > noise * (abs(left) @ abs(right))
    return sparse.csr_array(product.multiply(is_real))


def _coupled_systems(E: Any) -> list[tuple[Array, Array]]:
    """The rows and the columns of each set of equalities that shares no unknown with another."""
    count = E.shape[0]
    graph = sparse.block_array([[None, E], [E.T, None]], format="csr")
    labels = connected_components(graph, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    systems = [(each[each < count], each[each >= count] - count) for each in members]
    return [(rows, columns) for rows, columns in systems if len(rows) and len(columns)]


def _pivoted_inverse(E: Any) -> tuple[Array, Any]:
    """The unknowns B that are solved for, and a left inverse K of their columns of E."""
    basic = [np.zeros(0, int)]
    inverses = [sparse.csr_array((0, E.shape[0]))]
    for rows, columns in _coupled_systems(E) if E.nnz else ():
        if len(rows) * len(columns) > MOST_COUPLED:
            continue
        dense = E[rows][:, columns].toarray()
        sizes = abs(dense).max(1)
        Q, R, order = linalg.qr(dense / sizes[:, None], mode="economic", pivoting=True)
        rank = int(np.sum(abs(np.diag(R)) > PIVOT * abs(R[0, 0])))
        K = linalg.solve_triangular(R[:rank, :rank], Q[:, :rank].T)
        K[abs(K) < np.finfo(float).eps * abs(K).max(1, keepdims=True)] = 0
        basic.append(columns[order[:rank]])
        inverses.append(sparse.csr_array(K / sizes) @ _selection(rows, E.shape[0]))
    return np.concatenate(basic), sparse.vstack(inverses, format="csr")


def _selection(chosen: Array, count: int) -> Any:
    """Those rows of the identity."""
    rows = np.arange(len(chosen))
    return sparse.csr_array((np.ones(len(rows)), (rows, chosen)), shape=(len(rows), count))


def _arrows(count: int, width: int) -> Any:
    """From the entries of second-order cones to those of their matrices."""
    tail = np.arange(1, width)
    diagonal = np.arange(width) * (width + 1)  # t stands there, and v in the first row and column
    places = np.r_[diagonal, tail, tail * width]
    sources = np.r_[np.zeros(width, int), tail, tail]
    arrow = sparse.coo_array((np.ones(len(places)), (places, sources)), shape=(width**2, width))
    return sparse.kron(sparse.eye_array(count), arrow)


class SdpaForm:
    """`program` has only diagonal and semidefinite blocks. This one was given so."""

    def __init__(self, program: Program) -> None:
        self.program = program

    def point(self, xi: Array, is_ray: bool = False) -> Array:
        """The given program's x."""
        return xi

    def multipliers(self, Z: list[Array], is_proof: bool = False) -> list[Array]:
        """The given program's."""
        return Z


class _Converted(SdpaForm):
    """Its unknowns ξ give (1, x) = T (1, ξ)."""

    def __init__(self, given: Program) -> None:
        self._given = given
        table = sparse.csr_array(given.table)
        is_equality = np.repeat([g.kind is Kind.ZERO for g in given.groups], np.diff(given.starts))
        self._equalities = np.flatnonzero(is_equality)
        self._T = self._solved_for(table[self._equalities])
        groups: list[Group] = []
        spreads = []
        for group, start in zip(given.groups, given.starts):
            new, spread = self._as_blocks(group, table[start : start + group.size])
            groups += new
            spreads.append(spread)
        self._spread = sparse.block_diag(spreads, format="csr")
        table = sparse.coo_array(_product(self._spread @ table, self._T))
        offset, *c = _product(sparse.csr_array(np.r_[0, given.c][None]), self._T).toarray()[0]
        self.program = Program(np.array(c), tuple(groups), table, given.offset + offset, given.sign)

    def _solved_for(self, equalities: Any) -> Any:
        """T. With f + E_B x_B + E_N x_N = 0, x_B = −K (f + E_N x_N)."""
        width = equalities.shape[1]
        basic, self._K = _pivoted_inverse(equalities[:, 1:])
        self._basic = basic + 1
        free = _selection(np.setdiff1d(np.arange(width), self._basic), width).T
        solved = -_product(self._K, equalities @ free)
        return sparse.csr_array(free + _selection(self._basic, width).T @ solved)

    def _as_blocks(self, group: Group, rows: Any) -> tuple[list[Group], Any]:
        """The blocks that stand for a group, and the matrix from its entries to theirs."""
        if group.kind is Kind.SECOND_ORDER:
            count, width = group.shape
            return [Group(Kind.SEMIDEFINITE, (width, width))] * count, _arrows(count, width)
        if group.kind is not Kind.ZERO:
            return [group], sparse.eye_array(group.size)
        # What was not solved, and does not repeat the others, stays as a pair of inequalities.
        left = np.unique(_product(rows, self._T, REPEATED).nonzero()[0])
        pairs = sparse.vstack([_selection(left, group.size), -_selection(left, group.size)])
        return [Group(Kind.LINEAR, (2 * len(left),))] if len(left) else [], pairs

    def point(self, xi: Array, is_ray: bool = False) -> Array:
        return np.asarray(self._T @ np.r_[float(not is_ray), xi])[1:]

    def multipliers(self, Z: list[Array], is_proof: bool = False) -> list[Array]:
        """Those of the equalities balance the unknowns solved for."""
        given = self._given
        u = self._spread.T @ joined(Z)
        unbalanced = np.r_[0, given.c * (not is_proof)] - given.table.T @ u
        u[self._equalities] += self._K.T @ unbalanced[self._basic]
        return given.split(u)


def sdpa_form(given: Program) -> SdpaForm:
    """With the same optimum."""
    is_plain = all(group.kind in (Kind.LINEAR, Kind.SEMIDEFINITE) for group in given.groups)
    return SdpaForm(given) if is_plain else _Converted(given)
