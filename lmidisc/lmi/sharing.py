"""The states of several systems with the same inputs, with one copy of all that they share."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import linalg, sparse

from lmidisc.base.arguments import Array
from lmidisc.statements.signals import Signals
from lmidisc.systems.shared_states import Shared, without_combinations, without_same_states
from lmidisc.systems.statespace import is_shift_register

SAME_POLE = 1e-6  # relative: poles this near may be one
SAME_SIGNAL = 1e-10  # of each state's size: how closely fewer states must give it
MOST_COMPARED = 300  # states, up to which different realizations of one model are merged
STEP = 1.0  # of the mesh on which they are compared


def _share_a_pole(parts: Sequence[Array]) -> bool:
    """Other than one at the origin, which delay lines have; those are merged exactly."""
    poles = [np.linalg.eigvals(A) for A in parts if A.size]
    return any(
        np.any(abs(first[:, None] - second) < SAME_POLE * abs(second))
        for first, second in combinations(poles, 2)
    )


def _merged(shared: Shared, discrete: bool) -> Shared:
    """It is kept only if it gives every state at every frequency of the mesh."""
    signals = Signals(shared.A, shared.B, discrete)
    w = signals.mesh(STEP)
    X = signals.at(w[np.isfinite(w)])[:, : len(shared.A)]
    columns = X.swapaxes(0, 1).reshape(len(shared.A), -1)
    if not np.isfinite(columns).all():
        return shared
    fewer = without_combinations(shared.A, shared.B, columns)
    if fewer is None:
        return shared
    again = Signals(fewer.A, fewer.B, discrete).at(w[np.isfinite(w)])[:, : len(fewer.A)]
    sizes = (abs(fewer.T) @ abs(again)).max(2, keepdims=True)
    sizes = np.maximum(sizes, np.median(sizes, 0))  # a state may have a zero on the axis
    return shared.then(fewer) if np.all(abs(fewer.T @ again - X) <= SAME_SIGNAL * sizes) else shared


def shared_states(pairs: Sequence[tuple[Array, Array]], discrete: bool) -> Shared:
    """One (A, B) for these pairs. Its map T gives all of their states, one part after another."""
    if all(is_shift_register(*pair) or not pair[0].size for pair in pairs):
        A, B = max(pairs, key=lambda pair: len(pair[0]))
        return Shared(A, B, sparse.vstack([sparse.eye_array(len(own), len(A)) for own, _ in pairs]))
    parts, inputs = zip(*pairs)
    shared = without_same_states(linalg.block_diag(*parts), np.vstack(inputs))
    may_shrink = max(map(len, parts)) < len(shared.A) <= MOST_COMPARED
    return _merged(shared, discrete) if may_shrink and _share_a_pole(parts) else shared
