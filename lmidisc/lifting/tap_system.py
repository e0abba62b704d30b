"""The lifted error of an FIR filter, as one system in which the taps enter only C and D."""

from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.statespace import StateSpace, beside, delay_line, series, static


class TapSystem(NamedTuple):
    """The outputs of `system` are the target's rows, and then some signals made from the samples.

    Tap i takes `mix[i]` times those signals from the held rows. The first signal is the sample.
    """

    system: StateSpace
    mix: Array


def tap_system(model: Estimation, count: int) -> TapSystem:
    """The signals are the past samples y₀, y₁, …, where yₖ is k periods old.

    Behind a postfilter, the tap of lag k and phase p gives C ξₖ + D yₖ, where ξₖ is the state of
    that phase's column of the postfilter when it is fed yₖ. Only the oldest needs states of its
    own, since ξₖ = A ξₖ₊₁ + B yₖ₊₁.
    """
    L = model.phases
    lags = -(-count // L)
    A, B, C, D = model.post or static(np.eye(L))
    order = len(A)
    width = lags + L * order
    columns = StateSpace(
        np.kron(np.eye(L), A),
        B.T.reshape(-1, 1) @ np.eye(1, lags, lags - 1),
        np.eye(width, L * order, -lags),
        np.eye(width, lags),
    )
    signals = series(delay_line(lags - 1), columns)
    mix = np.zeros((lags, L, model.held, width))
    states = np.eye(L * order, width, lags).reshape(L, order, width)
    for k in reversed(range(lags)):
        mix[k] = C @ states
        mix[k, :, :, k] += D.T
        states = A @ states
        states[:, :, k] += B.T
    passed = static(np.eye(model.target_rows.stop))
    system = series(model.with_delay_states(), beside(passed, signals))
    return TapSystem(system, mix.reshape(lags * L, model.held, width)[:count])
