"""SDPA files: every instance written and read back, seeded cvxpy problems, and damaged files."""

import math
import tempfile
import warnings
from pathlib import Path

from benchmarks.seeded import count_faults
from benchmarks.timing import Target, report
from lmidisc import bench, write_sdpa
from lmidisc.backends.programs import as_numbers
from tests.bench.own import honest, random_problem, reader_faults, row_of

INSTANCES = [item for tier in ("full", "large", "kyp") for item in bench.suite(tier)]
MOST_UNKNOWNS = 1500  # up to which a file is solved; that takes a general solver seconds
SOLVERS = "cvxopt", "clarabel", "kyp"


def _is_same(first, second):
    """To the last bit."""
    is_alike = first.groups == second.groups and (first.c == second.c).all()
    return is_alike and not (first.table != second.table).nnz


def round_trip_faults(index):
    instance = INSTANCES[index]
    with tempfile.TemporaryDirectory() as folder:
        instance.write_sdpa(path := Path(folder) / "instance.dat-s")
        again = bench.Instance.from_sdpa(path)
    posed = instance.posed()
    if not _is_same(as_numbers(posed.problem, keeps_blocks=False)[0], again.problem):
        return [f"{instance.name}: other data"]
    if len(again.problem.c) > MOST_UNKNOWNS:
        return ["too large to solve"]
    reference = instance.reference()
    for solver in SOLVERS:
        row = row_of(again, solver)
        if row["claimed"] == "infeasible" and reference == math.inf:
            return []
        if "gamma" in row and abs(posed.gamma(row["gamma"]) / reference - 1) <= 1e-3:
            return []
    if getattr(instance, "family", None) == "sharp":  # as their reports show, before any file
        return ["too sharp to solve"]
    return [f"{instance.name}: no solver finds its optimum"]


def cvxpy_faults(seed):
    """A function's answer passes through the SDPA form and back; a file's does not."""
    problem = random_problem(seed)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        value = problem.solve(solver="CLARABEL")
    with tempfile.TemporaryDirectory() as folder:
        write_sdpa(problem, path := Path(folder) / "own.dat-s")
        from_file = row_of(bench.Instance.from_sdpa(path), "clarabel")
    from_function = row_of(bench.Instance.from_cvxpy("own", problem), honest)
    return [
        "not solved, or another value"
        for row in (from_file, from_function)
        if row["outcome"] != "solved"
        or abs(abs(row["gamma"]) - abs(value)) > 1e-4 * (1 + abs(value))
    ]


def damage_faults(thousand):
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(1000 * thousand, 1000 * (thousand + 1))
        return [fault for seed in seeds for fault in reader_faults(seed, Path(folder))]


def targets():
    counts = count_faults(round_trip_faults, len(INSTANCES))
    large, sharp = (counts.pop(f"too {why} to solve", 0) for why in ("large", "sharp"))
    raw = f"only compared: {large} large, and {sharp} too sharp for a general solver"
    yield Target(f"instances, of {len(INSTANCES)}: not the same again", raw, counts.total(), 0)
    yield Target("cvxpy problems, of 300: the same", "", count_faults(cvxpy_faults, 300).total(), 0)
    counts = count_faults(damage_faults, 50)
    yield Target("damaged files, of 50,000: misread, or a bare error", "", counts.total(), 0)


if __name__ == "__main__":
    raise SystemExit(not report(targets()))
