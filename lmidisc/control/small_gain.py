"""Digital controllers whose loops are proven stable by the small-gain theorem."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.analysis.cost import cost as true_cost
from lmidisc.base.arguments import Array, choice, period, require_known
from lmidisc.base.errors import InfeasibleError, InputError, warn, withholding
from lmidisc.base.table import Shown
from lmidisc.control.step import (
    StepResponse,
    analog_step,
    checked_sign,
    checked_times,
    closed_loop,
    require_stable_loop,
    sampled_loop,
    sampled_step,
    split_lasting,
    with_lasting,
)
from lmidisc.design.result import Design
from lmidisc.design.solve import SOLVE_KEYWORDS, solve
from lmidisc.filters.digital import DigitalFilter, as_filter
from lmidisc.lifting.problem import Problem
from lmidisc.models.conversion import accurate_poles, checked_cascade
from lmidisc.models.reading import analog_model, lasting_poles
from lmidisc.systems.norm import peak_gain
from lmidisc.systems.statespace import equilibrated, series, spectral_radius
from lmidisc.systems.zpk import Zpk, cascade, conjugate_pairs, root_text

RESONANT = 0.2  # the damping under which a pole of C is there for its gain
KEPT_GAIN = 0.8  # of C's gain at such a pole, under which we warn
FINAL_VALUE = 0.05  # the shift of a step's final value that we warn of; a tenth, if C's gain halves


class AnalogLoop(NamedTuple):
    """A stable loop, its poles, and the small-gain test J < `bound` with the weight `F`."""

    C: Zpk
    plant: Zpk
    sign: int
    criterion: str
    poles: Array
    F: Zpk
    bound: float

    @classmethod
    def of(cls, C: Any, plant: Any, sign: int, criterion: str) -> "AnalogLoop":
        """Validate a loop."""
        C, P = analog_model(C, "C"), analog_model(plant, "the plant")
        criterion = choice(criterion, "criterion", ("closed-loop", "open-loop"))
        sign = checked_sign(sign)
        if len(P.zeros) == len(P.poles) or P.gain == 0:
            raise InputError(
                "the plant must be nonzero and strictly proper: with feedthrough its output cannot "
                "be sampled. Add the sensor's or the anti-aliasing filter's pole"
            )
        parts = checked_cascade(C, False, "C"), checked_cascade(P, False, "the plant")
        A = equilibrated(closed_loop(*parts, sign)).A
        poles = accurate_poles(A)
        require_stable_loop(poles, *parts)
        if criterion == "closed-loop":
            # A pole of C on the axis would be a zero of F there, and give the filter a pole next to
            # the unit circle. No certificate applies then, so the zero may move to the left.
            rate, lasting = abs(poles).min(), lasting_poles(C)
            zeros = [complex(-max(p.real, rate), p.imag) if p in lasting else p for p in C.poles]
            F = Zpk(conjugate_pairs([*P.zeros, *zeros]), conjugate_pairs(poles), P.gain)
            return cls(C, P, sign, criterion, poles, F, 1.0)
        gain = math.inf
        if not lasting_poles(C) + lasting_poles(P):
            gain = peak_gain(series(*parts), discrete=False)[0]
        if gain >= 1:
            raise InputError(
                f"criterion='open-loop' needs a stable C and plant with ‖CP‖∞ < 1, but the norm is "
                f"{gain:.4g}; use criterion='closed-loop'"
            )
        return cls(C, P, sign, criterion, poles, P, 1 - gain)


@dataclass(frozen=True, eq=False, repr=False)
class ControllerDesign(Shown):
    """A digital controller and what is known about its loop.

    Attributes
    ----------
    filter : DigitalFilter
    cost : float
        The true J. It is infinite if C has poles on or right of the axis, such as an integrator.
    margin : float
        The room left in the small-gain inequality.
    certified : bool
        Whether `margin` is positive, which proves the loop stable.
    stable : bool
        Whether `spectral_radius` is under one, whatever the certificate says.
    spectral_radius : float
        Of the exact sampled loop, over one period h.
    design : Design
        The optimal design for the stable part of C.
    """

    filter: DigitalFilter
    cost: float
    margin: float
    certified: bool
    stable: bool
    spectral_radius: float
    design: Design
    analog: AnalogLoop = field(repr=False)

    @property
    def h(self) -> float:
        """The sampling period in seconds."""
        return self.design.problem.h

    def with_filter(self, K: Any) -> "ControllerDesign":
        """The same loop, judged with another digital controller such as ``c2d(C, h, "tustin")``."""
        problem = self.design.problem
        return _judged(self.analog, self.design, as_filter(K, problem.h, problem.upsample))

    def step_response(self, t: ArrayLike | None = None) -> StepResponse:
        """Both loops at the times `t`, in seconds; by default until the analog one has settled."""
        analog = self.analog
        t = checked_times(t, max(6 / -analog.poles.real.max(), 10 * self.h), self.filter.dt)
        C, P = (cascade(model.in_periods(self.h)) for model in (analog.C, analog.plant))
        y, u = analog_step(C, P, analog.sign, t / self.h)
        held_y, held_u = sampled_step(self.filter.form, P, analog.sign, t / self.h)
        return StepResponse(t, y, held_y, u, held_u)

    def cells(self) -> list[tuple[str, str]]:
        test = f"J = {self.cost:.4g} is {{}}under {self.analog.bound:.4g} ({self.analog.criterion})"
        verdict = "yes: " + test.format("") if self.certified else "no: " + test.format("not ")
        if lasting := lasting_poles(self.analog.C):
            verdict = (
                f"no certificate applies: the pole of C at s = {root_text(lasting[0])} makes J "
                "infinite. Such poles are mapped exactly, and the rest is optimized"
            )
        stable = "yes" if self.stable else "no"
        C, K = self.analog.C, self.filter
        gains = "infinite"
        if 0 not in C.poles:
            gains = f"{K.analog_response(0.0).real:.4g} (C has {C.at(0).real:.4g})"
        return [
            ("controller", f"order {K.order}, period {K.dt:g} s"),
            ("DC gain", gains),
            ("certified", verdict),
            (
                "stable",
                f"{stable}: the sampled loop has spectral radius {self.spectral_radius:.4g}",
            ),
        ]


def _judged(analog: AnalogLoop, design: Design, K: DigitalFilter) -> ControllerDesign:
    """The small-gain test and the exact sampled loop, with K as the controller."""
    J = radius = math.inf
    if not lasting_poles(analog.C):
        J = design.cost if K is design.filter else true_cost(design.problem, K)
    margin, h = analog.bound - J * (1 + 1e-6), design.problem.h  # less the accuracy of J
    if max(p.real for p in analog.plant.poles) * h < 300:
        plant = cascade(analog.plant.in_periods(h))
        radius = spectral_radius(sampled_loop(K.form, plant, analog.sign).A)
    return ControllerDesign(K, J, margin, bool(margin > 0), radius < 1, radius, design, analog)


def _designed(analog: AnalogLoop, h: float, upsample: int, **keywords: Any) -> ControllerDesign:
    require_known(keywords, SOLVE_KEYWORDS)
    count = len(lasting_poles(analog.C))
    target: Any = analog.C
    if count:
        if max(p.real for p in analog.C.poles) * h > 30:
            raise InputError("an unstable pole of C grows over 1e13-fold in a period; shorten h")
        lasting, (A, B, C, D) = split_lasting(analog.C.in_periods(h), count)
        target = (A / h, B / h, C, D)
    with withholding():  # a controller is judged by its loop
        design = solve(Problem(target, h, F=analog.F, upsample=upsample), **keywords)
    K = design.filter
    if count:
        K = DigitalFilter(with_lasting(K.form, lasting), K.dt)
    return _judged(analog, design, K)


def _lost_gain(result: ControllerDesign) -> str | None:
    """How the controller falls short of C where the loop relies on it: at DC and at resonances."""
    C, P, K = result.analog.C, result.analog.plant, result.filter
    sharp = [p for p in C.poles if 0 < -p.real < RESONANT * p.imag and p.imag * result.h < np.pi]
    for w in [p.imag for p in sharp]:
        wanted, kept = abs(C.at(1j * w)), abs(K.analog_response(w))
        if kept < KEPT_GAIN * wanted:
            return f"at {w:.4g} rad/s it has {kept:.4g}, where C has {wanted:.4g}"
    if 0 in C.poles + P.poles + P.zeros:
        return None
    wanted, kept, plant = C.at(0).real, K.analog_response(0.0).real, P.at(0).real
    before, after = (g * plant / (1 - result.analog.sign * g * plant) for g in (wanted, kept))
    allowed = FINAL_VALUE / 10 if abs(kept) < abs(wanted) / 2 else FINAL_VALUE
    if abs(after - before) > allowed * max(abs(before), 1):
        return (
            f"at DC it has {kept:.4g}, where C has {wanted:.4g}, so a step settles at {after:.4g} "
            f"instead of {before:.4g}"
        )
    return None


def _cautioned(result: ControllerDesign) -> ControllerDesign:
    cure = "Use redesign, which optimizes the loop itself"
    if not result.stable:
        radius = f"{result.spectral_radius:.4g}"
        warn(f"the sampled loop is unstable: its spectral radius is {radius}. {cure}")
    elif loss := _lost_gain(result):
        warn(f"the controller does not keep the loop's gain: {loss}. {cure}")
    return result


def discretize_controller(
    C: Any,
    plant: Any,
    h: float | None = None,
    *,
    fs: float | None = None,
    upsample: int = 1,
    sign: int = -1,
    criterion: str = "closed-loop",
    **keywords: Any,
) -> ControllerDesign:
    """The digital controller that best stands in for C in the loop u = sign · C y, y = P u.

    Parameters
    ----------
    C, plant
        Analog models. The plant must be strictly proper, and C must stabilize it.
    h, fs : float
        The sampling period in seconds, or else the rate in Hz.
    upsample : int
        L: the hold runs at h/L.
    sign : -1 or +1
        -1 is negative feedback.
    criterion : {"closed-loop", "open-loop"}
        "closed-loop" takes F = P/(1 − sign·CP) and certifies J < 1 (after Keller and Anderson).
        "open-loop" is the paper's: it takes F = P and certifies J < 1 − ‖CP‖∞.
    **keywords
        As `solve` takes them.

    Examples
    --------
    >>> result = discretize_controller(([0.416, 1], [0.139, 1]), ([10], [1, 1, 0]), 0.4)
    >>> print(f"{result.cost:.2f}", result.certified, result.stable)
    0.89 True True
    """
    return _cautioned(
        _designed(AnalogLoop.of(C, plant, sign, criterion), period(h, fs), upsample, **keywords)
    )


def longest_period(
    C: Any,
    plant: Any,
    *,
    upsample: int = 1,
    sign: int = -1,
    criterion: str = "closed-loop",
    **keywords: Any,
) -> ControllerDesign:
    """The certified design at the longest period `h`, to 0.2%, as the period grows from zero.

    The arguments are those of `discretize_controller`.

    Examples
    --------
    >>> round(longest_period(([0.416, 1], [0.139, 1]), ([10], [1, 1, 0])).h, 2)
    0.45
    """
    analog = AnalogLoop.of(C, plant, sign, criterion)
    if lasting := lasting_poles(analog.C):
        raise InfeasibleError(
            f"no certificate applies at any period: C has a pole at s = {root_text(lasting[0])}. "
            "Call discretize_controller and read `stable`"
        )
    if not {"taps", "solver", "solver_options"} & set(keywords):
        keywords.setdefault("method", "riccati")
    h, best, too_long = 0.1 / abs(analog.poles).max(), None, math.inf
    shortest, longest = h / 1e4, 1e3 / abs(analog.poles).min()
    while best is None or too_long > 1.002 * best.h:
        if h < shortest:
            raise InfeasibleError(f"the certificate fails down to h = {too_long:.3g} s; add taps")
        if h > longest:
            raise InfeasibleError(
                f"there is no longest period: the certificate still holds at h = {h / 1.5:.3g} s, "
                "far beyond the loop's time constants"
            )
        result = _designed(analog, h, upsample, **keywords)
        best, too_long = (result, too_long) if result.certified else (best, h)
        h = h / 4 if best is None else min(1.5 * best.h, math.sqrt(best.h * too_long))
    return best
