"""The analog target beside sampler, filter and hold, in time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.filters.digital import DigitalFilter
from lmidisc.results.runs import SLACK, Simulation, analog_run, even_times, input_at
from lmidisc.systems.statespace import StateSpace, Triangular, advanced, step_matrices
from lmidisc.systems.zpk import Zpk, cascade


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
    noise: Array | None = None  # added to the samples


def simulate_chain(problem: Circuit, K: DigitalFilter, u: Any, t: ArrayLike) -> Simulation:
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
    index = np.floor(elapsed / K.dt + SLACK).astype(int)
    instants = np.arange(index[-1] // K.upsample + 1) * problem.h
    if problem.prefilter:
        samples = np.interp(instants, elapsed, filtered(problem.prefilter, source, step))
    elif callable(u) and not problem.F:
        samples = input_at(u, times[0] + instants)
    else:
        samples = np.interp(instants, elapsed, source)
    if problem.noise is not None:
        if problem.noise.ndim != 1 or len(problem.noise) < len(samples):
            raise InputError(f"n must have a value for each of the {len(samples)} samples")
        samples = samples + problem.noise[: len(samples)]
    when = elapsed
    if problem.hold is None:
        index = np.arange(index[-1] + 1)
        when = index * K.dt
    lagged = when - problem.delay * problem.h
    started = lagged > -SLACK * K.dt
    target = np.interp(lagged, elapsed, filtered(problem.G, source, step)) * started
    held = K.apply(samples)
    output = held[index]
    if problem.postfilter:
        output = _smoothed(problem.postfilter, held, index, elapsed / K.dt - index, K.dt)
    return Simulation(times if problem.hold else times[0] + when, target, output, target - output)
