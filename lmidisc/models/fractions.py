"""Ratios of polynomials: their roots, and a realization that is right at every frequency."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.models import precise
from lmidisc.models.conversion import checked_cascade
from lmidisc.systems.resolvent import Resolvent
from lmidisc.systems.statespace import StateSpace, equilibrated
from lmidisc.systems.zpk import EPS, Zpk, cascade, conjugate_pairs, wide_points

MAX_DEGREE = 400  # of an analog polynomial that is factored
MAX_ORDER = 100  # of an analog model that is designed for
MOST_REFINED = 24  # the degree up to which doubtful roots are found again in 60 digits
APART = 1e-6  # relative: how far a point of comparison keeps from every root
RING = 0.03  # relative: the widest that rounding makes of a multiple root
SAME_VALUE = 1e-10  # relative, at each frequency: two forms of one fraction that agree


class Fraction(NamedTuple):
    """Polynomials in descending powers, without leading zeros."""

    numerator: Array
    denominator: Array


def _without_noise(top: Array, bottom: Array, poles: Array) -> Array:
    """An analog numerator without the leading terms that `ss2tf` and the like leave for zeros.

    Such a term is rounding beside the denominator's, and nothing beside the rest of the numerator
    at the fastest pole.
    """
    fastest = abs(poles).max(initial=0.0)
    if not fastest or len(top) > len(bottom):
        return top
    with np.errstate(all="ignore"):
        terms = abs(top / bottom[0]) / fastest ** np.arange(len(bottom) - len(top), len(bottom))
    binomials = np.poly(-np.ones(len(poles)))[-len(top) :]
    noise = (terms <= 1e3 * EPS * binomials) & (terms <= 1e-9 * terms.max())
    return top[int(np.argmin(noise)) :]


def factored(form: Fraction, discrete: bool) -> Zpk:
    """Its zeros, poles and gain."""
    top, bottom = form
    if not discrete and (degree := max(len(top), len(bottom)) - 1) > MAX_DEGREE:
        raise InputError(
            f"a polynomial of degree {degree} is beyond the limit of {MAX_DEGREE}, and its roots "
            f"would be lost in rounding; reduce the model's order to {MAX_ORDER} or less"
        )
    poles = np.roots(bottom)
    if not discrete:
        top = _without_noise(top, bottom, poles)
    return Zpk(conjugate_pairs(np.roots(top)), conjugate_pairs(poles), float(top[0] / bottom[0]))


def _agree(values: Array, wanted: Array, tolerance: float = SAME_VALUE) -> bool:
    return bool(np.all(abs(values - wanted) <= tolerance * abs(wanted)))


def _confirmed(roots: tuple[complex, ...], polynomial: Array, points: Array) -> tuple[complex, ...]:
    """The roots if they give the polynomial's values, or else those found in 60 digits."""
    nonzero = np.trim_zeros(polynomial, "b")
    if not 2 < len(nonzero) <= MOST_REFINED + 1:
        return roots
    if _agree(Zpk(roots, (), polynomial[0]).at(points), np.polyval(polynomial, points)):
        return roots
    return conjugate_pairs([*precise.roots(nonzero), *np.zeros(len(polynomial) - len(nonzero))])


def _rejoined(roots: tuple[complex, ...], points: Array) -> tuple[complex, ...]:
    """With each multiple real root that rounding has split into a ring as one again.

    The ring's mean is accurate. A cascade of its complex pairs would be badly scaled.
    """
    for root in roots:
        is_near = abs(np.array(roots) - root.real) <= RING * abs(root)
        ring = np.array(roots)[is_near]
        if ring.imag.any():
            joined = conjugate_pairs(np.where(is_near, ring.real.mean(), roots))
            if _agree(Zpk(joined, roots, 1.0).at(points), np.ones(1), SAME_VALUE / 100):
                roots = joined
    return roots


def confirmed_roots(form: Fraction, discrete: bool) -> Zpk:
    """`factored`, also right where roots are repeated, and decades from the others."""
    zeros, poles, gain = factored(form, discrete)
    points = wide_points([*zeros, *poles], discrete)
    with np.errstate(all="ignore"):
        zeros = _confirmed(zeros, form.numerator[-len(zeros) - 1 :], points)
        poles = _confirmed(poles, form.denominator, points)
    return Zpk(zeros, poles if discrete else _rejoined(poles, points), gain)


def _companion(model: Zpk, discrete: bool) -> StateSpace:
    """The controllable form, in s or in z − 1."""
    shift = float(discrete)
    bottom = np.poly(np.array(model.poles) - shift).real
    top = np.zeros(len(bottom))
    top[-len(model.zeros) - 1 :] = model.gain * np.real(np.poly(np.array(model.zeros) - shift))
    n = len(model.poles)
    A = linalg.companion(bottom) + shift * np.eye(n)
    C = top[1:] - top[0] * bottom[1:]
    return equilibrated(StateSpace(A, np.eye(n, 1), C[None], top[:1, None]))


def _error(system: StateSpace, model: Zpk, discrete: bool) -> float:
    """The largest relative one: beside each pole, and from far under the roots to far over them."""
    poles = np.array(model.poles)
    roots = np.r_[model.zeros, poles]
    beside_poles = np.exp(1j * np.angle(poles)) if discrete else 1j * poles.imag
    is_apart = abs(beside_poles[:, None] - roots).min(1) > APART * abs(poles)
    points = np.r_[wide_points(roots, discrete), beside_poles[is_apart]]
    shift = float(discrete)
    states = Resolvent(system.A - shift * np.eye(system.order), system.B).at(points - shift)
    with np.errstate(all="ignore"):
        errors = abs((system.C @ states + system.D).ravel() / model.at(points) - 1)
    return float(errors[np.isfinite(errors)].max(initial=0.0))


def closest_realization(model: Zpk, discrete: bool, name: str) -> StateSpace:
    """A cascade; or the companion form, where only that has the response.

    A cascade makes a zero by subtracting two signals. Several zeros far under the poles then leave
    nothing but rounding at low frequencies, while the companion form has each power as a state.
    """
    if not model.zeros or len(model.poles) > MOST_REFINED:
        return checked_cascade(model, discrete, name)
    system = cascade(model, discrete)
    if _error(system, model, discrete) <= SAME_VALUE:
        return system
    other = _companion(model, discrete)
    return other if _error(other, model, discrete) <= SAME_VALUE else system
