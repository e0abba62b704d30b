"""Plots over frequency."""

from typing import Any

import numpy as np

from lmidisc.arguments import Array, choice, finite_array, instance
from lmidisc.check.cost import error_curve, error_gains, normalized
from lmidisc.check.floor import floor_gains
from lmidisc.design.result import Design
from lmidisc.errors import InputError
from lmidisc.filters.digital import DigitalFilter, as_filter
from lmidisc.lifting.lift import lift
from lmidisc.plot.axes import REFERENCE, finish, new_axes, style
from lmidisc.problem import Problem

UNITS = {"rad/s": 1.0, "Hz": 2 * np.pi}
DEPTH = 100  # decibels shown under the peak


def _subjects(subject: Any, filters: dict[str, Any]) -> tuple[Problem, dict[str, DigitalFilter]]:
    if isinstance(subject, Design):
        subject, filters = subject.problem, {"optimal": subject.filter, **filters}
    problem = instance(subject, "the first argument, unless it is a Design,", Problem)
    return problem, {
        name: K if isinstance(K, DigitalFilter) else as_filter(K, problem.h, problem.upsample)
        for name, K in filters.items()
    }


def _frequencies(problem: Problem, band: Any, per: float, log: bool) -> Array:
    nyquist, roots = np.pi / problem.h, np.array(problem.G.zeros + problem.G.poles, complex)
    low = min([nyquist / 100, *(abs(roots[roots != 0]) / 5)])
    edges = np.array([low, nyquist]) if band is None else finite_array(band, "band") * per
    if edges.shape != (2,) or not 0 <= edges[0] < edges[1] or (log and edges[0] == 0):
        raise InputError("band must be (low, high), and on a log axis low must be positive")
    if band is None and not log:
        edges[0] = 0
    w = (np.geomspace if log else np.linspace)(edges[0], edges[1], 1500)
    sharp = abs(roots.imag) * (1 + 1e-6)
    return np.union1d(w, sharp[(edges[0] < sharp) & (sharp < edges[1])])


def response(
    subject: Any,
    *,
    hold: bool | None = None,
    unit: str = "rad/s",
    band: Any = None,
    log: bool = True,
    ax: Any = None,
    **filters: Any,
) -> Any:
    """Magnitude and phase of the delayed G, beside a design's filter and any others.

    Parameters
    ----------
    subject : Design or Problem
    hold : bool, optional
        Whether to include the hold's droop and lag; by default, if the problem has a hold.
    unit : {"rad/s", "Hz"}
    band : (low, high), optional
        In `unit`; by default up to the Nyquist frequency.
    log : bool
        Whether the frequency axis is logarithmic.
    ax : optional
        Two axes, for magnitude and phase, or one for magnitude alone.
    **filters
        By their labels. The problem's delay is taken out of every phase.
    """
    problem, named = _subjects(subject, filters)
    unit = choice(unit, "unit", UNITS)
    w = _frequencies(problem, band, UNITS[unit], log)
    hold = problem.hold is not None if hold is None else hold
    ax = new_axes(ax, 2)
    panels, G = list(np.atleast_1d(ax)), problem.G.at(1j * w)
    advance = np.exp(1j * w * problem.delay * problem.h)
    curves = [("analog G", G, REFERENCE)] + [
        (name, K.analog_response(w, hold) * advance, style(index))
        for index, (name, K) in enumerate(named.items())
    ]
    for name, values, look in curves:
        panels[0].plot(w / UNITS[unit], 20 * np.log10(abs(values) + 1e-300), label=name, **look)
        phase = np.angle(values, True)
        phase[np.r_[False, abs(np.diff(phase)) > 270]] = np.nan  # no line across a wrap
        for panel in panels[1:]:
            panel.plot(w / UNITS[unit], phase, **look)
    peak, least = (f(20 * np.log10(abs(G) + 1e-300)) for f in (np.max, np.min))
    top = max(line.get_ydata().max() for line in panels[0].lines)
    bottom = max(panels[0].get_ylim()[0], peak - DEPTH, least - 20)
    panels[0].set_ylim(bottom, top + 0.05 * (top - bottom) + 0.01)
    for panel, label in zip(panels, ("magnitude (dB)", "phase (degrees)")):
        panel.set(xscale="log" if log else "linear", xlim=w[[0, -1]] / UNITS[unit])
        finish(panel, f"frequency ({unit})" * (panel is panels[-1]), label)
    return ax


def error_gain(subject: Any, *, unit: str = "rad/s", ax: Any = None, **filters: Any) -> Any:
    """The worst-case error at each frequency, whose peak is J, beside the floor under it."""
    problem, named = _subjects(subject, filters)
    unit, model, ax = choice(unit, "unit", UNITS), lift(problem), new_axes(ax)
    forms = {
        name: normalized(model, as_filter(K, problem.h, problem.upsample).form)
        for name, K in named.items()
    }
    peaks = [error_curve(model, Q).frequencies for Q in forms.values()]
    theta = np.unique(np.concatenate([np.linspace(0, np.pi, 800), *peaks]))
    w = theta / problem.h / UNITS[unit]
    floor = np.maximum(*(gains(theta)[:, 0] for gains in floor_gains(model)))
    ax.plot(w, model.cost_scale * floor, label="floor", **REFERENCE)
    for index, (name, Q) in enumerate(forms.items()):
        ax.plot(
            w, model.cost_scale * error_gains(model, Q)(theta)[:, 0], label=name, **style(index)
        )
    ax.set(xlim=w[[0, -1]], ylim=(0, None))
    return finish(ax, f"frequency ({unit})", "error gain (peak = J)")
