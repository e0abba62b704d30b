"""The margin of Φ(ω) = y* M y ⪰ 0, for the signals y = [C D] v.

Many M spell the same Φ, and a search can make their terms as large as it likes. So the margin is
measured against Φ itself. With sᵢ as the size of Φᵢᵢ near ω, it is the least eigenvalue of

    (Φ − R)ᵢⱼ / sqrt(sᵢ sⱼ).

R bounds the rounding in Φ, and it alone grows with the terms. So a larger spelling can only lower
the margin. "Near" means as far as the poles let Φ keep its size, so neither a resonance nor a
multiplier that is large elsewhere can hide a miss.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lmidisc.base.arguments import Array
from lmidisc.statements.signals import Signals
from lmidisc.statements.statement import STEP, Lows, Margin
from lmidisc.systems.zpk import EPS

SIGNAL_ERROR = 4 * EPS  # of each entry of v, before the poles magnify it
HEADROOM = 10.0  # s is this many times the largest |Φᵢᵢ| nearby, unless a ceiling is lower
CANCELLING = 100.0  # times s: terms beyond this are there to cancel
AT_A_ZERO = 1e-12  # of s: the least that terms may make of it, since at a zero they are rounding
SURE_FALL = 1e-2  # of its terms: a fall of the form towards a pole that is no rounding
FELT_FALL = 1e-14  # and of the form itself: one that is more than a solver's last digits
GROWING = 3.0  # times the fall in the step before: it then has no limit
LEAST_SIZE = 1e-290  # s of a form that is zero


def adjoint(M: Array) -> Array:
    """Of each matrix in a stack."""
    return M.conj().swapaxes(-1, -2)


def scaled(form: Array, sizes: Array) -> Array:
    """Φᵢⱼ / sqrt(sᵢ sⱼ), at each frequency."""
    roots = np.sqrt(np.maximum(sizes, LEAST_SIZE))
    return np.asarray(form / roots[:, :, None] / roots[:, None])


def _least(form: Array) -> Array:
    """The least eigenvalue at each frequency; NaN on a pole."""
    known = np.asarray(np.isfinite(form).all((1, 2)))
    least = np.linalg.eigvalsh(np.where(known[:, None, None], form, 0))[:, 0]
    return np.where(known, least, np.nan)


def _lowered(form: Array, by: Array) -> Array:
    return np.asarray(form - by[:, :, None] * np.eye(form.shape[1]))


class Evaluated(NamedTuple):
    """At each frequency: Φ, its terms |y|ᵀ |M| |y|, and its slopes in two errors of v.

    One is a relative error in each entry apart. The other is one factor on all states, which is
    what the rounding of z does beside a sharp pole.
    """

    form: Array
    terms: Array
    by_entries: Array
    by_factor: Array

    def rounding(self, sensitivity: Array) -> Array:
        """R, where the poles magnify the rounding of z by these factors."""
        slopes = self.by_entries + sensitivity[:, None, None] * self.by_factor
        return np.asarray(EPS * self.terms + SIGNAL_ERROR * (slopes + slopes.mT))


class Form:
    """M at its value, the number of `states` in v, and the `outputs` [C D] if y is not v."""

    def __init__(self, M: Array, states: int, outputs: Array | None) -> None:
        self._states = states
        M = (M + adjoint(M)) / 2
        self._M = sparse.csr_array(M) if np.count_nonzero(M) < M.size / 10 else M
        self._outputs = outputs

    @staticmethod
    def _times(M: Array, y: Array) -> Array:
        """M y at each frequency, as one product."""
        count, side, inputs = y.shape
        columns = y.swapaxes(0, 1).reshape(side, -1)
        return np.asarray((M @ columns).reshape(-1, count, inputs).swapaxes(0, 1))

    def _weighed(self, v: Array) -> Array:
        return v if self._outputs is None else self._times(self._outputs, v)

    def diagonal(self, v: Array) -> Array:
        """|Φᵢᵢ|, as (frequencies, inputs)."""
        y = self._weighed(v)
        return abs(np.sum(y.conj() * self._times(self._M, y), 1).real)

    def terms(self, v: Array) -> Array:
        """|y|ᵀ |M| |y|."""
        y = abs(self._weighed(v))
        return np.asarray(y.mT @ self._times(abs(self._M), y))

    def change(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Φ at the first signals less Φ at the second, and its terms. What is constant cancels."""
        difference = self._weighed(first - second)
        total = self._weighed(first + second)
        change = adjoint(difference) @ self._times(self._M, total)
        terms = abs(difference).mT @ self._times(abs(self._M), abs(total))
        return (change + adjoint(change)) / 2, (terms + terms.mT) / 2

    def at(self, v: Array) -> Evaluated:
        """For the signals at some frequencies."""
        y = self._weighed(v)
        y_terms = abs(v) if self._outputs is None else self._times(abs(self._outputs), abs(v))
        My = self._times(self._M, y)
        states = v.copy()
        states[:, self._states :] = 0
        by_factor = abs(adjoint(self._weighed(states)) @ My)
        return Evaluated(adjoint(y) @ My, self.terms(v), y_terms.mT @ abs(My), by_factor)


class FormMargin(Margin):
    """From −1 to 1. The size s is at most the largest |Φᵢᵢ| in the band, and the `ceilings`' terms.

    Rounding is counted against the form, unless it `is_lossless`: zero is then its true value.
    """

    def __init__(
        self, form: Form, ceilings: list[Form], signals: Signals, is_lossless: bool
    ) -> None:
        self._form = form
        self._ceilings = ceilings
        self._signals = signals
        self._is_lossless = is_lossless
        mesh = signals.mesh(STEP)
        here, nearby = self._diagonals(mesh)
        self._largest = here.max(0)
        is_finite = np.isfinite(mesh)
        self._mesh = mesh[is_finite]
        self._log_nearby = np.log(np.maximum(nearby[is_finite], LEAST_SIZE))

    def _diagonals(self, w: Array) -> tuple[Array, Array]:
        """|Φᵢᵢ| at each frequency, and the largest that it is nearby; as (frequencies, inputs)."""
        beside, weights = self._signals.neighbours(w)
        parts = self._signals.in_parts(np.concatenate([w, *beside]))
        diagonals = np.vstack([self._form.diagonal(v) for _, v in parts])
        diagonals = np.nan_to_num(diagonals, posinf=0.0).reshape(3, len(w), -1)
        diagonals[1:] *= weights[..., None]
        return diagonals[0], diagonals.max(0)

    def _sizes(self, nearby: Array, v: Array) -> Array:
        """s, as (frequencies, inputs)."""
        sizes = np.minimum(HEADROOM * nearby, self._largest)
        floor = AT_A_ZERO * sizes
        for ceiling in self._ceilings:
            sizes = np.minimum(sizes, ceiling.terms(v).sum(2))
        return np.asarray(np.maximum(sizes, floor))

    def _rounding(self, w: Array, evaluated: Evaluated, sizes: Array) -> Array:
        """R. Terms far larger than the form cancel only for the exact poles, as P − Aᵀ P A does.

        Whoever computed such terms has rounded those poles, which matters most beside z = 1.
        """
        usual = CANCELLING * np.sqrt(sizes[:, :, None] * sizes[:, None])
        slopes = evaluated.by_factor + evaluated.by_factor.mT
        excess = np.maximum(slopes - usual, 0)
        by_poles = EPS * self._signals.sensitivity_to_poles(w)[:, None, None] * excess
        by_drift = self._signals.drift_share(w)[:, None, None] * slopes
        return np.asarray(evaluated.rounding(self._signals.sensitivity(w)) + by_poles + by_drift)

    def _bounds(self, w: Array, v: Array, nearby: Array) -> tuple[Array, Array, Array]:
        """The least and the most that the scaled form can be, and s.

        An error E with |E| ≤ R, entry by entry, lies between ∓ the diagonal of R's row sums.
        Beside a pole on the axis no digit of Φ is left, so only a sure miss counts there.
        """
        evaluated = self._form.at(v)
        sizes = self._sizes(nearby, v)
        rounding = self._rounding(w, evaluated, sizes)
        sizes = np.maximum(sizes, np.diagonal(rounding, axis1=1, axis2=2))
        form = scaled(evaluated.form, sizes)
        doubt = scaled(rounding, sizes).sum(2)
        is_forgiven = self._is_lossless | self._signals.is_beside_pole(w)
        most = _lowered(form, -doubt)
        least = np.where(is_forgiven[:, None, None], most, _lowered(form, doubt))
        return least, most, sizes

    def curves(self, w: Array, v: Array) -> Array:
        """The margin; and the form on one scale, whose dips are wider where s all but vanishes."""
        logs = [np.interp(w, self._mesh, each) for each in self._log_nearby.T]
        least, _, sizes = self._bounds(w, v, np.exp(np.column_stack(logs)))
        on_one_scale = scaled(least, self._largest / np.maximum(sizes, LEAST_SIZE))
        return np.array([_least(least), _least(on_one_scale)])

    def endless_misses(self) -> list[float]:
        """Each step towards the pole lowers the form, and by several times the step before."""
        found = []
        for w in self._signals.approaches():
            v = self._signals.at(w)
            changes, terms = self._form.change(v[:-1], v[1:])
            last, before = _least(changes)
            is_sure = last < -SURE_FALL * terms[0].max()
            is_felt = last < -FELT_FALL * self._form.diagonal(v[-1:]).max()
            if is_sure and is_felt and last < GROWING * min(before, 0):
                found.append(float(w[0]))
        return found

    def at(self, w: Array, v: Array) -> Lows:
        least, most, _ = self._bounds(w, v, self._diagonals(w)[1])
        return Lows(w, _least(least).clip(-1, 1), _least(most).clip(-1, 1))
