"""Lower a controller's order, and keep its closed loop.

The closed loop is P11 + P12 Q P21 with Q = K (I − P22 K)⁻¹, so two loops differ by P12 ΔQ P21. A
start comes from balancing the controller's states inside the loop, and Levenberg–Marquardt steps
then make that difference small. The poles of an internal model never move.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.lifting.plant import Plant
from lmidisc.systems.balancing import balancing, gramian_factors, residualized, triangle
from lmidisc.systems.modes import parallel, split
from lmidisc.systems.statespace import StateSpace, Triangular, spectral_radius

STEPS = 40
SETTLED = 3e-3  # the gain of a step under which the descent ends
FIRM = 30.0  # a miss of 1% in a kept gain counts as 30% of the loop's own error


class Parts(NamedTuple):
    """A controller as a sum: the internal model with its output gains, and the free part."""

    model: StateSpace
    free: StateSpace

    @property
    def whole(self) -> StateSpace:
        """The controller."""
        return parallel(self.model, self.free)

    def moved(self, step: Array) -> "Parts":
        """After a step in the model's C, and in the free part's A, B, C and D."""
        matrices = [self.model.C, *self.free]
        parts = np.split(step, np.cumsum([M.size for M in matrices])[:-1])
        C, *free = (M + part.reshape(M.shape) for M, part in zip(matrices, parts))
        return Parts(self.model._replace(C=C), StateSpace(*free))

    def sampled(self, z: Array) -> tuple[Array, list[tuple[Array, Array]]]:
        """K at the points z, and for each of those matrices M the (X, Y) with dK = X dM Y."""
        A, B, C, D = self.free
        kept, resolvent = (
            np.linalg.inv(z[:, None, None] * np.eye(len(M)) - M) for M in (self.model.A, A)
        )
        kept, left, right = kept @ self.model.B, C @ resolvent, resolvent @ B
        outs, ins = (np.broadcast_to(np.eye(n), (len(z), n, n)) for n in D.shape)
        slopes = [(outs, kept), (left, right), (left, ins), (outs, right), (outs, ins)]
        return self.model.C @ kept + left @ B + D, slopes


def _jacobian(left: Array, slopes: list[tuple[Array, Array]], right: Array) -> Array:
    """Of left · K · right, one row an entry."""
    rows = len(left) * left.shape[1] * right.shape[2]
    parts = (np.einsum("kai,kjb->kabij", left @ X, Y @ right) for X, Y in slopes)
    return np.hstack([part.reshape(rows, part.size // rows) for part in parts])


def _inner_loop(plant: Plant) -> Plant:
    """The plant without the states that u never reaches, such as those of weights."""
    reached = np.asarray(plant.B2.any(1))
    for _ in plant.A:
        reached = reached | plant.A[:, reached].any(1)
    kept = np.eye(len(reached))[reached]
    return Plant.partition(plant.ss.projected(kept, kept.T), *plant.D22.shape)


class Gains(NamedTuple):
    """What must stay at the angles θ: K itself at DC, and its size at a resonance."""

    theta: Array
    values: Array


class Reduction:
    """Controllers whose loops around `plant` are near that of `best`.

    Each mode of their loops shrinks by at least `decay` a period. Otherwise a slow pole and zero
    would be a cheap way to keep the DC gain, and a step would creep to its final value.
    """

    def __init__(self, plant: Plant, best: Parts, gains: Gains, decay: float) -> None:
        self.plant, self.best, self.gains, self._decay = plant, best, gains, decay
        loop = plant.closed_by(best.whole)
        poles = np.linalg.eigvals(loop.A)
        sharp = poles[(poles.imag > 0) & (1 - abs(poles) < 0.3 * abs(np.angle(poles)))]
        near = np.angle(sharp) + np.outer(np.sinh(np.linspace(-3, 3, 12)), 1 - abs(sharp))
        low = max(abs(1 - poles).min() / 10, 1e-9)
        theta = np.r_[np.geomspace(low, 1, 90), np.linspace(0.05, np.pi, 60), near.ravel()]
        theta = np.unique(theta[(theta > 0) & (theta <= np.pi)])
        self._z, (e, w) = np.exp(1j * theta), plant.D11.shape
        P = Triangular(plant.ss).response(self._z)
        self._P22, root = P[:, e:, w:], np.sqrt(np.gradient(theta))[:, None, None]
        self._U, self._V = (
            triangle(P[:, :e, w:]) * root,
            triangle(P[:, e:, :w].swapaxes(1, 2)).swapaxes(1, 2),
        )
        self._wanted = self._closed(best.sampled(self._z)[0])[0]
        self._U /= np.linalg.norm(
            (P[:, :e, :w] + P[:, :e, w:] @ self._wanted @ P[:, e:, :w]) * root
        )
        n, factors = len(plant.A) + best.model.order, gramian_factors(loop)
        left, right, _ = balancing(factors[0][n:], factors[1][n:], 0.0)
        free = split(best.free.projected(left, right), lambda z: abs(z - 1) < decay)[1]
        loop = plant.closed_by(best._replace(free=free).whole)
        self._ordered = best.free.projected(left, right)
        if free.order < len(left) and spectral_radius(loop.A) < 1:
            left, right, _ = balancing(
                gramian_factors(loop)[0][n:], gramian_factors(loop)[1][n:], 0.0
            )
            self._ordered = free.projected(left, right)
        self._inner = _inner_loop(plant)

    @property
    def most(self) -> int:
        """The free states that do anything."""
        return self._ordered.order

    def _closed(self, K: Array) -> tuple[Array, Array, Array]:
        """Q, and the two sensitivities with dQ = inner · dK · outer."""
        outer = np.linalg.inv(np.eye(K.shape[2]) - self._P22 @ K)
        return K @ outer, np.eye(K.shape[1]) + K @ outer @ self._P22, outer

    def _misses(self, parts: Parts) -> tuple[Array, Array]:
        """The relative misses of the kept gains, and their Jacobian."""
        rows, slopes_of = [], []
        for theta, wanted in zip(*self.gains):
            K, slopes = parts.sampled(np.exp(np.full(1, 1j * theta)))
            J, size = _jacobian(*slopes[-1][:1], slopes, slopes[-1][1]), np.linalg.norm(wanted)
            if theta:
                rows.append(np.full(1, np.linalg.norm(K) / size - 1))
                slopes_of.append((K.conj().reshape(1, -1) @ J).real / np.linalg.norm(K) / size)
            else:
                rows.append((K[0] - wanted).real.ravel() / size)
                slopes_of.append(J.real / size)
        count = parts.model.C.size + sum(M.size for M in parts.free)
        return np.concatenate([np.zeros(0), *rows]), np.vstack([np.zeros((0, count)), *slopes_of])

    def _linearized(self, parts: Parts) -> tuple[Array, Array]:
        K, slopes = parts.sampled(self._z)
        (Q, inner, outer), (misses, more) = self._closed(K), self._misses(parts)
        r = (self._U @ (Q - self._wanted) @ self._V).ravel()
        J = _jacobian(self._U @ inner, slopes, outer @ self._V)
        return np.r_[r.real, r.imag, FIRM * misses], np.vstack([J.real, J.imag, FIRM * more])

    def drift(self, parts: Parts) -> float:
        """The root-mean-square difference from the best loop, over that loop's own error."""
        Q = self._closed(parts.sampled(self._z)[0])[0]
        return float(np.linalg.norm(self._U @ (Q - self._wanted) @ self._V))

    def is_stable(self, parts: Parts) -> bool:
        """Whether the loop is, with the margin."""
        A = self._inner.closed_by(parts.whole).A
        return bool(np.isfinite(A).all()) and spectral_radius(A) < 1 - self._decay - 1e-12

    def _descended(self, parts: Parts) -> Parts:
        (r, J), damping, stable = self._linearized(parts), 1e-3, self.is_stable(parts)
        for _ in range(STEPS):
            sizes = np.linalg.norm(J, axis=0) + 1e-300
            U, values, V = np.linalg.svd(J / sizes, full_matrices=False)
            for _ in range(12):
                trial = parts.moved(-((r @ U) * values / (values**2 + damping)) @ V / sizes)
                after, slope = self._linearized(trial)
                if after @ after < r @ r and (self.is_stable(trial) or not stable):
                    break
                damping *= 8
            else:
                break
            gain, damping = r @ r - after @ after, max(damping / 30, 1e-14)
            parts, r, J, stable = trial, after, slope, stable or self.is_stable(trial)
            if gain < SETTLED * (r @ r + 0.01) and damping < 1e-5:
                break
        return self._exact(parts)

    def _exact(self, parts: Parts) -> Parts:
        """The kept gains to rounding, by Newton steps that disturb the loop least."""
        for _ in range(3):
            (misses, E), J = self._misses(parts), self._linearized(parts)[1]
            if abs(misses).max(initial=0.0) < 1e-12:
                break
            sizes = np.linalg.norm(J, axis=0) + 1e-300
            rows = np.vstack([J / sizes, 1e-4 * np.eye(len(sizes)), 1e5 * FIRM * E / sizes])
            wanted = np.r_[np.zeros(len(rows) - len(E)), -1e5 * FIRM * misses]
            parts = parts.moved(np.linalg.lstsq(rows, wanted, 1e-15)[0] / sizes)
        return parts

    def _starts(self, order: int) -> Iterator[StateSpace]:
        """The leading balanced states, with the others at their steady state, or else dropped."""
        if order < self.most:
            yield residualized(self._ordered, order)
        kept = np.eye(order, self.most)
        yield self._ordered.projected(kept, kept.T)

    def candidates(self, order: int, *more: StateSpace) -> Iterator[Parts]:
        """Stabilizing controllers with this many free states, from our starts and any `more`."""
        for start in (*self._starts(order), *more):
            try:
                with np.errstate(all="ignore"):
                    parts = self._descended(self.best._replace(free=start))
            except np.linalg.LinAlgError:
                continue
            if self.is_stable(parts) and abs(self._misses(parts)[0]).max(initial=0.0) < 1e-5:
                yield parts
