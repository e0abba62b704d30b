"""lmidisc beside directsd-python and slycot, which come with the extra lmidisc[bench]."""

import contextlib
import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

from benchmarks.timing import in_turn, timed
from lmidisc import Plant, Problem, cost, lifted_plant, sdhinfsyn, solve
from lmidisc.base.extras import require
from lmidisc.base.table import markdown_table
from lmidisc.bench.results import machine
from lmidisc.systems.statespace import StateSpace, series, spectral_radius
from lmidisc.systems.zpk import cascade
from tests.cases import reference
from tests.plants import fast_norm, random_plant

TOL, N, NOISE = 1e-3, 12, 1e-4
CASES = {
    "lead": reference("lead"),
    "notch": reference("notch"),
    "elliptic, no delay": reference("elliptic", delay=0),
    "elliptic, delay 4": reference("elliptic"),
}


def ours(problem: Problem) -> tuple[float, Any]:
    design = solve(problem, method="riccati", tol=TOL)
    return design.gamma, design.filter


def sdhinfreg(problem: Problem) -> tuple[float, Any]:
    F, G = cascade(problem.F), cascade(problem.G)
    A, B, C, _ = series(F, G)
    C = np.vstack([C, np.pad(F.C, ((0, 0), (G.order, 0)))])
    plant = signal.StateSpace(A, np.hstack([B, 0 * B]), C, [[0, -1], [0, 0]])
    K, gamma = require("directsd", "bench").sdhinfreg(plant, problem.h, gamma_tol=TOL)
    return gamma, (K.A, K.B, K.C, K.D, problem.h)


def closed_norm(plant: Plant, K: StateSpace) -> float:
    A, B, C, D = plant.closed_by(K)
    if spectral_radius(A) >= 1:
        return np.inf
    sizes, ab13dd = (len(A), B.shape[1], len(C)), require("slycot", "bench").ab13dd
    return ab13dd("D", "I", "S", "D", *sizes, A, np.eye(len(A)), B, C, D, TOL / 10)[0]


def sb10dd(problem: Problem) -> tuple[float, Any]:
    """Bisection on E_N, with the little sensor noise without which the routine refuses."""
    slycot, (A, B, C, D) = require("slycot", "bench"), lifted_plant(problem, N).ss
    B, D = np.insert(B, N, 0, 1), np.insert(D, N, NOISE * np.eye(N + 1)[N], 1)
    plant = Plant.partition(StateSpace(A, B, C, D), 1, 1)
    low, high, best = 1e-2, 2.0, None
    while high > low * (1 + TOL):
        gamma = np.sqrt(low * high)
        try:
            K = slycot.sb10dd(len(A), N + 2, N + 1, 1, 1, gamma, A, B, C, D)[1:5]
        except slycot.exceptions.SlycotError:
            K = None
        # It can return a filter that misses the level, so each one is checked.
        if K is not None and closed_norm(plant, StateSpace(*K)) <= gamma * (1 + TOL):
            high, best = gamma, (*K, problem.h)
        else:
            low = gamma
    return high, best


def filters() -> bool:
    cells, ratios = [["problem", "tool", "ms", "γ claimed", "true J"]], []
    for name, problem in CASES.items():
        tools = {"lmidisc": ours, "sdhinfreg": sdhinfreg, "sb10dd": sb10dd}
        if problem.delay:
            del tools["sdhinfreg"]  # it has no delay
        calls = [partial(tool, problem) for tool in tools.values()]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            results, times = [call() for call in calls], dict(zip(tools, in_turn(calls, 9)))
        for label, (gamma, K) in zip(tools, results):
            true = "no filter" if K is None else f"{cost(problem, K):.6f}"
            cells.append([name, label, f"{1e3 * times[label]:.0f}", f"{gamma:.6f}", true])
        if "sdhinfreg" in times:
            ratios.append(times["sdhinfreg"] / times["lmidisc"])
    verdict = f"sdhinfreg's time over ours: {np.round(ratios, 1)} (target: each at least 3)"
    print(machine(), markdown_table(cells), verdict, sep="\n\n")
    return min(ratios) >= 3


def plants(count: int = 50) -> bool:
    """`sdhinfsyn` beside `sdhinfreg`, by the true norm of each controller."""
    peer, speeds, norms = require("directsd", "bench").sdhinfreg, [], []
    for seed in range(count):
        P, nmeas, ncon, h = random_plant(seed)
        seconds, found = timed(partial(sdhinfsyn, P, nmeas, ncon, h, tol=TOL), 3)
        assert found.status == "optimal"
        with warnings.catch_warnings(), contextlib.suppress(np.linalg.LinAlgError):
            warnings.simplefilter("ignore")
            theirs, (K, _) = timed(partial(peer, signal.StateSpace(*P), h, nmeas, ncon, TOL), 3)
            speeds.append(theirs / seconds)
            norms.append(
                fast_norm(P, (K.A, K.B, K.C, K.D, h), N=16) / fast_norm(P, found.controller, N=16)
            )
    mean, worse = np.exp(np.mean(np.log(speeds))), np.array(norms) > 1.01
    print(f"\n{count} plants: sdhinfreg solved {len(norms)}, {np.isinf(norms).sum()} unstably")
    print(f"its norm over ours: least {min(norms):.5f}; over 1.01 on {worse.sum()}")
    print(f"its time over ours, geometric mean: {mean:.2f} (target: at least 2)")
    seconds, found = timed(partial(sdhinfsyn, *random_plant(3, 100)))
    print(f"100 states: {found.status} in {seconds:.1f} s")
    return bool(min(norms) >= 1 - TOL and mean >= 2 and found.status == "optimal")


if __name__ == "__main__":
    raise SystemExit(not all([filters(), plants()]))
