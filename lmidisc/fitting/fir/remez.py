"""The Remez exchange, for a real amplitude A that must stay between two limits.

The limits widen with a level δ in the bands, and are fixed between them. A over its first term is a
polynomial of degree n − 1 in cos θ. On a *reference* of n + 1 angles, with the barycentric weights
wᵢ, every such polynomial has Σ wᵢ p(xᵢ) = 0. So there is a least δ at which A can touch the upper
and the lower limit by turns, and no filter does better (de la Vallée Poussin). Each round moves the
reference to the peaks of that A's error.

Only the *change* of A is interpolated, by the first barycentric formula, which is backward stable.
So errors down to about 1e-13 are reached.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from lmidisc.base.arguments import Array
from lmidisc.fitting.fir.form import TapForm
from lmidisc.fitting.target import Sample, Target
from lmidisc.solvers.driver import Driver
from lmidisc.systems.fir_response import FirResponse
from lmidisc.systems.peak import polished
from lmidisc.systems.zpk import EPS

MAX_ROUNDS = 40
PATIENCE = 5  # rounds in which the level does not rise
SETTLED = 1e-5  # the excess of the peak over the level at which the rounds end
NEARLY = 1.001  # an error on the mesh, over the level, under which the peaks are located closely
CLOSE_PASSES = 3
PARTS = 4  # into which the mesh cuts each cell of the reference
GROUP = 16  # factors that are multiplied before a logarithm is taken
BLOCK = 2**16  # entries of a Cauchy matrix at once, which fit in the cache
VANISHING = 1e-9  # a first term under this is a zero that the form forces
REFINEMENTS = 3  # of an interpolation that has lost digits
SHORTER = 0.55  # the length of the design whose reference is scaled up, if the usual start fails
# A squared gain is lost in rounding on a reference far from the best, so it may need nearer guides.
LITTLE_SHORTER = 0.92
RETRIES = 4
LOST = 2.0  # the peak over the level, from which an exchange has failed
SMALLEST = 12  # unknowns, up to which any reference will do

Limits = Callable[[Sample, float], tuple[Array, Array]]  # from a level to the lowest and highest A


class Alternation(NamedTuple):
    """Taps, the level that their reference proves, and their peak error over what that allows."""

    taps: Array
    reference: Array
    level: float
    excess: float


def _logs_of_products(differences: Array) -> Array:
    """ln |Π| along each row, whose length is a multiple of GROUP."""
    grouped = differences.reshape(len(differences), GROUP, -1).prod(1)
    return np.asarray(np.log(abs(grouped)).sum(1))


class Nodes:
    """Interpolation in x = 2 cos θ, where the products of differences are of moderate size."""

    def __init__(self, theta: Array) -> None:
        self._x = 2 * np.cos(theta)
        logs = np.concatenate([-_logs_of_products(block) for _, block, _ in self._blocks(self._x)])
        self._scale = logs.max()
        self.weights = np.exp(logs - self._scale) * (-1.0) ** np.arange(len(theta))

    def _blocks(self, points: Array) -> Iterator[tuple[Array, Array, Array]]:
        """The points in groups; their gaps to the nodes, with 1 for 0; and where that is."""
        count = len(self._x)
        for part in np.array_split(points, 1 + len(points) * count // BLOCK):
            block = np.ones((len(part), -(-count // GROUP) * GROUP))
            np.subtract(part[:, None], self._x, out=block[:, :count])
            above = np.searchsorted(-self._x, -part)  # the nodes that are larger
            hit = np.flatnonzero(self._x[np.minimum(above, count - 1)] == part)
            block[hit, above[hit]] = 1
            yield above, block, hit

    def interpolated(self, values: Array, theta: Array) -> Array:
        """p(x) = Π (x − xᵢ) · Σ wᵢ valuesᵢ / (x − xᵢ)."""
        parts = []
        for above, block, hit in self._blocks(2 * np.cos(theta)):
            product = np.exp(_logs_of_products(block) + self._scale) * (1 - 2 * (above % 2))
            part = product * ((1 / block[:, : len(values)]) @ (self.weights * values))
            part[hit] = values[above[hit]]
            parts.append(part)
        return np.concatenate(parts)


def _alternating(errors: Array, count: int) -> Array | None:
    """The indices of `count` errors that alternate in sign, and are as large as they can be."""
    runs = np.cumsum(np.r_[0, np.diff(errors > 0)])
    order = np.lexsort((-abs(errors), runs))
    kept = order[np.r_[True, np.diff(runs[order]) > 0]]
    while len(kept) > count:
        sizes = abs(errors[kept])
        least = int(sizes.argmin())
        if len(kept) == count + 1 or least in (0, len(kept) - 1):
            kept = kept[1:] if sizes[0] < sizes[-1] else kept[:-1]
        else:  # its neighbours have one sign, so the lesser goes with it
            lesser = least - 1 if sizes[least - 1] < sizes[least + 1] else least + 1
            kept = np.delete(kept, [least, lesser])
    return kept if len(kept) == count else None


class Remez:
    """For one form with linear phase. If `linear`, the limits are affine in the level."""

    def __init__(
        self, target: Target, form: TapForm, limits: Limits, driver: Driver, linear: bool
    ) -> None:
        self.target = target
        self.form = form
        self.limits = limits
        self.driver = driver
        self._linear = linear
        self._latest: tuple[Array, FirResponse] | None = None
        self._always = target.mesh(np.zeros(0, complex), max(form.unknowns // 2, 64))

    def _response(self, taps: Array) -> FirResponse:
        """Each round starts from the taps whose peaks the last one found."""
        if self._latest is None or self._latest[0] is not taps:
            self._latest = taps, FirResponse(taps)
        return self._latest[1]

    def look_at(self, theta: Array) -> None:
        """Add angles to the mesh of every round."""
        self._always = np.union1d(self._always, theta)

    def _errors(self, response: FirResponse, theta: Array, level: float) -> Array:
        """A's distance from the middle of its limits, over their half-width."""
        low, high = self.limits(self.target.at(theta), level)
        amplitude = response.amplitude(theta, self.form.symmetry)
        return np.asarray(np.nan_to_num((2 * amplitude - low - high) / (high - low), nan=0.0))

    def peaks(self, taps: Array, near: Array, level: float) -> tuple[Array, Array]:
        """The angles of the extremes of the error, and its values, on a mesh finer than `near`."""
        response = self._response(taps)
        between = near[:-1] + np.diff(near) * np.arange(PARTS)[:, None] / PARTS
        mesh = np.unique(np.r_[self._always, between.ravel(), near[-1]])
        mesh = mesh[abs(self.form.factor(mesh)) > VANISHING]
        errors = self._errors(response, mesh, level)
        signs = np.sign(errors)
        padded = np.r_[0, errors, 0]
        where = np.flatnonzero(
            (signs * (errors - padded[:-2]) >= 0) & (signs * (errors - padded[2:]) > 0)
        )
        around = np.clip(where + np.array([[-1], [0], [1]]), 0, len(mesh) - 1)
        signs = signs[where]

        def heights(theta: Array) -> Array:
            return self._errors(response, theta, level) * np.tile(signs, 3)

        passes = CLOSE_PASSES if abs(errors).max() < NEARLY else 1
        theta, sizes = polished(heights, mesh[around], errors[around] * signs, passes)
        order = np.argsort(theta)
        return theta[order], (sizes * signs)[order]

    def touching(
        self, sample: Sample, weights: Array, amplitude: Array, limits: Limits
    ) -> tuple[float, Array]:
        """The least level on a reference, and the change of A that then touches the limits.

        The change must have Σ weightᵢ changeᵢ = 0. With the lower limit where a weight is positive
        and the upper one elsewhere, that sum is least, and falls as the level rises.
        """

        def change(level: float, sign: float) -> Array:
            low, high = limits(sample, level)
            return np.where(sign * weights > 0, low, high) - amplitude

        sign = 1.0 if weights @ change(0.0, 1.0) > -weights @ change(0.0, -1.0) else -1.0

        def surplus(level: float) -> float:
            return float(sign * weights @ change(level, sign))

        if not (first := surplus(0.0)) > 0:
            return 0.0, change(0.0, sign)
        if self._linear:
            fall = first - surplus(1.0)
            level = first / fall if fall > 0 else 0.0
        else:
            from scipy.optimize import brentq  # slow to import

            top = next((10.0**k for k in range(-12, 13) if surplus(10.0**k) < 0), math.nan)
            level = (
                brentq(surplus, 0.0, top, xtol=1e-300, rtol=1e-13, disp=False) if top > 0 else 0.0
            )
        return level, change(level, sign)

    def _levelled(self, taps: Array, reference: Array) -> tuple[Array, float]:
        """The taps whose A touches the limits by turns on the reference, and the level."""
        form = self.form
        nodes = Nodes(reference)
        sample = self.target.at(reference)
        factor = form.factor(reference)
        grid = 2 * np.pi * np.fft.rfftfreq(form.length)
        for _ in range(REFINEMENTS):
            amplitude = self._response(taps).amplitude(reference, form.symmetry)
            level, change = self.touching(sample, nodes.weights / factor, amplitude, self.limits)
            low, high = self.limits(sample, level)
            size = np.max(abs(change) / (high - low))
            values = nodes.interpolated(change / factor, grid) * form.factor(grid)
            taps = form.taps(
                form.of_taps(taps + fft.irfft(values * form.carrier(grid), form.length))
            )
            # What is lost is rounding in the gaps, times the change in units of the limits.
            if not size * abs(values).max() * EPS * form.length > SETTLED * np.min(high - low):
                break
        return taps, level

    def proven(self, found: Alternation, limits: Limits) -> float:
        """The level that a reference proves for other limits, which may be wider."""
        amplitude = self._response(found.taps).amplitude(found.reference, self.form.symmetry)
        weights = Nodes(found.reference).weights / self.form.factor(found.reference)
        return self.touching(self.target.at(found.reference), weights, amplitude, limits)[0]

    def from_reference(
        self, taps: Array, reference: Array, goal: float = math.inf
    ) -> Alternation | None:
        """The best round, until the peaks are level or the level passes `goal`."""
        best: Alternation | None = None
        highest = 0.0
        idle = 0
        for _ in range(MAX_ROUNDS):
            taps, level = self._levelled(taps, reference)
            if not (0 < level < math.inf and np.isfinite(taps).all()):
                break
            theta, errors = self.peaks(taps, reference, level)
            found = Alternation(taps, reference, level, float(abs(errors).max(initial=1.0)))
            if best is None or level * found.excess < best.level * best.excess or level > goal:
                best = found
            idle = 0 if level > highest * (1 + SETTLED / 100) else idle + 1
            highest = max(highest, level)
            settled = found.excess < 1 + min(SETTLED, self.driver.tol / 8)
            if settled or level > goal or idle == PATIENCE or self.driver.remaining <= 0:
                break
            high = abs(errors) > 0.5  # a lesser extreme could only lower the level
            if (kept := _alternating(errors[high], len(reference))) is None:
                break
            reference = theta[high][kept]
        return best

    def _least_squares(self) -> tuple[Array, Array] | None:
        """The weighted least-squares taps, and their peaks, which alternate by orthogonality.

        The normal equations are Toeplitz. They are lost in rounding for errors under about 1e-7.
        """
        form = self.form
        size = fft.next_fast_len(16 * form.length, True)
        sample = self.target.at(2 * np.pi * np.fft.rfftfreq(size))
        level = 1e-7 * float(np.max(sample.weight * abs(sample.wanted)))
        for _ in range(2):  # the second pass weighs the gaps against the error of the first
            low, high = self.limits(sample, level)
            weights = np.nan_to_num(np.min(high - low) / (high - low)) ** 2
            wanted = np.nan_to_num((low + high) / 2) * form.carrier(sample.theta)
            own, cross = (
                fft.irfft(values, size)[: form.length] for values in (weights, weights * wanted)
            )
            taps = form.taps(form.of_taps(linalg.solve_toeplitz(own, cross, check_finite=False)))
            if not np.isfinite(taps).all():
                return None
            sizes = abs(self._errors(self._response(taps), sample.theta, level))
            level *= float(sizes[sample.inside].max(initial=1.0)) / 2
            if sizes[~sample.inside].max(initial=0.0) < 1.5:
                break
        theta, errors = self.peaks(taps, self._always, level)
        kept = _alternating(errors, form.unknowns + 1)
        return None if kept is None else (taps, theta[kept])

    def _spread(self, guide: Array | None) -> Array:
        """A reference like a shorter design's in each band and gap; or else even over the bands."""
        count = self.form.unknowns + 1
        edges = self.target.edges.ravel()
        if guide is None:
            guide = self._always[self.target.at(self._always).weight > 0]
            guide = guide[abs(self.form.factor(guide)) > VANISHING]
            guide = guide[np.diff(guide, prepend=-1) > VANISHING]
            return np.asarray(guide[np.linspace(0, len(guide) - 1, count).round().astype(int)])
        zone = np.searchsorted(edges[::2], guide, "right") + np.searchsorted(edges[1::2], guide)
        groups = [guide[zone == k] for k in np.unique(zone)]
        cells = np.array([len(group) - 1 for group in groups])
        ends = np.round(np.cumsum(cells) / max(cells.sum(), 1) * (count - len(groups)))
        sizes = np.diff(ends, prepend=0).astype(int) + 1
        return np.concatenate(
            [
                np.interp(np.linspace(0, len(group) - 1, size), np.arange(len(group)), group)
                for group, size in zip(groups, sizes)
            ]
        )

    def _scaled_up(self, goal: float, share: float, retries: int = 0) -> Alternation | None:
        """From the reference of a shorter design (Filip, 2016), and its taps."""
        form = self.form
        cut = max(round(form.length * (1 - share) / 2), 1)
        taps = np.zeros(form.length)
        guide = None
        if form.unknowns > SMALLEST:
            shorter = form._replace(length=form.length - 2 * cut)
            if found := Remez(self.target, shorter, self.limits, self.driver, self._linear).solved(
                retries=retries
            ):
                taps = np.pad(found.taps, cut)
                guide = found.reference
        reference = self._spread(guide)
        if len(reference) != form.unknowns + 1 or not np.all(np.diff(reference) > 0):
            return None
        return self.from_reference(taps, reference, goal)

    def solved(self, goal: float = math.inf, retries: int = RETRIES) -> Alternation | None:
        """The best from the least-squares start, and if that does not settle, from a scaled one."""
        with np.errstate(all="ignore"):
            found = None
            with contextlib.suppress(np.linalg.LinAlgError):
                if self._linear and (start := self._least_squares()):
                    found = self.from_reference(*start, goal)
            done = found and (found.excess < 1 + self.driver.tol / 2 or found.level > goal)
            if done or (found and self.driver.remaining <= 0):
                return found
            results = [result for result in (found, self._scaled_up(goal, SHORTER)) if result]
            lost = all(result.excess > LOST and result.level <= goal for result in results)
            if lost and retries and not self._linear and self.driver.remaining > 0:
                results += filter(None, [self._scaled_up(goal, LITTLE_SHORTER, retries - 1)])
        return min(
            results,
            key=lambda result: (result.level <= goal, result.level * result.excess),
            default=None,
        )
