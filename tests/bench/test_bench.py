import re
from dataclasses import replace

import numpy as np
import pytest

from lmidisc import InputError, bench, sdp, solve, write_sdpa
from lmidisc.bench.results import shifted_geometric_mean
from lmidisc.cli import main
from tests import faulty_solvers as faulty
from tests.bench.own import row_of
from tests.cases import reference

LEAD = bench.Instance("lead", reference("lead"))


@pytest.mark.parametrize(
    "name, keywords",
    [("elliptic", {}), ("lead", {"N": 6}), ("notch", {"taps": 5}), ("lead", {"balanced": False}),
     ("reconstruct-L4-delay1", {"taps": 6}), ("fm-deemphasis-44k1", {})],
)  # fmt: skip
def test_an_independent_solver_reads_the_sdpa_file(name, keywords, tmp_path):
    import qics

    path = tmp_path / "instance.dat-s"
    write_sdpa(reference(name), path, **keywords)
    scale = float(re.search(r"gamma = (\S+) \* sqrt", path.read_text())[1])
    found = qics.Solver(qics.io.read_sdpa(str(path)), verbose=0).solve()
    optimum = bench.Instance(name, reference(name), **keywords).reference()
    # QICS reports the dual problem's value, with the opposite sign.
    assert scale * np.sqrt(-found["p_obj"]) == pytest.approx(optimum, rel=1e-4)


def test_the_cvxpy_problem_is_the_one_that_synthesis_solves():
    posed = sdp(reference("notch"))
    first = solve(reference("notch"), method="lmi").history[0]
    assert posed.gamma(posed.problem.solve(solver="CVXOPT")) == pytest.approx(first.gamma, rel=1e-5)


def test_the_suite():
    full = bench.suite("full")
    assert len({item.name for item in full}) == len(full) >= 30
    assert sum(item.balanced for item in full) * 2 == len(full)
    assert set(bench.suite("quick")) < set(full)


@pytest.mark.parametrize(
    "solver, limits, claimed, outcome",
    [
        ("clarabel", {}, "optimal", "solved"),
        (faulty.Hanging(), {"time_limit": 0.5}, None, "timeout"),
        (faulty.Crashing(), {}, None, "crashed"),
        (faulty.Greedy(), {"memory_gb": 0.5}, None, "memory"),
        (faulty.Panicking(), {}, "breakdown", "failed"),
        (faulty.Lying(0.9), {}, "optimal", "wrong"),
    ],
)
def test_each_fault_is_the_right_row(solver, limits, claimed, outcome):
    (row,) = bench.run([solver], instances=[LEAD], searches="minimize", **limits)
    assert (row.claimed, row.outcome) == (claimed, outcome)
    if outcome == "solved":
        assert abs(row.error) < 1e-4 and row.violation < 1e-6 and "cvxpy" in row.machine
        assert min(row.cvxpy_seconds, row.solver_seconds, row.iterations, row.peak_megabytes) > 0
    else:
        assert row.charged == row.time_limit


def test_an_answer_that_is_too_high_is_wrong_too():
    assert row_of(LEAD, faulty.Lying(1.1))["outcome"] == "wrong"


def test_a_resumed_run_repeats_no_solve(tmp_path):
    count, other = tmp_path / "count", replace(LEAD, name="raw", balanced=False)
    settings = {"solvers": [faulty.Counting(count)], "searches": "minimize", "out": tmp_path}
    first = bench.run(instances=[LEAD], **settings)
    with open(tmp_path / "journal.jsonl", "a") as journal:
        journal.write('\n{"version": 1, "key": "cut off')
    second = bench.run(instances=[LEAD, other], **settings)
    third = bench.run(instances=[LEAD, other], **settings)
    assert count.read_text() == "xx" and first[0] == second[0] and second.rows == third.rows
    bench.run(instances=[replace(LEAD, N=4)], **settings)
    assert count.read_text() == "xxx"


@pytest.mark.parametrize(
    "keywords",
    [{"solvers": ["clarable"]}, {"tier": "huge"}, {"instances": ["iir-order3"]}, {"searches": "x"},
     {"solvers": "scs", "options": {"clarabel": {}}}, {"instances": [LEAD, LEAD]}],
)  # fmt: skip
def test_bad_requests_are_refused_before_anything_runs(keywords, tmp_path):
    with pytest.raises(InputError):
        bench.run(out=tmp_path / "out", **keywords)
    assert not list(tmp_path.iterdir())


def test_the_statistics():
    def row(instance, solver, seconds):
        outcome = "solved" if seconds else "wrong"
        return bench.Row(
            instance, solver, "minimize", True, outcome, 1.0, 15.0, solver_seconds=seconds
        )

    results = bench.Results(
        (row("a", "X", 1), row("b", "X", 7), row("a", "Y", 3), row("b", "Y", 0))
    )
    means = map(shifted_geometric_mean, results.by_solver("minimize").values())
    assert list(means) == pytest.approx([3, 7])
    assert {k: list(v) for k, v in results.ratios("minimize").items()} == {
        "X": [1, 1],
        "Y": [3, np.inf],
    }


def test_the_command_writes_a_report(tmp_path, capsys):
    arguments = (
        "bench --instances fir-taps4-balanced --solvers scs mosek --option scs.max_iters=9999"
    )
    assert main([*arguments.split(), "--out", str(tmp_path)]) == 0
    page = (tmp_path / "report.md").read_text()
    assert "| SCS | bisect | balanced | 1/1 (100%)" in page and "MOSEK" in page
    assert {"results.csv", "profiles.png", "times.png"} < {p.name for p in tmp_path.iterdir()}
    assert main(["bench", "--sdpa", str(tmp_path / "files")]) == 0
    assert len(list((tmp_path / "files").glob("*.dat-s"))) == len(bench.suite("quick"))


def test_the_large_tier_fits_and_its_new_kinds_have_the_reference_optimum():
    tier = {instance.name: instance for instance in bench.suite("large")}
    assert 6 <= len(tier) <= 10
    for instance in tier.values():
        instance.require_room()
    small = [replace(tier["large-fir-capped16"], taps=6), tier["large-feedback12"]]
    assert [row_of(instance, "cvxopt")["outcome"] for instance in small] == ["solved"] * 2
