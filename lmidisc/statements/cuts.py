"""A statement at some frequencies, as small cones that are well scaled however sharp a pole is.

Cuts follow from the statement. So a problem with cuts in its place is a relaxation: if it is
infeasible, so is the true one, and if its optimum passes the check, that is the true optimum.

Most cuts are for one direction u of the input: |G u| ≤ γ, or u* Φ u ≥ 0 for the form Φ. With
several inputs, the latest misses get the whole matrix, [[γ I, G*], [G, γ I]] ⪰ 0 or Φ ⪰ 0.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.semidefinite import packed, unpacked
from lmidisc.conic.presolve import RANK
from lmidisc.conic.problem import Cone, Part
from lmidisc.statements.form_bound import FormBound
from lmidisc.statements.gain_bound import GainBound
from lmidisc.statements.statement import Lows, Statement
from lmidisc.systems.statespace import real_matrix

FIRST_STEP = 1.5  # of the mesh of the first cuts: enough to bound every coefficient
NEARLY_MISSED = 1e-3  # a margin under which a low point gets a cut
MOST_FOLLOWED = 16  # low points of another block that count as low points here
MOST_A_STATE = 4  # low points that get a cut, from one round
ROOM = 1.25  # times the rounding: by how much cuts are drawn in, once that decides the check
BESIDE = 0.2  # of the way to the nearest cut: where a miss gets one more, on each side


class Policy(NamedTuple):
    """The margin under which a low point gets a cut, and how many cuts keep the whole matrix."""

    margin: float
    most_whole: int


FOR_AN_OPTIMUM = Policy(NEARLY_MISSED, 48)
FOR_A_DEEP_POINT = Policy(0.0, 160)  # which strays far, and returns to a place whose cut is gone


def _spanning_inputs(m: int, of_form: bool) -> Array:
    """Directions whose cuts leave no entry unbounded."""
    unit = np.eye(m, dtype=complex)
    i, j = np.triu_indices(m, 1)
    mixed = [unit[i] + turn * unit[j] for turn in (1, -1, 1j, -1j)] if of_form else []
    return np.vstack([unit, *(each / np.sqrt(2) for each in mixed)])


def _as_part(table: Array, cone: Cone, width: int) -> Part:
    rows = table.reshape(-1, table.shape[-1])
    return Part(cone, rows[:, :-1], rows[:, -1], width)


def _fewest_rows(M: Array) -> Array:
    """For a stack of matrices: others with the same |M z|, and only as many rows as their rank."""
    sizes = abs(M).max((0, 1))
    sizes[sizes == 0] = 1
    _, values, V = np.linalg.svd(M / sizes, full_matrices=False)
    rank = max(int(np.sum(values > RANK * values[:, :1], 1).max()), 1)
    return np.asarray(values[:, :rank, None] * V[:, :rank] * sizes)


class Cuts:
    """For one statement. They start from a mesh, and the frequencies `known` to matter.

    `lean` ones are for problems that are solved many times, and whose multipliers need no way
    back. A gain then gets one direction at each frequency, and never the whole matrix.
    """

    def __init__(
        self,
        statement: Statement,
        known: Array | None = None,
        lean: bool = False,
        mesh: Array | None = None,
    ) -> None:
        self.statement = statement
        self._is_lean = (
            lean and isinstance(statement, GainBound) and statement.signals.B.shape[1] > 1
        )
        self._inputs = statement.signals.B.shape[1]
        self._w = np.zeros(0)
        self._directions = np.zeros((0, self._inputs), complex)
        self._v = np.zeros((0, sum(statement.signals.B.shape), 1), complex)
        self._room_for: list[Array] | None = None  # the values whose rounding the cuts allow for
        self.policy = FOR_AN_OPTIMUM
        self.additions = 0  # how often the cuts have changed
        self._step = FIRST_STEP
        mesh = statement.signals.mesh(FIRST_STEP) if mesh is None else mesh
        mesh = statement.signals.amid_poles(mesh)
        known = self._sound(np.zeros(0) if known is None else statement.signals.allowed(known))
        self.latest = known  # the low points so far: the latest first, and of those the worst
        self._cover(mesh if self._has_whole else np.union1d(mesh, known))

    @property
    def room(self) -> float:
        """How many times the rounding they are drawn in by."""
        return 0.0 if self._room_for is None else ROOM

    @property
    def _has_whole(self) -> bool:
        return self._inputs > 1 and not self._is_lean

    def _sound(self, w: Array, is_missed: Array | bool = False) -> Array:
        """Where a cut is more than rounding. Beside a pole on the axis only a miss shows that."""
        is_clear = is_missed | ~self.statement.signals.is_beside_pole(w)
        return np.asarray(w[is_clear & self.statement.can_cut_at(w)])

    def _directed(self, w: Array, directions: Array, v: Array) -> None:
        self.additions += 1
        v = v @ directions[..., None]
        finite = np.isfinite(v).all((1, 2))
        self._w = np.r_[self._w, w[finite]]
        self._directions = np.vstack([self._directions, directions[finite]])
        self._v = np.concatenate([self._v, v[finite]])

    def _cover(self, w: Array) -> None:
        w = self._sound(w)
        v = self.statement.signals.at(w)
        directions = _spanning_inputs(self._inputs, isinstance(self.statement, FormBound))
        for direction in directions[:1] if self._is_lean else directions:
            self._directed(w, np.tile(direction, (len(w), 1)), v)

    def follow(self, other: "Cuts") -> None:
        """Cut wherever a block with more signals does, if both are on one axis.

        A multiplier's own block keeps it positive only at its cuts. Between them a search can
        turn it negative, just where the larger block is hardest to meet.
        """
        signals = self.statement.signals
        is_smaller = sum(signals.B.shape) < sum(other.statement.signals.B.shape)
        if not (is_smaller and self.statement.dt == other.statement.dt):
            return
        if self._has_whole:
            newest = self._sound(signals.allowed(other.latest[:MOST_FOLLOWED]))
            self.latest = np.r_[newest, self.latest[~np.isin(self.latest, newest)]]
        else:
            self._cover(np.setdiff1d(signals.allowed(np.r_[other._w, other.latest]), self._w))

    def refine(self) -> None:
        """Where the cuts have left a problem unbounded."""
        self._step /= 3
        self._cover(np.setdiff1d(self.statement.signals.mesh(self._step), self._w))

    def check(self, values: list[Array]) -> Lows:
        """The statement's own, which also looks where it was lowest before."""
        return self.statement.lows(values, self.latest)

    def _beside(self, lows: Lows) -> Array:
        """Further frequencies for cuts, on both sides of each miss."""
        missed = lows.frequencies[(lows.margins < 0) & np.isfinite(lows.frequencies)]
        reach = BESIDE * abs(missed[:, None] - np.unique(self._w)).min(1, initial=np.inf)
        return np.r_[missed - reach, missed + reach]

    def add(self, values: list[Array], lows: Lows) -> None:
        """At the low points of a check."""
        signals = self.statement.signals
        if self._room_for is not None or lows.is_in_doubt:
            self._room_for = values
        order = lows.margins.argsort()[: MOST_A_STATE * sum(signals.B.shape) + MOST_FOLLOWED]
        lows = Lows(*(each[order] for each in lows))  # rounding can make any number of them
        is_low = lows.margins < self.policy.margin
        w = self._sound(lows.frequencies[is_low], lows.margins[is_low] < 0)
        self.latest = np.r_[w, self.latest[~np.isin(self.latest, w)]]
        beside = np.clip(self._beside(lows), signals.low, signals.high)
        w = np.union1d(w, self._sound(beside))
        w = np.setdiff1d(w, self._w) if self._inputs == 1 else w
        v = signals.at(w)
        finite = np.isfinite(v).all((1, 2))
        if finite.any():
            self._directed(w[finite], self.statement.worst_inputs(values, v[finite]), v[finite])

    @property
    def _whole_frequencies(self) -> Array:
        return np.unique(self.latest[: self.policy.most_whole if self._has_whole else 0])

    def _matrices(self, tables: list[Any]) -> Array:
        """The whole matrices, as (frequencies, unknowns and 1, side, side)."""
        statement = self.statement
        v = statement.signals.at(self._whole_frequencies)
        if isinstance(statement, FormBound):
            return np.moveaxis(statement.forms(tables, v), 3, 1)
        assert isinstance(statement, GainBound)
        G = np.moveaxis(statement.responses(tables, v), 3, 1)
        m = self._inputs
        H = (
            tables[1].toarray()[0][:, None, None]
            * np.eye(m + G.shape[2])
            * np.ones((len(v), 1, 1, 1), complex)
        )
        H[..., m:, :m] = G
        H[..., :m, m:] = G.conj().swapaxes(2, 3)
        return np.asarray(H)

    def parts(self, tables: list[Any]) -> list[Part]:
        """The directed cuts as one part, and the whole matrices as another."""
        statement = self.statement
        if isinstance(statement, GainBound):
            G = statement.responses(tables, self._v)[:, :, 0]
            level = np.broadcast_to(tables[1].toarray(), (len(G), 1, G.shape[2]))
            rows = np.concatenate([G.real, G.imag], 1)
            table = np.concatenate([level, _fewest_rows(rows) if self._is_lean else rows], 1)
        else:
            assert isinstance(statement, FormBound)
            table = statement.forms(tables, self._v)[:, 0].real
        if self._room_for is not None:
            table[:, 0, -1] -= ROOM * statement.rounding(self._room_for, self._w, self._v)[:, 0, 0]
        parts = [_as_part(table, Cone.SECOND_ORDER, table.shape[1])]
        if self._whole_frequencies.size:
            rows = packed(real_matrix(self._matrices(tables))).swapaxes(1, 2)
            parts.append(_as_part(rows, Cone.SEMIDEFINITE, rows.shape[1]))
        return parts

    def multipliers(self, us: list[Array]) -> Iterator[tuple[Array, Array]]:
        """From those of the parts: frequencies, and for each a multiplier of the whole matrix."""
        u = us[0].reshape(len(self._w), -1)
        directions = self._directions
        Y = u[:, :1, None] * directions[:, :, None] * directions[:, None].conj()
        if u.shape[1] > 1:
            real, imaginary = np.hsplit(u[:, 1:] / np.maximum(u[:, :1], 1e-300), 2)
            outputs = real + 1j * imaginary
            both = np.hstack([directions, outputs])
            rest = (1 - np.sum(abs(outputs) ** 2, 1))[:, None, None] * Y
            Y = u[:, :1, None] * both[:, :, None] * both[:, None].conj()
            Y[:, : self._inputs, : self._inputs] += rest
            Y /= 2
        yield self._w, Y
        if us[1:]:
            X = unpacked(us[1].reshape(len(self._whole_frequencies), -1))
            side = X.shape[1] // 2
            real = X[:, :side, :side] + X[:, side:, side:]
            yield self._whole_frequencies, real + 1j * (X[:, side:, :side] - X[:, :side, side:])
