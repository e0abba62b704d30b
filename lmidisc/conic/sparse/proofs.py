"""Whether multipliers prove a program infeasible, or a ray proves its dual so (Farkas's lemma).

With the slack S(x) = C + 𝒜(x), no x is feasible if some Z in the dual cones has 𝒜*(Z) = 0 and
⟨C, Z⟩ < 0. No multipliers are feasible if some ray d has 𝒜(d) in the cones and cᵀ d < 0.

The error of a proof is its residual over its margin, each beside its own terms. Beside the data
instead, any program whose solution is far larger than its data would pass for infeasible.
"""

import math

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.sparse.program import Kind, Program, joined

# Of its largest entry: what a solver may leave of an entry that should be zero. Each is tried.
NEGLIGIBLE = (0.0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4)
ROUNDING_OF_SUMS = 1e-15  # of its terms: no residual is known to be smaller


def _entry_sizes(kind: Kind, Z: Array, least: float) -> Array:
    """The most that each entry can be in its cone, given the diagonal; 0 if that is negligible."""
    if kind is Kind.SEMIDEFINITE:
        roots = np.sqrt(np.where(np.diag(Z) > least, np.diag(Z), 0))
        return np.outer(roots, roots)
    sizes = np.broadcast_to(Z[:, :1], Z.shape) if kind is Kind.SECOND_ORDER else abs(Z)
    return np.where(sizes > least, sizes, 0)


def _over(residual: float, margin: float) -> float:
    return max(residual, ROUNDING_OF_SUMS) / margin if margin > 0 else math.inf


def infeasibility_error(program: Program, multipliers: list[Array]) -> float:
    """Of a proof that no x is feasible.

    It does not rule out an x so large that the terms of its slack cancel to about this share.
    """
    if not np.isfinite(joined(multipliers)).all():
        return math.inf
    kinds = [group.kind for group in program.groups]
    inside = [kind.inside(Z) for kind, Z in zip(kinds, multipliers)]
    entries = joined(inside)
    errors = []
    for share in NEGLIGIBLE:
        least = share * abs(entries).max(initial=0.0)
        sizes = joined([_entry_sizes(kind, Z, least) for kind, Z in zip(kinds, inside)])
        sums = program.table.T @ np.where(sizes > 0, entries, 0)
        terms = abs(program.table).T @ sizes
        relative = sums / np.where(terms > 0, terms, 1)
        errors.append(_over(abs(relative[1:]).max(initial=0.0), -relative[0]))
    return min(errors)


def ray_error(program: Program, ray: Array) -> float:
    """Of a proof that the objective falls without limit from any feasible x."""
    if not np.isfinite(ray).all():
        return math.inf
    errors = []
    for share in NEGLIGIBLE:
        d = np.where(abs(ray) > share * abs(ray).max(initial=0.0), ray, 0)
        miss = program.outside(d, weight=0.0, least_terms=0.0)
        fall = -(program.c @ d) / (abs(program.c) @ abs(d) or 1.0)
        errors.append(_over(miss, fall))
    return min(errors)
