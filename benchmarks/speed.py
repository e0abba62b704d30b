"""The speed and memory targets. Exits with status 1 if one is missed."""

from functools import partial
from typing import Any

from benchmarks import textbook
from benchmarks.timing import timed
from lmidisc import solve
from lmidisc.bench.results import machine
from lmidisc.solvers.worker import Worker, peak_memory
from lmidisc.table import markdown_table
from tests.cases import reference


def alone(name: str, changes: dict[str, Any], keywords: dict[str, Any]) -> tuple[float, float]:
    """Seconds and peak gigabytes of one optimal design; meant for a fresh process."""
    solve(reference("lead"), taps=2)  # imports
    seconds, design = timed(partial(solve, reference(name, **changes), **keywords))
    assert design.status == "optimal"
    return seconds, peak_memory() / 1e9


def apart(name: str, changes: dict[str, Any], **keywords: Any) -> tuple[float, float]:
    from benchmarks import speed  # by its importable name, for the child

    worker = Worker()
    try:
        return worker.call(speed.alone, (name, changes, keywords), 3600)
    finally:
        worker.close()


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
    for taps, most in ((256, 1), (512, 4)):
        seconds, memory = apart("resonator-fir256", {}, taps=taps)
        rows.append(
            (f"{taps} taps / 32-tap LMI", f"{seconds:.1f} s / {T:.1f} s", seconds / T, most)
        )
    rows.append(("512 taps: memory, GB", "", memory, 2))
    base = riccati_seconds()
    for label, changes, most in (
        ("delay 40 / 4", {"delay": 40}, 10),
        ("L = 16 / 1", {"upsample": 16}, 20),
    ):
        seconds = riccati_seconds(**changes)
        rows.append((label, f"{seconds * 1e3:.0f} ms / {base * 1e3:.0f} ms", seconds / base, most))
    for label, changes in (("delay 200", {"delay": 200}), ("L = 64", {"upsample": 64})):
        seconds, memory = apart("elliptic", changes, method="riccati")
        rows.append((f"{label}: memory, GB", f"{seconds:.2f} s", memory, 2))
    return rows


if __name__ == "__main__":
    rows = measurements()
    cells = [[what, raw, f"{value:.3g}", f"{most:g}"] for what, raw, value, most in rows]
    print(
        machine(), markdown_table([["measure", "times", "result", "at most"], *cells]), sep="\n\n"
    )
    raise SystemExit(any(value > most for *_, value, most in rows))
