"""The input that parts the analog and the digital system most."""

import math
from dataclasses import dataclass

import numpy as np

from lmidisc.base.arguments import Array, instance
from lmidisc.design.result import Design
from lmidisc.lifting.error import error_curve, normalized
from lmidisc.lifting.lift import lift
from lmidisc.lifting.simulation import filtered
from lmidisc.results.runs import MAX_POINTS, SLACK
from lmidisc.systems.statespace import advanced, step_matrices
from lmidisc.systems.zpk import cascade

ENOUGH_ALIASES = 0.997  # of the cost, which their gain must reach


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A signal `w` of unit energy at the times `t`, and the input `u` = F w that it causes.

    The energy of the error is nearly J². `frequency` is where its gain peaks, in rad/s. With
    `noise`, the sequence `n` has its share of the unit energy.
    """

    t: Array
    w: Array
    u: Array
    frequency: float
    n: Array | None = None


def _output_wave(design: Design, theta: float, times: Array) -> Array:
    """The output within one period, when the samples are e^(jθk)."""
    problem = design.problem
    L = design.problem.upsample
    phases = design.filter.form.response(np.array([theta]))[0]
    index = np.floor(times * L + SLACK).astype(int)
    if problem.postfilter is None:
        return np.asarray(phases[index])
    Q = cascade(problem.postfilter.in_periods(problem.h / L))
    Phi, step, _ = step_matrices(Q.A, Q.B, 1.0)
    forced = [np.zeros(Q.order, complex)]
    for value in phases:
        forced.append(Phi @ forced[-1] + step[:, 0] * value)
    turn = np.exp(1j * theta) * np.eye(Q.order) - np.linalg.matrix_power(Phi, L)
    start = np.linalg.solve(turn, forced[-1])  # the state comes back one turn further
    states = np.array([forced[k] + np.linalg.matrix_power(Phi, k) @ start for k in range(L)])
    reached = advanced(Q, states[index], phases[index], times * L - index)
    return np.asarray(reached @ Q.C[0] + Q.D[0, 0] * phases[index])


def _worst_aliases(design: Design, theta: float) -> tuple[Array, Array, complex]:
    """The aliases of θ; their amplitudes in the worst periodic input; and that of the noise."""
    problem = design.problem
    L = design.problem.upsample
    for count in (4, 8, 16, 32, 64, 128, 256):
        w = theta + 2 * np.pi * np.arange(-count, count + 1)
        s = 1j * w / problem.h
        each = max(32, 6 * count // L) if problem.hold else 1
        times = (np.arange(L * each) + (0.5 if problem.hold else 0.0)) / (L * each)
        target = problem.G.at(s) * np.exp(1j * np.outer(times - problem.delay, w))
        output = _output_wave(design, theta, times)[:, None]
        sampled = problem.prefilter.at(s) if problem.prefilter else 1
        error = np.hstack([(target - output * sampled) * problem.F.at(s), -problem.noise * output])
        _, gains, inputs = np.linalg.svd(error / math.sqrt(len(times)), full_matrices=False)
        if gains[0] >= ENOUGH_ALIASES * design.cost:
            break
    return w, inputs[0, :-1].conj(), inputs[0, -1].conj()


def worst_case_input(design: Design) -> WorstCase:
    """An input whose error comes within about 1% of the cost.

    It is the worst periodic input under a window, lengthened until a simulation confirms it.

    Examples
    --------
    >>> from lmidisc import discretize, simulate
    >>> design = discretize(([1], [1, 1]), 0.5, F=([1], [1, 1]))
    >>> worst = worst_case_input(design)
    >>> error = simulate(design, worst.u, worst.t).error
    >>> bool(np.linalg.norm(error) / np.linalg.norm(worst.w) > 0.98 * design.cost)
    True
    """
    problem = instance(design, "design", Design).problem
    model = lift(design.problem)
    h = problem.h
    L = problem.upsample
    theta = error_curve(model, normalized(model, design.filter.form)).peak_frequency
    w, amplitudes, on_samples = _worst_aliases(design, theta)
    points = L * max(32, 100 // L, 6 * len(w) // L)
    period = np.exp(1j * np.outer(np.arange(points) / points, w)) @ amplitudes
    length = 32
    while True:
        wave = np.outer(np.exp(1j * theta * np.arange(length)), period).ravel()
        wave *= np.sin(np.pi * np.arange(len(wave)) / len(wave))
        steps = np.arange(length)
        jitter = on_samples * np.exp(1j * theta * steps) * np.sin(np.pi * steps / length)
        turn = np.exp(-0.5j * np.angle(wave @ wave / points + jitter @ jitter))  # of most energy
        quiet = math.ceil(problem.delay) + length // 4
        signal = np.pad((wave * turn).real, (0, points * quiet))
        n = np.pad((jitter * turn).real, (0, quiet))
        size = math.sqrt(h * (signal @ signal / points + n @ n))
        signal = signal / size
        n = n / size
        t = np.arange(len(signal)) * (h / points)
        u = filtered(problem.F, signal, h / points)
        run = design.simulated(u, t, False, n)
        reached = math.sqrt(run.error @ run.error * run.t[1]) >= 0.99 * design.cost
        if reached or 2 * len(t) > MAX_POINTS / 2:
            return WorstCase(t, signal, u, theta / h, n if problem.noise else None)
        length *= 2
