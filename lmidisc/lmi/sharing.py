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
MOST_COMPARED = 300  # states, up to which different realizations of one model are merged
STEP = 1.0  # of the mesh on which they are compared


def _share_a_pole(parts: Sequence[Array]) -> bool:
    """Other than one at the origin, which delay lines have; those are merged exactly."""
    poles = [np.linalg.eigvals(A) for A in parts if A.size]
    return any(
        np.any(abs(first[:, None] - second) < SAME_POLE * abs(second))
        for first, second in combinations(poles, 2)
    )


def _agree(found: Array, wanted: Array) -> bool:
    """Entry by entry, at each frequency. One may have a zero there, so its neighbours count too."""
    sizes = np.pad(abs(wanted), ((1, 1), (0, 0), (0, 0)), mode="reflect")
    sizes = np.maximum(sizes[1:-1], np.minimum(sizes[:-2], sizes[2:]))
    sizes = np.where(sizes > 0, sizes, sizes.max(2, keepdims=True))
    return bool(np.all(abs(found - wanted) <= SAME_SIGNAL * sizes))


def _merged(shared: Shared, C: Array, D: Array, discrete: bool) -> Shared:
    """It is kept only if it gives the outputs C x + D w at every frequency of the mesh."""
    signals = Signals(shared.A, shared.B, discrete)
    w = signals.mesh(STEP)
    w = w[np.isfinite(w)]
    X = signals.at(w)[:, : len(shared.A)]
    columns = X.swapaxes(0, 1).reshape(len(shared.A), -1)
    if not np.isfinite(columns).all():
        return shared
    fewer = without_combinations(shared.A, shared.B, columns)
    if fewer is None:
        return shared
    again = Signals(fewer.A, fewer.B, discrete).at(w)[:, : len(fewer.A)]
    return shared.then(fewer) if _agree(C @ fewer.T @ again + D, C @ X + D) else shared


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
