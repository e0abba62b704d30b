"""Sampled-data norms and synthesis, against published ranges, `solve` and fast sampling."""

import control
import numpy as np
import pytest
from scipy import signal

from lmidisc import InputError, c2d, hinfsyn, sdhinfnorm, sdhinfsyn, solve
from lmidisc.systems.zpk import cascade
from tests.cases import CASES, reference
from tests.plants import fast_norm, random_plant

PLAIN = [
    n
    for n, c in CASES.items()
    if c["hold"] and c["upsample"] == 1 and not c["taps"] and not c["delay"]
]
OSCILLATOR = ([[0, 1], [-1, 0]], [[0, 0], [1, 1]], [[1, 0], [1, 0]], 0)


@pytest.mark.parametrize("h, low, high", [(0.75, 3.7908, 3.7929), (0.2, 1.0044, 1.0049)])
def test_the_ranges_on_matlabs_sdhinfnorm_page(h, low, high):
    P = control.tf([[[30]] * 2] * 2, [[[1, 30, 0]] * 2] * 2)
    assert low <= sdhinfnorm(P, -control.c2d(control.tf(4, [1, 4]), h))[0] <= high


@pytest.mark.parametrize("name", PLAIN)
def test_a_filter_problem_has_the_optimum_of_solve(name):
    problem = reference(name)
    F, G = (control.ss(*cascade(model)) for model in (problem.F, problem.G))
    both = control.append(G, control.ss([], [], [], 1)) * np.ones((2, 1)) * F
    P = (both.A, np.pad(both.B, ((0, 0), (0, 1))), both.C, [[0, -1], [0, 0]])
    found = sdhinfsyn(P, 1, 1, problem.h)
    assert found.status == "optimal" and found.gamma == pytest.approx(solve(problem).cost, rel=1e-3)


@pytest.mark.parametrize("seed, delay", list(enumerate([0, 0, 0.25, 1, 1.5, 0.75, 2, 0])))
def test_seeded_plants(seed, delay):
    P, nmeas, ncon, h = random_plant(seed)
    P[3][0, 0] = 0.5 * (seed % 4 == 3)  # w feeds through to e
    found = sdhinfsyn(P, nmeas, ncon, h, delay=delay)
    assert found.status == "optimal"
    assert found.gamma == pytest.approx(fast_norm(P, found.controller, delay, 24), rel=1e-3)
    assert sdhinfnorm(P, found, delay=delay)[0] == pytest.approx(found.gamma, rel=1e-6)


@pytest.mark.parametrize("delay", [0, 0.5])
def test_the_lmi_and_the_equations_agree(delay):
    P = ([[1]], [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 0.3], [0, 0.2]])
    lmi, riccati = (sdhinfsyn(P, 1, 1, fs=2, delay=delay, method=m) for m in ("lmi", "riccati"))
    assert (lmi.solver, riccati.solver) == ("CLARABEL", None)
    assert riccati.lower_bound <= lmi.gamma <= 1.002 * riccati.gamma


def test_hinfsyn_beyond_the_size_of_the_lmi():
    P, nmeas, ncon, _ = random_plant(3, 60)
    discrete = control.c2d(control.ss(*P), 0.3)
    found = hinfsyn(discrete, nmeas, ncon)
    loop = discrete.lft(control.ss(*found.controller))
    assert (found.status, found.method) == ("optimal", "riccati")
    assert (
        control.linfnorm(loop)[0] == pytest.approx(found.gamma, rel=1e-5)
        and abs(loop.poles()).max() < 1
    )


def test_an_unstable_loop_has_no_norm():
    assert sdhinfnorm(OSCILLATOR, ([1], [1], 0.1))[0] == np.inf


@pytest.mark.parametrize(
    "call, cause",
    [
        (
            lambda: sdhinfsyn((*OSCILLATOR[:3], [[0, 0], [1, 0]]), 1, 1, 1),
            "straight into the sampler",
        ),
        (lambda: sdhinfsyn(([[1]], [[1, 0]], [[1], [1]], 0), 1, 1, 1), "not stabilizable.*s = 1"),
        (lambda: sdhinfsyn(([[1]], [[1, 1]], [[1], [0]], 0), 1, 1, 1), "not detectable"),
        (lambda: sdhinfsyn(OSCILLATOR, 1, 1, np.pi), "pathological.*Use h = 2.827"),
        (lambda: sdhinfsyn(OSCILLATOR, 2, 1, 1), "nmeas"),
        (lambda: sdhinfsyn(OSCILLATOR, 1, 1, 1, delay=-1), "negative"),
        (lambda: sdhinfnorm(OSCILLATOR, ([], [], [], np.eye(2), 1)), "shapes do not match"),
        (lambda: sdhinfnorm(OSCILLATOR, ([1], [1, 1])), "must be discrete"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_the_period_that_is_offered_works():
    assert sdhinfsyn(OSCILLATOR, 1, 1, 2.827).status == "optimal"


@pytest.mark.parametrize("method", ["zoh", "foh", "impulse", "bilinear", "euler", "backward_diff"])
def test_c2d_of_several_channels_is_scipys(method):
    A, B, C, _ = random_plant(3)[0]
    G, z = (A, B, C, np.zeros((len(C), B.shape[1]))), np.exp(0.7j)
    for model in (G, (A, B[:, :1], C[:1], G[3][:1, :1])):
        ours, theirs = c2d(model, 0.3, method), signal.cont2discrete(model, 0.3, method)
        np.testing.assert_allclose(control.ss(*ours.ss, 0.3)(z), control.ss(*theirs)(z), atol=1e-10)


@pytest.mark.parametrize("dead_time", [0.5, 0.15, 1.2])
@pytest.mark.parametrize("channels", [1, 2])
def test_a_dead_time_is_exact(dead_time, channels):
    G, t = (-np.eye(channels), np.eye(channels), np.eye(channels), 0), np.arange(9) * 0.5
    late = np.maximum(t - dead_time, 0)
    for method, u, y in (
        ("zoh", t * 0 + 1, 1 - np.exp(-late)),
        ("foh", t, late - 1 + np.exp(-late)),
        ("impulse", 2.0 * (t == 0), np.exp(-late) * (t >= dead_time)),
    ):
        K = c2d(G, 0.5, method, dead_time=dead_time)
        np.testing.assert_allclose(
            signal.dlsim((*K.ss, 0.5), np.outer(u, np.eye(channels)[0]))[1][:, 0], y, atol=1e-12
        )
    value = np.ravel(
        control.ss(*c2d(G, 0.5, "tustin", dead_time=dead_time).ss, 0.5)(np.exp(0.005j))
    )[0]
    assert value == pytest.approx(np.exp(-0.01j * dead_time) / (1 + 0.01j), rel=1e-6)
