"""The optimal filter beside the classic ones and the user's own."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lmidisc.base.arguments import Array, checked_taps
from lmidisc.base.errors import InputError, withholding
from lmidisc.base.frequencies import checked_bands
from lmidisc.base.table import Cells, Table
from lmidisc.design.decibels import band_points, deviation
from lmidisc.design.result import Design
from lmidisc.design.rivals import rivals
from lmidisc.design.solve import solve
from lmidisc.filters.controller import filter_of
from lmidisc.filters.digital import DigitalFilter, as_filter
from lmidisc.fitting.problem.band_problem import BandProblem
from lmidisc.judging.misses import ROOTS
from lmidisc.judging.result import Contender, Result, result_of
from lmidisc.lifting.error import filter_cost, filter_rms
from lmidisc.lifting.floor import RESOLUTION
from lmidisc.lifting.lift import lift
from lmidisc.lifting.picture import problem_view
from lmidisc.lifting.problem import HasProblem, Problem, problem_of
from lmidisc.measurements.family import Family
from lmidisc.results.view import View, Viewable


@dataclass(frozen=True)
class Entry:
    """One filter of a comparison.

    `ratio` is its cost over the optimal one. `delay` is the delay added to a classic filter, in
    periods of h/L; `filter` includes it. The band errors are None unless a band was named.
    `order` is given where the filters meet one mask.
    """

    name: str
    cost: float
    ratio: float
    delay: int | None
    magnitude_db: float | None
    phase_deg: float | None
    note: str
    filter: Any = field(repr=False)
    rms: float | None = None
    order: int | None = None


@dataclass(frozen=True, repr=False)
class Comparison(Table[Entry], Viewable):
    """The table that `compare` returns. A row is found by its name: ``table["tustin"].cost``.

    A row has the `name`, the `filter`, its `cost` and `rms`, and the `ratio` of that cost to the
    optimal one. For a classic filter, `delay` is the delay that was added to it. If a band was
    given, `magnitude_db` and `phase_deg` are the largest errors there. Print the table, or take it
    as ``to_csv(path)`` or ``to_pandas()``.
    """

    problem: Problem | BandProblem | None = None
    result: Result | None = None  # in whose measure the costs are, unless that is J

    def view(self) -> View:
        filters = {row.name: filter_of(row.filter) for row in self}
        if self.result:
            return replace(self.result.view(), filters=filters)
        return problem_view(problem_of(self.problem), filters)

    def cells(self) -> Cells:
        headings = {
            "name": "filter",
            "cost": "cost J",
            "ratio": "J / optimal",
            "delay": "added delay",
            "magnitude_db": "max dB error",
            "phase_deg": "max degrees",
        }
        if self.result:
            unit = " (dB)" if getattr(self.problem, "error", "") == "magnitude" else ""
            headings |= {"cost": f"cost{unit}", "ratio": f"cost / {self.rows[0].name}'s"}
        table = super().cells()
        last = sorted(range(len(table[0])), key=lambda k: table[0][k] == "note")
        head, *body = ([row[k] for k in last] for row in table)
        short = ("ratio", "magnitude_db", "phase_deg")
        rows = [
            [f"{float(v):.4g}" if k in short and v else v for k, v in zip(head, r)] for r in body
        ]
        return [[headings.get(key, key) for key in head], *rows]


def _band_points(problem: Problem, band: Any, band_hz: Any) -> Array | None:
    bands = checked_bands(band, band_hz, np.pi * problem.upsample / problem.h)
    return None if bands is None else np.concatenate([band_points(problem.G, *e) for e in bands])


def _is_optimum(design: Any, problem: Problem, taps: int | None) -> bool:
    if not isinstance(design, Design) or design.problem != problem or design.N is not None:
        return False
    free = not (design.max_gain or design.pin or design.given) and design.demands.is_plain
    return free and design.status == "optimal" and design.filter.length == taps


def _remark(result: Result) -> str:
    """What its cost does not tell."""
    if any(miss.demand == ROOTS for miss in result.misses):
        return "leaves out G's roots on the axis, which it misses"
    return "unstable" if result.status == "unstable" else ""


def _in_own_measure(result: Result, filters: dict[str, Any]) -> Comparison:
    """A result beside the classic filters of its problem and the given ones."""
    judged: list[tuple[str, Result, int | None, str]] = [
        ("given" if result.given else result.label, result, None, "")
    ]
    given = [Contender(name, K) for name, K in filters.items()]
    for name, K, delay, note in [*result.contenders(), *given]:
        judged.append((name, result.with_filter(K), delay, note))
    rows: list[Entry] = []
    for name, other, delay, note in judged:
        name += " (given)" if any(name == row.name for row in rows) else ""
        ratio = other.cost / (result.cost or 1e-300) if math.isfinite(result.cost) else math.nan
        notes = "; ".join(filter(None, [note, _remark(other)]))
        rows.append(
            Entry(
                name,
                other.cost,
                ratio,
                delay,
                *other.shape_errors(),
                notes,
                other.held(),
                other.mean_error(),
                None if result.meets_mask is None else other.held().order,
            )
        )
    return Comparison(tuple(rows), getattr(result, "problem", None), result)


def compare(
    problem: Any,
    *,
    taps: int | None = None,
    band: Any = None,
    band_hz: Any = None,
    **filters: Any,
) -> Comparison:
    """Tabulate the true cost J of the optimal, the classic and the given filters.

    Each classic filter gets the whole-sample delay that suits it best. Given filters are taken
    as they are. With `downsample` there are rows for SciPy's "decimate" and "resample_poly". With
    several samplers, the one classic row is "interleaving".

    Parameters
    ----------
    problem : Problem, or a result
        A fit, a family or a controller is compared in its own cost. Beside a result of `iir` stand
        the classic families, each at the least order that meets the mask. A resampler and a
        Farrow filter are refused.
    taps : int, optional
        Add the optimal FIR filter, the truncated impulse response and a least-squares fit.
        If L and M are both over 1, it is needed, unless `problem` is a design.
    band, band_hz : (low, high), optional
        Add the largest errors in magnitude and phase against the delayed G, hold included, over
        this band in rad/s or Hz.
    **filters
        Designs, or filters in any form that `cost` takes. An optimal design named
        `optimal` is used instead of solving again.

    Returns
    -------
    Comparison
        A table with a row for each filter, found by name. A row has the filter's `cost`, the
        `ratio` of that to the optimal one, and the `filter` itself.

    Examples
    --------
    >>> table = compare(Problem(([1], [1, 1]), 0.5, F=([1], [1, 1]), delay=1))
    >>> table["tustin"].delay, table["tustin"].cost > table["optimal"].cost
    (0, True)
    """
    result = result_of(problem)
    if result and (not isinstance(result, HasProblem) or isinstance(result.problem, Family)):
        if any(value is not None for value in (taps, band, band_hz)):
            raise InputError(
                "a fit, a family or a controller is compared at its own size and band; give those "
                "to the call that designs it"
            )
        return _in_own_measure(result, filters)
    problem = problem_of(problem)
    taps = None if taps is None else checked_taps(taps)
    if problem.frame.is_staggered and result and result.filter.taps is not None:
        taps = taps or result.filter.taps.shape[-1]
    optima: dict[str, int | None] = {"optimal FIR": taps} if taps else {}
    if not (taps and problem.frame.is_staggered):
        optima = {"optimal": None, **optima}
    first = next(iter(optima))
    if result:
        plain = _is_optimum(result, problem, optima[first])
        filters = {"given" if result.given else first if plain else "designed": result, **filters}
    w = _band_points(problem, band, band_hz)
    model = lift(problem)
    dt = problem.h / problem.upsample
    given = {name: as_filter(K, problem.h, problem.frame) for name, K in filters.items()}
    designs: dict[str, Any] = {}
    for name, count in optima.items():
        design = filters.get(name)
        if _is_optimum(design, problem, count):
            del given[name]
        else:
            with withholding():
                design = solve(problem, taps=count, method="exchange" if count else "riccati")
        designs[name] = design
    found: dict[str, tuple[DigitalFilter, float, int | None, str]] = {
        name: (d.filter, d.cost, None, "" if d.status == "optimal" else f"status {d.status}")
        for name, d in designs.items()
    }
    if first == "optimal FIR" and not found[first][3]:  # longer filters may beat it
        found[first] = (*found[first][:3], f"of {taps} taps")
    for name, best in rivals(problem, model, taps):
        found[name] = DigitalFilter(best.K, dt, best.taps), best.cost, best.delay, best.note
    for name, K in given.items():
        found[f"{name} (given)" if name in found else name] = (
            K,
            filter_cost(model, K.form),
            None,
            "",
        )
    rows = []
    zero = RESOLUTION * model.cost_scale
    for name, (K, J, delay, note) in found.items():
        decibels, degrees = (w is not None and deviation(problem, K, w) or (None, None))[:2]
        ratio = max(J, zero) / max(found[first][1], zero)
        rows.append(
            Entry(
                name,
                J,
                ratio,
                delay,
                decibels,
                degrees,
                note,
                K,
                filter_rms(model, K.form, problem.h),
            )
        )
    return Comparison(tuple(rows), problem)
