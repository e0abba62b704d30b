"""Filters with fewer states: without those that carry nothing, or cut to a given order."""

import contextlib

import numpy as np

from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.balancing import balanced, balancing, gramian_factor, residualized
from lmidisc.systems.statespace import StateSpace, series, static
from lmidisc.systems.zpk import Zpk, cascade, conjugate_pairs

MAX_BALANCED = 128  # a longer delay line is kept as it is
BLUNTNESS = 0.1  # zeros of G on the axis are moved off it by this share of its slowest pole


def pruned(Q: Polyphase, level: float) -> Polyphase:
    """The filter without the states and lags that cannot move an error of size `level`."""
    negligible = max(1e-9 * level, 1e-14)
    A, B, C, D = balanced(Q.core, negligible)
    strength = np.linalg.norm(D, axis=0) + np.linalg.norm(B, axis=0) * np.linalg.norm(C)
    used = np.flatnonzero(strength > negligible) // Q.frame.samples
    lags = slice(0, (used.max(initial=0) + 1) * Q.frame.samples)
    Q = Q.with_core(StateSpace(A, B[:, lags], C, np.where(abs(D) > 1e-14, D, 0)[:, lags]))
    if Q.core.order and Q.lags and Q.order <= MAX_BALANCED:
        whole = balanced(Q.expanded(), negligible)
        return Q.with_core(whole) if whole.order < Q.order else Q
    return Q


def _inverse_shape(G: Zpk) -> StateSpace:
    """A stable discrete weight with about the gain of 1/G, which makes an error relative."""
    blunt = BLUNTNESS * min(map(abs, G.poles), default=1.0)
    zeros, poles = (
        [np.exp(complex(-max(abs(r.real), least), r.imag)) for r in roots if abs(r.imag) < np.pi]
        for roots, least in ((G.poles, 0.0), (G.zeros, blunt))
    )
    poles += [0j] * (len(zeros) - len(poles))
    return cascade(Zpk(conjugate_pairs(zeros), conjugate_pairs(poles), 1.0), True)


class Reductions:
    """Balanced truncations and residualizations of Q.

    The input is weighted (Enns) by the samples, as J asks; by 1/G, as an error in decibels asks;
    by both; and by neither. G is in periods, and counts only if a frame has one sample.
    """

    def __init__(self, model: Estimation, G: Zpk, Q: Polyphase) -> None:
        full = Q.expanded()
        samples = model.with_sample_states().system.outputs(model.measured_rows)
        weights = [samples, static(np.eye(model.measured))]
        if model.measured == 1:
            relative = _inverse_shape(G)
            weights += [relative, series(samples, relative)]
        sight = gramian_factor(full.A.T, full.C.T)
        self._Q = Q
        self._balanced = []
        for weight in weights:
            driven = series(weight, full)
            reach = gramian_factor(driven.A, driven.B)[: full.order]
            left, right, _ = balancing(reach, sight, 0.0)
            self._balanced.append(full.projected(left, right))

    def of_order(self, order: int) -> list[Polyphase]:
        """Those with this many states, or with all that do anything."""
        filters = []
        for system in self._balanced:
            size = min(max(order, 0), system.order)
            leading = np.eye(size, system.order)
            filters.append(self._Q.with_core(system.projected(leading, leading.T)))
            with contextlib.suppress(np.linalg.LinAlgError):
                filters.append(self._Q.with_core(residualized(system, size)))
        return filters
