"""Farrow filters: their design, running them, and their files."""

import pickle
import subprocess
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from scipy.io import loadmat

import lmidisc
from lmidisc import InfeasibleError, InputError, LmidiscWarning, export, fir
from lmidisc.cli import main
from tests.cases import DATA
from tests.fitting.farrow import AUDIO, TABLE, farrow_faults, judged_cost, rubbish_db

HALF = ([0, 0.25, 0.75, np.inf], [1, 0])
SAMPLES = np.random.default_rng(0).normal(size=(2, 300))


@pytest.fixture(scope="module")
def audio():
    return fir(**AUDIO, degree=7)


@pytest.fixture(scope="module")
def small():
    return fir(*HALF, taps=6, degree=3)


@pytest.mark.parametrize(("taps", "degree", "known"), TABLE)
def test_the_known_costs(taps, degree, known):
    result = fir(*HALF, taps=taps, degree=degree)
    assert isinstance(result, lmidisc.Fit) and result.status == "optimal"
    assert judged_cost(result.filter, 0.25, 0.75, (1, 1), taps / 2) == pytest.approx(
        known, rel=3e-3
    )
    assert result.filter.taps_at(0.3) == pytest.approx(result.filter.taps_at(0.7)[::-1], abs=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_seeded_specifications(seed):
    assert not farrow_faults(seed, most=16)


@pytest.mark.parametrize("fs", [48e3, 44.1e3 * np.sqrt(2)])
def test_audio(audio, fs):
    assert audio.filter.coefficients.shape == (8, 53) and audio.status == "optimal"
    resample = partial(audio.filter.resample, fs=fs)
    assert max(rubbish_db(resample, hz, fs) for hz in np.linspace(100, 20e3, 25)) < -99


def test_a_degree_that_is_too_low():
    with pytest.raises(InfeasibleError, match="use degree=7"):
        fir(**AUDIO, degree=6)
    assert "more taps would not help" in str(fir(*HALF, taps=20, degree=2))


def test_the_goals(small):
    least = fir(*HALF, taps=6, degree=3, minimize="rms")
    capped = fir(*HALF, taps=6, degree=3, minimize="rms", max_cost=1.1 * small.cost)
    assert least.rms < capped.rms < small.rms and capped.cost <= 1.1 * small.cost
    # Every fraction passes a constant exactly.
    level = fir(*HALF, taps=6, degree=3, subject_to=lambda c: [cp.sum(c, 1) == [1, 0, 0, 0]])
    assert level.filter.taps_at([0, 0.3, 1]).sum(1) == pytest.approx(1, abs=1e-7)
    sparse = fir(*HALF, taps=6, degree=3, minimize=lambda c: cp.norm1(c[3]), max_cost=0.02)
    assert sparse.objective < abs(small.filter.coefficients[3]).sum() and sparse.cost <= 0.02
    pinned = fir(*HALF, taps=6, degree=3, delay=2, pin_hz=[0.1, 1])
    wanted = [np.exp(-0.4j * np.pi), 0]
    assert pinned.filter.response(2 * np.pi * np.array([0.1, 1])) == pytest.approx(wanted, abs=1e-9)
    assert {each.status for each in (least, capped, level, sparse, pinned)} == {"optimal"}
    assert level.with_filter(small).missed() == "subject_to"


def test_a_differentiator():
    result = fir([0, 0.2, 0.8, np.inf], [lambda f: 2j * np.pi * f, 0], taps=8, degree=5)
    slope = result.filter.at(np.sin(0.5 * np.arange(40)), 24.3)
    assert result.status == "optimal" and slope == pytest.approx(0.5 * np.cos(10.15), abs=1e-3)


def test_the_output_is_the_sum_that_defines_it(small):
    K, x = small.filter, SAMPLES[0] + 1j * SAMPLES[1]
    t = np.array([[-3, -0.5, 0, 17.25], [299.9, 303.5, 305, 1e30]])
    wanted = np.zeros(t.shape, complex)
    for place, instant in np.ndenumerate(t):
        n = int(np.floor(instant))
        taps = K.taps_at(instant % 1)
        wanted[place] = sum(taps[k] * x[n - k] for k in range(6) if 0 <= n - k < 300)
    assert K.at(x, t) == pytest.approx(wanted)
    assert K.at(SAMPLES.T, t, axis=0).shape == (2, 4, 2)
    assert K.resample(SAMPLES, 3.7) == pytest.approx(K.at(SAMPLES, np.arange(1110) / 3.7), abs=1e-2)


@pytest.mark.parametrize("fs", [1, 160 / 147, np.pi, 100])
def test_blocks_of_any_size(small, fs):
    run = small.filter.stream(fs=fs, axis=0)
    blocks = [run(block) for block in np.split(SAMPLES.T, [0, 1, 2, 2, 9, 147, 148, 294])]
    whole = small.filter.resample(SAMPLES, fs)
    assert pytest.approx(whole, abs=1e-13) == np.vstack(blocks).T
    assert abs(whole.shape[1] - 300 * fs) <= 1


def test_bad_input(small):
    for keywords, words in [
        ({"bands": [0, 0.2, 0.3, 0.5]}, "must end at inf"),
        ({"degree": None}, "give degree"),
        ({"gains": [1, 1e-3]}, "needs the gain 0"),
        ({"phase": "minimum"}, "shorter delay"),
        ({"bits": 8}, "leave out bits"),
        ({"nyquist": 2}, "leave out nyquist"),
        ({"degree": 16}, "15"),
        ({"taps": 2000}, "4096"),
    ]:
        with pytest.raises(InputError, match=words):
            fir(**{"bands": HALF[0], "gains": [1, 0], "taps": 4, "degree": 3} | keywords)
    for action in (
        lambda: small.filter.sos,
        lambda: small.filter.apply([1]),
        lambda: lmidisc.quantize(small, 12),
        lambda: lmidisc.compare(small),
        lambda: lmidisc.simulate(small, np.sin, [0, 1]),
        lambda: lmidisc.plot.taps(small),
        lambda: lmidisc.plot.response(small),
    ):
        with pytest.raises(InputError, match="Farrow"):
            action()
    with pytest.warns(LmidiscWarning, match="aliases into the passband"):
        small.filter.resample(SAMPLES, 0.9)


def test_files(small, tmp_path):
    lmidisc.save(small, tmp_path / "x.json")
    for copy in (lmidisc.load(tmp_path / "x.json"), pickle.loads(pickle.dumps(small))):
        assert str(copy) == str(small)
        assert np.array_equal(copy.filter.coefficients, small.filter.coefficients)
    stored = lmidisc.load(DATA / "design-v4-farrow.json")
    assert stored.with_filter(stored).cost == pytest.approx(stored.cost)
    readers = {
        "csv": partial(np.loadtxt, delimiter=","),
        "npz": lambda path: np.load(path)["coefficients"],
        "mat": lambda path: loadmat(path)["coefficients"],
    }
    for suffix, read in readers.items():
        export(small, tmp_path / f"x.{suffix}")
        assert np.array_equal(read(tmp_path / f"x.{suffix}"), small.filter.coefficients)
    assert len(small.plot()) == 3


@pytest.mark.parametrize(("precision", "error"), [("float64", 1e-12), ("float32", 1e-5)])
def test_the_compiled_header(audio, tmp_path, precision, error):
    export(audio, tmp_path / "up.h", precision=precision)
    (tmp_path / "m.c").write_text("""#include <stdio.h>
        #include "up.h"
        int main(void) {
            static up_state state;
            double x;
            for (long n = 0, m = 0; scanf("%lf", &x) == 1; n++)
                for (up_push(&state, x); m * 147 / 160 == n; m++)
                    printf("%.17g\\n", (double) up_at(&state, m * 147 % 160 / 160.0));
        }""")
    subprocess.run("cc -std=c99 -Wall -Wextra -Werror m.c", shell=True, check=True, cwd=tmp_path)
    typed = " ".join(map(str, SAMPLES[0]))
    printed = subprocess.check_output(tmp_path / "a.out", input=typed, text=True)
    wanted = audio.filter.resample(SAMPLES[0], 48e3)
    assert np.array(printed.split(), float) == pytest.approx(wanted, abs=error)


def test_the_command_line(small, tmp_path):
    words = ["--bands", "0", "0.25", "0.75", "inf", "--gains", "1", "0", "--degree=3", "--taps=4"]
    assert (
        main(["fir", *words, f"--out={tmp_path / 'a.json'}", f"--plot={tmp_path / 'a.png'}"]) == 0
    )
    assert main(["fir", str(tmp_path / "a.json"), "--taps=6", f"--out={tmp_path / 'b.json'}"]) == 0
    assert lmidisc.load(tmp_path / "b.json").cost == pytest.approx(small.cost)
