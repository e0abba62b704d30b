"""Decimators, converters and banks as they run, are rounded, and are written."""

import json

import numpy as np
import pytest

from lmidisc import InputError, export, load, plot, quantize, read_problem, save
from lmidisc.cli import main
from tests.cases import DATA
from tests.chip import TYPES, through_cmsis, through_compiler
from tests.frames import SMALL, SMALL_DESIGNS, by_scipy, small

BANK = """
h = 1
G = 1
delay = 2
upsample = 2
skews = [0, "5/8"]
noise = [0.001, 0.003]
hold = "none"
taps = 6
F = { bandwidth_hz = 0.477464829275686, order = 4 }

[[channels]]
gain = 1
poles = []

[[channels]]
num = [20]
den = [1, 18]
"""


def samples_for(K, count=120):
    """With one row for each channel; and as the filter takes them."""
    x = np.random.default_rng(0).uniform(-0.1, 0.1, (len(K.channels), count))
    return x, x if len(x) > 1 else x[0]


@pytest.mark.parametrize("name, kind", SMALL_DESIGNS)
def test_apply_and_stream_equal_scipy(name, kind):
    K = small(name, kind).filter
    rows, x = samples_for(K, 101)
    wanted = by_scipy(K, rows)
    assert K.apply(x) == pytest.approx(wanted, abs=1e-13)
    run = K.stream()
    blocks = [run(block) for block in np.split(x * (1 + 2j), [0, 1, 1, 3, 10, 11, 50], -1)]
    assert np.concatenate(blocks) == pytest.approx(wanted * (1 + 2j), abs=1e-13)
    two = K.apply(np.stack([x, -x], -1), axis=-2)
    assert two == pytest.approx(np.c_[wanted, -wanted], abs=1e-13)


def test_a_bank_says_what_it_cannot_do():
    design = small("bank", "IIR")
    with pytest.raises(InputError, match="along the first axis"):
        design.filter.apply(np.zeros((50, 2)))
    with pytest.raises(InputError, match="filter.channels"):
        _ = design.filter.sos
    with pytest.raises(InputError, match="float32"):
        quantize(design, "q15")


@pytest.mark.parametrize("name, kind", SMALL_DESIGNS)
def test_the_header_runs_the_filter(name, kind, tmp_path):
    design = small(name, kind)
    export(design, tmp_path / "k.h")
    rows, x = samples_for(design.filter)
    wanted = by_scipy(design.filter, rows)
    assert through_compiler(tmp_path / "k.h", "double", x) == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("word, bits", [("f32", 0), ("q31", 31), ("q15", 15)])
def test_a_decimator_runs_in_cmsis(word, bits, tmp_path):
    design = small("decimator")
    precision = word if bits else "float32"
    rounded = export(design, tmp_path / "cmsis.h", precision=precision, layout="cmsis")
    x = (samples_for(design.filter)[1] * 2**bits).astype(TYPES[word])
    y = through_cmsis(tmp_path / "cmsis.h", word, x)
    assert y == pytest.approx(rounded.filter.apply(x), abs=1 if bits else 1e-7)
    if bits:
        export(design, tmp_path / "own.h", precision=word)
        assert np.array_equal(through_compiler(tmp_path / "own.h", f"int{bits + 1}_t", x), y)


def test_whole_taps_of_a_bank_beat_the_nearest_and_run_in_c(tmp_path):
    design = small("bank")
    rounded = quantize(design, 9)
    nearest = np.round(design.filter.taps / rounded.step) * rounded.step
    assert rounded.cost < design.with_filter(nearest).cost
    assert np.array_equal(rounded.integers * rounded.step, rounded.filter.taps)
    words = export(design, tmp_path / "k.h", precision="q15")
    x = (samples_for(design.filter)[1] * 2**15).astype(np.int16)
    y = through_compiler(tmp_path / "k.h", "int16_t", x)
    assert y == pytest.approx(words.filter.apply(x) / 2**words.shift, abs=1)


def test_arrays_have_the_channels(tmp_path):
    design = small("everything")
    for suffix in ("npz", "csv"):
        export(design, tmp_path / f"k.{suffix}")
    arrays = np.load(tmp_path / "k.npz")
    assert (arrays["upsample"], arrays["downsample"]) == (2, 3)
    assert np.array_equal(arrays["taps"], design.filter.taps)
    assert np.array_equal(np.loadtxt(tmp_path / "k.csv", delimiter=",").T, design.filter.taps)


@pytest.mark.parametrize("name, kind", [("everything", "FIR"), ("decimator", "IIR")])
def test_version_5_opens_whole(name, kind, tmp_path):
    path = DATA / f"design-v5-{name}.json"
    design = load(path)
    assert design.problem == SMALL[name][0]
    assert design.with_filter(design.filter).cost == pytest.approx(small(name, kind).cost, rel=1e-3)
    save(design, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())


def test_a_problem_file_and_the_command_line(tmp_path, capsys):
    (file := tmp_path / "bank.toml").write_text(BANK)
    assert read_problem(file).problem.skews == (0, 0.625)
    assert main(["design", str(file), "--out", str(tmp_path / "bank.json")]) == 0
    assert load(tmp_path / "bank.json").cost == pytest.approx(small("bank").cost, rel=1e-3)
    assert main(["fit", str(file)]) == 2
    assert "lmidisc design" in capsys.readouterr().err


def test_the_plotted_response_is_that_of_all_channels():
    design = small("bank")
    magnitude = plot.response(design, band=(0.1, 2))[0].lines[-1].get_ydata()
    assert abs(magnitude).max() < 0.1  # one channel alone is 6 dB down
    peak = max(line.get_ydata().max() for line in plot.error_gain(design).lines)
    assert peak == pytest.approx(design.cost, rel=1e-3)
