"""The speed and memory targets. Exits with status 1 if one is missed."""

import warnings
from functools import partial
from typing import Any

from scipy import signal

from benchmarks import textbook
from benchmarks.timing import in_child, report, timed
from lmidisc import LmidiscWarning, Problem, bandlimit, solve
from lmidisc.base.child_process import peak_memory
from tests.cases import reference


def resonator(taps: int) -> Problem:
    return Problem(([5 / taps, 0], [1, 5 / taps, 0.04]), 1, F=([1], [1, 2, 1]), delay=2)


def bandpass(order: int, edges: tuple[float, float], **settings: Any) -> Problem:
    G = signal.butter(order, edges, "bandpass", analog=True, output="zpk")
    return Problem(G, 1, delay=8, **settings)


def alone(problem: Problem, keywords: dict[str, Any]) -> tuple[float, float]:
    """Seconds and peak gigabytes of one optimal design; meant for a fresh process."""
    warnings.simplefilter("ignore", LmidiscWarning)  # of a large gain where F is small
    seconds, design = timed(partial(solve, problem, **keywords))
    assert design.status == "optimal"
    return seconds, peak_memory() / 1e9


def apart(problem: Problem, **keywords: Any) -> tuple[float, float]:
    from benchmarks import speed  # by its importable name, for the child

    return in_child(speed.alone, problem, keywords)


def riccati_seconds(**changes: Any) -> float:
    return timed(partial(solve, reference("elliptic", **changes), method="riccati"), 9)[0]


def measurements() -> list[tuple[str, str, float, float]]:
    """What was measured, its raw figures, the ratio, and the most that the ratio may be."""
    paper = reference("elliptic")
    ours, design = timed(partial(solve, paper, N=12, method="lmi"), 5)
    slow, gamma = timed(partial(textbook.full_order, paper, 12))
    assert abs(gamma / design.gamma - 1) < 2e-3, (gamma, design.gamma)
    rows = [("N = 12 call / full-order LMI", f"{ours:.2f} s / {slow:.1f} s", ours / slow, 1 / 20)]
    T, gamma = timed(partial(textbook.fir, paper, 32))
    assert abs(gamma / solve(paper, taps=32).gamma - 1) < 2e-3, gamma
    for label, problem, taps, most in (
        ("band-pass, L = 8", bandpass(6, (0.66, 1.32), upsample=8), 256, 0.2),
        ("narrow band, steep F", bandpass(3, (0.5, 0.55), F=bandlimit(0.2), hold=None), 256, 0.2),
        ("resonator", resonator(512), 512, 0.4),
        ("resonator", resonator(2048), 2048, 3),
    ):
        seconds, memory = apart(problem, taps=taps)
        rows.append(
            (f"{label}, {taps} taps / T", f"{seconds:.1f} s / {T:.1f} s", seconds / T, most)
        )
    rows.append(("2048 taps: memory, GB", "", memory, 2))
    base = riccati_seconds()
    for label, changes, most in (
        ("delay 40 / 4", {"delay": 40}, 10),
        ("L = 16 / 1", {"upsample": 16}, 20),
    ):
        seconds = riccati_seconds(**changes)
        rows.append((label, f"{seconds * 1e3:.0f} ms / {base * 1e3:.0f} ms", seconds / base, most))
    for label, changes in (("delay 200", {"delay": 200}), ("L = 256", {"upsample": 256})):
        seconds, memory = apart(reference("elliptic", **changes), method="riccati")
        rows.append((f"{label}: memory, GB", f"{seconds:.2f} s", memory, 2))
    return rows


if __name__ == "__main__":
    raise SystemExit(not report(measurements()))
