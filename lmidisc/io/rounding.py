"""What rounding its coefficients does to a filter."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lmidisc.arguments import Array, choice, whole_number
from lmidisc.check.cost import cost
from lmidisc.control.controller import ControllerDesign
from lmidisc.design.result import Design
from lmidisc.errors import InputError, InputTypeError, warn
from lmidisc.filters.digital import DigitalFilter, as_filter
from lmidisc.filters.polyphase import Polyphase
from lmidisc.systems.statespace import series, static
from lmidisc.systems.zpk import Zpk, cascade, conjugate_pairs


@dataclass(frozen=True, eq=False)
class Rounded:
    """A filter's taps or second-order sections after rounding.

    `cost` is their true J (None for a filter with no problem), and `stable` is about the loop if
    it is a controller. With a number of bits, every coefficient is a multiple of `step`.
    Arithmetic is taken as exact.
    """

    precision: str | int
    cost: float | None
    stable: bool
    step: float | None
    coefficients: Array = field(repr=False)
    filter: DigitalFilter = field(repr=False)


def checked_precision(precision: Any) -> str | int:
    """Validate "float64", "float32" or a number of bits."""
    if isinstance(precision, str):
        return choice(precision, "precision", ("float64", "float32"))
    return whole_number(precision, "precision, as a number of bits,", 2, 53)


def _rounded(values: Array, precision: str | int) -> tuple[Array, float | None]:
    if isinstance(precision, str):
        if abs(values).max() > np.finfo(precision).max:
            raise InputError(f"a coefficient overflows {precision}; scale G down")
        return values.astype(precision).astype(float), None
    top = 2 ** (precision - 1)
    step = 2.0 ** math.frexp(abs(values).max())[1] / top
    step *= 2 if round(values.max() / step) >= top else 1
    return np.round(values / step) * step, step


def _from_sections(sos: Array) -> tuple[Polyphase, float]:
    """The filter, and the largest modulus of a pole."""
    system, radius = static(np.ones((1, 1))), 0.0
    for row in sos:
        b, (_, a1, a2) = np.trim_zeros(row[:3], "f"), row[3:]
        poles = conjugate_pairs(np.roots(row[3:]))
        section = Zpk(conjugate_pairs(np.roots(b)), poles, b[0] if b.size else 0.0)
        on_or_out = abs(a2) >= 1 or abs(a1) >= 1 + a2  # exact, where the roots are not
        radius = max(radius, float(on_or_out), *map(abs, poles))
        system = series(system, cascade(section, True))
    return Polyphase(system), radius


def quantize(design: Any, precision: str | int = "float32") -> Rounded:
    """Round a design's coefficients and find the true cost. It warns if stability is lost.

    Parameters
    ----------
    design : Design, ControllerDesign or DigitalFilter
    precision : "float32", "float64" or int
        An integer is the length of a signed fixed-point word. All coefficients share one binary
        point, placed so that the largest fits.

    Examples
    --------
    >>> from lmidisc import discretize
    >>> design = discretize(([1], [1, 1]), 0.5, F=([1], [1, 1]))
    >>> round(quantize(design, 16).cost / design.cost, 3)
    1.0
    """
    precision, K = checked_precision(precision), getattr(design, "filter", design)
    if not isinstance(K, DigitalFilter):
        raise InputTypeError(f"design must be a Design or a DigitalFilter, not {type(K).__name__}")
    L, before, radius = K.upsample, 0.0, 0.0
    if K.taps is not None:
        values, step = _rounded(K.taps, precision)
        result = as_filter(values, K.dt * L, L)
    else:
        values, stored = K.sos, [0, 1, 2, 4, 5]
        before = _from_sections(values)[1]
        values[:, stored], step = _rounded(values[:, stored], precision)
        form, radius = _from_sections(values)
        result = DigitalFilter(form.split(L), K.dt)
    J, stable, lost = None, radius < 1, radius >= 1 > before * (1 + 1e-12)
    if isinstance(design, ControllerDesign):
        judged = design.with_filter(result)
        J, stable, lost = judged.cost, judged.stable, design.stable and not judged.stable
    elif isinstance(design, Design):
        J = cost(design.problem, result) if stable else math.inf
    if lost:
        what = "loop" if isinstance(design, ControllerDesign) else "filter"
        name = precision if isinstance(precision, str) else f"{precision} bits"
        warn(f"rounded to {name}, the {what} has become unstable; use more bits")
    return Rounded(precision, J, bool(stable), step, values, result)
