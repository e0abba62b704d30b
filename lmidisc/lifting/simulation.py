"""The analog target beside sampler, filter and hold, in time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.filters.digital import DigitalFilter
from lmidisc.lifting.problem import Sampler
from lmidisc.results.runs import SLACK, Simulation, analog_run, even_times, input_at
from lmidisc.systems.statespace import StateSpace, Triangular, advanced, step_matrices
from lmidisc.systems.zpk import WIRE, Zpk, cascade


def filtered(model: Zpk, u: Array, step: float) -> Array:
    """An analog model's response from rest to the straight lines through `u`."""
    return analog_run(cascade(model.in_periods(step)), u, 1.0)[:, 0]


def _smoothed(Q: Zpk, held: Array, index: Array, since: Array, dt: float) -> Array:
    """A postfilter's exact output, at the times that are `since` the start of these holds."""
    system = cascade(Q.in_periods(dt))
    Phi, step, _ = step_matrices(system.A, system.B, 1.0)
    states = Triangular(StateSpace(Phi, step, np.eye(len(Phi)), 0 * step)).run(held[:, None])
    reached = advanced(system, states[index], held[index], since)
    return np.asarray(reached @ system.C[0] + system.D[0, 0] * held[index])


class Circuit(NamedTuple):
    """The analog parts of a simulation, named as in `Problem`. The input passes F first, if any."""

    G: Zpk
    h: float
    delay: float
    hold: str | None
    F: Zpk | None = None
    prefilter: Zpk | None = None
    postfilter: Zpk | None = None
    samplers: tuple[Sampler, ...] = (Sampler(WIRE, 0.0, 0.0),)


def _noise(n: Array, problem: Circuit, count: int) -> Array:
    """What is added to so many samples of each channel."""
    channels = len(problem.samplers)
    rows = np.atleast_2d(n)
    if rows.shape[:-1] != (channels,) or rows.shape[1] < count:
        each = f", in one row for each of the {channels} channels" if channels > 1 else ""
        raise InputError(f"n must have a value for each of the {count} samples{each}")
    return np.array([sampler.noise * row[:count] for sampler, row in zip(problem.samplers, rows)])


def simulate_chain(
    problem: Circuit, K: DigitalFilter, u: Any, t: ArrayLike, n: Array | None = None
) -> Simulation:
    """Feed one input to the delayed G and to the digital system, from rest at t[0]."""
    if len(problem.G.zeros) > len(problem.G.poles):
        raise InputError(
            "an improper G cannot be simulated; add a roll-off pole, or use filter.apply"
        )
    times, step = even_times(t, K.dt)
    elapsed = times - times[0]
    source = input_at(u, times)
    if problem.F:
        source = filtered(problem.F, source, step)
    hold_time = K.dt * K.downsample
    index = np.floor(elapsed / hold_time + SLACK).astype(int)
    count = index[-1] * K.downsample // K.upsample + 1
    prefiltered = filtered(problem.prefilter, source, step) if problem.prefilter else source

    def samples_of(sampler: Sampler) -> Array:
        instants = (np.arange(count) - sampler.skew) * problem.h
        started = instants > -SLACK * K.dt
        instants = np.maximum(instants, 0)
        if sampler.filter != WIRE:
            values = np.interp(instants, elapsed, filtered(sampler.filter, prefiltered, step))
        elif callable(u) and not (problem.F or problem.prefilter):
            values = input_at(u, times[0] + instants)
        else:
            values = np.interp(instants, elapsed, prefiltered)
        return np.asarray(values * started)

    samples = np.array([samples_of(sampler) for sampler in problem.samplers])
    if n is not None:
        samples += _noise(n, problem, count)
    when = elapsed
    if problem.hold is None:
        index = np.arange(index[-1] + 1)
        when = index * hold_time
    lagged = when - problem.delay * problem.h
    started = lagged > -SLACK * K.dt
    target = np.interp(lagged, elapsed, filtered(problem.G, source, step)) * started
    held = K.apply(samples if K.frame.channels else samples[0])
    output = held[index]
    if problem.postfilter:
        output = _smoothed(problem.postfilter, held, index, elapsed / hold_time - index, hold_time)
    return Simulation(times if problem.hold else times[0] + when, target, output, target - output)
