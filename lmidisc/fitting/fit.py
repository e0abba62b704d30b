"""From a band problem to a checked fit: size the filter, search, and put the exact roots back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lmidisc.base.arguments import (
    checked_taps,
    known_keywords,
    period,
    positive_number,
    whole_number,
)
from lmidisc.base.errors import InfeasibleError, InputError, SolverError
from lmidisc.base.extras import progress
from lmidisc.filters.digital import DigitalFilter, from_roots
from lmidisc.filters.polyphase import Polyphase
from lmidisc.fitting.band_problem import band_problem, checked_delays
from lmidisc.fitting.check import Checked, Shape, plain_errors
from lmidisc.fitting.delay import best_delay, closest_delay
from lmidisc.fitting.progress import Progress, resolution
from lmidisc.fitting.result import Fit
from lmidisc.fitting.search import BandSearch
from lmidisc.fitting.target import Target
from lmidisc.lifting.problem import Problem
from lmidisc.measurements.measured import Measured
from lmidisc.results.bracket import least_count
from lmidisc.results.status import Status
from lmidisc.solvers.driver import TIGHTEST_TOL, Driver
from lmidisc.systems.zpk import Zpk, conjugate_pairs

MAX_ORDER = 32
AS_DELAY = 1e13  # a zero further out than this is a delay


def _signed(target: Target, checked: Checked) -> Checked:
    """A magnitude fixes no sign, so take G's, at the lowest frequency."""
    theta = target.edges[0] @ [[0.999], [0.001]] if target.poles_at.size else target.edges[0, :1]
    wanted = target.wanted(theta) * np.exp(1j * theta * target.problem.delay)
    flip = (wanted / checked.shape.at(theta)).real[0] < 0 and target.problem.has_phase
    return checked._replace(shape=checked.shape.times(-1)) if flip else checked


def _filter(target: Target, shape: Shape, fir: bool) -> DigitalFilter:
    """K₀ K₁."""
    zeros, poles, h = np.exp(1j * target.zeros_at), np.exp(1j * target.poles_at), target.problem.h
    if fir:
        taps = shape.taps
        if shape.zeros.size:  # by values on the circle: multiplying out roots loses digits
            theta = 2 * np.pi * np.fft.rfftfreq(count := len(shape.zeros) + 1)
            taps = np.fft.irfft(shape.at(theta), count) if count > 1 else taps
        taps = np.convolve(taps, np.poly(zeros).real)
        return DigitalFilter(Polyphase.from_taps(taps, 1), h, len(taps))
    taps = shape.taps
    lead = int(np.argmax(abs(taps) > abs(taps).max() / AS_DELAY))
    zeros, poles = np.r_[zeros, shape.zeros, np.roots(taps[lead:])], np.r_[poles, shape.poles]
    far = abs(zeros) > AS_DELAY
    gain = float(taps[lead] * np.prod(-zeros[far]).real)
    return from_roots(Zpk(conjugate_pairs(zeros[~far]), conjugate_pairs(poles), gain), h)


class _Job:
    """One call of `fit`. A size is an order, or a number of taps."""

    def __init__(self, target: Target, delays: tuple[float, float], fir: bool, driver: Driver):
        self.target, self.delays, self.fir, self.driver = target, delays, fir, driver
        exact = len(target.zeros_at), len(target.poles_at)
        if fir and exact[1]:
            raise InputError(
                "G has a pole on the axis, which is mapped exactly, but an FIR filter has no "
                "poles; give order in place of taps"
            )
        self.least = exact[0] + 1 if fir else max(*exact, 1)
        G = target.problem.G
        self.points = np.inf
        if isinstance(G, Measured) and not fir:
            self.points = int(target.at(np.minimum(G.w * target.problem.h, 4)).inside.sum())

    def named(self, size: int) -> str:
        return f"{size} taps" if self.fir else f"order {size}"

    def validate(self, size: int) -> None:
        if size < self.least:
            raise InputError(
                f"{self.named(size)} cannot hold G's roots on the axis, which are mapped exactly; "
                f"use {self.named(self.least)} or more"
            )
        if self.points <= 2 * size:
            raise InputError(
                f"the data have too few points in the band for order {size}: {self.points}, "
                f"where it needs {2 * size + 1}. Lower the order, or measure more points"
            )

    def search(self, size: int, goal: float = np.inf) -> Progress:
        target, (low, high) = self.target, self.delays
        zeros = size - self.fir - len(target.zeros_at)
        poles = 0 if self.fir else size - len(target.poles_at)
        search = BandSearch(target, zeros, poles, self.driver, goal)
        if target.problem.error == "magnitude":
            found = search.in_magnitude(target, goal)
        else:
            found = search.with_phase(target) if low == high else best_delay(search, low, high)
        if found.best:
            found.confirm()
        return found

    def lowest(self, within: float, most: int) -> tuple[Progress, int]:
        """The smallest filter that meets a cost."""
        tried: dict[int, Progress] = {}
        tol, most = self.driver.tol, int(min(most, (self.points - 1) / 2))

        def enough(size: int) -> bool:
            if size < self.least:
                return False
            for accuracy in (tol, max(tol / 100, TIGHTEST_TOL)):  # the second for a close call
                self.driver.tol = accuracy
                try:
                    tried[size] = found = self.search(size, within)
                except InfeasibleError:  # too small for the pins
                    if size == most:
                        raise
                    return False
                if not found.lower <= within < found.upper <= within * (1 + tol):
                    break
            self.driver.tol = tol
            if found.upper > within and self.driver.remaining <= 0:
                raise SolverError("time_limit ended the search for the order; allow more time")
            if within < found.upper < resolution(self.target) / 1e3:
                raise InfeasibleError(
                    f"no filter reaches the cost {within:g}, which is lost in rounding: "
                    f"{self.named(size)} costs {found.upper:.3g}. Raise within"
                )
            return found.upper <= within

        size = (
            least_count(enough, most) if self.fir else next(filter(enough, range(most + 1)), None)
        )
        if size is None:
            raise InfeasibleError(
                f"no filter up to {self.named(most)} was found to reach the cost {within:g}; the "
                f"best costs {min(p.upper for p in tried.values()):.4g}. Raise within or the "
                "size, narrow the band, or try another delay"
            )
        return tried[size], size

    def _failure(self, size: int) -> Exception:
        if self.driver.remaining <= 0:
            return SolverError("time_limit ended the search before any filter obeyed the limits")
        if self.target.pins.size and (self.driver.answered or not self.driver.solver_named):
            return InfeasibleError(
                f"the pins cannot all hold at {self.named(size)}, within the limit outside the "
                "band. Use a larger filter or fewer pins"
            )
        return self.driver.breakdown("try another solver, or none")

    def result(self, found: Progress, size: int) -> Fit:
        target, checked, driver, (low, high) = found.target, found.best, self.driver, self.delays
        searched = driver.answered or found.optimal or driver.remaining <= 0
        if checked is None or not searched:
            raise self._failure(size)
        convex = target.problem.error == "magnitude"
        if convex:
            checked = _signed(target, checked)
            if low < high and target.problem.has_phase:
                delay = closest_delay(target, checked, low, high)
                target = Target(replace(target.problem, delay=delay))
        convex |= low == high and not checked.shape.poles.size
        status = driver.status(checked.cost, found.lower, resolution(target))
        return Fit(
            target.problem,
            _filter(target, checked.shape, self.fir),
            checked.cost,
            min(found.lower, checked.cost),
            Status.LOCAL if status is Status.INACCURATE and not convex else status,
            *plain_errors(target, checked),
            tuple(driver.history),
            driver.solver_used,
            driver.tol,
        )


def _size(G: Any, order: int | None, taps: int | None, within: float | None) -> int:
    """The order or the taps; with `within`, the most that may be used."""
    if taps is not None and order is not None:
        raise InputError("give taps for an FIR filter or order for an IIR filter, not both")
    if taps is not None:
        return checked_taps(taps)
    if order is None and within is not None:
        return MAX_ORDER
    if order is None and not isinstance(G, Zpk):
        raise InputError(
            "data and functions have no order of their own; give order, taps or within"
        )
    order = max(len(G.zeros), len(G.poles), 1) if order is None else order
    return whole_number(order, "order", 1, MAX_ORDER, "give a lower order, or use taps")


@known_keywords
def fit(
    G: Any,
    h: float | None = None,
    *,
    fs: float | None = None,
    band: Any = None,
    band_hz: Any = None,
    order: int | None = None,
    taps: int | None = None,
    within: float | None = None,
    error: str = "magnitude",
    delay: float | tuple[float, float] = 0,
    weight: Any = None,
    pin: Any = None,
    pin_hz: Any = None,
    hold: str | None = None,
    outside_db: float = 3.0,
    search: str = "minimize",
    solver: Any = None,
    solver_options: Mapping[str, Any] | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
) -> Fit:
    """The filter of a given size whose largest error from G over a band is least.

    G's roots on the axis below Nyquist, such as integrators and notches, are mapped exactly.

    Parameters
    ----------
    G
        A model as `Problem` takes it, which may be improper or have poles on the axis; a function
        of frequency in rad/s; `measured` data, python-control's FRD, or the path of a CSV file.
    h, fs : float
        The sampling period in seconds, or else the rate in Hz.
    band, band_hz : (low, high) or a list of them, optional
        In rad/s or in Hz. By default up to 0.9 of Nyquist.
    order, taps : int, optional
        The size of an IIR or an FIR filter. By default, G's order.
    within : float, optional
        Find the smallest filter that meets this cost, up to `order` or `taps` if given.
    error : {"magnitude", "relative", "absolute"}
        |20 log₁₀ |K/G|| in dB, for a minimum-phase K; |K/G_d − 1|; or |K − G_d|, where
        G_d = G e^(−jω·delay·h). The last two have only a local optimum if K has poles.
    delay : float or (low, high)
        In periods; it may be fractional or negative. From a range, the best is chosen.
    weight : optional
        Multiplies the error; in any form that G takes. For a tolerance mask, give its inverse.
    pin, pin_hz : optional
        Frequencies, in rad/s or in Hz, where the error is zero.
    hold : None or "zoh"
        With "zoh", K makes up for the droop and lag of a converter's hold.
    outside_db : float
        Outside the band, how far |K| may rise above the larger of |G| and |G| at the nearest edge.
    search, solver, solver_options, tol, time_limit
        As for `solve`. With no `solver`, the library's own dense methods are used.

    Examples
    --------
    >>> riaa = ([318e-6, 1], [3180e-6 * 75e-6, 3180e-6 + 75e-6, 1])
    >>> biquad = fit(riaa, fs=44_100, band_hz=(0, 20_000))
    >>> print(biquad.status, f"{biquad.cost:.2f} dB")
    optimal 0.22 dB
    """
    if isinstance(G, Problem):
        G, h = G.G, G.h if h is None and fs is None else h
    driver, delays = Driver(search, solver, solver_options, tol, time_limit), checked_delays(delay)
    problem = band_problem(
        G, period(h, fs), band=band, band_hz=band_hz, error=error, delay=delays[0],
        weight=weight, pin=pin, pin_hz=pin_hz, hold=hold, outside_db=outside_db,
    )  # fmt: skip
    size = _size(problem.G, order, taps, within)
    job = _Job(Target(problem), delays, taps is not None, driver)
    job.validate(size if within is None else min(size, job.least))
    driver.falls_back = False  # another start is much quicker than cvxpy, and does as well
    with driver, progress("fitting") as driver.advance:
        _ = driver.solver_used  # a solver that is named but missing is refused at once
        if within is None:
            return job.result(job.search(size), size)
        return job.result(*job.lowest(positive_number(within, "within"), size))
