"""A ceiling on an FIR filter's gain, and frequencies where its response is prescribed."""

from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InfeasibleError
from lmidisc.judging.demands import Demands
from lmidisc.lifting.plant import Estimation
from lmidisc.lifting.problem import Problem
from lmidisc.systems.fourier import Fourier
from lmidisc.systems.peak import Axis, Curve, search_peak
from lmidisc.taps.problem import Rows

SLACK = 0.4  # of tol, but of 1e-3 at most: how far a filter may be over the ceiling between cuts


class Limits(NamedTuple):
    """For normalized taps: |Q| ≤ `ceiling` at every fast angle, and Q(`angles`) = `values`.

    Programs impose `ceiling`, and a filter is accepted up to `allowed`.
    """

    ceiling: float = np.inf
    allowed: float = np.inf
    angles: Array = np.zeros(0)
    values: Array = np.zeros(0, complex)

    @classmethod
    def of(cls, problem: Problem, model: Estimation, demands: Demands, tol: float) -> "Limits":
        """From the user's `max_gain` and pins."""
        pins = np.array(demands.pins)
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
        gain = demands.max_gain or np.inf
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

    def gain(self, taps: Array) -> Curve:
        """The gain over the fast angles, with every peak near the ceiling located."""
        if not self.capped:
            return Curve(np.zeros(1), np.zeros(1))

        def gains(angles: Array) -> Array:
            return np.pad(abs(Fourier(angles, len(taps)).values(taps[:, None])), ((0, 0), (0, 1)))

        return search_peak(gains, Axis(np.zeros(0, complex), len(taps)), 0.9 * self.ceiling)

    def rows(self, angles: Array, taps: Array, phases: int) -> Rows:
        """The ceiling at these fast angles, for a step from the taps."""
        R = np.zeros((len(angles), phases, phases), complex)
        centres = np.zeros((len(angles), phases), complex)
        R[:, 0] = np.exp(-1j * np.outer(angles, np.arange(phases))) / self.ceiling
        if angles.size:
            centres[:, :1] = -Fourier(angles, len(taps)).values(taps[:, None]) / self.ceiling
        return Rows(angles * phases, R, centres)
