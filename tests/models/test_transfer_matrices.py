"""Transfer matrices with repeated poles keep every entry."""

import control
import cvxpy as cp
import numpy as np
import pytest

from lmidisc import hinfnorm, lmi
from lmidisc.models.reading import analog_system
from tests.models.matrices import error, matrix_faults, responses, tiny_entry_faults

s = control.tf("s")
FAST, SLOW = s + 1e4, s + 0.001


@pytest.mark.parametrize("rate", [1, 1e-3, 1e5])
def test_no_channel_is_lost_with_the_copies(rate):
    s = control.tf("s") / rate
    F = 1 / (s + 1) ** 2
    P = control.combine_tf(
        [
            [F / (s + 1), 0.5 * F / (s + 2), -1, 0],
            [0 * s, F * (s + 2) / (s + 3), 0, -1],
            [F, 0, 0, 0],
            [0, F, 0, 0],
        ]
    )
    assert control.ss(*analog_system(P, "P", minimal=True))(0.3j * rate) == pytest.approx(
        P(0.3j * rate), abs=1e-6
    )


@pytest.mark.parametrize(
    "rows",
    [
        [
            [1 / (s**2 * FAST), -1 / s**4],
            [0.5 / s**2, -1 / (s**3 * FAST)],
            [2 / s, -1 / (s**3 * FAST)],
        ],
        [[2 / s**2, -1 / (s**2 * SLOW**2)], [1 / SLOW, 2 / SLOW**3]],
        [[0.05 / ((s + 0.1) * (s + 1))], [-0.1 / ((s + 0.1) * (s + 1) ** 3)]],
        [[1 / ((s + 0.1) ** 2 * FAST)], [1 / (s + 0.1)]],
        [[SLOW**2 / FAST**3]],
    ],
)
def test_repeated_poles_are_read_at_every_frequency(rows):
    G, w = control.combine_tf(rows), np.geomspace(1e-6, 1e7, 27)
    assert error(lmi.vstack([G]).response(w), responses(G, w)) < 1e-9
    assert analog_system(G, "G", minimal=True).D.shape == G.shape


def test_the_least_gain_of_a_matrix_with_slow_double_poles():
    both = 1e-6 / SLOW**2
    rows = [[both / 2 / (s + 1) ** 2, both], [both, -1e-5 / (SLOW * (s + 0.01))]]
    gamma = cp.Variable()
    stated = lmi.bounded_real(control.combine_tf(rows), gamma, (0.01, 0.1))
    least = cp.Problem(cp.Minimize(gamma), stated).solve(method="kyp")
    assert least == pytest.approx(0.0716597, rel=2e-6)


def test_a_design_gets_one_copy_of_an_unstable_pole():
    G, W = 1 / (s * (s - 1)), (s + 10) / (s + 0.1)
    P = control.combine_tf([[W, -W * G], [1, -G]])
    assert analog_system(P, "P", minimal=True).order == 3


@pytest.mark.parametrize("e", [1e-20, 1e-34, 1e-300])
def test_a_tiny_entry_changes_no_gain(e):
    A, gamma = [[-1, e, 0], [1, -1, e], [0, 1, -1]], cp.Variable()
    system = lmi.System(A, [1, 0, 0], [0, 0, 1], 0, dt=0)
    problem = cp.Problem(cp.Minimize(gamma), lmi.bounded_real(system, gamma))
    for way in ({"solver": "CLARABEL"}, {"method": "kyp"}):
        assert problem.solve(**way) == pytest.approx(1, rel=1e-6)
    assert hinfnorm(system.value)[0] == pytest.approx(1)


@pytest.mark.parametrize("seed", [*range(8), 25, 31, 117, 216, 240, 300, 679, 2110])
def test_seeded_matrices_agree_with_exact_arithmetic(seed):
    assert matrix_faults(seed) == []


def test_seeded_tiny_entries_agree_with_a_direct_solve():
    assert not [seed for seed in range(40) if tiny_entry_faults(seed)]
