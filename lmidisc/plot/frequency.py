"""Plots over frequency."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.filters.frame import ONE_RATE
from lmidisc.plot.axes import REFERENCE, finish, new_axes, style
from lmidisc.plot.subjects import UNITS, drawn_frequencies, unit_for, view_of
from lmidisc.results.view import ErrorGains, View

DEPTH = 100  # decibels shown under the peak
STEEPEST = 160  # degrees that a phase may fall in one step, so that at a notch it always rises
NOTCH = 3  # points within which two jumps of the phase are the same
STOPBAND = 1e-3  # of G's peak: under it, an error in dB or a delay does not set the scale
DELAY_DIGITS = 6  # decimals of a group delay; the rest is the rounding of its difference quotient
OTHER_MEMBERS = "#0072b2"

Curve = tuple[str | None, Array, dict[str, Any]]  # a label, complex values and a style


def _decibels(values: Array) -> Array:
    return np.asarray(20 * np.log10(abs(values) + 1e-300))


def _degrees(values: Array) -> Array:
    """Unwrapped, across any point where the response is infinite."""
    phase = np.full(len(values), np.nan)
    finite = np.isfinite(values)
    angles = np.angle(values[finite], True)
    steps = (np.diff(angles) + STEEPEST) % 360 - STEEPEST
    phase[finite] = np.cumsum(np.r_[angles[:1], steps])
    return phase


def _beside(phase: Array, reference: Array) -> Array:
    """With whole turns taken out at the start, and after each notch that the two share."""
    turns = np.nan_to_num(np.round((phase - reference) / 360))
    result = phase - 360 * turns[1]
    for k in np.flatnonzero(np.diff(reference) > STEEPEST).tolist():
        before = max(k - NOTCH, 0)
        after = min(k + 1 + NOTCH, len(phase) - 1)
        if abs(phase[after] - phase[before]) > 90:
            result[k + 1 :] -= 360 * (turns[after] - turns[before])
    return np.asarray(result)


def _finished(ax: Any, labels: list[str], w: Array, unit: str, log: bool) -> Any:
    panels = list(np.atleast_1d(ax))
    for panel, label in zip(panels, labels):
        panel.set(xscale="log" if log and w[0] > 0 else "linear", xlim=w[[0, -1]] / UNITS[unit])
        finish(panel, f"frequency ({unit})" if panel is panels[-1] else "", label)
    return ax


def _without_delay(label: str, shown: View) -> str:
    return f"{label}\ndelay of {shown.delay:.3g} removed" if shown.delay else label


def _own_label(label: str, shown: View) -> str:
    return f"{label}, {shown.member}\n(the worst member)" if shown.member else label


def _others(shown: View) -> list[View]:
    """The rest of a family, with the same filters."""
    return [replace(other, filters=shown.filters) for other in shown.others]


def _faint(look: dict[str, Any]) -> dict[str, Any]:
    """The style of those."""
    return {"color": look["color"], "linewidth": 0.7, "alpha": 0.45, "zorder": 1.9}


def _other_responses(shown: View, w: Array, hold: bool | None) -> Iterator[Curve]:
    """Those of the rest of a family, where they differ from the worst member's."""
    own = shown.responses(w, hold)
    labels: dict[str, str | None] = {name: f"{name}, other members" for name in own}
    analog_label: str | None = "the other members"
    for other in _others(shown):
        if other.analog and shown.analog and not np.array_equal(other.analog(w), shown.analog(w)):
            yield analog_label, other.analog(w), _faint({"color": OTHER_MEMBERS})
            analog_label = None
        for k, (name, values) in enumerate(other.responses(w, hold).items() if other.chain else ()):
            if not np.array_equal(values, own[name]):
                yield labels[name], values, _faint(style(k))
                labels[name] = None


def response(
    subject: Any,
    *,
    hold: bool | None = None,
    unit: str | None = None,
    band: Any = None,
    band_hz: Any = None,
    log: bool = True,
    ax: Any = None,
    **filters: Any,
) -> Any:
    """Magnitude and unwrapped phase of the analog system, beside a result's filter and any others.

    Parameters
    ----------
    subject
        A result, a `Problem`, a `Comparison` or a bare filter. For a resampler or a Farrow filter,
        use its own `plot()`.
    hold : bool, optional
        Whether to include the hold's droop and lag; by default, if the problem has a hold.
    unit : {"rad/s", "Hz"}, optional
        By default Hz for a fit or with `band_hz`, and otherwise rad/s.
    band, band_hz : (low, high), optional
        In `unit`, or in Hz; by default up to the filter's Nyquist frequency.
    log : bool
        Whether the frequency axis is logarithmic. For complex taps it starts below 0, and is not.
    ax : optional
        Two axes, for magnitude and phase, or one for magnitude alone.
    **filters
        By their labels. The problem's delay is taken out of every phase.

    Returns
    -------
    matplotlib axes
        Two of them, for the magnitude and the phase; or else `ax`. In a script,
        ``matplotlib.pyplot.show()`` then shows them.
    """
    shown = view_of(subject, filters)
    unit = unit_for(shown, unit, band_hz)
    w = drawn_frequencies(shown, band, band_hz, unit, log)
    curves: list[Curve] = [
        (name, values, style(k))
        for k, (name, values) in enumerate(shown.responses(w, hold).items())
    ]
    if shown.analog:
        curves.insert(0, (_own_label(f"analog {shown.name}", shown), shown.analog(w), REFERENCE))
    curves += _other_responses(shown, w, hold) if shown.others else ()
    panels = list(np.atleast_1d(ax := new_axes(ax, 2)))
    first = curves[0][1]
    reference = _degrees(first)
    for name, values, look in curves:
        panels[0].plot(w / UNITS[unit], _decibels(values), label=name, **look)
        phase = _beside(_degrees(values), reference)
        for panel in panels[1:] if np.iscomplexobj(values) else ():
            panel.plot(w / UNITS[unit], phase, **look)
    wanted = np.concatenate([first, *(other.analog(w) for other in shown.others if other.analog)])
    levels = _decibels(wanted[np.isfinite(wanted)])
    top = max(np.nanmax(y[y < np.inf]) for y in (line.get_ydata() for line in panels[0].lines))
    margin = 20 if shown.frame == ONE_RATE else DEPTH  # images lie far under G
    bottom = max(panels[0].get_ylim()[0], levels.max() - DEPTH, levels.min() - margin)
    panels[0].set_ylim(bottom, top + 0.05 * (top - bottom) + 0.01)
    return _finished(ax, ["magnitude (dB)", _without_delay("phase (degrees)", shown)], w, unit, log)


def _scale_to(panel: Any, where: Array) -> None:
    """Limits that suit the lines where they matter."""
    values = np.concatenate([np.asarray(line.get_ydata())[where] for line in panel.lines])
    if (values := values[np.isfinite(values)]).size:
        margin = max(0.08 * np.ptp(values), 1e-3 * abs(values).max(), 1e-9)
        panel.set_ylim(values.min() - margin, values.max() + margin)


def deviation(
    subject: Any,
    *,
    unit: str | None = None,
    band: Any = None,
    band_hz: Any = None,
    log: bool = True,
    ax: Any = None,
    **filters: Any,
) -> Any:
    """The error from the delayed G in dB and in degrees; for a fit, over its band.

    Parameters
    ----------
    subject, unit, band, band_hz, log, ax, **filters
        As for `response`; `band` is in rad/s.

    Returns
    -------
    matplotlib axes
        Two of them, for the decibels and the degrees; or else `ax`. In a script,
        ``matplotlib.pyplot.show()`` then shows them.
    """
    shown = view_of(subject, filters)
    if shown.analog is None or not shown.filters:
        raise InputError(
            "an error needs a G to follow, and a filter; pass a result that has both, or a Problem "
            "and filters"
        )
    unit = unit_for(shown, unit, band_hz)
    w = drawn_frequencies(shown, band, band_hz, unit, log, own=True)
    G = shown.analog(w)
    panels = list(np.atleast_1d(ax := new_axes(ax, 1 + np.iscomplexobj(G))))
    matters = abs(G) >= STOPBAND * np.max(abs(G[np.isfinite(G)]))
    if shown.bands:
        matters = np.any([(low <= w) & (w <= high) for low, high in shown.bands], 0)
    is_drawn = matters | (not shown.bands or band is not None or band_hz is not None)
    for place, member in enumerate([shown, *_others(shown)]):
        G = member.analog(w) if member.analog else G
        G = np.where(is_drawn & (G != 0), G, np.nan)  # a stopband has no error in dB or in degrees
        for k, (name, values) in enumerate(member.responses(w, None).items()):
            with np.errstate(all="ignore"):
                errors = _decibels(values / G), np.angle(values / G, True)
            label = {0: _own_label(name, shown), 1: f"{name}, other members"}.get(place)
            look = _faint(style(k)) if place else style(k)
            for panel, error in zip(panels, errors):
                panel.plot(
                    w / UNITS[unit], error, label=label if panel is panels[0] else None, **look
                )
    for panel in panels:
        _scale_to(panel, matters)
    return _finished(ax, ["error (dB)", _without_delay("error (degrees)", shown)], w, unit, log)


def group_delay(
    subject: Any,
    *,
    unit: str | None = None,
    band: Any = None,
    band_hz: Any = None,
    log: bool = True,
    ax: Any = None,
    **filters: Any,
) -> Any:
    """The group delay in periods.

    Parameters
    ----------
    subject, unit, band, band_hz, log, ax, **filters
        As for `response`; `band` is in rad/s.

    Returns
    -------
    matplotlib axes
        Those on which it was drawn. In a script, ``matplotlib.pyplot.show()`` then shows them.
    """
    shown = view_of(subject, filters)
    unit = unit_for(shown, unit, band_hz)
    w = drawn_frequencies(shown, band, band_hz, unit, log, own=True)
    step = 1e-6 * (w + w[1] if w[0] >= 0 else np.full(len(w), w[-1] - w[0]))
    ax = new_axes(ax)
    before = shown.responses(w, None)
    after = shown.responses(w + step, None)
    curves = [(name, before[name], after[name], style(k)) for k, name in enumerate(before)]
    if shown.analog and np.iscomplexobj(shown.analog(w)):
        curves.insert(
            0, (f"analog {shown.name}", shown.analog(w), shown.analog(w + step), REFERENCE)
        )
    with np.errstate(all="ignore"):
        for name, here, there, look in curves:
            periods = np.angle(here / there) / step / shown.h
            ax.plot(w / UNITS[unit], periods.round(DELAY_DIGITS), label=name, **look)
    gains = np.nan_to_num(abs(curves[0][1]), posinf=0)
    _scale_to(ax, (gains >= STOPBAND * gains.max()) & (abs(w) < 0.9 * np.pi / shown.h))
    return _finished(ax, [_without_delay("group delay (periods)", shown)], w, unit, log)


def error_gain(subject: Any, *, unit: str | None = None, ax: Any = None, **filters: Any) -> Any:
    """The worst-case error at each frequency, whose peak is the cost, beside a level under it.

    For a fit it is `deviation`.

    Parameters
    ----------
    subject, unit, ax, **filters
        As for `response`.

    Returns
    -------
    matplotlib axes
        Those on which it was drawn. In a script, ``matplotlib.pyplot.show()`` then shows them.
    """
    shown = view_of(subject, filters)
    if shown.error_gains is None:
        return deviation(subject, unit=unit, ax=ax, **filters)
    unit = unit_for(shown, unit)
    ax = new_axes(ax)
    for place, other in enumerate(_others(shown)):
        assert other.error_gains
        gains = other.error_gains(other.filters)
        for k, (name, curve) in enumerate(gains.curves.items()):
            label = None if place else f"{name}, other members"
            ax.plot(gains.w / UNITS[unit], curve, label=label, **_faint(style(k)))
    gains = shown.error_gains(shown.filters)
    curves = {_own_label(name, shown): curve for name, curve in gains.curves.items()}
    return draw_gains(gains._replace(curves=curves), unit, ax)


def draw_gains(gains: ErrorGains, unit: str, ax: Any) -> Any:
    """The picture of `error_gain`."""
    ax = new_axes(ax)
    w = gains.w / UNITS[unit]
    ax.plot(w, gains.floor, label=gains.floor_label, **REFERENCE)
    for index, (name, curve) in enumerate(gains.curves.items()):
        ax.plot(w, curve, label=name, **style(index))
    top = max(line.get_ydata().max() for line in ax.lines)
    ax.set(xlim=w[[0, -1]], ylim=(0, 1.05 * top or None))
    if w[0] > 0:
        ax.set_xscale("log")
    return finish(ax, f"frequency ({unit})", gains.label)


def response_and_error(subject: Any, ax: Any) -> Any:
    """On two axes, the magnitude beside G's and the error in dB."""
    panels = np.atleast_1d(ax := new_axes(ax, 2))
    response(subject, ax=panels[0])
    for panel in panels[1:2]:
        limits = panels[0].get_xlim()
        deviation(subject, ax=panel).set_xlim(limits)
        panels[0].set_xlabel("")
    return ax
