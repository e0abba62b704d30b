"""A transfer matrix that was realized entry by entry, without its needless repeated poles."""

from collections.abc import Iterator

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.models.conversion import TOLERATED, checked_realization, with_exact_integrators
from lmidisc.systems.modes import OFF_AXIS, evenly_scaled, parallel, reachable_part, split
from lmidisc.systems.resolvent import Resolvent
from lmidisc.systems.statespace import StateSpace, Triangular, equilibrated
from lmidisc.systems.zpk import wide_points

SAME = 1e-5  # poles this close, relatively, may be one repeated pole: it has a third of the digits
AT_ORIGIN = 1e-13  # of the size of A
OUTERMOST = 4  # of the wide points, at each end: they are 100 times beyond every pole


def _entry_sizes(wanted: Array, discrete: bool) -> Array:
    """For each point and entry, the smaller of its row and its column.

    Far beyond the poles a gain may fall without end, and is then taken as it was before that.
    """
    rows = abs(wanted).max(2, keepdims=True)
    columns = abs(wanted).max(1, keepdims=True)
    sizes = np.minimum(rows, columns)
    sizes = np.where(sizes > 0, sizes, rows.max(1, keepdims=True))
    last = len(sizes) - 1 - (0 if discrete else OUTERMOST)
    return np.asarray(np.maximum(sizes, sizes[np.clip(np.arange(len(sizes)), OUTERMOST, last)]))


def _with_fewer(system: StateSpace, pole: complex, size: float) -> Iterator[StateSpace]:
    """Forms with fewer copies of that pole, each found in other units of the states."""
    reach = SAME * abs(pole) + AT_ORIGIN * size
    if np.sum(abs(np.linalg.eigvals(system.A) - pole) <= reach) < 2:
        return
    rate = abs(pole) if abs(pole) > AT_ORIGIN * size else size or 1.0
    for scaled in (equilibrated(system), evenly_scaled(system, rate * OFF_AXIS)):
        try:
            part, rest = split(scaled, lambda other: abs(other - pole) <= reach)
        except np.linalg.LinAlgError:  # a cluster of poles could not be taken apart
            continue
        own_size = abs(part.A).max(initial=0.0) or 1.0
        reached = reachable_part(part, own_size)
        seen = reachable_part(reached.transposed(), own_size).transposed()
        if seen.order < part.order:
            yield parallel(seen, rest)


def without_copies(whole: StateSpace, discrete: bool) -> StateSpace:
    """In badly scaled states a needed pole can look like a copy.

    So each step must keep the response, from far under the slowest pole to far over the fastest.
    Otherwise the copies stay.
    """
    given = Triangular(whole)
    size = abs(whole.A).max(initial=0.0)
    points = wide_points(with_exact_integrators(given.poles, discrete, size), discrete)
    wanted = given.response(points)
    allowed = TOLERATED * _entry_sizes(wanted, discrete)

    def keeps_response(system: StateSpace) -> bool:
        """By two routes, whose errors are of different kinds."""
        A, B, C, D = system
        by_schur = Triangular(equilibrated(system)).response(points)
        by_entries = C @ Resolvent(A, B).at(points) + D if system.order else by_schur
        return bool(np.all(abs(np.array([by_schur, by_entries]) - wanted) <= allowed))

    system = whole
    for pole in {complex(p) for p in given.poles if p.imag >= 0}:
        system = next(filter(keeps_response, _with_fewer(system, pole, size)), system)
    try:
        return checked_realization(system, discrete, "it")
    except InputError:
        return whole
