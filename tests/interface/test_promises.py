"""What was written for a release keeps working. Its own code made data/released."""

import json
import runpy
import shutil
from importlib import metadata

import numpy as np
import pytest

from lmidisc import bench, cost, load, save
from tests.cases import DATA

RELEASED = DATA / "released"


@pytest.fixture
def program():
    return runpy.run_path(str(RELEASED / "program.py"))


def test_its_program_gives_the_same_figures(program, tmp_path):
    shutil.copy(RELEASED / "problem.toml", tmp_path)
    before, now = json.loads((RELEASED / "figures.json").read_text()), program["figures"](tmp_path)
    for name, values in before.items():
        np.testing.assert_allclose(now[name], values, rtol=1e-3, err_msg=name)


@pytest.mark.parametrize("release", ["2004bfe", "7c25698"])
def test_the_program_of_a_later_release_gives_the_same_figures(release, tmp_path):
    now = runpy.run_path(str(RELEASED / f"program_{release}.py"))["figures"](tmp_path)
    for name, values in json.loads((RELEASED / f"{release}-figures.json").read_text()).items():
        np.testing.assert_allclose(now[name], values, rtol=1e-3, err_msg=name)


@pytest.mark.parametrize(
    "name",
    [f"2004bfe-{name}" for name in ("mask", "minimum", "sparse", "chain")]
    + [f"7c25698-{name}" for name in ("farrow", "constant", "whole", "squares", "shortest")],
)
def test_the_results_of_a_later_release_open_whole(name, tmp_path):
    path = RELEASED / f"{name}.json"
    save(result := load(path), tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())
    assert result.with_filter(result.filter).cost == pytest.approx(result.cost, rel=1e-6)


@pytest.mark.parametrize("name", ["iir", "fir", "cli"])
def test_its_designs_open_whole_and_are_saved_as_they_were(name, tmp_path):
    design = load(RELEASED / f"{name}.json")
    assert cost(design, design.filter) == pytest.approx(design.cost, rel=1e-6)
    save(design, tmp_path / "again.json")
    again, original = (
        json.loads(p.read_text()) for p in (tmp_path / "again.json", RELEASED / f"{name}.json")
    )
    assert again == original


def test_its_journal_is_resumed_with_nothing_run_again(program, tmp_path):
    text = (RELEASED / "journal.jsonl").read_text()  # as if made with the Clarabel that is here
    text = text.replace("clarabel 0.11.1", f"clarabel {metadata.version('clarabel')}")
    (journal := tmp_path / "journal.jsonl").write_text(text)
    results = bench.run("clarabel", out=tmp_path, **program["BENCH"])
    assert [row.outcome for row in results] == ["solved"] * 2
    assert journal.read_text() == text


@pytest.mark.parametrize("path", sorted(DATA.glob("design-v2-*.json")), ids=lambda path: path.stem)
def test_each_kind_of_version_two_opens_whole(path, tmp_path):
    save(result := load(path), tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())
    assert "status" in repr(result) or "stable" in repr(result)
