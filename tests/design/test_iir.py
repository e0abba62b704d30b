import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from lmidisc import Problem, bandlimit, cost, discretize, solve
from tests import oracle
from tests.cases import CASES, random_problem, reference

IIR = [name for name, case in CASES.items() if case["taps"] is None]


@pytest.mark.parametrize("solver", ["clarabel", "CVXOPT"])
@pytest.mark.parametrize("search", ["minimize", "bisect"])
def test_the_papers_example(solver, search):
    fast, exact = (
        solve(reference("elliptic"), N=N, solver=solver, search=search) for N in (12, None)
    )
    assert fast.gamma == pytest.approx(0.107755, rel=2e-3)
    assert exact.cost == pytest.approx(0.108151, rel=2e-3)
    assert (exact.status, exact.method, exact.solver) == ("optimal", "lmi", solver.upper())
    assert fast.cost == pytest.approx(oracle.cost(fast.problem, fast.filter), rel=1e-4)


@pytest.mark.parametrize("method", ["lmi", "riccati"])
def test_the_central_filter_keeps_the_stopband_and_the_notches(method):
    design = solve(reference("elliptic"), method=method)
    K, zeros = design.filter, np.imag(design.problem.G.zeros)
    assert 20 * np.log10(abs(K.response(np.linspace(1.15, np.pi, 5000))).max()) < -49.5
    assert 20 * np.log10(abs(K.response(zeros)).max()) < -65


@pytest.mark.parametrize(
    "name, method",
    [(name, "riccati") for name in IIR] + [(n, "lmi") for n in IIR if CASES[n]["upsample"] <= 4],
)
def test_reference_cases(name, method):
    design = solve(reference(name), method=method)
    assert design.status == "optimal"
    assert design.lower_bound <= design.cost <= 1.002 * CASES[name]["best_known_cost"]
    assert design.lower_bound <= CASES[name]["best_known_cost"] * (1 + 1e-5)
    assert design.cost == pytest.approx(oracle.cost(design.problem, design.filter), rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_lmi_and_riccati_agree_on_random_problems(seed):
    problem = random_problem(seed, hold=None if seed % 4 == 0 else "zoh")
    search = "bisect" if seed % 5 == 0 else "minimize"
    lmi, riccati = solve(problem, method="lmi", search=search), solve(problem, method="riccati")
    assert lmi.status == riccati.status == "optimal"
    claimed = min(s.gamma for s in lmi.history if s.method == "lmi" and s.verdict == "feasible")
    assert claimed == pytest.approx(riccati.cost, rel=1e-3)
    assert lmi.cost == pytest.approx(oracle.cost(problem, lmi.filter), rel=1e-4)


@pytest.mark.parametrize(
    "L, published", [(1, 0.10779), (2, 0.05435), (4, 0.02723), (8, 0.01365), (16, 0.00692)]
)
def test_the_papers_sweep_over_L(L, published):
    design = solve(reference("elliptic", upsample=L), N=12 * L, method="riccati")
    assert design.gamma == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize("w", [0.1, 1, 5])
@pytest.mark.parametrize("delay", [0.3, 2.9, 5.5])
@pytest.mark.parametrize("keywords", [{"method": "riccati"}, {"method": "lmi"}, {"taps": 8}])
def test_fractional_delay_closed_form(w, delay, keywords):
    """Nagahara and Yamamoto, H∞-optimal fractional delay filters, Theorem 2."""
    d = delay % 1
    design = discretize(1, 1, F=([w], [1, w]), delay=delay, hold=None, **keywords)
    expected = np.sqrt(w * np.sinh(w * d) * np.sinh(w * (1 - d)) / np.sinh(w))
    assert design.cost == pytest.approx(expected, rel=2e-3)
    taps = design.filter.apply(np.eye(1, 8)[0])[int(delay) :][:2]
    np.testing.assert_allclose(taps, np.sinh(w * np.array([1 - d, d])) / np.sinh(w), atol=2e-3)


@pytest.mark.parametrize(
    "G",
    [
        ([1], [1, 1]),
        ([1, 2], [1, 3]),
        ([1, 0], [1, 2]),
        ([10, 10], [1, 10]),
        ([1, 0.5, 100], [1, 5, 100]),
        signal.butter(4, 5, analog=True),
        signal.butter(2, 3, "high", analog=True),
    ],
)
@pytest.mark.parametrize("delay", [0, 2])
def test_the_default_F_keeps_the_dc_gain(G, delay):
    gains = abs(signal.freqs(*G, np.r_[0, np.geomspace(1e-2, 1e4, 500)])[1])
    K = discretize(G, 0.1, delay=delay).filter
    assert abs(K.response(0) - gains[0]) < 0.002 * gains.max()


@pytest.mark.parametrize(
    "changes", [{"delay": 200}, {"upsample": 64}, {"delay": 60, "upsample": 8}]
)
def test_long_delays_and_large_L(changes):
    design = solve(reference("elliptic", **changes))
    assert (design.status, design.method) == ("optimal", "riccati")
    assert design.cost == pytest.approx(design.floor, rel=1e-3)


@pytest.mark.parametrize(
    "name, limit, words",
    [
        ("elliptic", "hold", "upsample"),
        ("elliptic-L16", "sampler", "shorter h"),
        ("lead", "delay", "delay"),
    ],
)
def test_the_summary_says_what_limits_the_cost(name, limit, words):
    design = solve(reference(name), method="riccati")
    assert design.limit == limit and words in str(design).split("limited by")[1]
    assert f"{design.cost:.6g}" in str(design) and "DC gain" in design._repr_html_()


@pytest.mark.parametrize("G, delay, taps", [(0, 0, [0]), (2, 3, [0, 0, 0, 2])])
@pytest.mark.parametrize("keywords", [{}, {"method": "riccati"}, {"method": "lmi"}, {"taps": 4}])
def test_an_exact_filter_is_found(G, delay, taps, keywords):
    design = discretize(G, 1, delay=delay, hold=None, **keywords)
    assert design.status == "optimal" and design.cost < 1e-9
    np.testing.assert_allclose(design.filter.apply(np.eye(1, len(taps))[0]), taps, atol=1e-7)


def test_tight_tolerances_are_met():
    design = solve(reference("lead"), method="riccati", tol=1e-6)
    assert design.status == "optimal" and design.cost <= design.lower_bound * (1 + 1e-6)
    assert design.cost == pytest.approx(0.359713, rel=1e-5)


@pytest.mark.filterwarnings("ignore:at order")
def test_a_lower_order_has_its_true_cost_and_an_honest_status(paper):
    designs = [solve(paper.problem, order=n, method="riccati") for n in (2, 6, 9, 30)]
    assert [d.filter.order <= n for d, n in zip(designs, (2, 6, 9, 30))] == [True] * 4
    assert (designs[0].status, designs[0].limit, designs[-1].status) == (
        "suboptimal",
        "order",
        "optimal",
    )
    for design in designs:
        assert design.cost == pytest.approx(oracle.cost(paper.problem, design.filter), rel=1e-4)
        assert (design.status == "optimal") == (design.cost <= 1.001 * design.lower_bound)


def test_states_that_carry_nothing_are_dropped():
    plain = reference("lead")
    padded = replace(plain, G=([-2, -7, -0.4], [-3, -7, -0.4], 1))
    assert solve(padded).filter.order == solve(plain).filter.order == 1


@pytest.mark.parametrize(
    "name", ["elliptic", "lead", "reconstruct-L4-delay1", "fm-deemphasis-44k1"]
)
def test_a_certificate_can_be_checked_with_numpy(name):
    design = solve(reference(name), method="riccati")
    c = design.certificate()
    AB, CD, n = np.hstack([c.A, c.B]), np.hstack([c.C, c.D]), len(c.A)
    supply = np.eye(AB.shape[1]) * c.gamma**2
    supply[:n, :n] = c.P
    assert np.linalg.eigvalsh(AB.T @ c.P @ AB + CD.T @ CD - supply).max() == pytest.approx(
        -c.margin, rel=1e-3
    )
    assert c.margin > 0 and np.linalg.eigvalsh(c.P).min() > 0
    z = np.exp(1j * np.linspace(0, np.pi, 2000))[:, None, None]
    peak = np.linalg.norm(c.C @ np.linalg.solve(z * np.eye(n) - c.A, c.B) + c.D, 2, (1, 2)).max()
    assert peak == pytest.approx(design.cost, rel=1e-3)


def test_no_filter_near_the_optimum_beats_the_lower_bound():
    problem = Problem(([1], [1, 0.4, 1]), 0.7, F=([1], [1, 1]))
    design, rng = solve(problem), np.random.default_rng(1)
    b, a = design.filter.ba
    rivals = [(b * (1 + 0.01 * rng.normal(size=len(b))), a, 0.7) for _ in range(20)]
    assert min(cost(problem, K) for K in rivals) >= design.lower_bound


def test_riccati_imports_neither_cvxpy_nor_matplotlib():
    code = (
        "import sys, lmidisc; print(lmidisc.discretize(([1], [1, 1]), 1, method='riccati'));"
        "sys.exit(bool({'cvxpy', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.mark.parametrize("hold", ["zoh", None])
@pytest.mark.parametrize("corner", [0.001, 0.05, 0.8])
def test_heavily_oversampled_inputs(corner, hold):
    G = signal.butter(12, corner, analog=True, output="zpk")
    design = discretize(G, 1, F=bandlimit(0.02), delay=4, upsample=2, hold=hold)
    assert design.status == "optimal" and design.cost <= 1.001 * design.lower_bound + 1e-10
