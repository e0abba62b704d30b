"""The analog loop that a digital one is to match. Every model here has its time in periods."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.filters.classic import c2d
from lmidisc.filters.digital import DigitalFilter
from lmidisc.filters.frame import ONE_RATE, Frame
from lmidisc.judging.result import Contender
from lmidisc.models.conversion import accurate_poles
from lmidisc.models.reading import analog_model, analog_system, is_siso
from lmidisc.results.view import View
from lmidisc.systems.statespace import (
    StateSpace,
    Triangular,
    each_channel,
    equilibrated,
    series,
    static,
)
from lmidisc.systems.zpk import EPS, Zpk, cascade, conjugate_pairs, probe_points, root_text

ROLL_OFF = 1e4  # radians a period: the pole that an ideal derivative is given
MAX_PADE = 14  # order; its roots are still accurate in double precision
SHORT = 7  # periods: a dead time that this order follows up to the Nyquist frequency
FELT = 0.05  # the loop gain down to which the phase of a dead time matters


def _in_periods(system: StateSpace, h: float) -> StateSpace:
    return equilibrated(system._replace(A=system.A * h, B=system.B * h))


def made_proper(C: Any, rate: float) -> Any:
    """C with a pole at −rate for each zero too many."""
    if is_siso(C, "C"):
        zeros, poles, gain = analog_model(C, "C", improper=True)
        extra = max(len(zeros) - len(poles), 0)
        return Zpk(zeros, conjugate_pairs([*poles, *[-rate] * extra]), gain * rate**extra)
    if not hasattr(C, "ninputs") or not hasattr(C, "num"):
        return C
    lag = np.poly1d([1 / rate, 1])
    den = [
        [(np.poly1d(b) * lag ** max(len(a) - len(b), 0)).c for a, b in zip(*rows)]
        for rows in zip(C.num, C.den)
    ]
    return type(C)(C.num, den, C.dt)


def pade(delay: float, order: int, channels: int) -> StateSpace:
    """The all-pass Padé approximation of e^(−s · delay), on each channel."""
    if not delay:
        return static(np.eye(channels))
    weights = [math.comb(order, k) / math.perm(2 * order, k) for k in range(order, -1, -1)]
    poles = np.roots(weights) / delay
    one = cascade(Zpk(conjugate_pairs(-poles), conjugate_pairs(poles), (-1.0) ** order))
    return each_channel(one, channels)


def response(system: StateSpace, w: Array) -> Array:
    """A continuous system at these frequencies."""
    return Triangular(system).response(1j * w)


def largest(values: Array) -> Array:
    """The largest singular value of each matrix."""
    return np.asarray(np.linalg.norm(values, 2, (1, 2)))


def checked_sign(sign: Any) -> int:
    """Validate the sign of the feedback."""
    if not isinstance(sign, int | float | np.number) or sign not in (1, -1):
        raise InputError(f"sign must be -1 (negative feedback) or +1, not {sign!r}")
    return int(sign)


def require_stable_loop(poles: Array, C: StateSpace, plant: StateSpace) -> None:
    """Refuse an analog loop with these poles unless it is stable, and name a cancellation."""
    worst = complex(poles[poles.real.argmax()])
    size = abs(poles).max()
    if worst.real < -1e-12 * abs(worst) - EPS * size:
        return
    cure = "C must stabilize the plant. Check sign: -1 is negative feedback"
    for name, system in (("C", C), ("the plant", plant)):
        distances = abs(np.linalg.eigvals(system.A) - worst)
        at_origin = 1e-7 * size if abs(worst) < 1e-7 * size else 0.0
        if distances.min(initial=np.inf) <= 1e-6 * abs(worst) + at_origin:
            cure = (
                f"it is a pole of {name} that a zero cancels, so feedback cannot move it. If the "
                "cancellation is only in how the model is written, remove the common factor"
            )
    worst = worst if abs(worst) > 1e-7 * size else 0j
    raise InputError(f"the analog loop is unstable, with a pole at s = {root_text(worst)}; {cure}")


def closed_loop(controller: StateSpace, plant: StateSpace, sign: int) -> StateSpace:
    """From r to [the plant's states; u], with u = controller (r + sign · y), y = plant u."""
    A, B, C, _ = series(controller, plant)
    n = plant.order
    total = len(A)
    readout = np.vstack(
        [np.eye(n, total), np.hstack([sign * controller.D @ plant.C, controller.C])]
    )
    return StateSpace(A + sign * B @ C, B, readout, np.pad(controller.D, ((n, 0), (0, 0))))


@dataclass(frozen=True, eq=False)
class Loop:
    """u = C (r + sign · y), y = plant (u, `dead_time` late); the digital u is `delay` later."""

    C: StateSpace
    plant: StateSpace
    sign: int
    dead_time: float
    delay: float
    h: float

    @classmethod
    def of(
        cls, C: Any, plant: Any, h: float, sign: int, dead_time: float = 0, delay: float = 0
    ) -> "Loop":
        """Validate a loop whose models and dead time are in seconds."""
        C = analog_system(made_proper(C, ROLL_OFF / h), "C", minimal=True)
        P = analog_system(plant, "the plant", minimal=True)
        if C.D.shape != P.D.T.shape:
            raise InputError(
                "the shapes do not match: the plant has {} outputs and {} inputs, so C needs as "
                "many inputs and outputs, but it has {} and {}".format(*P.D.shape, *C.D.T.shape)
            )
        if P.D.any() or not P.C.any():
            raise InputError(
                "the plant must be nonzero and strictly proper: with feedthrough its output "
                "cannot be sampled. Add the sensor's or the anti-aliasing filter's pole"
            )
        loop = cls(
            _in_periods(C, h), _in_periods(P, h), checked_sign(sign), dead_time / h, delay, h
        )
        require_stable_loop(loop.poles / h, C, P)
        return loop

    @property
    def order(self) -> int:
        """That of C, without the pole that an ideal derivative was given."""
        return int(np.sum(abs(np.linalg.eigvals(self.C.A) + ROLL_OFF) > 1e-3 * ROLL_OFF))

    @property
    def lag(self) -> float:
        """The whole delay of the sampled loop."""
        return self.delay + self.dead_time

    @cached_property
    def frequencies(self) -> Array:
        """Enough to show the shape of the loop."""
        poles = np.r_[np.linalg.eigvals(self.C.A), np.linalg.eigvals(self.plant.A), np.pi]
        ends = abs(probe_points(poles[abs(poles) > 1e-12 * abs(poles).max()], False))
        return np.geomspace(max(ends.min() / 100, 1e-12), ends.max(), 800)

    @cached_property
    def gains(self) -> Array:
        """The loop gain at those frequencies."""
        return largest(response(series(self.C, self.plant), self.frequencies))

    @cached_property
    def crossover(self) -> float:
        """The highest frequency where the loop gain is one, or else near its peak."""
        return float(self.frequencies[self.gains >= min(1, 0.7 * self.gains.max())][-1])

    @cached_property
    def late(self) -> StateSpace:
        """The dead time as a rational function, accurate wherever the loop feels it."""
        reach = self.frequencies[self.gains >= FELT * min(1, self.gains.max())][-1]
        if self.dead_time <= SHORT:
            reach = max(reach, np.pi)
        order = min(math.ceil(2 + reach * self.dead_time / 2), MAX_PADE)
        return pade(self.dead_time, max(order, 4), len(self.C.D))

    @cached_property
    def closed(self) -> StateSpace:
        """From r to [the plant's states; the plant's input]."""
        return equilibrated(closed_loop(series(self.C, self.late), self.plant, self.sign))

    @cached_property
    def settling(self) -> float:
        """A time by which a step has settled, without modes too slow or too faint to see."""
        rates = np.maximum(-self.poles.real, self.crossover / 300)
        return float(max(6 / rates.min(), 10) + 2 * self.lag)

    @cached_property
    def poles(self) -> Array:
        """Those of the closed loop."""
        return accurate_poles(self.closed.A)

    def view(self, filters: dict[str, DigitalFilter], frame: Frame = ONE_RATE) -> View:
        """Controllers with one channel beside C."""
        slowest = self.crossover / 20
        corners = [*np.linalg.eigvals(self.C.A), slowest]
        return View(
            filters,
            self.h,
            frame,
            analog=lambda w: response(self.C, w * self.h)[:, 0, 0],
            name="C",
            corners=tuple(root / self.h for root in corners if abs(root) > 1e-9 * slowest),
        )

    def classics(self) -> Iterator[Contender]:
        """C by each classic method that can take it."""
        C = StateSpace(self.C.A / self.h, self.C.B / self.h, self.C.C, self.C.D)
        for method in ("tustin", "zoh", "foh", "matched"):
            try:
                K = c2d(C, self.h, method)
            except InputError:
                continue
            yield Contender(method, K)
