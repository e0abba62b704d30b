"""Models with complex coefficients, which only the blocks take."""

from typing import Any

import numpy as np

from lmidisc.base.arguments import Array, finite_array
from lmidisc.base.errors import InputError
from lmidisc.models.reading import (
    has_rows_of_six,
    improper_error,
    paired_roots,
    period_of,
    state_space,
    without_period,
)
from lmidisc.systems.statespace import StateSpace, equilibrated, series, static

REAL = 1e-12  # of an array's largest entry: an imaginary part that is rounding


def _numbers(part: Any) -> Array:
    """Flat; or empty, if the part is no array. The reader of real models then names the fault."""
    try:
        return np.asarray(part, complex).ravel()
    except (TypeError, ValueError):
        return np.zeros(0, complex)


def _is_complex(part: Any) -> bool:
    numbers = _numbers(part)
    return bool(np.any(abs(numbers.imag) > REAL * abs(numbers).max(initial=0.0)))


def _lacks_conjugates(part: Any) -> bool:
    roots = _numbers(part)
    return bool(np.isfinite(roots).all()) and paired_roots(roots) is None


def _items(model: Any, name: str, discrete: bool) -> tuple[Any, float | bool | None]:
    """(A, B, C, D), (zeros, poles, gain) or (num, den), and the period; or else no items."""
    if isinstance(model, tuple | list):
        is_tuple = 2 <= len(model) <= 5 and not (len(model) > 2 and has_rows_of_six(model))
        if not is_tuple or not any(map(_is_complex, model)):
            return (), None
        return without_period(model, name, discrete and not _is_complex(model[-1]))
    for names in ("ABCD", ("zeros", "poles", "gain"), ("num", "den")):
        if all(hasattr(model, each) for each in reversed(names)):
            return [getattr(model, each) for each in names], period_of(model, name)
    return (), None


def _cascade(zeros: Array, poles: Array, gain: complex) -> StateSpace:
    """Sections of first order: (λ − zero)/(λ − pole) for each zero, with the nearest pole."""
    left = list(poles)
    system = static(np.array([[gain]]))
    one = np.ones((1, 1))
    for zero in zeros:
        pole = left.pop(int(np.argmin(abs(np.array(left) - zero))))
        system = series(StateSpace(pole * one, one, (pole - zero) * one, one), system)
    for pole in left:
        system = series(StateSpace(pole * one, one, one, 0 * one), system)
    return equilibrated(system)


def _factored(top: Array, bottom: Array, name: str, discrete: bool) -> list[Array]:
    """Zeros, poles and gain."""
    if discrete and len(top) > len(bottom):  # causal only as lfilter's (b, a)
        bottom = np.pad(bottom, (0, len(top) - len(bottom)))
    top = np.trim_zeros(top, "f")
    bottom = np.trim_zeros(bottom, "f")
    if not bottom.size:
        raise InputError(f"the denominator of {name} is zero; give a nonzero coefficient")
    return [np.roots(top), np.roots(bottom), top[:1].sum(keepdims=True) / bottom[0]]


def complex_model(
    model: Any, name: str, discrete: bool
) -> tuple[StateSpace, float | bool | None] | None:
    """Its realization and its period, as `read_model` has that; or None, if it is not complex."""
    if isinstance(model, complex) and model.imag:
        return static(finite_array([[model]], name, allow_complex=True)), None
    items, dt = _items(model, name, discrete)
    if len(items) == 3:
        is_complex = _is_complex(items[2]) or any(map(_lacks_conjugates, items[:2]))
    else:
        is_complex = any(map(_is_complex, items))
    if not is_complex:
        return None
    if len(items) == 4:
        return state_space(items, name, allow_complex=True), dt
    arrays = [np.atleast_1d(finite_array(item, name, True).squeeze()) for item in items]
    if any(array.ndim > 1 for array in arrays) or any(gain.size != 1 for gain in arrays[2:]):
        raise InputError(f"{name} is complex and has several channels; give it as (A, B, C, D)")
    if len(arrays) == 2:
        arrays = _factored(arrays[0], arrays[1], name, dt is not None)
    zeros, poles, gain = arrays
    if len(zeros) > len(poles):
        raise improper_error(name, len(zeros), len(poles), dt is not None)
    return _cascade(zeros, poles, gain.item()), dt
