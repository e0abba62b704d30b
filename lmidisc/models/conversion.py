"""Conversions between forms, each checked against the model as it was given.

The quick route in double precision is kept only if it agrees with a direct solve, whose errors
are of another kind. Otherwise the work is done again by `precise`, or the model is refused.
"""

from collections.abc import Iterator

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.models import precise
from lmidisc.systems.statespace import StateSpace, Triangular, equilibrated
from lmidisc.systems.zpk import EPS, Zpk, cascade, conjugate_pairs, probe_points, roots_of

AGREED = 1e-8  # relative difference under which two routes confirm each other
TOLERATED = 1e-6  # the most that rounding the result may change, which is the accuracy of a cost
DEPTH = 1e-6  # a gain further under the peak is compared as if it were this one
BLUR = 100 * EPS  # of ‖A‖: how far rounding can move a simple pole
STIFF = 1e6  # ‖A‖ over the slowest decay, beyond which LAPACK leaves it under ten digits


def mismatch(values: Array, wanted: Array, depth: float = DEPTH) -> float:
    """The largest relative difference between two responses, given one row a point."""
    values, wanted = (np.reshape(M, (len(M), -1)) for M in (values, wanted))
    size = np.linalg.norm(wanted, axis=1)
    # The median stands in for the peak where poles on the axis make that meaningless.
    floor = depth * min(size.max(), np.median(size) / depth**2) + 1e-300
    with np.errstate(all="ignore"):
        error = (np.linalg.norm(values - wanted, axis=1) / (size + floor)).max()
    return float(error) if np.isfinite(error) else np.inf


def with_exact_integrators(poles: Array, discrete: bool, size: float) -> Array:
    """The poles, with those that only rounding has moved off s = 0 or z = 1 put back.

    A double pole splits by the root of the rounding error, but the mean of the two stays.
    """
    offsets = poles - discrete
    near = abs(offsets) <= BLUR**0.5 * size
    if not near.any() or abs(offsets[near].mean()) > BLUR * size:
        near = abs(offsets) <= BLUR * size
    return np.where(near, float(discrete), poles)


def _telling_points(poles: Array, discrete: bool, most: int) -> Array:
    """Probe points that keep clear of poles on the axis, where no comparison is fair."""
    points = probe_points(poles, discrete)
    clear = abs(points[:, None] - poles).min(1) > (1e-9 if discrete else 1e-7 * abs(points))
    points = points[clear][np.argsort(points[clear].imag if not discrete else -points[clear].real)]
    return points[np.unique(np.linspace(0, len(points) - 1, most).round().astype(int))]


def _direct(system: StateSpace, points: Array) -> Array:
    A, B, C, D = system
    try:
        return np.array([C @ np.linalg.solve(z * np.eye(len(A)) - A, B) + D for z in points])
    except np.linalg.LinAlgError:
        return np.full((len(points), *D.shape), np.nan)


def _unreadable(name: str) -> InputError:
    return InputError(
        f"{name} is too ill-conditioned to read: its response changes when it is converted in "
        "double precision. Give it as zeros and poles, or in modal or balanced coordinates"
    )


def accurate_poles(A: Array) -> Array:
    """The eigenvalues of a continuous-time A, the slow ones of a stiff system included."""
    poles = np.linalg.eigvals(A).astype(complex)
    if 0 < len(A) <= precise.MAX_ORDER // 2 and abs(poles.real).min() * STIFF < abs(A).max():
        return precise.eigenvalues(A)
    return poles


def checked_cascade(model: Zpk, discrete: bool, name: str) -> StateSpace:
    """`cascade`, refused if it does not have the model's response."""
    system = cascade(model, discrete)
    if model.poles and model.gain:
        points = _telling_points(np.array(model.poles), discrete, 40)
        if mismatch(Triangular(system).response(points), model.at(points)) > 100 * TOLERATED:
            raise _unreadable(name)
    return system


def checked_realization(system: StateSpace, discrete: bool, name: str) -> StateSpace:
    """The system in coordinates whose Schur form has its response."""
    if not system.order:
        return system
    scaled = equilibrated(system)
    form = Triangular(equilibrated(scaled))
    size = float(abs(scaled.A).max())
    large = system.order > precise.MAX_ORDER
    poles = with_exact_integrators(form.poles, discrete, size) if large else form.poles
    points = _telling_points(poles, discrete, 40 if system.order < 100 else 10)
    # Norms and synthesis are about the peak, so gains far under it need fewer digits.
    error = mismatch(form.response(points), _direct(system, points), 1e-3)
    if error <= (TOLERATED if large else AGREED):
        return scaled
    if large:
        raise _unreadable(name)
    if system.D.size == 1 and not discrete:
        return checked_cascade(checked_roots(system, name), False, name)
    scaled = equilibrated(precise.schur_form(scaled))
    form = Triangular(scaled)
    points = _telling_points(with_exact_integrators(form.poles, discrete, size), discrete, 12)
    if mismatch(form.response(points), precise.response(system, points), 1e-3) > TOLERATED:
        raise _unreadable(name)
    return scaled


def _without_far_zeros(model: Zpk) -> Iterator[Zpk]:
    """The model without zeros that rounding may have brought in from infinity; most go first."""
    zeros = np.array(sorted(model.zeros, key=abs), complex)
    edge = 1e3 * max(map(abs, model.poles))
    for kept in range(int(np.sum(abs(zeros) <= edge)), len(zeros)):
        if edge and abs(zeros[kept:].imag.sum()) <= EPS * abs(zeros[-1]):
            gain = model.gain * np.prod(-zeros[kept:]).real
            yield Zpk(conjugate_pairs(zeros[:kept]), model.poles, float(gain))


def checked_roots(system: StateSpace, name: str) -> Zpk:
    """Zeros, poles and gain of a continuous SISO system."""
    scaled = equilibrated(system)
    poles = np.linalg.eigvals(scaled.A).astype(complex)
    if not poles.size:
        return Zpk((), (), float(system.D.item()))
    blur = 8 * EPS * abs(scaled.A).sum()
    quick = roots_of(scaled, False, np.where(abs(poles) <= blur, 0, poles))
    points = _telling_points(np.array(quick.poles), False, 40)
    slowest = abs(np.array(quick.poles).real)
    doubtful = np.any((slowest * STIFF < abs(scaled.A).max()) & (poles.real != 0))
    error = mismatch(quick.at(points), _direct(system, points))
    if system.order > precise.MAX_ORDER:
        if error > TOLERATED:
            raise _unreadable(name)
        return quick
    if error <= AGREED and not doubtful:
        return quick
    zeros, gain = precise.zeros_and_gain(scaled)
    poles = precise.eigenvalues(scaled.A)
    # An integrator, up to the rounding of the given entries: that must be able to move it to zero.
    if np.any(near := abs(poles) <= blur):
        jolt = 1 + 4 * EPS * np.cos(np.arange(system.order**2) ** 2).reshape(scaled.A.shape)
        moved = abs(poles[:, None] - precise.eigenvalues(scaled.A * jolt)).min(1)
        poles[near & (abs(poles) <= 4 * moved + 1e-25 * blur)] = 0
    exact = Zpk(conjugate_pairs(zeros), conjugate_pairs(poles), gain)
    points = _telling_points(poles, False, 80)
    wanted = exact.at(points)
    tidy = (m for m in _without_far_zeros(exact) if mismatch(m.at(points), wanted) <= AGREED)
    return next(tidy, exact)
