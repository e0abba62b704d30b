import matplotlib.pyplot as plt
import numpy as np
import pytest

from lmidisc import InputError, c2d, discretize_controller, plot, simulate, solve, sweep
from tests.cases import reference


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_response_draws_what_it_says(paper):
    zoh = c2d(paper.problem.G, 1)
    magnitude, phase = plot.response(paper, hold=False, unit="Hz", zoh=zoh)
    f, decibels = magnitude.lines[2].get_data()
    np.testing.assert_allclose(decibels, 20 * np.log10(abs(zoh.response(2 * np.pi * f))))
    assert phase.get_xlabel() == "frequency (Hz)" and f[-1] == pytest.approx(0.5)
    assert len({line.get_linestyle() for line in magnitude.lines[1:]}) == 2


def test_the_error_gain_peaks_at_the_cost_and_stays_above_the_floor(paper):
    floor, gain = (line.get_ydata() for line in plot.error_gain(paper).lines)
    assert gain.max() == pytest.approx(paper.cost) and np.all(gain >= floor * (1 - 1e-9))


@pytest.mark.filterwarnings("ignore:.*redesign")
def test_each_plot_takes_and_returns_labelled_axes(paper):
    lead = reference("lead")
    step = discretize_controller(2, ([1], [1, 1]), 0.1).step_response()
    table = sweep([reference("lead", delay=m) for m in range(3)], method="riccati")
    calls = [
        (plot.response, paper),
        (plot.error_gain, paper),
        (plot.time_response, simulate(paper, np.sin, np.arange(99) / 9)),
        (plot.time_response, step),
        (plot.poles_zeros, paper),
        (plot.taps, solve(lead, taps=4)),
        (plot.costs, table, "delay"),
        (plot.search, solve(lead, method="riccati")),
    ]
    for function, *arguments in calls:
        ax = plt.subplots()[1]
        assert function(*arguments, ax=ax) is ax
        assert ax.lines and ax.get_xlabel() and ax.get_ylabel()
    with pytest.raises(InputError, match="no taps"):
        plot.taps(paper)
