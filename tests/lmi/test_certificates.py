"""No spelling of a form, and no multiplier, may turn a miss into a certificate."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import signal

from lmidisc import LmidiscWarning, SolverError, lmi
from tests.lmi import published
from tests.lmi.delicate import quietly
from tests.lmi.multipliers import multiplier_faults, random_search, zero_form_faults

PSI = lmi.vstack([1, ([1], [1, 1])])
ZERO_FORM = np.array([[0, -1], [-1, 2]])


def scaled_gain_under_one(G, X, psi=PSI):
    """|G|² d ≤ d, for d = ψ* X ψ."""
    return lmi.quadratic(lmi.vstack([psi * G, psi]), np.kron(np.diag([-1, 1]), X))


@pytest.mark.parametrize(
    ("gain", "size", "verdict"),
    [(4, 1e10, "misses"), (4, 1e20, "cannot tell"), (1, 1e10, "holds"), (1, 1e20, "cannot tell")],
)
def test_a_direction_that_gives_the_zero_form_changes_no_margin(gain, size, verdict):
    plain, padded = (
        lmi.check(scaled_gain_under_one(([gain], [1, 2]), np.diag([1, 0]) + each * ZERO_FORM))
        for each in (0, size)
    )
    assert (padded[0].verdict, padded.holds) == (verdict, verdict == "holds")
    assert verdict[:4] in repr(padded)
    if verdict != "cannot tell":
        assert padded[0].margin == pytest.approx(plain[0].margin, abs=1e-3)


@pytest.mark.parametrize("seed", [*range(8), 208])
def test_no_spelling_hides_a_seeded_miss(seed):
    assert zero_form_faults(seed) == []


@pytest.mark.parametrize("damping", [1e-2, 1e-4])
def test_a_multiplier_that_vanishes_at_a_peak_hides_no_miss(damping):
    notch = lmi.vstack([([1, 0, 1], [1, 2, 1]), 1])
    peak = ([2.2 * damping, 0], [1, 2 * damping, 1])
    [row] = lmi.check(scaled_gain_under_one(peak, np.diag([1, 1e-14]), notch))
    assert (row.verdict, row.frequency) == ("misses", pytest.approx(1, abs=2 * damping))


def test_a_miss_deep_in_a_stopband_is_seen():
    high_pass = lmi.vstack([([1, 0, 0], [1, 1.4, 1]), 1])
    for least, holds in ((0.99e-12, True), (1.01e-12, False)):
        assert lmi.check(lmi.quadratic(high_pass, np.diag([1, -least]), (1e-3, 1))).holds == holds


def test_terms_that_cancel_in_a_gain_or_a_real_part_prove_nothing():
    twins = lmi.System(-np.eye(2), [1, 1], [1e20, -1e20], 0, 0)
    assert lmi.check(lmi.bounded_real(twins, 1))[0].verdict == "cannot tell"
    skew = np.array([[0, 1e12], [-1e12, 0]])
    assert not lmi.check(lmi.positive_real(lmi.vstack([([1, -1], [1, 1])]) * np.eye(2) + skew))


@pytest.mark.parametrize(
    "G", [([1, -3, 2], [1, 3, 2]), signal.butter(8, 1, analog=True), ([1, 0, 0], [1, 2, 1])]
)
def test_kyp_leaves_room_in_a_form_that_is_flat_at_zero(G):
    level = cp.Variable()
    stated = lmi.quadratic(lmi.vstack([G, 1]), [[-1, 0], [0, level]])
    problem = cp.Problem(cp.Minimize(level), stated)
    assert problem.solve(method="kyp") == pytest.approx(1, rel=1e-7)
    assert (problem.status, lmi.check(problem).holds) == ("optimal", True)


def test_an_exact_match_is_optimal():
    taps, gamma = cp.Variable(4), cp.Variable()
    error = lmi.from_taps(taps) * ([1, 0], [1, -0.3], 1) - ([0.7, 0.1], [1, -0.3], 1)
    problem = cp.Problem(cp.Minimize(gamma), lmi.bounded_real(error, gamma))
    assert problem.solve(method="kyp") < 1e-10
    assert (problem.status, lmi.check(problem).holds) == ("optimal", True)


@pytest.mark.parametrize("solver", ["clarabel", "kyp"])
def test_the_distillation_column_has_no_robust_performance(solver):
    found, Xs = published.distillation_mu(solver)
    assert (found.status, found.lower_bound < 5.7819) == ("optimal", True)
    assert 5.7818 <= found.gamma <= 5.7818 * 1.001
    assert max(abs(X.value).max() for X in Xs) < 1e5
    for step in found.history:
        assert str(step.verdict) == ("feasible" if step.gamma >= found.gamma else "infeasible")


@pytest.mark.parametrize("seed", [2, 3, 4, 22, 26])
def test_a_seeded_multiplier_is_confirmed_in_extended_precision(seed):
    assert multiplier_faults(seed) == []


def test_a_poor_solver_costs_a_bisection_only_time():
    search = random_search(1)
    rough = {"solver": "scs", "solver_options": {"max_iters": 20}}
    found, known = (lmi.bisect(search.constraints_at, 0, 2, **way) for way in (rough, {}))
    assert (found.status, found.gamma) == ("optimal", pytest.approx(known.gamma, rel=1.1e-3))
    assert all(s.gamma <= found.lower_bound for s in found.history if s.verdict == "infeasible")


@pytest.mark.parametrize(("share", "status"), [(0.2, "infeasible"), (1.2, "optimal")])
def test_kyp_decides_a_level_with_multipliers_by_itself(share, status):
    search = random_search(3)
    problem = cp.Problem(cp.Minimize(0), search.constraints_at(share * search.bound))
    assert quietly(problem, method="kyp") == status


def test_a_bisection_that_runs_out_of_time_says_so():
    with pytest.raises(SolverError, match="time ran out"):
        lmi.bisect(random_search(0).constraints_at, 0, 2, time_limit=1e-6)


def test_a_negative_residue_draws_a_warning():
    with pytest.warns(LmidiscWarning, match="s = 0 has a negative residue"):
        lmi.positive_real(([-1], [1, 0]))
    k = cp.Variable(value=1.0)
    stated = lmi.positive_real(lmi.vstack([signal.dlti([1, 0, -1], [1, -1, 1])]) * k + 1)
    assert lmi.check(stated).holds
    with pytest.warns(LmidiscWarning, match="negative residue"):
        cp.Problem(cp.Minimize(k), [*stated, k >= -1]).solve(method="kyp")
    with pytest.warns(LmidiscWarning, match="negative residue"):
        lmi.check(stated)


def test_sections_among_the_parts_draw_a_warning():
    for sos in (signal.butter(4, 0.2, output="sos"), signal.butter(3, 2, "low", True, "sos")):
        with pytest.warns(LmidiscWarning, match="second-order sections"):
            assert lmi.vstack([sos]).shape == (2, 6)
    assert lmi.vstack([np.eye(6), np.ones((1, 6))]).shape == (7, 6)


@pytest.mark.parametrize(("gain", "high"), [(3, 1e12), (3e-8, 1)])
def test_a_high_start_widens_no_gap(gain, high):
    found = lmi.bisect(lambda level: lmi.bounded_real(([gain], [1, 1]), level), 0, high)
    assert found.status == "optimal"
    assert gain <= found.gamma <= gain * 1.001


def test_a_fast_pole_hides_nothing_beside_an_integrator():
    pid = lmi.vstack([([0.01], [1, 0])]) + ([1, 0], [1e-7, 1]) + 1
    least = cp.Variable()
    stated = lmi.quadratic(lmi.vstack([pid, 1]), [[1, 0], [0, -least]])
    assert cp.Problem(cp.Maximize(least), stated).solve(method="kyp") == pytest.approx(1, rel=1e-6)
    least.value = 1.01
    assert lmi.check(stated)[0].verdict == "misses"


@pytest.mark.parametrize("G", [([1], [1, 0]), ([1], [1, 0, 1]), signal.dlti([1], [1, -1])])
def test_no_level_bounds_the_gain_at_a_pole(G):
    level = cp.Variable()
    stated = lmi.quadratic(lmi.vstack([G, 1]), [[-1, 0], [0, level]])
    level.value = 1e26
    assert lmi.check(stated)[0].verdict == "misses"
    assert quietly(cp.Problem(cp.Minimize(level), stated), method="kyp") != "optimal"


def test_an_integrator_at_fast_sampling():
    A = [[0, 1, 0], [0, -1, 1], [0, 0, -1]]
    analog = np.array(A), np.eye(3, 1, -2), np.eye(1, 3), np.zeros((1, 1))
    loop, g = lmi.System(*signal.cont2discrete(analog, 1e-7, "bilinear")), cp.Variable()
    problem = cp.Problem(cp.Minimize(g), lmi.positive_real(loop + g))
    assert problem.solve(method="kyp") == pytest.approx(2, rel=1e-6)
    assert lmi.check(lmi.positive_real(loop + 3)).holds


@pytest.mark.parametrize("weight", [([1, 0], [1, 1]), ([1, 0, 1], [1, 2, 1])])
def test_a_weight_with_a_zero_on_the_axis_gives_no_false_cut(weight):
    psi, level = lmi.vstack([weight]), cp.Variable()
    stated = lmi.quadratic(lmi.vstack([psi * ([1, 0.02], [1, 0.01]), psi]), [[-1, 0], [0, level]])
    problem = cp.Problem(cp.Minimize(level), stated)
    assert (problem.solve(method="kyp"), problem.status) == (pytest.approx(4, rel=1e-6), "optimal")


def test_a_scaling_far_larger_than_the_data_is_not_ruled_out():
    G = lmi.System(-np.eye(2), np.eye(2), [[0.5, 1e4], [1e-4, 0.5]], 0, dt=0)
    signals, d = lmi.vstack([G, np.eye(2)]), cp.Variable(2)

    def constraints_at(level):
        return [*lmi.quadratic(signals, cp.diag(cp.hstack([-d, level**2 * d]))), d >= 1]

    found = lmi.bisect(constraints_at, 1.2, 1.9, tol=0.05)
    assert (found.status, found.lower_bound <= 1.5 <= found.gamma) == ("optimal", True)
