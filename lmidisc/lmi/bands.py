"""A block's band, as the user gives it."""

from typing import Any

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError, InputTypeError
from lmidisc.lmi.system import require_size
from lmidisc.statements.signals import Signals

SAME_EDGE = 1e-9  # relative: a band that ends this near to Nyquist ends there


def _edges(band: Any, dt: float) -> tuple[float, float]:
    """In radians a sample, or in rad/s for continuous time."""
    try:
        if np.iscomplexobj(band):
            raise TypeError
        low, high = (float(edge) for edge in band)
    except (TypeError, ValueError):
        raise InputTypeError(f"band must be (low, high) in rad/s, not {band!r}") from None
    if not low < high:
        raise InputError(f"the band ({low:g}, {high:g}) is empty; give low < high")
    if not dt:
        return low, high
    angles = np.array([low, high]) * dt
    if abs(angles).max() > np.pi * (1 + SAME_EDGE):
        raise InputError(
            f"the band ({low:g}, {high:g}) reaches beyond the Nyquist frequency: it must lie from "
            f"−π/dt to π/dt = {np.pi / dt:g} rad/s, which is radians a sample if dt = 1. Give a "
            "band across π/dt as two, of which one starts at −π/dt"
        )
    at_the_end = abs(angles) >= np.pi * (1 - SAME_EDGE)
    low, high = np.where(at_the_end, np.sign(angles) * np.pi, angles)
    if low == high:
        raise InputError(f"the band {band!r} holds only the Nyquist frequency; widen it")
    return low, high


def signals_on(band: Any, A: Array, B: Array, dt: float, is_complex: bool) -> Signals:
    """For real data, −ω says the same as ω. So a band from below 0 is then folded over."""
    require_size(len(A))
    top = np.pi if dt else np.inf
    low, high = (-top, top) if band is None else _edges(band, dt)
    is_mirrored = not is_complex and -low > high
    if is_mirrored:
        low, high = -high, -low
    bottom = -top if is_complex else 0.0
    low = max(low, bottom)
    edges = None if (low, high) == (bottom, top) else np.array([low, high])
    return Signals(A, B, dt > 0, edges, is_complex, is_mirrored)
