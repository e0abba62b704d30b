"""The whole generalized KYP lemma: complex data, signed bands, and poles on or past the axis."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import signal

from lmidisc import InputError, Problem, fir, lmi
from tests.cases import NOTCH
from tests.lmi import published
from tests.lmi.two_sided import complex_faults, complex_normal

WAYS = pytest.mark.parametrize("way", [{"solver": "CLARABEL"}, {"method": "kyp"}], ids=str)
W = np.array([-2.0, -0.3, 0.7])


def least_gain(system, band, way, **keywords):
    gamma = cp.Variable()
    stated = lmi.bounded_real(system, gamma, band, **keywords)
    return cp.Problem(cp.Minimize(gamma), stated).solve(**way), lmi.check(stated)[0].frequency


@pytest.mark.parametrize("seed", range(18))
def test_seeded_problems_agree_with_a_grid(seed):
    assert complex_faults(seed) == []


@WAYS
def test_the_pid_loop(way):
    problem, L = published.pid_loop()
    assert problem.solve(**way) == pytest.approx(0.43488, rel=1e-4)
    loop = lmi.System(*L.value, dt=0).response(np.geomspace(0.05, 1e3, 5000))
    assert np.min(3 * loop.real - loop.imag) == pytest.approx(-0.43488, rel=1e-4)


def test_the_one_sided_filter():
    problem, taps = published.one_sided_filter()
    assert problem.solve(method="kyp") == pytest.approx(0.021415, rel=1e-4)
    stopband = signal.freqz(taps.value, worN=np.pi * np.linspace(0.65, 1.95, 4000))[1]
    assert abs(stopband).max() == pytest.approx(0.021415, rel=1e-4)


@WAYS
@pytest.mark.parametrize(("band", "peak"), [((-3, -2), -2), ((-3, 1), 0), ((-0.5, np.inf), 0)])
def test_a_band_from_below_zero_with_real_data(band, peak, way):
    gain, frequency = least_gain(([1], [1, 1]), band, way)
    assert (gain, frequency) == pytest.approx((abs(1 / (1j * peak + 1)), peak), abs=1e-5)


@WAYS
def test_only_the_response_counts_unless_it_must_be_stable(way):
    assert least_gain(([1], [1, -2]), None, way, stable=False)[0] == pytest.approx(0.5, rel=1e-5)
    assert least_gain(([1], [1, 0, 0]), (2, np.inf), way)[0] == pytest.approx(0.25, rel=1e-5)
    assert lmi.check(lmi.positive_real(([-1], [1, -2]), stable=False)).holds


@pytest.mark.parametrize(
    "model",
    [
        ([2j, 2], [1, 1 - 3j]),
        ([1j], [-1 + 3j], 2j),
        ([[-1 + 3j]], [[1]], [[2j * (-1 + 2j)]], [[2j]]),
        signal.lti([1j], [-1 + 3j], 2j),
    ],
)
def test_a_complex_model_is_read_in_any_form(model):
    wanted = (2j * 1j * W + 2) / (1j * W + 1 - 3j)
    assert lmi.vstack([model]).response(W).ravel() == pytest.approx(wanted)


@pytest.mark.filterwarnings("ignore:.*dimension greater than 2")
def test_the_algebra_and_the_h2_norm():
    rng = np.random.default_rng(0)
    values = complex_normal(rng, 3, 2, 2)
    H = lmi.from_taps([cp.Variable((2, 2), complex=True, value=each) for each in values])
    G = lmi.System([[0.5j]], [[1, 1j]], [[1], [2 - 1j]], 0, 1)
    system = lmi.vstack([(G @ H).T / 2j, (H - 1j * G)[0]])

    def response(w):
        z = np.exp(1j * w)[:, None, None]
        g, h = G.C @ G.B / (z - 0.5j), sum(M / z**k for k, M in enumerate(values))
        return np.concatenate([(g @ h).mT / 2j, (h - 1j * g)[:, :1]], 1)

    assert system.response(W).value == pytest.approx(response(W))
    power = np.mean(np.sum(abs(response(np.arange(64) * np.pi / 32)) ** 2, (1, 2)))
    assert lmi.h2norm(system).value == pytest.approx(np.sqrt(power))


@WAYS
def test_a_tiny_real_part_of_a_constant_is_kept(way):
    k, gamma = cp.Variable(), cp.Variable()
    system = (lmi.from_taps([0, 1]) * k * (8e-6 + 2e-5j) - lmi.from_taps([0, 2e-5j])) * 1e5
    problem = cp.Problem(cp.Minimize(gamma), lmi.bounded_real(system, gamma))
    assert problem.solve(**way) == pytest.approx(1.6 / abs(0.8 + 2j), rel=1e-5)


@WAYS
def test_a_hermitian_variable(way):
    X, v = cp.Variable((2, 2), hermitian=True), lmi.from_taps([[[1], [0]], [[0], [1]]])
    stated = lmi.quadratic(v, X)  # 2 + 2 Re(x/z) ≥ 0
    problem = cp.Problem(cp.Maximize(cp.imag(X[0, 1])), [*stated, cp.real(cp.diag(X)) == 1])
    assert problem.solve(**way) == pytest.approx(1, rel=1e-5)


def test_a_complex_block_in_subject_to():
    def turned(taps):
        return lmi.positive_real(1j * lmi.from_taps(taps) + 0.3, (0.1, 1), stable=False)

    w = np.linspace(0.1, 1, 2000)
    rows = np.sin(np.outer(w, np.arange(15)))
    found, known = (
        fir([0, 0.1, 0.2, 0.5], [1, 0], taps=15, subject_to=terms)
        for terms in (turned, lambda taps: [rows @ taps >= -0.3])
    )
    assert (found.status, found.cost) == ("optimal", pytest.approx(known.cost, rel=2e-3))
    assert min(rows @ found.filter.taps) == pytest.approx(-0.3, rel=1e-4)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: lmi.kyp([[0.5]], [[1]], [[1, 1j], [1j, 1]]), r"not Hermitian: M\[0, 1\]"),
        (lambda: lmi.kyp([[0.5j]], [[1]], cp.Variable((2, 2))), "not Hermitian"),
        (lambda: lmi.quadratic(1, cp.Variable(complex=True)), "not Hermitian"),
        (lambda: lmi.bounded_real(([1], [1, 0]), 1, (0, 1)), "pole on the band, at s = 0"),
        (lambda: lmi.bounded_real(([1], [1, 0, 4]), 1, (-3, -2)), "pole on the band"),
        (lambda: lmi.bounded_real(([1], [1, 0]), 1, stable=False), "pole on the band"),
        (lambda: lmi.positive_real(([1], [1, 2j]), (-3, 0)), "pole on the band, at s = 0-2j"),
        (lambda: lmi.kyp([[-1]], [[1j]], np.eye(2), (-np.pi, 0)), "pole on the band, at z = -1"),
        (lambda: lmi.bounded_real(([1], [1, -1]), 1, (2, 3)), "stable=False"),
        (lambda: lmi.bounded_real(lmi.from_taps([1j, 1], 0.5), 1, (-7, 1)), "−π/dt to π/dt"),
        (lambda: lmi.bounded_real(1, 1j), "gamma"),
        (lambda: lmi.bounded_real(1, 1, stable="no"), "True or False"),
        (lambda: lmi.vstack([([1j, 1], [1])]), "improper"),
        (lambda: lmi.error(Problem(**NOTCH), [1j, 1]), "give real taps"),
    ],
)
def test_bad_input_names_its_cause(action, message):
    with pytest.raises(InputError, match=message):
        action()
