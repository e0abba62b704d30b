"""The tier of KYP problems, and the DIMACS errors."""

import json
import shutil
import sys

import cvxpy as cp
import numpy as np
import pytest

from lmidisc import bench
from lmidisc.bench.dimacs import dimacs_errors
from lmidisc.bench.job import Job
from tests.bench.own import row_of
from tests.cases import DATA

SETTINGS = {
    "instances": ["kyp-bands8", "kyp-infeasible-dense10", "iir-order2-raw"],
    "searches": "minimize",
}
TIER = {instance.name: instance for instance in bench.suite("kyp")}


def test_kyp_runs_where_it_can_and_each_answer_has_its_errors(tmp_path):
    results = bench.run("kyp", out=tmp_path, **SETTINGS)
    assert [(row.outcome, row.claimed) for row in results] == [
        ("solved", "optimal"),
        ("solved", "infeasible"),
    ]
    assert 0 < results.rows[0].dimacs1 < 1e-4
    assert "lack its structure" in results.notes[0]
    bench.write_report(results, tmp_path)
    assert "DIMACS" in (tmp_path / "report.md").read_text()
    assert "dimacs6" in (tmp_path / "results.csv").read_text()


def test_a_journal_of_version_two_is_resumed(tmp_path):
    sample = DATA / "journal-v2.jsonl"
    shutil.copy(sample, tmp_path / "journal.jsonl")
    row = bench.run("kyp", out=tmp_path, **SETTINGS).rows[0]
    assert row.dimacs6 == json.loads(sample.read_text().split("\n")[1])["row"]["dimacs6"]


def test_sharp_instances_are_judged_by_closed_forms():
    for name in ("kyp-sharp8", "kyp-infeasible-sharp4"):
        assert row_of(TIER[name], "kyp", tol=1e-5)["outcome"] == "solved"


def test_a_profile_is_over_the_instances_that_every_solver_was_given(monkeypatch):
    monkeypatch.setattr(Job, "_measured", lambda *_: {"outcome": "timeout"})
    results = bench.run(
        ["kyp", "clarabel"], instances=["kyp-bands8", "iir-order2-raw"], searches="minimize"
    )
    assert [len(ratios) for ratios in results.ratios("minimize").values()] == [1, 1]


def test_the_errors_of_a_point_that_is_known_by_hand():
    t = cp.Variable(value=1.5)
    problem = cp.Problem(cp.Minimize(t), [t * np.eye(2) - np.diag([1, 2]) >> 0])
    errors = dimacs_errors(problem, [np.diag([-0.2, 1.0])])
    np.testing.assert_allclose(errors, [0.1, 0.1, 0.5 / 3, 0.5 / 3, -0.3 / 4.3, -0.6 / 4.3])


@pytest.mark.parametrize("name", ["kyp-dense10", "kyp-bands8"])
def test_the_structured_residual_is_the_plain_one(name):
    problem = TIER[name].posed().problem
    problem.solve(solver="CLARABEL")
    rng = np.random.default_rng(0)
    duals = [rng.normal(size=constraint.shape) for constraint in problem.constraints]
    plain = cp.Problem(problem.objective, [each.expr >> 0 for each in problem.constraints])
    np.testing.assert_allclose(
        dimacs_errors(problem, duals), dimacs_errors(plain, duals), atol=1e-9
    )


@pytest.mark.parametrize(
    "name", ["kyp-fir16", "kyp-dense10", "kyp-bands8", "kyp-infeasible-bands8"]
)
def test_each_family_is_written_for_other_solvers(name, tmp_path):
    TIER[name].write_sdpa(tmp_path / "instance.dat-s")
    lines = (tmp_path / "instance.dat-s").read_text().splitlines()
    sides = [constraint.shape[0] for constraint in TIER[name].posed().problem.constraints]
    assert list(map(int, lines[5].split())) == sides


@pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")
def test_a_long_filter_reaches_a_general_solver_in_little_memory():
    row = bench.run("scs", instances="kyp-fir64", searches="minimize", memory_gb=1).rows[0]
    assert row.outcome == "solved"


@pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")
def test_a_large_solve_is_held_to_the_memory_of_its_row():
    row = bench.run("clarabel", instances="kyp-fir128", searches="minimize", memory_gb=0.6).rows[0]
    assert row.outcome == "memory"
