"""`fir` beside `scipy.signal.remez` and pm-remez: on 300 seeded specifications, and for speed."""

import contextlib
import sys
from functools import partial

import numpy as np
import pm_remez
from scipy import signal

from benchmarks.timing import in_child, in_turn, timed, yardstick
from lmidisc import fir
from lmidisc.base.child_process import Worker, peak_memory
from lmidisc.base.table import markdown_table
from lmidisc.bench.results import machine
from tests.fitting.specifications import measured_error, random_specification

PATIENCE = 10  # seconds for pm-remez, which runs for many minutes on some; then it has failed
PEAK_DB = 3.001  # above the passband: more is a peak between the bands


def by_scipy(bands, gains, weights, taps):
    return signal.remez(taps, bands, gains, weight=weights, fs=1)


def by_pm_remez(bands, gains, weights, taps):
    return np.array(
        pm_remez.remez(taps, list(bands), list(gains), weight=list(weights), fs=1).impulse_response
    )


def by_us(bands, gains, weights, taps):
    found = fir(bands, gains, weight=weights, taps=taps)
    assert found.status == "optimal", found.status
    return found.filter.taps


TOOLS = {"lmidisc": by_us, "remez": by_scipy, "pm-remez": by_pm_remez}


def outcome(tool, specification):
    """The error; None if the tool fails, and infinity for a peak between the bands."""
    try:
        taps = tool(*specification)
    except Exception:
        return None
    if not np.isfinite(taps).all():
        return None
    error, peak = measured_error(taps, *specification[:3])
    return error if peak <= PEAK_DB else np.inf


def reliability(count):
    from benchmarks import fir as importable

    worker = Worker(quiet=True)

    def patiently(*specification):
        return worker.call(importable.by_pm_remez, specification, PATIENCE)

    tools = TOOLS | {"pm-remez": patiently}
    counts, worst = {name: [0, 0, 0] for name in TOOLS}, 0.0
    for seed in range(count):
        errors = {name: outcome(tool, random_specification(seed)) for name, tool in tools.items()}
        least = min(filter(None, errors.values()), default=np.inf)
        for name, error in errors.items():
            counts[name][0] += error is None
            counts[name][1] += error == np.inf
            counts[name][2] += error not in (None, np.inf) and error > 1.1 * least
        worst = max(worst, (errors["lmidisc"] or np.inf) / least)
    worker.close()
    rows = [[name, *map(str, figures)] for name, figures in counts.items()]
    print(markdown_table([["tool", "fails", "peak between bands", "10% over the best"], *rows]))
    print(f"our error over the best of the three: at most {worst:.5f}")
    return not any(counts["lmidisc"]) and worst <= 1.001


def low_pass(taps):
    """About 80 dB."""
    return np.array([0, 0.1, 0.1 + 4.6 / taps, 0.5]), np.array([1.0, 0]), np.ones(2), taps


def alone(taps):
    return timed(partial(by_us, *low_pass(taps)))[0], peak_memory() / 1e9


def speed():
    from benchmarks import fir as importable

    T, met, rows = yardstick(), True, []
    for taps, most in ((101, None), (1001, 1.5), (1501, 1.5), (2000, 1.5), (2049, 1), (4097, 1)):
        ours, scipy = in_turn([partial(attempt, tool, taps) for tool in (by_us, by_scipy)], 3)
        try:
            other = in_child(importable.pm_remez_seconds, taps, seconds=PATIENCE)
        except TimeoutError:
            other = np.inf
        met &= ours <= (most * scipy if most else 0.003 * T)
        rows.append(
            [
                str(taps),
                *(f"{1e3 * s:.1f}" for s in (ours, scipy, other)),
                f"{ours / scipy:.2f}",
                f"{ours / T:.4f}",
            ]
        )
    print(
        markdown_table(
            [["taps", "ours, ms", "remez, ms", "pm-remez, ms", "ours / remez", "ours / T"], *rows]
        )
    )
    for taps in (16_385, 32_769):
        seconds, memory = in_child(importable.alone, taps)
        print(f"{taps} taps: {seconds:.1f} s = {seconds / T:.2f} T, {memory:.2f} GB")
        met &= taps > 16_385 or (seconds <= 2 * T and memory <= 1)
    return met


def pm_remez_seconds(taps):
    return timed(partial(attempt, by_pm_remez, taps))[0]


def attempt(tool, taps):
    with contextlib.suppress(ValueError):  # a peer's failure takes time too
        tool(*low_pass(taps))


if __name__ == "__main__":
    print(machine())
    raise SystemExit(not (speed() & reliability(int(sys.argv[1]) if sys.argv[1:] else 300)))
