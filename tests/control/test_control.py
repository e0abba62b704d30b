"""Controllers and time simulation."""

import control
import numpy as np
import pytest
from scipy import signal

from lmidisc import (
    InfeasibleError,
    InputError,
    c2d,
    discretize_controller,
    longest_period,
    simulate,
    solve,
    worst_case_input,
)
from tests.cases import random_problem, reference

C, P = ([0.416, 1], [0.139, 1]), ([10], [1, 1, 0])


def radius(K, plant, sign=-1):
    """Of the sampled loop over one period, by stepping the block diagram at the fast rate."""
    A, B, Cp, _, _ = signal.cont2discrete(signal.tf2ss(*plant), K.dt)
    a, b, c, d = K.polyphase
    x, state = np.split(np.eye(len(A) + len(a)), [len(A)])
    y = sign * Cp @ x
    for u in c @ state + d @ y:
        x = A @ x + B * u
    return abs(np.linalg.eigvals(np.vstack([x, a @ state + b @ y]))).max()


@pytest.mark.filterwarnings("ignore:.*redesign")
def test_the_optimal_controller_is_stable_where_the_classic_ones_are_not():
    result = discretize_controller(C, P, 0.4)
    assert result.cost == pytest.approx(0.8935, rel=2e-3) and result.certified and result.stable
    for method, expected in (("tustin", 1.026), ("zoh", 1.376)):
        other = result.with_filter(c2d(C, 0.4, method))
        assert other.spectral_radius == pytest.approx(expected, abs=1e-3)
        assert not other.stable and not other.certified
    assert not discretize_controller(C, P, 0.7).certified


@pytest.mark.parametrize("criterion", ["closed-loop", "open-loop"])
@pytest.mark.filterwarnings("ignore:.*redesign")
def test_certified_implies_stable(criterion):
    rng, verdicts = np.random.default_rng(0), []
    while len(verdicts) < 30:
        plant = ([rng.uniform(0.3, 5)], np.poly(rng.uniform(-3, 0.5, rng.integers(1, 4))))
        law = (rng.uniform(0.2, 4) * np.poly([-rng.uniform(0.2, 3)]), [1, rng.uniform(1, 9)])
        sign, h = int(rng.choice([-1, -1, 1])), 10 ** rng.uniform(-1, 0.6)
        keywords = {"taps": 5} if len(verdicts) % 4 == 0 else {"method": "riccati"}
        keywords |= {"upsample": int(rng.integers(1, 4)), "sign": sign, "criterion": criterion}
        try:
            result = discretize_controller(law, plant, h, **keywords)
        except InputError:
            continue
        assert result.spectral_radius == pytest.approx(radius(result.filter, plant, sign), rel=1e-5)
        assert result.stable or not result.certified
        verdicts.append(result.certified)
    assert 3 <= sum(verdicts) < 30


@pytest.mark.parametrize(
    "law",
    [([2, 5], [1, 0]), ([1], [1, 0]), ([1.2, 3.1, 2], [0.05, 1, 0]), ([3, 2, 0.4], [1, 0, 0])],
)
@pytest.mark.parametrize("keywords", [{}, {"upsample": 2}, {"taps": 6}])
def test_integrators_stay_exact_and_get_no_certificate(law, keywords):
    plant = ([2], [1, 3, 2])
    result = discretize_controller(law, plant, 0.05, **keywords)
    integrators = len(law[1]) - len(np.trim_zeros(law[1], "b"))
    assert list(result.filter.zpk[1]).count(1) == integrators
    assert result.stable and not result.certified and "no certificate applies" in str(result)
    step = result.step_response(np.linspace(0, 60, 1500))
    assert result.spectral_radius < 0.999
    assert step.digital[-1] == pytest.approx(1, abs=1e-4)
    # To the sampler, a step on a sampling instant looks half a period earlier.
    earlier, has_derivative = result.step_response(step.t + 0.025).analog, law[1][0] < 1
    assert abs(step.digital - earlier).max() < (0.04 if has_derivative else 0.006)


@pytest.mark.parametrize(
    "law, plant",
    [
        (4, ([1], [1, -1])),
        (([9, 1, 9], [1, 0, 4]), ([1], [1, 1])),
        (([6, 6], [1, -1]), ([1], [1, 1])),
    ],
)
@pytest.mark.filterwarnings("ignore:.*keep the loop")
def test_unstable_plants_and_resonant_or_unstable_controllers(law, plant):
    result = discretize_controller(law, plant, 0.02)
    assert result.stable and result.spectral_radius == pytest.approx(radius(result.filter, plant))
    step = result.step_response(np.linspace(0, 5, 300))
    assert abs(step.digital - step.analog).max() < 0.1


def test_step_response_between_samples():
    result, t = discretize_controller(C, P, 0.4, upsample=2), np.arange(400) * 0.01
    step = result.step_response(t)
    analog = control.step_response(control.feedback(control.tf(*C) * control.tf(*P)), t).outputs
    np.testing.assert_allclose(step.analog, analog, atol=1e-8)
    np.testing.assert_allclose(
        step.digital, signal.lsim(P, step.digital_control, t, interp=False)[1], atol=1e-8
    )
    np.testing.assert_allclose(
        step.digital_control[::20], result.filter.apply(1 - step.digital[::40]), atol=1e-8
    )


@pytest.mark.filterwarnings("ignore:.*redesign")
def test_the_longest_period_is_on_the_edge():
    result = longest_period(C, P)
    assert result.certified and not discretize_controller(C, P, 1.005 * result.h).certified
    with pytest.raises(InfeasibleError, match="no certificate"):
        longest_period(([2, 5], [1, 0]), ([1], [1, 1]))
    with pytest.raises(InfeasibleError, match="still holds"):
        longest_period(0.1, ([1], [1, 1]))


@pytest.mark.parametrize(
    "law, plant, keywords, words",
    [
        (C, P, {"sign": 1}, "analog loop is unstable"),
        (([1, -1], [1, 1]), ([1], [1, -1]), {}, "analog loop is unstable"),
        (C, P, {"criterion": "open-loop"}, "closed-loop"),
        (3, ([1], [1, 1]), {"criterion": "open-loop"}, "norm is 3"),
        (C, ([1, 1], [1, 2]), {}, "feedthrough"),
        (C, P, {"sign": 0}, "sign"),
    ],
)
def test_bad_loops_are_refused(law, plant, keywords, words):
    with pytest.raises(InputError, match=words):
        discretize_controller(law, plant, 0.1, **keywords)


def norm(t, values):
    return np.sqrt(values @ values * (t[1] - t[0]))


@pytest.mark.parametrize(
    "problem",
    [reference(name) for name in ("elliptic", "elliptic-L4", "lead", "notch", "fm-deemphasis-44k1")]
    + [random_problem(seed) for seed in range(3)],
)
def test_the_worst_case_input_reaches_the_cost_and_random_ones_do_not(problem):
    design = solve(problem, method="riccati")
    worst = worst_case_input(design)
    run = simulate(design, worst.u, worst.t)
    assert 0.98 <= norm(run.t, run.error) / norm(worst.t, worst.w) / design.cost <= 1.01
    t, rng = np.arange(6400) * problem.h / 96, np.random.default_rng(0)
    for stretch in (1, 32, 320):
        w = np.repeat(rng.normal(size=len(t) // stretch), stretch)
        run = simulate(design, w, t, through_F=True)
        assert norm(run.t, run.error) < design.cost * norm(t, w)


def test_upsampling_helps_on_a_rectangular_wave(paper):
    t, fast = np.arange(0, 100, 0.01), solve(reference("elliptic-L4"))
    runs = [
        simulate(design, lambda t: signal.square(np.pi * t / 20), t) for design in (paper, fast)
    ]
    assert norm(t, runs[1].error) < norm(t, runs[0].error)


def test_simulate_matches_scipy(paper):
    t = np.arange(3000) / 100
    run = simulate(paper, np.sin(0.5 * t), t)
    analog = signal.lsim(signal.lti(*paper.problem.G), np.sin(0.5 * t), t)[1]
    np.testing.assert_allclose(run.target, np.pad(analog, (400, 0))[:3000], atol=1e-8)
    digital = signal.sosfilt(paper.filter.sos, np.sin(0.5 * np.arange(30)))
    np.testing.assert_allclose(run.output, np.repeat(digital, 100), atol=1e-8)
    np.testing.assert_allclose(
        simulate(paper, lambda s: float(np.sin(0.5 * s)), t).error, run.error, atol=1e-9
    )
    with pytest.raises(InputError, match="evenly"):
        simulate(paper, np.sin, t**2)
