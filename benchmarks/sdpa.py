"""SDPA files: every instance written and read back, seeded cvxpy problems, and damaged files.

The part `round_trips` takes nearly half an hour. Name `verdicts` or `damage` to run only those.
"""

import math
import sys
import tempfile
import warnings
from pathlib import Path

from benchmarks.seeded import count_faults
from benchmarks.timing import Target, report
from lmidisc import bench, write_sdpa
from lmidisc.backends.programs import as_numbers
from tests.bench.own import honest, random_problem, reader_faults, row_of, verdict_faults
from tests.bench.precise import precise_optimum

INSTANCES = [item for tier in ("full", "large", "kyp") for item in bench.suite(tier)]
LARGE = 1500  # unknowns, from which SCS is tried first
SOLVERS = ["cvxopt", "clarabel", "kyp"]


def _is_same(first, second):
    """To the last bit."""
    is_alike = first.groups == second.groups and (first.c == second.c).all()
    return is_alike and not (first.table != second.table).nnz


def _optima(path, instance):
    """What each solver claims, and at last what 70 digits find, which a sharp pole may need."""
    is_large = len(instance.problem.c) > LARGE
    for solver in ["scs", "cvxopt"] if is_large else SOLVERS:
        row = row_of(instance, solver)
        yield math.inf if row["claimed"] == "infeasible" else row.get("gamma", math.nan)
    if not is_large:
        print(f"{instance.name}: solved in 70 digits", flush=True)
        yield precise_optimum(path)


def round_trip_faults(index):
    instance = INSTANCES[index]
    posed = instance.posed()
    with tempfile.TemporaryDirectory() as folder:
        instance.write_sdpa(path := Path(folder) / f"{instance.name}.dat-s")
        again = bench.Instance.from_sdpa(path)
        if not _is_same(as_numbers(posed.problem, keeps_blocks=False)[0], again.problem):
            return [f"{instance.name}: other data"]
        reference = instance.reference()
        found = map(posed.gamma, _optima(path, again))
        is_found = any(math.isclose(gamma, reference, rel_tol=1e-3) for gamma in found)
    return [] if is_found else [f"{instance.name}: no solver finds its optimum"]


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


def round_trips():
    counts = count_faults(round_trip_faults, len(INSTANCES))
    yield Target(f"instances, of {len(INSTANCES)}: not the same again", "", counts.total(), 0)


def verdicts():
    yield Target("cvxpy problems, of 300: faults", "", count_faults(cvxpy_faults, 300).total(), 0)
    counts = count_faults(verdict_faults, 600)
    yield Target("badly scaled, of 3,000 rows: misjudged", str(dict(counts)), counts.total(), 3)


def damage():
    counts = count_faults(damage_faults, 50)
    yield Target("damaged files, of 50,000: misread, or a bare error", "", counts.total(), 0)


if __name__ == "__main__":
    every = round_trips, verdicts, damage
    parts = [part for part in every if part.__name__ in sys.argv or not sys.argv[1:]]
    raise SystemExit(not report(target for part in parts for target in part()))
