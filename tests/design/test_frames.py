"""Designs with dropped outputs and with several samplers."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import signal

import lmidisc
import lmidisc.plot
from lmidisc import InputError, LmidiscWarning, Problem, discretize, lmi, solve
from tests import frames
from tests.frames import SMALL, SMALL_DESIGNS, butter, small


@pytest.mark.filterwarnings("ignore:.*gain peaks")
@pytest.mark.parametrize("index", range(len(frames.KNOWN)))
def test_known_values(index):
    problem, taps, J = frames.known(index)
    design = solve(problem, taps=taps, method="exchange")
    assert design.status == "optimal"
    assert design.cost == pytest.approx(J, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*gain peaks")
@pytest.mark.parametrize("seed", range(4))
def test_seeded_problems_against_alias_sums(seed):
    assert frames.faults_of(*frames.seeded(seed, most=3)) == []


@pytest.mark.parametrize("name, kind", SMALL_DESIGNS)
def test_cost_rms_and_certificate_are_true(name, kind):
    design = small(name, kind)
    assert design.status == "optimal"
    assert design.cost == pytest.approx(frames.cost(design.problem, design.filter), rel=1e-5)
    assert design.rms == pytest.approx(frames.rms(design.problem, design.filter), rel=1e-5)
    assert 0.97 < frames.share_of_worst_input(design) < 1.01
    c = design.certificate()
    assert lmidisc.hinfnorm((c.A, c.B, c.C, c.D, 1))[0] == pytest.approx(design.cost, rel=1e-5)


@pytest.mark.parametrize("name, kind", SMALL_DESIGNS)
def test_the_lmi_finds_the_same_optimum(name, kind):
    problem, taps = SMALL[name]
    design = solve(problem, taps=taps if kind == "FIR" else None, method="lmi")
    assert (design.status, design.method) == ("optimal", "lmi")
    assert design.cost == pytest.approx(small(name, kind).cost, rel=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_even_samplers_are_one_quicker_sampler(seed):
    (even, few), (quick, many) = frames.even_and_quick(seed)
    for bank, single in [(few, many), (None, None)]:
        method = "exchange" if bank else "riccati"
        J = solve(quick, taps=single, method=method).cost
        assert solve(even, taps=bank, method=method).cost == pytest.approx(J, rel=1e-3)


def test_the_iir_bound_of_a_converter_is_what_long_filters_reach():
    problem = replace(SMALL["converter"][0], delay=0, G=1, hold=None)
    shortest = lmidisc.fewest_taps(problem, within=0.01)
    long = solve(problem, taps=60)
    assert (long.status, long.limit) == ("optimal", "delay")
    assert long.floor * 1.1 < long.cost <= shortest.cost * 1.001 < long.cost * 1.012


def test_pins_ceilings_and_terms_hold_for_each_channel():
    problem, taps = SMALL["bank"]
    design = solve(
        problem, taps=taps, max_gain=0.53, pin=[0], subject_to=lambda k: [k[1, 0] == 0.01]
    )
    k = design.filter.taps
    assert design.status == "optimal"
    assert design.cost > 1.01 * small("bank").cost
    assert abs(np.fft.rfft(k, 4096)).max() / 2 == pytest.approx(0.53, rel=1e-3)
    assert k.sum(1) @ [1, 20 / 18] / 2 == pytest.approx(1, abs=1e-9)
    assert k[1, 0] == pytest.approx(0.01, abs=1e-9)


def test_a_ceiling_is_reached_under_a_constraint_that_zeros_obey():
    problem, taps = frames.seeded(1235, most=3)
    limits = {"max_gain": 0.45, "subject_to": lambda k: [k >= -1]}
    design = solve(problem, taps=taps, method="exchange", **limits)
    assert (design.status, design.cost) == ("optimal", pytest.approx(0.4207, rel=1e-3))


def test_the_blocks_and_the_sdp_take_a_matrix_of_taps():
    design = small("bank")
    taps, gamma = cp.Variable(design.filter.taps.shape), cp.Variable()
    cp.Problem(cp.Minimize(gamma), lmi.bounded_real(lmi.error(design, taps), gamma)).solve(
        method="kyp"
    )
    posed = lmidisc.sdp(design, taps=taps.shape[1])
    posed.problem.solve(solver="CLARABEL", equilibrate_enable=False)
    for found in (taps.value, posed.taps.value):
        assert lmidisc.cost(design, found) == pytest.approx(design.cost, rel=1e-3)


@pytest.mark.parametrize(
    "samplers", [{"skews": [0, 0]}, {"channels": [1, -3]}, {"channels": [1, 1, 1]}]
)
@pytest.mark.parametrize("rates", [{"upsample": 2}, {"downsample": 3}])
def test_a_repeated_channel_adds_nothing(samplers, rates):
    one = Problem(butter(2, 0.7), 1, F=butter(3, 0.8), delay=2, hold=None, **rates)
    for size in ({"taps": 8, "pin": [0], "method": "exchange"}, {"method": "riccati"}):
        design = solve(replace(one, **samplers), **size)
        assert design.status == "optimal"
        assert design.cost == pytest.approx(solve(one, **size).cost, rel=1e-3)
        assert abs(design.filter.channels[1].response([0, 1, 2])).max() < 1e-9
    assert "channel 1 only repeats" in str(design)


def test_the_iir_sdp_is_the_true_problem_or_is_refused():
    design = small("decimator", "IIR")
    posed = lmidisc.sdp(replace(design.problem, skews=[0, 0]))
    value = posed.problem.solve(solver="CLARABEL", equilibrate_enable=False)
    assert posed.gamma(value) == pytest.approx(design.cost, rel=1e-3)
    with pytest.raises(InputError, match="give taps"):
        lmidisc.sdp(SMALL["converter"][0])


def test_calls_for_one_rate_say_what_they_leave_out():
    with pytest.warns(LmidiscWarning, match="not its downsample"):
        lmidisc.fit(SMALL["decimator"][0])
    with pytest.raises(InputError, match="filter.channels"):
        lmidisc.hinfnorm(small("bank").filter)


def test_a_channel_that_is_a_period_older_lengthens_the_filter():
    one = Problem(butter(2, 0.7), 1, F=butter(3, 0.8), delay=2, hold=None, upsample=2)
    design = solve(replace(one, skews=[0, 1]), taps=8, method="exchange")
    assert design.cost == pytest.approx(solve(one, taps=10, method="exchange").cost, rel=1e-3)


def test_nearly_dependent_channels_are_solved_and_warned_of():
    problem, taps = frames.careless(150)
    with pytest.warns(LmidiscWarning, match="noise="):
        assert solve(replace(problem, delay=5), taps=taps).status == "optimal"
    with pytest.warns(LmidiscWarning, match="noise="):
        design = solve(frames.seeded(123)[0], taps=frames.seeded(123)[1])
    with pytest.warns(LmidiscWarning, match="straight lines"):
        lmidisc.worst_case_input(design)


def test_an_lmi_too_large_for_the_time_limit_gives_the_first_filter():
    channels = [([a], [1, a]) for a in (3, 6, 12, 18)]
    bank = {"channels": channels, "downsample": 8, "delay": 1, "hold": None, "noise": 1e-5}
    design = discretize(1, 1, F=butter(4, 5), taps=3, method="lmi", time_limit=8, **bank)
    assert design.status == "time_limit"


def test_compare_has_scipys_own_filters():
    problem = Problem(1, 1, F=butter(6, 0.5), delay=30, downsample=3, hold=None, noise=0.1)
    table = lmidisc.compare(problem)
    x = np.random.default_rng(0).normal(size=300)
    ours = table["resample_poly"].filter.apply(x)
    assert ours[10:] == pytest.approx(signal.resample_poly(x, 1, 3)[:-10])
    ours = table["decimate"].filter.apply(x)
    assert ours == pytest.approx(signal.decimate(x, 3, ftype="fir", zero_phase=False))
    assert min(row.ratio for row in table) == 1


def test_interleaving_is_exact_for_even_samplers():
    problem = Problem(1, 1, F=butter(4, 3), delay=2, upsample=3, skews=[0, 1 / 3, 2 / 3], hold=None)
    assert lmidisc.compare(problem)["interleaving"].cost < 1e-12


def test_a_decimator_that_stops_nothing_says_so():
    assert "anti-aliasing" in str(discretize(1, 1, downsample=4, hold=None, taps=4))
    assert "anti-aliasing" not in str(small("decimator"))


def test_likely_mistakes_are_warned_of():
    with pytest.warns(LmidiscWarning, match="in seconds"):
        Problem(1, fs=1e9, skews=[0, 5e-10])
    with pytest.warns(LmidiscWarning, match="end before the delay"):
        solve(replace(SMALL["bank"][0], delay=8), taps=8)
    assert "less noise" in str(small("bank", "IIR"))


def test_a_sweep_has_the_downsampling_ratio():
    table = lmidisc.sweep({"downsample": [1, 2]}, G=1, h=1, F=butter(2, 0.3), method="riccati")
    assert [row.downsample for row in table] == [None, 2]
    assert list(lmidisc.plot.costs(table, "downsample").lines[0].get_xdata()) == [1, 2]


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({"upsample": 4, "downsample": 6}, "give upsample = 2 and downsample = 3"),
        ({"channels": [1, 1], "skews": [0]}, "one of each"),
        ({"skews": [0, -0.1]}, "Add 1 to every skew"),
        ({"skews": [100, 101]}, "limit of 200"),
        ({"skews": 0.5}, "must be a list"),
        ({"skews": [0, 0.5], "noise": [1, 2, 3]}, "same length"),
        ({"channels": ([1], [1, 1])}, "in a list too"),
        ({"downsample": 65}, "limit of 64"),
        ({"downsample": 16, "skews": [0] * 8}, "limit of 64"),
        ({"upsample": 255, "downsample": 8}, "limit of 1024"),
        ({"skews": [0, 0.5], "taps": 4096}, "4096 in all"),
        ({"upsample": 3, "downsample": 2}, "give taps"),
        ({"skews": [0, 0.45], "N": 12}, "multiple of 1/N"),
    ],
)
def test_bad_input_names_its_cure(arguments, words):
    with pytest.raises(InputError, match=words):
        discretize(1, 1, **arguments)
