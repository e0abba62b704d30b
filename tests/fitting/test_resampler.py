"""`resampler`: its plans, its mask, and how it is run, saved and exported."""

import json
import re
from functools import cache

import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

from lmidisc import (
    InfeasibleError,
    InputError,
    LmidiscWarning,
    SolverError,
    compare,
    export,
    fir,
    load,
    quantize,
    resampler,
    save,
)
from lmidisc.cli import main
from lmidisc.specified.staged.search import PlanSearch
from tests.cases import DATA
from tests.chip import through_compiler
from tests.fitting.resampling import (
    TABLE,
    by_upfirdn,
    cost_on_a_grid,
    is_whole,
    multiplications,
    one_filter,
    resampler_faults,
)

SMALL = {
    "down": (12, 1, 0.4, [0.1, 60]),
    "up": (1, 12, 0.4, [0.1, 60]),
    "down, then up": (21, 4, 1.8, [0.1, 50]),
    "fraction up": (3, 20, 1.3, [0.1, 50]),
}
X = np.random.default_rng(0).uniform(-0.1, 0.1, 403)


@cache
def small(name, bits=None):
    return resampler(*SMALL[name], bits=bits)


@pytest.mark.parametrize("row, most", [TABLE[0], TABLE[2], TABLE[4]])
def test_it_takes_no_more_than_plain_stages(row, most):
    fs, to, passband, ripple_db = row
    result = resampler(*row)
    assert result.status == "local"
    assert result.multiplications == multiplications(result.filter) <= most
    cost = cost_on_a_grid(result.filter, fs, passband, min(fs, to) - passband, ripple_db)[0]
    assert cost == pytest.approx(result.cost, rel=5e-3)
    assert cost <= 1


@pytest.mark.parametrize("seed", [3, 11, 13, 23])
def test_seeded_specifications(seed):
    assert not resampler_faults(seed)


def test_one_stage_is_the_shortest_filter_that_fir_finds():
    result = small("down")
    shortest = fir([0, 0.4, 0.6, 6], [1, 0], fs=12, ripple_db=[0.1, 60]).filter.taps
    assert f"{len(shortest)} multiplications" in dict(result.cells())["one stage"]
    assert resampler(*SMALL["down"], stages=1).multiplications == len(shortest)
    assert result.with_filter(shortest).meets_mask


def test_images_that_add_up_miss_the_mask():
    taps = 12 * fir([0, 0.4, 0.6, 6], [1, 0], fs=12, ripple_db=[0.1, 60]).filter.taps
    given = small("up").with_filter(taps)
    cost = cost_on_a_grid(given.filter, 1, 0.4, 0.6, [0.1, 60])[0]
    assert given.cost == pytest.approx(cost, rel=5e-3)
    assert cost > 2.5 and "NOT met" in str(given)


def test_a_given_filter_may_have_any_phase():
    result = small("down")
    late = result.with_filter(np.r_[0, result.filter.taps, 0, 0, 0])
    assert (late.cost, late.delay) == pytest.approx((result.cost, result.delay + 1))
    assert result.with_filter(-result.filter.taps).missed() == "the polarity"


def test_every_third_tap_is_zero_where_that_saves():
    result = resampler(3, 1, 0.35, [0.002, 80])
    plain = fir([0, 0.35, 0.65, 1.5], [1, 0], fs=3, ripple_db=[0.002, 80]).filter.taps
    assert result.multiplications < 0.8 * len(plain)
    assert cost_on_a_grid(result.filter, 3, 0.35, 0.65, [0.002, 80])[0] <= 1


def test_the_gate_stops_stages_that_miss_the_mask(monkeypatch):
    found = small("down").score
    spoilt = found.of([1.1 * stage.taps for stage in found.filter.stages])
    run = PlanSearch.run
    monkeypatch.setattr(PlanSearch, "run", lambda *given: run(*given)._replace(score=spoilt))
    with pytest.raises(SolverError, match="misses ripple_db"):
        resampler(*SMALL["down"])


@pytest.mark.parametrize("name", SMALL)
def test_apply_and_stream_equal_scipy(name):
    K = small(name).filter
    wanted = by_upfirdn(K, X)
    taps, L, M = one_filter(K)
    assert len(K.stages) > 1
    assert K.taps == pytest.approx(taps, abs=1e-13)
    assert K.delay == (len(taps) - 1) / 2 / L
    assert K.apply(X) == pytest.approx(signal.upfirdn(taps, X, L, M)[: -(-403 * L // M)], abs=1e-13)
    run = K.stream(axis=0)
    for gains in ([1, 2j], [3.0]):  # a flush leaves it at rest
        blocks = [run(block) for block in np.split(np.outer(X, gains), [0, 1, 1, 2, 3, 50, 402])]
        assert sum(map(len, blocks[:5])) == -(-3 * L // M)
        assert np.vstack([*blocks, run.flush()]) == pytest.approx(
            np.outer(wanted, gains), abs=1e-13
        )
    assert run.flush().shape == (0, 1)


def test_equal_rates_need_one_tap_or_a_low_pass():
    assert np.array_equal(resampler(8e3, 8e3).filter.apply(X), X)
    result = resampler(1, 1, 0.1, [0.1, 60], 0.15)
    assert result.meets_mask and result.multiplications == 57


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"to": 48_001}, "Farrow"),
        ({"to": 44_100 * np.pi}, "Farrow"),
        ({"to": 1}, "two resamplers"),
        ({"passband_hz": 22_050}, "cannot hold"),
        ({"passband_hz": 22_049.9}, "too narrow"),
        ({"stopband_hz": 19e3}, "above the passband"),
        ({"ripple_db": 100}, "two positive numbers"),
        ({"ripple_db": [100, 0.01]}, "ripple comes first"),
        ({"ripple_db": [0.01, 400]}, "double precision"),
        ({"stages": 0}, "stages"),
        ({"bits": 1}, "bits"),
        ({"passband": 20e3}, "passband_hz"),
    ],
)
def test_bad_input_names_the_cure(keywords, message):
    with pytest.raises(InputError, match=message):
        resampler(**{"fs": 44_100, "to": 48_000} | keywords)


def test_what_takes_one_filter_points_to_the_stages():
    with pytest.raises(InputError, match="filter.stages"):
        compare(small("down"))


def test_a_short_word_is_refused_with_one_that_will_do():
    with pytest.raises(InfeasibleError, match=r"use bits=\d+") as caught:
        resampler(3, 1, 0.3, [0.1, 80], bits=6)
    bits = int(str(caught.value).partition("use bits=")[2].partition(",")[0])
    result = resampler(3, 1, 0.3, [0.1, 80], bits=bits)
    assert is_whole(result.filter.stages[0].taps, bits)
    assert cost_on_a_grid(result.filter, 3, 0.3, 0.7, [0.1, 80])[0] <= 1


def test_rounding_is_judged_on_the_whole():
    result = small("down")
    with pytest.warns(LmidiscWarning, match=r"no longer met.*bits=7"):
        rounded = quantize(result, 7)
    cost = cost_on_a_grid(rounded.filter, 12, 0.4, 0.6, [0.1, 60])[0]
    assert rounded.cost == pytest.approx(cost, rel=5e-3)
    assert quantize(result, "fewest").meets_mask


@pytest.mark.parametrize("name", ["down", "down, then up", "fraction up"])
def test_the_header_runs_all_stages(name, tmp_path):
    export(small(name), tmp_path / "k.h")
    y = through_compiler(tmp_path / "k.h", "double", X)
    assert y == pytest.approx(small(name).filter.apply(X), abs=1e-13)


@pytest.mark.parametrize(("L", "M", "bands"), [(1, 2, 2), (4, 1, 4), (3, 4, 3), (3, 4, 4)])
def test_the_header_leaves_out_the_zeros_of_an_mth_band(L, M, bands, tmp_path):
    """A product with one of them would give NaN."""
    taps = np.random.default_rng(bands).uniform(0.1, 0.2, 27)
    taps[13 % bands :: bands] = 0
    taps[13] = 0.5
    result = resampler(M, L, 0.2, [1, 20]).with_filter(taps)
    with pytest.warns(LmidiscWarning, match="does not meet its mask"):
        export(result, path := tmp_path / "k.h")
    text, count = re.subn(r"(?m)^    0\.0+e\+00,$", "    NAN,", path.read_text())
    assert count == np.sum(taps == 0)
    path.write_text("#include <math.h>\n" + text)
    assert through_compiler(path, "double", X) == pytest.approx(result.filter.apply(X), abs=1e-13)


def test_whole_taps_are_exported_as_they_are(tmp_path):
    result = small("up", "q15")
    stages = result.filter.stages
    assert export(result, tmp_path / "k.h").cost == result.cost <= 1
    x = (X * 2**15).astype(np.int16)
    y = through_compiler(tmp_path / "k.h", "int16_t", x)
    assert y == pytest.approx(result.filter.apply(x), abs=2 * len(stages))
    export(result, tmp_path / "k.coe")
    for k, stage in enumerate(stages, 1):
        head, numbers = (tmp_path / f"k_stage{k}.coe").read_text().split("coefdata=")
        step = float(head.partition("itself times ")[2].split()[0])
        assert [int(word) * step for word in numbers.strip(";\n").split(",")] == list(stage.taps)
    (tmp_path / f"k_stage{len(stages) + 1}.coe").touch()
    with pytest.warns(LmidiscWarning, match="more stages"):
        export(result, tmp_path / "k.coe")


def test_arrays_have_each_stage(tmp_path):
    result = small("down, then up")
    for suffix in ("npz", "mat", "csv"):
        export(result, tmp_path / f"k.{suffix}")
    rows = np.loadtxt(tmp_path / "k.csv", delimiter=",")
    for k, stage in enumerate(result.filter.stages, 1):
        assert np.array_equal(rows[rows[:, 0] == k, 1], stage.taps)
        for arrays in (np.load(tmp_path / "k.npz"), loadmat(tmp_path / "k.mat", squeeze_me=True)):
            assert np.array_equal(arrays[f"taps{k}"], stage.taps)
            assert (arrays[f"upsample{k}"], arrays[f"downsample{k}"]) == stage.frame[:2]


def test_version_6_opens_whole(tmp_path):
    path = DATA / "design-v6-resampler.json"
    result = load(path)
    assert result.bits == 14
    assert result.with_filter(result.filter).cost == pytest.approx(result.cost)
    save(result, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())


def test_the_command_designs_a_saved_result_again(tmp_path, capsys):
    (file := tmp_path / "r.toml").write_text('fs = "12 kHz"\nto = "1k"\nripple_db = [0.1, 60]')
    saved = str(tmp_path / "r.json")
    assert main(["resampler", str(file), "--passband-hz", "400", "--out", saved]) == 0
    assert str(load(saved)) in capsys.readouterr().out
    assert load(saved).multiplications == small("down").multiplications
    assert main(["resampler", saved, "--stages", "1", "--out", str(tmp_path / "r.coe")]) == 0
    assert "r_stage1.coe" in capsys.readouterr().out
    assert main(["fir", saved, "--taps", "9"]) == main(["resampler", "--fs", "1"]) == 2


def test_the_plot_has_the_whole_and_each_stage():
    result = small("down")
    whole, _, _, each = result.plot()
    assert len(each.lines) == len(result.filter.stages)
    hz, decibels = whole.lines[0].get_data()
    summed = sum(np.interp(hz[hz < 0.5], *line.get_data()) for line in each.lines)
    assert summed == pytest.approx(decibels[hz < 0.5], abs=0.01)
