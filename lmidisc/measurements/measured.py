"""Responses that are no model: measured points, and functions of frequency."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array, finite_array
from lmidisc.base.disk import PathLike
from lmidisc.base.errors import InputError
from lmidisc.measurements.spreadsheet import read_columns

STEEPER = 3.0  # than its chord, the most that a cubic's ends can be if it is not to overshoot


def _tamed(x: Array, y: Array, slopes: Array) -> Array:
    """A spline's slopes, limited by the flatter side, so that it does not ring at a step.

    Two chords count on each side, or a peak between two points would be cut off.
    """
    chords = np.pad(abs(np.diff(y.T) / np.diff(x)).T, ((2, 2), (0, 0)), "edge")
    pairs = np.maximum(chords[:-1], chords[1:])
    limit = STEEPER * np.minimum(pairs[:-2], pairs[2:])
    return np.asarray(np.clip(slopes, -limit, limit))


@dataclass(frozen=True, eq=False)
class Measured:
    """Gains in dB, and perhaps unwrapped phases in radians, at rising frequencies `w` in rad/s."""

    w: Array
    decibels: Array
    phase: Array | None

    @cached_property
    def _curve(self) -> Callable[[Array], Array]:
        """A cubic spline in the logarithm of the response."""
        from scipy import interpolate  # slow to import

        def roughness(x: Array) -> float:
            return float(np.std(np.log(np.diff(x))))

        in_logs = self.w[0] > 0 and roughness(np.log(self.w)) < roughness(self.w)
        scale: Any = np.log if in_logs else np.asarray
        x, phase = scale(self.w), 0 * self.w if self.phase is None else self.phase
        y = np.column_stack([self.decibels * np.log(10) / 20, phase])
        slopes = _tamed(x, y, interpolate.CubicSpline(x, y)(x, 1))
        spline = interpolate.CubicHermiteSpline(x, y, slopes)
        return lambda w: np.exp(spline(scale(np.clip(w, self.w[0], self.w[-1]))) @ [1, 1j])

    def __call__(self, w: Array) -> Array:
        """The response between the points. Beyond them it stays at the last value."""
        values = self._curve(w)
        return values.real if self.phase is None else values

    def __str__(self) -> str:
        low, high = self.w[[0, -1]] / (2 * np.pi)
        return f"{len(self.w)} points from {low:.6g} to {high:.6g} Hz"


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A function of frequency as it is saved: its values at rising `w`. It may jump, or be zero."""

    w: Array
    values: Array

    def __call__(self, w: Array) -> Array:
        from scipy.interpolate import pchip_interpolate  # slow to import

        w, parts = np.clip(w, self.w[0], self.w[-1]), (self.values.real, self.values.imag)
        real, imaginary = (pchip_interpolate(self.w, part, w) for part in parts)
        return np.asarray(real + 1j * imaginary if np.iscomplexobj(self.values) else real)


def _one_of(given: dict[str, Any]) -> tuple[str, Any]:
    named = [(name, value) for name, value in given.items() if value is not None]
    if len(named) != 1:
        raise InputError(f"give exactly one of {' and '.join(given)}")
    return named[0]


def _column(values: Any, name: str, count: int | None = None) -> Array:
    column = finite_array(values, name, allow_complex=name == "response").squeeze()
    if column.ndim != 1 or len(column) < 3:
        raise InputError(f"{name} has too few points: it must be a flat list of at least three")
    if count not in (None, len(column)):
        raise InputError(f"{name} has {len(column)} values, but there are {count} frequencies")
    return column


def measured(
    w: ArrayLike | PathLike | None = None,
    response: ArrayLike | None = None,
    *,
    hz: ArrayLike | None = None,
    db: ArrayLike | None = None,
    deg: ArrayLike | None = None,
) -> Measured:
    """A measured response, as G or `weight` for `fit`. Between the points it is interpolated.

    Parameters
    ----------
    w, hz : array
        The frequencies, in rad/s or in Hz, in any order. Or the path of a CSV file, alone.
    response, db : array
        Complex values or plain magnitudes, or else magnitudes in dB.
    deg : array, optional
        The phases in degrees, wrapped or not.

    Examples
    --------
    >>> print(measured(hz=[100, 1000, 10_000], db=[0, -3, -20]))
    3 points from 100 to 10000 Hz
    """
    if isinstance(w, str | os.PathLike):
        try:
            return measured(**read_columns(w))
        except InputError as error:
            raise type(error)(f"{w}: {error}") from None
    name, given = _one_of({"w": w, "hz": hz})
    frequencies = _column(given, name) * (2 * np.pi if name == "hz" else 1)
    name, given = _one_of({"response": response, "db": db})
    values = _column(given, name, len(frequencies))
    phase = None if deg is None else np.radians(_column(deg, "deg", len(frequencies)))
    if np.iscomplexobj(values):
        if phase is not None:
            raise InputError("a complex response has its own phase; leave deg out")
        values, phase = abs(values), np.angle(values)
    if frequencies.min() < 0:
        raise InputError("a frequency is negative; give the response from 0 upwards")
    if name == "response" and values.min() <= 0:
        raise InputError(
            f"a magnitude is {values.min():g}, but all must be positive. If they are in dB, pass "
            "them as db; leave out a point where the response is zero"
        )
    table = np.column_stack([values if name == "db" else 20 * np.log10(values), values * 0])
    table[:, 1] = 0 if phase is None else phase
    rows = np.unique(np.column_stack([frequencies, table]), axis=0)  # sorted, without repeats
    if (twice := rows[1:, 0][np.diff(rows[:, 0]) <= 1e-14 * rows[1:, 0]]).size:
        raise InputError(f"there are two values at {twice[0] / (2 * np.pi):.6g} Hz; keep one")
    _column(rows[:, 0], "the data")
    return Measured(rows[:, 0], rows[:, 1], None if phase is None else np.unwrap(rows[:, 2]))


def called(function: Callable[[Any], Any], w: Array, name: str) -> Array:
    """A user's function at the frequencies `w`, whether it takes arrays or only numbers."""
    with np.errstate(all="ignore"):
        try:
            values = function(w)
        except (TypeError, ValueError):
            values = [function(float(x)) for x in w]
    values = np.asarray(values)
    if values.dtype.kind not in "biufc" or values.size not in (1, w.size):
        raise InputError(f"{name} must return one number for each frequency, in rad/s")
    return np.broadcast_to(values.ravel() * 1.0, w.shape)
