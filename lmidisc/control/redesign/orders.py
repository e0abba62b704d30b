"""The search over the order of a controller, from the full one."""

from collections.abc import Callable

import numpy as np

from lmidisc.control.loop import response
from lmidisc.control.redesign.matching import RESONANT, Matching
from lmidisc.control.redesign.reduction import STEPS, Gains, Parts, Reduction
from lmidisc.control.sampled_loop import SampledLoop
from lmidisc.search.driver import Driver
from lmidisc.systems.norm import MANY_CHANNELS, peak_gain
from lmidisc.taps.shortest import Ends, LengthSearch

LITTLE = 1.08  # the cost, over that of the full controller, that a lower order may have
SPARE = 3  # states beyond those of C and the delay, up to which the lowest good order is sought
DECAY = 0.3  # of the analog loop's slowest decay: the least that the sampled loop should have
FASTEST = 0.05  # and the most that is asked for, a period
PASSABLE = 2.0  # in place of LITTLE, for the best of those orders if none is good
FEW = 4  # states of C up to which every order is refined in turn
CLOSE = 0.3  # a drift at which a balanced truncation is worth refining
FIRST_GUESS = 8  # states of such a truncation
NEIGHBOURS = 3  # lower orders that are refined after a good one
BRIEF = 10  # steps of refinement for a controller with more states than that
ESTIMATE = 1e-3  # the accuracy of a norm that only ranks controllers


def _gains(matching: Matching) -> Gains:
    """C's gain at DC unless it is infinite, and at each damped resonance."""
    C = matching.loop.C
    poles = np.linalg.eigvals(matching.kept.A).astype(complex)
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


class Orders:
    """The best controller found at each order. `found_better` is told of each."""

    def __init__(
        self, matching: Matching, best: Parts, driver: Driver, found_better: Callable[[Parts], None]
    ) -> None:
        self.matching = matching
        self.driver = driver
        self.kept = best.model.order
        self.reduction = Reduction(matching.plant, best, _gains(matching), driver)
        self.full = self._cost(best)
        self.found: dict[int, tuple[float, Parts]] = {}
        self._found_better = found_better
        self._few = matching.loop.order <= FEW

    @property
    def most(self) -> int:
        """The order past which no state does anything."""
        return self.kept + self.reduction.most

    @property
    def ratio(self) -> float:
        """The least cost found, over the full controller's."""
        return min((cost for cost, _ in self.found.values()), default=np.inf) / self.full

    @property
    def best(self) -> Parts | None:
        """The controller with that cost."""
        return min(self.found.values(), key=lambda pair: pair[0])[1] if self.found else None

    def _cost(self, parts: Parts) -> float:
        """The peak of the error, marked up by how much its energy grows from the full loop's."""
        loop = self.matching.augmented_by(parts.whole)
        peak = peak_gain(
            loop,
            accuracy=ESTIMATE / (100 if self.matching.loop.order <= FEW else 1),
            channels=MANY_CHANNELS,
        )[0]
        return float(peak * np.hypot(1, self.reduction.drift(parts)))

    def at(self, order: int) -> float:
        """Search this order, and return its cost over the full controller's."""
        for parts in self.reduction.candidates(order - self.kept, STEPS if self._few else BRIEF):
            cost = self._cost(parts)
            before = self.ratio
            better = cost < self.found.get(order, (np.inf,))[0]
            if better and SampledLoop(self.matching.loop, parts.whole).radius < 1:
                self.found[order] = cost, parts
                if self.ratio < before:
                    self._found_better(parts)
                if cost <= LITTLE * self.full or self.driver.remaining <= 0:
                    break
        self.driver.log.advance(f"order {order}")
        return self.found.get(order, (np.inf,))[0] / self.full

    def _settle_on(self, order: int) -> None:
        self.found = {order: self.found[order]}

    def _upwards(self, usual: int) -> None:
        for order in range(self.kept, self.most + 1):
            if self.at(order) <= LITTLE:
                self._settle_on(order)
                return
            if self.driver.remaining <= 0 or (self.ratio <= PASSABLE and order >= usual):
                return

    def _from_truncation(self, usual: int) -> None:
        """Start where truncation is already close; go up until good, or down while good."""

        def drift_of(count: int) -> Ends:
            drift = self.reduction.unrefined_drift(count)
            return Ends(drift, drift)

        counts = range(1, max(self.reduction.most, 1) + 1)
        close = LengthSearch(drift_of, CLOSE, [counts], self.driver).by_padding(FIRST_GUESS)
        order = min(self.kept + (close.length if close else self.reduction.most), self.most)
        stride = 1
        while self.at(order) > LITTLE:
            passable = self.ratio <= PASSABLE and order + stride > usual
            if passable or order == self.most or self.driver.remaining <= 0:
                return
            order = min(order + stride, self.most)
            stride *= 2
        for lower in (
            range(order - 1, max(order - 1 - NEIGHBOURS, self.kept - 1), -1) if stride == 1 else ()
        ):
            if self.driver.remaining <= 0 or self.at(lower) > LITTLE:
                break
            order = lower
        self._settle_on(order)

    def _downwards(self, order: int) -> None:
        top = min(order, self.most)
        for tried, size in enumerate(range(top, self.kept - 1, -1)):
            enough = not self._few and tried >= (NEIGHBOURS - 1 if self.found else NEIGHBOURS)
            if enough or self.at(size) <= LITTLE or self.driver.remaining <= 0:
                return

    def search(self, order: int | None) -> None:
        """The lowest order that costs little more than the full one, or the best up to `order`.

        A loop that settles as the analog one does is asked for, and less only if that fails.
        """
        loop = self.matching.loop
        usual = loop.order + SPARE + min(int(loop.delay), SPARE) * len(loop.C.D)
        tried = []
        for decay in min(DECAY * -loop.poles.real.max(), FASTEST) * np.array([1, 0.1, 0]):
            self.reduction.require_decay(decay)
            self.found = {}
            if order is not None:
                self._downwards(order)
            elif self._few:
                self._upwards(usual)
            else:
                self._from_truncation(usual)
            tried.append((self.ratio, self.found))
            passable = PASSABLE if order is None or not self._few else np.inf
            if self.ratio < passable or self.driver.remaining <= 0:
                break
        self.found = min(tried, key=lambda pair: pair[0])[1]
