import cvxpy as cp
import pytest

from lmidisc import InputError, LmidiscError, SolverError, hinfsyn, solve
from lmidisc.backends.solver import installed_solvers, why_unavailable
from lmidisc.base.blas_threads import other_pools
from lmidisc.results.bracket import Bracket, Trial
from lmidisc.results.status import Verdict
from lmidisc.search.bisection import bisect_level
from lmidisc.search.driver import Driver, driving
from lmidisc.search.settings import Settings
from tests import faulty_solvers as faulty
from tests import oracle
from tests.cases import reference

LEAD = 0.359713  # directsd-python 0.2.0
JOBS = [{}, {"search": "bisect"}, {"taps": 3, "method": "lmi"}, {"taps": 3, "method": "exchange"}]


@pytest.mark.parametrize(
    "solver", [s for s in installed_solvers() if s != "KYP" and not why_unavailable(s)]
)
@pytest.mark.parametrize("job", JOBS)
def test_every_working_solver_reaches_the_optimum(solver, job):
    design = solve(reference("lead"), solver=solver.lower(), **job)
    assert (design.status, design.solver) == ("optimal", solver)
    assert design.cost == pytest.approx(LEAD, rel=2e-3)


def test_an_unlicensed_solver_lists_those_that_work(monkeypatch, tmp_path):
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    if why_unavailable("MOSEK") is None:
        pytest.skip("MOSEK is licensed here")
    with pytest.raises(LmidiscError, match="MOSEK.*license.*work: CLARABEL, CVXOPT"):
        solve(reference("lead"), solver="mosek")


def test_a_missing_solver_lists_those_that_work():
    with pytest.raises(LmidiscError, match="not installed.*work: CLARABEL"):
        solve(reference("lead"), solver="COPT")


def test_options_reach_the_solver_over_ours_and_are_not_changed(monkeypatch):
    seen, original, options = [], cp.Problem.solve, {"max_iter": 77, "tol_feas": 1e-9}
    monkeypatch.setattr(cp.Problem, "solve", lambda p, **k: (seen.append(k), original(p, **k))[1])
    solve(reference("lead"), solver_options=options, tol=1e-4, time_limit=600)
    assert options == {"max_iter": 77, "tol_feas": 1e-9} and options.items() <= seen[-1].items()
    assert seen[-1]["tol_gap_rel"] == pytest.approx(1e-9) and 0 < seen[-1]["time_limit"] < 600


@pytest.mark.parametrize("kind", [faulty.Raising, faulty.Panicking])
@pytest.mark.parametrize("job", JOBS)
def test_a_breakdown_is_not_infeasibility(kind, job):
    with pytest.raises(SolverError, match="does not mean that the problem is infeasible"):
        solve(reference("lead"), solver=kind(), **job)


def test_hinfsyn_reports_a_breakdown():
    with pytest.raises(SolverError, match="singular KKT"):
        hinfsyn(([[2]], [[0, 1]], [[1], [1]], [[1, 0], [1, 0]], 1), 1, 1, solver=faulty.Raising())


@pytest.mark.parametrize("job", JOBS)
def test_nan_called_optimal_is_a_breakdown(job):
    with pytest.raises(SolverError):
        solve(reference("lead"), solver=faulty.Lying(float("nan")), **job)


@pytest.mark.parametrize("factor", [0.0, 0.7, 1.3, -1.0])
@pytest.mark.parametrize("job", [JOBS[0], *JOBS[2:]])
def test_garbage_is_never_called_optimal(factor, job):
    design = solve(reference("lead"), solver=faulty.Lying(factor), **job)
    assert design.cost == pytest.approx(oracle.cost(design.problem, design.filter), rel=1e-4)
    assert design.lower_bound <= LEAD * 1.001
    assert design.status != "optimal" or design.cost <= LEAD * 1.002


@pytest.mark.parametrize("job", JOBS)
def test_one_breakdown_is_survived_and_recorded(job):
    design = solve(reference("lead"), solver=faulty.Flaky(), **job)
    assert design.status == "optimal"
    assert [step.verdict for step in design.history].count("failed") == 1


def test_auto_falls_back_to_riccati(monkeypatch):
    monkeypatch.setattr(cp.Problem, "solve", faulty.Raising.solve_via_data)
    design = solve(reference("lead"))
    assert (design.status, design.method, design.solver) == ("optimal", "riccati", None)


@pytest.mark.parametrize("job", JOBS)
def test_time_limit_stops_a_solver_that_hangs(job):
    design = solve(reference("lead"), solver=faulty.Hanging(), time_limit=0.5, **job)
    assert design.status == "time_limit"
    assert design.cost == pytest.approx(oracle.cost(design.problem, design.filter), rel=1e-4)


@pytest.mark.parametrize("job", JOBS)
def test_a_solver_with_no_time_limit_of_its_own_works_in_a_child_process(job):
    assert solve(reference("lead"), solver="cvxopt", time_limit=300, **job).status == "optimal"


@pytest.mark.parametrize("method", ["riccati", "lmi"])
def test_no_time_at_all_still_gives_a_checked_filter(method):
    design = solve(reference("lead"), method=method, time_limit=1e-9)
    assert design.status == "time_limit" and design.lower_bound < LEAD < design.cost < 1


def test_bisection_steps_around_failures():
    def probe(gamma):
        if 2.0 < gamma < 2.6:
            return Trial(gamma, Verdict.FAILED)
        return Trial(gamma, Verdict.FEASIBLE if gamma >= 1.7 else Verdict.INFEASIBLE)

    driver = Driver.of(Settings())
    bracket = bisect_level(driver, "mock", probe, Bracket(1.0, 5.0), 1e-4)
    assert bracket.lower < 1.7 <= bracket.upper <= bracket.lower * 1.0001
    assert driver.history[0].verdict == "failed"


@pytest.mark.skipif(not other_pools().info(), reason="SciPy has no OpenBLAS of its own here")
def test_a_design_holds_scipy_to_one_thread_and_gives_the_rest_back():
    pool = other_pools().lib_controllers[0]
    get, put = pool.get_num_threads, pool.set_num_threads
    before = get()
    put(3)
    try:
        first, second = driving(Settings(), ""), driving(Settings(), "")
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert get() == 1
        second.__exit__(None, None, None)
        assert get() == 3
        with pytest.raises(InputError):
            solve(reference("elliptic"), taps=400, method="lmi", solver="scs")
        assert get() == 3
    finally:
        put(before)
