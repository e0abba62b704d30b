"""One call of `solve`: its demands, and its problem once that is lifted."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import MAX_TAPS, positive_number
from lmidisc.base.errors import InputError
from lmidisc.base.frequencies import checked_pins
from lmidisc.design.fir.lifted_taps import LiftedTaps
from lmidisc.design.fir.limits import Limits
from lmidisc.filters.frame import Frame
from lmidisc.judging.demands import NO_DEMANDS, Demands
from lmidisc.lifting.floor import Floor, floor_of
from lmidisc.lifting.lift import lift
from lmidisc.lifting.plant import Estimation
from lmidisc.lifting.problem import Problem
from lmidisc.search.driver import Driver


def require_taps_for(frame: Frame, taps: int | None) -> None:
    """Refuse an IIR design where causality binds inside the frame."""
    if taps is None and frame.is_staggered:
        raise InputError(
            f"with upsample = {frame.upsample} and downsample = {frame.downsample} both over 1, "
            "only an FIR filter can be designed, since each output of a frame may use other "
            "samples; give taps"
        )


def tap_demands(
    problem: Problem,
    taps: int | None,
    max_gain: Any,
    pin: Any,
    pin_hz: Any = None,
    others: Demands = NO_DEMANDS,
) -> Demands:
    """Validate those that only an FIR filter takes, and add them to the `others`."""
    pins = checked_pins(pin, pin_hz, np.pi * problem.upsample / problem.h)
    if taps is None and (pins or max_gain is not None):
        raise InputError("max_gain, pin and pin_hz are for FIR filters; give taps, or use fit")
    if taps and taps * problem.frame.width > MAX_TAPS:
        raise InputError(
            f"{problem.frame.width} channels of {taps} taps each are beyond the limit of "
            f"{MAX_TAPS} in all; use fewer, or an IIR filter (taps=None)"
        )
    max_gain = None if max_gain is None else positive_number(max_gain, "max_gain")
    return replace(others, taps=taps, max_gain=max_gain, pins=pins)


class Job(NamedTuple):
    """What every method is given. Its driver works in the model's units."""

    problem: Problem
    demands: Demands
    N: int | None
    model: Estimation
    floor: Floor
    limits: Limits
    driver: Driver

    @classmethod
    def of(cls, problem: Problem, demands: Demands, N: int | None, driver: Driver) -> "Job":
        """Lift the problem."""
        model = lift(problem, N)
        limits = Limits.of(problem, model, demands, driver.tol)
        in_units = driver.in_units(model.cost_scale)
        return cls(problem, demands, N, model, floor_of(model), limits, in_units)

    def of_taps(self, length: int, lower: float) -> LiftedTaps:
        """The FIR problem, with a proven bound on its optimum."""
        demands = replace(self.demands, taps=length)
        return LiftedTaps(self.problem, self.model, demands, self.limits, lower)
