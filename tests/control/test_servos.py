"""Loops of high gain, each simulated apart from the library."""

import control
import numpy as np
import pytest

from lmidisc import LmidiscWarning, c2d, redesign
from lmidisc.filters.controller import as_controller
from tests.field import HDD
from tests.loops import random_servo, servo_outcome, step_errors

C, PLANT = (control.ss(*map(np.array, HDD[key])) for key in ("C", "plant"))
DEAD_TIME = HDD["dead_time"]


def errors_of(K):
    return step_errors(as_controller(K), C, PLANT, dead_time=DEAD_TIME)


@pytest.mark.parametrize("h", [HDD["h"], HDD["h"] / 2])
def test_the_disk_drive_follows_both_steps(h):
    plain, raised = (redesign(C, PLANT, h, dead_time=DEAD_TIME, disturbance=d) for d in (1, 3))
    errors = errors_of(plain.controller)
    assert np.all(errors <= 2 * errors_of(c2d(C, h, "tustin")))
    assert errors_of(raised.controller)[1] < 0.7 * errors[1]
    assert plain.lower_bound <= plain.cost
    tustin = plain.with_filter(c2d(C, h, "tustin")).cost
    assert next(row for row in plain.cells() if row[0] == "cost")[-1] == f"{tustin:.4g}"


@pytest.mark.parametrize("seed", [0, 5])
def test_seeded_servos(seed):
    stable, ratios, warned = servo_outcome(seed)
    assert stable and ratios.max() < 2 and not warned


def test_it_warns_when_tustin_follows_a_step_much_better():
    C, plant, h, delay = random_servo(5)
    with pytest.warns(LmidiscWarning, match="at the plant's input.*Raise disturbance"):
        result = redesign(C, plant, h, delay=delay, disturbance=0.01)
    tustin = as_controller(c2d(C, h, "tustin"))
    ours, theirs = (step_errors(K, C, plant, delay)[1] for K in (result.controller, tustin))
    assert ours > 2.5 * theirs


def test_the_plot_has_a_title_and_tustin():
    ax = redesign(([2, 5], [1, 0]), ([1], [1, 1]), 0.2).plot()
    assert "Step" in ax.get_title()
    assert [line.get_label() for line in ax.lines] == ["analog", "digital", "Tustin"]
