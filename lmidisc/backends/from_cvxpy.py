"""A cvxpy problem as conic data, with its KYP inequalities kept apart, and the way back.

cvxpy compiles everything else. The affine expressions that we need as numbers, such as each M, go
along as equalities with a marker variable, whose coefficients number their rows.
"""

import math
import os
from collections.abc import Sequence
from itertools import pairwise
from types import GeneratorType, SimpleNamespace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from lmidisc.backends.epigraphs import Epigraphs
from lmidisc.base.arguments import Array
from lmidisc.base.clock import ENTRY, Clock, spend
from lmidisc.base.errors import InputError, InputTypeError
from lmidisc.conic.kyp.inequality import Inequality
from lmidisc.conic.kyp.subspace import Subspace
from lmidisc.conic.problem import Cone, Conic, Part, Solution

BYTES = 8  # of a float
COPIES = 8  # of the dense data that equilibration, whitening and scaling hold at once
ROOM = 0.8  # of the machine's memory that a problem may need


class Affine(NamedTuple):
    """offset + matrix z, for an expression's entries by columns."""

    offset: Array
    matrix: sparse.csr_array

    @property
    def table(self) -> sparse.csr_array:
        """[matrix, offset]."""
        return sparse.csr_array(
            sparse.hstack([self.matrix, sparse.csr_array(self.offset[:, None])])
        )


def real_entries(expression: Any) -> Any:
    """A complex expression as its real part, and then its imaginary part."""
    if not expression.is_complex():
        return expression
    entries = cp.vec(expression, order="F")
    return cp.hstack([cp.real(entries), cp.imag(entries)])


def complex_map(affine: Affine, expression: Any) -> Affine:
    """The way back from `real_entries`."""
    if not expression.is_complex():
        return affine
    return Affine(*(M[: expression.size] + 1j * M[expression.size :] for M in affine))


def checked_constraints(given: Any, name: str) -> list[Any]:
    """What a user's function returned, as a flat list of convex constraints."""
    if isinstance(given, cp.Constraint):
        if not given.is_dcp():
            raise InputError(
                f"a constraint of {name} is not convex by cvxpy's rules (DCP): {str(given):.80}. "
                "Bound a convex expression from above, or a concave one from below"
            )
        return [given]
    if not isinstance(given, list | tuple | GeneratorType):
        raise InputTypeError(
            f"{name} must return a list of cvxpy constraints, such as [cp.sum(taps) == 1], but it "
            f"gave {type(given).__name__}"
        )
    return [constraint for item in given for constraint in checked_constraints(item, name)]


def structured_inequalities(objective: Any, constraints: list[Any]) -> list[Inequality]:
    """The KYP inequalities that are whole, and whose P and Q nothing else uses."""
    present = {constraint.id for constraint in constraints}
    others = [objective, *(c for c in constraints if not hasattr(c, "kyp"))]
    used = {variable.id for item in others for variable in item.variables()}
    found = dict.fromkeys(c.kyp for c in constraints if hasattr(c, "kyp"))
    return [
        inequality
        for inequality in found
        if all(c.id in present for c in inequality.constraints)
        and not any(variable.id in used for variable in inequality.variables)
    ]


def without_blocks(objective: Any, constraints: list[Any]) -> tuple[list[Inequality], list[Any]]:
    """The inequalities that cuts can replace, and the constraints that are left."""
    blocks = [each for each in structured_inequalities(objective, constraints) if each.statement]
    return blocks, [c for c in constraints if getattr(c, "kyp", None) not in blocks]


def machine_memory() -> float:
    """In bytes; infinite where the system does not tell."""
    try:
        return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, OSError, ValueError):
        return math.inf


def _require_memory(inequalities: list[Inequality], others: list[Any], unknowns: int) -> None:
    sizes = [F.shape[1] * (F.shape[1] - len(F)) for F in (item.following for item in inequalities)]
    rows = sum(sizes) + sum(constraint.size for constraint in others) + unknowns
    needed = BYTES * (COPIES * rows * unknowns + 3 * sum(size**2 for size in sizes))
    if needed > ROOM * machine_memory():
        raise InputError(
            f"this problem is too large for the solver kyp: it needs about {needed / 1e9:,.0f} GB "
            f"of memory, and the machine has {machine_memory() / 1e9:.0f}. Its work grows with "
            "states times inputs, and with the other variables; reduce those, or use SCS"
        )


def too_large(rows: int, unknowns: int, most: float) -> InputError:
    """The error for a user's terms whose dense data would not fit."""
    return InputError(
        f"your terms make at least {rows:,} rows in {unknowns:,} unknowns, beyond the limit of "
        f"{most:,} for their product. Use fewer rows; cp.abs(a) <= b adds an unknown for each, and "
        "the pair a <= b, a >= -b adds none"
    )


def _kyp_part(inequality: Inequality, supply: Affine) -> Part:
    """The inner products of M's coefficients with the basis of the multipliers."""
    subspace = Subspace(inequality.following, inequality.cosine)
    side = math.isqrt(len(supply.offset))
    data = supply.table
    data = sparse.csr_array(data + data[np.arange(side**2).reshape(side, side).T.ravel()]) / 2
    bases = [subspace.cones[0].mapped(T) for T in inequality.congruences or ()]
    products = sum(basis.affine_products(data) for basis in bases or subspace.cones[:1])
    products = np.where(subspace.spare[:, None], 0.0, products)
    return Part(Cone.KYP, products[:, :-1], products[:, -1], subspace.size, subspace)


def _ordinary_parts(dims: Any, G: Array, h: Array) -> tuple[list[Part], list[Array]]:
    """From Clarabel's order of the cones; and the rows of each part."""
    if getattr(dims, "pnd", None):
        raise InputError("a generalized power cone is not supported here; use solver='CLARABEL'")
    cones = [(Cone.SECOND_ORDER, width) for width in [1] * dims.nonneg + list(dims.soc)]
    cones += [(Cone.SEMIDEFINITE, side * (side + 1) // 2) for side in dims.psd]
    cones += [(Cone.EXPONENTIAL, 3)] * dims.exp + [(Cone.POWER, 3)] * len(dims.p3d)
    groups: dict[tuple[Cone, int], list[int]] = {}
    start = 0
    for cone, width in cones:
        groups.setdefault((cone, width), []).extend(range(start, start + width))
        start += width
    parts = [
        Part(cone, G[rows], h[rows], width, np.array(dims.p3d))
        for (cone, width), rows in groups.items()
    ]
    return parts, [np.array(rows) for rows in groups.values()]


class SparseData:
    """Clarabel's data: minimize costᵀ z + offset, with b − A z in the cones of `dims`.

    Some rows of its equalities are no constraints. They hold the `expressions`, which must be real.
    `backend` is cvxpy's `canon_backend`.
    """

    def __init__(
        self,
        objective: Any,
        constraints: list[Any],
        expressions: Sequence[Any],
        backend: str | None = None,
    ) -> None:
        self._ends = np.cumsum([0, *(expression.size for expression in expressions)])
        marker = cp.Variable()
        marked = [
            cp.vec(expression, order="F") + marker * np.arange(start + 1, end + 1) == 0
            for expression, (start, end) in zip(expressions, pairwise(self._ends))
        ]
        last = marker * (self._ends[-1] + 1) == 0
        self._problem = cp.Problem(objective, [*constraints, *marked, last])
        if self._problem.is_mixed_integer():
            raise InputError(
                "integer variables are not convex; make them continuous. For whole taps, round "
                "with quantize"
            )
        data, self._chain, self._inverse = self._problem.get_problem_data(
            "CLARABEL", ignore_dpp=True, canon_backend=backend, solver_opts={"use_quad_obj": False}
        )
        A = sparse.csr_array(data["A"])
        self.b = data["b"]
        self.dims = data["dims"]
        finite = A.data, self.b[: self.dims.zero], data["c"]
        if not all(np.isfinite(values).all() for values in finite) or np.isnan(self.b).any():
            raise InputError(
                "the problem's data contain NaN or infinity; every entry must be finite"
            )
        column = data[cp.settings.PARAM_PROB].var_id_to_col[marker.id]
        self._is_unknown = np.arange(A.shape[1]) != column
        self._numbers = A[:, [column]].toarray().ravel()
        self.A = A[:, self._is_unknown]
        self.cost = data["c"][self._is_unknown]
        self.offset = float(self._inverse[-1][cp.settings.OFFSET])
        self.equalities = np.flatnonzero(self._numbers[: self.dims.zero] == 0)  # the true ones

    def maps(self, A: Any, b: Array) -> list[Affine]:
        """The expressions, from A and b or from others with the same rows."""
        rows = np.flatnonzero(self._numbers)
        rows = rows[np.argsort(abs(self._numbers[rows]))]
        sign = np.sign(self._numbers[rows[0]])
        return [Affine(-sign * b[rows[i:j]], sign * A[rows[i:j]]) for i, j in pairwise(self._ends)]

    def unpack(self, z: Array, duals: Array, value: float, status: str) -> None:
        """Give the variables and the constraints their values, for one of Clarabel's statuses."""
        x = np.zeros(len(self._is_unknown))
        x[self._is_unknown] = z
        raw = clarabel_result(status, x, duals, value)
        self._problem.unpack(self._chain.invert(raw, self._inverse))


def clarabel_result(status: str, x: Any, z: Any, value: float, seconds: float = 0.0) -> Any:
    """What cvxpy expects of that solver."""
    return SimpleNamespace(
        status=status, x=x, z=z, obj_val=value, solve_time=seconds, iterations=None
    )


class Compiled:
    """`conic` is the data, and `watched` gives the expressions of that name in its unknowns."""

    def __init__(
        self,
        objective: Any,
        constraints: list[Any],
        watched: Sequence[Any] = (),
        most_entries: float = math.inf,
        clock: Clock | None = None,
    ) -> None:
        self.inequalities = structured_inequalities(objective, constraints)
        self.others = [c for c in constraints if getattr(c, "kyp", None) not in self.inequalities]
        _require_memory(self.inequalities, self.others, 0)
        conditioned = [item.conditioned(clock) for item in self.inequalities]
        expressions = [*map(real_entries, watched), *(item.supply for item in conditioned)]
        items = [objective, *self.others, *expressions]
        sizes = {variable.id: variable.size for item in items for variable in item.variables()}
        _require_memory(self.inequalities, self.others, sum(sizes.values()))
        self._data = data = SparseData(objective, self.others, expressions)
        dims = data.dims
        if math.prod(data.A.shape) > most_entries:
            raise too_large(data.A.shape[0], data.A.shape[1], most_entries)
        self._epigraphs = Epigraphs(data.A, data.b, data.cost, dims)
        A = self._epigraphs.A
        b = self._epigraphs.b
        spend(ENTRY * A.shape[0] * A.shape[1])
        maps = data.maps(A, b)
        self.watched = [complex_map(*pair) for pair in zip(maps, watched)]
        G = -A[dims.zero :].toarray()
        h = b[dims.zero :].copy()
        endless = h == np.inf  # a bound at infinity is none
        G[endless] = 0
        h[endless] = 1
        parts, places = _ordinary_parts(dims, G, h)
        self._places = [place + dims.zero for place in places]
        self._rows = len(b)
        parts += [_kyp_part(*pair) for pair in zip(conditioned, maps[len(watched) :])]
        self.data_sizes = [float(abs(supply.offset).max()) for supply in maps[len(watched) :]]
        E = A[data.equalities].toarray()
        f = b[data.equalities]
        self.conic = Conic(data.cost[self._epigraphs.kept], parts, E, f, data.offset)

    def unpack(self, solution: Solution, status: str) -> None:
        """Give the variables and the constraints their values, for one of Clarabel's statuses.

        The P and Q of an inequality that was conditioned are left without.
        """
        duals = np.zeros(self._rows)
        duals[self._data.equalities] = solution.nu
        for place, u in zip(self._places, solution.us):
            duals[place] = u
        z = self._epigraphs.unknowns(solution.z)
        value = float(self.conic.q @ solution.z)
        self._data.unpack(z, self._epigraphs.multipliers(duals), value, status)
        for inequality, pairs in zip(self.inequalities, solution.matrices[len(self._places) :]):
            if (conditioned := inequality.conditioned()) is not inequality:
                [T] = conditioned.congruences or []
                inequality.set_multiplier(T @ pairs[0][1] @ T.T)
                continue
            for constraint, (_, multiplier) in zip(inequality.constraints, pairs):
                constraint.save_dual_value(multiplier)
            if status == "Solved":
                values = inequality.recovered([slack for slack, _ in pairs])
                for variable, matrix in zip(inequality.variables, values):
                    variable.save_value(matrix)
