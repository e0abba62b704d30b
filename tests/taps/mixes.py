"""Seeded mixes of the options of `solve`, `fit` and `fir`, each judged apart from the library.

A first design with no terms is the witness: every demand is then set so that it meets them. So an
error is a fault, unless time has run out or `max_cost` was put under the optimum on purpose.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import signal

from lmidisc import InfeasibleError, LmidiscWarning, SolverError, fewest_taps, fir, fit, solve
from tests import oracle
from tests.band_oracle import judged
from tests.cases import random_problem
from tests.taps.masks import gain_limits


class Call(NamedTuple):
    """`judge` gives a result's true cost, and the names of the call's own limits that it breaks."""

    design: Callable
    taps: int
    judge: Callable
    shortest: Callable  # from a cost, to the design and keywords for the shortest filter
    is_linear: bool = True  # whether the error is linear in the taps


def broken(**tests):
    return [name for name, value in tests.items() if value]


def a_solve(rng):
    problem = random_problem(int(rng.integers(1e6)))
    L, h = problem.upsample, problem.h
    count = int(rng.integers(4, 9)) * L
    limits = {"pin": 0.0} if rng.random() < 0.3 else {}
    dc = oracle.analog(problem.G, h, 0.0).real
    if rng.random() < 0.3:
        free = solve(problem, taps=count, **limits).filter.taps
        limits["max_gain"] = max(0.8 * abs(np.fft.rfft(free, 4096)).max() / L, 1.05 * abs(dc))
    method = rng.choice(["auto", "exchange", "lmi"])

    def judge(found):
        taps = found.filter.taps
        peak = abs(np.fft.rfft(taps, 2**15)).max() / L
        return oracle.cost(problem, found.filter), broken(
            ceiling=peak > 1.0005 * limits.get("max_gain", np.inf),
            pin="pin" in limits and abs(taps.sum() / L - dc) > 1e-7 * peak,
        )

    def shortest(cost, minimize="peak", max_cost=None, **keywords):
        return fewest_taps(problem, cost=min(cost, max_cost or cost), **limits, **keywords)

    return Call(lambda **k: solve(problem, method=method, **limits, **k), count, judge, shortest)


def a_fit(rng):
    poles = -(10 ** rng.uniform(-0.7, 0.5, rng.integers(1, 4)))
    G = -(10 ** rng.uniform(-0.5, 1, rng.integers(len(poles)))), poles, 10 ** rng.uniform(-4, 4)
    band = rng.choice([0, 0.1]), rng.uniform(1.5, 2.9)
    error = rng.choice(["magnitude", "relative", "absolute"])
    settings = {"band": band, "error": error, "delay": rng.uniform(1, 5)}
    settings["outside_db"] = rng.choice([1, 3, 20])
    if rng.random() < 0.3:
        settings["pin"] = rng.uniform(*band)

    def judge(found):
        cost, rise = judged(G, 1, found.filter, band, error, settings["delay"])
        pin = [settings.get("pin", 1.0)]
        ratio = signal.freqz(found.filter.taps, 1, pin)[1] / signal.freqs_zpk(*G, pin)[1]
        ratio = abs(ratio) if error == "magnitude" else ratio * np.exp(1j * pin[0] * found.delay)
        return cost, broken(
            ceiling=rise > settings["outside_db"] + 1e-4,
            pin="pin" in settings and abs(ratio - 1) > 2e-6,
        )

    def shortest(cost, minimize="peak", **keywords):
        return fit(G, 1, taps=64, within=cost, **settings, **keywords)

    count = int(rng.integers(6, 25))
    return Call(
        lambda **k: fit(G, 1, **settings, **k), count, judge, shortest, error != "magnitude"
    )


def a_fir(rng):
    count = rng.integers(2, 4)
    gains = (np.arange(count) + rng.integers(2)) % 2 * 10 ** rng.uniform(-1, 1)
    gaps = rng.uniform(0.06, 0.12, count - 1)
    widths = rng.dirichlet(np.full(count, 4)) * (0.5 - gaps.sum())
    edges = np.r_[0, np.cumsum(np.insert(widths, np.arange(1, count), gaps))[:-1], 0.5]
    ripples = np.where(gains, rng.uniform(0.1, 2, count), rng.uniform(25, 55, count))
    kind = rng.choice(["linear", "linear", "minimum", "delay"])
    settings = {"ripple_db": ripples}
    usual = len(fir(edges, gains, **settings).filter.taps)
    settings |= {"minimum": {"phase": "minimum"}, "delay": {"delay": 0.4 * usual}}.get(kind, {})
    pinned = rng.integers(count)
    if rng.random() < 0.3:
        settings["pin_hz"] = rng.uniform(*edges[2 * pinned : 2 * pinned + 2])

    def judge(found):
        taps = found.filter.taps
        f = np.r_[np.linspace(0, 0.5, 20_000), edges, settings.get("pin_hz", 0)]
        values = signal.freqz(taps, worN=f, fs=1)[1]
        delay = settings.get("delay", (len(taps) - 1) / 2)
        values = abs(values) if kind == "minimum" else values * np.exp(2j * np.pi * f * delay)
        low, high = gain_limits(f, edges, gains, ripples)
        wanted = np.where(low > 0, (low + high) / 2, 0)
        errors = abs(values - wanted) / (high - wanted)
        between = high > 1.4 * max(gains)
        return errors[~between].max(), broken(
            ceiling=errors[between].max() > 1 + 1e-5,
            pin="pin_hz" in settings and abs(values[-1] - gains[pinned]) > 2e-6 * max(gains),
            symmetry=kind == "linear" and not np.array_equal(taps, taps[::-1]),
            phase=kind == "minimum" and abs(np.roots(taps)).max() > 1.001,
        )

    def design(**keywords):
        return fir(edges, gains, **settings, **keywords)

    length = (usual + int(rng.integers(8, 16))) | 1
    return Call(design, length, judge, lambda cost, **k: design(**k), kind != "minimum")


def random_terms(rng, witness):
    """Constraints for any length that the witness meets, and how far some taps break them."""
    size, steps = abs(witness).max(), np.cumsum(witness)
    room = rng.uniform(1.0, 1.05)

    def within_envelope(k):
        envelope = cp.Variable(k.size)
        return [k <= envelope, -envelope <= k, cp.sum(envelope) <= room * abs(witness).sum()]

    kinds = [
        (lambda k: [cp.sum(k) == steps[-1]], lambda k: abs(k.sum() - steps[-1])),
        (
            lambda k: [cp.cumsum(k) <= steps.max() + (room - 1) * size],
            lambda k: np.cumsum(k).max() - steps.max() - (room - 1) * size,
        ),
        (
            lambda k: [cp.norm(k) <= room * np.linalg.norm(witness)],
            lambda k: np.linalg.norm(k) - room * np.linalg.norm(witness),
        ),
        (within_envelope, lambda k: abs(k).sum() - room * abs(witness).sum()),
    ]
    chosen = [kinds[i] for i in rng.choice(len(kinds), rng.integers(1, 3), replace=False)]
    return (
        lambda k: [constraint for posed, _ in chosen for constraint in posed(k)],
        lambda k: max(miss(k) for _, miss in chosen) / abs(witness).sum(),
    )


def _faults(rng, call):
    best = call.design(taps=call.taps)
    witness = call.design(taps=call.taps, minimize="rms") if rng.random() < 0.6 else best
    keywords, miss = {}, lambda taps: 0
    objectives = ["peak", "peak", "rms"] + [cp.norm1, cp.sum_squares] * call.is_linear
    keywords["minimize"] = minimize = objectives[rng.integers(len(objectives))]
    is_shortest = rng.random() < 0.3 and not (call.design.__name__ == "design" and witness.cost > 1)
    no_gap = 1e-5 if getattr(witness.problem, "error", "") == "magnitude" else 0  # decibels
    level = max(witness.cost, no_gap) * rng.uniform(1.01, 1.5)
    impossible = False
    if call.is_linear and rng.random() < 0.5:
        keywords["subject_to"], miss = random_terms(rng, witness.filter.taps)
    if call.is_linear and (rng.random() < 0.4 or callable(minimize)):
        impossible = not is_shortest and best.lower_bound > 0 and rng.random() < 0.1
        keywords["max_cost"] = 0.9 * best.lower_bound if impossible else level
    if rng.random() < 0.15:
        keywords["time_limit"] = 10 ** rng.uniform(-4, -1)
    most = keywords.get("max_cost", np.inf)
    try:
        if is_shortest:
            within = level * rng.choice([1, 2])
            found = call.shortest(within, **keywords)
            is_mask = found.label == "fit" and found.problem.mask
            most = keywords.get("max_cost", 1) if is_mask else min(most, within)
        else:
            found = call.design(taps=call.taps, **keywords)
    except InfeasibleError:
        return broken(**{"falsely infeasible": not impossible})
    except SolverError as error:
        return broken(breakdown="time_limit" not in keywords or "time" not in str(error))
    cost, faults = call.judge(found)
    taps = found.filter.taps
    accepted = ["optimal"] + ["time_limit"] * ("time_limit" in keywords)
    accepted += ["local"] * (minimize == "rms" and not call.is_linear)
    comparable = found.status == "optimal" and not is_shortest and minimize == "peak"
    return faults + broken(
        length=len(taps) > call.taps + 1 if is_shortest and found.status == "optimal" else False,
        given_length=not is_shortest and len(taps) != call.taps,
        misreported=abs(cost - found.cost) > 1e-3 * cost + 1e-9 * abs(taps).max(),
        max_cost=cost > most * (1 + 2e-4),
        subject_to=miss(taps) > 1e-6,
        beaten=comparable and found.cost > 1.0011 * witness.cost + no_gap + 1e-9 * abs(taps).max(),
        **{"not optimal": found.status not in accepted},
    )


def mix_faults(seed):
    rng = np.random.default_rng([seed, 5])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", LmidiscWarning)
        return _faults(rng, (a_solve, a_fit, a_fir)[seed % 3](rng))
