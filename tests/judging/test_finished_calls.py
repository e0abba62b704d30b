"""What a finished call says is true: its status, its warnings, and the cures that it names."""

import re
import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import signal

from lmidisc import (
    InfeasibleError,
    InputError,
    LmidiscWarning,
    Problem,
    SolverError,
    c2d,
    export,
    fir,
    fit,
    lmi,
    load,
    quantize,
    save,
    solve,
)
from lmidisc.examples import example
from tests import oracle
from tests.cases import NOTCH, four_corners
from tests.taps.masks import meets

LOW = [0, 0.1, 0.15, 0.5], [1, 0]
HALF = [0, 0.25, 0.75, np.inf], [1, 0]
LAG = [1], [1, 1]
SMOOTH = [1], [1, 1.4, 1]
DESIGNS = {
    "fir": lambda **terms: fir(*LOW, taps=21, max_cost=0.1, **terms),
    "solve": lambda **terms: solve(Problem(**NOTCH), taps=12, max_cost=0.2, **terms),
    "fit": lambda **terms: fit(
        LAG, 0.5, band=(0, 4), taps=12, error="absolute", delay=3, max_cost=0.1, **terms
    ),
}


def low_pass(corner, top):
    G = signal.butter(2, 2 * np.pi * corner, analog=True)
    return fit(G, fs=48_000, band_hz=(10, top))


@pytest.mark.parametrize("weight", [1e6, 1e8, 1e10, 1e12])
@pytest.mark.parametrize("verb", DESIGNS)
def test_a_penalty_gives_what_the_constraint_does(verb, weight):
    held = DESIGNS[verb](minimize=cp.norm, subject_to=lambda t: [cp.sum(t) == 1])
    found = DESIGNS[verb](minimize=lambda t: cp.sum_squares(t) + weight * cp.square(cp.sum(t) - 1))
    assert found.status == "optimal"
    assert found.objective == pytest.approx(held.objective**2, rel=3e-3)
    assert verb != "fir" or found.objective == pytest.approx(0.2112, rel=1.2e-3)


def test_an_energy_and_its_root_give_the_same_filter():
    M = np.cos(2 * np.pi * np.outer(np.linspace(0.15, 0.5, 200), np.arange(61) - 30))
    square, root = (
        fir(*LOW, taps=61, max_cost=0.1, minimize=lambda t, f=f: f(M @ t))
        for f in (cp.sum_squares, cp.norm)
    )
    assert square.status == root.status == "optimal"
    assert np.sum((M @ square.filter.taps) ** 2) == pytest.approx(root.objective**2, rel=3e-3)


@pytest.mark.filterwarnings("ignore::lmidisc.LmidiscWarning")
@pytest.mark.parametrize("word", [14, 16, "q15"])
@pytest.mark.parametrize("corner", [40, 50, 60, 70, 80, 100])
def test_rounding_keeps_the_polarity(corner, word):
    sections = quantize(low_pass(corner, 2000), word).coefficients
    assert signal.sosfilt(sections, np.ones(20_000))[-1] >= 0


def test_rounding_names_max_cost_and_more_bits_cure_it():
    design = fir(*LOW, ripple_db=[1, 40], max_cost=0.5)
    with pytest.warns(
        LmidiscWarning, match=r"the cost is 0\.6\d+, over max_cost = 0\.5.*more bits"
    ):
        quantize(design, 8)
    assert quantize(design, 16).cost <= 0.5


def test_rounding_that_spoils_a_fit_says_so_and_more_bits_cure_it():
    design = low_pass(50, 20_000)
    with pytest.warns(LmidiscWarning, match="the response is off by.*more bits"):
        quantize(design, 16)
    assert quantize(design, 32).cost < 2 * design.cost


def test_whole_taps_that_are_not_of_minimum_phase_say_so():
    with pytest.warns(LmidiscWarning, match="not of minimum phase.*more bits") as caught:
        found = fir(*LOW, taps=41, phase="minimum", bits=8)
    radius = abs(np.roots(found.filter.taps)).max()
    assert f"{radius:.4g}" in str(caught[0].message) and found.status == "local"
    assert abs(np.roots(fir(*LOW, taps=41, phase="minimum", bits=20).filter.taps)).max() < 1.001


def test_whole_taps_meet_both_the_mask_and_the_terms():
    mask = [0, 0.1, 0.2, 0.5], [1, 0], [0.9, 31]
    found = fir(*mask[:2], ripple_db=mask[2], bits=8, subject_to=lambda k: [cp.cumsum(k) <= 1.05])
    assert meets(found.filter.taps, *mask) and np.cumsum(found.filter.taps).max() <= 1.05


def test_a_centre_tap_that_no_word_holds_is_rounded_with_a_warning():
    third = [0, 0.13, 0.2, 0.5], [1, 0]
    with pytest.warns(LmidiscWarning, match="the centre tap of nyquist = 3.*more bits"):
        taps = fir(*third, taps=23, nyquist=3, bits=10).filter.taps
    assert np.count_nonzero(taps[2::3]) == 1
    assert fir(*third, taps=23, nyquist=3, bits=24).filter.taps[11] == pytest.approx(1 / 3, 1e-6)


@pytest.mark.filterwarnings("ignore:the target has deep nulls")
def test_a_given_outside_db_is_obeyed_even_if_it_is_the_default():
    def floored(w):
        return np.where(w < 2 * np.pi * 0.12, 1, 1e-3)

    asked = {"fs": 1, "band_hz": [(0, 0.1), (0.15, 0.5)], "order": 2}
    with pytest.warns(LmidiscWarning) as caught:
        found = fit(floored, **asked, outside_db=3)
    assert any("outside_db=30 would admit it" in str(each.message) for each in caught)
    assert fit(floored, **asked, outside_db=30).cost < min(found.cost, 30)
    f = np.linspace(0.126, 0.15, 200)
    gain = abs(signal.sosfreqz(found.filter.sos, f, fs=1)[1])
    assert 20 * np.log10(gain.max() / 1e-3) <= 3.001


def test_max_cost_over_one_means_the_same_with_bits():
    real, whole = (
        fir(*LOW, ripple_db=[0.1, 60], max_cost=1.5, minimize="rms", bits=bits)
        for bits in (None, 14)
    )
    assert 1.2 < real.cost <= 1.5 and 1.1 < whole.cost <= 1.5


@pytest.mark.parametrize("form", [{}, {"phase": "minimum"}, {"delay": 10}])
def test_a_pin_at_a_null_holds_at_any_gain(form):
    usual, huge = (fir(LOW[0], [gain, 0], taps=31, pin_hz=0.3, **form) for gain in (1, 2.0**40))
    assert huge.status == "optimal" and huge.cost / 2**40 == pytest.approx(usual.cost, rel=2e-3)
    assert abs(signal.freqz(huge.filter.taps, worN=[0.3], fs=1)[1][0]) < 1e-6 * 2**40


def test_minimum_phase_under_a_pin_is_no_worse_than_linear_phase():
    asked = {"taps": 8, "pin_hz": 0.34, "weight": [1, 100]}
    found = fir([0, 0.11, 0.2, 0.5], [1, 0], phase="minimum", **asked)
    assert found.cost <= fir([0, 0.11, 0.2, 0.5], [1, 0], **asked).cost * 1.001
    assert abs(signal.freqz(found.filter.taps, worN=[0.34], fs=1)[1][0]) < 1e-6


def test_whole_taps_are_found_under_a_max_cost_that_the_peak_design_meets():
    assert fir(*LOW, taps=57, bits=16, minimize="rms", max_cost=0.002768).cost <= 0.002768


@pytest.mark.parametrize(("degree", "taps"), [(11, 12), (13, 10), (15, 10)])
def test_a_farrow_filter_of_high_degree_passes_a_constant(degree, taps):
    def constant(c):
        return [cp.sum(c, axis=1) == np.eye(degree + 1)[0]]

    found = fir(*HALF, taps=taps, degree=degree, subject_to=constant)
    assert abs(found.filter.taps_at(np.linspace(0, 0.99, 50)).sum(1) - 1).max() < 1e-7


@pytest.mark.parametrize(("word", "decibels"), [("q15", 80), ("q31", 182)])
def test_a_mask_that_a_format_misses_is_met_by_a_design_in_it(word, decibels, tmp_path):
    ripples = [0.1, decibels]
    with pytest.warns(LmidiscWarning, match=f"bits='{word}'"):
        export(fir(*LOW, ripple_db=ripples), tmp_path / "low.h", precision=word, layout="cmsis")
    cured = export(fir(*LOW, ripple_db=ripples, bits=word), tmp_path / "low.h", layout="cmsis")
    assert cured.precision == word and cured.shift == 0
    assert meets(cured.integers / 2.0 ** int(word[1:]), *LOW, ripples)


def test_a_half_band_filter_says_what_its_centre_tap_takes():
    mask = [0, 0.2, 0.3, 0.5], [1, 0], [0.01, 90]
    with pytest.raises(InfeasibleError, match="centre tap, 1/2, takes the top bit") as error:
        fir(*mask[:2], ripple_db=mask[2], nyquist=2, bits=16)
    bits = int(re.search(r"use bits=(\d+)", str(error.value))[1])
    cured = fir(*mask[:2], ripple_db=mask[2], nyquist=2, bits=bits)
    assert bits == 17 and meets(cured.filter.taps, *mask)
    assert np.sort(abs(quantize(cured, bits).integers))[-2] < 2**15


def test_terms_that_clash_with_the_mask_are_named():
    def with_sum(total):
        return fir(*LOW, ripple_db=[1, 40], subject_to=lambda t: [cp.sum(t) == total])

    with pytest.raises(InfeasibleError, match="It is subject_to that stands in the way"):
        with_sum(2)
    assert with_sum(1).meets_mask


def test_a_max_cost_under_the_optimum_names_one_that_will_do():
    with pytest.raises(InfeasibleError, match="Raise max_cost above that") as error:
        fir(*LOW, taps=21, minimize="rms", max_cost=0.01)
    least = float(re.search(r"cost (\S+) at best", str(error.value))[1])
    assert fir(*LOW, taps=21, minimize="rms", max_cost=1.001 * least).cost <= 1.001 * least


def test_a_word_too_short_for_max_cost_names_one_that_will_do():
    with pytest.raises(SolverError, match="max_cost = 0.003") as error:
        fir(*LOW, taps=57, bits=8, max_cost=0.003)
    bits = int(re.search(r"use bits=(\d+)", str(error.value))[1])
    assert fir(*LOW, taps=57, bits=bits, max_cost=0.003).cost <= 0.003


def test_blocks_in_subject_to_reach_the_robust_optimum():
    problems, level = four_corners(), cp.Variable()
    found = solve(
        problems[0],
        taps=24,
        subject_to=lambda taps: [lmi.bounded_real(lmi.error(p, taps), level) for p in problems],
        minimize=lambda taps: level,
    )
    assert found.status == "optimal"
    worst = max(oracle.cost(problem, found.filter) for problem in problems)
    assert worst == pytest.approx(0.05468, rel=1.2e-3)


def test_the_summary_gives_the_attenuation_under_the_passband_too():
    summary = str(fir(LOW[0], [0.25, 0], ripple_db=[0.1, 60]))
    assert "attenuation 60.61 dB, asked 60 dB; that is 48.57 dB under the passband" in summary


def test_the_noise_is_given_with_and_without_its_offset():
    rounded = quantize(fit(example("a-weighting").G, fs=48_000), "q31")
    assert rounded.hiss < rounded.noise / 10
    assert rounded.noise == pytest.approx(np.hypot(rounded.offset, rounded.hiss))
    assert f"offset={rounded.offset}, hiss={rounded.hiss}" in repr(rounded)


def test_numpy_does_not_show_through():
    G = signal.butter(2, 2 * np.pi * 100, "high", analog=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert quantize(fit(G, fs=48_000), "q31").stable
        assert quantize(c2d(G, 1 / 48_000, "tustin"), "q31").stable
    with pytest.raises(InputError, match="samples"):
        fir(*HALF, taps=4, degree=3).filter.resample([[1, 2], [3]], 2)


@pytest.mark.parametrize("scale", [1, 0.5])
@pytest.mark.parametrize("vanishing", [lambda t: t[6] - t[8], lambda t: cp.sum(t) - 1])
def test_the_rounding_of_a_huge_penalty_hides_no_gap(vanishing, scale):
    def design(**terms):
        return fir([0, 0.1, 0.2, 0.5], [1, 0], taps=15, max_cost=0.08, **terms)

    held = design(minimize=cp.norm1, subject_to=lambda t: [vanishing(t) == 0])
    found = design(minimize=lambda t: scale * (cp.norm1(t) + 1e16 * cp.abs(vanishing(t))))
    assert found.status != "optimal" or found.objective <= 1.001 * scale * held.objective


def test_rounding_a_saved_result_says_that_its_terms_are_lost(tmp_path):
    design = fir([0, 0.1, 0.2, 0.5], [1, 0], taps=15, subject_to=lambda t: [cp.norm1(t) <= 1.2])
    save(design, tmp_path / "low.json")
    with pytest.warns(LmidiscWarning, match="may miss terms of your own"):
        rounded = quantize(load(tmp_path / "low.json"), 8)
    assert abs(rounded.coefficients - design.filter.taps).max() <= rounded.step / 2
    assert quantize(load(tmp_path / "low.json"), "float32").stable


def test_whole_taps_of_a_given_length_say_what_rounding_has_spoilt():
    mask = {"bands": [0, 0.1, 0.2, 0.5], "gains": [1, 0], "ripple_db": [0.3, 45], "taps": 23}
    with pytest.warns(LmidiscWarning, match="the mask is no longer met") as caught:
        fir(**mask, bits=7)
    assert fir(**mask, bits=int(re.search(r"(\d+) will do", str(caught[0].message))[1])).meets_mask
    with pytest.warns(LmidiscWarning, match="off by up to 100%.*scale the gain up"):
        fir(LOW[0], [1e-9, 0], taps=15, bits="q15")


def test_a_gain_that_nyquist_rules_out_names_it():
    with pytest.raises(InfeasibleError, match="nyquist = 2.*gain of 1.*around 0.25 Hz"):
        fir([0, 0.15, 0.35, 0.5], [2, 0], nyquist=2, ripple_db=[1, 30])
    assert fir([0, 0.15, 0.35, 0.5], [1, 0], nyquist=2, ripple_db=[1, 30]).meets_mask


def test_a_longer_length_that_fails_rules_out_the_shorter_of_its_parity():
    bands = [0, 0.05, 0.2, 0.3, 0.38, 0.5], [0, 1, 0]
    found = fir(*bands, ripple_db=[45, 0.3, 45], outside_db=0.2)
    assert (found.status, len(found.filter.taps)) == ("optimal", 24)
    assert fir(*bands, ripple_db=[45, 0.3, 45], outside_db=0.2, taps=23).lower_bound > 1


def test_an_iir_fit_with_pins_is_the_same_at_any_gain():
    asked = {"band": (0.1, 2.6), "order": 4, "error": "absolute", "delay": 0.5, "pin": [0.5, 1]}
    usual, huge = (fit(([gain], [1, 0.3, 1]), 1, **asked).cost / gain for gain in (1, 1e12))
    assert huge == pytest.approx(usual, rel=1e-2)


def test_a_cost_that_equals_its_ceiling_meets_it():
    found = fit(LAG, 1, band=(0, 3), taps=8, error="relative", delay=5, within=1)
    assert (len(found.filter.taps), found.cost) == (1, 1)


def test_the_cost_is_that_of_the_final_taps_where_they_blur_the_zeros_of_G():
    G = signal.butter(5, [0.0038, 0.0113], "bandstop", analog=True, output="zpk")
    with pytest.warns(LmidiscWarning, match="too close for 55 taps"):
        found = fit(G, 1, band=(0, 2.5), taps=55, error="relative", delay=27, pin=2.5)
    w = abs(G[0][0]) * np.r_[np.linspace(0, 0.99, 500), np.linspace(1.01, 3, 500)]
    wanted = signal.freqs_zpk(*G, w)[1] * np.exp(-27j * w)
    lags = np.exp(-1j * w.astype(np.longdouble))
    true = abs(np.polyval(found.filter.taps[::-1], lags) / wanted - 1).max()
    assert found.status == "inaccurate"
    assert 1.01 * found.lower_bound < true < 2 * found.cost


def test_a_word_far_too_short_for_its_mask_warns_and_raises_nothing_raw():
    mask = [0, 0.12615, 0.16739, 0.31895, 0.41158, 0.5], [0, 1.233, 0]
    demands = {"phase": "minimum", "pin_hz": 0.5, "outside_db": 0}
    with pytest.warns(LmidiscWarning, match="in 16 bits"):
        found = fir(*mask, ripple_db=[158.6, 0.39, 92.28], taps=123, bits=16, **demands)
    assert not found.meets_mask


def test_a_fit_of_least_rms_with_phase_is_under_that_of_least_peak():
    G = signal.butter(3, 1, analog=True)
    settings = {"band": (0, 2), "order": 3, "error": "absolute", "delay": 1}
    w = np.linspace(0, 2, 4001)
    wanted = signal.freqs(*G, w)[1] * np.exp(-1j * w)

    def rms(found):
        return np.sqrt(np.mean(abs(signal.sosfreqz(found.filter.sos, w)[1] - wanted) ** 2))

    least = fit(G, 1, minimize="rms", **settings)
    assert least.objective == pytest.approx(rms(least), rel=1e-3)
    assert rms(least) < 0.98 * rms(fit(G, 1, **settings))


def test_a_size_within_tol_of_its_ceiling_is_searched_again():
    cost = fir(*LOW, taps=41, delay=12, ripple_db=[1, 40], tol=1e-6).cost
    for share, is_enough in ((1 + 1e-4, True), (1 - 1e-4, False)):
        found = fir(*LOW, delay=12, ripple_db=[1, 40], max_cost=share * cost, tol=1e-2)
        assert (len(found.filter.taps) <= 41) == is_enough


@pytest.mark.parametrize("taps", [102, 103, 104, 105])
def test_deep_minimum_phase_is_upright(taps):
    found = fir(*LOW, ripple_db=[0.1, 150], phase="minimum", taps=taps)
    assert found.filter.taps.sum() > 0.9
    assert found.with_filter(-found.filter.taps).missed() == "the polarity"


@pytest.mark.parametrize("terms", [{"delay": 8}, {"subject_to": lambda taps: [taps[0] <= 1]}])
def test_a_pin_may_lie_on_the_ceiling(terms):
    found = fir([0, 0.2, 0.3, 0.5], [1, 0], ripple_db=[2, 44], outside_db=0, pin_hz=0.2, **terms)
    gains = abs(signal.freqz(found.filter.taps, worN=np.linspace(0.2, 0.3, 5000), fs=1)[1])
    assert (found.status, len(found.filter.taps)) == ("optimal", 17)
    assert gains.max() == pytest.approx(1, abs=1e-6)


def test_a_ceiling_on_a_narrow_arc_is_not_said_to_conflict_with_a_pin():
    settings = {"band_hz": (0, 0.8), "error": "relative", "delay": 2, "pin_hz": 0.8}
    found = [fit(SMOOTH, fs=2, taps=taps, outside_db=0, **settings) for taps in range(15, 22)]
    assert {each.status for each in found} == {"optimal"}
    assert np.all(np.diff([each.cost for each in found]) < 0)


def test_a_pin_at_nyquist_chooses_among_the_delays_that_make_G_real():
    found = fit(SMOOTH, fs=2, band_hz=(0, 1), taps=12, pin_hz=1, error="absolute", delay=(0.5, 1.5))
    wanted = signal.freqs(*SMOOTH, [2 * np.pi])[1][0] * np.exp(-1j * np.pi * found.delay)
    assert np.polyval(found.filter.taps[::-1], -1) == pytest.approx(wanted, rel=1e-9)


def test_terms_on_a_late_tap_get_a_filter_that_has_it():
    found = fir([0, 0.1, 0.2, 0.5], [1, 0], ripple_db=[0.5, 40], subject_to=lambda t: [t[80] == 0])
    assert (found.status, len(found.filter.taps)) == ("optimal", 81)


def test_a_fractional_delay_at_nyquist_is_named_and_both_cures_work():
    with pytest.raises(InfeasibleError, match="Use a whole delay, or end the last band before"):
        fir([0, 0.1, 0.2, 0.5], [0, 1], ripple_db=[40, 0.5], delay=6.5)
    assert fir([0, 0.1, 0.2, 0.5], [0, 1], ripple_db=[40, 0.5], delay=7).meets_mask
    assert fir([0, 0.1, 0.2, 0.42], [0, 1], ripple_db=[40, 0.5], delay=6.5).meets_mask


def test_a_pole_that_is_taken_for_an_integrator_is_named():
    with pytest.warns(LmidiscWarning, match="root at 1e-05 rad/s"):
        fit(([1e-5], [1, 1e-5]), fs=1e6, band_hz=(0, 4e5), order=2)
    slower = fit(([1e-5], [1, 1e-5]), fs=1e4, band_hz=(0, 4e3), order=2)
    assert abs(slower.filter.zpk[1]).max() < 1


@pytest.mark.parametrize("gain", [1e-170, 1e160])
def test_a_gain_that_cannot_be_squared_is_refused(gain):
    with pytest.raises(InputError, match="scale the taps"):
        fir(LOW[0], [gain, 0], taps=21)


@pytest.mark.parametrize(("taps", "delay"), [(13, 2.5), (10, 4)])
def test_a_pin_of_a_farrow_filter_may_lie_on_the_ceiling(taps, delay):
    found = fir(*HALF, degree=5, taps=taps, delay=delay, pin_hz=0.25, outside_db=0)
    gains = abs(found.filter.response(2 * np.pi * np.linspace(0.25, 0.75, 5000)))
    assert found.status == "optimal"
    assert gains.max() == pytest.approx(1, abs=1e-6)


def test_a_ceiling_at_the_passband_gain_that_does_not_bind_costs_nothing():
    mask = {"bands": [0, 0.1, 0.2, 0.5], "gains": [1, 0], "ripple_db": [1e-4, 100]}
    found = fir(**mask, outside_db=0)
    assert (found.status, found.filter.order) == ("optimal", fir(**mask).filter.order)


def test_a_conflict_names_only_the_demands_that_were_given():
    with pytest.raises(InfeasibleError, match="conflicts with nyquist: .*passband gain of 1"):
        fir([0, 0.2, 0.3, 0.5], [0.25, 0], nyquist=2, taps=31)
    assert fir([0, 0.2, 0.3, 0.5], [1, 0], nyquist=2, taps=31).status == "optimal"
    with pytest.raises(InfeasibleError, match="cannot all hold for 8 taps; loosen one"):
        solve(Problem(**NOTCH), taps=8, subject_to=lambda k: [k[0] >= 1, k[0] <= 0])


def test_a_mask_beyond_q15_is_sent_to_q31(tmp_path):
    mask = {"bands": [0, 0.1, 0.2, 0.5], "gains": [1, 0], "ripple_db": [0.1, 100]}
    with pytest.raises(InfeasibleError, match="use bits='q31'"):
        fir(**mask, bits="q15")
    assert export(fir(**mask, bits="q31"), tmp_path / "low.h", layout="cmsis").meets_mask


@pytest.mark.parametrize("word", ["float64", "q31"])
def test_the_export_of_an_unstable_filter_warns(word, tmp_path):
    unstable = fit(SMOOTH, 0.5).with_filter([[1, 0, 0, 1, -1.5, 0]])
    with pytest.warns(LmidiscWarning) as caught:
        export(unstable, tmp_path / "filter.h", precision=word)
    assert any("the filter is unstable" in str(each.message) for each in caught)
    assert "WARNING: the filter is unstable" in (tmp_path / "filter.h").read_text()


def test_a_fit_of_the_magnitude_demands_minimum_phase(tmp_path):
    save(fit(LAG, 0.5, order=1), tmp_path / "lag.json")
    found = load(tmp_path / "lag.json")
    b, a = found.filter.ba
    mirrored = found.with_filter((b[::-1], a))
    assert mirrored.cost == pytest.approx(found.cost)
    assert mirrored.status == "suboptimal"
    with pytest.warns(LmidiscWarning, match="not of minimum phase"):
        export(mirrored, tmp_path / "lag.h")
    assert "WARNING: it is not of minimum phase" in (tmp_path / "lag.h").read_text()


def test_the_export_of_a_given_filter_says_that_the_terms_are_lost(tmp_path):
    save(fir(*LOW, taps=21, subject_to=lambda k: [k[10] <= 0.2]), tmp_path / "low.json")
    given = load(tmp_path / "low.json").with_filter(fir(*LOW, taps=21).filter)
    with pytest.warns(LmidiscWarning, match="may miss terms of your own"):
        export(given, tmp_path / "low.h")
