"""The optimal filter beside the classic ones and the user's own."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lmidisc.analysis.rivals import rivals
from lmidisc.arguments import Array, finite_array, instance
from lmidisc.check.cost import filter_cost
from lmidisc.check.floor import RESOLUTION
from lmidisc.check.shape import band_points, deviation
from lmidisc.design.result import Design
from lmidisc.design.solve import checked_taps, solve
from lmidisc.errors import InputError, withholding
from lmidisc.filters.digital import DigitalFilter, as_filter
from lmidisc.lifting.lift import lift
from lmidisc.problem import Problem
from lmidisc.table import Cells, Table


@dataclass(frozen=True)
class Entry:
    """One filter of a comparison.

    `ratio` is its cost over the optimal one. `delay` is the delay added to a classic filter, in
    output samples; `filter` includes it. The band errors are None unless a band was named.
    """

    name: str
    cost: float
    ratio: float
    delay: int | None
    magnitude_db: float | None
    phase_deg: float | None
    note: str
    filter: DigitalFilter = field(repr=False)


class Comparison(Table[Entry]):
    """A table of `Entry` rows, found by name: ``comparison["tustin"].cost``."""

    def cells(self) -> Cells:
        headings = {
            "name": "filter",
            "cost": "cost J",
            "ratio": "J / optimal",
            "delay": "added delay",
            "magnitude_db": "max dB error",
            "phase_deg": "max degrees",
        }
        head, *body = super().cells()
        short = ("ratio", "magnitude_db", "phase_deg")
        rows = [[f"{float(v):.4g}" if k in short else v for k, v in zip(head, r)] for r in body]
        return [[headings.get(key, key) for key in head], *rows]


def _band_points(problem: Problem, band: Any, band_hz: Any) -> Array | None:
    if band is None and band_hz is None:
        return None
    if band is not None and band_hz is not None:
        raise InputError("give band, in rad/s, or band_hz, not both")
    name, unit, per = ("band", "rad/s", 1.0) if band_hz is None else ("band_hz", "Hz", 2 * np.pi)
    edges = finite_array(band if band_hz is None else band_hz, name) * per
    nyquist = np.pi * problem.upsample / problem.h
    if edges.shape != (2,) or not 0 <= edges[0] < edges[1] <= nyquist * (1 + 1e-9):
        raise InputError(
            f"{name} must be (low, high) in {unit}, from 0 up to the Nyquist frequency, "
            f"{nyquist / per:g} {unit}"
        )
    return band_points(problem.G, *edges)


def _is_optimum(design: Any, problem: Problem, taps: int | None) -> bool:
    if not isinstance(design, Design) or design.problem != problem or design.N is not None:
        return False
    return design.status == "optimal" and design.filter.length == taps


def compare(
    problem: Problem,
    *,
    taps: int | None = None,
    band: Any = None,
    band_hz: Any = None,
    **filters: Any,
) -> Comparison:
    """Tabulate the true cost J of the optimal, the classic and the given filters.

    Each classic filter gets the whole-sample delay that suits it best. Given filters are taken
    as they are.

    Parameters
    ----------
    problem : Problem
    taps : int, optional
        Add the optimal FIR filter, the truncated impulse response and a least-squares fit.
    band, band_hz : (low, high), optional
        Add the largest errors in magnitude and phase against the delayed G, hold included, over
        this band in rad/s or Hz.
    **filters
        Designs, or filters in any form that `cost` takes. An optimal design named
        `optimal` is used instead of solving again.

    Examples
    --------
    >>> table = compare(Problem(([1], [1, 1]), 0.5, F=([1], [1, 1]), delay=1))
    >>> table["tustin"].delay, table["tustin"].cost > table["optimal"].cost
    (0, True)
    """
    instance(problem, "problem", Problem)
    taps = None if taps is None else checked_taps(taps)
    w, model, dt = _band_points(problem, band, band_hz), lift(problem), problem.h / problem.upsample
    given = {name: as_filter(K, problem.h, problem.upsample) for name, K in filters.items()}
    designs: dict[str, Any] = {}
    for name, count in [("optimal", None)] + [("optimal FIR", taps)] * bool(taps):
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
    for name, best in rivals(problem, model, taps):
        found[name] = DigitalFilter(best.K, dt, best.taps), best.cost, best.delay, best.note
    for name, K in given.items():
        found[name + " (given)" * (name in found)] = K, filter_cost(model, K.form), None, ""
    rows, zero = [], RESOLUTION * model.cost_scale
    for name, (K, J, delay, note) in found.items():
        decibels, degrees = (w is not None and deviation(problem, K, w) or (None, None))[:2]
        ratio = max(J, zero) / max(found["optimal"][1], zero)
        rows.append(Entry(name, J, ratio, delay, decibels, degrees, note, K))
    return Comparison(tuple(rows))
