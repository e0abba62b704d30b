"""Bands and pins, which users give in rad/s or in Hz."""

from typing import Any

import numpy as np

from lmidisc.base.arguments import Array, finite_array
from lmidisc.base.errors import InputError


def in_radians(name: str, value: Any, hertz: Any) -> tuple[Array | None, str, float]:
    """Frequencies given as `name` or `name`_hz, in rad/s; with the unit, and rad/s for each."""
    if value is not None and hertz is not None:
        raise InputError(f"give {name}, in rad/s, or {name}_hz, not both")
    if hertz is not None:
        return finite_array(hertz, f"{name}_hz") * 2 * np.pi, "Hz", 2 * np.pi
    return None if value is None else finite_array(value, name), "rad/s", 1.0


def checked_bands(band: Any, band_hz: Any, nyquist: float) -> Array | None:
    """One band or several, as rising rows (low, high) in rad/s; None if none is given."""
    edges, unit, per = in_radians("band", band, band_hz)
    if edges is None:
        return None
    if not edges.size or edges.ndim > 2 or edges.shape[-1:] != (2,):
        raise InputError(f"a band must be (low, high) in {unit}, or a list of such pairs")
    merged: list[list[float]] = []
    for low, high in sorted(edges.reshape(-1, 2).tolist()):
        shown = f"the band ({low / per:g}, {high / per:g}) {unit}"
        if not 0 <= low < high:
            raise InputError(f"{shown} is empty or negative; give (low, high) with 0 ≤ low < high")
        if high > nyquist * (1 + 1e-9):
            raise InputError(
                f"{shown} ends past the Nyquist frequency, {nyquist / per:g} {unit}; lower its "
                "edge, or raise the sample rate"
            )
        if merged and low <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    return np.minimum(merged, nyquist)


def checked_pins(pin: Any, pin_hz: Any, nyquist: float) -> tuple[float, ...]:
    """The frequencies of an exact match, in rad/s."""
    pins, unit, per = in_radians("pin", pin, pin_hz)
    if pins is not None and np.any((pins < 0) | (pins > nyquist * (1 + 1e-9))):
        raise InputError(
            f"each pin must be from 0 to the Nyquist frequency, {nyquist / per:g} {unit}"
        )
    return () if pins is None else tuple(np.unique(np.minimum(pins, nyquist)).tolist())
