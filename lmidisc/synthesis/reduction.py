"""Filters with fewer states: without those that carry nothing, or cut to a given order."""

from collections.abc import Iterator

import numpy as np

from lmidisc.check.cost import error_curve
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.balancing import balanced, balancing, gramian_factor, gramian_factors
from lmidisc.systems.statespace import StateSpace, series

MAX_BALANCED = 128  # a longer delay line is kept as it is


def pruned(Q: Polyphase, level: float) -> Polyphase:
    """The filter without the states and lags that cannot move an error of size `level`."""
    negligible = max(1e-9 * level, 1e-14)
    A, B, C, D = balanced(Q.core, negligible)
    strength = np.linalg.norm(D, axis=0) + np.linalg.norm(B, axis=0) * np.linalg.norm(C)
    used = np.flatnonzero(strength > negligible)
    lags = slice(0, used[-1] + 1 if used.size else 1)
    Q = Polyphase(StateSpace(A, B[:, lags], C, np.where(abs(D) > 1e-14, D, 0)[:, lags]))
    if Q.core.order and Q.lags and Q.order <= MAX_BALANCED:
        whole = balanced(Q.expanded(), negligible)
        return Polyphase(whole) if whole.order < Q.order else Q
    return Q


def _residualized(system: StateSpace, order: int) -> StateSpace:
    """Let the states past `order` settle at once, which keeps the DC gain."""
    A, B, C, D = system
    kept, fast = np.s_[:order], np.s_[order:]
    settled = np.linalg.solve(
        np.eye(len(A) - order) - A[fast, fast], np.hstack([A[fast, kept], B[fast]])
    )
    M = np.block([[A[kept, kept], B[kept]], [C[:, kept], D]])
    M = M + np.vstack([A[kept, fast], C[:, fast]]) @ settled
    return StateSpace(M[kept, kept], M[kept, fast], M[fast, kept], M[fast, fast])


def _candidates(model: Estimation, full: StateSpace, order: int) -> Iterator[StateSpace]:
    """Balanced truncations and residualizations, plain and weighted by the samples (Enns)."""
    reach, sight = gramian_factors(full)
    driven = series(model.system.outputs(model.measured_rows), full)
    weighted = gramian_factor(driven.A, driven.B)[: full.order]
    for factor in (weighted, reach):
        left, right, values = balancing(factor, sight, 0.0)
        for size in {min(order, len(values)), min(max(order - 1, 0), len(values))}:
            yield full.projected(left[:size], right[:, :size])
            try:
                yield _residualized(full.projected(left, right), size)
            except np.linalg.LinAlgError:
                continue


def reduced(model: Estimation, Q: Polyphase, order: int) -> tuple[Polyphase, float]:
    """The best of several reductions of Q to at most `order` states, and its checked norm."""
    filters = [Polyphase(system) for system in _candidates(model, Q.expanded(), order)]
    norms = [error_curve(model, candidate).peak for candidate in filters]
    return filters[int(np.argmin(norms))], min(norms)
