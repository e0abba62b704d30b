"""The IIR filter of least rms error: a Kalman smoother, with a regulator behind a postfilter."""

import math
from functools import partial

import numpy as np

from lmidisc.design.found import Found
from lmidisc.design.iir.central import CentralFilters
from lmidisc.design.iir.postfilter import plant_of
from lmidisc.design.iir.reduction import pruned
from lmidisc.design.iir.search import NOISES
from lmidisc.feedback.h2 import least_h2
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.error import error_curve, error_power
from lmidisc.lifting.floor import ZERO
from lmidisc.lifting.plant import Estimation, with_sensor_noise
from lmidisc.results.bracket import Bracket, Trial
from lmidisc.results.status import Verdict
from lmidisc.search.driver import Driver
from lmidisc.systems.peak import Axis

TAMING = 1e-3  # sensor noise that makes any of these equations regular
UNBOUNDED = 1e7  # a level γ, in units of the target, at which the central filter is Kalman's


def _by_equations(model: Estimation) -> tuple[Polyphase, float] | None:
    """The filter, and the squared norm of its error as the Riccati equations give it."""
    if model.post is not None:
        found = least_h2(plant_of(model))
        return found and (Polyphase.of(found[0], model.frame), found[1] + model.lost)
    central = CentralFilters(model)
    Q = central.probe(UNBOUNDED).solution
    free = central.model.system.outputs(model.free_rows)  # its states have unit covariance
    unreached = np.sum(free.C**2) + np.sum(free.D**2) + model.lost
    return Q and (Q, float(unreached + central.error_variance))


def _unavoidable(model: Estimation) -> float:
    """The squared norm that is left even to a filter that sees the future."""
    theta, weights = Axis(model.poles, 2).quadrature()
    seen, unseen, _ = model.sight(theta)
    reach = np.linalg.qr(model.reach(theta))[0]
    missed = seen - reach @ (reach.conj().mT @ seen)
    powers = np.sum(abs(unseen) ** 2, (1, 2)) + np.sum(abs(missed) ** 2, (1, 2))
    return float(weights @ powers + model.lost)


def iir_of_least_rms(model: Estimation, h: float, driver: Driver) -> Found:
    """The equations' own value is the bound, unless the check of their filter contradicts it."""
    unit = model.rms_scale(h)
    floor = math.sqrt(_unavoidable(model))
    best = Bracket(floor, floor=floor, resolution=ZERO)

    def attempt(noise: float) -> Trial:
        found = _by_equations(with_sensor_noise(model, noise))
        if not found:
            return Trial(math.nan, Verdict.FAILED, note="no solution to a Riccati equation")
        Q = pruned(found[0], math.sqrt(abs(found[1])))
        best.offer(math.sqrt(error_power(model, Q)), Q)
        if not noise:
            best.prove(math.sqrt(max(found[1], 0.0)))
        return Trial(math.nan, Verdict.FEASIBLE, note=f"rms {unit * best.upper:.6g}")

    for noise in (0.0, *NOISES, TAMING):
        if not best.closed(driver.tol):
            driver.attempt("riccati", partial(attempt, noise))
    if best.solution is None:
        raise driver.breakdown("add a little noise=, or give taps")
    norm = error_curve(model, best.solution).peak
    return Found(best.solution, norm, norm, unit * best.lower, unit * best.upper, unit * ZERO)
