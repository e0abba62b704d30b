"""The points of a lattice that are nearest to a target: basis reduction, then a beam search.

The lattice is {R z} for whole z, with R upper triangular. SciPy has neither step, and the libraries
that do need a C compiler.
"""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.clock import require_time

LOVASZ = 0.99  # δ: two neighbours swap if that shrinks the first's squared length by this factor
TIDY_EVERY = 12  # passes, after which every column is shortened; that keeps the numbers small
LARGEST_WHOLE = 2.0**53  # up to which a float holds every whole number
CHILDREN = np.array([0.0, 1.0, -1.0])  # of each point in the beam: the nearest whole numbers


def _shorten_all(R: Array, basis: Array) -> None:
    """Size reduction: |R[i, j]| ≤ |R[i, i]| / 2 above the diagonal."""
    for i in range(len(R) - 2, -1, -1):
        multiples = np.round(R[i, i + 1 :] / R[i, i])
        later = np.flatnonzero(multiples)
        if later.size:
            R[: i + 1, i + 1 + later] -= R[: i + 1, i, None] * multiples[later]
            basis[i + 1 + later] -= multiples[later, None] * basis[i]


def _swap_neighbours(R: Array, basis: Array, first: int) -> int:
    """Each pair (i, i + 1), from `first` on, that fails Lovász's condition. It counts them."""
    i = np.arange(first, len(R) - 1, 2)
    multiples = np.round(R[i, i + 1] / R[i, i])
    above = R[i, i + 1] - multiples * R[i, i]
    fails = above**2 + R[i + 1, i + 1] ** 2 < LOVASZ * R[i, i] ** 2
    i = i[fails]
    j = i + 1
    for vectors in (R.T, basis):
        shorter = vectors[j] - multiples[fails, None] * vectors[i]
        vectors[j] = vectors[i]
        vectors[i] = shorter
    # A Givens rotation makes R triangular again.
    length = np.hypot(R[i, i], R[j, i])
    cosine = (R[i, i] / length)[:, None]
    sine = (R[j, i] / length)[:, None]
    upper = R[i]
    lower = R[j]
    R[i] = cosine * upper + sine * lower
    R[j] = cosine * lower - sine * upper
    R[j, i] = 0.0
    return len(i)


def reduced_basis(R: Array, most_swaps: float) -> Array:
    """Rows of whole numbers U, with det U = ±1, such that the columns of R Uᵀ are short.

    It is the algorithm of Lenstra, Lenstra and Lovász (1982), in the order of Villard (1992): all
    even pairs at once, and then all odd ones. If its numbers outgrow a float, it ends early.
    """
    R = R.copy()
    basis = np.eye(len(R))
    tidied = basis.copy()
    passes = 0
    while most_swaps > 0:
        require_time()
        swaps = _swap_neighbours(R, basis, 0) + _swap_neighbours(R, basis, 1)
        if not swaps:
            break
        most_swaps -= swaps
        passes += 1
        if passes % TIDY_EVERY == 0:
            _shorten_all(R, basis)
            if not abs(basis).max() < LARGEST_WHOLE:
                return tidied
            tidied = basis.copy()
    _shorten_all(R, basis)
    return basis if abs(basis).max() < LARGEST_WHOLE else tidied


def nearest_points(R: Array, target: Array, beam: int) -> Array:
    """About the `beam` whole z of least |R z − target|, in rows, the nearest first.

    It chooses the last entry first, as Babai's nearest plane does, but keeps the best few.
    """
    n = len(R)
    left = target[None].astype(float)  # what each point's choices leave of the target
    squares = np.zeros(1)
    choices = []
    for i in range(n - 1, -1, -1):
        require_time()
        ideal = left[:, i, None] / R[i, i]
        whole = np.round(ideal) + CHILDREN
        totals = (squares[:, None] + (R[i, i] * (ideal - whole)) ** 2).ravel()
        kept = np.argpartition(totals, beam)[:beam] if len(totals) > beam else np.argsort(totals)
        parents = kept // len(CHILDREN)
        chosen = whole.ravel()[kept]
        left = left[parents, :i] - chosen[:, None] * R[:i, i]
        squares = totals[kept]
        choices.append((parents, chosen))
    points = np.zeros((len(squares), n))
    places = np.argsort(squares)
    for i, (parents, chosen) in enumerate(reversed(choices)):
        points[:, i] = chosen[places]
        places = parents[places]
    return points
