"""The blocks on problems that mislead an LMI's solver, against closed forms."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from scipy import signal

from lmidisc import InputError, LmidiscWarning, Problem, hinfnorm, lmi, solve
from lmidisc.backends import repair
from lmidisc.base.blas_threads import one_pool
from tests.cases import NOTCH
from tests.lmi.delicate import bisect_faults, check_faults, kyp_faults, quietly, random_delicate
from tests.lmi.problems import two_bands

SOLVERS = pytest.mark.parametrize("solver", ["clarabel", "kyp"])


def slow(e):
    """Its norm is 2, at DC."""
    return lmi.System(np.diag([1 - e, 0.5]), [[e], [0.5]], [[1, 1]], 0)


def least_gain(system, band=None):
    gamma = cp.Variable()
    return cp.Problem(cp.Minimize(gamma), lmi.bounded_real(system, gamma, band))


def delta_sigma(count):
    shaping, gamma = lmi.from_taps(cp.hstack([1, cp.Variable(count)])), cp.Variable()
    bounds = lmi.bounded_real(shaping, gamma, (0, np.pi / 32)) + lmi.bounded_real(shaping, 1.5)
    return cp.Problem(cp.Minimize(gamma), bounds)


@pytest.mark.parametrize("seed", range(42))
def test_kyp_is_right_on_sharp_and_spread_poles(seed):
    assert kyp_faults(seed) == []


@pytest.mark.parametrize("seed", range(18))
def test_the_check_agrees_with_the_judge_after_any_solver(seed):
    assert check_faults(seed) == []


@pytest.mark.parametrize("seed", range(6))
def test_bisection_certifies_nothing_false(seed):
    assert bisect_faults(seed) == []


@pytest.mark.parametrize(
    ("system", "norm"),
    [
        (slow(3e-5), 2),
        (slow(1e-9), 2),
        (lmi.System([], [], [], 0, 0) + ([2e-4, 0], [1, 2e-4, 1]) + ([1, 0], [1, 1, 4]), 1.17081),
        (lmi.System(*signal.tf2ss(*signal.cheby1(10, 1, 1e4, analog=True)), dt=0), 1),
    ],
)
def test_the_least_gain_is_the_norm(system, norm):
    problem = least_gain(system)
    assert problem.solve(method="kyp") == pytest.approx(norm, rel=1e-5)
    assert problem.status == "optimal"


@pytest.mark.parametrize(("system", "level"), [(slow(1e-7), 1.2), (([1], [1, 2e-5, 1]), 4.95e4)])
def test_a_level_under_a_sharp_peak_is_infeasible(system, level):
    constraints = lmi.bounded_real(system, level)
    assert quietly(cp.Problem(cp.Minimize(0), constraints), method="kyp") == "infeasible"
    report = lmi.check(constraints)
    assert not report.holds
    assert report[0].margin == pytest.approx(
        1 - hinfnorm(getattr(system, "value", system))[0] / level
    )


@pytest.mark.parametrize("band", [None, (0, 1), (0.4, 1), (0.4, np.pi)])
@pytest.mark.parametrize("kind", ["gain", "positive"])
@pytest.mark.parametrize("inputs", [1, 2])
def test_the_duals_after_a_repair_are_those_of_the_lmi(band, kind, inputs, monkeypatch):
    rng, x, t = np.random.default_rng(inputs), cp.Variable(), cp.Variable()
    A = np.array([[0.7, 0.5], [-0.5, 0.7]])
    B, C, D = (rng.normal(size=shape) for shape in ((2, inputs), (inputs, 2), (inputs, inputs)))
    system = lmi.System(A, B, C, x * D)
    blocks = lmi.bounded_real(system, t, band)
    blocks = blocks if kind == "gain" else lmi.positive_real(system + t * np.eye(inputs), band)
    problem = cp.Problem(cp.Minimize(t + cp.square(x - 1)), [*blocks, x <= 0.2])
    answers = []
    for delicate in (False, True):
        monkeypatch.setattr(type(blocks[0].statement.signals), "is_delicate", delicate)
        problem.solve(method="kyp")
        answers.append(np.concatenate([np.ravel(each.dual_value) for each in problem.constraints]))
        assert max(np.max(each.violation()) for each in problem.constraints) < 1e-6
    np.testing.assert_allclose(*answers, atol=3e-3 * abs(answers[0]).max())


def test_cuts_that_were_drawn_in_at_a_cost_give_no_optimum():
    # The least gain is about 1.14e-6, with taps of 4e5. Room for their rounding adds half of it.
    gamma, taps = cp.Variable(), cp.hstack([1, cp.Variable(25)])
    problem = cp.Problem(cp.Minimize(gamma), lmi.bounded_real(lmi.from_taps(taps), gamma, (0, 1.2)))
    with pytest.warns(UserWarning):
        problem.solve(method="kyp")
    assert problem.status == "optimal_inaccurate"


def test_an_answer_that_cannot_be_repaired_says_so(monkeypatch):
    monkeypatch.setattr(repair, "MAX_ROUNDS", 0)
    problem = least_gain(slow(1e-9))
    with pytest.warns(UserWarning) as caught:
        problem.solve(method="kyp")
    assert problem.status == "optimal_inaccurate"
    assert any("misses block 0, bounded_real, by 1 at 0 rad/s" in str(w.message) for w in caught)


def test_the_report_names_the_block_the_place_and_the_miss():
    taps = cp.Variable(2, name="k")
    system = lmi.from_taps(taps, dt=0.5)
    blocks = lmi.positive_real(system) + lmi.bounded_real(system, 2, (1, 2 * np.pi))
    with pytest.raises(InputError, match="k has no value"):
        lmi.check(blocks)
    with pytest.raises(InputError, match="no block"):
        lmi.check([taps >= 0])
    taps.value = np.array([2.0, -1])
    first, second = report = lmi.check(blocks)
    assert (first.holds, first.margin, first.frequency) == (True, pytest.approx(1 / 3), 0)
    assert (second.margin, second.frequency) == pytest.approx((-0.5, 2 * np.pi))
    assert not report.holds
    assert "misses by 50%" in repr(report)
    assert lmi.check(blocks, tol=0.6).holds


def test_the_limits_at_a_pole_on_the_axis_are_taken():
    c = cp.Variable(value=0.0)
    oscillator = lmi.positive_real(lmi.System([[0, 1], [-4, 0]], [0, 1], [c, 1], 0, 0))
    assert lmi.check(oscillator).holds
    c.value = 1e-3  # G + G* then changes its sign at the pole
    assert (lmi.check(oscillator)[0].holds, lmi.check(oscillator)[0].frequency >= 2) == (
        False,
        True,
    )


@SOLVERS
def test_bisection_on_a_slow_pole_and_at_a_tiny_scale(solver):
    found = lmi.bisect(lambda level: lmi.bounded_real(slow(1e-6), level), 0, 10, solver=solver)
    assert (found.status, 2 <= found.gamma <= 2.002) == ("optimal", True)
    taps = cp.Variable(3)

    def ratio(level):
        bounded = lmi.bounded_real(lmi.from_taps(taps), level * cp.sum(taps))
        return [*bounded, taps[0] == 1e-8, taps[1] == -0.5e-8, taps[2] <= 1e-8]

    found = lmi.bisect(ratio, 0, 10, solver=solver)
    assert (found.status, 5 / 3 <= found.gamma <= 1.669) == ("optimal", True)


def zames_falb(numerator, denominator, lags=6):
    """From 1/slope to Re (1 − Σ mᵢ z⁻ⁱ)(G + 1/slope) ≥ 0, on v = (past w, x, past y, w)."""
    A, B, C, D = signal.tf2ss(numerator, denominator)
    n, shift = len(A), np.eye(lags, k=-1)
    whole = np.zeros((2 * lags + n,) * 2)
    whole[:lags, :lags], whole[lags:-lags, lags:-lags], whole[-lags:, -lags:] = shift, A, shift
    whole[-lags, lags:-lags] = C
    rows = np.eye(len(whole) + 1)
    w = np.vstack([rows[-1], rows[:lags]])
    y = np.vstack([C @ rows[lags : lags + n] + D * rows[-1], rows[lags + n : -1]])
    inputs = np.r_[1, np.zeros(lags - 1), B.ravel(), D.ravel(), np.zeros(lags - 1)]
    m = cp.Variable((2, lags), nonneg=True)

    def constraints_at(level):
        out = y + level * w
        M = cp.outer(w[0], out[0] - m[0] @ out[1:]) - cp.outer(m[1] @ w[1:], out[0])
        return [*lmi.kyp(whole, inputs, M + M.T), cp.sum(m) <= 1 - 1e-6]

    return constraints_at


@SOLVERS
def test_a_vanishing_multiplier_proves_no_unstable_loop(solver):
    found = lmi.bisect(zames_falb([-0.5, 0.1], [1, -0.9, 0.79, 0.089]), 0.01, 10, solver=solver)
    assert (found.status, 2.445 < 1 / found.gamma <= 2.44751) == ("optimal", True)


@SOLVERS
def test_the_rate_of_gradient_descent(solver):
    L, weights = 1000, cp.Variable(2, nonneg=True)

    def constraints_at(rate):
        """v = (x, the last L x − u, u), for a sector and an off-by-one constraint."""
        A, B = np.array([[1, 0], [L, 0]]), np.array([[-0.5 / L], [-1]])
        lower = np.array([-1, 0, 1])
        uppers = np.array([[L, 0, -1], [L, -(rate**2), -1]])
        M = -cp.outer(weights @ uppers, lower) - 1e-9 * np.diag([1, 0, 0])
        return [*lmi.kyp(A / rate, B / rate, M + M.T), cp.sum(weights) == 1]

    found = lmi.bisect(constraints_at, 0.6, 1.01, tol=1e-6, solver=solver)
    assert 0.9995 <= found.gamma <= 0.999505


def test_bisection_says_when_low_is_feasible():
    with pytest.warns(LmidiscWarning, match="low is feasible"):
        found = lmi.bisect(lambda level: lmi.bounded_real(lmi.from_taps([1, 2]), level), 5, 10)
    assert found.gamma == 5
    assert "infeasible at" not in repr(found)


@SOLVERS
def test_bisection_accepts_a_pin_that_touches_the_bound(solver):
    taps = cp.Variable(4)

    def constraints_at(level):
        return [*lmi.bounded_real(lmi.from_taps(taps), 1), cp.sum(taps) == 1, taps <= level]

    found = lmi.bisect(constraints_at, 0, 2, solver=solver)
    assert (found.status, found.gamma) == ("optimal", pytest.approx(0.25, rel=1.1e-3))


@pytest.mark.filterwarnings("ignore::lmidisc.LmidiscWarning")
def test_a_block_in_subject_to_holds_beside_a_slow_pole():
    def quiet_at_dc(taps):
        weight = lmi.System([[1 - 1e-8]], [[1e-8]], [[1]], 0)
        return lmi.bounded_real(weight * lmi.from_taps(taps), 0.5)

    design = solve(Problem(**NOTCH), taps=12, subject_to=quiet_at_dc)
    plain = solve(Problem(**NOTCH), taps=12, subject_to=lambda taps: [cp.sum(taps) <= 0.5])
    assert design.filter.taps.sum() <= 0.5 * (1 + 2e-6)
    assert (design.status, design.cost) == ("optimal", pytest.approx(plain.cost, rel=1e-3))


def solved_afresh(pickled):
    return pickle.loads(pickled).solve(method="kyp")


def test_another_process_gives_the_same_answer():
    problems = [two_bands(8, 1.0, 1.6)[0], least_gain(slow(1e-7))]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        theirs = list(pool.map(solved_afresh, map(pickle.dumps, problems)))
    assert theirs == pytest.approx([problem.solve(method="kyp") for problem in problems])


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_long_filter_stays_sparse_for_general_solvers():
    problem = delta_sigma(32)
    assert problem.solve(solver="CLARABEL") == pytest.approx(0.0018604, rel=2e-3)
    assert problem.solve(method="kyp") == pytest.approx(0.0018604, rel=2e-3)
    assert max(np.max(each.violation()) for each in problem.constraints) < 1e-5  # P by Clarabel


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_time_limit_covers_the_set_up():
    problem = delta_sigma(2000)
    problem.solve(method="kyp", time_limit=1)
    assert problem.status == "user_limit"


def test_a_small_problem_runs_on_one_thread():
    from threadpoolctl import threadpool_info

    before = threadpool_info()
    with one_pool(only_one_thread=True):
        blas = [pool for pool in threadpool_info() if pool["filepath"].count("numpy")]
        assert {pool["num_threads"] for pool in blas} <= {1}
    assert threadpool_info() == before


def test_a_system_that_looks_continuous_draws_a_warning():
    with pytest.warns(LmidiscWarning, match="dt=0"):
        assert lmi.System([[-0.5]], [[1]], [[1]], 0).dt == 1
    assert lmi.System([[-0.5]], [[1]], [[1]], 0, 1).dt == 1


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (
            lambda: lmi.positive_real(lmi.System(np.diag([1, -1e9]), [1, 1], [-1, 1e9], 0, 0)),
            "s = 1",
        ),
        (lambda: lmi.positive_real(([-1], [1, 0, 0])), "multiple pole"),
        (lambda: lmi.from_taps(np.ones(48_000)), "limit of 4,096"),
        (lambda: lmi.bounded_real(lmi.System(np.eye(5000), *np.ones((2, 5000)), 0, 1), 1), "4,096"),
        (lambda: cp.Variable() * slow(0.1), "on its right"),
        (lambda: lmi.bounded_real(([1], [1, 0]), 1), "a band that leaves it out"),
    ],
)
def test_what_cannot_be_stated_is_refused_with_the_way(action, message):
    with pytest.raises(InputError, match=message):
        action()


def test_a_form_whose_rounding_decides_the_answer_is_not_called_optimal():
    problem, value, *_ = random_delicate(526)  # a companion form, whose terms cancel to 1e-14
    with pytest.warns(UserWarning) as caught:
        problem.solve(method="kyp")
    assert problem.status == "optimal_inaccurate" and abs(problem.value / value - 1) > 1e-5
    assert any("rounding the entries of M" in str(each.message) for each in caught)
