"""The peak over frequency of a rational matrix function whose poles are known.

Let φ be the phase of the all-pass function with the same poles. By Bernstein's inequality for
rational functions, the gain at a distance Δφ from the peak is at least cos(Δφ/2) times the peak.
So a mesh that is even in φ cannot miss a resonance, however narrow, and a cell whose ends are
too low cannot hold the peak. The other cells are split.

Unlike a Hamiltonian eigenvalue test, this costs no states for delays and FIR taps, and is not
upset by the flat gain that optimal filters have.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.clock import ENTRY, spend
from lmidisc.systems.statespace import CHUNK

COARSE = 0.8  # phase step of the first mesh: its best point is within cos(0.2), or 2%, of the peak
SMOOTH = 0.21  # just over COARSE / PARTS: after one split, a simple singular value is concave
FINE = 0.02  # phase step to which lesser summits are located, which gives their height to 1e-5
ACCURACY = 2e-8  # of the peak: well under the tightest tol
PARTS = 4  # into which a cell is split; few rounds matter more than few points
ROUNDS = 30  # of splitting: PARTS**ROUNDS is past double precision
BEYOND = 1e9  # times the fastest pole, where a continuous gain is its limit to 1e-9
WIDENING = 3.0  # between seeds around a sharp pole, so that each cell holds under 1.1 rad of it


class Axis(NamedTuple):
    """A frequency axis with the poles that shape functions on it.

    Discrete: 0 to π, with `degree` further poles at z = 0. Continuous: 0 to far past the poles.
    With `folds` = L, the poles come L at a time, as the Lth roots of those of a function of z^L.
    """

    poles: Array
    degree: int = 0
    discrete: bool = True
    folds: int = 1

    def phase(self, w: Array) -> Array:
        """The all-pass phase lag, which rises with frequency.

        A pole p adds θ + 2 arg(1 − p e^(−jθ)) in discrete time, and 2 arg(jω − p) in continuous.
        """
        p = self.poles
        if self.discrete:
            slow = p[:: self.folds] ** self.folds
            turn = np.angle(1 - np.exp(-1j * self.folds * w)[:, None] * slow).sum(1)
            return (self.degree + len(p)) * w + 2 * turn
        return 2 * np.arctan2(w[:, None] - p.imag, -p.real).sum(1)

    def seeds(self) -> Array:
        """The ends of the axis, and points that close in on each sharp pole."""
        p = np.unique(self.poles[self.poles.imag >= 0])
        if self.discrete:
            top = np.pi
            centres = abs(np.angle(p))
            widths = 1 - abs(p)
            points = [np.linspace(0, top, 5)]
        else:
            top = BEYOND * abs(p).max()
            centres = p.imag
            widths = -p.real
            points = [np.r_[0, np.geomspace(abs(p).min(), top, 40)]]
        for centre, width in zip(centres, np.maximum(widths, 1e-16 * centres + 1e-300)):
            reach = 0.5 if self.discrete else centre
            if width < reach:
                offsets = width * WIDENING ** np.arange(
                    min(40, np.log(reach / width) / np.log(WIDENING))
                )
                points.append(centre + np.r_[-offsets, 0, offsets])
        w = np.unique(np.clip(np.concatenate(points), 0, top))
        return w[np.r_[np.diff(w) > 1e-14 * w[1:], True]]

    def mesh(self, step: float) -> Array:
        """Frequencies whose phases differ by at most `step`."""
        w = self.seeds()
        for _ in range(20):
            parts = np.ceil(np.diff(self.phase(w)) / step).astype(int)
            if parts.max() <= 1:
                break
            w = np.union1d(w, _interior(w, np.maximum(parts, 1)))
        return w

    def quadrature(self, step: float = 2.0, nodes: int = 7) -> tuple[Array, Array]:
        """Angles, and weights that give the mean over 0 to π of a function with these poles."""
        edges = self.mesh(step)
        theta, weights = gauss_rule(edges[:-1], edges[1:], nodes)
        return theta, weights / np.pi


def _interior(w: Array, parts: Array) -> Array:
    """The points that cut cell i of `w` into `parts[i]` equal parts."""
    cell = np.repeat(np.arange(len(parts)), parts - 1)
    rank = np.arange(len(cell)) - np.searchsorted(cell, cell) + 1
    return w[cell] + (w[cell + 1] - w[cell]) * rank / parts[cell]


def leading_gains(M: Array) -> Array:
    """The two largest singular values of each matrix in a stack, largest first."""
    result = np.zeros((len(M), 2))
    size = abs(M).max(initial=0.0)
    if size:
        M = (M if M.shape[1] >= M.shape[2] else M.swapaxes(1, 2)) / size
        values = np.linalg.eigvalsh(M.conj().swapaxes(1, 2) @ M)[:, :-3:-1]
        result[:, : values.shape[1]] = size * np.sqrt(np.maximum(values, 0))
    return result


def gains_of(matrix: Callable[[Array], Array], entries: int) -> Callable[[Array], Array]:
    """Turn a function to matrices of `entries` numbers into one to their leading gains."""
    size = max(1, CHUNK // max(1, entries))

    def of_part(w: Array) -> Array:
        spend(ENTRY * entries * len(w))
        return leading_gains(matrix(w))

    return lambda w: np.vstack([of_part(w[i : i + size]) for i in range(0, len(w), size)])


class Curve(NamedTuple):
    """The gain at every frequency that a search visited."""

    frequencies: Array
    gains: Array

    @property
    def peak(self) -> float:
        """The largest gain."""
        return float(self.gains.max())

    @property
    def peak_frequency(self) -> float:
        """Where the largest gain is."""
        return float(self.frequencies[self.gains.argmax()])

    def summits(self, level: float) -> Array:
        """The frequencies of the local maxima above `level`."""
        return self.frequencies[_local_maxima(self.gains) & (self.gains > level)]


def _between(end: float, values: Array) -> Array:
    return np.concatenate(([end], values, [end]))  # numpy.pad takes ten times as long


def _local_maxima(values: Array) -> Array:
    padded = _between(-np.inf, values)
    return (values >= padded[:-2]) & (values > padded[2:])


def _cells_to_split(
    w: Array, phase: Array, gains: Array, above: float | None, accuracy: float, kinks: float
) -> Array:
    first, second = gains.T
    best = first.max()
    step = phase[1:] - phase[:-1]
    # A peak inside a cell is at most step/2 from an end, which then has cos(step/4) of it.
    reach = best * (1 + accuracy) * np.cos(step / 4)
    may_hold_peak = np.maximum(first[:-1], first[1:]) > reach
    may_cross = (np.maximum(second[:-1], second[1:]) > reach) & (step > kinks)

    # Around a local maximum, the steepest slope bounds what a concave gain can still add.
    width = w[1:] - w[:-1]
    slope = _between(0, abs(first[1:] - first[:-1]) / width)
    span = _between(0, width)
    rise = np.maximum(slope[:-1], slope[1:]) * np.maximum(span[:-1], span[1:])
    goal = best if above is None else min(best, above)
    summit = _local_maxima(first) & (first + rise > goal) & (rise > accuracy * best)
    beside_summit = summit[:-1] | summit[1:]
    if above is not None:
        may_hold_peak |= beside_summit & (step > FINE)
    return may_hold_peak & ((step > SMOOTH) | may_cross | beside_summit) & (width > 1e-15 * w[1:])


def search_peak(
    gains: Callable[[Array], Array],
    axis: Axis,
    above: float | None = None,
    start: tuple[Array, Array] | None = None,
    accuracy: float = ACCURACY,
    kinks: float = 0.0,
) -> Curve:
    """Find the largest gain; `gains` gives the two leading singular values at frequencies.

    With `above`, every local maximum over that level is located as well. `start` is the first
    mesh with its gains, if they are known. Where the two may cross, the gain has kinks that can
    hide a peak. Those are sought down to the phase step `kinks`.
    """
    w, values = start or (w := axis.mesh(COARSE), gains(w))
    phase = axis.phase(w)
    for _ in range(ROUNDS):
        split = _cells_to_split(w, phase, values, above, accuracy, kinks)
        if not split.any():
            break
        new = _interior(w, np.where(split, PARTS, 1))
        w, order = np.unique(np.concatenate((w, new)), return_index=True)
        values = np.concatenate((values, gains(new)))[order]
        phase = np.concatenate((phase, axis.phase(new)))[order]
    return Curve(w, values[:, 0])


def gauss_rule(lows: Array, highs: Array, nodes: int) -> tuple[Array, Array]:
    """The points and weights of Gauss–Legendre quadrature over these cells."""
    places, weights = np.polynomial.legendre.leggauss(nodes)
    half = (highs - lows)[:, None] / 2
    return (lows[:, None] + half * (1 + places)).ravel(), (half * weights).ravel()


def vertex(points: Array, values: Array) -> Array:
    """Where the parabola through three rising points peaks, kept between them; one row each."""
    left = points[1] - points[0]
    right = points[2] - points[1]
    rise = values[1] - values[0]
    fall = values[1] - values[2]
    with np.errstate(all="ignore"):
        shift = (rise * right**2 - fall * left**2) / (2 * (rise * right + fall * left))
    shift[~np.isfinite(shift)] = 0
    return np.asarray(np.minimum(np.maximum(points[1] + shift, points[0]), points[2]))


def polished(
    heights: Callable[[Array], Array], points: Array, values: Array, passes: int
) -> tuple[Array, Array]:
    """Close in on smooth peaks, each given by three points of which the middle one is highest.

    Each pass puts three new points around the top of the last parabola, an eighth as far apart. The
    highest point of all, with its neighbours, gives the next parabola.
    """
    columns = np.arange(points.shape[1])
    around = np.array([[-1], [0], [1]])
    for _ in range(passes):
        low, _, high = points
        new = (vertex(points, values) + around * (high - low) / 16).clip(low, high)
        points = np.concatenate([points, new])
        values = np.concatenate([values, heights(new.ravel()).reshape(3, -1)])
        order = points.argsort(0)
        best = np.fmax(values[order, columns], -np.inf).argmax(0)
        kept = order[np.minimum(np.maximum(best + around, 0), 5), columns]
        points = points[kept, columns]
        values = values[kept, columns]
    return points[1], values[1]
