"""Reading and writing the SDPA sparse format."""

import gzip
import warnings

import cvxpy as cp
import numpy as np
import pytest

from lmidisc import InputError, LmidiscWarning, bench, lmi, write_sdpa
from lmidisc.bench.function_solver import sdpa_matrices
from tests.bench.own import SAMPLE, random_problem, read, reader_faults, row_of
from tests.bench.precise import precise_optimum
from tests.lmi.problems import two_bands

HEAD = "2\n2\n2 -2\n1 1\n"
ENTRIES = SAMPLE.removeprefix(HEAD)


@pytest.mark.parametrize(
    "text",
    [
        SAMPLE,
        gzip.compress(SAMPLE.encode()),
        SAMPLE.replace("\n", "\r\n").replace(" ", "\t").encode("utf-16"),
        f'"title, 7\n* 3\n\n2 = mDIM\n2=nBLOCK\n(2, -2) = bLOCKsTRUCT\n{{+1.0,1D0}}\n{ENTRIES}',
        f"2 unknowns\n2 (in all 4)\n2\n-2\n{{\n1,\n1\n}}\n{ENTRIES}* the end",
        SAMPLE.replace("0 1 1 2 -1", "0 1 2 1 -1"),
        SAMPLE + "0 1 2 1 -1\n2 1 1 2 0\n",
        HEAD + "\n".join(f"{{{line.replace(' ', '.0, ')}}}" for line in ENTRIES.split("\n")[::-1]),
    ],
    ids=range(8),
)
def test_every_spelling_gives_the_same_matrices(text, tmp_path):
    program = read(text, tmp_path).problem
    F = [[block.toarray().tolist() for block in Fi] for Fi in sdpa_matrices(program)]
    assert program.c.tolist() == [1, 1]
    assert F == [
        [[[0, -1], [-1, 0]], [[2, 0], [0, -1]]],
        [[[1, 0], [0, 0]], [[1, 0], [0, 0]]],
        [[[0, 0], [0, 1]], [[0, 0], [0, 1]]],
    ]


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "line 1: the file ends"),
        (HEAD, "before its first entry"),
        ("2000000000\n1\n2\n", "line 1: .* too short"),
        ("1\n1\n2000000000\n1\n1 1 1 1 1", "line 3: the blocks are too large"),
        ("1\n1\n0\n1\n1 1 1 1 1", "line 3: each block size"),
        (SAMPLE.replace("\n1 1\n", "\n1\n"), "line 5: .* only 1 of 2"),
        (SAMPLE.replace("2", "7", 1), "line 5: .* only 2 of 7"),
        (SAMPLE.replace("\n1 1\n", "\n1,5 1,5\n"), "line 4: .* has 4 numbers"),
        (SAMPLE + "1 1 1 2", "line 12: an entry has five"),
        (SAMPLE + "1 1 1 2 nan", "line 12: .* finite"),
        (SAMPLE + "3 1 1 2 1", "line 12: the matrix .* 0 to 2"),
        (SAMPLE + "1 3 1 2 1", "line 12: the block"),
        (SAMPLE + "1 1 0 2 1", "line 12: the row"),
        (SAMPLE + "1 2 1 2 1", "line 12: block 2 is diagonal"),
        (SAMPLE + "0 1 2 1 5", "line 12: .* also given on line 5"),
        (SAMPLE + "1 1 1 1 1", "line 12: .* also given on line 8"),
        (SAMPLE + "*INTEGER\n*1", "line 12: it declares integer"),
        (gzip.compress(SAMPLE.encode())[:-9], "cut short"),
    ],
    ids=range(18),
)
def test_a_broken_file_is_refused_with_its_line(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(text, tmp_path)


def test_a_file_that_lacks_its_last_matrices_is_warned_of(tmp_path):
    with pytest.warns(LmidiscWarning, match="cut short"):
        read(SAMPLE.partition("2 1 2 2")[0], tmp_path)


def test_damaged_files(tmp_path):
    with warnings.catch_warnings(action="ignore", category=LmidiscWarning):
        assert not [seed for seed in range(400) if reader_faults(seed, tmp_path)]


@pytest.mark.parametrize("seed", [1, 2, None])
def test_an_independent_solver_finds_a_cvxpy_problems_optimum_in_its_file(seed, tmp_path):
    import qics

    problem = two_bands(5, 1.0, 2.0)[0] if seed is None else random_problem(seed)
    path = tmp_path / "own.dat-s"
    assert write_sdpa(problem, path) is None
    found = -qics.Solver(qics.io.read_sdpa(str(path)), verbose=0).solve()["p_obj"]
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    assert sign * found == pytest.approx(problem.solve(method="kyp"), rel=1e-5)


@pytest.mark.parametrize("name", ["iir-order2-raw", "fir-taps4-balanced", "kyp-bands8"])
def test_an_instance_that_is_read_back_has_its_optimum(name, tmp_path):
    [instance] = [each for each in bench.suite() + bench.suite("kyp") if each.name == name]
    instance.write_sdpa(tmp_path / f"{name}.dat-s.gz")
    again = bench.Instance.from_sdpa(tmp_path / f"{name}.dat-s.gz")
    row = row_of(again, "cvxopt")
    assert (again.name, row["outcome"]) == (name, "solved")
    assert instance.posed().gamma(row["gamma"]) == pytest.approx(instance.reference(), rel=1e-3)


def test_equalities_that_contradict_each_other_stay_so(tmp_path):
    x = cp.Variable(2)
    equalities = [cp.sum(x) == 1, 2 * cp.sum(x) == 2.001, x >= 0]
    write_sdpa(cp.Problem(cp.Minimize(x[0]), equalities), tmp_path / "none.dat-s")
    row = row_of(bench.Instance.from_sdpa(tmp_path / "none.dat-s"), "clarabel")
    assert (row["claimed"], row["outcome"]) == ("infeasible", "solved")


def test_equalities_that_nearly_repeat_each_other_stay_feasible(tmp_path):
    x = cp.Variable(2)
    equalities = [cp.sum(x) == 1, x[0] + (1 + 1e-9) * x[1] == 1, x[0] >= -5]
    write_sdpa(cp.Problem(cp.Minimize(x[0]), equalities), tmp_path / "near.dat-s")
    table = bench.Instance.from_sdpa(tmp_path / "near.dat-s").problem.table.toarray()
    bounds = -table[:2, 0] / table[:2, 1]  # on the one unknown that is left, from both sides
    assert bounds[0] == bounds[1] and np.isclose(bounds[0], [0, 1], atol=1e-6).any()


def test_what_is_no_sdp_is_refused(tmp_path):
    x = cp.Variable()
    for objective, message in (
        (cp.exp(x), "exponential"),
        (cp.sqrt(x), "not convex"),
        (cp.Variable(integer=True), "integer"),
        (cp.Parameter(name="p") * x, "parameter p"),
        (np.nan * x + cp.abs(x), "NaN"),
        (1, "no variable"),
    ):
        with pytest.raises(InputError, match=message):
            write_sdpa(cp.Problem(cp.Minimize(objective)), tmp_path / "never.dat-s")
    with pytest.raises(InputError, match="leave out taps"):
        write_sdpa(random_problem(0), tmp_path / "never.dat-s", taps=4)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("most", "optimum"), [(2.0, 1.0), (0.999, np.inf)])
def test_a_file_keeps_the_optimum_of_a_very_sharp_pole(most, optimum, tmp_path):
    """In 70 digits, where no tolerance can hide that a file is infeasible."""
    width = 1e-10
    A = (1 - width) * np.array([[0.6, -0.8], [0.8, 0.6]])
    resonator = lmi.System(A, [[width], [0]], [[2, 0]], [[0]], 1)
    gamma = cp.Variable()
    stated = [*lmi.bounded_real(resonator, gamma), gamma <= most]
    write_sdpa(cp.Problem(cp.Minimize(gamma), stated), tmp_path / "sharp.dat-s")
    assert precise_optimum(tmp_path / "sharp.dat-s") == pytest.approx(optimum, rel=1e-5)
