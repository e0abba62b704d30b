"""Models are read as they were given, or refused."""

import numpy as np
import pytest
from scipy import signal

from lmidisc import InputError, Problem, c2d, discretize_controller, hinfnorm
from lmidisc.models import precise
from tests import stiff

DC_GAIN = 36.6005  # by a direct solve


@pytest.mark.filterwarnings("ignore:.*redesign")
def test_a_stiff_controller_keeps_its_gain():
    K, plant = stiff.mixsyn_controller()
    assert (K[3] - K[2] @ np.linalg.solve(K[0], K[1])).item() == pytest.approx(DC_GAIN, rel=1e-3)
    gains = [c2d(K, 0.01, method).response(0) for method in ("zoh", "foh", "tustin", "matched")]
    gains += [hinfnorm(K)[0], discretize_controller(K, plant, 0.01).design.problem.G.at(0)]
    assert gains == pytest.approx([DC_GAIN] * 6, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_stiff_models_agree_with_50_digits(seed):
    systems = stiff.mixsyn_controller(seed)[0], stiff.disguised(seed), stiff.disguised(seed, 2)
    assert max(error for system in systems for error in stiff.errors(system).values()) < 1e-5


def test_what_cannot_be_checked_is_refused(monkeypatch):
    monkeypatch.setattr(precise, "MAX_ORDER", 3)
    for read in (hinfnorm, lambda G: c2d(G, 0.01)):
        with pytest.raises(InputError, match="ill-conditioned.*zeros and poles"):
            read(stiff.mixsyn_controller()[0])


def test_an_integrator_in_disguise_is_an_integrator():
    T = np.random.default_rng(0).normal(size=(3, 3))
    A = T @ np.diag([0.0, -1, -50]) @ np.linalg.inv(T)
    assert 1 in c2d((A, T @ np.ones((3, 1)), [[1, 2, 3]], 0), 0.1, "tustin").zpk[1]


@pytest.mark.parametrize("order", [1, 2, 3, 4, 6, 8, 10])
@pytest.mark.parametrize("kind", ["low", "high"])
@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist])
def test_analog_sections(order, kind, form):
    sos = signal.butter(order, 30, kind, analog=True, output="sos")
    w = np.geomspace(1, 1000, 20)
    wanted = signal.freqs_zpk(*signal.butter(order, 30, kind, analog=True, output="zpk"), w)[1]
    np.testing.assert_allclose(Problem(form(sos), 0.01).G.at(1j * w), wanted, rtol=1e-9)


def test_two_rows_of_six():
    assert len(Problem(signal.butter(4, 1, analog=True, output="sos").tolist(), 1).G.poles) == 4
    assert len(Problem([[0, 0, 0, 0, 0, 1], list(np.poly([-1] * 5))], 1).G.poles) == 5
    with pytest.raises(InputError, match="ambiguous.*NumPy array"):
        Problem([[0, 0, 1, 1, 1, 1], [0, 0, 1, 1, 2, 1]], 1)


def test_noise_in_a_numerator():
    system = [[0, 1, 0], [0, 0, 1e4], [0, -1, -1000]], [[0], [0], [1000]], [[1, 0, 0]], [[0]]
    noisy, clean = (c2d(G, 1e-3, "matched") for G in (signal.ss2tf(*system), system))
    assert list(noisy.zpk[0]) == list(clean.zpk[0]) == [-1, -1]
    np.testing.assert_allclose(noisy.response([1, 100, 3000]), clean.response([1, 100, 3000]))


@pytest.mark.parametrize("frequency", [3.5, 6.0, 6.5, 40.0])
def test_a_root_beyond_nyquist_does_not_fold(frequency):
    G, w = ([1, 0.1, frequency**2], [1, 3, frequency**2]), np.linspace(0, 2, 50)
    ratio = c2d(G, 1, "matched").response(w) / signal.freqs(*G, w)[1]
    assert abs(20 * np.log10(abs(ratio))).max() < 1
