"""Solver benchmarking: a suite of SDPs with known answers, a runner and a report."""

from lmidisc.bench.report import plot_profiles, plot_times, write_report
from lmidisc.bench.results import Results, Row
from lmidisc.bench.runner import run
from lmidisc.bench.suite import Instance, suite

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
