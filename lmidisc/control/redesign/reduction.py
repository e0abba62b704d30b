"""Lower a controller's order, and keep its closed loop.

The closed loop is P11 + P12 Q P21 with Q = K (I − P22 K)⁻¹, so two loops differ by P12 ΔQ P21. A
start comes from balancing the controller's states inside the loop, and Levenberg–Marquardt steps
then make that difference small. The poles of an internal model never move.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.lifting.plant import Plant
from lmidisc.search.driver import Driver
from lmidisc.systems.balancing import balancing, gramian_factors, residualized, triangle
from lmidisc.systems.modes import parallel, split
from lmidisc.systems.statespace import StateSpace, Triangular, spectral_radius

STEPS = 40
MOVED_POLES = 12  # free states up to which their poles are refined too
MOST_SHARP = 25  # closed-loop resonances that get a close mesh of their own
LARGE_JACOBIAN = 3e5  # entries, from which its Gram matrix is factored in its place
RAISES = 12  # of the damping, in one step
SETTLED = 3e-3  # the gain of a step under which the descent ends
NEWTON_STEPS = 5
EXACT = 1e-12  # the relative miss of a kept gain that is rounding
KEPT = 1e-5  # and the most that a candidate may have
FAR_OFF = 0.3  # a brief descent cannot make up a larger miss, so the gains are set before it
FIRM = 30.0  # a miss of 1% in a kept gain counts as 30% of the loop's own error


class Points:
    """The points z = exp(jθ), with the last resolvents there: most steps move no pole."""

    def __init__(self, theta: Array) -> None:
        self.z = np.exp(1j * theta)
        self._recent: deque[tuple[Array, Array]] = deque(maxlen=3)

    def resolvent(self, A: Array) -> Array:
        """(z I − A)⁻¹ at each point."""
        for known, inverse in self._recent:
            if known is A:
                return inverse
        inverse = np.linalg.inv(self.z[:, None, None] * np.eye(len(A)) - A)
        self._recent.append((A, inverse))
        return inverse


class Parts(NamedTuple):
    """A controller as a sum: the internal model with its output gains, and the free part."""

    model: StateSpace
    free: StateSpace

    @property
    def whole(self) -> StateSpace:
        """The controller."""
        return parallel(self.model, self.free)

    @property
    def moves_poles(self) -> bool:
        """Whether the free part's A is among the unknowns. It has most, and matters least."""
        return self.free.order <= MOVED_POLES

    @property
    def unknowns(self) -> list[Array]:
        """The model's C, and the free part's matrices."""
        return [self.model.C, *self.free[0 if self.moves_poles else 1 :]]

    @property
    def linear(self) -> Array:
        """Which unknowns the controller's response is linear in: both C's, and D."""
        first, *dynamics, C, D = (M.size for M in self.unknowns)
        return np.repeat([True, False, True], [first, sum(dynamics), C + D])

    def moved(self, step: Array) -> "Parts":
        """After a step in the unknowns."""
        parts = np.split(step, np.cumsum([M.size for M in self.unknowns])[:-1])
        C, *free = (M + part.reshape(M.shape) for M, part in zip(self.unknowns, parts))
        if not self.moves_poles:
            free.insert(0, self.free.A)
        return Parts(self.model._replace(C=C), StateSpace(*free))

    def sampled(self, points: Points) -> tuple[Array, list[tuple[Array, Array]]]:
        """K at the points, and for each matrix M of unknowns the (X, Y) with dK = X dM Y."""
        A, B, C, D = self.free
        resolvent = points.resolvent(A)
        kept = points.resolvent(self.model.A) @ self.model.B
        left = C @ resolvent
        right = resolvent @ B
        outs, ins = (np.broadcast_to(np.eye(n), (len(points.z), n, n)) for n in D.shape)
        slopes = [
            (outs, kept),
            *([(left, right)] if self.moves_poles else []),
            (left, ins),
            (outs, right),
            (outs, ins),
        ]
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


def _telling_angles(poles: Array) -> Array:
    """Angles that show a loop with these poles: in log and even steps, and at resonances."""
    sharp = poles[(poles.imag > 0) & (1 - abs(poles) < 0.3 * abs(np.angle(poles)))]
    each = 12 if len(sharp) <= MOST_SHARP else 3
    offsets = np.sinh(np.linspace(-1, 1, each) * each / 4)
    near = np.angle(sharp) + np.outer(offsets, 1 - abs(sharp))
    low = max(abs(1 - poles).min() / 10, 1e-9)
    theta = np.r_[np.geomspace(low, 1, 90), np.linspace(0.05, np.pi, 60), near.ravel()]
    return np.unique(theta[(theta > 0) & (theta <= np.pi)])


def _directions(J: Array, r: Array) -> tuple[Array, Array, Array]:
    """The squared singular values of J, its right singular vectors, and Jᵀ r along those."""
    if J.size < LARGE_JACOBIAN:
        U, values, V = np.linalg.svd(J, full_matrices=False)
        return values**2, V, (r @ U) * values
    squares, vectors = np.linalg.eigh(J.T @ J)
    return np.maximum(squares, 0), vectors.T, r @ J @ vectors


class Gains(NamedTuple):
    """What must stay at the angles θ: K itself at DC, and its size at a resonance."""

    theta: Array
    values: Array


class Reduction:
    """Controllers whose loops around `plant` are near that of `best`.

    Each mode of their loops shrinks by at least `decay` a period. Otherwise a slow pole and zero
    would be a cheap way to keep the DC gain, and a step would creep to its final value.
    """

    def __init__(self, plant: Plant, best: Parts, gains: Gains, driver: Driver) -> None:
        self.plant = plant
        self.best = best
        self.gains = gains
        self._driver = driver
        self._inner = _inner_loop(plant)
        loop = plant.closed_by(best.whole)
        self._factors = gramian_factors(loop)
        theta = _telling_angles(np.linalg.eigvals(loop.A))
        self._points = Points(theta)
        self._kept_at = [Points(np.full(1, angle)) for angle in gains.theta]
        # Only the triangular factors of P12 and P21 matter in ‖P12 ΔQ P21‖.
        p = plant
        from_u = Triangular(StateSpace(p.A, p.B2, p.ss.C, np.vstack([p.D12, p.D22]))).response(
            self._points.z
        )
        to_y = Triangular(StateSpace(p.A.T, p.C2.T, p.B1.T, p.D21.T)).response(self._points.z)
        self._P22 = from_u[:, len(p.C1) :]
        # The weights make the sum over the angles a mean square, over that of the best loop.
        own = np.sum((loop.C @ self._factors[0]) ** 2) + np.sum(loop.D**2)
        weights = np.sqrt(np.gradient(theta) / (np.pi * own))[:, None, None]
        self._U = triangle(from_u[:, : len(p.C1)]) * weights
        self._V = triangle(to_y).swapaxes(1, 2)
        self._wanted = self._closed(best.sampled(self._points)[0])[0]
        self.require_decay(0.0)

    def require_decay(self, decay: float) -> None:
        """Order the free states by weight in the loop, without any slower than `decay`."""
        self._decay = decay
        best = self.best
        n = len(self.plant.A) + self.best.model.order
        left, right, _ = balancing(self._factors[0][n:], self._factors[1][n:], 0.0)
        self._ordered = best.free.projected(left, right)
        quick = split(self._ordered, lambda z: abs(z - 1) < decay)[1] if decay else self._ordered
        if quick.order == self._ordered.order:
            return
        loop = self.plant.closed_by(best._replace(free=quick).whole)
        if spectral_radius(loop.A) < 1:
            reach, sight = gramian_factors(loop)
            self._ordered = quick.projected(*balancing(reach[n:], sight[n:], 0.0)[:2])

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
        rows = []
        slopes_of = []
        for theta, wanted, point in zip(*self.gains, self._kept_at):
            K, slopes = parts.sampled(point)
            J = _jacobian(*slopes[-1][:1], slopes, slopes[-1][1])
            size = np.linalg.norm(wanted)
            if theta:
                rows.append(np.full(1, np.linalg.norm(K) / size - 1))
                slopes_of.append((K.conj().reshape(1, -1) @ J).real / np.linalg.norm(K) / size)
            else:
                rows.append((K[0] - wanted).real.ravel() / size)
                slopes_of.append(J.real / size)
        count = sum(M.size for M in parts.unknowns)
        return np.concatenate([np.zeros(0), *rows]), np.vstack([np.zeros((0, count)), *slopes_of])

    def _largest_miss(self, parts: Parts) -> float:
        return float(abs(self._misses(parts)[0]).max(initial=0.0))

    def _residuals(self, parts: Parts) -> Array:
        """P12 ΔQ P21 at each angle in real numbers, and then the misses of the kept gains."""
        Q = self._closed(parts.sampled(self._points)[0])[0]
        r = (self._U @ (Q - self._wanted) @ self._V).ravel()
        return np.r_[r.real, r.imag, FIRM * self._misses(parts)[0]]

    def _slopes(self, parts: Parts) -> Array:
        """Their Jacobian."""
        K, slopes = parts.sampled(self._points)
        _, inner, outer = self._closed(K)
        J = _jacobian(self._U @ inner, slopes, outer @ self._V)
        return np.vstack([J.real, J.imag, FIRM * self._misses(parts)[1]])

    def drift(self, parts: Parts) -> float:
        """The root-mean-square difference from the best loop, over that loop's own error."""
        Q = self._closed(parts.sampled(self._points)[0])[0]
        return float(np.linalg.norm(self._U @ (Q - self._wanted) @ self._V))

    def is_stable(self, parts: Parts) -> bool:
        """Whether the loop is, with the margin."""
        A = self._inner.closed_by(parts.whole).A
        return bool(np.isfinite(A).all()) and spectral_radius(A) < 1 - self._decay - 1e-12

    def _descended(self, parts: Parts, steps: int) -> Parts:
        """Levenberg–Marquardt: step = −(Jᵀ J + damping I)⁻¹ Jᵀ r, with J's columns at unit size.

        Once the loop is stable, no step may make it unstable.
        """
        if steps < STEPS and self._largest_miss(parts) > FAR_OFF:
            corrected = self._exact(parts)
            parts = corrected if self.is_stable(corrected) else parts
        r = self._residuals(parts)
        damping = 1e-3
        stable = self.is_stable(parts)
        for _ in range(steps):
            if self._driver.remaining <= 0:
                break
            J = self._slopes(parts)
            sizes = np.linalg.norm(J, axis=0) + 1e-300
            squares, V, pull = _directions(J / sizes, r)
            for _ in range(RAISES):
                trial = parts.moved(-(pull / (squares + damping)) @ V / sizes)
                after = self._residuals(trial)
                if after @ after < r @ r and (self.is_stable(trial) or not stable):
                    break
                damping *= 8
            else:
                break
            gain = r @ r - after @ after
            damping = max(damping / 30, 1e-14)
            parts = trial
            r = after
            stable = stable or self.is_stable(parts)
            if gain < SETTLED * (r @ r + 0.01) and damping < 1e-5:
                break
        return self._exact(parts)

    def _exact(self, parts: Parts) -> Parts:
        """The kept gains to rounding, by Newton steps that disturb the loop least.

        Only the linear unknowns move. The others could take huge steps in a negligible state.
        """
        linear = parts.linear
        for _ in range(NEWTON_STEPS):
            misses, E = self._misses(parts)
            if abs(misses).max(initial=0.0) < EXACT:
                break
            J = self._slopes(parts)[:, linear]
            sizes = np.linalg.norm(J, axis=0) + 1e-300
            firm = 1e5 * FIRM
            rows = np.vstack(
                [triangle(J / sizes), 1e-4 * np.eye(len(sizes)), firm * E[:, linear] / sizes]
            )
            wanted = np.r_[np.zeros(len(rows) - len(E)), -firm * misses]
            step = np.zeros(len(linear))
            step[linear] = np.linalg.lstsq(rows, wanted, 1e-15)[0] / sizes
            parts = parts.moved(step)
        return parts

    def _starts(self, order: int) -> Iterator[StateSpace]:
        """The leading balanced states, with the others at their steady state, or else dropped."""
        if order < self.most:
            yield residualized(self._ordered, order)
        kept = np.eye(order, self.most)
        yield self._ordered.projected(kept, kept.T)

    def unrefined_drift(self, order: int) -> float:
        """That of the best start with this many free states; infinite unless its loop is stable."""
        starts = (self.best._replace(free=free) for free in self._starts(order))
        with np.errstate(all="ignore"):
            return min(
                (self.drift(parts) for parts in starts if self.is_stable(parts)), default=np.inf
            )

    def candidates(self, order: int, steps: int = STEPS) -> Iterator[Parts]:
        """Stabilizing controllers with this many free states, one from each start."""
        for start in self._starts(order):
            try:
                with np.errstate(all="ignore"):
                    parts = self._descended(self.best._replace(free=start), steps)
            except np.linalg.LinAlgError:
                continue
            if self.is_stable(parts) and self._largest_miss(parts) < KEPT:
                yield parts
