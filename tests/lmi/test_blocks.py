"""The blocks against published values, and against responses on a grid."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg

from lmidisc import InfeasibleError, InputError, Problem, lmi, solve
from tests.cases import NOTCH
from tests.lmi.problems import dense_matching, peak, response, stable_matrix

WAYS = pytest.mark.parametrize(
    "way", [{"solver": "CLARABEL"}, {"solver": "CVXOPT"}, {"method": "kyp"}], ids=str
)


def least_gain(system, way, band=None, more=()):
    gamma = cp.Variable()
    constraints = [*lmi.bounded_real(system, gamma, band), *more]
    return cp.Problem(cp.Minimize(gamma), constraints).solve(**way)


@WAYS
def test_delta_sigma_noise_shaping(way):
    taps = cp.hstack([1, cp.Variable(8)])
    shaping = lmi.from_taps(taps)
    least = least_gain(shaping, way, (0, np.pi / 32), lmi.bounded_real(shaping, 1.5))
    assert least == pytest.approx(0.0217164, rel=2e-3)
    assert peak(shaping.value, (0, np.pi / 32)) == pytest.approx(least, rel=2e-3)


@WAYS
def test_the_causal_spline(way):
    taps = cp.Variable(5)
    error = lmi.from_taps([0, 0, 0, 1]) - lmi.from_taps(taps) * lmi.from_taps([1 / 6, 4 / 6, 1 / 6])
    assert least_gain(error, way) == pytest.approx(1 / 26, rel=1e-4)
    np.testing.assert_allclose(26 * taps.value, [3, -12, 45, -12, 3], atol=0.05)


@WAYS
def test_the_fractional_delay(way):
    T, w, d = 0.5, 2.0, 0.2
    problem = Problem(([1], [1]), T, F=([w], [1, w]), hold=None, delay=d / T)
    exact = np.sqrt(T * w * np.sinh(w * d) * np.sinh(w * (T - d)) / np.sinh(w * T))
    assert least_gain(lmi.error(problem, cp.Variable(3)), way) == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("band", [None, (0, 1), (0.7, 2), (2, np.inf)])
@pytest.mark.parametrize("dt", [0, 0.5])
def test_the_gain_over_a_band_is_that_on_a_grid(band, dt):
    rng = np.random.default_rng(1)
    A, B, C, D = (
        stable_matrix(rng, 4, 0.8, not dt),
        *map(rng.normal, [0] * 3, [1] * 3, [(4, 2), (3, 4), (3, 2)]),
    )
    band = band and (band[0], min(band[1], np.pi / dt if dt else np.inf))
    units = 10.0 ** np.arange(-6, 6, 3)
    system = lmi.System(A * units[:, None] / units, B * units[:, None], C / units, D, dt)
    exact = peak((A, B, C, D, dt) if dt else (A, B, C, D), band)
    for way in ({"solver": "CLARABEL"}, {"method": "kyp"}):
        assert least_gain(system, way, band) == pytest.approx(exact, rel=1e-4)


def test_arithmetic_is_that_of_the_responses():
    taps, z = cp.Variable(3), np.exp(1j * np.array([0.3, 2.0]))
    W, G = ([1, 0.2], [1, -0.5], 1), lmi.System([[0.3]], [[1]], [[2]], [[1]])
    system = 2 * (W * (G - lmi.from_taps(taps))) + 1
    taps.value = np.array([1.0, -2, 3])
    exact = 2 * (z + 0.2) / (z - 0.5) * (2 / (z - 0.3) + 1 - (1 - 2 / z + 3 / z**2)) + 1
    np.testing.assert_allclose(response(system.value, z).ravel(), exact)


def test_the_h2_norm_in_continuous_time():
    A, B, C = np.array([[-1, 3], [0, -40.0]]), np.array([[1.0], [2]]), np.array([[1.0, -1]])
    exact = np.sqrt(C @ linalg.solve_continuous_lyapunov(A, -B @ B.T) @ C.T).item()
    assert lmi.h2norm(lmi.System(A, B, C, [[0]], 0)).value == pytest.approx(exact)


@pytest.mark.parametrize("chain", [{}, {"postfilter": ([3], [1, 3]), "noise": 0.05, "upsample": 2}])
def test_the_error_system_has_the_cost_and_the_rms(chain):
    design = solve(Problem(**NOTCH, **chain), taps=6)
    error = lmi.error(design.problem, design.filter.taps)
    assert peak(error.value) == pytest.approx(design.cost, rel=1e-4)
    assert lmi.h2norm(error).value == pytest.approx(design.rms, rel=1e-4)


@pytest.mark.parametrize("solver", ["clarabel", "kyp"])
def test_bisection_from_zero_keeps_its_history_and_the_values(solver):
    x = cp.Variable()
    found = lmi.bisect(
        lambda g: lmi.bounded_real(lmi.from_taps([x, 2]), g) + [x >= 1], 0, 50, solver=solver
    )
    assert (found.status, found.gamma) == ("optimal", pytest.approx(3, rel=1e-3))
    assert {str(step.verdict) for step in found.history} >= {"feasible", "infeasible"}
    assert len(found.history) < 30
    assert x.value == pytest.approx(1, abs=0.01)
    with pytest.raises(InfeasibleError, match="raise it"):
        lmi.bisect(lambda g: [x >= 1, x <= g], 0, 0.5, solver=solver)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda k: lmi.from_taps(k) * lmi.from_taps(k), "variables"),
        (lambda k: lmi.bounded_real(lmi.System([[1.1]], [[1]], [[1]], [[0]]), 1), "unstable"),
        (lambda k: lmi.bounded_real(lmi.from_taps(k), 1, (0, 4)), "Nyquist"),
        (lambda k: lmi.from_taps(k) + lmi.from_taps([1, 2], dt=0.5), "period"),
        (lambda k: lmi.from_taps(cp.square(k)), "affine"),
        (lambda k: lmi.kyp([[0.5]], [[1]], np.eye(3)), "square"),
        (lambda k: lmi.h2norm(lmi.System([[-1]], [[1]], [[1]], [[1]], 0)), "infinite"),
    ],
)
def test_bad_input_names_its_cause(action, message):
    with pytest.raises(InputError, match=message):
        action(cp.Variable(3))


def test_bisection_closes_where_a_general_solver_breaks_down_on_infeasible_levels():
    problem, system = dense_matching(10)
    found = lmi.bisect(lambda gamma: lmi.bounded_real(system, gamma), 0, 100)
    least = problem.solve(method="kyp")
    assert found.status == "optimal"
    assert found.lower_bound <= least <= found.gamma * (1 + 1e-5)
