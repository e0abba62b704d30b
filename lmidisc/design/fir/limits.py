"""A ceiling on an FIR filter's gain, and frequencies where its response is prescribed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InfeasibleError
from lmidisc.lifting.plant import Estimation
from lmidisc.lifting.problem import Problem
from lmidisc.solvers.driver import Driver
from lmidisc.solvers.tap_program import Equalities, TapProgram, pin_rows
from lmidisc.systems.fourier import Fourier
from lmidisc.systems.peak import Axis, Curve, search_peak

SLACK = 0.4  # of tol, but of 1e-3 at most: how far a filter may be over the ceiling between cuts
ROUNDS = 30  # of the search for a filter that obeys both


class Limits(NamedTuple):
    """For normalized taps: |Q| ≤ `ceiling` at every fast angle, and Q(`angles`) = `values`.

    Programs impose `ceiling`, and a filter is accepted up to `allowed`.
    """

    ceiling: float = np.inf
    allowed: float = np.inf
    angles: Array = np.zeros(0)
    values: Array = np.zeros(0, complex)

    @classmethod
    def of(
        cls, problem: Problem, model: Estimation, gain: float | None, pins: Array, tol: float
    ) -> "Limits":
        """From the user's `max_gain`, and pins in rad/s."""
        unit = problem.upsample / model.filter_scale
        angles = pins * problem.h / problem.upsample
        values = problem.G.at(1j * pins) * np.exp(-1j * pins * problem.delay * problem.h)
        if problem.hold:
            values = values * np.exp(0.5j * angles) / np.sinc(angles / (2 * np.pi))
        if not (chain := problem.chain_at(pins)).all():
            raise InfeasibleError(
                "a pin lies on a zero of the prefilter or the postfilter; drop it"
            )
        values = values / chain
        gain = gain or np.inf
        slack = SLACK * min(tol, 1e-3)
        needed = abs(values).max(initial=0.0)
        if needed > gain * (1 + 1e-9):
            raise InfeasibleError(
                f"max_gain = {gain:g} conflicts with the pin at {pins[abs(values).argmax()]:g} "
                f"rad/s, which needs a gain of {needed:.6g}; raise max_gain, or drop that pin"
            )
        ceiling = max(gain, needed * (1 + slack / 2))  # a pin right on it would leave no interior
        return cls(ceiling * unit, gain * (1 + slack) * unit, angles, values * unit)

    @property
    def capped(self) -> bool:
        """Whether there is a ceiling."""
        return self.ceiling < np.inf

    def equalities(self, count: int) -> Equalities:
        """The pins, as E taps = f."""
        return pin_rows(self.angles, self.values, count, "the pins")

    def gain(self, taps: Array) -> Curve:
        """The gain over the fast angles, with every peak near the ceiling located."""
        if not self.capped:
            return Curve(np.zeros(1), np.zeros(1))

        def gains(angles: Array) -> Array:
            return np.pad(abs(Fourier(angles, len(taps)).values(taps[:, None])), ((0, 0), (0, 1)))

        return search_peak(gains, Axis(np.zeros(0, complex), len(taps)), 0.9 * self.ceiling)

    def cones(self, angles: Array, taps: Array, phases: int) -> tuple[Array, Array, Array]:
        """The ceiling at these fast angles, as θ, R and c of a `TapProgram` around the taps."""
        R = np.zeros((len(angles), phases, phases), complex)
        centres = np.zeros((len(angles), phases), complex)
        R[:, 0] = np.exp(-1j * np.outer(angles, np.arange(phases))) / self.ceiling
        if angles.size:
            centres[:, :1] = -Fourier(angles, len(taps)).values(taps[:, None]) / self.ceiling
        return angles * phases, R, centres

    def lowest(
        self, count: int, driver: Driver, region: Callable[[Array], Any] | None = None
    ) -> Array:
        """Taps that obey both, from the search for those of least peak. It proves a conflict.

        `region` gives the user's set, for a step from some taps.
        """
        E, f = self.equalities(count)
        taps = f @ E
        angles = np.union1d(np.linspace(0, np.pi, 2 * count + 3), self.angles)
        others = "the pins" if region is None else "subject_to and any pins"
        for done in range(ROUNDS):
            if (curve := self.gain(taps)).peak <= self.allowed and (done or region is None):
                return np.asarray(taps)
            angles = np.union1d(angles, curve.summits(self.ceiling))
            soft = np.ones(len(angles), bool)
            program = TapProgram(
                *self.cones(angles, taps, 1),
                soft,
                count,
                (E, f - E @ taps),
                region=region and region(taps),
            )
            if not (answer := program.minimax(driver, 1e-7)):
                break
            if (excess := program.bound(driver, answer[1])) > 1:
                raise InfeasibleError(
                    f"max_gain conflicts with {others}: {count} taps that hold them peak at "
                    f"{excess:.4g} times max_gain or more. Raise it, add taps, or drop a pin"
                )
            taps = taps + answer[0]
        raise driver.breakdown("no filter was found within max_gain; raise it, or allow more time")
