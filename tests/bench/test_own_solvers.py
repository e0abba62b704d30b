"""Labels, functions, repeats, tables, and a journal that knows what has changed."""

import csv
import gzip
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from lmidisc import InputError, LmidiscWarning, bench
from lmidisc.bench.job import Job
from lmidisc.bench.journal import Journal
from lmidisc.bench.solvers import chosen_solvers
from lmidisc.cli import main
from tests.bench.own import OPTIMUM, SAMPLE, honest, random_problem, read
from tests.cases import DATA

NOTEBOOK = """
import functools, numpy as np
STEP = np.array([2.0, 0.5])
@functools.cache
def helper(): return STEP
class Dual:
    def blocks(self): return [[[0.25, -0.5], [-0.5, 1]], [0.75, 0]]
def mine(c, F, scale=1):
    assert {"a", "b"} and all(block.shape == (2, 2) for block in F[0])
    return scale * helper(), Dual().blocks()
"""


def defined(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return names["mine"]


def identity(solver):
    return chosen_solvers({"label": solver}, None)[0][0].identity


@pytest.fixture
def measured(monkeypatch):
    """The labels of the rows that are measured. No process is started, and the nth takes n² s."""
    labels = []

    def measure(job, reference):
        labels.append(job.entrant.label)
        return {"outcome": "solved", "cvxpy_seconds": None, "solver_seconds": len(labels) ** 2}

    monkeypatch.setattr(Job, "_measured", measure)
    return labels


def test_a_function_of_a_notebook_runs_and_is_not_credited_after_a_change(tmp_path):
    settings = {"instances": read(SAMPLE, tmp_path), "out": tmp_path}
    [row] = bench.run(defined(NOTEBOOK), **settings)
    assert (row.solver, row.outcome, row.gamma, row.reference) == ("mine", "solved", OPTIMUM, None)
    assert bench.run(defined("\n\n" + NOTEBOOK), **settings).rows == (row,)
    assert bench.run(defined(NOTEBOOK.replace("2.0", "2.5")), **settings)[0].outcome == "wrong"


def test_a_solver_is_known_by_all_that_it_refers_to():
    changes = ("0.5])", "0.6])"), ("n STEP", "n -STEP"), ("0.75", "0.7"), ("=1)", "=2)")
    others = [defined(NOTEBOOK.replace(*change)) for change in changes]
    solvers = [mine := defined(NOTEBOOK), (mine, {"scale": 2}), *others]
    assert len(set(map(identity, solvers))) == len(solvers)
    script = "from tests.bench.test_own_solvers import *; print(identity(defined(NOTEBOOK)))"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=DATA.parents[1])
    assert printed.decode().strip() == identity(mine)


def test_and_by_the_files_that_it_imports(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_steps.py").write_text("import my_core")
    found = set()
    for text in ("STEP = 1", "STEP = 2"):
        (tmp_path / "my_core.py").write_text(text)
        found.add(identity(defined("def mine(c, F):\n import my_steps")))
    assert len(found) == 2


def test_and_by_those_that_only_its_process_finds(tmp_path):
    source = f"""def mine(c, F):
        __import__("sys").path.append({str(tmp_path)!r})
        return __import__("found_late").x, None"""
    settings = {"instances": read(SAMPLE, tmp_path, OPTIMUM), "out": tmp_path}
    for x, outcome in (([2, 0.5], "solved"), ([3, 3], "wrong")):
        (tmp_path / "found_late.py").write_text(f"x = {x}")
        assert bench.run(defined(source), **settings)[0].outcome == outcome


def test_a_row_is_resumed_only_if_nothing_has_changed(tmp_path, measured, monkeypatch):
    def is_run(solvers="scs", text=SAMPLE, reference=None, **settings):
        measured.clear()
        bench.run(solvers, instances=read(text, tmp_path, reference), out=tmp_path, **settings)
        return bool(measured)

    assert is_run() and not is_run() and not is_run(text="* a comment\n" + SAMPLE)
    assert is_run(text=SAMPLE.replace("1 1 2\n", "1 1 2.000000000001\n"))
    assert is_run(("scs", {"max_iters": 99})) and not is_run(options={"scs": {"max_iters": 99}})
    assert is_run(reference=2.5) and is_run(tol=1e-4) and is_run(repeats=2)
    monkeypatch.setattr("importlib.metadata.version", lambda name: "99")
    assert is_run()


def test_a_cvxpy_problem_that_is_built_again_is_resumed(tmp_path, measured):
    for seed in (0, 0, 4):
        instance = bench.Instance.from_cvxpy("mine", random_problem(seed))
        bench.run("scs", instances=instance, out=tmp_path)
    assert len(measured) == 2


def test_an_old_row_of_another_version_is_run_again(tmp_path, measured):
    text = (DATA / "released" / "journal.jsonl").read_text()
    (tmp_path / "journal.jsonl").write_text(text.replace("clarabel 0.11.1", "clarabel 0.1"))
    bench.run("clarabel", instances="iir-order2-raw", searches="minimize", out=tmp_path)
    assert measured == ["CLARABEL"]


def test_a_journal_of_version_three_opens_whole(tmp_path):
    path = tmp_path / "journal.jsonl"
    path.write_text(text := (DATA / "journal-v3.jsonl").read_text())
    records = list(map(json.loads, text.split("\n")[1:]))
    assert [vars(row) for row in Journal(path).rows.values()] == [r["row"] for r in records]


def test_labels_options_and_medians(tmp_path, measured):
    solvers = {"plain": "scs", "tight": ("scs", {"eps_abs": 1e-9})}
    results = bench.run(solvers, instances=read(SAMPLE, tmp_path), repeats=3)
    assert [(row.solver, row.charged) for row in results] == [("plain", 4), ("tight", 25)]
    shared = {"scs": {"eps_abs": 1e-3, "max_iters": 9}, "PLAIN": {"max_iters": 7}}
    assert [each.options for each in chosen_solvers(solvers, shared)[0]] == [
        {"eps_abs": 1e-3, "max_iters": 7},
        {"eps_abs": 1e-9, "max_iters": 9},
    ]
    with pytest.warns(LmidiscWarning, match="give labels"):
        entrants = chosen_solvers(["scs", "SCS", solvers["tight"], honest], None)[0]
    assert [each.label for each in entrants] == ["SCS", "SCS (2)", "honest"]


def test_one_wrong_repeat_is_the_row(tmp_path, monkeypatch):
    outcomes = iter(["solved", "wrong", "solved"])
    monkeypatch.setattr(Job, "_measured", lambda *_: {"outcome": next(outcomes)})
    assert bench.run("scs", instances=read(SAMPLE, tmp_path), repeats=3)[0].outcome == "wrong"


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"solvers": {"": "scs"}}, "label"),
        ({"solvers": [3]}, "a function of"),
        ({"solvers": lambda problem: None}, "must be a function of"),
        ({"solvers": (honest, {"eps": 1})}, "eps"),
        ({"solvers": (lambda c, F, given: 0, {"given": (k for k in ())})}, "picklable"),
        ({"solvers": ["scs", "scs"], "options": {"scs": [{}, {}]}}, "give labels"),
        ({"instances": [random_problem(0)]}, "from_cvxpy"),
        ({"instances": DATA}, "no file that ends in"),
        ({"repeats": 0}, "repeats"),
    ],
)
def test_bad_requests_name_the_cure(keywords, message):
    with pytest.raises(InputError, match=message):
        bench.run(**keywords)


def test_labels_and_names_stay_text(tmp_path):
    row = bench.Row("[a_b]|c", "=50% & \\x{$}", "minimize", None, "solved", None, 9.0, 2, 2)
    other = replace(row, solver="_b--c\n", outcome="wrong", error=0.5, reference=np.inf)
    results = bench.Results((replace(row, solver_seconds=1.0), other))
    assert results.to_latex().split("\n")[2:7:2] == [
        r"instance & =50\% \& \textbackslash{}x\{\$\} & \_b-{}-c \\",
        r"{}[a\_b]\textbar{}c & 1.00 & wrong (+50.0\%) \\",
        r"solved & 1/1 & 0/1 \\",
    ]
    bench.write_report(results, tmp_path)
    assert r"| \[a\_b\]\|c |" in (tmp_path / "report.md").read_text()
    with open(tmp_path / "results.csv", newline="") as file:
        assert next(csv.DictReader(file))["solver"] == "'" + row.solver
    assert len(bench.plot_profiles(results).get_legend().get_texts()) == 2


def test_the_command_takes_folders_labels_and_functions(tmp_path):
    (tmp_path / "files").mkdir()
    (tmp_path / "files" / "one.v2.dat-s.gz").write_bytes(gzip.compress(SAMPLE.encode()))
    (tmp_path / "solver.py").write_text(NOTEBOOK)
    solvers = [f"{tmp_path}/solver.py:mine", f"v1.5={tmp_path}/solver.py:mine"]
    arguments = ["--instances", f"{tmp_path}/files", "--solvers", *solvers, "--out", str(tmp_path)]
    assert main(["bench", *arguments, "--option", "v1.5.scale=2"]) == 0
    table = (tmp_path / "table.tex").read_text()
    assert "instance & mine & v1.5" in table and "one.v2 &" in table and "1/1 & 0/1" in table
