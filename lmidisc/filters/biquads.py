"""Second-order sections that survive short words: paired, then ordered, then scaled."""

from dataclasses import dataclass, field

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.systems.peak import Axis
from lmidisc.systems.statespace import StateSpace, series, static
from lmidisc.systems.zpk import Zpk, cascade, conjugate_pairs, product

ON_CIRCLE = 1e-13  # a modulus this near one is one, up to rounding
# Two real roots share a polynomial only if its value at z = ±1 is above this: some 16 times the
# rounding of float32, in which the value would otherwise be lost.
CROWDED = 1e-6
DELAY = complex(np.inf)  # the zero that stands for z⁻¹


@dataclass
class _Section:
    poles: list[complex]
    zeros: list[complex] = field(default_factory=list)


def _on_circle(root: complex) -> bool:
    return abs(abs(root) - 1) <= ON_CIRCLE


def _may_join(first: complex, second: complex) -> bool:
    """Whether rounding their product keeps two real roots where they are."""
    if DELAY in (first, second) or (_on_circle(first) and _on_circle(second)):
        return True
    for end in (1, -1):
        low, high = sorted((abs(end - first), abs(end - second)))
        # A root on the circle is put back after rounding, so only its partner is at risk.
        if (high**2 if low <= ON_CIRCLE else low * high) < CROWDED:
            return False
    return True


def _denominators(poles: list[complex]) -> list[_Section]:
    """The poles in twos, sharpest first. An integrator is alone, so any rounding keeps it."""
    groups = [_Section([p, p.conjugate()]) for p in poles if p.imag > 0]
    waiting = None
    for pole in sorted((p for p in poles if not p.imag), key=lambda p: -p.real):
        if waiting and not _on_circle(pole) and _may_join(waiting.poles[0], pole):
            waiting.poles.append(pole)
            waiting = None
        else:
            groups.append(_Section([pole]))
            waiting = waiting if _on_circle(pole) else groups[-1]
    return sorted(groups, key=lambda group: min(abs(1 - abs(p)) for p in group.poles))


def _paired(model: Zpk) -> list[_Section]:
    """Give each denominator its nearest zeros, as `scipy.signal.zpk2sos` does; keep the delay."""
    groups = _denominators([p for p in model.poles if p])
    pool = [z for z in model.zeros if z and z.imag >= 0]
    pool += [DELAY] * (len(model.poles) - len(model.zeros))

    def fits(group: _Section, zero: complex) -> bool:
        held = group.zeros
        return not held or (len(held) == 1 and not zero.imag and _may_join(held[0], zero))

    def give(group: _Section, zero: complex) -> None:
        pool.remove(zero)
        group.zeros += [zero, zero.conjugate()] if zero.imag else [zero]

    for group in groups:
        for pole in sorted(group.poles, key=lambda p: abs(1 - abs(p))):
            if free := [zero for zero in pool if fits(group, zero)]:
                give(group, min(free, key=lambda z: abs(z - complex(pole.real, abs(pole.imag)))))
    for zero in sorted(pool, key=lambda z: (not z.imag, abs(z))):
        if not any(fits(group, zero) for group in groups):
            groups.append(_Section([]))
        give(next(group for group in reversed(groups) if fits(group, zero)), zero)
    return groups or [_Section([])]


def _polynomial(roots: list[complex]) -> Array:
    """Three coefficients in z⁻¹. Roots on the unit circle give exact ones."""
    exact = [r if r.imag or not _on_circle(r) else complex(round(r.real)) for r in roots]
    finite = [root for root in exact if root != DELAY]
    values = np.atleast_1d(np.poly(finite)).real
    if len(finite) == 2 and finite[0].imag and _on_circle(finite[0]):
        values[2] = 1.0
    return np.pad(values, (len(roots) - len(finite), 2 - len(roots)))


def telling_angles(poles: Array, degree: int, step: float = 0.4) -> Array:
    """Angles at which no stable response of these poles is more than 1% under its peak."""
    sizes = np.maximum(abs(poles), 1e-300)
    lasting = poles[abs(sizes - 1) < 1e-11]
    inside = poles / sizes * np.minimum(np.minimum(sizes, 1 / sizes), 1 - 1e-11)
    inside = np.where(abs(sizes - 1) < 1e-11, inside * (1 - 1e-3), inside)
    theta = Axis(inside[poles != 0], degree).mesh(step)
    return theta[abs(np.exp(1j * theta)[:, None] - lasting).min(1, initial=1.0) > 1e-4]


def section_values(sos: Array, theta: Array) -> tuple[Array, Array]:
    """Each section's numerator and denominator at the angles θ, one row a section."""
    # In powers of d = z⁻¹ − 1, so that roots near z = 1 cost no digits.
    d = np.expm1(-1j * theta)

    def values(c: Array) -> Array:
        return (c[:, :1] + c[:, 1:2] + c[:, 2:]) + d * ((c[:, 1:2] + 2 * c[:, 2:]) + d * c[:, 2:])

    return values(sos[:, :3]), values(sos[:, 3:])


def _order(logs: Array, last: Array) -> list[int]:
    """The order in which no cut has a large gain both before it and after it.

    That product is the rounding noise that the cut sends to the output, once it is scaled.
    """
    order = []
    pool = np.flatnonzero(~last).tolist()
    before = np.zeros(logs.shape[1])
    after = logs[pool].sum(0)
    while pool:
        best = pool.pop(int(np.argmin((before + logs[pool]).max(1) + (after - logs[pool]).max(1))))
        before = before + logs[best]
        after = after - logs[best]
        order.append(best)
    return [*order, *np.flatnonzero(last).tolist()]


def biquads(model: Zpk) -> Array:
    """The sections of a discrete model, as `scipy.signal.sosfilt` takes them.

    The gain up to each section's output peaks at the larger of one and the filter's own peak.
    Sections with a pole on the unit circle come last, where the loop corrects their rounding.
    """
    groups = _paired(model)
    sos = np.array([np.r_[_polynomial(g.zeros), _polynomial(g.poles)] for g in groups])
    if len(sos) == 1 or not model.gain:
        sos[-1, :3] *= model.gain
        return sos + 0.0
    top, bottom = section_values(sos, telling_angles(np.array(model.poles), len(model.poles)))
    logs = np.log(abs(top) + 1e-300) - np.log(abs(bottom) + 1e-300)
    lasting = np.array([any(map(_on_circle, group.poles)) for group in groups])
    order = _order(logs, lasting)
    peaks = np.cumsum(logs[order], 0).max(1)
    gain = np.log(abs(model.gain))
    wanted = 0.0 if lasting.any() else max(0.0, gain + peaks[-1])
    scales = np.r_[0, wanted - peaks[:-1], gain]
    sos = sos[order]
    sos[:, :3] *= np.exp(np.diff(scales))[:, None]
    sos[-1, :3] *= np.sign(model.gain)
    return sos + 0.0


def _quadratic_roots(c: Array) -> list[complex]:
    """The roots in z of c0 + c1 z⁻¹ + c2 z⁻²; one at ±1 comes out exact."""
    for end in (1, -1):
        if c[0] and c[0] + end * c[1] + c[2] == 0:
            return [end, end * c[2] / c[0]]
    return list(np.roots(c))


def section_roots(row: Array) -> Zpk:
    """One section as zeros, poles and gain, without roots that cancel at the origin."""
    zeros = _quadratic_roots(row[:3])
    poles = _quadratic_roots(row[3:])
    while 0 in zeros and 0 in poles:
        zeros.remove(0)
        poles.remove(0)
    gain = next((b for b in row[:3] if b), 0.0) / row[3]
    return Zpk(conjugate_pairs(zeros), conjugate_pairs(poles), float(gain))


def from_biquads(sos: Array) -> tuple[StateSpace, Zpk]:
    """The filter that these sections are, as state space and as roots."""
    system = static(np.ones((1, 1)))
    parts = [section_roots(row) for row in sos]
    for part in parts:
        system = series(system, cascade(part, True))
    return system, product(parts)


def is_stable(sos: Array) -> bool:
    """By the stability triangle, which is exact where computed roots are not."""
    return bool(np.all((abs(sos[:, 5]) < 1) & (abs(sos[:, 4]) < 1 + sos[:, 5])))
