"""The result of `fit`, and how it is shown."""

from dataclasses import dataclass

import numpy as np

from lmidisc.base.table import Shown
from lmidisc.filters.digital import DigitalFilter
from lmidisc.fitting.band_problem import BandProblem
from lmidisc.results.status import Status, Step

POOR = 0.1  # a relative error that another delay usually cuts several times


def _hertz(w: float) -> str:
    return f"{w / (2 * np.pi):.6g}"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """A filter that follows G over a band, and what is known about it.

    Attributes
    ----------
    problem : BandProblem
        What `fit` was given, with frequencies in rad/s.
    filter : DigitalFilter
    cost : float
        The peak of the weighted error over the whole band, found apart from the solver.
    lower_bound : float
        No filter of this size that obeys the same limits does better.
    status : Status
        "optimal" only if the cost is within `tol` of the bound, or within 1e-5 dB of it.
    error_db, error_deg : float
        The largest errors against the delayed G, with no weight. `error_deg` is None if G has
        no phase.
    history : tuple of Step
        Every attempt of the search.
    solver : str or None
        None if cvxpy was not needed.
    tol : float
    """

    problem: BandProblem
    filter: DigitalFilter
    cost: float
    lower_bound: float
    status: Status
    error_db: float
    error_deg: float | None
    history: tuple[Step, ...]
    solver: str | None
    tol: float

    @property
    def delay(self) -> float:
        """The periods by which the filter lags G: as given, or as chosen from a range."""
        return self.problem.delay

    def _note(self) -> str:
        if self.problem.error == "relative" and self.error_db > 8.686 * POOR:
            return "the delay matters greatly; delay=(low, high) chooses the best in a range"
        return "a better filter may exist" if self.status is Status.LOCAL else ""

    def cells(self) -> list[tuple[str, str]]:
        problem, K = self.problem, self.filter
        unit = " dB" * (problem.error == "magnitude")
        kind = "weighted " * (problem.weight is not None) + problem.error
        phase = "" if self.error_deg is None else f" and {self.error_deg:.3g} degrees"
        bands = ", ".join(f"{_hertz(low)} to {_hertz(high)} Hz" for low, high in problem.bands)
        cells = [
            ("status", f"{self.status}" + (f" ({self.solver})" if self.solver else "")),
            ("cost", f"{self.cost:.4g}{unit} (the largest {kind} error)"),
            ("lower bound", f"{self.lower_bound:.4g}{unit}"),
            ("filter", f"{K.size}, rate {1 / K.dt:.8g} Hz, delay {self.delay:.4g}"),
            ("off G by", f"up to {self.error_db:.3g} dB{phase}, from {bands}"),
            ("exact at", ", ".join(f"{_hertz(pin)} Hz" for pin in problem.pins)),
            ("hold", "its droop is made up" if problem.hold else ""),
            ("note", self._note()),
        ]
        return [row for row in cells if row[1]]
