"""A start for the magnitude search where G has no roots to offer, as with measured data.

The search moves roots only in short steps, because every filter on its way must be a real one.
Least squares has no such limit. With ρ the squared gain of the current filter over the target's,
each round makes Σ weight² (ρ p − q)² least, and takes the roots of p and q, however far away they
are. A root that lands on the unit circle is moved inside. The weights grow where the error is
largest, which leads from the least squared error towards the least peak.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.fitting.problem.check import Checked, Shape, check
from lmidisc.fitting.problem.target import Target
from lmidisc.fitting.rational.basis import RootBasis
from lmidisc.fitting.rational.magnitude import Relaxation
from lmidisc.fitting.rational.progress import Progress

ROUNDS = 24
PLAIN = 8  # of those, the first have plain weights, while the roots still travel
DAMPING = 0.05  # of the first roots: sharp enough to tell neighbouring features apart
OUTSIDE = 1e-2  # the weight that keeps the gain tame outside the bands, for an error of one neper
LIGHTEST = 1e-3  # of the heaviest weight, so that no part of a band is forgotten


def _spread(target: Target, count: int, resonant: bool) -> Array:
    """Roots that are evenly spaced over the bands, in the logarithm of frequency."""
    high = target.edges[-1, 1]
    low = target.edges[0, 0] or high / 1e3
    pairs = count // 2 if resonant else 0
    real, upper = (np.geomspace(low, high, 2 * n + 1)[1::2] for n in (count - 2 * pairs, pairs))
    upper = upper * (1j - DAMPING)
    return np.exp(np.r_[-real, upper, upper.conj()])


def _step(program: Relaxation, rho: Array, weight: Array) -> tuple[Array, Array]:
    """The coefficients of p and q."""
    known = np.isfinite(rho * weight)
    A = (np.hstack([rho[:, None] * program.P, -program.Q]) * weight[:, None])[known]
    sizes = np.linalg.norm(A, axis=0) + 1e-300
    x = np.linalg.lstsq(A / sizes, ((1 - rho) * weight)[known], 1e-13)[0]
    return program.coefficients(x / sizes)


def _rounds(target: Target, zeros: Array, poles: Array) -> Iterator[Checked]:
    theta = target.mesh(np.zeros(0, complex), 2 * (len(zeros) + len(poles)))
    sample = target.at(np.r_[theta, target.pins])
    used = sample.weight > 0
    given = sample.weight / sample.weight.max()
    outside = sample.ceiling / 10 ** (target.problem.outside_db / 20)
    aim = np.where(sample.inside, abs(sample.wanted), outside)
    stress = np.ones(len(used))
    for done in range(ROUNDS):
        bases = RootBasis(zeros), RootBasis(poles)
        shape = Shape(np.ones(1), *(basis.roots for basis in bases))
        shape = shape.times(np.median((aim / abs(shape.at(sample.theta)))[used]))
        yield check(target, shape)
        program = Relaxation(target, shape, bases, theta)
        rho = program.gains / aim**2
        error = np.where(used, abs(np.log(rho)) * given, 0)
        if done >= PLAIN:
            stress = stress * np.sqrt(error + 1e-300)
            stress = np.maximum(stress / stress.max(), LIGHTEST)
        slight = OUTSIDE * min(np.median(error[used]), 1) * ~sample.inside
        coefficients = _step(program, rho, np.where(used, stress * given, slight))
        zeros, poles = (basis.nearest_factor(c) for basis, c in zip(bases, coefficients))


def relocated(progress: Progress, zeros: int, poles: int, resonant: bool) -> Checked:
    """The best filter on the way from resonant roots, or from real ones."""
    target = progress.target
    found = []
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        for latest in _rounds(target, *(_spread(target, n, resonant) for n in (zeros, poles))):
            found.append(latest)
            if progress.driver.remaining <= 0:
                break
    # The search soon brings a gain under the ceiling, so a neper over it counts only as a decibel.
    return min(found, key=lambda x: (target.has_needle(x.shape.poles), x.cost + max(x.excess, 0)))
