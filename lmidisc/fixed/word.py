"""The best coefficients that we can find in a fixed-point word."""

import math
from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.fixed.arithmetic import FORMATS
from lmidisc.fixed.choice import descended, stabilized
from lmidisc.fixed.integer_taps import IntegerSearch, allowed_taps, is_real_pin
from lmidisc.fixed.lattice import Lattice, lattice
from lmidisc.fixed.rounded import Rounded, judge_of, judged
from lmidisc.results.result import Result
from lmidisc.systems.fourier import Fourier
from lmidisc.taps.given_taps import violation

WORTH = 1e-3  # the share by which plain rounding must raise the cost before we search
CHECKED = 5  # of the lattice search's best points, that get the true check
QUICK = 0.25  # the effort of a search that only tells which word or length will do
SLOW_MOVES = 600  # taps, past which small moves take many seconds
CLEAR_GAIN = 0.85  # of the cost of plain rounding: under it, those moves are then not tried
OFF_PIN = 1e-6  # of the taps' peak gain: a miss of a pin that counts as none


def polynomials(values: Array) -> list[Array]:
    """The taps, or each section's numerator and denominator."""
    return [values] if values.ndim == 1 else list(values.reshape(-1, 3))


def _lattices(values: Array, step: float) -> list[Lattice]:
    found = []
    for k, c in enumerate(polynomials(values / step)):
        nearest = lattice(c, k % 2 == 1, values.ndim == 2)
        if k % 2 and c[0] < 1:  # so coarse a step has no multiple that is one
            nearest = Lattice(np.r_[c[0], np.round(c[1:])], [], False)
        found.append(stabilized(nearest, c) if k % 2 else nearest)
    return found


def _step(values: Array, precision: str | int) -> tuple[float, int]:
    """The finest step with which every stored coefficient fits, and the largest multiple."""
    top = 2 ** (FORMATS[precision] if isinstance(precision, str) else precision) // 2
    stored = values if values.ndim == 1 else np.delete(values, 3, 1)
    step = 2.0 ** math.frexp(abs(stored).max())[1] / top
    if isinstance(precision, int):
        return step * (2 if round(stored.max() / step) >= top else 1), top - 1
    step = max(step, 1 / top)
    while (
        max(abs(item.nearest[k % 2 :]).max() for k, item in enumerate(_lattices(values, step)))
        >= top
    ):
        step *= 2
    if step > 1:
        raise InputError(
            f"a coefficient of {abs(stored).max():.4g} is beyond {precision}; scale G down"
        )
    return step, top - 1


def plainly_rounded(subject: Any, exact: Array, precision: str | int) -> Rounded:
    """The nearest coefficients that keep the roots on the circle."""
    step = _step(exact, precision)[0]
    nearest = [item.nearest for item in _lattices(exact, step)]
    return judged(subject, np.reshape(nearest, exact.shape) * step + 0.0, precision, step)


def _by_small_moves(result: Result, exact: Array, best: Rounded) -> Rounded:
    """Any coefficients near the plainly rounded ones whose true cost is lower."""
    step, largest = _step(exact, best.precision)
    lattices = _lattices(exact, step)
    for _ in range(1 if result.errs_relatively else 2):  # J's stand-in has a level
        if _cost(best) <= result.cost * (1 + WORTH) and best.stable:
            break
        with np.errstate(all="ignore"):
            judge = result.stand_in(_cost(best) if _cost(best) < math.inf else 2 * result.cost)
            chosen = descended(lattices, step, largest, judge)
        other = judged(result, np.reshape(chosen, exact.shape) * step + 0.0, best.precision, step)
        if (not other.stable, other.cost) >= (not best.stable, best.cost):
            break
        best = other
        lattices = [item._replace(nearest=c) for item, c in zip(lattices, chosen)]
    return best


def _cost(rounded: Rounded) -> float:
    return math.inf if rounded.cost is None else rounded.cost


def pin_misses(result: Result, taps: Array) -> Array:
    """By how much the response of these taps differs from the result's own, at each pin."""
    change = taps - result.filter.taps
    return np.asarray(abs(Fourier(result.pin_angles, len(taps)).values(change[:, None])[:, 0]))


class Standing(NamedTuple):
    """Of whole taps. Limits come before the cost, and the smaller standing is the better."""

    over_ceiling: bool
    off_real_pin: bool  # further than the step and the symmetry force
    off_pin: bool  # by over a step
    further_from_terms: bool  # than plain rounding is
    breaks_terms: bool
    over_max_cost: bool
    value: float


class TapChoice:
    """The best whole taps so far for an FIR result: by their cost, or else `by_objective`."""

    def __init__(self, result: Result, precision: str | int, by_objective: bool = False) -> None:
        self.result = result
        self._exact = np.asarray(result.filter.taps)
        self._by_objective = by_objective
        self._precision = precision
        self._step, self._largest = _step(self._exact, precision)
        self._seen: set[bytes] = set()
        self._plain = plainly_rounded(result, self._exact, precision)
        self._violation = violation(result.goal, self._plain.coefficients)
        self._nearest_pins = np.zeros(0)
        if result.pin_angles.size:
            nearest = allowed_taps(self._exact / self._step, result.pin_angles)[0]
            self._nearest_pins = pin_misses(result, nearest * self._step)
        self.best = self._plain
        self.standing = self._standing(self._plain)

    def _standing(self, rounded: Rounded) -> Standing:
        other: Any = rounded.result
        goal = self.result.goal
        misses = pin_misses(self.result, rounded.coefficients)
        is_real = is_real_pin(self.result.pin_angles)
        broken = violation(goal, rounded.coefficients)
        return Standing(
            other.breaks_ceiling(),
            bool(np.any((misses > self._nearest_pins + self._step / 4) & is_real)),
            bool(np.any((misses > self._step) & ~is_real)),
            broken > self._violation,
            broken > 0,
            self._by_objective and other.cost > (goal.max_cost or math.inf),
            other.objective if self._by_objective else other.cost,
        )

    def _keep_if_better(self, rounded: Rounded) -> None:
        standing = self._standing(rounded)
        if standing < self.standing:
            self.best = rounded
            self.standing = standing

    def offer(self, taps: Array) -> None:
        """Check taps, if the word holds them."""
        whole = taps / self._step + 0.0
        fits = np.array_equal(whole, np.round(whole)) and abs(whole).max() <= self._largest
        if fits and whole.tobytes() not in self._seen:
            self._seen.add(whole.tobytes())
            self._keep_if_better(judged(self.result, taps + 0.0, self._precision, self._step))

    @property
    def _is_settled(self) -> bool:
        if np.array_equal(self._plain.coefficients, self._exact):
            return True
        return not any(self.standing[:-1]) and _cost(self.best) <= self.result.cost * (1 + WORTH)

    def _by_lattice(self, effort: float) -> None:
        result = self.result
        level = _cost(self.best) if _cost(self.best) < math.inf else 2 * result.cost
        level = max(level, result.cost * (1 + WORTH))
        with np.errstate(all="ignore"):
            search = IntegerSearch(
                self._exact / self._step,
                self._step,
                self._largest,
                result.stand_in(level),
                result.tap_demands(),
                math.sqrt(level * max(result.cost, level / 100)),
                effort,
            )
            candidates = search.candidates(CHECKED if effort == 1 else 2)
        for taps in candidates:
            self.offer(taps * self._step)

    def searched(self, effort: float = 1.0) -> "TapChoice":
        """By lattice reduction; and with the full effort, by small moves too."""
        if self._is_settled:
            return self
        for _ in range(1 if self.result.errs_relatively else 2):  # J's stand-in has a level
            self._by_lattice(effort)
        has_gained = _cost(self.best) < CLEAR_GAIN * _cost(self._plain)
        if effort == 1 and not (has_gained and len(self._exact) > SLOW_MOVES):
            self._keep_if_better(_by_small_moves(self.result, self._exact, self._plain))
        return self


def best_in_word(subject: Any, exact: Array, precision: str | int, effort: float = 1.0) -> Rounded:
    """For taps or sections. With no result to judge them, they are only rounded."""
    result = judge_of(subject)
    if result and exact.ndim == 1 and not result.closes_loop:
        return TapChoice(result, precision).searched(effort).best
    plain = plainly_rounded(subject, exact, precision)
    return _by_small_moves(result, exact, plain) if result else plain


def missed_demands(result: Result, rounded: Rounded) -> list[str]:
    """What whole taps miss of an FIR result's limits, and by how much."""
    taps = rounded.coefficients
    other: Any = rounded.result
    unit = 2 * np.pi * result.filter.dt
    missed = [
        f"the pin at {angle / unit:.6g} Hz is missed by {miss / result.filter.upsample:.3g} in "
        f"gain, or {miss / (rounded.step or 1.0):.2g} steps"
        for angle, miss in zip(result.pin_angles, pin_misses(result, taps))
        if miss > OFF_PIN * abs(taps).sum()
    ]
    if other.breaks_ceiling() and not result.breaks_ceiling():
        missed.append("the gain passes its ceiling")
    if broken := violation(result.goal, taps):
        missed.append(f"subject_to is missed by {broken:.3g}")
    return missed
