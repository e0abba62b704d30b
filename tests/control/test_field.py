"""Plants and loops of real size, with python-control as the judge."""

import numpy as np
import pytest

from lmidisc import (
    InfeasibleError,
    InputError,
    LmidiscWarning,
    SolverError,
    c2d,
    hinfsyn,
    redesign,
    sdhinfnorm,
    sdhinfsyn,
)
from tests import field
from tests.field import PLANTS
from tests.loops import random_lqg

SERVO = ([0.416, 1], [0.139, 1]), ([10], [1, 1, 0]), 0.157


@pytest.mark.filterwarnings("ignore:rounded to float32")
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("BDT1", "riccati"),
        ("DIS1", "auto"),
        ("JE1", "auto"),
        ("AC7", "lmi"),
        ("HE1", "lmi"),
        ("EB2", "lmi"),
    ],
)
def test_hinfsyn_reaches_the_best_known_level(name, method):
    found = hinfsyn(*field.discrete(name), method=method)
    assert found.status == "optimal"
    assert field.closed_loop_norm(name, found.controller) == pytest.approx(found.gamma, rel=1e-3)
    assert found.gamma <= 1.01 * PLANTS[name]["best_known_gamma"]


@pytest.mark.parametrize("name", ["BDT1", "EB2", "HE6"])
def test_a_level_above_the_optimum_survives_float32(name):
    best = PLANTS[name]["best_known_gamma"]
    found = hinfsyn(*field.discrete(name), gamma=1.1 * best)
    assert found.gamma <= 1.1 * best
    assert field.closed_loop_norm(name, found.controller, np.float32) <= 1.2 * best


def test_a_controller_that_float32_destabilizes_draws_a_warning():
    with pytest.warns(LmidiscWarning, match="float32.*gamma="):
        found = hinfsyn(*field.discrete("NN11"), method="riccati")
    assert field.closed_loop_norm("NN11", found.controller, np.float32) == np.inf


def test_a_level_under_the_optimum_is_refused_with_the_bound():
    best = PLANTS["HE1"]["best_known_gamma"]
    with pytest.raises(InfeasibleError, match=f"{best:.2g}"[:-1]):
        hinfsyn(*field.discrete("HE1"), gamma=0.9 * best)


def test_a_double_pole_at_zero_is_read():
    system, nmeas, ncon, h = field.continuous("REA3")
    assert hinfsyn(c2d(system, h, "zoh"), nmeas, ncon).gamma == pytest.approx(74.251, rel=1e-3)


def test_sensor_noise_is_posed_with_a_prefilter():
    system, nmeas, ncon, h = field.continuous("AC7")
    with pytest.raises(InputError, match="prefilter="):
        sdhinfsyn(system, nmeas, ncon, h)
    prefilter = ([2 / h], [1, 2 / h])
    found = sdhinfsyn(system, nmeas, ncon, h, prefilter=prefilter)
    assert found.status == "optimal"
    assert sdhinfnorm(system, found.controller, prefilter=prefilter)[0] == pytest.approx(
        found.gamma, rel=1e-3
    )


def test_a_hidden_mode_is_named():
    A = np.kron(np.eye(2), [[1, 0.1], [0, 1]])
    B, C = np.tile([[0.005], [0.1]], (2, 2)), np.array([[1.0, 0, 0, 0], [0, 0, 1, 0]])
    with pytest.raises(InputError, match=r"z = 1.*minimal|minimal.*z = 1"):
        hinfsyn((A, B, C, np.array([[0, 1], [1, 0]]), 0.1), 1, 1)


@pytest.mark.parametrize("name", ["HIMAT", "AC7-LQG", "REA3-LQG"])
def test_redesign_beats_tustin_at_its_order(name):
    C, plant, h = field.loop(name)
    for order in (None, len(C[0])):
        found = redesign(C, plant, h, order=order)
        assert field.loop_radius(plant, found.controller) < 1
        assert found.cost < found.with_filter(c2d(C, h, "tustin")).cost


def test_disturbance_moves_the_balance_between_the_two_steps():
    def errors(result):
        rows = [line for line in repr(result).splitlines() if line.startswith("rms error")]
        return [float(row.split()[-2]) for row in rows]

    plain, heavy = (errors(redesign(*SERVO, disturbance=weight)) for weight in (1, 30))
    assert heavy[1] < 0.8 * plain[1]
    assert heavy[0] > plain[0]


def test_a_time_limit_returns_the_best_so_far_or_says_so():
    C, plant, h, _ = random_lqg(0)
    with pytest.raises(SolverError, match="time"):
        redesign(C, plant, h, time_limit=1e-9)


def test_a_huge_loop_is_refused():
    big = (-np.eye(1000), np.ones((1000, 1)), np.ones((1, 1000)), np.zeros((1, 1)))
    with pytest.raises(InputError, match="limit"):
        redesign(SERVO[0], big, 0.1)
