"""One state for each signal, where the parts of a block diagram hold copies of the same one.

Only A and B matter here. Each function gives a smaller pair, and the map T with x = T x′, so that
C T takes the place of C. That keeps any variables of C and D where they are.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from lmidisc.base.arguments import Array

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # an odd multiplier that spreads the bits of a hash
DEPENDENT = 1e-11  # of a state's size: what the others leave of a copy
DISTINCT = 1e-6  # and the least that they must leave of a state that is kept


class Shared(NamedTuple):
    """A, B and the sparse or dense map T."""

    A: Array
    B: Array
    T: Any

    def then(self, smaller: "Shared") -> "Shared":
        """After one more step."""
        return Shared(smaller.A, smaller.B, self.T @ smaller.T)


def _selection(count: int, kept: Array) -> Any:
    return sparse.eye_array(count, format="csc")[:, kept]


def moved_states(A: Array, B: Array) -> Array:
    """The states to which a chain of nonzero entries leads from an input."""
    n = len(A)
    sources = np.column_stack([A != 0, B.any(1)])  # the inputs are one more node
    flows = sparse.csr_array(np.pad(sources.T, ((0, 0), (0, 1))))
    return np.sort(csgraph.breadth_first_order(flows, n, return_predecessors=False)[1:])


def _without_idle(A: Array, B: Array) -> Shared:
    kept = moved_states(A, B)
    return Shared(A[np.ix_(kept, kept)], B[kept], _selection(len(A), kept))


def _hashed(numbers: Array) -> Array:
    for _ in range(2):
        numbers = (numbers ^ (numbers >> np.uint64(31))) * GOLDEN
    return numbers ^ (numbers >> np.uint64(29))


def _classes(A: Array, B: Array) -> Array:
    """Numbers that are equal for states with the same equation in equal states.

    It is partition refinement: all states start in one class, which is split until it is true.
    """
    n, m = B.shape
    entries = sparse.coo_array(np.hstack([A, B]))
    real, imaginary = entries.data.astype(complex).view(np.uint64).reshape(-1, 2).T
    gains = _hashed(real + _hashed(imaginary))
    classes = np.zeros(n, int)
    while True:
        sources = np.r_[classes, n + np.arange(m)].astype(np.uint64)[entries.col]
        equations = _hashed(classes.astype(np.uint64) + GOLDEN)
        np.add.at(equations, entries.row, _hashed(gains + _hashed(sources + np.uint64(1))))
        finer = np.unique(equations, return_inverse=True)[1]
        if finer.max(initial=0) == classes.max(initial=0):
            return classes
        classes = finer


def _without_twins(A: Array, B: Array) -> Shared:
    classes = _classes(A, B)
    kept = np.sort(np.unique(classes, return_index=True)[1])
    T = _selection(len(kept), np.argsort(classes[kept])[classes]).T
    return Shared(A[kept] @ T, B[kept], T)


def _in_order_of_delay(A: Array, B: Array) -> Shared:
    """Delay lines of one length as one shift register, which the blocks keep sparse."""
    n, m = B.shape
    unchanged = Shared(A, B, _selection(n, np.arange(n)))
    flows = np.hstack([B, A])
    if np.count_nonzero(flows) != n or not np.all(flows.max(1, initial=0) == 1):
        return unchanged
    follower = {source: state for state, source in enumerate(flows.argmax(1))}
    sources = list(range(m))
    for place in range(n):
        if sources[place] not in follower:
            return unchanged
        sources.append(follower[sources[place]] + m)
    order = np.array(sources[m:], int) - m
    return Shared(A[np.ix_(order, order)], B[order], _selection(n, order))


def without_same_states(A: Array, B: Array) -> Shared:
    """Without states that no input moves, or that repeat another. No number is rounded."""
    shared = _without_idle(A, B)
    for step in (_without_twins, _in_order_of_delay):
        shared = shared.then(step(shared.A, shared.B))
    return shared


def _by_these(kept: Array, A: Array, B: Array, units: Array, sizes: Array) -> Shared:
    """Each other state as a sum of the `kept` ones, with no term that it does not need."""
    rough = np.linalg.lstsq(units[kept].T, units.T, rcond=None)[0].T
    T = np.eye(len(A))[:, kept]
    for state in np.delete(np.arange(len(A)), kept):
        needed = abs(rough[state]) >= DEPENDENT
        T[state, needed] = np.linalg.lstsq(units[kept[needed]].T, units[state], rcond=None)[0]
    T = sizes[:, None] * T / sizes[kept]
    return Shared(A[kept] @ T, B[kept], T)


def without_combinations(A: Array, B: Array, X: Array) -> Iterator[Shared]:
    """Without states that are sums of others, as when one model has two realizations.

    X is (zI − A)⁻¹ B at frequencies that resolve it, with a row for each state. The first answer
    keeps the earliest states, and so their structure. The second keeps the most distinct, and so
    the most digits. There is none unless each state is clearly a sum, or clearly none.
    """
    X = X / np.maximum(abs(X).max(0), 1e-300)
    X = np.hstack([X.real, X.imag])
    sizes = np.linalg.norm(X, axis=1)
    if X.shape[1] < 2 * len(X) or not np.all(sizes > 0):
        return
    units = X / sizes[:, None]
    left = abs(np.diag(linalg.qr(units.T, mode="r")[0]))
    kept = np.flatnonzero(left > DEPENDENT)
    if len(kept) == len(A) or left[kept].min() < DISTINCT:
        return
    yield _by_these(kept, A, B, units, sizes)
    most_distinct = linalg.qr(units.T, mode="r", pivoting=True)[1][: len(kept)]
    yield _by_these(np.sort(most_distinct), A, B, units, sizes)
