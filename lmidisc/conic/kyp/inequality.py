"""The KYP matrix inequality, written once, as cvxpy constraints that remember their structure.

With v = (x, w), the state x = E v and the next state F v, the lemma of Kalman, Yakubovich and
Popov says that v* M v ≥ 0 at every frequency if and only if some symmetric P makes

    M + Eᵀ P E − Fᵀ P F ⪰ 0.

For |θ| ≤ θ₀ only, subtract Eᵀ Q F + Fᵀ Q E − 2 cos θ₀ Eᵀ Q E, with Q ⪰ 0 (Iwasaki and Hara, 2005).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.semidefinite import symmetric

DOUBLINGS = 50  # enough for a pole that is within rounding of the circle
NOISE = 1e-13  # of a matrix's largest entry


def cleaned(M: Array) -> Array:
    """M with its rounding noise set to zero; solvers that equilibrate would magnify it."""
    return np.where(abs(M) > NOISE * abs(M).max(initial=0.0), M, 0.0)


def lyapunov_variable(n: int, name: str) -> Any:
    """A symmetric matrix variable; cvxpy has none of size zero."""
    return cp.Variable((n, n), symmetric=True, name=name) if n else np.zeros((0, 0))


def with_storage(M: Any, P: Any, E: Array, F: Array) -> Any:
    """M + Eᵀ P E − Fᵀ P F."""
    return M + E.T @ P @ E - F.T @ P @ F if len(E) else M


def mirrored(corner: Any, below: Any, last: Any) -> Any:
    """The symmetric matrix [[corner, belowᵀ], [below, last]]."""
    return cp.bmat([[corner, below.T], [below, last]])


@dataclass(frozen=True, eq=False)
class Inequality:
    """For F with orthonormal rows. M is `supply`, or Σ Tᵀ `supply` T over the `congruences`.

    Columns of M beyond those of F are inputs that move no state, such as a Schur complement's.
    """

    F: Array
    supply: Any
    cosine: float | None = None
    congruences: list[Array] | None = None

    @cached_property
    def M(self) -> Any:
        """The part that does not depend on P or Q."""
        if self.congruences is None:
            return self.supply
        return sum(T.T @ self.supply @ T for T in self.congruences)

    @cached_property
    def following(self) -> Array:
        """F, with a column for each of M."""
        return np.pad(self.F, ((0, 0), (0, self.M.shape[0] - self.F.shape[1])))

    @cached_property
    def variables(self) -> list[Any]:
        """P, and for a band Q."""
        names = "P" if self.cosine is None else "PQ"
        return [lyapunov_variable(len(self.F), name) for name in names]

    def _in_band(self, Q: Any) -> Any:
        F = cleaned(self.following)
        E = np.eye(*F.shape)
        cross = E.T @ Q @ cleaned(F - (self.cosine or 0.0) * E)
        return cross + cross.T

    @cached_property
    def constraints(self) -> list[Any]:
        """Ordinary cvxpy constraints. Each carries this inequality as its attribute `kyp`."""
        F = cleaned(self.following)
        matrix = with_storage(
            cp.Expression.cast_to_const(self.M), self.variables[0], np.eye(*F.shape), F
        )
        if not len(F):
            return [matrix >> 0]
        if self.cosine is None:
            constraints = [matrix >> 0]
        else:
            constraints = [matrix - self._in_band(self.variables[1]) >> 0, self.variables[1] >> 0]
        for constraint in constraints:
            constraint.kyp = self
        return constraints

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
