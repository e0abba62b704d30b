"""`fir`, against SciPy's designs, published values and dense grids."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import signal

from lmidisc import InfeasibleError, InputError, LmidiscWarning, export, fir, load, quantize, save
from lmidisc.cli import main
from tests.fitting.specifications import measured_error, random_specification

LOW_PASS = [0, 0.1, 0.15, 0.5], [1, 0]


def gain(result, f):
    return signal.freqz(result.filter.taps, worN=np.asarray(f, float), fs=1 / result.h)[1]


@pytest.mark.parametrize(
    ("bands", "taps", "best"),
    [
        ([0, 7 / 256, 8 / 256, 0.5], 2049, 4.05e-7),
        ([0, 7 / 512, 8 / 512, 0.5], 4097, 4.05e-7),
        ([0, 0.2, 0.25, 0.5], 201, 1.6165e-8),
        ([0, 0.495, 0.5, 0.5], 1041, 1.6067e-7),
    ],
)
def test_the_best_known_errors(bands, taps, best):
    found = fir(bands, [1, 0], taps=taps)
    assert (found.status, found.cost) == ("optimal", pytest.approx(best, rel=5e-3))
    error = measured_error(found.filter.taps, bands, [1, 0], [1, 1])[0]
    assert error == pytest.approx(found.cost, rel=1e-3)


@pytest.mark.parametrize(
    ("bands", "ripple", "keywords", "length"),
    [
        (LOW_PASS[0], [0.1, 60], {}, 57),
        (LOW_PASS[0], [0.1, 60], {"phase": "minimum"}, 47),
        ([0, 20e3, 24e3, 48e3], [0.01, 100], {"fs": 96e3}, 117),
    ],
)
def test_the_shortest_filter(bands, ripple, keywords, length):
    found = fir(bands, [1, 0], ripple_db=ripple, **keywords)
    assert (len(found.filter.taps), found.meets_mask) == (length, True)
    passed, stopped = (
        20 * np.log10(abs(gain(found, np.linspace(*edges, 4000))) + 1e-300)
        for edges in (bands[:2], bands[2:])
    )
    assert np.ptp(passed) <= ripple[0]
    assert stopped.max() <= -ripple[1]
    assert not fir(bands, [1, 0], ripple_db=ripple, taps=length - 1, **keywords).meets_mask


@pytest.mark.parametrize("seed", range(12))
def test_it_is_no_worse_than_remez(seed):
    bands, gains, weights, taps = random_specification(seed, 200)
    ours, between = measured_error(
        fir(bands, gains, weight=weights, taps=taps).filter.taps, bands, gains, weights
    )
    assert between <= 3.001
    theirs, between = measured_error(
        signal.remez(taps, bands, gains, weight=weights), bands, gains, weights
    )
    assert between > 3 or ours <= 1.001 * theirs


def test_there_is_no_peak_between_the_bands():
    bands = [0, 0.29, 0.301, 0.36, 0.402, 0.5]
    found = fir(bands, [0, 1, 0], taps=200)
    assert found.status == "optimal"
    assert measured_error(found.filter.taps, bands, [0, 1, 0], [1] * 3)[1] <= 3.001


@pytest.mark.parametrize("taps", [30, 31])
def test_all_four_types_are_exact(taps):
    low = fir(*LOW_PASS, taps=taps).filter.taps
    assert np.array_equal(low, low[::-1])
    hilbert = fir([0.05, 0.45], [-1j], taps=taps).filter.taps
    assert np.array_equal(hilbert, -hilbert[::-1])
    np.testing.assert_allclose(
        hilbert, -signal.remez(taps, [0.05, 0.45], [1], type="hilbert"), atol=3e-4
    )


def test_sloped_and_callable_gains_and_weights():
    f = np.linspace(0.001, 0.4, 500)
    ramp = fir([0, 0.4], [(0, 0.8j * np.pi)], taps=20)
    assert abs(gain(ramp, f) * np.exp(19j * np.pi * f) - 2j * np.pi * f).max() == pytest.approx(
        ramp.cost, rel=0.01
    )
    droop = fir([0, 0.4], [lambda f: np.sinc(f) ** -3], weight=[lambda f: np.sinc(f) ** 3], taps=15)
    assert abs(abs(gain(droop, f)) * np.sinc(f) ** 3 - 1).max() == pytest.approx(
        droop.cost, rel=0.01
    )


@pytest.mark.parametrize(("M", "edge"), [(2, 0.2), (4, 0.1)])
def test_mth_band_zeros_are_exact_and_survive_rounding(M, edge):
    found = fir([0, edge, 1 / M - edge, 0.5], [1, 0], taps=47, nyquist=M)
    assert found.status == "optimal"
    for taps in (found.filter.taps, quantize(found, 12).filter.taps):
        assert np.array_equal(taps, taps[::-1])
        assert np.array_equal(taps[23 % M :: M], np.eye(47)[23][23 % M :: M] / M)


def test_a_shorter_delay_pins_and_terms():
    f = np.linspace(0, 0.1, 300)
    early = fir(*LOW_PASS, taps=41, delay=10)
    assert abs(gain(early, f) - np.exp(-20j * np.pi * f)).max() == pytest.approx(
        early.cost, rel=0.01
    )
    pinned = fir(*LOW_PASS, taps=41, pin_hz=[0, 0.25])
    np.testing.assert_allclose(abs(gain(pinned, [0, 0.25])), [1, 0], atol=1e-12)
    calm = fir(*LOW_PASS, taps=41, subject_to=lambda k: [cp.cumsum(k) <= 1.03])
    assert np.cumsum(calm.filter.taps).max() <= 1.03 + 1e-7
    assert {early.status, pinned.status, calm.status} == {"optimal"}


def test_least_squares_is_firls_and_a_ceiling_moves_it():
    plain = fir(*LOW_PASS, taps=41, minimize="rms", weight=[1, 3])
    np.testing.assert_allclose(
        plain.filter.taps,
        signal.firls(41, LOW_PASS[0], [1, 1, 0, 0], weight=[1, 9], fs=1),
        atol=1e-6,
    )
    capped = fir(*LOW_PASS, taps=41, minimize="rms", weight=[1, 3], max_cost=0.6 * plain.cost)
    assert (capped.status, capped.cost) == ("optimal", pytest.approx(0.6 * plain.cost, rel=1e-3))
    assert capped.rms > plain.rms


@pytest.mark.parametrize("attenuation", [40, 100, 120])
def test_minimum_phase_has_its_zeros_inside(attenuation):
    found = fir(*LOW_PASS, ripple_db=[0.1, attenuation], phase="minimum")
    assert found.meets_mask
    assert abs(np.roots(found.filter.taps)).max() < 1 + 1e-4
    assert len(found.filter.taps) < len(fir(*LOW_PASS, ripple_db=[0.1, attenuation]).filter.taps)


def test_a_filter_too_long_for_double_precision_says_so():
    with pytest.warns(LmidiscWarning, match="double precision"):
        found = fir([0, 0.1, 0.2, 0.5], [1, 0], taps=1001)
    assert measured_error(found.filter.taps, [0, 0.1, 0.2, 0.5], [1, 0], [1, 1])[0] < 1e-11


def test_it_is_saved_drawn_and_rounded_with_its_mask(tmp_path):
    found = fir(*LOW_PASS, ripple_db=[0.1, 60])
    save(found, tmp_path / "low.json")
    opened = load(tmp_path / "low.json")
    assert repr(opened) == repr(found)
    assert len(np.ravel(opened.plot())) == 2
    plt.close("all")
    assert quantize(opened, "q31").meets_mask
    with pytest.warns(LmidiscWarning, match="no longer met"):
        assert not quantize(opened, 8).meets_mask
    for suffix in ("h", "csv", "npz", "mat"):
        export(opened, tmp_path / f"low.{suffix}")
    np.testing.assert_array_equal(np.load(tmp_path / "low.npz")["taps"], found.filter.taps)


def test_the_command_and_the_problem_file(tmp_path, capsys):
    out = str(tmp_path / "low.json")
    options = "--bands 0 20k 24k 48k --gains 1 0 --fs 96kHz --ripple-db 0.01 100".split()
    assert not main(["fir", *options, "--out", out])
    assert len(load(out).filter.taps) == 117
    assert not main(["fir", out, "--taps", "121", "--out", str(tmp_path / "longer.json")])
    assert load(tmp_path / "longer.json").cost < load(out).cost
    (tmp_path / "hilbert.toml").write_text('bands = [0.05, 0.45]\ngains = ["-1j"]\ntaps = 31\n')
    assert not main(["fir", str(tmp_path / "hilbert.toml"), "--out", out])
    assert load(out).cost == pytest.approx(0.0027074, rel=1e-3)
    assert not main(["fir", "--bands", "0.05", "0.45", "--gains", "-1j", "--taps", "31"])
    assert "0.002707" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("bands", "gains", "keywords", "message"),
    [
        ([0, 0.2, 0.1, 0.5], [1, 0], {"taps": 21}, "overlap"),
        ([0.1, 0, 0.2, 0.5], [1, 0], {"taps": 21}, "backwards"),
        ([0, 100, 200, 500], [1, 0], {"taps": 21}, "Nyquist"),
        (LOW_PASS[0], [1, 0, 1], {"taps": 21}, "gains"),
        (LOW_PASS[0], [0, 1], {"taps": 20}, "Nyquist"),
        ([0, 0.2, 0.2, 0.5], [1, 0], {"taps": 21}, "touch"),
        ([0, 0.2, 0.20001, 0.5], [1, 0], {"ripple_db": [0.01, 100]}, "32,?769"),
        (*LOW_PASS, {"ripple_db": [1, 40], "weight": [1, 1]}, "weight"),
        (*LOW_PASS, {}, "give taps"),
        (*LOW_PASS, {"taps": 21, "phase": "minimum", "max_cost": 1}, "minimum"),
    ],
)
def test_bad_input_names_its_cause(bands, gains, keywords, message):
    with pytest.raises((InputError, InfeasibleError), match=message):
        fir(bands, gains, **keywords)
