"""The user's own constraints and objectives."""

import cvxpy as cp
import numpy as np
import pytest

from lmidisc import InfeasibleError, InputError, Problem, cost, fit, load, save, sdp, solve
from tests import oracle
from tests.cases import NOTCH, random_terms

PROBLEM = Problem(**NOTCH)
# From cuts on the alias matrix, with no lifting: the keywords, J and the objective.
KNOWN = {
    "plain": ({}, 0.060266, 0.060266),
    "equalities": ({"subject_to": lambda k: [cp.sum(k) == 1, k[3] == 0]}, 0.060270, 0.060270),
    "step": ({"subject_to": lambda k: [cp.cumsum(k) <= 1.02]}, 0.073268, 0.073268),
    "sparse": ({"minimize": cp.norm1, "max_cost": 0.08}, 0.08, 1.2773),
    "rms": ({"minimize": "rms"}, 0.067204, 0.066599),
    "mixed": ({"minimize": "rms", "max_cost": 0.0604}, 0.0604, 0.069153),
}


@pytest.mark.parametrize("solver", [None, "clarabel", "kyp"])
@pytest.mark.parametrize("name", KNOWN)
def test_the_known_values_of_the_notch(name, solver):
    keywords, J, objective = KNOWN[name]
    method = "lmi" if solver else "exchange"
    design = solve(PROBLEM, taps=24, method=method, solver=solver, **keywords)
    assert design.status == "optimal"
    assert (design.cost, design.objective) == pytest.approx((J, objective), rel=2e-3)
    assert design.lower_bound <= objective * 1.0005
    for constraint in keywords.get("subject_to", lambda k: [])(cp.Constant(design.filter.taps)):
        assert np.max(constraint.violation()) < 1e-7


@pytest.mark.filterwarnings("ignore::lmidisc.LmidiscWarning")
@pytest.mark.parametrize("seed", range(8))
def test_both_methods_agree_on_random_terms(seed):
    problem, keywords, broken = random_terms(seed)
    first, second = (solve(problem, method=method, **keywords) for method in ("lmi", "exchange"))
    assert first.objective == pytest.approx(second.objective, rel=1e-3, abs=1e-8)
    assert max(broken(first.filter.taps), broken(second.filter.taps)) < 1e-7
    assert oracle.cost(problem, second.filter) == pytest.approx(second.cost, rel=1e-3)


def test_the_taps_of_an_sdp_are_the_users():
    posed = sdp(PROBLEM, taps=8)
    problem = cp.Problem(
        posed.problem.objective, [*posed.problem.constraints, cp.sum(posed.taps) == 1]
    )
    level = posed.gamma(problem.solve(solver="CLARABEL", equilibrate_enable=False))
    assert posed.taps.value.sum() == pytest.approx(1)
    assert cost(PROBLEM, posed.taps.value) == pytest.approx(level, rel=1e-3)
    assert "taps" not in [variable.name() for variable in problem.variables()]


def test_a_fit_takes_terms_too():
    settings = {"h": 0.5, "band": (0, 4), "taps": 12, "error": "absolute", "delay": 3}
    found = fit(([1], [1, 1]), minimize=cp.norm1, max_cost=0.1, **settings)
    w, k = np.linspace(0, 2 * np.pi, 800), cp.Variable(12)
    error = (
        np.exp(-0.5j * np.outer(w[w <= 4], np.arange(12))) @ k
        - (np.exp(-1.5j * w) / (1 + 1j * w))[w <= 4]
    )
    relaxed = cp.Problem(cp.Minimize(cp.norm1(k)), [cp.abs(error) <= 0.1]).solve(solver="CLARABEL")
    assert (found.status, found.cost <= 0.1 * (1 + 1e-6)) == ("optimal", True)
    assert abs(found.filter.taps).sum() == pytest.approx(relaxed, rel=5e-3)


def test_a_saved_result_keeps_its_figures_and_owns_up_to_its_terms(tmp_path):
    design = solve(PROBLEM, taps=8, minimize=cp.norm1, max_cost=0.2)
    save(design, tmp_path / "sparse.json")
    opened = load(tmp_path / "sparse.json")
    assert (opened.objective, opened.lower_bound) == (design.objective, design.lower_bound)
    assert "file cannot hold" in repr(opened)


@pytest.mark.parametrize("method", ["lmi", "exchange"])
@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"subject_to": lambda k: [cp.norm(k) >= 1]}, InputError, "convex"),
        ({"subject_to": lambda k: 3}, InputError, "constraints"),
        ({"minimize": lambda k: k}, InputError, "scalar"),
        ({"minimize": lambda k: -cp.norm(k)}, InputError, "convex"),
        ({"minimize": cp.sum}, InputError, "unbounded"),
        ({"subject_to": lambda k: [k[0] >= 1, k[0] <= 0]}, InfeasibleError, "cannot all hold"),
        ({"minimize": "rms", "max_cost": 0.01}, InfeasibleError, r"0\.1689\d* at best"),
        ({"taps": None, "max_cost": 1}, InputError, "FIR"),
    ],
)
def test_bad_terms_name_their_cause(keywords, error, message, method):
    with pytest.raises(error, match=message):
        solve(PROBLEM, **{"taps": 6, "method": method, **keywords})
