import io
import sys
import time

import numpy as np
import pytest
from scipy import optimize, signal

from lmidisc import InfeasibleError, InputError, cost, fewest_taps, solve
from lmidisc.base.extras import progress
from tests import oracle
from tests.cases import CASES, random_problem, reference


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case["taps"]])
def test_reference_cases(name):
    taps, best = CASES[name]["taps"], CASES[name]["best_known_cost"]
    design = solve(reference(name), taps=taps)
    assert design.status == "optimal" and len(design.filter.taps) == taps
    assert design.cost <= 1.002 * best and design.lower_bound <= best * (1 + 1e-5)
    assert design.cost == pytest.approx(oracle.cost(design.problem, design.filter), rel=1e-4)


def assert_methods_agree(problem, taps, **keywords):
    lmi, exchange = (solve(problem, taps=taps, method=m, **keywords) for m in ("lmi", "exchange"))
    assert lmi.status == exchange.status == "optimal"
    assert lmi.gamma == pytest.approx(exchange.gamma, rel=1e-3)
    assert max(lmi.lower_bound, exchange.lower_bound) <= min(lmi.gamma, exchange.gamma) * (1 + 1e-6)


@pytest.mark.parametrize(
    "name, taps, keywords",
    [
        ("elliptic", 1, {}),
        ("elliptic", 32, {}),
        ("elliptic", 8, {"N": 12}),
        ("notch", 6, {"search": "bisect"}),
        ("elliptic-L2", 31, {}),
        ("reconstruct-L4-delay1", 3, {}),
        ("reconstruct-L4-delay1", 6, {"N": 8}),
    ],
)
def test_lmi_and_exchange_agree(name, taps, keywords):
    assert_methods_agree(reference(name), taps, **keywords)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.filterwarnings("ignore:.*max_gain")
def test_lmi_and_exchange_agree_on_random_problems(seed):
    assert_methods_agree(random_problem(seed, hold=None if seed % 3 == 0 else "zoh"), 3 + seed)


@pytest.mark.parametrize("L", [1, 3])
def test_cost_falls_with_taps_down_to_the_iir_optimum(L):
    problem = reference("notch-delay2", upsample=L)
    costs = np.array([solve(problem, taps=n, method="exchange").cost for n in range(1, 40, 3)])
    assert np.all(costs[1:] <= costs[:-1] * 1.001)
    assert costs.min() >= solve(problem, method="riccati", tol=1e-6).lower_bound


def test_384_taps_at_L4():
    design = solve(reference("elliptic-L4"), taps=384)
    assert design.status == "optimal" and design.cost <= 1.001 * design.lower_bound


def test_the_filter_has_the_least_squared_error_within_tol():
    problem = reference("notch-delay2")
    design = solve(problem, taps=7, tol=0.05)
    theta = (np.arange(400) + 0.5) * np.pi / 400
    w = theta[:, None] + 2 * np.pi * np.arange(-30, 31)
    F, G = (oracle.analog(model, problem.h, w) for model in (problem.F, problem.G))
    hold = np.exp(-0.5j * w) * np.sinc(w / (2 * np.pi))

    def squared_error(taps):
        K = np.exp(-1j * np.outer(theta, np.arange(7))) @ taps
        wanted = G * np.exp(-1j * w * problem.delay)
        terms = (
            abs(wanted) ** 2 + abs(K[:, None]) ** 2 - 2 * (wanted.conj() * hold * K[:, None]).real
        )
        return np.mean(np.sum(abs(F) ** 2 * terms, 1))

    within = {"type": "ineq", "fun": lambda taps: design.cost - cost(problem, taps)}
    best = optimize.minimize(squared_error, design.filter.taps, constraints=within, tol=1e-9)
    assert squared_error(design.filter.taps) <= best.fun * 1.002
    assert squared_error(design.filter.taps) < squared_error(solve(problem, taps=7).filter.taps)


@pytest.mark.parametrize("taps", [2, 10, 12])
def test_taps_go_straight_into_scipy(taps):
    K = solve(reference("reconstruct-L4-delay1"), taps=taps).filter
    x = np.random.default_rng(0).normal(size=20)
    stuffed = np.kron(x, [1, 0, 0, 0])
    assert K.taps.shape == (taps,)
    np.testing.assert_allclose(K.apply(x), signal.lfilter(K.taps, 1, stuffed), atol=1e-12)
    np.testing.assert_allclose(K.apply(x)[:76], signal.upfirdn(K.taps, x, 4)[:76], atol=1e-12)


def test_time_limit_returns_the_best_checked_filter():
    design = solve(reference("resonator-fir256"), taps=256, time_limit=0.01)
    assert design.status == "time_limit" and design.lower_bound < 0.144165 < design.cost
    assert design.cost == pytest.approx(cost(design.problem, design.filter), rel=1e-6)


@pytest.mark.parametrize("goal", [{"cost": 0.2}, {"within": 0.1}])
def test_fewest_taps(goal, paper):
    design, level = fewest_taps(paper.problem, **goal), goal.get("cost", 1.1 * paper.cost)
    shorter = solve(paper.problem, taps=len(design.filter.taps) - 1, tol=1e-5)
    assert design.cost <= level < shorter.lower_bound


def test_fewest_taps_says_when_no_length_can(paper):
    with pytest.raises(InfeasibleError, match="no length.*IIR.*hold"):
        fewest_taps(paper.problem, cost=0.1)
    with pytest.raises(InfeasibleError, match="max_taps = 12"):
        fewest_taps(paper.problem, cost=0.11, max_taps=12)
    with pytest.raises(InputError, match="either"):
        fewest_taps(paper.problem)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_in_a_terminal(terminal, monkeypatch):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    with progress("designing") as advance:
        time.sleep(1.1)
        advance("a remark")
    assert ("a remark" in stream.getvalue()) == terminal
