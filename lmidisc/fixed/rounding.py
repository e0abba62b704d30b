"""`quantize`: round a filter's coefficients, and say what that does."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lmidisc.base.arguments import Array, choice, whole_number
from lmidisc.base.errors import InputError, warn
from lmidisc.filters.biquads import from_biquads, is_stable
from lmidisc.filters.controller import Controller, as_controller, filter_of
from lmidisc.filters.digital import DigitalFilter, Holder, as_filter, unwrapped
from lmidisc.filters.polyphase import Polyphase
from lmidisc.fixed.arithmetic import FORMATS, cmsis_order, effects, rescaled
from lmidisc.fixed.choice import descended, stabilized
from lmidisc.fixed.lattice import Lattice, lattice
from lmidisc.results.result import Result, StandIn, result_of
from lmidisc.results.status import Status
from lmidisc.systems.statespace import spectral_radius

WORTH = 1e-3  # the share by which plain rounding must raise the cost before we search
NOISY = 10 ** (-50 / 20)  # of full scale: rounding noise that we warn of
SPOILT = 0.03  # the error, as a share of the response, that we warn of if it also doubles the cost


@dataclass(frozen=True, eq=False)
class Rounded(Holder):
    """A filter's taps or second-order sections after rounding.

    Attributes
    ----------
    cost : float or None
        The true cost of `coefficients`, in the result's own measure, with exact arithmetic.
    stable : bool
        For a controller, this is about its loop.
    step : float or None
        In fixed point, every coefficient is a multiple of it.
    integers, shift
        For "q15" and "q31": the array that CMSIS-DSP's init functions take, and their `postShift`.
        Its FIR functions have no shift, so their output is 2^shift times too small.
    max_input : float or None
        For those formats: the largest input that cannot overflow anywhere, over full scale.
    noise : float or None
        Likewise, the rms error that the arithmetic adds at the output, with its offset.
    meets_mask : bool or None
        For a result of `fir` with `ripple_db`: whether the rounded filter still meets it.
    result : Result or None
        The full result of the rounded filter, as `with_filter` gives it.
    """

    precision: str | int
    cost: float | None
    stable: bool
    step: float | None
    coefficients: Array = field(repr=False)
    filter: DigitalFilter = field(repr=False)
    integers: Array | None = field(default=None, repr=False)
    shift: int | None = None
    max_input: float | None = None
    noise: float | None = None
    meets_mask: bool | None = None
    result: Result | None = field(default=None, repr=False)

    def held(self) -> DigitalFilter:
        return self.filter


def checked_precision(precision: Any) -> str | int:
    """Validate a format, or a number of bits."""
    if isinstance(precision, str):
        return choice(precision, "precision", ("float64", "float32", *FORMATS))
    return whole_number(precision, "precision, as a number of bits,", 2, 53)


def _polynomials(values: Array) -> list[Array]:
    return [values] if values.ndim == 1 else list(values.reshape(-1, 3))


def _lattices(values: Array, step: float) -> list[Lattice]:
    found = []
    for k, c in enumerate(_polynomials(values / step)):
        nearest = lattice(c, k % 2 == 1, values.ndim == 2)
        if k % 2 and c[0] < 1:  # so coarse a step has no multiple that is one
            nearest = Lattice(np.r_[c[0], np.round(c[1:])], [], False)
        found.append(stabilized(nearest, c) if k % 2 else nearest)
    return found


def _in_floats(values: Array, precision: str) -> Array:
    """Each to its nearest, but on one grid within a polynomial that has a root on the circle."""
    if abs(values).max() > np.finfo(precision).max:
        raise InputError(f"a coefficient overflows {precision}; scale G down")
    rounded = values.astype(precision).astype(float)
    if precision == "float32" and values.ndim == 2:
        for k, (exact, near) in enumerate(zip(_polynomials(values), _polynomials(rounded))):
            step = float(np.spacing(np.float32(abs(exact).max() * (1 + 1e-6))))
            if (kept := lattice(exact / step, k % 2 == 1)).lasting:
                near[:] = kept.nearest * step
    return rounded


def _step(values: Array, precision: str | int) -> tuple[float, int]:
    """The finest step with which every stored coefficient fits, and the largest multiple."""
    top = 2 ** (FORMATS[precision] if isinstance(precision, str) else precision) // 2
    stored = values if values.ndim == 1 else np.delete(values, 3, 1)
    step = 2.0 ** math.frexp(abs(stored).max())[1] / top
    if isinstance(precision, int):
        return step * (2 if round(stored.max() / step) >= top else 1), top - 1
    step = max(step, 1 / top)
    while (
        max(abs(item.nearest[k % 2 :]).max() for k, item in enumerate(_lattices(values, step)))
        >= top
    ):
        step *= 2
    if step > 1:
        raise InputError(
            f"a coefficient of {abs(stored).max():.4g} is beyond {precision}; scale G down"
        )
    return step, top - 1


def judge_of(subject: Any) -> Result | None:
    """The result that gives rounded coefficients their cost, if there is one."""
    result = result_of(subject)
    return result if result and result.can_judge else None


def _judged(subject: Any, values: Array, precision: str | int, step: float | None) -> Rounded:
    exact = filter_of(subject)
    stable = values.ndim == 1 or is_stable(values)
    if values.ndim == 1:
        K = as_filter(values, exact.dt * exact.upsample, exact.upsample)
    else:
        system, roots = from_biquads(values)
        K = DigitalFilter(Polyphase(system).split(exact.upsample), exact.dt, None, roots)
    if not (result := judge_of(subject)):
        return Rounded(precision, None, bool(stable), step, values, K)
    judged = result.with_filter(K)
    if result.closes_loop:
        stable = judged.status is not Status.UNSTABLE
    return Rounded(
        precision,
        judged.cost,
        bool(stable),
        step,
        values,
        K,
        meets_mask=judged.meets_mask,
        result=judged,
    )


def _chosen(subject: Any, exact: Array, precision: str | int) -> Rounded:
    """The nearest fixed-point coefficients, and then any nearby whose true cost is lower."""
    step, largest = _step(exact, precision)
    lattices = _lattices(exact, step)

    def judged(polynomials: list[Array]) -> Rounded:
        return _judged(subject, np.reshape(polynomials, exact.shape) * step + 0.0, precision, step)

    best = judged([item.nearest for item in lattices])
    for _ in range(
        1 if best.cost is None or subject.errs_relatively else 2
    ):  # J's stand-in has a level
        if best.cost is None or best.cost <= subject.cost * (1 + WORTH) and best.stable:
            break
        with np.errstate(all="ignore"):
            judge = subject.stand_in(best.cost if best.cost < math.inf else 2 * subject.cost)
            chosen = descended(lattices, step, largest, judge)
        other = judged(chosen)
        if (not other.stable, other.cost) >= (not best.stable, best.cost):
            break
        best = other
        lattices = [item._replace(nearest=c) for item, c in zip(lattices, chosen)]
    return best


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
    judged = result.with_filter(K)
    stable = judged.status is not Status.UNSTABLE
    if not stable and result.status is not Status.UNSTABLE:
        warn(f"rounded to {precision}, the loop has become unstable; use float64")
    return Rounded(precision, judged.cost, stable, None, rows, K, result=judged)


def quantize(design: Any, precision: str | int = "float32") -> Rounded:
    """Round a result's coefficients and find the true cost. It warns if the word is too short.

    In fixed point it searches the nearby integers for the least cost. Roots on the unit circle
    stay there, and stable sections stay stable.

    Parameters
    ----------
    design : any result, or a DigitalFilter
        A controller with several channels is rounded as matrices, to "float32" or "float64".
    precision : "float32", "float64", "q15", "q31" or int
        An integer is the length of a signed fixed-point word. All coefficients share one binary
        point, placed so that the largest fits. "q15" and "q31" are CMSIS-DSP's formats, for which
        the sections are also scaled against overflow.

    Examples
    --------
    >>> from lmidisc import discretize
    >>> design = discretize(([1], [1, 1]), 0.5, F=([1], [1, 1]))
    >>> round(quantize(design, 16).cost / design.cost, 3)
    1.0
    """
    precision = checked_precision(precision)
    if has_several_channels(design):
        return _in_matrices(design, precision)
    K = filter_of(design)
    exact = K.sos if K.taps is None else K.taps
    if precision in FORMATS:
        exact = rescaled(exact) if exact.ndim == 2 else exact
        rounded = _in_words(_chosen(design, exact, precision), FORMATS[str(precision)])
    elif isinstance(precision, str):
        rounded = _judged(design, _in_floats(exact, precision), precision, None)
    else:
        rounded = _chosen(design, exact, precision)
    if shortfall := _shortfall(design, exact, rounded):
        name = precision if isinstance(precision, str) else f"{precision} bits"
        cure = {"q15": "q31", "q31": "float64, or a lower sample rate"}.get(name, "more bits")
        warn(f"rounded to {name}, {shortfall}; the word is too short, so use {cure}")
    return rounded
