"""`quantize`: round a filter's coefficients, and say what that does."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lmidisc.base.arguments import Array, choice, positive_number, whole_number
from lmidisc.base.errors import InfeasibleError, InputError, warn
from lmidisc.filters.biquads import is_stable
from lmidisc.filters.controller import Controller, as_controller, filter_of
from lmidisc.filters.digital import unwrapped
from lmidisc.filters.farrow import FarrowFilter
from lmidisc.fixed.arithmetic import FORMATS, cmsis_order, effects, rescaled
from lmidisc.fixed.lattice import lattice
from lmidisc.fixed.rounded import Rounded, judge_of, judged
from lmidisc.fixed.word import QUICK, best_in_word, missed_demands, plainly_rounded, polynomials
from lmidisc.results.result import Result, StandIn
from lmidisc.results.status import Status
from lmidisc.systems.statespace import spectral_radius

MOST_BITS = 53
CHEAP = 300  # taps, up to which a warning may search for the word that would do
NOISY = 10 ** (-50 / 20)  # of full scale: rounding noise that we warn of
SPOILT = 0.03  # the error, as a share of the response, that we warn of if it also doubles the cost


def checked_precision(precision: Any) -> str | int:
    """Validate a format, or a number of bits."""
    if isinstance(precision, str):
        return choice(precision, "precision", ("float64", "float32", *FORMATS, "fewest"))
    return whole_number(precision, "precision, as a number of bits,", 2, MOST_BITS)


def _in_floats(values: Array, precision: str) -> Array:
    """Each to its nearest, but on one grid within a polynomial that has a root on the circle."""
    if abs(values).max() > np.finfo(precision).max:
        raise InputError(f"a coefficient overflows {precision}; scale G down")
    rounded = values.astype(precision).astype(float)
    if precision == "float32" and values.ndim == 2:
        for k, (exact, near) in enumerate(zip(polynomials(values), polynomials(rounded))):
            step = float(np.spacing(np.float32(abs(exact).max() * (1 + 1e-6))))
            if (kept := lattice(exact / step, k % 2 == 1)).lasting:
                near[:] = kept.nearest * step
    return rounded


def _in_words(rounded: Rounded, bits: int) -> Rounded:
    values = rounded.coefficients
    phases = rounded.filter.upsample
    step = rounded.step or 1.0
    shift = round(math.log2(step)) + bits - 1
    integers = cmsis_order(values / step, phases, bits == 16).astype(f"int{bits}")
    largest, noise = effects(values, phases, bits, shift)
    return replace(rounded, integers=integers, shift=shift, max_input=largest, noise=noise)


def _shortfall(subject: Any, exact: Array, rounded: Rounded) -> str | None:
    """How the word is too short, if it is."""
    result = judge_of(subject)
    loop = bool(result and result.closes_loop)
    before = result.cost if result else 0.0
    was_stable = (
        subject.status is not Status.UNSTABLE if loop else exact.ndim == 1 or is_stable(exact)
    )
    if was_stable and not rounded.stable:
        return f"the {'loop' if loop else 'filter'} has become unstable"
    if result and result.meets_mask and not rounded.meets_mask:
        return f"the mask is no longer met: the cost is {rounded.cost:.4g}, where 1 just meets it"
    if rounded.step and exact.ndim == 2 and is_stable(exact):
        plain = np.round(exact / rounded.step) * rounded.step
        if not is_stable(plain) and not (rounded.cost or math.inf) <= 2 * before:
            return "the filter would be unstable, so its poles were moved"
    if rounded.noise is None:
        return None
    if NOISY < rounded.noise < math.inf and not loop:
        return f"the arithmetic adds noise at {20 * math.log10(rounded.noise):.0f} dB of full scale"
    K = filter_of(subject)
    if rounded.cost is None or rounded.cost > 2 * before or before == math.inf:
        w = StandIn.relative_to(K).angles / K.dt
        wanted = K.response(w)
        floor = abs(wanted) if result and result.errs_relatively else abs(wanted).max()
        error = (
            abs(rounded.filter.response(w) - wanted)
            / np.maximum(floor, 1e-3 * np.median(abs(wanted)) + 1e-300)
        ).max()
        if error > SPOILT:
            return f"the response is off by up to {error:.0%}"
    return None


def has_several_channels(subject: Any) -> bool:
    """Whether it is a controller that no one filter can hold."""
    K = unwrapped(subject)
    return isinstance(K, Controller) and K.D.size > 1


def _in_matrices(subject: Any, precision: str | int) -> Rounded:
    """A controller with several channels. Its coefficients are [A, B; C, D]."""
    if precision not in ("float64", "float32"):
        raise InputError("a controller with several channels is exported in float64 or float32")
    exact = as_controller(subject)
    A, B, C, D = (M.astype(precision).astype(float) for M in exact.ss)
    K: Any = Controller(A, B, C, D, exact.dt)
    rows = np.block([[A, B], [C, D]])
    if not (result := judge_of(subject)):
        return Rounded(precision, None, spectral_radius(A) < 1, None, rows, K)
    other = result.with_filter(K)
    stable = other.status is not Status.UNSTABLE
    if not stable and result.status is not Status.UNSTABLE:
        warn(f"rounded to {precision}, the loop has become unstable; use float64")
    return Rounded(precision, other.cost, stable, None, rows, K, result=other)


def _in_pieces(subject: Any, K: FarrowFilter, precision: str | int) -> Rounded:
    """A Farrow filter."""
    if precision not in ("float64", "float32"):
        raise InputError("a Farrow filter is rounded and exported in float64 or float32; give one")
    values = _in_floats(K.coefficients.ravel(), precision).reshape(K.coefficients.shape)
    rounded: Any = replace(K, coefficients=values)
    if not (result := judge_of(subject)):
        return Rounded(precision, None, True, None, values, rounded)
    other = result.with_filter(rounded)
    if result.meets_mask and not other.meets_mask:
        warn(
            f"rounded to {precision}, the mask is no longer met: the cost is {other.cost:.4g}, "
            "where 1 just meets it; use float64, or one more tap"
        )
    return Rounded(
        precision,
        other.cost,
        True,
        None,
        values,
        rounded,
        meets_mask=other.meets_mask,
        result=other,
    )


def _will_do(rounded: Rounded, most: float) -> bool:
    other: Any = rounded.result
    keeps_ceiling = rounded.coefficients.ndim == 2 or not other.breaks_ceiling()
    return bool(rounded.stable and other.cost <= most and keeps_ceiling)


def _fewest(result: Result, exact: Array, most: float, effort: float = 1.0) -> Rounded | None:
    """From the first word in which plain rounding will do, down until two in a row will not."""
    plain = (plainly_rounded(result, exact, bits) for bits in range(2, MOST_BITS + 1))
    if not (best := next((each for each in plain if _will_do(each, most)), None)):
        return None
    bits = int(best.precision)
    best = best_in_word(result, exact, bits, effort)
    while bits > max(2, int(best.precision) - 2):
        bits -= 1
        other = best_in_word(result, exact, bits, effort)
        best = other if _will_do(other, most) else best
    return best


def _in_fewest_bits(subject: Any, exact: Array, max_cost: Any) -> Rounded:
    if not (result := judge_of(subject)):
        raise InputError('"fewest" needs a result, which knows its cost; a bare filter has none')
    if max_cost is None and result.meets_mask is None:
        raise InputError('with "fewest", give max_cost; only a mask of ripples implies one')
    most = 1.0 if max_cost is None else positive_number(max_cost, "max_cost")
    if result.cost > most or not (found := _fewest(result, exact, most)):
        raise InfeasibleError(
            f"no word was found to keep the cost under {most:g}: it is {result.cost:.6g} before "
            "any rounding. Raise max_cost, or design a larger filter"
        )
    return found


def _cure(subject: Any, exact: Array, precision: str | int) -> str:
    """For a word that is too short."""
    longer = {"q15": "q31", "q31": "float64, or a lower sample rate"}.get(
        str(precision), "more bits"
    )
    result = judge_of(subject)
    if exact.ndim == 2 or not (result and result.meets_mask) or precision == "float32":
        return longer
    bits = int(FORMATS.get(str(precision), precision))
    for more in range(bits + 1, min(bits + 12, MOST_BITS)) if len(exact) <= CHEAP else ():
        if isinstance(precision, int) and _will_do(best_in_word(result, exact, more, QUICK), 1.0):
            longer = f"more bits ({more} will do)"
            break
    return f"{longer}, or more taps: fir(..., bits={bits}) finds the shortest filter in this word"


def quantize(
    design: Any, precision: str | int = "float32", *, max_cost: float | None = None
) -> Rounded:
    """Round a result's coefficients and find the true cost. It warns if the word is too short.

    In fixed point it searches the integers for the least cost. Roots on the unit circle stay
    there, and stable sections stay stable. FIR taps keep their symmetry, their exact zeros and
    their ceilings, and a pin at DC as nearly as the step allows. A warning gives any miss.

    Parameters
    ----------
    design : any result, or a DigitalFilter
        A controller with several channels is rounded as matrices, to "float32" or "float64".
    precision : "float32", "float64", "q15", "q31", "fewest" or int
        An integer is the length of a signed fixed-point word. All coefficients share one binary
        point, placed so that the largest fits. "q15" and "q31" are CMSIS-DSP's formats, for which
        the sections are also scaled against overflow. "fewest" is the shortest word found that
        keeps the cost under `max_cost`.
    max_cost : float, optional
        With "fewest". For a mask of ripples it is 1 by default.

    Examples
    --------
    >>> from lmidisc import discretize
    >>> design = discretize(([1], [1, 1]), 0.5, F=([1], [1, 1]))
    >>> round(quantize(design, 16).cost / design.cost, 3)
    1.0
    """
    precision = checked_precision(precision)
    if max_cost is not None and precision != "fewest":
        raise InputError('max_cost is for the precision "fewest"; leave it out, or give that')
    if has_several_channels(design):
        return _in_matrices(design, precision)
    if isinstance(pieces := unwrapped(design), FarrowFilter):
        return _in_pieces(design, pieces, precision)
    K = filter_of(design)
    exact = K.sos if K.taps is None else K.taps
    if precision in FORMATS:
        exact = rescaled(exact) if exact.ndim == 2 else exact
        rounded = _in_words(best_in_word(design, exact, precision), FORMATS[str(precision)])
    elif precision == "fewest":
        rounded = _in_fewest_bits(design, exact, max_cost)
    elif isinstance(precision, str):
        rounded = judged(design, _in_floats(exact, precision), precision, None)
    else:
        rounded = best_in_word(design, exact, precision)
    if isinstance(rounded.precision, int) and exact.ndim == 1:
        rounded = replace(rounded, integers=(rounded.coefficients / rounded.step).astype(np.int64))
    word = rounded.precision
    name = word if isinstance(word, str) else f"{word} bits"
    if precision != "fewest" and (shortfall := _shortfall(design, exact, rounded)):
        cure = _cure(design, exact, word)
        warn(f"rounded to {name}, {shortfall}; the word is too short, so use {cure}")
    result = judge_of(design)
    is_moved = exact.ndim == 1 and rounded.step and not np.array_equal(exact, rounded.coefficients)
    if result and is_moved and (missed := missed_demands(result, rounded)):
        warn(f"rounded to {name}, {' and '.join(missed)}; more bits would bring that nearer")
    return rounded
