"""Solver benchmarking: a suite of SDPs with known answers or your own, a runner and a report."""

from lmidisc.bench.instance import Instance
from lmidisc.bench.report import plot_profiles, plot_times, write_report
from lmidisc.bench.results import Results, Row
from lmidisc.bench.runner import run
from lmidisc.bench.suite import suite

__all__ = [
    "Instance",
    "Results",
    "Row",
    "plot_profiles",
    "plot_times",
    "run",
    "suite",
    "write_report",
]
