"""Problems that tests and benchmarks share: the reference cases and seeded random ones."""

import json
from pathlib import Path

import numpy as np

from lmidisc import Problem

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
