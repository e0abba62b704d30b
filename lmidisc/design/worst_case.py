"""The input that parts the analog and the digital system most."""

import math
from dataclasses import dataclass

import numpy as np

from lmidisc.base.arguments import Array, instance
from lmidisc.design.result import Design
from lmidisc.lifting.error import error_curve, normalized
from lmidisc.lifting.lift import lift
from lmidisc.lifting.simulation import filtered
from lmidisc.results.runs import MAX_POINTS


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A signal `w` of unit energy at the times `t`, and the input `u` = F w that it causes.

    The energy of the error is nearly J². `frequency` is where its gain peaks, in rad/s.
    """

    t: Array
    w: Array
    u: Array
    frequency: float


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
    >>> from lmidisc import discretize, simulate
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
        u = filtered(problem.F, signal, h / points)
        run = design.simulated(u, t, False)
        reached = math.sqrt(run.error @ run.error * run.t[1]) >= 0.99 * design.cost
        if reached or 2 * len(t) > MAX_POINTS / 2:
            return WorstCase(t, signal, u, theta / h)
        length *= 2
