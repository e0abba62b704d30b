"""The KYP matrix inequality, written once, as cvxpy constraints that remember their structure.

With v = (x, w), the state x = E v and the next state F v, the lemma of Kalman, Yakubovich and
Popov says that v* M v ≥ 0 at every frequency if and only if some symmetric P makes

    M + Eᵀ P E − Fᵀ P F ⪰ 0.

For |θ| ≤ θ₀ only, subtract Eᵀ Q F + Fᵀ Q E − 2 cos θ₀ Eᵀ Q E, with Q ⪰ 0 (Iwasaki and Hara, 2005).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg, sparse

from lmidisc.base.arguments import Array
from lmidisc.base.clock import ENTRY, Clock, spend
from lmidisc.conic.interior.semidefinite import symmetric
from lmidisc.systems.normal_form import NormalForm, whitened_on_band

DOUBLINGS = 50  # enough for a pole that is within rounding of the circle
COPIES = 6  # of a cleaned matrix, with the sparse ones that are then made of it
NOISE = 1e-13  # of a matrix's largest entry


def cleaned(M: Array) -> Array:
    """M with its rounding noise set to zero; solvers that equilibrate would magnify it."""
    spend(COPIES * ENTRY * M.size)
    return np.where(abs(M) > NOISE * abs(M).max(initial=0.0), M, 0.0)


def lyapunov_variable(n: int, name: str) -> Any:
    """A symmetric matrix variable; cvxpy has none of size zero."""
    return cp.Variable((n, n), symmetric=True, name=name) if n else np.zeros((0, 0))


class Storage(cp.Variable):
    """P or Q. After a solve that did without it, `pending` finds its value on demand."""

    pending: Callable[[], None] | None = None

    @property
    def value(self) -> Any:
        if pending := self.pending:
            self.pending = None
            pending()
        return cp.Variable.value.fget(self)

    @value.setter
    def value(self, value: Any) -> None:
        cp.Variable.value.fset(self, value)

    def save_value(self, *arguments: Any, **keywords: Any) -> None:
        self.pending = None
        super().save_value(*arguments, **keywords)


def with_storage(M: Any, P: Any, E: Any, F: Any) -> Any:
    """M + Eᵀ P E − Fᵀ P F."""
    return M + E.T @ P @ E - F.T @ P @ F if E.shape[0] else M


def mirrored(corner: Any, below: Any, last: Any) -> Any:
    """The symmetric matrix [[corner, belowᵀ], [below, last]]."""
    return cp.bmat([[corner, below.T], [below, last]])


@dataclass(frozen=True, eq=False)
class Inequality:
    """For F with orthonormal rows. M is `supply`, or Σ Tᵀ `supply` T over the `congruences`.

    Columns of M beyond those of F are inputs that move no state, such as a Schur complement's. A
    block's inequality has its `statement`, and the `form` that F came from. If that `is_sparse`, a
    band has not been whitened: general solvers need it so, and ours takes it `conditioned`.
    """

    F: Array
    supply: Any
    cosine: float | None = None
    congruences: list[Array] | None = None
    statement: Any = None
    form: NormalForm | None = None
    is_sparse: bool = False
    _conditioned: list["Inequality"] = field(default_factory=list, init=False, repr=False)

    def _data(self, M: Array) -> Any:
        return sparse.csr_array(M) if self.is_sparse else M

    @cached_property
    def M(self) -> Any:
        """The part that does not depend on P or Q."""
        if self.congruences is None:
            return self.supply
        return sum(self._data(T).T @ self.supply @ self._data(T) for T in self.congruences)

    @cached_property
    def following(self) -> Array:
        """F, with a column for each of M."""
        return np.pad(self.F, ((0, 0), (0, self.M.shape[0] - self.F.shape[1])))

    @cached_property
    def variables(self) -> list[Any]:
        """P, and for a band Q."""
        names = "P" if self.cosine is None else "PQ"
        return [Storage((len(self.F),) * 2, symmetric=True, name=name) for name in names]

    def _in_band(self, Q: Any) -> Any:
        F = cleaned(self.following)
        E = np.eye(*F.shape)
        cross = self._data(E).T @ Q @ self._data(cleaned(F - (self.cosine or 0.0) * E))
        return cross + cross.T

    @cached_property
    def constraints(self) -> list[Any]:
        """Ordinary cvxpy constraints, with the attributes `kyp`, for this, and `statement`."""
        matrix = cp.Expression.cast_to_const(self.M)
        if not len(self.F):
            constraint = matrix >> 0
            constraint.statement = self.statement
            return [constraint]
        F = cleaned(self.following)
        matrix = with_storage(
            matrix, self.variables[0], self._data(np.eye(*F.shape)), self._data(F)
        )
        if self.cosine is None:
            constraints = [matrix >> 0]
        else:
            constraints = [matrix - self._in_band(self.variables[1]) >> 0, self.variables[1] >> 0]
        for constraint in constraints:
            constraint.kyp = self
            constraint.statement = self.statement
        return constraints

    def conditioned(self, clock: Clock | None = None) -> "Inequality":
        """As the solver kyp takes it. It is this, unless a sparse band must be whitened."""
        if not self.is_sparse or self.cosine is None or self.form is None:
            return self
        if not self._conditioned:
            own = self.form._replace(congruences=[np.eye(self.F.shape[1])])
            form = whitened_on_band(own, clock or Clock())
            T = linalg.block_diag(*form.congruences, np.eye(self.M.shape[0] - self.F.shape[1]))
            self._conditioned.append(Inequality(form.F, self.M, form.cosine, [T]))
        return self._conditioned[0]

    def set_multiplier(self, Z: Array) -> None:
        """The dual values, from the covariance Z of v. That of Q follows from it."""
        self.constraints[0].save_dual_value(Z)
        if self.cosine is not None:
            E = np.eye(*self.following.shape)
            cross = E @ Z @ (self.following - self.cosine * E).T
            self.constraints[1].save_dual_value(cross + cross.T)

    def recovered(self, slacks: list[Array]) -> list[Array]:
        """P and Q from the slacks, once M has its value: P − Aᵀ P A is what they leave of M."""
        n = len(self.F)
        left = slacks[0] - symmetric(cp.Expression.cast_to_const(self.M).value)
        if self.cosine is not None:
            left = left + self._in_band(slacks[1])
        A = self.F[:, :n]
        P = left[:n, :n]
        for _ in range(DOUBLINGS):  # Smith's sum of the series
            if abs(A).max() < NOISE:
                break
            P = P + A.T @ P @ A
            A = A @ A
        return [symmetric(P), *slacks[1:]]
