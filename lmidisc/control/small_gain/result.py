"""The result of `discretize_controller`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array
from lmidisc.control.loop import Loop
from lmidisc.control.sampled_loop import analog_step, checked_times, simulate_loops
from lmidisc.control.small_gain.criterion import SmallGain
from lmidisc.control.small_gain.multirate import sampled_loop, sampled_step
from lmidisc.design.result import Design
from lmidisc.filters.digital import DigitalFilter, as_filter
from lmidisc.filters.polyphase import Polyphase
from lmidisc.judging.result import Contender, Result, bound_beside
from lmidisc.lifting.error import filter_cost
from lmidisc.lifting.lift import lift
from lmidisc.models.reading import lasting_poles
from lmidisc.results.bracket import meets
from lmidisc.results.runs import Simulation, StepResponse
from lmidisc.results.status import Status, Step
from lmidisc.results.view import View
from lmidisc.systems.statespace import spectral_radius
from lmidisc.systems.zpk import cascade, root_text


@dataclass(frozen=True, eq=False, repr=False)
class ControllerDesign(Result):
    """A digital controller and what is known about its loop.

    Attributes
    ----------
    filter : DigitalFilter
        The digital controller.
    cost : float
        The true J. It is infinite if C has poles on or right of the axis, such as an integrator.
    margin : float
        The room left in the small-gain inequality.
    certified : bool
        Whether `margin` is positive, which proves the loop stable.
    stable : bool
        Whether `spectral_radius` is under one, whatever the certificate says.
    spectral_radius : float
        The factor by which the exact sampled loop's slowest mode shrinks in one period.
    design : Design
        The optimal design for the stable part of C.
    """

    filter: DigitalFilter
    cost: float
    margin: float
    certified: bool
    stable: bool
    spectral_radius: float
    design: Design
    analog: SmallGain = field(repr=False)
    given: bool = False

    label = "ours"
    closes_loop = True

    @property
    def lower_bound(self) -> float:
        """No controller of the same kind has a lower J."""
        return bound_beside(self.cost, self.design.lower_bound, self.design.floor)

    @property
    def status(self) -> Status:
        """That of `design`, unless the loop is unstable or the controller is from `with_filter`."""
        if not self.stable:
            return Status.UNSTABLE
        if not self.given and self.cost == self.design.cost:
            return self.design.status
        is_optimal = meets(self.cost, self.lower_bound, self.design.tol, 0.0)
        return Status.OPTIMAL if is_optimal else Status.SUBOPTIMAL

    @property
    def history(self) -> tuple[Step, ...]:
        """Every attempt of the search for γ."""
        return () if self.given else self.design.history

    @property
    def level(self) -> float:
        return self.design.gamma

    @cached_property
    def _loop(self) -> Loop:
        return Loop.of(self.analog.C, self.analog.plant, self.h, self.analog.sign)

    def plot(self, ax: Any = None) -> Any:
        """Draw the step responses of both loops."""
        from lmidisc.plot.series import time_response

        return time_response(self, label="given" if self.given else "digital", ax=ax)

    def view(self) -> View:
        filters = {"given" if self.given else "digital": self.filter}
        return self._loop.view(filters, self.filter.frame)

    def contenders(self) -> Iterator[Contender]:
        repeated = np.zeros(self.filter.upsample, int)  # each output is held for a whole period
        for name, K, _, _ in self._loop.classics():
            yield Contender(
                name,
                K
                if len(repeated) == 1
                else DigitalFilter(Polyphase(K.form.core.outputs(repeated)), self.filter.dt),
            )

    def simulated(self, u: Any, t: ArrayLike, through_F: bool) -> Simulation:
        loop = self._loop

        def sampled(times: Array, references: Array) -> Array:
            return sampled_step(self.filter.form, loop.plant, loop.sign, times, references)[0]

        return simulate_loops(loop, sampled, u, t, through_F)

    @property
    def h(self) -> float:
        """The sampling period in seconds."""
        return self.design.worst_problem.h

    def with_filter(self, K: Any) -> ControllerDesign:
        """The same loop, judged with another digital controller such as ``c2d(C, h, "tustin")``."""
        problem = self.design.worst_problem
        K = as_filter(K, problem.h, problem.frame)
        return replace(judged(self.analog, self.design, K), given=True)

    def step_response(self, t: ArrayLike | None = None) -> StepResponse:
        """Both loops at the times `t`, in seconds; by default until the analog one has settled."""
        analog = self.analog
        t = checked_times(t, max(6 / -analog.poles.real.max(), 10 * self.h), self.filter.dt)
        y, u = analog_step(self._loop, t / self.h, np.ones(1))
        held_y, held_u = sampled_step(self.filter.form, self._loop.plant, analog.sign, t / self.h)
        return StepResponse(t, y[:, 0], held_y, u[:, 0], held_u)

    def cells(self) -> list[tuple[str, str]]:
        test = f"J = {self.cost:.4g} is {{}}under {self.analog.bound:.4g} ({self.analog.criterion})"
        verdict = "yes: " + test.format("") if self.certified else "no: " + test.format("not ")
        if lasting := lasting_poles(self.analog.C):
            verdict = (
                f"no certificate applies: the pole of C at s = {root_text(lasting[0])} makes J "
                "infinite. Such poles are mapped exactly, and the rest is optimized"
            )
        stable = "yes" if self.stable else "no"
        C = self.analog.C
        K = self.filter
        gains = "infinite"
        if 0 not in C.poles:
            gains = f"{K.analog_response(0.0).real:.4g} (C has {C.at(0).real:.4g})"
        return [
            (
                "given controller" if self.given else "controller",
                f"order {K.order}, period {K.dt:g} s",
            ),
            ("DC gain", gains),
            ("certified", verdict),
            (
                "stable",
                f"{stable}: the sampled loop has spectral radius {self.spectral_radius:.4g}",
            ),
        ]


def judged(analog: SmallGain, design: Design, K: DigitalFilter) -> ControllerDesign:
    """The small-gain test and the exact sampled loop, with K as the controller."""
    J = radius = math.inf
    if not lasting_poles(analog.C):
        J = design.cost if K is design.filter else filter_cost(lift(design.worst_problem), K.form)
    margin = analog.bound - J * (1 + 1e-6)  # less the accuracy of J
    h = design.worst_problem.h
    if max(p.real for p in analog.plant.poles) * h < 300:
        plant = cascade(analog.plant.in_periods(h))
        radius = spectral_radius(sampled_loop(K.form, plant, analog.sign).A)
    return ControllerDesign(K, J, margin, bool(margin > 0), radius < 1, radius, design, analog)
