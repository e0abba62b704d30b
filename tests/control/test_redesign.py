"""`redesign`, judged by python-control and by a step-by-step simulation."""

import functools

import control
import numpy as np
import pytest
from scipy.io import loadmat

from benchmarks.loops import settles, step_error
from lmidisc import (
    InputError,
    LmidiscWarning,
    c2d,
    discretize_controller,
    export,
    load,
    quantize,
    redesign,
    save,
)
from tests.cases import LOOPS
from tests.loops import random_loop, simulated

s = control.tf("s")
SERVO, PI = ((0.416 * s + 1) / (0.139 * s + 1), 10 / (s**2 + s)), (2 + 5 / s, 1 / (s + 1))


@functools.cache
def judged(name):
    """The result, its rms step error, and its loop gain at the sampling instants."""
    case = LOOPS[name]
    C, P, h = control.tf(*case["C"]), control.tf(*case["plant"]), case["h"]
    result = redesign(C, P, h, delay=case["delay"])
    y = simulated(result.controller, P, case["delay"], round(case["seconds"] / h))[:, 0]
    t = np.arange(len(y)) * h / 8
    analog = control.step_response(control.feedback(C * P), t).outputs
    run = result.step_response(t)
    np.testing.assert_allclose([run.analog, run.digital], [analog, y], atol=1e-7)
    late = control.ss(control.tf(1, np.eye(case["delay"] + 1)[0], h))
    return (
        result,
        np.sqrt(np.mean((y - analog) ** 2)),
        control.ss(*result.controller) * late * control.c2d(control.ss(P), h),
    )


@pytest.mark.filterwarnings("ignore:Tustin's loop follows a step at the plant's input")
@pytest.mark.parametrize("name", LOOPS)
def test_reference_loops(name):
    case, (result, error, gain) = LOOPS[name], judged(name)
    C, P, tustin = control.tf(*case["C"]), control.tf(*case["plant"]), case["tustin"]
    closed = control.feedback(gain)
    assert result.stable and abs(closed.poles()).max() == pytest.approx(result.spectral_radius)
    assert closed.dcgain() == pytest.approx(control.feedback(C * P).dcgain(), rel=1e-3)
    assert result.filter.order <= len(C.poles()) + 3 + case["delay"]
    assert (
        result.lower_bound <= result.cost == pytest.approx(result.with_filter(result.filter).cost)
    )
    nyquist = np.pi / case["h"]
    assert abs(result.filter.response(nyquist)) < 6 * abs(C(1j * nyquist))
    assert abs(result.filter.zpk[1]).max() <= 1 and "note" not in repr(result)
    for pole in C.poles():
        assert pole or 1 in result.filter.zpk[1]
        damped = abs(pole.imag) <= -pole.real
        assert damped or abs(result.filter.response(abs(pole))) >= 0.9 * abs(C(1j * abs(pole)))
    if "rms_step_error" in tustin:
        z = np.exp(1j * np.geomspace(1e-5, np.pi, 20_000))  # linfnorm misses the peak of pi-fast
        peak = abs(1 / (1 + gain(z))).max()
        assert peak == pytest.approx(result.peak_sensitivity, rel=1e-4)
        assert error <= 1.2 * tustin["rms_step_error"] and peak <= 1.1 * tustin["peak_sensitivity"]


@pytest.mark.filterwarnings("ignore:Tustin's loop follows a step at the plant's input")
def test_the_step_error_is_well_under_tustins():
    known = {name: case["tustin"].get("rms_step_error") for name, case in LOOPS.items()}
    assert np.exp(np.mean([np.log(judged(n)[1] / e) for n, e in known.items() if e])) <= 0.7


@pytest.mark.parametrize("seed", range(12))
def test_seeded_loops(seed):
    C, plant, h, delay = random_loop(seed)
    assert settles(redesign(C, plant, h, delay=delay), plant, delay)


def test_an_undamped_resonator_stays_on_the_circle():
    result = redesign(2 + 20 * s / (s**2 + 25), 1 / (0.1 * s + 1), 0.02, delay=0.5)
    assert abs(result.filter.zpk[1] - np.exp(0.1j)).min() < 1e-13 and result.stable


@pytest.mark.parametrize("h", [0.4, 0.02])
def test_a_dead_time_is_exact_in_the_sampled_loop(h):
    C, P = 0.4 + 0.3 / s, 1 / (s + 1)
    result = redesign(C, P, h, dead_time=1.1, delay=0.25)
    y = simulated(result.controller, P, 0.25 + 1.1 / h, round(15 / h))[:, 0]
    t = np.arange(len(y)) * h / 8
    run = result.step_response(t)
    analog = control.step_response(
        control.feedback(C * P * control.tf(*control.pade(1.1, 9))), t
    ).outputs
    np.testing.assert_allclose(run.digital, y, atol=1e-9)
    np.testing.assert_allclose(run.analog, analog, atol=0.01)
    assert not run.analog[t < 1.1].any() and step_error(result) < step_error(
        result.with_filter(c2d(C, h, "tustin"))
    )


def test_an_ideal_pid_a_gain_and_positive_feedback():
    C, P = 3 + 1 / s + 2 * s, 1 / (s + 1) ** 3
    result, mirrored = redesign(C, P, fs=10), redesign(-C, P, 0.1, sign=1)
    np.testing.assert_allclose(
        result.filter.response([1, 9]), -mirrored.filter.response([1, 9]), 1e-3
    )
    assert step_error(result) < step_error(result.with_filter(c2d(C, 0.1, "backward_diff")))
    assert pytest.approx(2) == redesign(2, PI[1], 0.01, order=0).controller.D


def test_the_summary_says_when_only_an_unstable_controller_bridges_the_delay():
    C, plant, h, delay = random_loop(187)
    result = redesign(C, plant, h, delay=delay)
    assert abs(result.filter.zpk[1]).max() > 1.1 and "unstable by itself" in repr(result)


def test_a_resonance_beyond_nyquist_is_given_up_with_a_warning():
    with pytest.warns(LmidiscWarning, match="resonates at 40 rad/s.*shorten h"):
        assert redesign(2 + s / (s**2 + 1600), PI[1], 0.1).stable


def test_order():
    results = [redesign(*SERVO, 0.15, order=n) for n in (1, 2, 30)]
    assert [r.filter.order for r in results][:2] == [1, 2] and all(r.stable for r in results)
    assert results[0].cost > results[2].cost and results[2].cost < 1.1 * results[2].lower_bound


def test_two_channels_as_transfer_matrices(tmp_path):
    P = control.tf([[[1], [0.5]], [[-0.3], [2]]], [[[1, 1], [1, 2]], [[1, 1], [1, 3]]])
    C = control.tf([[[0.1, 2, 3], [0]], [[1], [1, 4]]], [[[1, 0], [1]], [[1, 0], [1, 0]]])
    result = redesign(C, P, 0.1, delay=1)
    assert np.sum(abs(np.linalg.eigvals(result.controller.A) - 1) < 1e-12) == 2
    y = simulated(result.controller, P, 1, 150)
    np.testing.assert_allclose(result.step_response(np.arange(1200) / 80).digital, y, atol=1e-9)
    np.testing.assert_allclose(y[-1], [1, 0], atol=1e-3)
    assert not hasattr(result, "filter") and "Tustin" in repr(result)
    assert export(result, tmp_path / "k.mat", precision="float32").stable
    np.testing.assert_allclose(loadmat(tmp_path / "k.mat")["B"], result.controller.B, 1e-6)


def test_the_summary_sets_three_loops_side_by_side():
    rows = {row[0]: row[1:] for row in redesign(*SERVO, 0.15).cells()}
    assert rows[""] == ("analog", "ours", "Tustin") and rows["peak sensitivity"][2] == "2.62"
    overshoot = control.step_info(control.feedback(SERVO[0] * SERVO[1]), np.linspace(0, 9, 9000))[
        "Overshoot"
    ]
    assert float(rows["overshoot"][0][:-1]) == pytest.approx(overshoot, abs=0.1)
    assert float(rows["gain at Nyquist"][2]) == pytest.approx(0.416 / 0.139, rel=1e-3)


@pytest.mark.parametrize("verb", [redesign, discretize_controller])
def test_controllers_are_saved_and_rounded(verb, tmp_path):
    save(result := verb(*PI, fs=1000), tmp_path / "pi.json")
    again = load(tmp_path / "pi.json")
    assert repr(again) == repr(result) and np.array_equal(again.filter.sos, result.filter.sos)
    assert not again.with_filter(c2d(1e4, 1e-3)).stable
    for precision in ("float32", "q31", 24):
        rounded = quantize(again, precision)
        assert rounded.stable and 1 in rounded.filter.zpk[1]


@pytest.mark.parametrize(
    "arguments, keywords, cause",
    [
        ((-2, PI[1], 0.1), {}, "analog loop is unstable"),
        ((*PI, 0.1), {"dead_time": 3}, "analog loop is unstable"),
        ((1 / s, s / (s + 1) ** 2, 0.1), {}, "s = 0; it is a pole of C that a zero cancels"),
        ((control.ss([], [], [], np.eye(2)), PI[1], 0.1), {}, "shapes do not match"),
        (((s + 1) / (s + 9), 1 / (s**2 + 1), np.pi), {}, "pathological.*Use h"),
        ((1, (s + 2) / (s + 1), 0.1), {}, "strictly proper"),
        ((*PI, 0.1), {"order": 0}, "use order=1"),
        ((*PI, 0.1), {"delay": -1}, "negative"),
        ((*PI, 1e-5), {"dead_time": 0.1}, "limit of 1500"),
    ],
)
def test_bad_input(arguments, keywords, cause):
    with pytest.raises(InputError, match=cause):
        redesign(*arguments, **keywords)
