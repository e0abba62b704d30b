"""The analog and the sampled loop in time, and the sampled loop's poles. Time is in periods."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array, finite_array
from lmidisc.base.errors import InputError
from lmidisc.control.loop import MAX_PADE, Loop, closed_loop, pade
from lmidisc.results.runs import SLACK, Simulation, analog_run, even_times, input_at
from lmidisc.systems.peak import Axis, gains_of, search_peak
from lmidisc.systems.statespace import (
    StateSpace,
    Triangular,
    advanced,
    equilibrated,
    series,
    step_matrices,
    whole_and_fraction,
    with_delay,
)


def checked_times(t: ArrayLike | None, end: float, dt: float) -> Array:
    """The times of a step response, by default up to `end`."""
    t = finite_array(np.arange(0, end, max(dt / 20, end / 4000)) if t is None else t, "t")
    if t.ndim != 1 or not t.size or t.min() < 0 or t.max() > 1e7 * dt:
        raise InputError("t must be a sequence of times in seconds, from 0 to 1e7 samples")
    return t


def _with_disturbance(closed: StateSpace, B: Array, first: int = 0) -> StateSpace:
    """A closed loop with further inputs, which B takes to the plant's states, from `first` on."""
    into = np.pad(B, ((first, closed.order - first - len(B)), (0, 0)))
    return closed._replace(
        B=np.hstack([closed.B, into]), D=np.pad(closed.D, ((0, 0), (0, B.shape[1])))
    )


class SampledLoop:
    """A controller in the loop at the sampling instants, with the whole delay exact."""

    def __init__(self, loop: Loop, K: StateSpace) -> None:
        self.loop = loop
        self.K = K
        A, B, C, _ = loop.plant
        self._whole, self._fraction = whole_and_fraction(loop.lag)
        early = step_matrices(A, B, self._fraction)[:2]
        Phi, late, _ = step_matrices(A, B, 1 - self._fraction)
        inputs = np.hstack([late, Phi @ early[1]]) if self._fraction else late
        self._undelayed = StateSpace(Phi @ early[0], inputs, C, np.zeros((len(C), inputs.shape[1])))
        plant = with_delay(self._undelayed, B.shape[1], loop.lag)
        rows = np.r_[: len(A), plant.order : plant.order + B.shape[1]]
        closed = closed_loop(K, plant, loop.sign).outputs(rows)
        self.closed = equilibrated(_with_disturbance(closed, step_matrices(A, B, 1.0)[1]))
        self.poles = np.linalg.eigvals(self.closed.A)
        self.radius = float(abs(self.poles).max())

    @cached_property
    def peak_sensitivity(self) -> float:
        """The peak of (I − sign · P K)⁻¹."""
        if self.radius >= 1:
            return np.inf
        y, u = self.loop.plant.D.shape
        P = Triangular(self._undelayed)
        K = Triangular(self.K)

        def sensitivity(theta: Array) -> Array:
            z = np.exp(1j * (theta + 1e-11))[:, None, None]  # off the poles on the circle
            values = P.response(z.ravel())
            values = values[..., :u] + (values[..., u:] / z if self._fraction else 0)
            gain = self.loop.sign * values / z**self._whole @ K.response(z.ravel())
            return np.asarray(np.linalg.inv(np.eye(y) - gain))

        return search_peak(gains_of(sensitivity, y * y), Axis(self.poles)).peak

    def step(
        self, t: Array, reference: Array, disturbance: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """The plant's output, and the held command before the dead time, at these times.

        `reference` is the size of a step in each channel, or has a row for each sample.
        `disturbance` is that of a step at the plant's input.
        """
        plant = self.loop.plant
        index = np.floor(t + 1e-9).astype(int)
        samples = np.broadcast_to(
            reference, (max(index.max() + 1, len(np.atleast_2d(reference))), len(plant.D))
        )
        pushes = np.broadcast_to(disturbance, (len(samples), plant.B.shape[1]))
        rows = Triangular(self.closed).run(np.hstack([samples, pushes]))
        x = rows[index, : plant.order]
        commands = np.pad(rows[:, plant.order :], ((self._whole + 1, 0), (0, 0)))
        first = np.clip(t - index, 0, self._fraction)
        x = advanced(plant, x, commands[index] + disturbance, first) if self._fraction else x
        x = advanced(plant, x, commands[index + 1] + disturbance, t - index - first)
        held = np.floor(t - self.loop.delay + 1e-9).astype(int) + self._whole + 1
        return x @ plant.C.T, commands[np.maximum(held, 0)]


def analog_disturbance(loop: Loop, t: Array, disturbance: Array) -> Array:
    """The plant's output in the analog loop, for a step at the plant's input."""
    plant = loop.plant
    sensor = pade(loop.dead_time, MAX_PADE, len(plant.D))
    closed = closed_loop(loop.C, series(plant, sensor), loop.sign)
    closed = equilibrated(_with_disturbance(closed, plant.B, sensor.order))
    inputs = np.tile(np.r_[np.zeros(len(plant.D)), disturbance], (len(t), 1))
    states = advanced(closed, np.zeros((len(t), closed.order)), inputs, t)
    return np.asarray(states @ closed.C[sensor.order : sensor.order + plant.order].T @ plant.C.T)


def analog_step(loop: Loop, t: Array, reference: Array) -> tuple[Array, Array]:
    """A step in the analog loop. The first pass through the dead time is an exact shift."""
    n = loop.plant.order
    y, u = loop.plant.D.shape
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


class Steps:
    """The analog loop's outputs for a step in the first reference, and at the first input.

    The last of the times is long after the others, and shows the final value.
    """

    def __init__(self, loop: Loop) -> None:
        self._reference, self._push = (np.eye(size)[0] for size in loop.plant.D.shape)
        self._t = np.r_[np.linspace(0, loop.settling, 2000), 3 * loop.settling]
        self.analog = (
            analog_step(loop, self._t, self._reference)[0],
            analog_disturbance(loop, self._t, self._push),
        )
        self.sizes = [_rms(outputs) for outputs in self.analog]

    def digital(self, sampled: SampledLoop) -> tuple[Array, Array]:
        """The same in a sampled loop."""
        return (
            sampled.step(self._t, self._reference)[0],
            sampled.step(self._t, 0 * self._reference, self._push)[0],
        )

    def errors(self, digital: tuple[Array, Array]) -> list[float]:
        """The rms difference of those outputs from the analog ones, for each step."""
        return [_rms(a - b) for a, b in zip(self.analog, digital)]


def _rms(outputs: Array) -> float:
    return float(np.sqrt(np.mean(outputs[:-1] ** 2)))


def simulate_loops(
    loop: Loop, sampled: Callable[[Array, Array], Array], u: Any, t: ArrayLike, through_F: bool
) -> Simulation:
    """The plant's output in both loops, for the reference u.

    `sampled` gives that of the digital loop, from times and the samples of the reference.
    """
    if through_F or loop.plant.D.size > 1:
        raise InputError(
            "a loop is simulated for one reference, with no F; for several channels use "
            "step_response(t, channel)"
        )
    times, step = even_times(t, loop.h)
    elapsed = (times - times[0]) / loop.h
    reference = input_at(u, times)
    states = analog_run(loop.closed, reference, step / loop.h)[:, : loop.plant.order]
    target = states @ loop.plant.C[0]
    instants = np.arange(int(elapsed[-1] + SLACK) + 1)
    output = sampled(elapsed, np.interp(instants, elapsed, reference)[:, None])
    return Simulation(times, target, output, target - output)
