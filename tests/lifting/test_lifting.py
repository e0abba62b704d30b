import numpy as np
import pytest
from scipy import signal

from lmidisc import InputError, Problem, c2d, cost, hinfnorm, lifted_plant, solve
from tests import oracle
from tests.cases import random_problem, reference


def held(model, step, u):
    system = signal.cont2discrete(signal.zpk2ss(*model), step, "zoh")
    return signal.dlsim(system, u)[1][:, 0]


@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
@pytest.mark.parametrize("name, N", [("elliptic", 12), ("elliptic-L4", 8), ("notch-delay2", 5)])
def test_lifted_plant_matches_a_fast_rate_simulation(name, N):
    problem = reference(name)
    L, step = problem.upsample, problem.h / N
    rng = np.random.default_rng(0)
    w, u = rng.normal(size=(30, N)), rng.normal(size=(30, L))
    signal_in = held(problem.F, step, w.ravel())
    target = np.pad(held(problem.G, step, signal_in), (problem.delay * N, 0))[: w.size]
    outputs = signal.dlsim((*lifted_plant(problem, N).ss, problem.h), np.hstack([w, u]))[1]
    np.testing.assert_allclose(outputs[:, :N].ravel(), target - np.repeat(u, N // L), atol=1e-9)
    np.testing.assert_allclose(outputs[:, N], signal_in[::N], atol=1e-9)


@pytest.mark.parametrize("changes", [{}, {"upsample": 2}, {"hold": None, "delay": 1.5}])
def test_cost_with_N_is_the_norm_of_the_closed_plant(changes):
    problem = reference("notch-delay2", **changes)
    K = solve(problem, method="riccati").filter
    closed = lifted_plant(problem, 6).closed_by(K.polyphase)
    assert cost(problem, K, N=6) == pytest.approx(hinfnorm((*closed, 1))[0], rel=1e-6)


def test_the_papers_approximation_converges_to_the_true_cost(paper):
    errors = [abs(cost(paper.problem, paper.filter, N=N) / paper.cost - 1) for N in (12, 96, 768)]
    assert errors[0] > errors[1] > errors[2] and errors[2] < 1e-4


@pytest.mark.parametrize("seed", range(12))
def test_cost_of_a_classic_filter_matches_the_oracle(seed):
    problem = random_problem(seed, upsample=1, hold=None if seed % 3 == 0 else "zoh")
    K = c2d(problem.G, problem.h, "tustin")
    assert cost(problem, K) == pytest.approx(oracle.cost(problem, K), rel=2e-6)


def test_a_narrow_resonance_does_not_slip_through():
    width, centre = 1e-7, 1.2345678
    G = ([2 * width, 0], [1, 2 * width, centre**2])
    assert cost(Problem(G, 1, F=([1], [1, 1])), 0) == pytest.approx((1 + centre**2) ** -0.5, 1e-6)


def test_cost_takes_a_filter_in_any_form():
    problem = reference("lead")
    b, a = [0.5, -0.1], [1, -0.2]
    forms = [
        (b, a, 1),
        signal.dlti(b, a, dt=1),
        (*signal.tf2zpk(b, a), 1),
        (*signal.tf2ss(b, a), 1),
    ]
    forms.append(signal.lfilter(b, a, np.eye(1, 40)[0]))
    assert [cost(problem, K) for K in forms] == pytest.approx([cost(problem, forms[0])] * 5)
    assert cost(problem, ([1], [1, -1.1], 1)) == np.inf
    with pytest.raises(InputError, match="period"):
        cost(problem, (b, a, 0.5))
