"""Choose a rounding: descend over nearby whole numbers, on a quick stand-in for the cost."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.biquads import telling_angles
from lmidisc.filters.digital import DigitalFilter
from lmidisc.fitting.band_problem import BandProblem
from lmidisc.fitting.check import DECIBELS
from lmidisc.fitting.target import Target
from lmidisc.fixed.lattice import Lattice
from lmidisc.lifting.floor import seen, unseen
from lmidisc.lifting.lift import lift
from lmidisc.lifting.problem import Problem
from lmidisc.systems.balancing import triangle
from lmidisc.systems.fourier import Fourier
from lmidisc.systems.peak import Axis

POWERS = (4, 16, 64)  # of the norms that lead up to the peak; the peak alone traps a descent
SWEEPS = 8  # over all the coefficients, for each power
WORK = 2e8  # responses at one frequency: some seconds


class Judge(NamedTuple):
    """From responses at the `angles`, one row a filter, to errors whose peak tracks the cost."""

    angles: Array
    errors: Callable[[Array], Array]


def band_judge(problem: BandProblem, K: DigitalFilter) -> Judge:
    """A fit's own error."""
    target = Target(problem)
    theta = target.mesh(
        np.zeros(0, complex) if K.taps is not None else np.r_[K.zpk[:2]], K.order + 1, 2
    )
    exact = target.exact(theta)
    sample = target.at(theta)
    kept = (sample.weight > 0) & (abs(exact) > 1e-9) & (abs(exact) < 1e9)
    wanted, weight = (sample.wanted * exact)[kept], sample.weight[kept]
    if problem.error == "magnitude":
        return Judge(
            theta[kept], lambda values: weight * DECIBELS * abs(np.log(abs(values / wanted)))
        )
    return Judge(theta[kept], lambda values: weight * abs((values - wanted) / exact[kept]))


def design_judge(problem: Problem, K: DigitalFilter, level: float) -> Judge:
    """The distance in the ellipsoids of a level above the floor, which is one where J meets it."""
    model, L = lift(problem), problem.upsample
    theta = Axis(np.r_[model.poles, K.form.poles], max(model.delay, K.form.lags)).mesh(1.0)
    target, samples = model.response(theta)
    (wanted, size), U = seen(target, samples), unseen(target, samples)
    squares, vectors = np.linalg.eigh(U @ U.conj().swapaxes(1, 2))
    gamma = level / model.cost_scale
    S = (
        vectors.conj().swapaxes(1, 2)
        / np.sqrt(np.maximum(gamma**2 - squares, 1e-3 * gamma**2))[..., None]
    )
    angles = (theta[:, None] + 2 * np.pi * np.arange(L)) / L
    to_phases = np.exp(1j * angles[:, None, :] * np.arange(L)[:, None]) / (L * model.filter_scale)
    parts = [S[..., :L] @ to_phases * size[..., None], S @ wanted[..., None]]
    R = triangle(np.concatenate(parts, 2))

    def errors(values: Array) -> Array:
        offsets = (
            R[..., :L] @ values.reshape(len(values), len(theta), L).transpose(1, 2, 0) - R[..., L:]
        )
        return np.asarray(np.linalg.norm(offsets, axis=1).T)

    return Judge(angles.ravel(), errors)


def relative_judge(K: DigitalFilter) -> Judge:
    """The relative change of the response, which is what a loop feels."""
    theta = telling_angles(
        K.form.poles if K.upsample == 1 else np.zeros(0, complex), (K.order + 1) * K.upsample
    )
    exact = K.response(theta / K.dt)
    return Judge(theta, lambda values: abs(values / exact - 1))


def _stable(rows: Array) -> Array:
    """The stability triangle, for denominators in rows."""
    return np.asarray((abs(rows[:, 2]) < rows[:, 0]) & (abs(rows[:, 1]) < rows[:, 0] + rows[:, 2]))


def stabilized(denominator: Lattice, exact: Array) -> Lattice:
    """If rounding has made a stable denominator unstable, the nearest one that is stable."""
    if denominator.lasting or _stable(denominator.nearest[None])[0] or not _stable(exact[None])[0]:
        return denominator
    steps = np.array([[0, i, j] for i in range(-3, 4) for j in range(-3, 4) if exact[2] or not j])
    rows = (denominator.nearest + steps)[_stable(denominator.nearest + steps)]
    if not len(rows):
        return denominator
    return denominator._replace(nearest=rows[np.linalg.norm(rows - exact, axis=1).argmin()])


def descended(lattices: list[Lattice], step: float, largest: float, judge: Judge) -> list[Array]:
    """Whole coefficients of a lower error, none over `largest`.

    The lattices are an FIR filter's, or else those of a numerator and a denominator by turns.
    """
    theta, chosen = judge.angles, [item.nearest.copy() for item in lattices]
    fourier = Fourier(theta, len(chosen[0]))
    values = [fourier.values(c[:, None] * step)[:, 0] + 1e-300 for c in chosen]
    groups = [(k, *group) for k, item in enumerate(lattices) for group in item.moves()]
    sweeps = int(np.clip(WORK / len(POWERS) / (27 * len(groups) * len(theta) + 1), 1, SWEEPS))
    for power in POWERS:
        for _ in range(sweeps):
            moved, whole = False, np.prod(values[::2], 0) / np.prod(values[1::2], 0)
            for k, first, moves in groups:
                span = slice(first, first + moves.shape[1])
                rows = np.tile(chosen[k], (len(moves), 1))
                rows[:, span] += moves
                allowed = abs(rows[:, k % 2 :]).max(1) <= largest
                if k % 2 and _stable(chosen[k][None])[0]:
                    allowed &= _stable(rows)
                trials = values[k] + step * moves @ np.exp(-1j * np.outer(np.r_[span], theta))
                responses = whole * (values[k] / trials if k % 2 else trials / values[k])
                errors = np.nan_to_num(judge.errors(responses), nan=1e100, posinf=1e100)
                norms = ((errors / (errors[0].max() + 1e-300)) ** power).sum(1)
                if best := int(np.where(allowed, norms, np.inf).argmin()):
                    chosen[k], values[k], whole, moved = (
                        rows[best],
                        trials[best],
                        responses[best],
                        True,
                    )
            if not moved:
                break
    return chosen
