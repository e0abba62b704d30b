"""What J hides is said, once."""

import warnings

import numpy as np
import pytest
from scipy import signal

from lmidisc import LmidiscWarning, bandlimit, discretize, discretize_controller, solve
from lmidisc.examples import FILES, example
from lmidisc.io.problem_file import read_problem
from tests.cases import LOOPS, model, reference


def warned(words, call, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LmidiscWarning)
        result = call(*arguments, **keywords)
    assert [words in str(item.message) for item in caught] == [True]
    assert caught[0].filename == __file__
    return result


def test_among_equal_costs_the_shape_decides():
    design, f = solve(example("a-weighting"), order=20), np.geomspace(20, 20000, 500)
    ratio = signal.sosfreqz(design.filter.sos, f, fs=48000)[1] / design.problem.G.at(2j * np.pi * f)
    assert (design.status, design.filter.order) == ("optimal", 20)
    assert abs(20 * np.log10(abs(ratio))).max() < 1


def test_a_lost_shape_names_fit():
    warned("use fit", discretize, model("riaa-44k1.G"), 1 / 44100, hold=None, order=2)


def test_a_large_gain_names_max_gain():
    G = signal.butter(4, 0.3, analog=True, output="zpk")
    warned("max_gain", discretize, G, 1, F=bandlimit(0.1), hold=None, delay=2, taps=32)


@pytest.mark.parametrize("name", ["resonant", "pi-leaky", "lag", "levitation", "gain"])
def test_a_spoilt_loop_names_redesign(name):
    C, plant, h = (LOOPS[name][key] for key in ("C", "plant", "h"))
    assert warned("redesign", discretize_controller, C, plant, h).stable == (name != "gain")


def test_the_summary_gives_the_error_in_decibels():
    w, root = 2 * np.pi * 100, 10 ** (-6 / 40)
    bell = [1, w * root / 2, w**2], [1, w / root / 2, w**2]
    design, band = discretize(bell, 1 / 44100), np.linspace(1, 0.9 * np.pi * 44100, 9999)
    ratio = design.filter.analog_response(band) / signal.freqs(*bell, band)[1]
    assert f"{20 * np.log10(abs(ratio)).max():.3g} dB" in str(design)
    assert all(words in str(design) for words in ("0 to 19845 Hz", "use fit", "hold=None"))


def test_a_key_that_lands_in_the_last_table_shows(tmp_path):
    (tmp_path / "p.toml").write_text("h = 1\nG = 1\n[F]\nbandwidth_hz = 0.2\norder = 3\n")
    assert "low-pass of order 3 at 0.2 Hz" in str(solve(read_problem(tmp_path / "p.toml").problem))
    for path in FILES.values():
        assert "bandwidth_hz" not in path.read_text().split("\n[")[-1]


def test_frames_by_channels(paper):
    K, x = paper.filter, np.random.default_rng(0).normal(size=(100, 2))
    assert np.array_equal(warned("axis=0", K.apply, x), K.apply(x, axis=-1))
    np.testing.assert_allclose(K.apply(x, axis=0), signal.sosfilt(K.sos, x, axis=0))


def test_a_time_out_blames_the_search():
    design = solve(reference("resonator-fir256"), taps=256, time_limit=0.01)
    assert (design.status, design.limit) == ("time_limit", "search")
