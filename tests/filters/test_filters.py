"""The forms of a digital filter, the classic methods, and inputs that trip up other tools."""

import control
import numpy as np
import pytest
from scipy import signal

from lmidisc import InputError, LmidiscWarning, Problem, c2d, cost, discretize, solve
from tests.cases import reference

NOTCH = ([1, 0.5, 100], [1, 5, 100])
X = np.random.default_rng(0).normal(size=60)


def decibels(values):
    return 20 * np.log10(abs(values))


@pytest.mark.parametrize(
    "name, taps",
    [("elliptic", None), ("elliptic-L4", None), ("lead", None), ("a-weighting-48k", None),
     ("reconstruct-L4-delay3", None), ("butterworth10-slow", None), ("notch", 9),
     ("elliptic-L2", 15)],
)  # fmt: skip
def test_every_form_is_the_same_filter(name, taps):
    problem = reference(name)
    design = solve(problem, taps=taps, method="exchange" if taps else "riccati")
    K = design.filter
    y, x = K.apply(X), np.kron(X, np.eye(1, K.upsample)[0])
    outputs = [
        signal.sosfilt(K.sos, x),
        signal.dlsim((*K.ss, K.dt), x)[1],
        signal.dlsim((*K.polyphase, problem.h), X)[1],
        signal.dlsim(K.to_scipy(), x)[1],
        control.forced_response(K.to_control(), U=x).outputs,
    ]
    for output in outputs:
        np.testing.assert_allclose(np.ravel(output), y, atol=1e-7 * abs(y).max())
    angles = np.linspace(0.001, 3, 50)
    wanted = K.response(angles / K.dt)
    responses = [
        signal.freqz_zpk(*K.zpk, angles)[1],
        signal.dfreqresp(K.to_scipy(), angles)[1],
        K.to_control()(np.exp(1j * angles)),
    ]
    for response in responses:
        np.testing.assert_allclose(response, wanted, atol=1e-7 * abs(wanted).max())
    for system in (K.to_scipy(), K.to_control()):
        assert cost(problem, system) == pytest.approx(design.cost, rel=1e-5)


@pytest.mark.parametrize(
    "method, theirs", [("zoh",) * 2, ("foh",) * 2, ("impulse",) * 2, ("tustin", "bilinear")]
)
def test_classic_methods_match_scipy(method, theirs):
    G = ([1, 3], [1, 2, 5, 4])
    b, a, _ = signal.cont2discrete(G, 0.3, theirs)
    np.testing.assert_allclose(c2d(G, 0.3, method).ba, (b[0], a), atol=1e-10)


def test_prewarping_and_matching():
    G = Problem(NOTCH, 0.1).G
    assert c2d(G, 0.1, "tustin", prewarp=10).response(10) == pytest.approx(G.at(10j))
    K = c2d(G, 0.1, "matched")
    np.testing.assert_allclose(K.zpk[:2], np.exp(0.1 * np.array(G[:2])))
    assert K.response(0) == pytest.approx(1)
    with pytest.raises(InputError, match="Nyquist.*not Hz"):
        c2d(G, 0.1, "tustin", prewarp=10 * np.pi)


@pytest.mark.parametrize("method", ["zoh", "tustin", "foh", "matched"])
def test_an_integrator_lands_exactly_on_one(method):
    assert list(c2d(([2, 5], [1, 0]), 0.01, method).zpk[1]) == [1]


@pytest.mark.parametrize(
    "name, top, limit", [("a-weighting-48k", 20e3, 0.15), ("fm-deemphasis-44k1", 15e3, 0.05)]
)
def test_audio_curves_hold_up_to_the_band_edge(name, top, limit):
    problem, f = reference(name), np.geomspace(20, top, 2000)
    digital = signal.sosfreqz(solve(problem).filter.sos, f, fs=1 / problem.h)[1]
    assert abs(decibels(digital / signal.freqs_zpk(*problem.G, 2 * np.pi * f)[1])).max() < limit


def test_a_notch_stays_in_place_given_a_delay():
    w = np.linspace(5, 15, 2001)
    gains = decibels(discretize(NOTCH, 0.1, delay=2).filter.response(w))
    assert w[gains.argmin()] == pytest.approx(10, rel=0.01)
    assert gains.min() == pytest.approx(-20, abs=1)
    assert "delay=2 or more" in str(discretize(NOTCH, 0.1))


@pytest.mark.parametrize("make", [discretize, c2d, lambda G, h: c2d(G, h, "tustin")])
def test_a_very_narrow_filter_keeps_its_precision(make):
    G = signal.butter(7, 1e-4 * np.pi, analog=True, output="zpk")
    result = make(G, 1)
    K, w = getattr(result, "filter", result), np.pi * np.geomspace(1e-6, 2e-4, 50)
    assert abs(K.zpk[1]).max() < 1
    np.testing.assert_allclose(
        abs(signal.sosfreqz(K.sos, w)[1]), abs(signal.freqs_zpk(*G, w)[1]), atol=1e-3
    )
    with pytest.warns(LmidiscWarning, match="cannot hold.*sos"):
        assert len(K.ba[1]) >= 8


@pytest.mark.parametrize("gain, time", [(1e-15, 1), (1e15, 1), (1, 1e-6), (1, 1e3)])
@pytest.mark.parametrize("keywords", [{"method": "lmi"}, {"method": "riccati"}, {"taps": 8}])
def test_scaling_the_problem_scales_the_filter(gain, time, keywords):
    zeros, poles, k = Problem(NOTCH, 0.1).G
    plain = discretize(NOTCH, 0.1, delay=1, **keywords)
    G = (np.divide(zeros, time), np.divide(poles, time), k * gain)
    scaled = discretize(G, 0.1 * time, delay=1, **keywords)
    assert scaled.cost / gain == pytest.approx(plain.cost, rel=1e-4)
    np.testing.assert_allclose(
        signal.sosfilt(scaled.filter.sos, X) / gain, plain.filter.apply(X), atol=1e-3
    )


@pytest.mark.parametrize("taps", [None, 6])
def test_a_leading_delay_survives_every_form(taps):
    K = discretize(2, 1, delay=3, hold=None, taps=taps).filter
    wanted = 2 * np.r_[0, 0, 0, X[:-3]]
    for output in (
        signal.lfilter(*K.ba, X),
        signal.sosfilt(K.sos, X),
        signal.lfilter(K.taps, 1, X),
    ):
        np.testing.assert_allclose(output, wanted, atol=1e-7)
    assert signal.freqz_zpk(*K.zpk, [1.0])[1] == pytest.approx(2 * np.exp(-3j))


@pytest.mark.parametrize("damped", [False, True])
def test_no_zeros_are_invented(damped):
    A = np.array([[0, 1, 0], [0, 0, 1e4], [0, -1, -1000.0]]) - damped * np.eye(3)
    G = (A, [[0], [0], [1000]], [[1, 0, 0]], [[0]])
    assert list(c2d(G, 0.01, "tustin").zpk[0]) == [-1, -1, -1]
    assert not damped or Problem(G, 0.01).G.zeros == ()
