"""The units in which a relaxation's cones and unknowns are solved, from what is known of them."""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.problem import Conic, Solution

CANCELS = 1e-3  # of its terms: a residual of a proof that is small enough


def units_at(conic: Conic, z: Array, finest: float) -> Array:
    """For each cone and equality, the size of its slack at z; at least `finest` of its terms.

    An unknown that all but vanishes counts with the least size at which it matters to some cone.
    """
    sizes = conic.sizes()
    terms = sizes @ np.r_[abs(z), 1]
    shared = np.count_nonzero(sizes, axis=1) > 1
    with np.errstate(all="ignore"):
        matters = (terms[shared, None] / sizes[shared, :-1]).min(
            0, initial=np.inf, where=sizes[shared, :-1] > 0
        )
    terms = sizes @ np.r_[np.maximum(abs(z), np.where(np.isfinite(matters), matters, 1.0)), 1]
    terms[terms == 0] = 1
    slacks = [abs(part.h + part.G @ z).reshape(-1, part.width).max(1) for part in conic.parts]
    slack = np.concatenate([*slacks, terms[len(terms) - len(conic.f) :]])
    return np.asarray(np.maximum(slack, finest * terms))


def scales_for(conic: Conic, units: Array) -> tuple[list[Array], Array]:
    """Each cone in its unit, and each unknown in the least unit at which it fills some cone."""
    columns = (conic.sizes()[:, :-1] / units[:, None]).max(0, initial=0.0)
    return conic.by_part(1 / units), 1 / np.where(columns > 0, columns, 1)


def unproven_sizes(conic: Conic, solution: Solution) -> Array | None:
    """For a proof that no point exists: the sizes at which unknowns would escape it, if any would.

    A proof needs Σ Gᵀ u − Eᵀ ν = 0. The solver has made that small beside the data, but it must be
    small beside its own terms. Otherwise the solution is only far larger than the data.
    """
    widths = [part.width for part in conic.parts]
    norms = [np.linalg.norm(u.reshape(-1, width), axis=1) for u, width in zip(solution.us, widths)]
    weighted = np.concatenate([*norms, abs(solution.nu)])[:, None] * conic.sizes()
    data = weighted[:, -1]
    terms = weighted[data > CANCELS * data.max(initial=0.0), :-1].sum(0)
    residual = sum(u @ part.G for u, part in zip(solution.us, conic.parts)) - solution.nu @ conic.E
    escapes = (abs(residual) > CANCELS * terms) & (terms > 0)
    return np.where(escapes, data.sum() / np.maximum(terms, 1e-300), 0) if escapes.any() else None
