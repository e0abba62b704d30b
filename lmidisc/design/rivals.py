"""The filters that people would otherwise use, each at its best whole-sample delay."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.design.resamplers import Recipe, recipes
from lmidisc.filters.classic import METHODS, c2d, invariant, outwards
from lmidisc.filters.frame import Frame
from lmidisc.filters.polyphase import Polyphase
from lmidisc.lifting.error import error_curve, error_gains, filter_cost, normalized
from lmidisc.lifting.plant import Estimation
from lmidisc.lifting.problem import Problem
from lmidisc.systems.statespace import StateSpace, Triangular
from lmidisc.systems.zpk import cascade

WINDOW = 12  # periods on each side of the problem's delay
Delayed = Callable[[int], Polyphase]  # from a delay, in taps, to a filter


class Rival(NamedTuple):
    """A filter with its delay built in, and its true cost."""

    K: Polyphase
    cost: float
    delay: int
    note: str
    taps: int | None = None  # the length asked for, if it is an FIR rival


def _at_best_delay(model: Estimation, note: str, family: Delayed, near: float) -> Rival:
    """The cheapest filter of a family: over whole periods `near` a delay, then between them.

    Most delays are ruled out at the frequencies where earlier ones peaked.
    """
    L = model.phases
    telling = [0.1, 0.5, 1.0, 2.0, 3.0]
    best = Rival(family(0), math.inf, 0, note)
    delays = [period * L for period in outwards(math.floor(near), WINDOW)]
    for _ in range(2):
        for delay in delays:
            K = family(delay)
            Q = normalized(model, K)
            if error_gains(model, Q)(np.array(telling)).max() * model.cost_scale < best.cost:
                curve = error_curve(model, Q)
                telling = [*telling[-12:], curve.peak_frequency]
                if curve.peak * model.cost_scale < best.cost * (1 - 1e-9):
                    best = Rival(K, curve.peak * model.cost_scale, delay, note)
        delays = outwards(best.delay, L - 1)[1:]
    return best


def _best(problem: Problem, model: Estimation, families: dict[str, Delayed]) -> Rival:
    found = [_at_best_delay(model, *item, problem.delay) for item in families.items()]
    return min(found, key=lambda rival: rival.cost)


def _later(forms: list[Polyphase], frame: Frame, delay: int) -> Polyphase:
    """From one filter at the fast rate for each channel."""
    channels = [form.delayed(delay).split(frame.one_channel) for form in forms]
    return Polyphase.bank(channels) if frame.channels else channels[0]


def _best_recipe(problem: Problem, model: Estimation, choices: list[Recipe]) -> Rival:
    found = [
        _at_best_delay(model, note, partial(_later, forms, problem.frame), spare_delay)
        for note, forms, spare_delay in choices
    ]
    return min(found, key=lambda rival: rival.cost)


def _classic(problem: Problem, method: str, prewarp: float | None = None) -> dict[str, Delayed]:
    """One method; for L > 1, in each of the ways that it can be run on the slow samples."""
    L, M, _ = frame = problem.frame
    slow = c2d(problem.G, problem.h, method, prewarp=prewarp).form
    if L == 1:
        return {"": partial(_later, [slow], frame)}
    fast = c2d(problem.G, problem.h / L, method, prewarp=prewarp).form
    repeated = Polyphase(slow.core.outputs(np.zeros(L, int)))
    families: dict[str, Delayed] = {"at h, output repeated": repeated.delayed} if M == 1 else {}
    forms = {
        "at h/L, input repeated": fast.after(np.ones(L)),
        "at h/L, input zero-stuffed": fast.times(L),
    }
    for how, form in forms.items():
        families[how] = form.split(frame).delayed if M == 1 else partial(_later, [form], frame)
    return families


def _window(response: Array, start: int, count: int, frame: Frame, delay: int) -> Polyphase:
    """`count` taps of a response whose time zero is at index `start`, delayed by `delay`."""
    return Polyphase.from_taps(response[start - delay :][:count], frame)


def _fit(ideal: Array, weight: Array, start: int, count: int, frame: Frame) -> Delayed:
    """The weighted least-squares fits to a delayed response, given from 0 to π."""
    own = np.fft.irfft(weight)[:count]
    cross = np.roll(np.fft.irfft(weight * ideal), start)

    def fitted(delay: int) -> Polyphase:
        return Polyphase.from_taps(solve_toeplitz(own, cross[start - delay :][:count]), frame)

    return fitted


def _fir(problem: Problem, count: int) -> Iterator[tuple[str, dict[str, Delayed]]]:
    L = problem.upsample
    frame = problem.frame
    start = (math.ceil(problem.delay) + WINDOW + 2) * L
    A, B, C, D = cascade(problem.G.in_periods(problem.h))
    sampled = invariant(StateSpace(A / L, B, C, 0 * D), "impulse")
    impulse = Triangular(sampled).run(np.eye(count + L, 1))[:, 0]
    impulse[:L] += D.item()  # the feedthrough passes the held sample
    yield "truncated", {"": partial(_window, np.pad(impulse, (start, 0)), start, count, frame)}
    # Fit G up to the input's Nyquist frequency, and zero beyond.
    w = 2 * np.pi * np.fft.rfftfreq(2 * L * max(2**15 // L, 8 * (start + count) // L), 1 / L)
    ideal = np.where(w <= np.pi * (1 + 1e-12), L * problem.G.at(1j * w / problem.h), 0)
    power = abs(problem.F.at(1j * abs(np.angle(np.exp(1j * w))) / problem.h))
    weights = {"unweighted": np.ones(len(w)), "weighted by F": (power / power.max()) ** 2 + 1e-10}
    fits = {note: _fit(ideal, weight, start, count, frame) for note, weight in weights.items()}
    yield "least squares", fits


def _prewarped(problem: Problem, model: Estimation, start: float) -> Rival:
    """Tustin's method, with the prewarping frequency tuned within 10% of `start`."""
    from scipy.optimize import minimize_scalar  # slow to import

    found = [_best(problem, model, _classic(problem, "tustin", start))]
    how = found[0].note
    delay = found[0].delay

    def cost(frequency: float) -> float:
        K = _classic(problem, "tustin", frequency)[how](delay)
        note = f"{how}{how and ', '}prewarp {frequency:.4g} rad/s"
        found.append(Rival(K, filter_cost(model, K), delay, note))
        return found[-1].cost

    cost(start)
    minimize_scalar(cost, bounds=(0.9 * start, 1.1 * start), options={"xatol": 1e-3 * start})
    return min(found[1:], key=lambda rival: rival.cost)


def rivals(problem: Problem, model: Estimation, taps: int | None) -> Iterator[tuple[str, Rival]]:
    """Each rival that applies, by name."""
    for name, choices in recipes(problem).items():
        yield name, _best_recipe(problem, model, choices)
    if problem.channels:  # the others take one sampler
        return
    for method in METHODS:
        try:
            yield method, _best(problem, model, _classic(problem, method))
        except InputError:  # such as the impulse method, for a G with feedthrough
            continue
    if in_band := [p for p in problem.G.poles if abs(p) * problem.h < 0.9 * np.pi]:
        sharpest = max(in_band, key=lambda p: (abs(p.imag) / abs(p), abs(p)))
        yield "prewarped", _prewarped(problem, model, abs(sharpest))
    for name, families in _fir(problem, taps) if taps else ():
        yield name, _best(problem, model, families)._replace(taps=taps)
