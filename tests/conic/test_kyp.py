"""The solver kyp, against Clarabel and against frequency responses."""

import cvxpy as cp
import numpy as np
import pytest

from lmidisc import InputError, lmi, solve
from lmidisc.backends.cuts_first import CutsFirst
from lmidisc.backends.from_cvxpy import Compiled
from tests.cases import reference
from tests.lmi.problems import (
    KINDS,
    agree,
    both_ways,
    cuts_first_faults,
    dense_matching,
    peak,
    two_bands,
    without_cuts_first,
)


@pytest.mark.parametrize("seed", range(3 * len(KINDS)))
def test_it_agrees_with_clarabel(seed):
    assert agree(*both_ways(seed))


def test_its_values_and_duals_are_clarabels():
    taps, gamma = cp.Variable(4), cp.Variable()
    own = [cp.sum(taps) == 1, taps[0] <= -0.1]
    constraints = lmi.bounded_real(lmi.from_taps(taps), gamma) + own
    problem = cp.Problem(cp.Minimize(gamma + cp.sum_squares(taps)), constraints)
    answers = []
    for way in ({"solver": "CLARABEL"}, {"method": "kyp"}):
        problem.solve(**way)
        answers.append(np.r_[taps.value, [each.dual_value for each in own]])
    np.testing.assert_allclose(*answers, atol=2e-3)
    assert np.linalg.eigvalsh(constraints[0].expr.value)[0] > -1e-7  # so P has its value
    assert abs(np.vdot(constraints[0].dual_value, constraints[0].expr.value)) < 1e-6
    assert problem.solver_stats.solver_name == "KYP"


def test_its_level_is_the_true_norm_at_sixty_states():
    problem, system = dense_matching(60)
    assert problem.solve(method="kyp") == pytest.approx(peak(system.value, count=20_000), rel=1e-5)


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 13])
def test_cuts_first_give_what_the_lmi_does(seed):
    assert not cuts_first_faults(seed)


def test_cuts_first_give_its_duals_and_never_form_it(capsys):
    def duals():
        problem = dense_matching(50)[0]
        own = [cp.sum(problem.variables()[1]) == 1]
        problem = cp.Problem(problem.objective, problem.constraints + own)
        problem.solve(method="kyp", verbose=True)
        return [constraint.dual_value for constraint in problem.constraints]

    by_cuts = duals()
    assert "iter" not in capsys.readouterr().out
    with without_cuts_first():
        for ours, theirs in zip(by_cuts, duals()):
            np.testing.assert_allclose(ours, theirs, atol=1e-3 * np.max(abs(theirs)))
    assert "iter" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_cuts_that_run_out_of_time_leave_their_last_point(monkeypatch):
    monkeypatch.setattr(CutsFirst, "_prepare_next", lambda self, _: self._clock.run_out())
    problem, system = dense_matching(50)
    problem.solve(method="kyp", time_limit=60)
    assert problem.status == "user_limit"
    assert problem.value == pytest.approx(peak(system.value, count=500), rel=0.05)


def test_a_band_design_has_the_error_that_it_claims():
    problem, taps = two_bands(32, 1.0, 1.4)
    level = problem.solve(method="kyp")
    assert peak(lmi.from_taps(taps.value).value, (1.4, np.pi)) == pytest.approx(level, rel=1e-3)


def test_a_long_fir_lmi_takes_it_unasked():
    design, other = (solve(reference("elliptic"), taps=96, method=m) for m in ("lmi", "exchange"))
    assert (design.status, design.solver) == ("optimal", "KYP")
    assert design.cost == pytest.approx(other.cost, rel=1e-3)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_it_heeds_a_time_limit_and_can_talk(capsys):
    problem = dense_matching(20)[0]
    problem.solve(method="kyp", time_limit=1e-6, verbose=True)
    assert problem.status == "user_limit"
    assert "iter" in capsys.readouterr().out


def test_what_it_cannot_do_is_refused():
    x = cp.Variable(2)
    constraints = lmi.bounded_real(lmi.from_taps(x), 1)
    with pytest.raises(InputError, match=r"exponential.*CLARABEL"):
        cp.Problem(cp.Minimize(cp.sum(cp.exp(x))), constraints).solve(method="kyp")
    with pytest.raises(InputError, match="IIR"):
        solve(reference("elliptic"), solver="kyp")
    with pytest.raises(InputError, match="too large"):
        solve(reference("elliptic"), taps=4000, solver="kyp", method="lmi")


def test_a_problem_too_large_for_memory_is_refused_at_once():
    rng, gamma = np.random.default_rng(0), cp.Variable()
    system = lmi.System(
        0.5 * np.eye(400), rng.normal(size=(400, 400)), np.ones((1, 400)), np.zeros((1, 400))
    )
    with pytest.raises(InputError, match="GB"):
        cp.Problem(cp.Minimize(gamma), lmi.bounded_real(system, gamma)).solve(method="kyp")


@pytest.mark.parametrize("turn", [1, np.exp(0.1j)])
def test_many_absolute_values_add_no_unknown_and_keep_their_duals(turn):
    rng, x, t = np.random.default_rng(0), cp.Variable(4), cp.Variable()
    misses = rng.normal(size=(150, 4)) @ x - turn * rng.normal(size=150)
    rows = cp.abs(misses) <= t * rng.uniform(1, 2, 150)
    problem = cp.Problem(cp.Minimize(t), [rows, *lmi.bounded_real(lmi.from_taps(x), 0.1)])
    assert len(Compiled(problem.objective, problem.constraints).conic.q) == 5
    theirs = problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10), rows.dual_value
    assert problem.solve(method="kyp") == pytest.approx(theirs[0], rel=1e-6)
    assert rows.dual_value == pytest.approx(theirs[1], abs=1e-4)
