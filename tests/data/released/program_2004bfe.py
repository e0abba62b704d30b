"""A program against the release 2004bfe. Run in a folder, it writes the files beside it here."""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np

import lmidisc
from lmidisc import lmi

LOW = [0, 0.1, 0.15, 0.5], [1, 0]
LAG = ([1], [1, 1])
SERVO = ([0.416, 1], [0.139, 1]), ([10], [1, 1, 0])


def figures(folder):
    notch = lmidisc.Problem(([1, 0.02, 1], [1, 0.4, 1]), h=0.5, F=([1], [1, 2, 1]), delay=2)
    mask = lmidisc.fir(*LOW, ripple_db=[0.1, 60])
    minimum = lmidisc.fir(*LOW, ripple_db=[0.1, 60], phase="minimum")
    masks = [
        mask,
        minimum,
        lmidisc.fir([0, 0.2, 0.3, 0.5], [1, 0], taps=31, nyquist=2),
        lmidisc.fir([0.05, 0.45], [-1j], taps=31),
        lmidisc.fir(*LOW, taps=31, delay=10, pin_hz=0, weight=[1, 3], outside_db=1),
        lmidisc.fir(*LOW, taps=31, minimize="rms", max_cost=0.04),
    ]
    sparse = lmidisc.solve(
        notch, taps=12, subject_to=lambda k: [cp.sum(k) == 1], minimize=cp.norm1, max_cost=0.2
    )
    chain = lmidisc.discretize(1, 1, F=LAG, delay=2, prefilter=LAG, postfilter=LAG, noise=0.01)
    hz = np.geomspace(20, 2e4, 60)
    data = lmidisc.measured(hz=hz, db=3 * np.sin(np.log(hz)))
    fits = [
        lmidisc.fit(data, fs=48e3, order=4),
        lmidisc.fit(LAG, 0.5, band=(0, 4), taps=30, error="absolute", delay=3, within=0.01),
        lmidisc.fit(LAG, 0.5, taps=8),
    ]
    taps, gamma = cp.hstack([1, cp.Variable(6)]), cp.Variable()
    shaping = lmi.from_taps(taps)
    bounds = lmi.bounded_real(shaping, gamma, band=(0, 0.2)) + lmi.bounded_real(shaping, 1.5)
    posed = cp.Problem(cp.Minimize(gamma), bounds)
    lag = lmi.System([[0.5]], [[1]], [[1]], 0)
    level = lmi.bisect(lambda most: lmi.bounded_real(lag + 1, most), 0, 10, solver="kyp")
    for name, result in {
        "mask": mask,
        "minimum": minimum,
        "sparse": sparse,
        "chain": chain,
    }.items():
        lmidisc.save(result, folder / f"2004bfe-{name}.json")
    return {
        "masks": [found.objective for found in masks],
        "lengths": [len(found.filter.taps) for found in (mask, minimum, *fits[1:])],
        "designs": [sparse.objective, chain.cost, lmidisc.solve(notch, minimize="rms").rms],
        "fewest": [len(lmidisc.fewest_taps(notch, cost=0.1, max_gain=2, pin=0).filter.taps)],
        "fits": [found.cost for found in fits],
        "blocks": [posed.solve(method="kyp"), posed.solve(solver="CLARABEL"), level.gamma],
        "norm": [lmi.h2norm(lag).value, lmidisc.hinfnorm(shaping.value)[0]],
        "rounded": [lmidisc.quantize(mask, "q31").cost, lmidisc.quantize(mask, "q15").step],
        "loop": [lmidisc.redesign(*SERVO, 0.1).spectral_radius],
    }


if __name__ == "__main__":
    Path("2004bfe-figures.json").write_text(json.dumps(figures(Path()), indent=1) + "\n")
