"""The realization behind every filter: a small system fed by a tapped delay line."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import convolution_matrix

from lmidisc.base.arguments import Array
from lmidisc.systems.fourier import Fourier
from lmidisc.systems.statespace import (
    CHUNK,
    StateSpace,
    Triangular,
    delay_line,
    equilibrated,
    series,
    static,
)

LONG = 64  # lags, beyond which a table of all their powers is slower than `Fourier`


@dataclass(frozen=True, eq=False)
class Polyphase:
    """K̃(z) = core(z) [1, z⁻¹, …, z^(−lags)]ᵀ: one input, and one output for each phase.

    An FIR filter has a core with no states, and a long delay adds inputs to the core, not
    states. Evaluating and running a filter therefore stay cheap.
    """

    core: StateSpace

    def __post_init__(self) -> None:
        frozen = [np.array(M, float, order="C") for M in self.core]
        for M in frozen:
            M.flags.writeable = False
        object.__setattr__(self, "core", StateSpace(*frozen))

    @classmethod
    def from_taps(cls, taps: Array, phases: int) -> "Polyphase":
        """The FIR filter with these coefficients at the fast rate."""
        return cls(static(np.pad(taps, (0, -len(taps) % phases)).reshape(-1, phases).T))

    @property
    def phases(self) -> int:
        """L, the outputs for each input sample."""
        return len(self.core.D)

    @property
    def lags(self) -> int:
        """The length of the delay line."""
        return self.core.D.shape[1] - 1

    @property
    def order(self) -> int:
        """The states of the core and the delay line together."""
        return self.core.order + self.lags

    @cached_property
    def triangular(self) -> Triangular:
        """The core in Schur coordinates."""
        return Triangular(equilibrated(self.core))

    @property
    def poles(self) -> Array:
        """The poles of the core."""
        return self.triangular.poles

    def expanded(self) -> StateSpace:
        """Plain state space at the slow rate."""
        return series(delay_line(self.lags), self.core)

    def response(self, theta: Array) -> Array:
        """K̃(e^(jθ)), with shape (frequencies, phases)."""
        z = np.exp(1j * theta)
        if not self.core.order and self.lags > LONG and len(z):
            parts = np.array_split(theta, 1 + len(z) * self.phases * math.isqrt(self.lags) // CHUNK)
            return np.vstack([Fourier(part, self.lags + 1).values(self.core.D.T) for part in parts])
        result = np.empty((len(z), self.phases), complex)
        size = max(1, CHUNK // (self.lags + 1))
        for start in range(0, len(z), size):
            part = slice(start, start + size)
            powers = np.vander(z[part].conj(), self.lags + 1, increasing=True)
            result[part] = self.triangular.response(z[part], powers)[..., 0]
        return result

    def fast_response(self, theta: Array) -> Array:
        """K(e^(jθ)), with θ in radians for each output sample."""
        shifts = np.exp(-1j * np.outer(theta, np.arange(self.phases)))
        with np.errstate(divide="ignore", invalid="ignore"):  # at an integrator's pole
            return np.asarray((self.response(theta * self.phases) * shifts).sum(1))

    def times(self, gain: float) -> "Polyphase":
        """The filter scaled by a number."""
        return Polyphase(self.core.times(gain))

    def after(self, taps: Array) -> "Polyphase":
        """The filter with an FIR filter, at its input rate, in front."""
        A, B, C, D = self.core
        spread = convolution_matrix(taps, self.lags + 1).T
        return Polyphase(StateSpace(A, B @ spread, C, D @ spread))

    def delayed(self, samples: int) -> "Polyphase":
        """The filter with its output later by a number of fast samples."""
        periods, rest = divmod(samples, self.phases)
        A, B, C, D = self.core
        if rest:  # run the core one period behind; the phases that wrap round read it directly
            B = np.pad(B, ((0, 0), (1, 0)))
            before = np.pad(D, ((0, 0), (1, 0)))
            now = np.pad(D, ((0, 0), (0, 1))) + C @ B
            C = np.vstack([C[-rest:], (C @ A)[:-rest]])
            D = np.vstack([before[-rest:], now[:-rest]])
        B, D = (np.pad(M, ((0, 0), (periods, 0))) for M in (B, D))
        return Polyphase(StateSpace(A, B, C, D))

    def split(self, phases: int) -> "Polyphase":
        """For a single-phase K, the polyphase form of K after an upsampler by `phases`."""
        A, B, C, D = self.core
        B, D = (np.pad(M, ((0, 0), (0, -(self.lags + 1) % phases))) for M in (B, D))
        power = np.eye(len(A))
        driven = np.zeros_like(B[:, ::phases])
        rows_C = []
        rows_D = []
        for i in range(phases):
            rows_C.append(C @ power)
            rows_D.append(C @ driven + D[:, i::phases])
            power = A @ power
            driven = A @ driven + B[:, i::phases]
        return Polyphase(StateSpace(power, driven, np.vstack(rows_C), np.vstack(rows_D)))

    def at_fast_rate(self) -> StateSpace:
        """K(z) = [1, z⁻¹, …, z^(−L+1)] K̃(z^L), with each delay replaced by L delays."""
        A, B, C, D = self.expanded()
        L = self.phases
        n = len(A)
        fast = np.eye(n * L, k=n)
        fast[n * (L - 1) :, :n] = A
        stretched = StateSpace(
            fast, np.pad(B, ((n * (L - 1), 0), (0, 0))), np.pad(C, ((0, 0), (0, n * (L - 1)))), D
        )
        return series(stretched, delay_line(L - 1).transposed())
