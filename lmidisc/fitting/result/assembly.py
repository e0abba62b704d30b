"""From what a search has reached to a `Fit`: put the exact roots back, and pass the gate."""

from collections.abc import Iterator

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import advise
from lmidisc.filters.digital import DigitalFilter, from_roots
from lmidisc.filters.polyphase import Polyphase
from lmidisc.fitting.problem.cautions import caution
from lmidisc.fitting.problem.check import ALLOWED, Checked, Shape, pin_errors, plain_errors, taps_of
from lmidisc.fitting.problem.reached import Reached
from lmidisc.fitting.problem.target import Target
from lmidisc.fitting.result.fitted import Fit
from lmidisc.results.goal import Goal
from lmidisc.search.driver import Driver
from lmidisc.search.gate import final_status
from lmidisc.systems.zpk import Zpk, conjugate_pairs
from lmidisc.taps.form import TapForm

AS_DELAY = 1e13  # a zero further out than this is a delay


def signed(target: Target, checked: Checked) -> Checked:
    """A magnitude fixes no sign, so take G's, at the lowest frequency."""
    theta = target.edges[0] @ [[0.999], [0.001]] if target.poles_at.size else target.edges[0, :1]
    wanted = target.wanted(theta) * np.exp(1j * theta * target.problem.delay)
    flip = (wanted / checked.shape.at(theta)).real[0] < 0 and target.problem.has_phase
    return checked._replace(shape=checked.shape.times(-1)) if flip else checked


def filter_of(target: Target, shape: Shape, fir: bool) -> DigitalFilter:
    """K₀ K₁."""
    zeros = np.exp(1j * target.zeros_at)
    poles = np.exp(1j * target.poles_at)
    h = target.problem.h
    if fir:
        taps = np.convolve(taps_of(shape), np.poly(zeros).real) if zeros.size else taps_of(shape)
        return DigitalFilter(Polyphase.from_taps(taps, 1), h, len(taps))
    taps = shape.taps
    lead = int(np.argmax(abs(taps) > abs(taps).max() / AS_DELAY))
    zeros = np.r_[zeros, shape.zeros, np.roots(taps[lead:])]
    poles = np.r_[poles, shape.poles]
    far = abs(zeros) > AS_DELAY
    gain = float(taps[lead] * np.prod(-zeros[far]).real)
    return from_roots(Zpk(conjugate_pairs(zeros[~far]), conjugate_pairs(poles), gain), h)


def missed_limits(target: Target, checked: Checked) -> Iterator[str]:
    """Of the problem's own."""
    if checked.over_ceiling > ALLOWED:
        yield "outside_db"
    if np.any(pin_errors(target, checked.shape) > ALLOWED):
        yield "a pin"


def missed_form(form: TapForm, taps: Array) -> Iterator[str]:
    """Symmetry and fixed taps must hold to the last bit."""
    if not np.array_equal(form.taps(form.exact(form.of_taps(taps))), taps):
        yield "nyquist" if form.nyquist else "linear phase"


def fit_of(reached: Reached, checked: Checked, K: DigitalFilter, goal: Goal, driver: Driver) -> Fit:
    """K is the filter of `checked`."""
    target = reached.target
    status = final_status(reached.attained, reached.missed, driver)
    error_db, error_deg = plain_errors(target, checked)
    if message := caution(target, checked.cost, error_db, K.order):
        advise(message)
    return Fit(
        target.problem,
        K,
        checked.cost,
        min(reached.lower, reached.upper),
        status,
        error_db,
        error_deg,
        driver.history,
        driver.backend.solver_used,
        driver.tol,
        goal=goal,
        reached=None if goal.is_peak else reached.upper,
    )
