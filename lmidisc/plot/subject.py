"""What a plot over frequency is of: any result, problem, comparison or bare filter."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lmidisc.analysis.compare import Comparison
from lmidisc.base.arguments import Array, choice, finite_array, suggestion
from lmidisc.base.errors import InputError
from lmidisc.control.analog import response
from lmidisc.control.redesign.result import Redesign
from lmidisc.control.small_gain import ControllerDesign
from lmidisc.filters.controller import filter_of
from lmidisc.filters.digital import DigitalFilter, as_filter
from lmidisc.fitting.band_problem import BandProblem, response_at
from lmidisc.lifting.problem import Problem
from lmidisc.systems.zpk import Zpk

UNITS = {"rad/s": 1.0, "Hz": 2 * np.pi}
OPTIONS = ("unit", "band", "band_hz", "hold", "log", "ax")
LABELS = {"Design": "optimal", "Fit": "fit"}


@dataclass(frozen=True)
class Subject:
    """Filters by their labels, and the analog response that they follow `delay` periods late."""

    filters: dict[str, DigitalFilter]
    h: float
    upsample: int = 1
    analog: Callable[[Array], Array] | None = None
    name: str = "G"
    corners: tuple[complex, ...] = ()
    delay: float = 0
    hold: bool = False
    problem: Problem | BandProblem | None = None

    def unit(self, unit: str | None, band_hz: Any = None) -> str:
        """The unit of frequency: by default Hz for a fit or a band in Hz, and otherwise rad/s."""
        hertz = band_hz is not None or isinstance(self.problem, BandProblem)
        return choice(("Hz" if hertz else "rad/s") if unit is None else unit, "unit", UNITS)

    def frequencies(
        self, band: Any, band_hz: Any, unit: str, log: bool, own: bool = False
    ) -> Array:
        """In rad/s. By default up to the filters' Nyquist frequency, or over a fit's `own` band."""
        roots, top = np.array(self.corners, complex), np.pi * self.upsample / self.h
        edges = np.array([min([np.pi / self.h / 100, *(abs(roots[roots != 0]) / 5)]) * log, top])
        if isinstance(self.problem, BandProblem):
            low, high = self.problem.bands[0][0], self.problem.bands[-1][1]
            edges = np.array([low or min(edges[0], high / 100), high if own else top])
        if band is not None and band_hz is not None:
            raise InputError("give band, in the plot's unit, or band_hz, not both")
        if band is not None or band_hz is not None:
            edges = (
                finite_array(band if band_hz is None else band_hz, "band")
                * UNITS[unit if band_hz is None else "Hz"]
            )
        if edges.shape != (2,) or not 0 <= edges[0] < edges[1] or (log and edges[0] == 0):
            raise InputError("band must be (low, high), and on a log axis low must be positive")
        w = (np.geomspace if log else np.linspace)(edges[0], edges[1], 1500)
        longest = max((K.order * K.upsample for K in self.filters.values()), default=0)
        more = np.r_[abs(roots.imag) * (1 + 1e-6), np.linspace(edges[0], edges[1], 8 * longest)]
        return np.union1d(w, more[(edges[0] < more) & (more < edges[1])])

    def responses(self, w: Array, hold: bool | None) -> dict[str, Array]:
        """Each filter's, without the delay."""
        advance, hold = np.exp(1j * w * self.delay * self.h), self.hold if hold is None else hold
        return {name: K.analog_response(w, hold) * advance for name, K in self.filters.items()}


def _bare(subject: Any) -> Subject:
    if isinstance(subject, ControllerDesign):
        C, K = subject.analog.C, subject.filter
        return Subject(
            {"digital": K},
            subject.h,
            K.upsample,
            partial(response_at, C, name="C"),
            "C",
            C.zeros + C.poles,
        )
    if isinstance(subject, Redesign):
        loop, filters = subject.loop, {"digital": subject.filter}
        corners = (*np.linalg.eigvals(loop.C.A) / loop.h, loop.crossover / loop.h / 20)
        corners = tuple(root for root in corners if abs(root) > 1e-9 * abs(corners[-1]))
        return Subject(
            filters, loop.h, 1, lambda w: response(loop.C, w * loop.h)[:, 0, 0], "C", corners
        )
    problem = getattr(subject, "problem", subject)
    if not isinstance(problem, Problem | BandProblem):
        K = filter_of(subject)
        poles = K.form.poles[(K.form.poles != 0) & (abs(K.form.poles - 1) > 1e-9)]
        return Subject(
            {"filter": K},
            K.dt * K.upsample,
            K.upsample,
            corners=tuple(np.log(poles) / (K.dt * K.upsample)),
        )
    filters = (
        {LABELS.get(type(subject).__name__, "filter"): subject.filter}
        if hasattr(subject, "filter")
        else {}
    )
    if isinstance(subject, Comparison):
        filters = {row.name: row.filter for row in subject}
    G, L = problem.G, getattr(problem, "upsample", 1)
    corners = G.zeros + G.poles if isinstance(G, Zpk) else ()
    analog = partial(response_at, G, name="G")
    return Subject(
        filters, problem.h, L, analog, "G", corners, problem.delay, bool(problem.hold), problem
    )


def subject_of(subject: Any, filters: dict[str, Any]) -> Subject:
    """With further filters, by their labels."""
    found = _bare(subject)
    for name, K in filters.items():
        if (
            isinstance(K, str | bool)
            or K is None
            or (isinstance(K, tuple) and all(map(np.isscalar, K)))
        ):
            raise InputError(
                f"{name!r} is no option of this plot, and so was taken for the label of a filter, "
                f"but {K!r:.40} is none{suggestion(name, OPTIONS)}"
            )
        K = K.filter if isinstance(getattr(K, "filter", None), DigitalFilter) else K
        found.filters[name] = (
            K if isinstance(K, DigitalFilter) else as_filter(K, found.h, found.upsample)
        )
    return found
