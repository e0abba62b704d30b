"""The units in which a relaxation's cones and unknowns are solved, from what is known of them."""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.semidefinite import unpacked
from lmidisc.conic.problem import Cone, Conic, Part, Solution

CANCELS = 1e-3  # of its terms: a residual of a proof that is small enough
SWAMPED = 1e-11  # of its terms: a row that is little more than their rounding


def _slack_sizes(part: Part, z: Array) -> Array:
    """For each cone, the largest entry of h + G z."""
    return np.asarray(abs(part.h + part.G @ z).reshape(-1, part.width).max(1))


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
    slacks = [_slack_sizes(part, z) for part in conic.parts]
    slack = np.concatenate([*slacks, terms[len(terms) - len(conic.f) :]])
    return np.asarray(np.maximum(slack, finest * terms))


def cone_sizes(conic: Conic, z: Array) -> list[Array]:
    """For each part: its cones' slacks at z. That of a linear inequality may vanish: its terms."""
    sizes = []
    for part in conic.parts:
        terms = (abs(part.h) + abs(part.G) @ abs(z)).reshape(-1, part.width).max(1)
        size = terms if part.width == 1 else np.maximum(_slack_sizes(part, z), CANCELS * terms)
        sizes.append(np.where(size > 0, size, 1.0))
    return sizes


def scales_for(conic: Conic, units: Array) -> tuple[list[Array], Array]:
    """Each cone in its unit, and each unknown in the least unit at which it fills some cone."""
    columns = (conic.sizes()[:, :-1] / units[:, None]).max(0, initial=0.0)
    return conic.by_part(1 / units), 1 / np.where(columns > 0, columns, 1)


def with_even_diagonals(conic: Conic, sizes: Array) -> Conic:
    """Each semidefinite cone S as D S D, whose diagonal has terms of one for unknowns that large.

    One unit for a whole cone would hide the margin of an input that is far weaker than another.
    """
    parts = []
    for part in conic.parts:
        if part.cone is Cone.SEMIDEFINITE:
            terms = unpacked((abs(part.G) @ sizes + abs(part.h)).reshape(-1, part.width))
            roots = np.sqrt(np.diagonal(terms, axis1=1, axis2=2))
            roots = np.where(roots > 0, roots, 1.0)
            rows, columns = np.tril_indices(roots.shape[1])
            units = (roots[:, rows] * roots[:, columns]).ravel()
            part = part._replace(G=part.G / units[:, None], h=part.h / units)
        parts.append(part)
    return conic._replace(parts=parts)


def is_swamped(conic: Conic, z: Array) -> bool:
    """Whether z is so large that in most rows of a part, its terms cancel to their last digits."""
    for part in conic.parts:
        terms = abs(part.G) @ abs(z)
        left = np.maximum(abs(part.h), abs(part.G @ z))
        if np.mean(left < SWAMPED * terms) > 0.5:
            return True
    return False


def unproven_sizes(conic: Conic, solution: Solution) -> Array | None:
    """For a proof that no point exists: the sizes at which unknowns would escape it, if any would.

    A proof needs Σ Gᵀ u − Eᵀ ν = 0. The solver has made that small beside the data, but it must be
    small beside its own terms. Otherwise the solution is only far larger than the data.
    """
    pairs = list(zip(solution.us, conic.parts))
    rows = [abs(u[:, None] * np.c_[part.G, part.h]) for u, part in pairs]
    by_cone = [M.reshape(-1, part.width, M.shape[1]).sum(1) for M, (_, part) in zip(rows, pairs)]
    weighted = np.vstack([*by_cone, abs(solution.nu[:, None] * np.c_[conic.E, conic.f])])
    weights = weighted.max(1)
    terms = weighted[weights > CANCELS * weights.max(initial=0.0), :-1].sum(0)
    data = weighted[:, -1]
    residual = sum(u @ part.G for u, part in pairs) - solution.nu @ conic.E
    escapes = (abs(residual) > CANCELS * terms) & (terms > 0)
    return np.where(escapes, data.sum() / np.maximum(terms, 1e-300), 0) if escapes.any() else None
