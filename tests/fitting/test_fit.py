"""`fit`, judged by SciPy on the coefficients that it hands out."""

import control
import numpy as np
import pytest
from scipy import optimize, signal

from benchmarks.fits import faults
from lmidisc import (
    InfeasibleError,
    InputError,
    SolverError,
    c2d,
    compare,
    cost,
    fit,
    load,
    measured,
    quantize,
    save,
    sweep,
)
from tests import faulty_solvers as faulty
from tests.band_oracle import judged
from tests.cases import BANDS, band_model

RIAA, A = band_model("riaa-44k1-order2"), band_model("a-weighting-44k1-order6")
FS, AUDIO = 44_100, (20, 20_000)
W = 2 * np.pi * np.array(AUDIO)
HZ = np.geomspace(10, 22_000, 200)
VALUES = signal.freqs_zpk(*RIAA, 2 * np.pi * HZ)[1]


def audio(G=RIAA, **keywords):
    return fit(G, **{"fs": FS, "band_hz": AUDIO, **keywords})


@pytest.mark.parametrize("name", BANDS)
def test_reference_cases(name):
    case, G = BANDS[name], band_model(name)
    found = fit(G, **{key: case[key] for key in ("fs", "band_hz", "order", "error", "delay")})
    magnitude, best = case["error"] == "magnitude", case["best_known_cost"]
    assert found.status == ("optimal" if magnitude else "local")
    assert found.lower_bound <= found.cost <= (1.01 if magnitude else 1.05) * best
    band = 2 * np.pi * np.array(case["band_hz"])
    true, rise = judged(G, 1 / case["fs"], found.filter, band, case["error"], case["delay"])
    assert true == pytest.approx(found.cost, rel=1e-3) and rise <= 3.0001
    assert found.filter.order == case["order"] and found.history
    assert not magnitude or abs(np.r_[found.filter.zpk[:2]]).max() <= 1 + 1e-15


@pytest.mark.parametrize("seed", range(24))
def test_seeded_targets(seed):
    assert faults(seed)[1] == []


def test_a_global_search_finds_nothing_under_the_bound():
    found, theta = fit(([1], [1, 1]), 1, band=(0, 2), outside_db=120), np.linspace(0, 2, 200)

    def error(roots):
        zero, pole = abs(np.exp(1j * theta) - roots[:, None])
        return np.ptp(20 * np.log10(zero / pole * np.hypot(1, theta))) / 2

    least = optimize.differential_evolution(error, [(-0.99, 0.99)] * 2, seed=0, tol=1e-6).fun
    assert found.lower_bound <= least <= 1.001 * found.cost


def test_the_differentiator_is_that_of_remez():
    found = fit(([1, 0], [1]), 1, band=(0, 0.8 * np.pi), taps=16, error="relative", delay=7.5)
    taps = signal.remez(16, [0, 0.4], [2 * np.pi], type="differentiator", grid_density=512)
    theta = np.linspace(1e-3, 0.8 * np.pi, 9000)
    theirs = abs(abs(signal.freqz(taps, 1, theta)[1]) / theta - 1).max()
    assert found.status == "optimal" and found.cost == pytest.approx(theirs, rel=2e-3)
    np.testing.assert_allclose(abs(found.filter.taps), abs(taps), atol=1e-5)


@pytest.mark.parametrize("taps", [5, 24, 160])
@pytest.mark.parametrize("error", ["magnitude", "relative", "absolute"])
def test_fir_fits_are_proven(taps, error):
    found = audio(taps=taps, error=error, delay=1.5, pin_hz=1000)
    true, rise = judged(RIAA, 1 / FS, found.filter, W, error, 1.5)
    assert found.status == "optimal" and len(found.filter.taps) == taps
    assert true == pytest.approx(found.cost, rel=1e-3) and rise <= 3.0001
    assert abs(found.filter.response(2000 * np.pi)) == pytest.approx(1, rel=1e-5)


def test_defaults_and_sign():
    found = fit(([-1, -3], [1, 1]), fs=2)
    assert found.problem.bands == ((0, pytest.approx(1.8 * np.pi)),) and found.filter.order == 1
    assert found.filter.response(0).real == pytest.approx(-3, rel=0.02) and "dB" in repr(found)
    assert audio(A, band_hz=(20, 2000), order=6).error_deg < 90


def test_roots_on_the_axis_are_exact():
    zeros, poles, _ = fit(([1, 0, 1], [1, 0.3, 1, 0]), 0.5, order=4).filter.zpk
    assert 1 in poles and abs(zeros - np.exp(0.5j)).min() < 1e-15


def test_within_finds_the_lowest_order():
    assert [audio(within=level).filter.order for level in (0.3, 0.2, 0.001)] == [2, 3, 4]
    shortest = audio(([1], [75e-6, 1]), within=0.1, taps=64)
    count = len(shortest.filter.taps)
    assert shortest.cost <= 0.1 < audio(([1], [75e-6, 1]), taps=count - 1).lower_bound
    with pytest.raises(InfeasibleError, match="up to order 2"):
        audio(within=0.01, order=2)
    with pytest.raises(InfeasibleError, match="rounding"):
        audio(within=1e-14)


def test_bands_a_mask_a_hold_and_pins():
    bands, options = 2 * np.pi * np.array([[20, 900], [3000, 18_000]]), {"order": 3, "hold": "zoh"}

    def mask(w):
        return np.where(w < 2 * np.pi * 5000, 10.0, 1.0)

    found = fit(RIAA, fs=FS, band=bands, weight=mask, pin_hz=[100, 4000], outside_db=1, **options)
    true, rise = judged(RIAA, 1 / FS, found.filter, bands, weight=mask, hold=True)
    assert (
        found.status == "optimal" and true == pytest.approx(found.cost, rel=2e-3) and rise <= 1.0001
    )
    w = 2 * np.pi * np.array([100, 4000])
    np.testing.assert_allclose(
        abs(found.filter.analog_response(w)), abs(signal.freqs_zpk(*RIAA, w)[1]), 1e-7
    )


def test_the_best_delay_in_a_range():
    found = audio(error="relative", delay=(-1, 0))
    assert found.delay == pytest.approx(-0.44, abs=0.02) and found.cost < 0.082
    assert audio(error="relative").cost > 0.45 and found.status == "local"


@pytest.mark.parametrize(
    "G",
    [
        lambda w: signal.freqs_zpk(*RIAA, w)[1],
        lambda w: abs(complex(signal.freqs_zpk(*RIAA, [float(w)])[1][0])),
        measured(hz=HZ[::-1], db=20 * np.log10(abs(VALUES[::-1]))),
        measured(2 * np.pi * HZ, VALUES),
        control.frd(VALUES, 2 * np.pi * HZ),
    ],
)
def test_functions_and_data_give_the_filter_of_their_model(G, tmp_path):
    found = audio(G, order=3)
    assert found.status == "optimal"
    assert judged(RIAA, 1 / FS, found.filter, W)[0] == pytest.approx(audio(order=3).cost, rel=0.01)
    save(found, tmp_path / "fit.json")
    again = load(tmp_path / "fit.json")
    assert repr(again) == repr(found) and np.array_equal(again.filter.sos, found.filter.sos)
    assert quantize(again, "float64").cost == pytest.approx(found.cost, rel=2e-3)


def test_a_named_solver_goes_through_cvxpy():
    found = audio(solver="clarabel", search="bisect")
    assert (found.solver, found.status) == ("CLARABEL", "optimal")
    assert found.cost == pytest.approx(audio().cost, rel=1e-3)


def test_a_time_limit_gives_a_checked_filter():
    found = audio(A, order=9, time_limit=1e-4)
    assert found.status == "time_limit"
    assert judged(A, 1 / FS, found.filter, W)[0] == pytest.approx(found.cost, rel=1e-3)


def test_a_fit_works_where_a_design_does():
    found = audio(A)
    table = compare(found, mine=c2d(A, fs=FS, method="tustin").sos)
    assert table["fit"].cost == found.cost == pytest.approx(cost(found, found.filter.sos), rel=1e-4)
    assert table["tustin"].cost == pytest.approx(
        judged(A, 1 / FS, table["tustin"].filter, W)[0], rel=1e-3
    )
    assert table["mine"].magnitude_db == pytest.approx(table["tustin"].cost, rel=1e-3)
    assert compare(audio(error="relative", delay=1))["zoh"].ratio > 1
    rows = sweep({"order": [2, 3]}, G=RIAA, fs=FS, band_hz=AUDIO)
    assert [row.cost for row in rows] == [audio(order=n).cost for n in (2, 3)]


@pytest.mark.parametrize(
    "keywords, error, cause",
    [
        ({"band_hz": (100, 100)}, InputError, "empty"),
        ({"band_hz": (0, 30_000)}, InputError, "past the Nyquist"),
        ({"G": ([1], [1, -1])}, InputError, "unstable"),
        ({"G": A, "order": 3}, InputError, "mapped exactly; use order 4"),
        ({"order": 33}, InputError, "limit of 32"),
        ({"G": ([1], [1, 0]), "taps": 8}, InputError, "FIR filter has no poles"),
        ({"order": 1, "pin_hz": [30, 300, 3000, 9000]}, InfeasibleError, "pins cannot all hold"),
        ({"taps": 2, "pin_hz": [30, 300], "error": "relative"}, InfeasibleError, "pins cannot"),
        (
            {"G": measured(hz=HZ[::40], db=HZ[::40] * 0), "order": 4, "band_hz": None},
            InputError,
            "too few points",
        ),
        (
            {"G": measured(hz=HZ, db=HZ * 0), "order": 2, "error": "relative"},
            InputError,
            "needs the phase",
        ),
        ({"G": measured(hz=HZ, db=HZ * 0)}, InputError, "give order"),
        ({"G": (HZ, abs(VALUES)), "order": 2}, InputError, "looks like measured data"),
        ({"h": 1e-3}, InputError, "one of h"),
        ({"ordre": 2}, InputError, "did you mean 'order'"),
        ({"solver": "nobody"}, InputError, "unknown"),
    ],
)
def test_bad_input(keywords, error, cause):
    with pytest.raises(error, match=cause):
        audio(**keywords)


def test_data_with_nan_are_refused():
    with pytest.raises(InputError, match="NaN"):
        measured(hz=[1, 2, 3], db=[0, np.nan, 0])


@pytest.mark.parametrize("size", [{"order": 2}, {"taps": 12, "error": "relative"}])
def test_a_faulty_solver_cannot_spoil_a_fit(size):
    best = audio(**size)
    for factor in (0.5, 1.05):
        found = audio(solver=faulty.Lying(factor), **size)
        assert found.cost == pytest.approx(cost(best, found.filter), rel=1e-6)
        assert found.lower_bound <= best.cost
        assert found.status != "optimal" or found.cost <= best.cost * 1.001
    with pytest.raises(SolverError, match="broke down"):
        audio(solver=faulty.Raising(), **size)


def test_an_ideal_low_pass_agrees_with_remez():
    edges = [(0, 1), (1.4, np.pi)]
    found = fit(lambda w: (w < 1.2) + 0j, 1, band=edges, taps=41, error="absolute", delay=20)
    taps = signal.remez(41, np.ravel(edges), [1, 0], fs=2 * np.pi, grid_density=128)
    assert found.status == "optimal" and found.cost == pytest.approx(cost(found, taps), rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_data_of_an_equalizer_is_fitted_as_well_as_its_model(seed):
    rng = np.random.default_rng(seed)
    w, gain, Q = 2e3 * np.pi * 10 ** rng.uniform(-1, 1, 4), *rng.uniform(0.6, 1.8, (2, 4))
    zeros, poles = (
        np.concatenate([np.roots([1, a, b]) for a, b in zip(w * g / Q, w**2)])
        for g in (gain, 1 / gain)
    )
    hz = np.geomspace(*AUDIO, 600)
    data = measured(hz=hz, response=abs(signal.freqs_zpk(zeros, poles, 1, 2 * np.pi * hz)[1]))
    found, best = audio(data, order=8), audio((zeros, poles, 1))
    assert found.status == "optimal" and found.cost <= 1.01 * best.cost + 1e-3


def test_a_slope_over_four_decades_takes_few_steps():
    found = fit(lambda w: (1 + w) ** -0.5, fs=48_000, band_hz=(1, 22_000), order=12)
    assert found.status == "optimal" and found.cost < 1e-3 and len(found.history) < 30


def test_noise_in_the_data_gives_no_needle_poles():
    noisy = 20 * np.log10(abs(VALUES)) + 0.1 * np.random.default_rng(0).normal(size=len(HZ))
    found = audio(measured(hz=HZ, db=noisy), order=8)
    assert found.cost < 0.3 and abs(found.filter.zpk[1]).max() < 1 - 1e-6
