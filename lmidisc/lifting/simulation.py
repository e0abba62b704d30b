"""The analog target beside sampler, filter and hold, in time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.filters.digital import DigitalFilter
from lmidisc.results.runs import SLACK, Simulation, analog_run, even_times, input_at
from lmidisc.systems.zpk import Zpk, cascade


def filtered(model: Zpk, u: Array, step: float) -> Array:
    """An analog model's response from rest to the straight lines through `u`."""
    return analog_run(cascade(model.in_periods(step)), u, 1.0)[:, 0]


class Circuit(NamedTuple):
    """The analog parts of a simulation, named as in `Problem`. The input passes F first, if any."""

    G: Zpk
    h: float
    delay: float
    hold: str | None
    F: Zpk | None = None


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
    if callable(u) and not problem.F:
        samples = input_at(u, times[0] + instants)
    else:
        samples = np.interp(instants, elapsed, source)
    when = elapsed
    if problem.hold is None:
        index = np.arange(index[-1] + 1)
        when = index * K.dt
    lagged = when - problem.delay * problem.h
    started = lagged > -SLACK * K.dt
    target = np.interp(lagged, elapsed, filtered(problem.G, source, step)) * started
    output = K.apply(samples)[index]
    return Simulation(times if problem.hold else times[0] + when, target, output, target - output)
