"""Comparisons and sweeps."""

import csv
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import signal

from lmidisc import InputError, c2d, compare, cost, solve, sweep
from tests import oracle
from tests.cases import reference


def test_classic_filters_get_their_best_delay(paper):
    mine = c2d(paper.problem.G, 1, "tustin", prewarp=1)
    table = compare(paper.problem, mine=(np.r_[[0] * 4, mine.ba[0]], mine.ba[1], 1))
    assert (table["zoh"].delay, table["tustin"].delay) == (3, 3)
    costs = [table[name].cost for name in ("optimal", "zoh", "tustin", "mine")]
    assert costs == pytest.approx([0.108151, 0.108153, 0.4139, 0.1641], rel=3e-4)
    assert table["prewarped"].cost <= table["mine"].cost
    assert "tustin" in str(table) and table._repr_html_().count("<tr>") == len(table) + 1


@pytest.mark.parametrize("changes", [{}, {"upsample": 3}, {"hold": None, "delay": 1.5}])
def test_every_row_has_its_true_cost(changes):
    problem = reference("notch-delay2", **changes)
    table = compare(problem, taps=10)
    for row in table:
        assert row.cost == pytest.approx(oracle.cost(problem, row.filter), rel=1e-4)
        assert row.cost >= table["optimal"].cost / 1.001
    for name in ("truncated", "least squares"):
        assert len(table[name].filter.taps) == 10 and table[name].cost > table["optimal FIR"].cost


def test_no_other_delay_is_better():
    problem = reference("notch-delay2")
    b, a = c2d(problem.G, problem.h, "tustin").ba
    best = min(cost(problem, (np.r_[[0] * d, b], np.r_[a, [0] * d], problem.h)) for d in range(8))
    assert compare(problem)["tustin"].cost == pytest.approx(best)


def test_band_errors():
    problem = reference("fm-deemphasis-44k1")
    table, f = compare(problem, band_hz=(0, 15e3)), np.linspace(0, 15e3, 3000)
    assert table["tustin"].magnitude_db == pytest.approx(4.6, abs=0.05)
    got = signal.sosfreqz(table["optimal"].filter.sos, f, fs=44100)[1]
    ratio = got * (1 + 75e-6 * 2j * np.pi * f) * np.exp(2j * np.pi * f * 8 / 44100)
    assert table["optimal"].phase_deg == pytest.approx(abs(np.angle(ratio, True)).max(), rel=1e-3)
    with pytest.raises(InputError, match="Nyquist frequency, 22050 Hz"):
        compare(problem, band_hz=(0, 2 * np.pi * 15e3))


def assert_sweeps(executor):
    problems = [reference("lead"), {"G": ([1], [1, -1]), "h": 1}, "text", reference("notch")]
    table = sweep(problems, executor=executor, method="riccati")
    assert [row.status for row in table] == ["optimal", "failed", "failed", "optimal"]
    assert "unstable" in table[1].error
    assert table[3].design.cost == pytest.approx(solve(problems[3], method="riccati").cost)


def test_sweep_in_this_process():
    assert_sweeps(None)


def test_sweep_on_a_process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_sweeps(pool)


def test_sweep_on_a_dask_cluster():
    from dask.distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        assert_sweeps(client.get_executor())


def test_a_sweep_goes_to_csv_and_pandas_and_names_stay_text(tmp_path):
    name = '=1+1,"<b>"\nx'
    table = sweep({name: reference("lead")}, taps=3)
    table.to_csv(tmp_path / "sweep.csv")
    with open(tmp_path / "sweep.csv", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["name"], row["taps"], float(row["cost"])) == ("'" + name, "3", table[name].cost)
    assert table.to_pandas()["cost"].tolist() == [table[0].cost]
    assert "<b>" not in table._repr_html_()
