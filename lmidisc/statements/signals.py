"""The signals v = [(zI − A)⁻¹ B; I] of the user's own A and B, and frequencies that resolve them.

Frequencies are in radians a sample, or in rad/s for continuous time, where they may be infinite.
"""

import contextlib
from functools import cached_property

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.systems.peak import Axis
from lmidisc.systems.statespace import (
    StateSpace,
    Triangular,
    is_schur,
    is_shift_register,
    state_scales,
)
from lmidisc.systems.zpk import EPS

ON_AXIS = 1e-13  # a damping under this is none
BESIDE_POLE = 1e-9  # relative: how near to a pole on the axis its limits are taken
BLUR = 100 * EPS  # of the size of A: what rounding may move a pole by
DECADES = 6  # under the slowest pole, to which the mesh reaches
A_DECADE = 3  # points
SAME_POINT = 1e-4  # of the next cell: a narrower one would only mislead a search by its rounding
REFINEMENTS = 4
REFINED = 1e-9  # a correction under this share of every state is the last
ASTRAY = 1e-4  # one over this share of the largest shows that refinement has failed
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
    def _balanced(self) -> tuple[Array, Array, Array]:
        """The states' units, A and B. In discrete time it is A − I, which keeps a slow pole."""
        A = self.A - np.eye(len(self.A)) if self.discrete else self.A
        units = state_scales(A, self.B, self.B.T[:0])
        return units, A / units[:, None] * units, self.B / units[:, None]

    @cached_property
    def _schur(self) -> Triangular:
        identity = np.eye(len(self.A))
        return Triangular(StateSpace(self._balanced[1], identity, identity, 0 * identity))

    @cached_property
    def poles(self) -> Array:
        """Those within rounding of s = 0 or z = 1 are put there."""
        if self.is_fir:
            return np.zeros(len(self.A), complex)
        A = self._balanced[1]
        poles = self._schur.poles
        blur = 0.0 if is_schur(A) or is_schur(A.T) else BLUR * abs(A).max()
        poles = np.where(abs(poles) <= blur, 0, poles)
        return poles + 1 if self.discrete else poles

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
        """(points, states, inputs), at values of s or of z − 1.

        A Schur form is quick, but blurs slow poles beside fast ones. Refinement on A itself undoes
        that (Skeel, 1980), and where it cannot, Gaussian elimination takes over.
        """
        units, A, B = self._balanced
        n, m = B.shape
        z = np.repeat(shifted, m)
        wanted = np.tile(B.T, (len(shifted), 1))
        X = np.zeros((len(z), n), complex)
        rough = np.arange(len(z))
        astray = rough[:0]
        for done in range(1 + REFINEMENTS):
            now = X[rough]
            residual = wanted[rough] - z[rough, None] * now + now @ A.T if done else wanted
            change = self._schur.response(z[rough], residual)[..., 0]
            X[rough] = now = now + change
            largest = abs(now).max(1, keepdims=True)
            astray = rough[np.any(abs(change) > ASTRAY * largest, 1)]
            rough = rough[np.any(abs(change) > REFINED * abs(now) + 1e-30 * largest, 1)]
            if not rough.size:
                break
        for k in astray:
            with contextlib.suppress(np.linalg.LinAlgError):
                X[k] = np.linalg.solve(z[k] * np.eye(n) - A, wanted[k])
        return (X * units).reshape(len(shifted), m, n).swapaxes(1, 2)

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
            with np.errstate(all="ignore"):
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
