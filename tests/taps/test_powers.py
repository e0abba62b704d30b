"""A power or a logarithm in a user's terms gives what the same terms do without it, at any gain."""

import cvxpy as cp
import numpy as np
import pytest

from lmidisc import Problem, fir, solve
from tests.cases import NOTCH

BANDS = [0, 0.1, 0.2, 0.5]
PHASES = np.outer(2 * np.pi * np.linspace(0.2, 0.5, 60), np.arange(21))
STOPBAND = np.vstack([np.cos(PHASES), np.sin(PHASES)])
# As a function of the taps and the gain: a constraint, and the same one with no power.
SAME_SETS = {
    "square": (
        lambda t, g: cp.square(cp.norm1(t)) - (1.1 * g) ** 2 <= 0,
        lambda t, g: cp.norm1(t) <= 1.1 * g,
    ),
    "sum of squares": (
        lambda t, g: 5 * cp.sum_squares(cp.pos(t)) <= g**2,
        lambda t, g: cp.norm(cp.pos(t)) <= g / np.sqrt(5),
    ),
    "small energy": (
        lambda t, g: cp.norm(STOPBAND @ t) ** 2 <= (1e-4 * g) ** 2,
        lambda t, g: cp.norm(STOPBAND @ t) <= 1e-4 * g,
    ),
    "fourth": (lambda t, g: t[10] ** 4 <= (0.2 * g) ** 4, lambda t, g: cp.abs(t[10]) <= 0.2 * g),
    "root": (lambda t, g: cp.sqrt(t[10]) >= np.sqrt(0.4 * g), lambda t, g: t[10] >= 0.4 * g),
    "inverse": (lambda t, g: cp.inv_pos(t[10]) <= 2.5 / g, lambda t, g: t[10] >= 0.4 * g),
    "logarithm": (lambda t, g: cp.log(t[10]) >= np.log(0.4 * g), lambda t, g: t[10] >= 0.4 * g),
}


def assert_optimal_at(result, optimum):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=2.1e-3, abs=0)
    assert result.lower_bound <= optimum


@pytest.mark.parametrize("gain", [1e-9, 1e12])
@pytest.mark.parametrize("kind", SAME_SETS)
def test_a_constraint(kind, gain):
    posed, plain = SAME_SETS[kind]
    optimum = fir(BANDS, [1, 0], taps=21, subject_to=lambda t: plain(t, 1)).cost
    found = fir(BANDS, [gain, 0], taps=21, subject_to=lambda t: posed(t, gain))
    assert_optimal_at(found, gain * optimum)


@pytest.mark.parametrize("gain", [1e-9, 1e12])
@pytest.mark.parametrize("by_own_variable", [False, True])
def test_an_objective(by_own_variable, gain):
    level = cp.Variable()
    terms = {"minimize": lambda t: cp.norm1(t) ** 2}
    if by_own_variable:
        terms = {"minimize": lambda t: level, "subject_to": lambda t: cp.norm1(t) ** 2 <= level}
    optimum = fir(BANDS, [1, 0], taps=21, max_cost=0.05, minimize=cp.norm1).objective
    found = fir(BANDS, [gain, 0], taps=21, max_cost=0.05 * gain, **terms)
    assert_optimal_at(found, (gain * optimum) ** 2)


@pytest.mark.parametrize("method", ["lmi", "exchange"])
def test_a_constraint_in_solve(method):
    b, a = NOTCH["G"]
    loud = Problem(**NOTCH | {"G": (1e5 * np.array(b), a)})
    posed, plain = SAME_SETS["square"]
    optimum = solve(Problem(**NOTCH), taps=8, subject_to=lambda t: plain(t, 1)).cost
    found = solve(loud, taps=8, method=method, subject_to=lambda t: posed(t, 1e5))
    assert_optimal_at(found, 1e5 * optimum)
