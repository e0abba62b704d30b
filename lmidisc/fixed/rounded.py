"""Rounded coefficients, judged by the result that they came from."""

from dataclasses import dataclass, field
from typing import Any

from lmidisc.base.arguments import Array
from lmidisc.filters.biquads import from_biquads, is_stable
from lmidisc.filters.controller import filter_of
from lmidisc.filters.digital import DigitalFilter, Holder, as_filter
from lmidisc.filters.polyphase import Polyphase
from lmidisc.results.result import Result, result_of
from lmidisc.results.status import Status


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
        For a number of bits: an FIR filter's taps over `step`, and no shift. For "q15" and "q31":
        the array that CMSIS-DSP's init functions take, and their `postShift`.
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


def judge_of(subject: Any) -> Result | None:
    """The result that gives rounded coefficients their cost, if there is one."""
    result = result_of(subject)
    return result if result and result.can_judge else None


def judged(subject: Any, values: Array, precision: str | int, step: float | None) -> Rounded:
    """Taps or sections, in the place of the subject's own."""
    exact = filter_of(subject)
    stable = values.ndim == 1 or is_stable(values)
    if values.ndim == 1:
        K = as_filter(values, exact.dt * exact.upsample, exact.upsample)
    else:
        system, roots = from_biquads(values)
        K = DigitalFilter(Polyphase(system).split(exact.upsample), exact.dt, None, roots)
    if not (result := judge_of(subject)):
        return Rounded(precision, None, bool(stable), step, values, K)
    other = result.with_filter(K)
    if result.closes_loop:
        stable = other.status is not Status.UNSTABLE
    return Rounded(
        precision,
        other.cost,
        bool(stable),
        step,
        values,
        K,
        meets_mask=other.meets_mask,
        result=other,
    )
