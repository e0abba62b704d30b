"""Transfer matrices with repeated poles keep every entry."""

import control
import pytest

from lmidisc.models.reading import analog_system


@pytest.mark.parametrize("rate", [1, 1e-3, 1e5])
def test_no_channel_is_lost_with_the_copies(rate):
    s = control.tf("s") / rate
    F = 1 / (s + 1) ** 2
    P = control.combine_tf(
        [
            [F / (s + 1), 0.5 * F / (s + 2), -1, 0],
            [0 * s, F * (s + 2) / (s + 3), 0, -1],
            [F, 0, 0, 0],
            [0, F, 0, 0],
        ]
    )
    assert control.ss(*analog_system(P, "P"))(0.3j * rate) == pytest.approx(
        P(0.3j * rate), abs=1e-6
    )
