"""A quick measure of J for the filters near a design's own, which guides their rounding."""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.digital import DigitalFilter
from lmidisc.filters.polyphase import Polyphase
from lmidisc.judging.result import StandIn
from lmidisc.lifting.ellipsoids import Ellipsoids, by_entry
from lmidisc.lifting.error import normalized
from lmidisc.lifting.lift import lift
from lmidisc.lifting.problem import Problem
from lmidisc.taps.problem import Balls

CAPPED_A_TAP = 12  # angles at which whole taps are held under max_gain
ROUND_ENOUGH = 1e-3  # the thinnest ellipsoid that still guides a rounding


def _squared_gains(Z: Array) -> Array:
    """The largest of any row or column, for each matrix in a stack."""
    squares = abs(Z) ** 2
    return np.asarray(np.maximum(squares.sum(-1).max(-1), squares.sum(-2).max(-1)))


def stand_in_for(
    problem: Problem, K: DigitalFilter, level: float, max_gain: float | None
) -> StandIn:
    """sqrt(‖Z‖² (1 − δ) + δ), for Z = (R H S − c) W and δ = ‖d‖² in the terms of `Ellipsoids`.

    That is one where the error is at the level. Z is turned by the singular vectors that it has for
    K, so that the longest row or column gives its norm to first order.

    A bank counts as the one filter of its interleaved taps. The entries of H follow from that
    filter's response at the aliases of each angle.
    """
    model = lift(problem)
    frame = model.frame
    count = frame.upsample * frame.samples
    theta = model.axis(K.form.lags, K.form.poles).mesh(1.0)
    shapes = Ellipsoids(model, Polyphase.zero(frame), theta, level / model.cost_scale, ROUND_ENOUGH)
    own = shapes.R @ normalized(model, K.form).response(theta) @ shapes.S - shapes.c
    outputs, _, inputs = np.linalg.svd(own @ shapes.W)
    W = shapes.W @ inputs.conj().mT
    room = np.linalg.norm(W, 2, (1, 2)) ** -2  # 1 − δ
    centres = outputs.conj().mT @ shapes.c @ W
    left, right = by_entry(frame, count, theta, outputs.conj().mT @ shapes.R, shapes.S @ W)
    left = left / model.tap_scales(count)
    angles = (theta[:, None] + 2 * np.pi * np.arange(count)) / count
    to_entries = np.exp(1j * angles[:, None, :] * np.arange(count)[:, None]) / count
    rows = Balls(theta, left, right, centres).entries().R @ to_entries

    def errors(values: Array) -> Array:
        aliases = values.reshape(len(values), len(theta), count).transpose(1, 2, 0)
        Z = (rows @ aliases).transpose(2, 0, 1).reshape(-1, *centres.shape) - centres
        return np.asarray(np.sqrt(_squared_gains(Z) * room + 1 - room))

    slopes = level * (np.linalg.norm(rows, axis=1) * np.sqrt(room)[:, None]).ravel()
    capped = np.linspace(0, np.pi, CAPPED_A_TAP * (K.length or 0) if max_gain else 0)
    ceilings = np.full(len(capped), (max_gain or 0) * frame.upsample)
    return StandIn(angles.ravel(), errors, slopes, capped, ceilings, has_level=True)
