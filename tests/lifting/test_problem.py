import dataclasses

import control
import numpy as np
import pytest
from scipy import signal

import lmidisc
from lmidisc import LmidiscError, LmidiscWarning, Problem, discretize, solve

G = ([1, 2], [1, 3])
FORMS = [
    G,
    ([0, 2, 4], [0, 0, 2, 6]),
    ([-2], [-3], 1),
    ([[-3]], [[1]], [[-1]], [[1]]),
    signal.lti(*G),
    signal.lti([-2], [-3], 1),
    signal.lti(*G).to_ss(),
    control.tf(*G),
    control.ss(control.tf(*G)),
]


@pytest.mark.parametrize("form", FORMS)
def test_every_model_form_is_read_alike(form):
    zeros, poles, gain = Problem(form, 0.1).G
    np.testing.assert_allclose([*zeros, *poles, gain], [-2, -3, 1])


@pytest.mark.parametrize("form", [0.5, ([0, 1], [0, 2])])
def test_a_constant_gains_no_pole(form):
    assert Problem(form, 1).G == ((), (), 0.5)


def test_a_problem_is_frozen_and_can_be_replaced():
    problem = Problem(G, 0.1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.h = 1
    assert dataclasses.replace(problem, delay=2) == Problem(G, 0.1, delay=2)


@pytest.mark.parametrize(
    "change, words",
    [
        ({"G": ([1], [1, -1])}, "unstable.*s = 1"),
        ({"G": ([1], [1, 0, 4])}, "marginal.*2j"),
        ({"G": ([2, 5], [1, 0])}, "s = 0.*c2d and discretize_controller"),
        ({"G": ([1, 0, 1], [1, 1])}, "improper.*roll-off"),
        ({"G": signal.dlti([1], [1, -0.5], dt=1)}, "discrete"),
        ({"G": control.tf([1], [1, -0.5], 0.1)}, "discrete"),
        ({"G": ([[0.5]], [[1]], [[1]], [[0]], 0.1)}, "discrete"),
        ({"G": ([1], [1, -0.5], 0.1)}, "discrete"),
        ({"G": ([1j], [1, 1])}, "complex"),
        ({"G": ([], [-1 + 1j], 1)}, "complex"),
        ({"G": ([[-1]], [[1, 1]], [[1]], [[0, 0]])}, "multi-input"),
        ({"G": ([np.nan], [1, 1])}, "NaN"),
        ({"G": "1/(s+1)"}, "must be"),
        ({"F": 0}, "zero"),
        ({"F": G}, "strictly proper"),
        ({"G": ([0] * 6, [-1e4] * 6, 1), "F": lmidisc.bandlimit(0.1)}, "Widen F"),
        ({"h": 0}, "positive"),
        ({"h": np.nan}, "NaN"),
        ({"delay": -1}, "negative"),
        ({"delay": 0.5}, "hold=None"),
        ({"delay": 1001}, "limit"),
        ({"upsample": 257}, "limit"),
        ({"upsample": 1.5}, "integer"),
        ({"hold": "foh"}, "hold"),
        ({"upsample": 4, "N": 6}, "N = 8"),
        ({"method": "ricatti"}, "did you mean 'riccati'"),
        ({"method": "exchange"}, "taps"),
        ({"method": "riccati", "taps": 4}, "IIR"),
        ({"search": "golden"}, "search"),
        ({"solver": "clarable"}, "work: CLARABEL"),
        ({"solver": "OSQP"}, "SDP solver"),
        ({"solver_options": {"max_itre": 3}}, "max_itre"),
        ({"tol": 0}, "tol"),
        ({"time_limit": -1}, "time_limit"),
        ({"taps": 0}, "positive integer"),
        ({"taps": 2.5}, "positive integer"),
        ({"taps": True}, "positive integer"),
        ({"taps": 5000}, "limit of 4096"),
        ({"taps": 4, "order": 2}, "not both"),
        ({"taps": 500, "method": "lmi", "solver": "clarabel"}, r"\d GB.*exchange.*kyp"),
        ({"taps": 2000, "method": "lmi"}, "too large.*exchange"),
        ({"solver": "kyp"}, "structure.*clarabel"),
        ({"delay": 200, "method": "lmi"}, r"\d GB.*riccati"),
        ({"dealy": 2}, "did you mean 'delay'"),
    ],
)
def test_bad_input_names_its_cause(change, words):
    with pytest.raises(LmidiscError, match=words) as caught:
        discretize(**{"G": G, "h": 0.1, **change})
    assert isinstance(caught.value, ValueError | TypeError)


def test_solve_wants_a_problem():
    with pytest.raises(TypeError, match="Problem"):
        solve(G)


def test_a_rate_given_for_the_period_is_noticed():
    with pytest.warns(LmidiscWarning, match="h=1/48000"):
        Problem(([1], [75e-6, 1]), 48000)


def test_bandlimit_is_a_butterworth_filter_in_hertz():
    w = np.geomspace(1e3, 1e6, 20)
    expected = signal.freqs_zpk(*signal.butter(5, 2e4 * np.pi, analog=True, output="zpk"), w)[1]
    np.testing.assert_allclose(lmidisc.bandlimit(1e4, 5).at(1j * w), expected)
