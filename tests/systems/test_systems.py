"""The foundations, against SciPy and plain sums."""

import numpy as np
import pytest
from scipy import linalg, signal

from lmidisc.systems.balancing import gramian_factor, residualized
from lmidisc.systems.fir_response import FirResponse
from lmidisc.systems.peak import Axis
from lmidisc.systems.riccati import stabilizing_solution
from lmidisc.systems.spectral import spectral_factor
from lmidisc.systems.statespace import StateSpace
from tests.lmi.problems import response, stable_matrix


@pytest.fixture
def system():
    rng = np.random.default_rng(0)
    return StateSpace(
        stable_matrix(rng, 5), *(rng.normal(size=s) for s in ((5, 2), (3, 5), (3, 2)))
    )


def test_the_gramian_is_scipys(system):
    S = gramian_factor(system.A, system.B)
    exact = linalg.solve_discrete_lyapunov(system.A, system.B @ system.B.T)
    np.testing.assert_allclose(S @ S.T, exact, atol=1e-10)


def test_the_riccati_solution_is_scipys(system):
    A, B, C, D = system
    exact = linalg.solve_discrete_are(A, B, C.T @ C, np.eye(2) + D.T @ D, s=C.T @ D)
    np.testing.assert_allclose(stabilizing_solution(system, 1.0, np.eye(2)).X, exact, atol=1e-9)


def test_residualizing_keeps_the_dc_gain(system):
    np.testing.assert_allclose(response(residualized(system, 2), [1]), response(system, [1]))


def test_the_spectral_factor_mirrors_the_outer_zeros():
    power = abs(np.fft.rfft(np.poly([2, 0.3]), 4096)) ** 2
    np.testing.assert_allclose(spectral_factor(power, 3), 2 * np.poly([0.5, 0.3]))


def test_a_long_response_between_the_points_of_its_fft():
    taps, theta = signal.firwin(501, 0.3), np.random.default_rng(0).uniform(0, np.pi, 50)
    exact = np.cos(np.outer(theta, np.arange(501) - 250)) @ taps
    np.testing.assert_allclose(FirResponse(taps).amplitude(theta, 1), exact, atol=1e-13)


def test_folding_the_poles_keeps_the_phase():
    slow, w = np.array([0.9j, -0.9j, -0.5 + 0j]), np.linspace(0, np.pi, 50)
    poles = np.outer(slow ** (1 / 4), np.exp(0.5j * np.pi * np.arange(4))).ravel()
    np.testing.assert_allclose(Axis(poles, folds=4).phase(w), Axis(poles).phase(w), atol=1e-12)
