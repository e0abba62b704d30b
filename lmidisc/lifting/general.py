"""Lift any continuous generalized plant, with a sampler before the controller and a hold after.

The held input is a state with u̇ = 0, so it may feed through to the error. With a delay of m + f
periods, u[k − m − 1] acts for the first f of a period and u[k − m] for the rest.
"""

import math
from dataclasses import replace

import numpy as np

from lmidisc.base.errors import InputError
from lmidisc.lifting.plant import Plant
from lmidisc.lifting.segment import compressed, joined, stretch
from lmidisc.systems.statespace import (
    StateSpace,
    equilibrated,
    whole_and_fraction,
    with_delay,
)

MAX_GROWTH = 25.0  # nepers in one period; beyond it, rounding swamps the stable part


def lift_plant(plant: Plant, h: float, delay: float = 0) -> Plant:
    """The discrete plant whose closed loops have the L²-induced norms of the sampled-data ones."""
    w = plant.D11.shape[1]
    y, u = plant.D22.shape
    n = len(plant.A)
    A, B, C, D = plant.ss
    if np.linalg.eigvals(A).real.max(initial=0.0) * h > MAX_GROWTH:
        raise InputError(
            "an unstable pole of the plant grows over 1e10-fold in a period; shorten h"
        )
    scaled = StateSpace(A * h, B * np.r_[[math.sqrt(h)] * w, [h] * u], C, D)
    p = Plant.partition(equilibrated(scaled), y, u)
    p = replace(p, C1=p.C1 * math.sqrt(h), D12=p.D12 * math.sqrt(h))
    unit = np.linalg.norm(p.B2, axis=0)  # so that u adds no speed
    unit = np.where(unit > 0, unit, 1.0)
    fraction = whole_and_fraction(delay)[1]
    held = 2 * u if fraction else u

    def while_held(first: int) -> StateSpace:
        pick = np.eye(u, held, first) / unit[:, None]
        flow = np.pad(np.hstack([p.A, p.B2 @ pick]), ((0, held), (0, 0)))
        return StateSpace(
            flow, np.pad(p.B1, ((0, held), (0, 0))), np.hstack([p.C1, p.D12 @ pick]), p.D11
        )

    period = stretch(while_held(0), 1 - fraction)
    if fraction:
        period = joined(stretch(while_held(u), fraction), period)
    period = compressed(period)
    units = np.tile(unit, held // u)
    sampled = np.pad(p.D22, ((0, 0), (period.D.shape[1] + held - u, 0)))
    system = StateSpace(
        period.A[:n, :n],
        np.hstack([period.B[:n], period.A[:n, n:] * units]),
        np.vstack([period.C[:, :n], p.C2]),
        np.vstack([np.hstack([period.D, period.C[:, n:] * units]), sampled]),
    )
    return Plant.partition(with_delay(system, u, delay), y, u, h)
