"""A program against the release 7c25698. Run in a folder, it writes the files beside it here."""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np

import lmidisc
from lmidisc import lmi

LOW = [0, 0.1, 0.15, 0.5], [1, 0]
HALF = [0, 0.25, 0.75, np.inf], [1, 0]


def figures(folder):
    notch = lmidisc.Problem(([1, 0.02, 1], [1, 0.4, 1]), h=0.5, F=([1], [1, 2, 1]), delay=2)
    farrow = lmidisc.fir(*HALF, ripple_db=[0.1, 60], degree=4, outside_db=3)
    constant = lmidisc.fir(
        *HALF, taps=6, degree=3, delay=2.5, subject_to=lambda c: [cp.sum(c, 1) == [1, 0, 0, 0]]
    )
    whole = lmidisc.fir(*LOW, ripple_db=[0.5, 40], bits=12)
    half_band = lmidisc.fir([0, 0.2, 0.3, 0.5], [1, 0], taps=19, nyquist=2, bits=10)
    squares = lmidisc.fir(*LOW, taps=31, minimize="rms", max_cost=0.04, pin_hz=0)
    shortest = lmidisc.fewest_taps(notch, cost=0.1, max_gain=2, pin=0)
    fewest = lmidisc.quantize(lmidisc.fir(*LOW, ripple_db=[0.5, 40]), "fewest")
    tone = np.sin(0.5 * np.arange(40))
    taps, gamma = cp.Variable(6), cp.Variable()
    robust = cp.Problem(cp.Minimize(gamma), lmi.bounded_real(lmi.error(notch, taps), gamma))
    robust.solve(method="kyp")
    lag = lmi.System([[0.5]], [[1]], [[1]], 0)
    stacked = lmi.vstack([lag, 2 * lag]).T @ lmi.block_diag([lag, lag])
    saved = {"farrow": farrow, "constant": constant, "whole": whole, "squares": squares}
    for name, result in (saved | {"shortest": shortest}).items():
        lmidisc.save(result, folder / f"7c25698-{name}.json")
    return {
        "farrow": [farrow.cost, farrow.delay, constant.cost, *farrow.filter.coefficients.shape],
        "running": [farrow.filter.at(tone, 20.25), len(farrow.filter.resample(tone, 1.5))],
        "whole": [whole.cost, whole.bits, len(whole.filter.taps), half_band.cost],
        "rounded": [fewest.precision, lmidisc.export(whole, folder / "whole.h").step],
        "designs": [squares.objective, shortest.cost, len(shortest.filter.taps)],
        "blocks": [float(gamma.value), lmi.check(robust).holds, lmi.h2norm(stacked).value],
    }


if __name__ == "__main__":
    Path("7c25698-figures.json").write_text(json.dumps(figures(Path()), indent=1) + "\n")
