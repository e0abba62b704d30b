"""Seeded audio chains, half of them AC-coupled, through a range of orders."""

import warnings

import numpy as np
from scipy import signal

from lmidisc import LmidiscWarning, Problem, bandlimit, simulate, solve, worst_case_input

TOL = 1e-3


def random_audio_chain(seed):
    rng = np.random.default_rng([seed, 31])

    def lowpass():
        corner = 2 * np.pi * rng.uniform(12e3, 24e3)
        return signal.butter(rng.integers(1, 5), corner, analog=True, output="zpk")

    zeros, poles, gain = lowpass()
    if seed % 2:
        zeros, poles = np.r_[zeros, 0], np.r_[poles, -2 * np.pi * 10 ** rng.uniform(0.5, 2)]
    corner = 2 * np.pi * rng.uniform(2e3, 15e3)
    return Problem(
        ([1], [1]) if rng.random() < 0.5 else ([corner], [1, corner]),
        1 / 48e3,
        F=bandlimit(rng.uniform(8e3, 20e3), int(rng.integers(2, 7))),
        delay=int(rng.integers(0, 13)),
        prefilter=(zeros, poles, gain),
        postfilter=lowpass() if rng.random() < 0.5 else None,
        noise=10 ** rng.uniform(-4, -2),
    )


def order_faults(seed, orders=(1, 2, 3, 4, 6, 8)):
    problem = random_audio_chain(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LmidiscWarning)
        designs = [solve(problem, order=order) for order in orders]
        fir = solve(problem, taps=orders[-1] + 1).cost
    costs = np.array([design.cost for design in designs])
    checks = {
        "the cost rises with the order": costs > np.minimum.accumulate(costs) * (1 + TOL),
        "worse than no filter": costs > designs[0].with_filter([0.0]).cost * (1 + TOL),
        "worse than the FIR filter": costs[-1] > fir * (1 + TOL),
        "too many states": [d.filter.order > order for d, order in zip(designs, orders)],
    }
    return [fault for fault, found in checks.items() if np.any(found)]


def reached_share(design):
    """Of J, by its worst input; the points in that; and whether it warned of its share."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        worst = worst_case_input(design)
    noise = {} if worst.n is None else {"n": worst.n}
    error = simulate(design, worst.u, worst.t, **noise).error
    share = np.sqrt(error @ error * worst.t[1]) / design.cost
    return share, len(worst.t), any(f"{share:.0%} of J" in str(each.message) for each in caught)


def worst_input_faults(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LmidiscWarning)
        share, points, warned = reached_share(solve(random_audio_chain(seed)))
    if points >= 1e6 or share > 1.01:
        return ["too large"]
    return [] if share >= 0.9 else ["under 90%"] if warned else ["under 90%, in silence"]
