"""The signals on a block's band: frequencies that resolve them, and keep clear of their poles."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.statements.states import States
from lmidisc.systems.peak import Axis

ON_AXIS = 1e-13  # a damping under this is none
BESIDE_POLE = 1e-9  # relative: how near to a pole on the axis its limits are taken
SWAMPED = 1e-4  # and how near to it a form may be lost in rounding
APPROACHED = 1e-7  # and where it is asked whether a form falls without limit
DECADES = 6  # under the slowest pole, to which the mesh reaches
DEEPEST = 18  # and with an integrator
DRIFT = 10.0  # times its computed distance from the axis: how far off it a pole may be
FAR = 30.0  # times the fastest pole, or a share of the slowest
A_DECADE = 3  # points
SAME_POINT = 1e-4  # of the next cell: a narrower one would only mislead a search by its rounding


class Signals(States):
    """`band` is (low, high), or None for all frequencies.

    Those are from 0 up, unless the data are complex, and the axis `is_two_sided`. If the band
    `is_mirrored`, the user gave it below 0.
    """

    def __init__(
        self,
        A: Array,
        B: Array,
        discrete: bool,
        band: Array | None = None,
        is_two_sided: bool = False,
        is_mirrored: bool = False,
    ) -> None:
        super().__init__(A, B, discrete)
        top = np.pi if discrete else np.inf
        whole = (-top if is_two_sided else 0.0, top)
        self.low, self.high = whole if band is None else map(float, band)
        self.band = band
        self.is_two_sided = is_two_sided
        self.is_mirrored = is_mirrored
        self._meshes: dict[float, Array] = {}

    @cached_property
    def _pole_frequencies(self) -> Array:
        """Where each is nearest to the axis."""
        frequencies = np.angle(self.poles) if self.discrete else self.poles.imag
        return np.asarray(frequencies if self.is_two_sided else abs(frequencies))

    @property
    def pole_is_in_band(self) -> Array:
        """For each pole, whether its frequency is; also if that is only beside an edge."""
        frequencies = self._pole_frequencies
        is_inside = (self.low <= frequencies) & (frequencies <= self.high)
        from_edge = self._distances(np.array([self.low, self.high])).min(0)
        return np.asarray(is_inside | (from_edge <= BESIDE_POLE * abs(frequencies)))

    @cached_property
    def _centres(self) -> Array:
        """The frequencies of the poles on the axis."""
        return np.unique(self._pole_frequencies[abs(self.growth) < ON_AXIS])

    @cached_property
    def _drift(self) -> float:
        """How far rounding may have left those poles off the axis."""
        if not self._centres.size:
            return 0.0
        raw = self._resolvent.raw_poles[abs(self.growth) < ON_AXIS]
        offsets = abs(1 + raw) - 1 if self.discrete else raw.real
        is_integrator = self._pole_frequencies[abs(self.growth) < ON_AXIS] == 0
        return float(DRIFT * np.where(is_integrator, abs(raw), abs(offsets)).max())

    @cached_property
    def _slowest(self) -> float:
        """Of the band's edges, and of the poles but for integrators: in s, or in z − 1."""
        is_integrator = (abs(self.growth) < ON_AXIS) & (self._pole_frequencies == 0)
        sizes = abs(np.r_[self.poles[~is_integrator] - self.discrete, self.low, self.high])
        sizes = sizes[(sizes > 0) & (sizes < np.inf)]
        return float(sizes.min()) if sizes.size else 1.0

    def _reaches(self, share: float, of_integrator: float) -> Array:
        """For each centre, that share of its frequency, or of the circle."""
        sizes = np.ones(len(self._centres)) if self.discrete else abs(self._centres)
        return np.where(self._centres == 0, of_integrator, share * sizes)

    def _is_within(self, reaches: Array, w: Array) -> Array:
        offsets = abs(w[:, None] - self._centres)
        if self.discrete:
            offsets = np.minimum(offsets, 2 * np.pi - offsets)
        return np.asarray(np.any(offsets <= reaches, 1))

    def is_beside_pole(self, w: Array) -> Array:
        """So near to one on the axis that rounding swamps what its terms leave of a form."""
        by_drift = np.sqrt(self._drift * self._slowest * 10**DECADES)
        of_integrator = max(self._slowest / 10**DECADES, by_drift)
        return self._is_within(self._reaches(SWAMPED, of_integrator), w)

    def drift_share(self, w: Array) -> Array:
        """Beside a pole on the axis, the share of x that is owed to its drift."""
        nearest = self._distances(w).min(1, initial=np.inf)
        return np.where(self.is_beside_pole(w), self._drift / nearest, 0.0)

    def approaches(self) -> Iterator[Array]:
        """For each side of each pole on the band: three frequencies, the nearest first."""
        nearest = self._reaches(APPROACHED, self._slowest / 10**DEEPEST)
        for centre, reach in zip(self._centres, np.maximum(nearest, self._drift / SWAMPED)):
            for side in (-1, 1):
                w = centre + side * reach * np.array([1, 10, 100])
                if len(self.allowed(w)) == len(w):
                    yield w

    def sensitivity_to_poles(self, w: Array) -> Array:
        """How much their rounding is magnified. One on the axis makes terms large by itself."""
        if self._centres.size:
            return np.ones(len(w))
        return self._magnified(abs(self.points(w)), w)

    def neighbours(self, w: Array) -> tuple[Array, Array]:
        """The frequencies half way to the nearest pole, under and over each; and their weights.

        Both are (2, frequencies). A weight takes out the factor by which the poles raise a squared
        gain there. Where the band holds 0, an integrator does not confine the side away from it.
        Where it holds infinity, what is far beyond the poles is near to twice the fastest.
        """
        poles = self.poles
        distances = self._distances(w)
        inward = outward = np.nan_to_num(distances.min(1, initial=np.inf), posinf=0.0) / 2
        if self.low <= 0 <= self.high:
            others = distances[:, poles != self.discrete].min(1, initial=np.inf) / 2
            outward = np.where(np.isfinite(others), others, outward)
        else:  # a gain may fall as a power of ω towards the edge
            inward = outward = np.minimum(inward, abs(w) / 2)
        away = np.where(w < 0, -1, 1)
        beside = np.array([w - away * inward, w + away * outward]).clip(self.low, self.high)
        with np.errstate(all="ignore"):
            rises = [np.log(distances / self._distances(each)).sum(1) for each in beside]
        weights = np.exp(-2 * np.fmax(rises, 0))
        far = max(2 * abs(poles).max(initial=0.0), self.low, -self.high)
        is_far = (abs(beside[0]) > far) & np.isinf(np.where(w < 0, self.low, self.high))
        beside[0, is_far] = (away * far)[is_far]
        weights[0, is_far] = 1
        return beside, weights

    def _from_zero(self, step: float) -> Array:
        """By the stable poles, in conjugate pairs, that shape the same functions as these do."""
        poles = self.poles
        damping = np.maximum(abs(self.growth), BESIDE_POLE * 1e-3)
        if np.iscomplexobj(self.A):
            poles = np.r_[poles, poles.conj()]
            damping = np.tile(damping, 2)
        if self.is_fir or (self.discrete and not poles.size):
            return np.linspace(0, np.pi, int(len(poles) / self.B.shape[1] * np.pi / step) + 9)
        slowest = self._slowest
        lowest = slowest / (100 if self.discrete else 10**DECADES)
        if 0 in self._centres:  # an integrator's gain may cross the rest at any frequency
            lowest = slowest / 10**DEEPEST
        if self.discrete:
            radii = np.where(abs(poles) < 1, 1 - damping, 1 / (1 + damping))
            mesh = Axis(radii * np.exp(1j * np.angle(poles))).mesh(step)
            return np.r_[mesh, _logarithmic(lowest, slowest)]
        stable = np.r_[(-damping * abs(poles) + 1j * poles.imag)[poles != 0], -slowest]
        mesh = Axis(stable, discrete=False).mesh(step)
        return np.r_[mesh, _logarithmic(lowest, mesh[-1]), np.inf]

    def _near_edges(self, step: float) -> Array:
        """A narrow band may hold as many ripples as there are states, which crowd to its edges."""
        count = int(len(self.A) * np.pi / step) + 9
        shares = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        if self.high == np.inf:
            return self.low / shares[1:]
        if self.low == -np.inf:
            return self.high / shares[1:]
        return self.low + (self.high - self.low) * shares

    def allowed(self, w: Array) -> Array:
        """Those in the band that are on no pole."""
        w = w[(self.low <= w) & (w <= self.high)]
        return np.asarray(w[~self._is_within(self._reaches(BESIDE_POLE, 0.0), w)])

    def usable(self, w: Array) -> Array:
        """Those that are allowed, in order, with none that is all but another."""
        w = np.unique(self.allowed(w))
        cells = np.diff(w)
        wider = np.fmax(np.r_[0, cells[:-1]], np.r_[cells[1:], 0])
        crowded = np.flatnonzero((cells < SAME_POINT * wider) & np.isfinite(wider))
        return np.delete(w, np.where(crowded == len(cells) - 1, crowded, crowded + 1))

    def amid_poles(self, w: Array) -> Array:
        """The band's edges, and those frequencies that are not far beyond every pole and edge."""
        sizes = abs(np.r_[self.poles - self.discrete, self.low, self.high, self._slowest])
        fastest = sizes[sizes < np.inf].max()
        is_amid = (self._slowest / FAR <= abs(w)) & (abs(w) <= fastest * FAR)
        return np.asarray(w[is_amid | np.isin(w, [self.low, 0, self.high])])

    def mesh(self, step: float) -> Array:
        """Frequencies between which the all-pass function with these poles turns by `step`."""
        if step not in self._meshes:
            w = self._from_zero(step)
            edges = self._near_edges(step) if self.band is not None else w[:0]
            self._meshes[step] = self.usable(np.r_[w, -w[w > 0], edges, self.low, self.high])
        return self._meshes[step]


def _logarithmic(low: float, high: float) -> Array:
    return np.geomspace(low, max(high, low), int(A_DECADE * max(np.log10(high / low), 0)) + 2)
