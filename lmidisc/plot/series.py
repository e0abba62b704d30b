"""Plots over time, over taps, over a sweep and over the search, and the z-plane."""

from __future__ import annotations

from typing import Any

import numpy as np

from lmidisc.base.arguments import choice, instance
from lmidisc.base.errors import InputError, InputTypeError
from lmidisc.base.table import Table
from lmidisc.filters.controller import filter_of
from lmidisc.judging.result import result_of
from lmidisc.plot.axes import REFERENCE, finish, new_axes, style
from lmidisc.results.runs import Simulation, StepResponse

FLAT = 1.05  # a curve whose values are within this factor is drawn from zero
SWEPT = {
    "upsample": "upsampling ratio L",
    "downsample": "downsampling ratio M",
    "delay": "delay (periods)",
    "taps": "taps",
    "order": "order",
    "h": "sampling period h (s)",
}


def time_response(run: Any, *, label: str = "digital", error: bool = True, ax: Any = None) -> Any:
    """A simulation, or a step response. Call it again with the same `ax` to add another.

    Parameters
    ----------
    run
        What `simulate` or `step_response` returned, or a controller's result.
    label : str
        Of the digital curve.
    error : bool
        Whether the error of a simulation is drawn too.
    ax : matplotlib axes, optional
        By default, new ones.

    Returns
    -------
    matplotlib axes
        Those on which it was drawn. In a script, ``matplotlib.pyplot.show()`` then shows them.
    """
    if result := result_of(run):
        run = result.step_response()
    if isinstance(run, StepResponse):
        analog = run.analog
        digital = run.digital
        error = False
    else:
        analog = instance(run, "run", Simulation).target
        digital = run.output
    ax = new_axes(ax)
    outputs = digital.reshape(len(run.t), -1).T
    if not ax.lines:
        ax.plot(run.t, analog, **REFERENCE)[0].set_label("analog")
    for channel, values in enumerate(outputs, 1):
        name = f"{label}, output {channel}" if len(outputs) > 1 else label
        ax.plot(run.t, values, label=name, **style(len(ax.lines) - len(outputs)))
    if error:
        ax.plot(run.t, run.error, label="error", **style(len(ax.lines) - 1))
    ax.set_xlim(run.t.min(), run.t.max())
    return finish(ax, "time (s)", "output")


def poles_zeros(subject: Any, *, ax: Any = None) -> Any:
    """The z-plane of a design or a filter. Zeros beyond |z| = 3 are counted, not drawn.

    A bank shows the roots of all its channels.

    Parameters
    ----------
    subject : any result, or a DigitalFilter
    ax : matplotlib axes, optional
        By default, new ones.

    Returns
    -------
    matplotlib axes
        Those on which it was drawn. In a script, ``matplotlib.pyplot.show()`` then shows them.
    """
    roots = [K.zpk[:2] for K in filter_of(subject).channels]
    zeros, poles = map(np.concatenate, zip(*roots))
    ax = new_axes(ax)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 400))
    near = zeros[abs(zeros) <= 3]
    far = f" ({len(zeros) - len(near)} more far out)" if len(near) < len(zeros) else ""
    ax.plot(circle.real, circle.imag, color=REFERENCE["color"], label="unit circle")
    ax.plot(near.real, near.imag, "o", color="#0072b2", fillstyle="none", label="zeros" + far)
    ax.plot(poles.real, poles.imag, "kx", label="poles")
    ax.set_aspect("equal", adjustable="datalim")
    return finish(ax, "real part of z", "imaginary part of z")


def taps(subject: Any, *, ax: Any = None) -> Any:
    """The taps of an FIR design or filter.

    Parameters
    ----------
    subject : any result, or a DigitalFilter
    ax : matplotlib axes, optional
        By default, new ones.

    Returns
    -------
    matplotlib axes
        Those on which it was drawn. In a script, ``matplotlib.pyplot.show()`` then shows them.
    """
    K = filter_of(subject)
    if K.taps is None:
        raise InputError("an IIR filter has no taps; use poles_zeros")
    ax = new_axes(ax)
    if K.frame.channels:
        for index, row in enumerate(K.taps):
            ax.plot(row, label=f"channel {index}", **style(index, marked=len(row) < 100))
    elif K.is_complex:
        parts = {"real": K.taps.real, "imaginary": K.taps.imag}
        for index, (name, part) in enumerate(parts.items()):
            ax.plot(part, label=f"{name} part", **style(index, marked=len(part) < 100))
    else:
        ax.vlines(np.arange(len(K.taps)), 0, K.taps, "k", linewidth=0.8)
        ax.plot(K.taps, "k.", markersize=6 if len(K.taps) < 100 else 2)
    ax.locator_params("x", integer=True)
    return finish(ax, f"tap (one every {K.dt:.4g} s)", "coefficient")


def costs(table: Table, against: str, *, label: str = "cost", ax: Any = None) -> Any:
    """A sweep's cost against one of its columns, beside its floor.

    Parameters
    ----------
    table
        What `sweep` returned.
    against : str
        "upsample", "downsample", "delay", "taps", "order" or "h".
    label : str
        Of the curve.
    ax : matplotlib axes, optional
        By default, new ones.

    Returns
    -------
    matplotlib axes
        Those on which it was drawn. In a script, ``matplotlib.pyplot.show()`` then shows them.
    """
    against = choice(against, "column", SWEPT)
    rows: tuple[Any, ...] = instance(table, "table", Table).rows
    if not all(hasattr(row, "design") for row in rows):
        raise InputTypeError(f"table must be a Sweep, not {type(table).__name__}")
    rows = tuple(row for row in rows if row.design)
    default = 1 if against == "downsample" else None
    values = [default if (value := getattr(row, against)) is None else value for row in rows]
    points = [(x, row.cost, row.design.least_cost[1]) for x, row in zip(values, rows)]
    if not points or any(point[0] is None for point in points):
        raise InputError(f"the sweep needs designs that succeeded, each with {against}")
    x, cost, floor = np.array(sorted(points)).T
    ax = new_axes(ax)
    fits = any(row.design.least_cost[0] != "floor" for row in rows)
    if not ax.lines:
        ax.plot(
            x,
            np.where(floor > 0, floor, np.nan if fits else 0),
            label="lower bound" if fits else "floor",
            **REFERENCE,
        )
    ax.plot(x, cost, label=label, **style(len(ax.lines) - 1, marked=True))
    if x[0] > 0 and x[-1] >= 8 * x[0]:
        ax.set_xscale("log")
        if len(x) <= 10:
            ax.set_xticks(x, [f"{value:.3g}" for value in x])
            ax.set_xticks([], minor=True)
    elif against != "h":
        ax.locator_params("x", integer=True)
    ax.set_yscale("log" if cost.max() > 8 * (cost if fits else floor).min() > 0 else "linear")
    shown = np.concatenate([line.get_ydata() for line in ax.lines])
    ax.autoscale(axis="y")
    if 0 < np.nanmax(shown) < FLAT * np.nanmin(shown):  # do not magnify what tol leaves open
        ax.set_ylim(0, 1.2 * np.nanmax(shown))
    return finish(ax, SWEPT[against], "cost" if fits else "cost J")


def search(design: Any, *, ax: Any = None) -> Any:
    """Every level that the search for γ tried, and what came of it.

    Parameters
    ----------
    design : any result
    ax : matplotlib axes, optional
        By default, new ones.

    Returns
    -------
    matplotlib axes
        Those on which it was drawn. In a script, ``matplotlib.pyplot.show()`` then shows them.
    """
    if not result_of(design):
        raise InputTypeError(
            f"design must be a Design or a like result, not {type(design).__name__}"
        )
    steps = design.history
    ax = new_axes(ax)
    ax.axhline(design.level, label="optimum", **REFERENCE)
    marks = {"feasible": "kv", "infeasible": "k^", "failed": "kx"}
    for verdict, mark in marks.items():
        points = [(k, s.gamma) for k, s in enumerate(steps, 1) if s.verdict == verdict and s.gamma]
        if points:
            ax.plot(*zip(*points), mark, label=verdict, fillstyle="none" if "^" in mark else "full")
    ax.set_xlim(0, len(steps) + 1)
    ax.locator_params("x", integer=True)
    ax.ticklabel_format(axis="y", useOffset=False)
    if (levels := [step.gamma for step in steps if step.gamma]) and max(levels) > 30 * min(levels):
        ax.set_yscale("log")
    return finish(ax, "attempt", "level γ")
