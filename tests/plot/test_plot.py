import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import signal

from lmidisc import (
    InputError,
    c2d,
    compare,
    discretize_controller,
    fit,
    plot,
    redesign,
    simulate,
    solve,
    sweep,
)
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


def test_the_phase_is_unwrapped_and_says_that_the_delay_is_removed(paper):
    _, phase = plot.response(compare(paper), band_hz=(0.01, 0.17))
    assert len(phase.lines) > 5 and "delay of 4 removed" in phase.get_ylabel()
    degrees = phase.lines[0].get_ydata()
    assert degrees.min() < -360 and abs(np.diff(degrees)).max() < 30


def test_a_bare_multirate_filter_shows_its_images():
    K = solve(reference("lead", upsample=4), method="riccati").filter
    assert plot.response(K)[0].get_xlim()[1] == pytest.approx(np.pi / K.dt)
    with pytest.raises(InputError, match="'bnad' is no option.*did you mean 'band'"):
        plot.response(K, bnad=(1, 2))


def test_the_plots_of_a_fit():
    found = fit(([1], [1, 1]), 0.5, error="relative", delay=0.5, order=2)
    decibels, degrees = (abs(ax.lines[0].get_ydata()).max() for ax in plot.deviation(found))
    assert (decibels, degrees) == pytest.approx((found.error_db, found.error_deg), rel=0.01)
    analog, digital = plot.group_delay(found, unit="rad/s").lines
    w = analog.get_xdata()
    np.testing.assert_allclose(analog.get_ydata(), 2 / (1 + w**2), 1e-4)
    np.testing.assert_allclose(
        digital.get_ydata() + 0.5, signal.group_delay(found.filter.ba, w / 2)[1], atol=1e-3
    )
    assert plot.search(found).lines and plot.poles_zeros(found).lines


def test_the_plots_of_a_controller():
    result = redesign(([2, 5], [1, 0]), ([1], [1, 1]), 0.1)
    assert [line.get_label() for line in plot.response(result)[0].lines] == ["analog C", "digital"]
    assert plot.time_response(result).lines[1].get_ydata()[-1] == pytest.approx(1, abs=0.01)


def test_a_flat_cost_is_drawn_flat():
    table = sweep([reference("elliptic", delay=m) for m in (3, 4, 5)], method="riccati")
    assert plot.costs(table, "delay").get_ylim()[0] == 0


def test_a_filter_does_not_inherit_the_phase_jumps_of_G(paper):
    analog, optimal, flat = plot.response(paper, hold=False, late=[0, 0, 0, 0, 1])[1].lines
    assert abs(flat.get_ydata()).max() < 1e-9
    assert np.sum(np.diff(analog.get_ydata()) > 170) == 2
    assert abs(optimal.get_ydata() - analog.get_ydata())[-50] < 90
