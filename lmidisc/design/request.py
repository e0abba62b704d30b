"""What `solve` is asked for, and the same once the problem is lifted."""

from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import positive_number
from lmidisc.base.errors import InputError
from lmidisc.base.frequencies import checked_pins
from lmidisc.design.fir.lifted_taps import LiftedTaps
from lmidisc.design.fir.limits import Limits
from lmidisc.lifting.floor import Floor, floor_of
from lmidisc.lifting.lift import lift
from lmidisc.lifting.plant import Estimation
from lmidisc.lifting.problem import Problem
from lmidisc.results.goal import Goal
from lmidisc.search.driver import Driver


class Constraints(NamedTuple):
    """`max_gain`, and the pins in rad/s."""

    max_gain: float | None
    pin: tuple[float, ...]

    @classmethod
    def of(
        cls, problem: Problem, taps: Any, max_gain: Any, pin: Any, pin_hz: Any = None
    ) -> "Constraints":
        """Validate them."""
        pins = checked_pins(pin, pin_hz, np.pi * problem.upsample / problem.h)
        if taps is None and (pins or max_gain is not None):
            raise InputError("max_gain, pin and pin_hz are for FIR filters; give taps, or use fit")
        return cls(None if max_gain is None else positive_number(max_gain, "max_gain"), pins)

    def limits(self, problem: Problem, model: Estimation, tol: float) -> Limits:
        """The same in the model's units."""
        return Limits.of(problem, model, self.max_gain, np.array(self.pin), tol)


class Request(NamedTuple):
    """The validated arguments."""

    problem: Problem
    given: Constraints
    goal: Goal
    taps: int | None = None
    order: int | None = None
    N: int | None = None


class Job(NamedTuple):
    """What every method is given. Its driver works in the model's units."""

    request: Request
    model: Estimation
    floor: Floor
    limits: Limits
    driver: Driver

    @classmethod
    def of(cls, request: Request, driver: Driver) -> "Job":
        """Lift the problem."""
        model = lift(request.problem, request.N)
        limits = request.given.limits(request.problem, model, driver.tol)
        return cls(request, model, floor_of(model), limits, driver.in_units(model.cost_scale))

    def of_taps(self, count: int, lower: float) -> LiftedTaps:
        """The FIR problem, with a proven bound on its optimum."""
        return LiftedTaps(self.model, count, self.limits, lower)
