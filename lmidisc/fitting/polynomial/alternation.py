"""FIR fits by the Remez exchange: on the amplitude for linear phase, or on the squared gain."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InfeasibleError
from lmidisc.fitting.polynomial.corridors import AmplitudeCorridor, PowerCorridor
from lmidisc.fitting.problem.target import Target
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Verdict
from lmidisc.systems.spectral import factor_of_autocorrelation, refined_factor
from lmidisc.taps.form import TapForm
from lmidisc.taps.remez import SETTLED, Corridor, Remez
from lmidisc.taps.state import TapSearch

MARGIN = 0.2  # of tol: how far the limits are drawn in, for what rounding and factoring add
ROUNDING_DB = 225  # an attenuation that the exchange can still reach in double precision


def _attempt(
    search: TapSearch,
    remez: Remez,
    true: Corridor | None,
    unknowns: Callable[[Array], Array],
    goal: float,
) -> Trial:
    """Check the filter of an alternation, and take its bound for the `true` limits."""
    if not (found := remez.solved(goal)):
        return Trial(math.nan, Verdict.FAILED, note="no reference alternates")
    with np.errstate(all="ignore"):
        for second_look in (False, True):
            bound = remez.proven(found.taps, found.reference, true) if true else 0.0
            if bound > goal:
                search.prove(bound)
                return Trial(bound, Verdict.INFEASIBLE, note=f"{len(found.reference)} alternations")
            if found.level > goal:  # only by the margin
                found = remez.from_reference(found.taps, found.reference) or found
                bound = remez.proven(found.taps, found.reference, true) if true else 0.0
            candidate = search.check(unknowns(found.taps))
            if candidate.gain > 1:
                search.check_under_ceiling(candidate)
            search.prove(bound)
            is_level = found.excess < 1 + SETTLED
            as_expected = candidate.cost < found.level * (1 + search.driver.tol / 2)
            if second_look or as_expected or not is_level or search.constrained:
                break
            remez.look_at(candidate.detail.peaks)  # the check has found a peak that the mesh missed
            found = remez.from_reference(found.taps, found.reference) or found
    note = f"{len(found.reference)} alternations, level to {found.excess - 1:.1e}"
    return Trial(candidate.cost, Verdict.FEASIBLE, candidate.cost < 1.1 * found.level, note)


def usable_length(target: Target, length: int) -> int:
    """The length past which the error would be lost in rounding, by Kaiser's formula.

    Only a step in the gain across a gap is taken to need taps, so for other targets it is all.
    """
    gains = abs(target.wanted(target.edges.ravel()))
    steps = abs(gains[2::2] - gains[1:-1:2]) > 0.01 * gains.max()
    gaps = (target.edges[1:, 0] - target.edges[:-1, 1])[steps]
    if not gaps.size or gaps.min() <= 0:
        return length
    enough = math.ceil((ROUNDING_DB - 13) / (2.324 * gaps.min()))
    return min(length, enough + (length - enough) % 2)


def by_amplitude(target: Target, search: TapSearch, goal: float) -> bool:
    """Linear phase. If double precision cannot use the length, a shorter filter is padded.

    Returns whether that was so.
    """
    form = search.problem.form
    driver = search.driver
    # The padded filter is centred as the whole one is, so it has the same amplitude to meet.
    corridor = AmplitudeCorridor(target, form, MARGIN * min(driver.tol, 1e-3))
    usable = length = usable_length(target, form.length)
    while True:
        cut = (form.length - length) // 2
        remez = Remez(corridor, form._replace(length=length), driver)
        true = None if cut else AmplitudeCorridor(target, form, 0.0)  # a shorter one proves nothing

        def padded(taps: Array, cut: int = cut) -> Array:
            return form.of_taps(np.pad(taps, cut) if cut else taps)

        before = search.upper
        driver.attempt("remez", partial(_attempt, search, remez, true, padded, goal))
        gained = search.upper < before / 2
        if search.is_optimal or not cut or not gained or driver.remaining <= 0:
            return usable < form.length
        length = min(form.length, length + 2 * math.ceil(length / 16))


def by_power(target: Target, search: TapSearch, goal: float, count: int) -> bool:
    """Minimum phase: |K|² is a symmetric filter of 2 count − 1 taps, and K its spectral factor.

    The search's own taps may be more, and the rest are then zero. Returns whether the exchange
    settled.
    """
    driver = search.driver
    margin = MARGIN * max(driver.tol, 1e-5)
    corridor = PowerCorridor(target, count, margin)
    if (rest := count - len(corridor.nulls)) < 1:
        raise InfeasibleError(
            f"the pins cannot all hold with {count} taps of minimum phase; use more taps or fewer "
            "pins"
        )
    spare = search.problem.form.length - count

    def factored(autocorrelation: Array) -> Array:
        taps = factor_of_autocorrelation(autocorrelation, margin)
        taps = refined_factor(taps, autocorrelation, lambda: driver.remaining > 0)
        return np.pad(np.convolve(taps, np.poly(corridor.nulls).real), (0, spare))

    remez = Remez(corridor, TapForm(2 * rest - 1, 1), driver)
    true = None if spare else PowerCorridor(target, count, 0.0)
    trial = driver.attempt("remez", partial(_attempt, search, remez, true, factored, goal))
    return bool(trial.solution)
