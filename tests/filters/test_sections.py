"""`sos` and `zpk` hold the filter, also in short words."""

import numpy as np
import pytest
from scipy import signal

from lmidisc import bandlimit, c2d, discretize, discretize_controller, quantize, solve
from lmidisc.examples import example
from tests.families import classic_design, section_figures

HZ = 2 * np.pi


@pytest.mark.filterwarnings("ignore:the filter's gain peaks")
@pytest.mark.parametrize(
    "G, F, delay",
    [
        (signal.butter(9, HZ * 80, analog=True, output="zpk"), bandlimit(20000), 4),
        (
            signal.bessel(5, [HZ * 3600, HZ * 7200], "bandpass", analog=True, output="zpk"),
            bandlimit(20000, 4),
            32,
        ),
        (signal.butter(2, HZ * 600, analog=True, output="zpk"), bandlimit(12000, 2), 32),
    ],
)
def test_clustered_roots_and_long_delays(G, F, delay):
    K = discretize(G, 1 / 48000, F=F, delay=delay, hold=None).filter
    error, inner = section_figures(K)
    assert error < 1e-6 and inner < 1.1
    theta = np.geomspace(1e-4, 3, 200)
    np.testing.assert_allclose(
        signal.freqz_zpk(*K.zpk, theta)[1], K.response(theta / K.dt), atol=1e-6
    )


@pytest.mark.parametrize("seed", range(24))
def test_the_classic_families(seed):
    error, inner = section_figures(classic_design(seed).filter)
    assert error < 1e-5 and inner < 1.5


def test_a_weighting_is_fit_for_24_bits():
    design = solve(example("a-weighting"))
    assert abs(design.filter.sos).max() < 2.5 and section_figures(design.filter)[1] < 1.2
    assert quantize(design, 24).cost == pytest.approx(design.cost, rel=1e-3)


@pytest.mark.parametrize("rate", [100, 1000, 10_000, 50_000])
def test_a_pi_controller_settles_in_float32(rate):
    sos = discretize_controller(([2, 5], [1, 0]), ([1], [1, 1]), 1 / rate).filter.sos
    sos = sos.astype(np.float32).astype(float)
    assert [1, -1, 0] in sos[:, 3:].tolist()
    (b, a), pole = signal.sos2tf(sos), np.exp(-1 / rate)
    z = np.exp(2j * np.pi * 1e-5 / rate)  # the final value, and the margin that leads to it
    loop = signal.sosfreqz(sos, [np.angle(z)])[1] * (1 - pole) / (z - pole)
    assert loop / (1 + loop) == pytest.approx(1, abs=1e-3) and loop.imag < 0
    assert np.polyval(b, 1) * np.polyval(np.polyder(a), 1) > 0


@pytest.mark.parametrize("method", ["zoh", "tustin", "matched"])
def test_an_undamped_resonator_stays_on_the_circle(method):
    assert 1 in c2d(([1, 3, 2, 5], np.polymul([1, 0, 314**2], [1, 40])), 1e-4, method).sos[:, 5]
