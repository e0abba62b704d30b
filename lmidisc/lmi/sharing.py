"""The states of several systems with the same inputs, with one copy of all that they share."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import linalg, sparse

from lmidisc.base.arguments import Array
from lmidisc.statements.signals import Signals
from lmidisc.systems.shared_states import Shared, without_combinations, without_same_states
from lmidisc.systems.statespace import StateSpace, is_shift_register

SAME_POLE = 1e-6  # relative: poles this near may be one
SAME_SIGNAL = 1e-10  # of each output's own size: how closely fewer states must give it
ROUNDED = 1e-12  # and of its terms, or a search could exploit the difference
NEAR_ZERO = 0.1  # of its usual size: the least that counts, unless it falls for good
MOST_COMPARED = 300  # states, up to which different realizations of one model are merged
STEP = 1.0  # of the mesh on which they are compared


def _share_a_pole(parts: Sequence[Array]) -> bool:
    """Other than one at the origin, which delay lines have; those are merged exactly."""
    poles = [np.linalg.eigvals(A) for A in parts if A.size]
    return any(
        np.any(abs(first[:, None] - second) < SAME_POLE * abs(second))
        for first, second in combinations(poles, 2)
    )


def _sizes(response: Array) -> Array:
    """Of each entry at each frequency, where a zero on or near the axis counts as no size."""
    padded = np.pad(abs(response), ((1, 1), (0, 0), (0, 0)), mode="reflect")
    sizes = np.maximum(padded[1:-1], np.minimum(padded[:-2], padded[2:]))
    from_here_up = np.maximum.accumulate(sizes[::-1])[::-1]
    floor = NEAR_ZERO * np.minimum(from_here_up, np.median(sizes, 0))
    sizes = np.maximum(sizes, np.minimum(floor, sizes.max((1, 2), keepdims=True)))
    return np.where(sizes > 0, sizes, sizes.max(2, keepdims=True))


def _merged(shared: Shared, C: Array, D: Array, discrete: bool) -> Shared:
    """It is kept only if it gives the outputs C x + D w at every frequency of the mesh."""
    signals = Signals(shared.A, shared.B, discrete)
    w = signals.mesh(STEP)
    w = w[np.isfinite(w)]
    X = signals.at(w)[:, : len(shared.A)]
    columns = X.swapaxes(0, 1).reshape(len(shared.A), -1)
    if not np.isfinite(columns).all():
        return shared
    wanted = C @ X + D
    terms = (abs(C) @ abs(X) + abs(D)).max(2, keepdims=True)
    allowed = np.minimum(SAME_SIGNAL * _sizes(wanted), ROUNDED * _sizes(terms))
    for fewer in without_combinations(shared.A, shared.B, columns):
        again = Signals(fewer.A, fewer.B, discrete).at(w)[:, : len(fewer.A)]
        if np.all(abs(C @ fewer.T @ again + D - wanted) <= allowed):
            return shared.then(fewer)
    return shared


def shared_states(parts: Sequence[StateSpace], discrete: bool) -> Shared:
    """One (A, B) for these parts. Its map T gives all of their states, one part after another."""
    if all(is_shift_register(part.A, part.B) or not part.order for part in parts):
        A, B, _, _ = max(parts, key=lambda part: part.order)
        return Shared(A, B, sparse.vstack([sparse.eye_array(each.order, len(A)) for each in parts]))
    As, Bs, Cs, Ds = zip(*parts)
    shared = without_same_states(linalg.block_diag(*As), np.vstack(Bs))
    may_shrink = max(map(len, As)) < len(shared.A) <= MOST_COMPARED
    is_real = np.isrealobj(shared.A) and np.isrealobj(shared.B)
    if not (may_shrink and is_real and _share_a_pole(As)):
        return shared
    return _merged(shared, linalg.block_diag(*Cs) @ shared.T, np.vstack(Ds), discrete)
