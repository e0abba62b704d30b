"""FIR designs under a ceiling and pins, and the structured solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from lmidisc import (
    InfeasibleError,
    InputError,
    Problem,
    bandlimit,
    fewest_taps,
    load,
    read_problem,
    save,
    solve,
)
from lmidisc.conic.interior.second_order import DenseRows, Scaling
from lmidisc.conic.interior.trigonometric import TrigonometricRows
from tests import oracle
from tests.cases import reference

NARROW = Problem(
    signal.butter(4, 0.3, analog=True, output="zpk"), 1, F=bandlimit(0.1), hold=None, delay=2
)


def peak(K):
    return abs(np.fft.rfft(K.taps, 2**17)).max() / K.upsample


@pytest.mark.parametrize("phases, count, real", [(1, 150, False), (3, 20, False), (1, 9, True)])
def test_structured_rows_are_the_dense_ones(phases, count, real):
    rng = np.random.default_rng(0)
    R = rng.normal(size=(40, phases, phases, 2)) @ [1, 1j]
    rows = TrigonometricRows(rng.uniform(0, 9, 40), R, rng.random(40), count, real)
    dense = DenseRows(rows.dense())
    z, y = rng.normal(size=count + 1), rng.normal(size=dense.G.shape[:2])
    scaling = Scaling(
        rng.uniform(1, 2, 40),
        np.column_stack([np.hypot(1, np.linalg.norm(y[:, 1:], axis=1)), y[:, 1:]]),
    )
    for name, argument in (("forward", z), ("adjoint", y), ("normal", scaling)):
        np.testing.assert_allclose(
            getattr(rows, name)(argument), getattr(dense, name)(argument), atol=1e-9
        )


@pytest.mark.parametrize("upsample", [1, 2])
def test_the_structured_solver_and_cvxpy_agree(upsample):
    problem = reference("resonator-fir256", upsample=upsample)
    ours, theirs = (solve(problem, taps=104, solver=name) for name in (None, "clarabel"))
    assert (ours.solver, theirs.solver) == (
        None,
        "CLARABEL",
    ) and ours.status == theirs.status == "optimal"
    assert ours.lower_bound <= theirs.cost and theirs.lower_bound <= ours.cost


def test_a_ceiling_and_a_pin_tame_a_short_low_pass(tmp_path):
    design = solve(NARROW, taps=32, max_gain=1.1, pin=[0])
    assert design.status == "optimal" and design.cost == pytest.approx(0.02299, rel=2e-3)
    assert peak(design.filter) <= 1.1 * 1.0004 and abs(design.filter.taps.sum() - 1) < 1e-9
    assert design.cost == pytest.approx(oracle.cost(NARROW, design.filter), rel=1e-4)
    save(design, tmp_path / "capped.json")
    again = load(tmp_path / "capped.json")
    assert (again.max_gain, again.pin, again.limit) == (1.1, (0,), "gain")


@pytest.mark.parametrize(
    "problem, limits",
    [
        (replace(NARROW, F=bandlimit(0.1, 3)), {"max_gain": 1.1, "pin": 0}),
        (replace(NARROW, F=bandlimit(0.1, 2), delay=0), {"max_gain": 1.0, "pin": [0]}),
        (reference("notch", delay=1), {"max_gain": 0.8}),
        (reference("notch", delay=1, upsample=2), {"max_gain": 1.05, "pin_hz": [0, 0.3]}),
        (reference("lead"), {"pin": [0, 0.4]}),
    ],
)
def test_lmi_and_exchange_agree(problem, limits):
    designs = [solve(problem, taps=10, method=m, **limits) for m in ("lmi", "exchange")]
    assert designs[0].cost == pytest.approx(designs[1].cost, rel=2e-3)
    for design in designs:
        w = np.array(design.pin)
        wanted = signal.freqs_zpk(*problem.G, w)[1] * np.exp(-1j * w * problem.delay * problem.h)
        np.testing.assert_allclose(
            design.filter.analog_response(w, bool(problem.hold)), wanted, 1e-9
        )
        assert design.status == "optimal" and peak(design.filter) <= 1.0004 * limits.get(
            "max_gain", np.inf
        )


def test_fewest_taps_obeys_them():
    design = fewest_taps(NARROW, cost=0.1, max_gain=1.1, pin=[0])
    shorter = solve(NARROW, taps=len(design.filter.taps) - 1, max_gain=1.1, pin=[0])
    assert design.cost <= 0.1 < shorter.cost and peak(design.filter) < 1.101


def test_pins_that_leave_one_filter():
    assert solve(reference("lead"), taps=1, pin=0).status == "optimal"


def test_a_problem_file_has_them(tmp_path):
    (tmp_path / "p.toml").write_text('h = 1\ntaps = 4\nmax_gain = 2\npin_hz = ["0 Hz"]\nG = 1')
    assert read_problem(tmp_path / "p.toml").keywords == {"taps": 4, "max_gain": 2, "pin_hz": [0]}


@pytest.mark.parametrize(
    "keywords, error, cause",
    [
        (
            {"taps": 8, "max_gain": 0.5, "pin": 0},
            InfeasibleError,
            "max_gain = 0.5 conflicts with the pin at 0",
        ),
        (
            {"taps": 3, "max_gain": 1.1, "pin": [0, 0.25]},
            InfeasibleError,
            "max_gain conflicts with the pins",
        ),
        ({"taps": 2, "pin": [0, 0.2]}, InfeasibleError, "more taps or fewer pins"),
        ({"taps": 8, "pin": np.pi}, InfeasibleError, "real at the Nyquist"),
        ({"max_gain": 1}, InputError, "give taps"),
        ({"taps": 8, "pin_hz": 0.6}, InputError, "Nyquist"),
    ],
)
def test_conflicts_are_named(keywords, error, cause):
    with pytest.raises(error, match=cause):
        solve(NARROW, **keywords)
