"""The floor: the error that no filter avoids, however long or late (Parrott's bound)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.peak import COARSE, FINE, Axis, gains_of, search_peak

RESOLUTION = 1e-11  # the lowest level that is searched, relative to ‖G F‖
ZERO = 10 * RESOLUTION  # an error this small counts as none


class Floor(NamedTuple):
    """The norms of the target outside the hold's range, and of what the sampler cannot see."""

    hold: float
    sampler: float


def _unreached(model: Estimation, theta: Array) -> Array:
    """The target outside the range of the hold, and of any postfilter."""
    target = model.response(theta)[0]
    if model.post is None:
        return target[:, model.free_rows]
    reach = np.linalg.qr(model.reach(theta))[0]
    return np.asarray(target - reach @ (reach.conj().swapaxes(1, 2) @ target))


def floor_gains(model: Estimation) -> list[Callable[[Array], Array]]:
    """The hold's and the sampler's floor as functions of frequency."""
    parts: list[Callable[[Array], Array]] = [
        partial(_unreached, model),
        lambda theta: model.sight(theta).unseen,
    ]
    return [gains_of(part, model.system.D.size) for part in parts]


def floor_of(model: Estimation) -> Floor:
    """The peaks of the two floors, in normalized units. One that is plainly lower is left rough.

    A floor that is a little low is still a bound, so a flat top is not searched to the last digit.
    """
    axis = Axis(model.poles, 2)
    mesh = axis.mesh(COARSE)
    curves = [(gains, gains(mesh)) for gains in floor_gains(model)]
    rival = np.cos(COARSE / 4) * max(values.max() for _, values in curves)
    hold, sampler = (
        search_peak(gains, axis, start=(mesh, values), kinks=FINE).peak
        if values.max() >= rival
        else float(values.max())
        for gains, values in curves
    )
    return Floor(hold, sampler)
