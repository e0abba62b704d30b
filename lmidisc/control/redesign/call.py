"""`redesign`: the digital controller whose loop best matches an analog one."""

from typing import Any

import numpy as np

from lmidisc.base.arguments import choice, nonnegative_number, period, require_known, whole_number
from lmidisc.base.errors import InfeasibleError, InputError, SolverError, warn
from lmidisc.base.extras import progress
from lmidisc.control.loop import Loop, response
from lmidisc.control.redesign.matching import HIGHEST, RESONANT, Matching
from lmidisc.control.redesign.reduction import Gains, Parts, Reduction
from lmidisc.control.redesign.result import Redesign
from lmidisc.control.sampled_loop import SampledLoop
from lmidisc.feedback.riccati import central_controller
from lmidisc.feedback.search import METHODS, output_feedback
from lmidisc.filters.controller import Controller
from lmidisc.results.status import Status
from lmidisc.solvers.driver import DRIVER_KEYWORDS, Driver
from lmidisc.systems.modes import decoupled
from lmidisc.systems.norm import peak_gain
from lmidisc.systems.statespace import series
from lmidisc.systems.zpk import Zpk, roots_of

MAX_LAG_STATES = 1500
BACK_OFF = 1.1  # of the optimal level: right at it, the controller trades much for the last percent
LITTLE = 1.08  # the cost, over that of the full controller, that a lower order may have
SPARE = 3  # states beyond those of C and the delay, up to which the lowest good order is sought
DECAY = 0.3  # of the analog loop's slowest decay: the least that the sampled loop should have
FASTEST = 0.05  # and the most that is asked for, a period
PASSABLE = 2.0  # in place of LITTLE, for the best of those orders if none is good


def _full(matching: Matching, driver: Driver, method: str) -> tuple[Parts, float]:
    """The full-order controller, and a cost that none beats, with the internal model or not."""
    search = plain = output_feedback(matching.augmented, driver, method, 0)
    K = central_controller(search.solved, BACK_OFF * search.upper).solution
    if K is None or not peak_gain(search.plant.closed_by(K))[0] <= 1.01 * BACK_OFF * search.upper:
        K = search.K
    whole, k = series(matching.factor, K), matching.factor.order
    free, model = decoupled(whole, whole.order - k)
    if k:
        plain = output_feedback(matching.plant, driver, "riccati", 0)
    return Parts(model._replace(D=0 * whole.D), free._replace(D=whole.D)), plain.lower * plain.scale


def _gains(matching: Matching) -> Gains:
    """C's gain at DC unless it is infinite, and at each damped resonance."""
    C, poles = matching.loop.C, np.linalg.eigvals(matching.kept.A).astype(complex)
    damped = poles[(poles.imag > 0) & (-poles.real > 1e-7 * poles.imag)]
    theta = np.unique(damped.imag[-damped.real < RESONANT * damped.imag].round(14))
    if np.all(abs(poles) > 1e-7 * matching.rate):
        theta = np.r_[0, theta]
    values = response(C, theta) / np.sinc(theta / (2 * np.pi))[:, None, None]
    felt = (
        np.linalg.norm(values, axis=(1, 2))
        > 1e-9 * abs(response(C, np.ones(1) * matching.rate * 1.37)).max()
    )
    return Gains(theta[felt], values[felt])


class _Orders:
    """The best controller found at each order."""

    def __init__(self, matching: Matching, best: Parts, decay: float, driver: Driver) -> None:
        self.matching, self.kept, self.driver = matching, best.model.order, driver
        self.reduction = Reduction(matching.plant, best, _gains(matching), decay)
        self.full = self.cost(best)
        self.most = self.kept + self.reduction.most
        self.found: dict[int, tuple[float, Parts]] = {}

    def cost(self, parts: Parts) -> float:
        """The peak of the error, marked up by how much its energy grows from the full loop's."""
        peak = peak_gain(self.matching.augmented_by(parts.whole))[0]
        return float(peak * np.hypot(1, self.reduction.drift(parts)))

    def at(self, order: int) -> float:
        """Search this order, and return its cost over the full controller's."""
        for parts in self.reduction.candidates(order - self.kept):
            cost = self.cost(parts)
            if (
                cost < self.found.get(order, (np.inf,))[0]
                and SampledLoop(self.matching.loop, parts.whole).radius < 1
            ):
                self.found[order] = cost, parts
                if cost <= LITTLE * self.full:
                    break
        self.driver.advance(f"order {order}")
        return self.found.get(order, (np.inf,))[0] / self.full

    def _upwards(self, usual: int) -> None:
        for order in range(self.kept, self.most + 1):
            if self.at(order) <= LITTLE:
                self.found = {order: self.found[order]}
                return
            if self.ratio <= PASSABLE and (order >= usual or self.driver.remaining <= 0):
                return

    @property
    def ratio(self) -> float:
        """The least cost found, over the full controller's."""
        return min((cost for cost, _ in self.found.values()), default=np.inf) / self.full

    def search(self, order: int | None, usual: int) -> float:
        """The lowest order that costs little more than the full one, or the best up to `order`."""
        if order is None:
            self._upwards(usual)
        else:
            any(self.at(n) <= LITTLE for n in range(min(order, self.most), self.kept - 1, -1))
        return self.ratio


def _searched(matching: Matching, best: Parts, order: int | None, driver: Driver) -> _Orders:
    """Ask for a loop that settles as the analog one does, and for less only if that fails."""
    loop, tried = matching.loop, []
    usual = loop.order + SPARE + min(int(loop.delay), SPARE) * len(loop.C.D)
    for decay in min(DECAY * -loop.poles.real.max(), FASTEST) * np.array([1, 0.1, 0]):
        tried.append(_Orders(matching, best, decay, driver))
        if tried[-1].search(order, usual) < (PASSABLE if order is None else np.inf):
            break
    return min(tried, key=lambda orders: orders.ratio)


def _roots(parts: Parts) -> Zpk | None:
    """For one channel, with the internal model's poles as exact as they are in it."""
    if parts.free.D.size > 1:
        return None
    kept = np.linalg.eigvals(parts.model.A)
    kept = np.where(abs(abs(kept) - 1) < 1e-12, kept / abs(kept), kept)
    return roots_of(parts.whole, True, np.r_[kept, np.linalg.eigvals(parts.free.A)])


def _validate(matching: Matching, order: int | None) -> None:
    loop, channels = matching.loop, len(matching.loop.C.D)
    if loop.lag * channels > MAX_LAG_STATES:
        raise InputError(
            f"the delay and the dead time make {loop.lag * channels:.0f} states, beyond the limit "
            f"of {MAX_LAG_STATES}; use a longer h. dead_time is in seconds, and delay in periods"
        )
    if order is not None and order < matching.kept.order:
        raise InputError(
            f"order {order} cannot hold the integrators, slow poles and resonators of C, which are "
            f"kept; use order={matching.kept.order} or more"
        )
    for pole in (
        p
        for p in np.linalg.eigvals(loop.C.A)
        if p.imag >= HIGHEST and -p.real < RESONANT / 10 * p.imag
    ):
        warn(
            f"C resonates at {pole.imag / loop.h:.4g} rad/s, at or beyond Nyquist, so that "
            "resonance is not kept; shorten h if the loop needs it"
        )


def redesign(
    C: Any,
    plant: Any,
    h: float | None = None,
    *,
    fs: float | None = None,
    delay: float = 0,
    dead_time: float = 0,
    order: int | None = None,
    sign: int = -1,
    method: str = "auto",
    **keywords: Any,
) -> Redesign:
    """The digital controller whose loop best matches the analog loop u = C (r + sign · y).

    The match is for references and disturbances, between the samples too. The controller keeps
    C's integrators, resonators and DC gain, and its loop is checked to be stable.

    Parameters
    ----------
    C, plant
        Analog models with any number of channels. C may be an ideal PID, and must stabilize the
        plant, which must be strictly proper.
    h, fs : float
        The sampling period in seconds, or else the rate in Hz.
    delay : float
        The computing delay in periods, whole or not. The controller does not contain it.
    dead_time : float
        The plant's dead time in seconds, in both loops.
    order : int, optional
        The most states. By default, the fewest that cost little more than the optimum.
    sign : -1 or +1
        -1 is negative feedback.
    method, **keywords
        As `sdhinfsyn` takes them.

    Examples
    --------
    Tustin's method makes this loop unstable.

    >>> result = redesign(([0.416, 1], [0.139, 1]), ([10], [1, 1, 0]), 0.4)
    >>> print(result.stable, f"{result.step_response([20]).digital[0]:.3f}")
    True 1.000
    """
    require_known(keywords, DRIVER_KEYWORDS)
    h, method, driver = period(h, fs), choice(method, "method", METHODS), Driver(**keywords)
    order = None if order is None else whole_number(order, "order", 0)
    loop = Loop.of(
        C,
        plant,
        h,
        sign,
        nonnegative_number(dead_time, "dead_time"),
        nonnegative_number(delay, "delay"),
    )
    _validate(matching := Matching(loop), order)
    with driver, progress("redesigning") as driver.advance:
        _ = driver.solver_used  # one that is named but missing is refused at once
        best, bound = _full(matching, driver, method)
        orders = _searched(matching, best, order, driver)
    if not orders.found and order is not None and order < orders.most:
        raise InfeasibleError(
            f"no stabilizing controller of order {order} was found; raise order, or leave it out"
        )
    if not orders.found:
        raise SolverError(
            "no controller that keeps the gains of C was found to be stable; shorten h"
        )
    parts = min(orders.found.values(), key=lambda pair: pair[0])[1]
    cost = peak_gain(matching.plant.closed_by(parts.whole))[0]
    bound = min(bound, cost)
    status = driver.status(cost, bound, 0.0)
    status = Status.SUBOPTIMAL if status is Status.INACCURATE else status
    return Redesign(
        Controller(*parts.whole, h), cost, bound, status, tuple(driver.history), loop, _roots(parts)
    )
