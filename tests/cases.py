"""Problems that tests and benchmarks share: the reference cases and seeded random ones."""

import json
from pathlib import Path

import numpy as np

from lmidisc import Problem, cost, solve

DATA = Path(__file__).parent / "data"
_reference = json.loads((DATA / "reference.json").read_text())
CASES = {case["name"]: case for case in _reference["cases"]}
LOOPS, BANDS = (
    {case["name"]: case for case in json.loads((DATA / file).read_text())["cases"]}
    for file in ("loops.json", "bands.json")
)


def model(name):
    return _roots_and_gain(_reference["models"][name])


def band_model(name):
    return _roots_and_gain(BANDS[name]["G"])


def _roots_and_gain(entry):
    zeros, poles = ([complex(*root) for root in entry[key]] for key in ("zeros", "poles"))
    return zeros, poles, entry["gain"]


def reference(name, **changes):
    case = CASES[name]
    settings = {key: case[key] for key in ("h", "delay", "upsample", "hold")}
    return Problem(**{"G": model(case["G"]), "F": model(case["F"]), **settings, **changes})


def _roots(rng, count, fastest, lightest):
    roots = []
    while len(roots) < count:
        size = 10 ** rng.uniform(-1.5, fastest)
        if count - len(roots) > 1 and rng.random() < 0.6:
            damping = 10 ** rng.uniform(lightest, -0.05)
            root = min(size, 8) * complex(-damping, np.sqrt(1 - damping**2))
            roots += [root, root.conjugate()]
        else:
            roots.append(complex(-size))
    return np.array(roots)


def random_problem(seed, **changes):
    """Non-minimum-phase, stiff, lightly damped, with feedthrough, and scaled in gain and time."""
    rng = np.random.default_rng(seed)
    order = rng.integers(1, 6)
    poles = _roots(rng, order, rng.choice([0.5, 2.0]), rng.choice([-0.7, -2.5]))
    zeros = _roots(rng, rng.integers(0, order + 1), 0.7, -2) * rng.choice([1, -1])
    input_poles = _roots(rng, rng.integers(1, 4), 0.6, -0.6)
    input_zeros = _roots(rng, rng.integers(0, len(input_poles)) * (rng.random() < 0.3), 0.5, -1)
    h = 10 ** rng.uniform(-5, 2)

    def scaled(z, p, gain):
        return z / h, p / h, gain * np.prod(abs(p / h)) / np.prod(abs(z / h))

    settings = {
        "G": scaled(zeros, poles, 10 ** rng.uniform(-6, 6)),
        "F": scaled(input_zeros, input_poles, 10 ** rng.uniform(-3, 3)),
        "h": h,
        "delay": int(rng.integers(0, 4)),
        "upsample": int(rng.choice([1, 1, 2, 3])),
    }
    return Problem(**{**settings, **changes})


NOTCH = {"G": ([1, 0.02, 1], [1, 0.4, 1]), "h": 0.5, "F": ([1], [1, 2, 1]), "delay": 2}


def random_chain(seed):
    """A problem with a prefilter, a postfilter or noise, or several."""
    rng, plain = np.random.default_rng([seed, 1]), random_problem(seed)

    def low_pass():
        poles = _roots(rng, rng.integers(1, 3), 0.0, -0.4)
        poles *= rng.uniform(1.5, 6) / abs(poles) / plain.h
        return [], poles, np.prod(abs(poles))

    size = abs(plain.F[2] * np.prod(plain.F[0]) / np.prod(plain.F[1]))
    parts = {"prefilter": low_pass(), "postfilter": low_pass()}
    parts["noise"] = size * 10 ** rng.uniform(-3, -1)
    chosen = 1 + seed % 7
    return random_problem(
        seed, **{k: v for i, (k, v) in enumerate(parts.items()) if chosen >> i & 1}
    )


def random_terms(seed):
    """A problem, its keywords for `solve`, and a function that measures how far taps break them."""
    import cvxpy as cp

    rng = np.random.default_rng([seed, 2])
    L, hold = 1 + seed % 4, ("zoh", None)[seed // 4 % 2]
    h, count = 10 ** rng.uniform(-5, 1), int(rng.integers(2, 6)) * L
    base = random_problem(seed)
    G, F = (
        (z * base.h / h, p * base.h / h)
        for z, p in ((np.array(m[0]), np.array(m[1])) for m in (base.G, base.F))
    )
    models = [(z, p, np.prod(abs(p)) / np.prod(abs(z))) for z, p in (G, F)]
    problem = Problem(models[0], h, F=models[1], delay=base.delay, upsample=L, hold=hold)
    free = solve(problem, taps=count).filter.taps
    inside = free * rng.uniform(0.6, 1.0, count)  # it meets every constraint
    size, rows = abs(free).max(), rng.normal(size=(2, count))
    kinds = [
        lambda k: cp.sum(k) == inside.sum(),
        lambda k: rows @ k <= rows @ inside + 0.01 * size,
        lambda k: cp.norm(k) <= 1.02 * np.linalg.norm(inside),
        lambda k: cp.norm1(k) <= 1.02 * abs(inside).sum(),
        lambda k: cp.cumsum(k) <= np.cumsum(inside).max() + 0.01 * size,
    ]
    chosen = [kinds[i] for i in rng.choice(len(kinds), rng.integers(1, 4), replace=False)]
    keywords = {"taps": count, "subject_to": lambda k: [kind(k) for kind in chosen]}
    objectives = [cp.norm1, cp.sum_squares, lambda k: cp.norm(cp.diff(k), "inf"), "rms"]
    if rng.random() < 0.6:
        keywords["minimize"] = objectives[rng.integers(4)]
        keywords["max_cost"] = cost(problem, inside) * rng.uniform(1.02, 1.3)

    def broken(taps):
        return max(np.max(kind(cp.Constant(taps)).violation()) for kind in chosen) / size

    return problem, keywords, broken


def four_corners():
    """An equalizer's problem at the corners of its prefilter's frequency and Q."""
    settings = {"F": ([1], [1, 2, 1]), "delay": 4, "upsample": 2, "noise": 0.003}
    corners = [([w**2], [1, w / Q, w**2]) for w in (1.9, 2.1) for Q in (1.17, 1.43)]
    return [Problem(1, 0.5, prefilter=prefilter, **settings) for prefilter in corners]
