"""Fits that could be called optimal and yet mislead; and fits of least rms error."""

import numpy as np
import pytest
from scipy import signal

from lmidisc import InputError, LmidiscWarning, fit, load, measured, quantize
from lmidisc.cli import main

HZ = np.geomspace(20, 20_000, 240)


def step(edge_hz, low=0j):
    return lambda w: np.where(w < 2 * np.pi * edge_hz, 1, low)


def room(noise=0.4):
    """Three bells, and noise."""
    bells = [(120, 6, 0.15), (900, -5, 0.3), (6000, 3, 0.5)]
    smooth = sum(db / (1 + ((HZ / hz - hz / HZ) / 2 / width) ** 2) for hz, db, width in bells)
    return smooth + noise * np.random.default_rng(0).normal(size=len(HZ))


def test_a_tiny_error_is_still_optimal_to_tol():
    found = fit(
        step(0.22), fs=1, band_hz=[(0, 0.2), (0.25, 0.5)], taps=201, delay=100, error="absolute"
    )
    assert (found.status, found.cost) == ("optimal", pytest.approx(1.6165e-8, rel=1e-3))


def test_a_floor_is_named_and_a_constant_is_beaten():
    bands = [(0, 0.1), (0.15, 0.5)]
    with pytest.warns(LmidiscWarning, match="deep nulls or a floor|outside_db was raised"):
        found = fit(step(0.12, 1e-3), fs=1, band_hz=bands, taps=51, weight=step(0.12, 0.01))
    assert found.cost < 0.6


def test_rows_at_minus_200_db_cost_no_more_than_a_lower_order():
    data = measured(hz=HZ, db=np.where(HZ < 17_500, room(0), -200))
    with pytest.warns(LmidiscWarning, match="deep nulls or a floor|outside_db was raised"):
        costs = [fit(data, fs=48_000, order=order).cost for order in (4, 2)]
    assert costs[0] <= costs[1] * 1.001 <= 103


@pytest.mark.parametrize("taps", [8, 12, 16])
def test_short_fir_fits_of_the_magnitude_are_optimal(taps):
    G = signal.butter(4, 2 * np.pi * 400, analog=True)
    assert fit(G, fs=8000, band_hz=(3, 1600), taps=taps).status == "optimal"


@pytest.mark.parametrize(("edge", "delay", "cause"), [(24e3, 0, "delay=31"), (22e3, 31, "step")])
def test_a_low_pass_that_cannot_be_met_names_the_cause(edge, delay, cause):
    bands = [(0, 22e3), (26e3, 48e3)]
    with pytest.warns(LmidiscWarning, match=cause):
        fit(step(edge), fs=96e3, band_hz=bands, taps=63, error="absolute", delay=delay)


def test_minus_j_is_a_hilbert_transformer():
    taps = fit(-1j, fs=1, band_hz=(0.05, 0.45), taps=31).filter.taps
    np.testing.assert_allclose(
        taps, -signal.remez(31, [0.05, 0.45], [1], type="hilbert"), atol=1e-4
    )


def test_least_rms_finds_the_bells_under_the_noise_and_survives_q31():
    data = measured(hz=HZ, db=room())
    found = fit(data, fs=48_000, order=6, minimize="rms")
    gain = 20 * np.log10(abs(signal.sosfreqz(found.filter.sos, HZ, fs=48_000)[1]))
    assert found.rms == pytest.approx(np.sqrt(np.mean((gain - room()) ** 2)), rel=1e-6)
    assert np.sqrt(np.mean((gain - room(0)) ** 2)) < 0.2
    assert quantize(found, "q31").result.rms == pytest.approx(found.rms, rel=0.01)
    assert 'minimize="rms"' in repr(fit(data, fs=48_000, order=6))


def test_an_equalizer_from_python_and_from_the_command_line(tmp_path):
    path = tmp_path / "room.csv"
    np.savetxt(
        path, np.c_[HZ, room()], delimiter=",", header="Frequency (Hz),SPL (dB)", comments=""
    )
    data = measured(path, smooth=1 / 3)
    assert np.std(data.decibels - room(0)) < 0.25
    equalizer = fit(1 / data, fs=48_000, order=6, minimize="rms")
    gain = 20 * np.log10(abs(signal.sosfreqz(equalizer.filter.sos, HZ, fs=48_000)[1]))
    assert np.std(gain + room(0)) < 0.3
    options = "--fs 48k --order 6 --minimize rms --smooth 1/3 --target 1".split()
    assert not main(["fit", str(path), *options, "--out", str(tmp_path / "eq.json")])
    assert load(tmp_path / "eq.json").rms == pytest.approx(equalizer.rms)
    np.testing.assert_allclose((data * data / data).decibels, data.decibels, atol=1e-9)
    with pytest.raises(InputError, match="overlap"):
        data / measured(hz=[1, 2, 3], db=[0, 0, 0])


def test_a_saved_fit_is_designed_again_with_the_options(tmp_path):
    paths = [str(tmp_path / name) for name in ("room.csv", "old.json", "new.json")]
    np.savetxt(paths[0], np.c_[HZ, room(0)], delimiter=",")
    assert not main(["fit", paths[0], "--fs", "48000", "--order", "2", "--out", paths[1]])
    assert not main(["fit", paths[1], "--order", "4", "--fs", "96000", "--out", paths[2]])
    assert (load(paths[2]).filter.order, load(paths[2]).h) == (4, 1 / 96_000)
