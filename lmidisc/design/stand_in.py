"""A quick measure of J for the filters near a design's own, which guides their rounding."""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.digital import DigitalFilter
from lmidisc.filters.polyphase import Polyphase
from lmidisc.judging.result import StandIn
from lmidisc.lifting.ellipsoids import Ellipsoids, by_entry
from lmidisc.lifting.lift import lift
from lmidisc.lifting.problem import Problem

CAPPED_A_TAP = 12  # angles at which whole taps are held under max_gain
ROUND_ENOUGH = 1e-3  # the thinnest ellipsoid that still guides a rounding


def _largest_squared_gains(M: Array) -> Array:
    """Of each matrix in a stack."""
    if min(M.shape[-2:]) == 1:
        return np.asarray(np.sum(abs(M) ** 2, (-2, -1)))
    wide = M if M.shape[-2] < M.shape[-1] else M.mT
    return np.asarray(np.linalg.eigvalsh(wide @ wide.conj().mT)[..., -1])


def stand_in_for(
    problem: Problem, K: DigitalFilter, level: float, max_gain: float | None
) -> StandIn:
    """The norm of [R H S − c; d], in the terms of `Ellipsoids` at a level above the floor.

    A bank counts as the one filter of its interleaved taps. The entries of H follow from that
    filter's response at the aliases of each angle.
    """
    model = lift(problem)
    frame = model.frame
    count = frame.upsample * frame.samples
    theta = model.axis(K.form.lags, K.form.poles).mesh(1.0)
    shapes = Ellipsoids(model, Polyphase.zero(frame), theta, level / model.cost_scale, ROUND_ENOUGH)
    left, right = by_entry(frame, count, theta, shapes.R, shapes.S)
    left = left / model.tap_scales(count)
    angles = (theta[:, None] + 2 * np.pi * np.arange(count)) / count
    to_entries = np.exp(1j * angles[:, None, :] * np.arange(count)[:, None]) / count
    rows = (left[:, :, None] * right.mT[:, None]).reshape(len(theta), -1, count) @ to_entries

    def errors(values: Array) -> Array:
        aliases = values.reshape(len(values), len(theta), count).transpose(1, 2, 0)
        reached = (rows @ aliases).transpose(2, 0, 1).reshape(-1, *shapes.c.shape) - shapes.c
        if frame.samples == 1:  # the same, but quicker
            return np.sqrt(_largest_squared_gains(reached) + np.sum(abs(shapes.d) ** 2, (1, 2)))
        unreached = np.broadcast_to(shapes.d, (len(values), *shapes.d.shape))
        return np.sqrt(_largest_squared_gains(np.concatenate([reached, unreached], 2)))

    slopes = level * np.linalg.norm(rows, axis=1).ravel()
    capped = np.linspace(0, np.pi, CAPPED_A_TAP * (K.length or 0) if max_gain else 0)
    ceilings = np.full(len(capped), (max_gain or 0) * frame.upsample)
    return StandIn(angles.ravel(), errors, slopes, capped, ceilings, has_level=True)
