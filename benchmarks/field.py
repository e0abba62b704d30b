"""`hinfsyn` and `redesign` on the field's plants and loops, with python-control as the judge."""

import sys
import warnings
from functools import partial

import numpy as np

from benchmarks.timing import timed, yardstick
from lmidisc import LmidiscError, c2d, hinfsyn, redesign
from tests import field
from tests.field import LOOPS, PLANTS

WITHIN = 1.01  # of the best known level
SMALL, MEDIUM = 12, 30  # states


def _synthesis(name, **keywords):
    """The checked norm over the best known, the status and the seconds."""
    plant, nmeas, ncon = field.discrete(name)
    seconds, found = timed(partial(hinfsyn, plant, nmeas, ncon, **keywords))
    rounding = np.float32 if "gamma" in keywords else float
    norm = field.closed_loop_norm(name, found.controller, rounding)
    return norm / PLANTS[name]["best_known_gamma"], found.status, seconds


def plants():
    print("plant       states  default  riccati  float32  lmi      (norms over the best known)")
    met, optimal = True, 0
    for name, item in PLANTS.items():
        states = len(item["A"])
        runs = [{}, {"method": "riccati"}, {"gamma": 1.1 * item["best_known_gamma"]}]
        runs = runs[: 3 if states <= MEDIUM else 2] + [{"method": "lmi"}] * (states <= SMALL)
        ratios, statuses, seconds = zip(*(_synthesis(name, **keywords) for keywords in runs))
        met &= all(ratio <= most for ratio, most in zip(ratios, (WITHIN, WITHIN, 1.2, WITHIN)))
        optimal += states <= SMALL and statuses[-1] == "optimal"
        cells = "".join(f"{ratio:<9.4f}" for ratio in ratios)
        print(f"{name:12}{states:<8}{cells:36}{statuses[0]}, {seconds[0]:.1f} s", flush=True)
    print(f"by LMI, {optimal} of the plants with up to {SMALL} states are optimal")
    return met and optimal >= 8


def loops():
    print("loop           states  order  reached  cost      Tustin's  time / T")
    met = True
    for name in LOOPS:
        C, plant, h = field.loop(name)
        states = len(C[0])
        for order in (None, states):
            seconds, found = timed(partial(redesign, C, plant, h, order=order))
            tustin = found.with_filter(c2d(C, h, "tustin")).cost
            allowed = 1 if states <= SMALL else 4 if states <= MEDIUM else 10
            met &= field.loop_radius(plant, found.controller) < 1
            met &= found.cost <= tustin * (1 + 1e-6) and seconds <= allowed * yardstick()
            print(
                f"{name:15}{states:<8}{order or '-':<7}{len(found.controller.A):<9}"
                f"{found.cost:<10.4g}{tustin:<10.4g}{seconds / yardstick():.2f}",
                flush=True,
            )
    return met


def main(parts):
    warnings.simplefilter("ignore")
    try:
        met = [part() for part in (plants, loops) if not parts or part.__name__ in parts]
        return all(met)
    except LmidiscError as error:
        print(error)
        return False


if __name__ == "__main__":
    raise SystemExit(not main(sys.argv[1:]))
