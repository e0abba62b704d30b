"""The analog and the digital system side by side in time, and the input that parts them most."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array, finite_array, instance
from lmidisc.base.errors import InputError
from lmidisc.design.result import Design
from lmidisc.lifting.error import error_curve, normalized
from lmidisc.lifting.lift import lift
from lmidisc.systems.statespace import StateSpace, Triangular, step_matrices
from lmidisc.systems.zpk import Zpk, cascade

MAX_POINTS = 20_000_000
SLACK = 1e-7  # samples; a time this close under an instant counts as that instant


@dataclass(frozen=True, eq=False)
class Simulation:
    """At the times `t`: the delayed analog output, the digital system's, and their difference."""

    t: Array
    target: Array
    output: Array
    error: Array


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A signal `w` of unit energy at the times `t`, and the input `u` = F w that it causes.

    The energy of the error is nearly J². `frequency` is where its gain peaks, in rad/s.
    """

    t: Array
    w: Array
    u: Array
    frequency: float


def _analog(model: Zpk, u: Array, step: float) -> Array:
    """The response from rest to the straight lines through `u`."""
    A, B, C, D = cascade(model.in_periods(step))
    Phi, level, ramp = step_matrices(A, B, 1.0)
    system = StateSpace(Phi, np.hstack([level, ramp]), C, np.hstack([D, [[0.0]]]))
    return Triangular(system).run(np.column_stack([u, np.diff(u, append=u[-1])]))[:, 0]


def _grid(t: ArrayLike, dt: float) -> tuple[Array, float]:
    times = finite_array(t, "t")
    if times.ndim != 1 or len(times) < 2 or times[-1] <= times[0]:
        raise InputError("t must be a rising sequence of at least two times, in seconds")
    step = float(times[-1] - times[0]) / (len(times) - 1)
    if abs(np.diff(times) - step).max() > 1e-4 * step:
        raise InputError("t must be evenly spaced; build it with numpy.arange or linspace")
    if (times[-1] - times[0]) / dt > MAX_POINTS:
        raise InputError(f"t spans over {MAX_POINTS} samples; it is in seconds, so shorten it")
    return times, step


def _values(u: Any, times: Array) -> Array:
    if callable(u):
        try:
            values = u(times)
        except (TypeError, ValueError):  # a function of one time
            values = [u(time) for time in times]
        u = np.full(len(times), values) if np.ndim(values) == 0 else values
    values = finite_array(u, "u")
    if values.shape != times.shape:
        raise InputError(f"u has shape {values.shape}, but t has {times.shape}; give one a time")
    return values


def simulate(design: Design, u: Any, t: ArrayLike, *, through_F: bool = False) -> Simulation:
    """Feed one input to the delayed G and to sampler, filter and hold, from rest at t[0].

    Parameters
    ----------
    design : Design
    u : array or function
        The input at the times `t`, joined by straight lines, or a function of time.
    t : array
        Evenly spaced times in seconds, much finer than h/L.
    through_F : bool
        Pass `u` through F first. Then the error's norm is at most J times that of `u`.

    Returns
    -------
    Simulation
        On the grid `t`; with ``hold=None``, at the instants nh/L.

    Examples
    --------
    >>> from lmidisc import discretize
    >>> design = discretize(([1], [1, 1]), 0.1, delay=1)
    >>> run = simulate(design, np.sin, np.arange(0, 10, 0.01))
    >>> bool(abs(run.error).max() < 0.04)
    True
    """
    problem, K = instance(design, "design", Design).problem, design.filter
    times, step = _grid(t, K.dt)
    elapsed, signal = times - times[0], _values(u, times)
    if through_F:
        signal = _analog(problem.F, signal, step)
    index = np.floor(elapsed / K.dt + SLACK).astype(int)
    instants = np.arange(index[-1] // K.upsample + 1) * problem.h
    if callable(u) and not through_F:
        samples = _values(u, times[0] + instants)
    else:
        samples = np.interp(instants, elapsed, signal)
    when = elapsed
    if problem.hold is None:
        index = np.arange(index[-1] + 1)
        when = index * K.dt
    lagged = when - problem.delay * problem.h
    target = np.interp(lagged, elapsed, _analog(problem.G, signal, step)) * (lagged > -SLACK * K.dt)
    output = K.apply(samples)[index]
    return Simulation(times if problem.hold else times[0] + when, target, output, target - output)


def _worst_aliases(design: Design, theta: float) -> tuple[Array, Array]:
    """The aliases of θ, in radians a period, and their amplitudes in the worst periodic input."""
    problem, L = design.problem, design.problem.upsample
    phases = design.filter.form.response(np.array([theta]))[0]
    for count in (4, 8, 16, 32, 64, 128, 256):
        w = theta + 2 * np.pi * np.arange(-count, count + 1)
        each = max(32, 6 * count // L) if problem.hold else 1
        times = (np.arange(L * each) + 0.5 * bool(problem.hold)) / (L * each)
        target = problem.G.at(1j * w / problem.h) * np.exp(1j * np.outer(times - problem.delay, w))
        error = (target - np.repeat(phases, each)[:, None]) * problem.F.at(1j * w / problem.h)
        _, gains, inputs = np.linalg.svd(error / math.sqrt(len(times)), full_matrices=False)
        if gains[0] >= 0.997 * design.cost:
            break
    return w, inputs[0].conj()


def worst_case_input(design: Design) -> WorstCase:
    """An input whose error comes within about 1% of the cost.

    It is the worst periodic input under a window, lengthened until a simulation confirms it.

    Examples
    --------
    >>> from lmidisc import discretize
    >>> design = discretize(([1], [1, 1]), 0.5, F=([1], [1, 1]))
    >>> worst = worst_case_input(design)
    >>> error = simulate(design, worst.u, worst.t).error
    >>> bool(np.linalg.norm(error) / np.linalg.norm(worst.w) > 0.98 * design.cost)
    True
    """
    problem, model = instance(design, "design", Design).problem, lift(design.problem)
    h, L = problem.h, problem.upsample
    theta = error_curve(model, normalized(model, design.filter.form)).peak_frequency
    w, amplitudes = _worst_aliases(design, theta)
    points = L * max(32, 100 // L, 6 * len(w) // L)
    period = np.exp(1j * np.outer(np.arange(points) / points, w)) @ amplitudes
    length = 32
    while True:
        wave = np.outer(np.exp(1j * theta * np.arange(length)), period).ravel()
        wave *= np.sin(np.pi * np.arange(len(wave)) / len(wave))
        signal = (wave * np.exp(-0.5j * np.angle(wave @ wave))).real  # the phase of most energy
        signal = np.pad(signal, (0, points * (math.ceil(problem.delay) + length // 4)))
        signal /= math.sqrt(signal @ signal * h / points)
        t = np.arange(len(signal)) * (h / points)
        u = _analog(problem.F, signal, h / points)
        run = simulate(design, u, t)
        reached = math.sqrt(run.error @ run.error * run.t[1]) >= 0.99 * design.cost
        if reached or 2 * len(t) > MAX_POINTS / 2:
            return WorstCase(t, signal, u, theta / h)
        length *= 2
