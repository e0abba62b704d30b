"""The result of `redesign`: a controller, and what it does in the exact sampled loop."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array, whole_number
from lmidisc.base.errors import ChannelsError, InputError
from lmidisc.base.table import Shown
from lmidisc.control.analog import MAX_PADE, Loop, largest, pade, response
from lmidisc.control.redesign.matching import Matching
from lmidisc.control.step import StepResponse, advanced, checked_times, closed_loop
from lmidisc.filters.classic import bilinear
from lmidisc.filters.controller import Controller, as_controller
from lmidisc.filters.digital import DigitalFilter
from lmidisc.filters.polyphase import Polyphase
from lmidisc.results.status import Status, Step
from lmidisc.systems.norm import peak_gain
from lmidisc.systems.peak import Axis, gains_of, search_peak
from lmidisc.systems.statespace import (
    StateSpace,
    Triangular,
    equilibrated,
    series,
    spectral_radius,
    step_matrices,
    whole_and_fraction,
    with_delay,
)
from lmidisc.systems.zpk import Zpk


class SampledLoop:
    """A controller in the loop at the sampling instants, with the whole delay exact."""

    def __init__(self, loop: Loop, K: StateSpace) -> None:
        self.loop, self.K, (A, B, C, _) = loop, K, loop.plant
        self._whole, self._fraction = whole_and_fraction(loop.lag)
        early, (Phi, late, _) = (
            step_matrices(A, B, self._fraction)[:2],
            step_matrices(A, B, 1 - self._fraction),
        )
        inputs = np.hstack([late, Phi @ early[1]]) if self._fraction else late
        self._undelayed = StateSpace(Phi @ early[0], inputs, C, np.zeros((len(C), inputs.shape[1])))
        plant = with_delay(self._undelayed, B.shape[1], loop.lag)
        rows = np.r_[: len(A), plant.order : plant.order + B.shape[1]]
        self.closed = equilibrated(closed_loop(K, plant, loop.sign).outputs(rows))
        self.poles = np.linalg.eigvals(self.closed.A)
        self.radius = float(abs(self.poles).max())

    @cached_property
    def peak_sensitivity(self) -> float:
        """The peak of (I − sign · P K)⁻¹."""
        if self.radius >= 1:
            return np.inf
        (y, u), P, K = self.loop.plant.D.shape, Triangular(self._undelayed), Triangular(self.K)

        def sensitivity(theta: Array) -> Array:
            z = np.exp(1j * (theta + 1e-11))[:, None, None]  # off the poles on the circle
            values = P.response(z.ravel())
            values = values[..., :u] + (values[..., u:] / z if self._fraction else 0)
            gain = self.loop.sign * values / z**self._whole @ K.response(z.ravel())
            return np.asarray(np.linalg.inv(np.eye(y) - gain))

        return search_peak(gains_of(sensitivity, y * y), Axis(self.poles)).peak

    def step(self, t: Array, reference: Array) -> tuple[Array, Array]:
        """The plant's output, and the held command before the dead time, at these times."""
        plant, index = self.loop.plant, np.floor(t + 1e-9).astype(int)
        A, B, C, D = self.closed
        rows = Triangular(StateSpace(A, B @ reference[:, None], C, D @ reference[:, None])).run(
            np.ones((index.max() + 1, 1))
        )
        x, commands = (
            rows[index, : plant.order],
            np.pad(rows[:, plant.order :], ((self._whole + 1, 0), (0, 0))),
        )
        first = np.clip(t - index, 0, self._fraction)
        x = advanced(plant, x, commands[index], first) if self._fraction else x
        x = advanced(plant, x, commands[index + 1], t - index - first)
        held = np.floor(t - self.loop.delay + 1e-9).astype(int) + self._whole + 1
        return x @ plant.C.T, commands[np.maximum(held, 0)]


def analog_step(loop: Loop, t: Array, reference: Array) -> tuple[Array, Array]:
    """The same for the analog loop. The first pass through the dead time is an exact shift."""
    n, (y, u) = loop.plant.order, loop.plant.D.shape
    # With the dead time after the plant, its input and output are those of the loop, but earlier.
    sensor = pade(loop.dead_time, MAX_PADE, y)
    closed = equilibrated(closed_loop(loop.C, series(loop.plant, sensor), loop.sign))
    output = closed.outputs(slice(sensor.order, sensor.order + n))

    def run(system: StateSpace, times: Array) -> Array:
        inputs = np.tile(reference, (len(times), 1))
        states = advanced(system, np.zeros((len(times), system.order)), inputs, times)
        return np.asarray(states @ system.C.T + inputs @ system.D.T)

    y_values = run(output, np.maximum(t - loop.dead_time, 0)) @ loop.plant.C.T
    return y_values, run(closed.outputs(slice(-u, None)), t)


def _overshoot(outputs: Array) -> str:
    """In percent of the final value, which is the last."""
    final = outputs[-1]
    return f"{100 * max((outputs / final).max() - 1, 0):.1f}%" if abs(final) > 1e-9 else "none"


@dataclass(frozen=True, eq=False, repr=False)
class Redesign(Shown):
    """A digital controller that stands in for an analog one, and what is known about its loop.

    Attributes
    ----------
    controller : (A, B, C, D, dt)
        It is used as C is, and does not contain the computing delay.
    cost : float
        The L²-induced norm of the weighted difference between the two loops.
    lower_bound : float
        No controller of any order does better on that cost.
    status : Status
        "suboptimal" for a controller of reduced order.
    history : tuple of Step
        Every attempt of the search for γ.
    """

    controller: Controller
    cost: float
    lower_bound: float
    status: Status
    history: tuple[Step, ...]
    loop: Loop = field(repr=False)
    known_roots: Zpk | None = field(default=None, repr=False)

    @cached_property
    def _sampled(self) -> SampledLoop:
        return SampledLoop(self.loop, self.controller.ss)

    @property
    def h(self) -> float:
        """The sampling period in seconds."""
        return self.loop.h

    @property
    def spectral_radius(self) -> float:
        """Of the exact sampled loop, over one period."""
        return self._sampled.radius

    @property
    def stable(self) -> bool:
        """Whether that is under one."""
        return self.spectral_radius < 1

    @property
    def peak_sensitivity(self) -> float:
        """Of the sampled loop, at the sampling instants."""
        return self._sampled.peak_sensitivity

    @cached_property
    def filter(self) -> DigitalFilter:
        """The controller of a loop with one channel, as a filter."""
        if self.controller.D.size > 1:
            raise ChannelsError("a controller with several channels is no filter; use controller")
        return DigitalFilter(Polyphase(self.controller.ss), self.h, None, self.known_roots)

    def with_filter(self, K: Any) -> "Redesign":
        """The same loop, judged with another digital controller such as ``c2d(C, h, "tustin")``."""
        other = as_controller(K, self.h)
        if other.D.shape != self.controller.D.shape:
            raise InputError(
                f"the shapes do not match: K is {other.D.shape}, outputs by inputs, but the loop "
                f"needs {self.controller.D.shape}"
            )
        cost = peak_gain(Matching(self.loop).plant.closed_by(other.ss))[0]
        roots = getattr(K, "known_roots", None)
        return Redesign(other, cost, self.lower_bound, Status.SUBOPTIMAL, (), self.loop, roots)

    def step_response(self, t: ArrayLike | None = None, channel: int = 0) -> StepResponse:
        """Both loops at the times `t`, in seconds, for a unit step in one channel's reference.

        With several channels, each signal has one column for each.
        """
        y = len(self.loop.plant.D)
        reference = np.eye(y)[whole_number(channel, "channel", 0, y - 1)]
        t = checked_times(t, self.loop.settling * self.h, self.h)
        (analog, command), (digital, held) = (
            analog_step(self.loop, t / self.h, reference),
            self._sampled.step(t / self.h, reference),
        )
        signals = analog, digital, command, held
        return StepResponse(t, *(x[:, 0] if x.shape[1] == 1 else x for x in signals))

    def _analog_column(self, t: Array, reference: Array) -> list[str]:
        loop, w = self.loop, self.loop.frequencies
        gain = (
            response(series(loop.C, loop.plant), w)
            * np.exp(-1j * w * loop.dead_time)[:, None, None]
        )
        peak = largest(np.linalg.inv(np.eye(len(reference)) - loop.sign * gain)).max()
        nyquist = largest(response(loop.C, np.full(1, np.pi)))[0]
        overshoot = _overshoot(analog_step(loop, t, reference)[0][:, 0])
        return [
            "analog",
            str(loop.order),
            "yes",
            overshoot,
            f"{max(peak, 1):.3g}",
            f"{nyquist:.4g}",
        ]

    def cells(self) -> list[tuple[str, ...]]:
        loop, t = self.loop, np.linspace(0, self.loop.settling, 2000)
        reference, t = np.eye(len(loop.plant.D))[0], np.r_[t, 3 * t[-1]]
        columns = [
            ["", "order", "stable", "overshoot", "peak sensitivity", "gain at Nyquist"],
            self._analog_column(t, reference),
        ]
        for name, K in (("ours", self.controller.ss), ("Tustin", bilinear(loop.C))):
            sampled = self._sampled if name == "ours" else SampledLoop(loop, K)
            stable, nyquist = (
                sampled.radius < 1,
                largest(Triangular(K).response(-np.ones(1) + 1e-12j))[0],
            )
            verdict = f"{'yes' if stable else 'no'}, radius {sampled.radius:.4g}"
            overshoot = _overshoot(sampled.step(t, reference)[0][:, 0]) if stable else "-"
            peak = f"{sampled.peak_sensitivity:.3g}" if stable else "-"
            columns.append([name, str(K.order), verdict, overshoot, peak, f"{nyquist:.4g}"])
        bound = f"at least {self.lower_bound:.4g}"
        rows = [*zip(*columns), ("cost", "0", f"{self.cost:.4g} ({bound})", "")]
        growing = np.linalg.eigvals(loop.C.A).real.max(initial=0.0) > 1e-6
        if spectral_radius(self.controller.A) > 1 + 1e-6 and not growing:
            rows.append(("note", "", "unstable by itself, so it must not saturate", ""))
        return rows

    _header = True
