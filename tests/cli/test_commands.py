import subprocess
import sys

import numpy as np
import pytest

from lmidisc import load
from lmidisc.cli import main
from lmidisc.examples import FILES, example
from tests.cases import reference

HEAD = "h = 0.1\nmethod = 'riccati'\n"
LEAD = HEAD + "[G]\nnum = [1, 2]\nden = [1, 3]\n"


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(content, *arguments, command="design"):
        (tmp_path / "p.toml").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return main([command, "p.toml", *arguments]), *capsys.readouterr()

    return run


def test_the_demo_runs_as_a_module():
    out = subprocess.check_output([sys.executable, "-m", "lmidisc", "demo"], text=True)
    assert "0.108151" in out and "0.413943" in out


@pytest.mark.parametrize("name", FILES)
def test_the_examples_design_and_compare(name, run):
    status, out, err = run(
        FILES[name].read_text(), "--out", "t.csv", "--plot", "p.png", command="compare"
    )
    assert (status, err) == (0, "") and "tustin" in out and out.split()[:2] == ["status", "optimal"]
    with open("p.png", "rb") as picture, open("t.csv") as table:
        assert picture.read(4) == b"\x89PNG" and "tustin" in table.read()


def test_the_shipped_example_is_the_papers():
    assert example("elliptic") == reference("elliptic")


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "[G]\nzeros = [-2]\npoles = ['-3+0j']\ngain = 1",
        HEAD + "G = {zeros = [[-2, 0]], poles = -3, gain = 1}",
        HEAD + "G = {A = [[-3]], B = [[1]], C = [[-1]], D = [[1]]}",
        HEAD + "G = [[1, 2], [1, 3]]",
        LEAD.replace("h = 0.1", "sample_rate = 10"),
        LEAD.replace("\n", "\r\n"),
        *(
            LEAD.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
    ],
)
def test_other_spellings_give_the_same_result(text, run):
    assert run(text) == run(LEAD) and run(LEAD)[0] == 0


def test_outputs(run):
    assert run(LEAD, "--out", "d.json")[0] == run(LEAD, "--out", "d.csv")[0] == 0
    assert np.array_equal(np.loadtxt("d.csv", delimiter=",", ndmin=2), load("d.json").filter.sos)
    assert "cost of its coefficients" in run(LEAD, "--out", "d.h", "--precision", "16")[1]


@pytest.mark.parametrize(
    "text, arguments, words",
    [
        ("dealy = 1\n" + LEAD, [], "'dealy' (did you mean 'delay'?)"),
        (LEAD.replace("num", "nom"), [], "did you mean 'num'"),
        (LEAD + "delay = 2", [], "move it above"),
        (LEAD + "gain = 2", [], "mixes"),
        (LEAD.replace("den = [1, 3]", ""), [], "lacks 'den'"),
        ("sample_rate = 10\n" + LEAD, [], "exactly one"),
        (LEAD.replace("3]", "-3]"), [], "unstable"),
        (LEAD.replace("0.1", "'fast'"), [], "real number"),
        (HEAD, [], "G is missing"),
        (HEAD + "G = {poles = ['x'], gain = 1}", [], "poles of G"),
        ("h = = 1", [], "line 1"),
        (b"# \x01\xe9\n" + LEAD.encode(), [], "save it as UTF-8"),
        pytest.param(LEAD + "#" * 2**20, [], "1 MiB", id="large"),
        (LEAD, ["--out", "p.toml"], "--out format"),
        (LEAD, ["--out", "nowhere/k.h"], "folder"),
        (LEAD, ["--precision", "8"], "--out"),
        (LEAD, ["--frobnicate"], "--help"),
    ],
)
def test_errors_are_one_line(text, arguments, words, run):
    status, out, err = run(text, *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and words in err


def test_a_missing_file(capsys, tmp_path):
    assert main(["design", str(tmp_path / "none.toml")]) == 2
    assert "No such file" in capsys.readouterr().err


def test_the_command_line_starts_without_cvxpy():
    code = "import sys, lmidisc.cli; sys.exit('cvxpy' in sys.modules)"
    assert not subprocess.run([sys.executable, "-c", code]).returncode
