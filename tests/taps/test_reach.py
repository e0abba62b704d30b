"""Under a user's terms, the best taps may lie far from those at which the search starts."""

import pytest

from lmidisc import Problem, solve

pytestmark = pytest.mark.filterwarnings("ignore:the filter's gain peaks")


@pytest.mark.parametrize("method", ["exchange", "lmi"])
def test_taps_far_beyond_the_start_are_reached_and_bounded(method):
    """The error hardly sees high frequencies, so large taps of alternating sign make up for one."""
    lag = [], [-0.3] * 5, 0.3**5
    problem = Problem(lag, 0.5, F=([], [-0.3] * 5, 1), delay=4, postfilter=lag)
    found = solve(problem, taps=12, minimize="rms", method=method, subject_to=lambda t: [t[0] >= 5])
    assert found.status == "optimal" and abs(found.filter.taps).max() > 1000
    assert found.objective == pytest.approx(2.48948e-6, rel=2e-4)
    assert found.lower_bound == pytest.approx(found.objective, rel=2e-4)
