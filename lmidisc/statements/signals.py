"""The signals v = [(zI − A)⁻¹ B; I] of the user's own A and B, and frequencies that resolve them.

Frequencies are in radians a sample, or in rad/s for continuous time, where they may be infinite.
"""

from functools import cached_property

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.systems.peak import Axis
from lmidisc.systems.resolvent import Resolvent
from lmidisc.systems.statespace import is_shift_register

ON_AXIS = 1e-13  # a damping under this is none
BESIDE_POLE = 1e-9  # relative: how near to a pole on the axis its limits are taken
DECADES = 6  # under the slowest pole, to which the mesh reaches
A_DECADE = 3  # points
SAME_POINT = 1e-4  # of the next cell: a narrower one would only mislead a search by its rounding
DELICATE = 1e-4  # a pole this near to the circle can hide from an LMI's solver


class Signals:
    """`band` is (low, high), or None for all frequencies."""

    def __init__(self, A: Array, B: Array, discrete: bool, band: Array | None = None) -> None:
        self.A = A
        self.B = B
        self.discrete = discrete
        self.low = 0.0 if band is None else float(band[0])
        self.high = (np.pi if discrete else np.inf) if band is None else float(band[1])
        self.band = band
        self.is_fir = discrete and is_shift_register(A, B)

    @cached_property
    def _resolvent(self) -> Resolvent:
        return Resolvent(self.A - np.eye(len(self.A)) if self.discrete else self.A, self.B)

    @cached_property
    def poles(self) -> Array:
        """Those within rounding of s = 0 or z = 1 are put there."""
        if self.is_fir or not len(self.A):
            return np.zeros(len(self.A), complex)
        return self._resolvent.poles + 1 if self.discrete else self._resolvent.poles

    @cached_property
    def growth(self) -> Array:
        """Of each pole, on its own scale: |p| − 1, or Re p / |p|."""
        if self.discrete:
            return np.asarray(abs(self.poles) - 1)
        return np.asarray(self.poles.real / np.maximum(abs(self.poles), 1e-300))

    @property
    def pole_frequencies(self) -> Array:
        """Where each is nearest to the axis."""
        return np.asarray(abs(np.angle(self.poles) if self.discrete else self.poles.imag))

    @cached_property
    def is_delicate(self) -> bool:
        """Whether a pole is so sharp, or so far from the others, that an LMI may miss it."""
        distances = abs(self.growth)
        sizes = abs(self.poles)
        if not self.discrete and sizes.any():  # in the discrete time of the LMI
            rate = np.sqrt(sizes[sizes > 0].min() * sizes.max())
            distances = distances * np.minimum(sizes / rate, rate / np.maximum(sizes, 1e-300))
        return bool(distances.min(initial=1.0) < DELICATE)

    def points(self, w: Array) -> Array:
        """z or s."""
        if self.discrete:
            return np.where(w == np.pi, -1, np.exp(1j * w))
        return np.where(np.isfinite(w), 1j * np.where(np.isfinite(w), w, 0), np.inf)

    def states_at(self, shifted: Array) -> Array:
        """(points, states, inputs), at values of s or of z − 1."""
        return self._resolvent.at(shifted)

    def at(self, w: Array) -> Array:
        """v, as (frequencies, states plus inputs, inputs)."""
        n, m = self.B.shape
        v = np.zeros((len(w), n + m, m), complex)
        v[:, n:] = np.eye(m)
        if self.is_fir:
            powers = np.exp(-1j * np.outer(w, np.arange(1, n // m + 1)))
            v[:, :n] = np.kron(powers[..., None], np.eye(m))
        elif n and (finite := np.isfinite(w)).any():
            shifted = np.expm1(1j * w[finite]) if self.discrete else 1j * w[finite]
            v[finite, :n] = self.states_at(shifted)
        return v

    def _whole_axis(self, step: float) -> Array:
        """By the stable poles that shape the same functions as these do."""
        poles = self.poles
        damping = np.maximum(abs(self.growth), BESIDE_POLE * 1e-3)
        if self.is_fir or (self.discrete and not poles.size):
            return np.linspace(0, np.pi, int(len(poles) / self.B.shape[1] * np.pi / step) + 9)
        if self.discrete:
            radii = np.where(abs(poles) < 1, 1 - damping, 1 / (1 + damping))
            mesh = Axis(radii * np.exp(1j * np.angle(poles))).mesh(step)
            slowest = max(abs(poles - 1).min(), BESIDE_POLE)
            return np.r_[mesh, _logarithmic(slowest / 100, min(slowest, np.pi))]
        sizes = np.r_[abs(poles), self.low, self.high]
        sizes = sizes[(sizes > 0) & (sizes < np.inf)]
        slowest = sizes.min(initial=np.inf) if sizes.size else 1.0
        stable = np.r_[(-damping * abs(poles) + 1j * poles.imag)[poles != 0], -slowest]
        mesh = Axis(stable, discrete=False).mesh(step)
        return np.r_[mesh, _logarithmic(slowest / 10**DECADES, mesh[-1]), np.inf]

    def _near_edges(self, step: float) -> Array:
        """A narrow band may hold as many ripples as there are states, which crowd to its edges."""
        count = int(len(self.A) * np.pi / step) + 9
        shares = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        if self.high < np.inf:
            return self.low + (self.high - self.low) * shares
        return self.low / shares[1:]

    def usable(self, w: Array) -> Array:
        """In order and in the band, with none on a pole, and none that is all but another."""
        w = np.unique(w[(self.low <= w) & (w <= self.high)])
        for centre in self.pole_frequencies[abs(self.growth) < ON_AXIS]:
            reach = BESIDE_POLE * (1.0 if self.discrete else centre)
            w = w[abs(w - centre) > reach]
        cells = np.diff(w)
        wider = np.fmax(np.r_[0, cells[:-1]], np.r_[cells[1:], 0])
        crowded = np.flatnonzero((cells < SAME_POINT * wider) & np.isfinite(wider))
        return np.delete(w, np.where(crowded == len(cells) - 1, crowded, crowded + 1))

    def mesh(self, step: float) -> Array:
        """Frequencies between which the all-pass function with these poles turns by `step`."""
        edges = self._near_edges(step) if self.band is not None else np.zeros(0)
        return self.usable(np.r_[self._whole_axis(step), edges, self.low, self.high])


def _logarithmic(low: float, high: float) -> Array:
    return np.geomspace(low, max(high, low), int(A_DECADE * max(np.log10(high / low), 0)) + 2)
