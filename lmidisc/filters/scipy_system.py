"""Filters as SciPy systems that stay accurate inside SciPy.

SciPy finds the frequency response of a `StateSpace`, and the time response of a
`ZerosPolesGain`, through polynomials. The class here carries both forms and so needs neither.
"""

from typing import Any

import numpy as np
from scipy import signal

from lmidisc.base.arguments import Array
from lmidisc.systems.statespace import StateSpace


class RealizedZerosPolesGain(signal.ZerosPolesGain, signal.dlti):
    """A discrete `ZerosPolesGain` that remembers the realization it came from."""

    origin: tuple[Any, ...] = ()

    def to_ss(self) -> Any:
        """The remembered realization, unless the roots or the gain have been changed since."""
        now = (self.zeros, self.poles, self.gain)
        if self.origin and all(map(np.array_equal, now, self.origin[0])):
            return signal.StateSpace(*self.origin[1], dt=self.dt)
        return super().to_ss()


def from_roots(zpk: tuple[Array, Array, float], system: StateSpace, dt: float) -> Any:
    """An IIR filter, given in both forms."""
    result = RealizedZerosPolesGain(zpk[0].copy(), zpk[1].copy(), zpk[2], dt=dt)
    result.origin = (zpk, system)
    return result


def from_taps(taps: Array, dt: float) -> Any:
    """An FIR filter."""
    result = signal.TransferFunction([1.0], np.eye(1, len(taps))[0], dt=dt)
    # Set afterwards: the constructor would drop leading taps under 1e-14, whatever their scale.
    result.num = np.trim_zeros(taps, "f") if taps.any() else np.zeros(1)
    return result
