"""The signals v = [(zI − A)⁻¹ B; I] of the user's own A and B.

Frequencies are in radians a sample, or in rad/s for continuous time, where they may be infinite.
"""

import contextlib
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.systems.resolvent import Resolvent
from lmidisc.systems.statespace import CHUNK, is_shift_register

DELICATE = 1e-4  # a pole this near to the circle can hide from an LMI's solver
MOST_REMEMBERED = 2**23  # entries of v


class States:
    """Their values at any frequency, and the poles that shape them."""

    def __init__(self, A: Array, B: Array, discrete: bool) -> None:
        self.A = A
        self.B = B
        self.discrete = discrete
        self.is_fir = discrete and is_shift_register(A, B)
        self._remembered: dict[float, Array] | None = None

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

    @cached_property
    def is_delicate(self) -> bool:
        """Whether a pole is so sharp, or so far from the others, that an LMI may miss it."""
        distances = abs(self.growth)
        sizes = abs(self.poles)
        if not self.discrete and sizes.any():  # in the discrete time of the LMI
            rate = np.sqrt(sizes[sizes > 0].min() * sizes.max())
            distances = distances * np.minimum(sizes, rate) / np.maximum(sizes, rate)
        return bool(distances.min(initial=1.0) < DELICATE)

    def points(self, w: Array) -> Array:
        """z or s."""
        if self.discrete:
            return np.where(abs(w) == np.pi, -1, np.exp(1j * w))
        return np.where(np.isfinite(w), 1j * np.where(np.isfinite(w), w, 0), np.inf)

    def _distances(self, w: Array) -> Array:
        """|z − p| or |s − p|, as (frequencies, poles)."""
        return abs(self.points(w)[:, None] - self.poles)

    def _magnified(self, sizes: Array, w: Array) -> Array:
        with np.errstate(all="ignore"):
            shares = np.nan_to_num(sizes[:, None] / self._distances(w), posinf=0.0)
        return np.asarray(1 + np.linalg.norm(shares, axis=1))

    def sensitivity(self, w: Array) -> Array:
        """How many times the rounding of s, or of z − 1, is magnified in v."""
        return self._magnified(abs(self.points(w) - self.discrete), w)

    def states_at(self, shifted: Array) -> Array:
        """(points, states, inputs), at values of s or of z − 1."""
        return self._resolvent.at(shifted)

    @contextlib.contextmanager
    def remembering(self) -> Iterator[None]:
        """Meanwhile v is computed only once at a frequency, as far as memory allows."""
        self._remembered = {}
        try:
            yield
        finally:
            self._remembered = None

    def at(self, w: Array) -> Array:
        """v, as (frequencies, states plus inputs, inputs)."""
        known = self._remembered
        if known is None or not len(w):
            return self._computed(w)
        frequencies = w.tolist()
        missing = [each for each in dict.fromkeys(frequencies) if each not in known]
        new = dict(zip(missing, self._computed(np.array(missing))))
        v = np.array([new[each] if each in new else known[each] for each in frequencies])
        if (len(known) + len(new)) * v[0].size <= MOST_REMEMBERED:
            known |= new
        return v

    def _computed(self, w: Array) -> Array:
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

    def in_parts(self, w: Array) -> Iterator[tuple[Array, Array]]:
        """Frequencies and their v, as many at a time as fit in memory."""
        n, m = self.B.shape
        for part in np.array_split(w, 1 + len(w) * (n + m) * m // CHUNK):
            yield part, self.at(part)
