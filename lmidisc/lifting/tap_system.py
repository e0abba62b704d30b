"""The lifted error of an FIR filter, as one system in which the taps enter only C and D."""

from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.statespace import StateSpace, beside, delay_line, series, static


class TapSystem(NamedTuple):
    """The outputs of `system` are the target's rows, and then some signals made from the samples.

    Tap i takes `mix[i]` times those signals from the held rows. The first signals are the samples.
    """

    system: StateSpace
    mix: Array


def tap_system(model: Estimation, count: int) -> TapSystem:
    """For so many interleaved taps. The signals are y₀, y₁, …, the samples that are k frames old.

    Behind a postfilter, a tap of the lag k gives C ξₖ + D yₖ, where ξₖ is the state of its phase's
    column of the postfilter when that is fed its sample. Only the oldest needs states of its own,
    since ξₖ = A ξₖ₊₁ + B yₖ₊₁.
    """
    L = model.phases
    p = model.measured
    phases, columns = model.frame.places(count)
    lags, samples = np.divmod(columns, p)
    past = (lags.max() + 1) * p
    A, B, C, D = model.post or static(np.eye(L))
    order = len(A)
    entries, entry_of = np.unique(phases * p + samples, return_inverse=True)  # that taps use
    entry_phases, entry_samples = np.divmod(entries, p)
    width = past + len(entries) * order

    def fed(M: Array, lag: int) -> Array:
        """Each entry's column of M times its sample of that lag, in terms of the signals."""
        picks = np.arange(width) == (lag * p + entry_samples)[:, None]
        return np.asarray(M.T[entry_phases, :, None] * picks[:, None])

    oldest = StateSpace(
        np.kron(np.eye(len(entries)), A),
        fed(B, lags.max()).reshape(-1, width)[:, :past],
        np.eye(width, width - past, -past),
        np.eye(width, past),
    )
    signals = series(delay_line(lags.max(), p), oldest)
    mix = np.zeros((count, model.held, width))
    states = np.eye(width - past, width, past).reshape(len(entries), order, width)
    for lag in reversed(range(lags.max() + 1)):
        mix[lags == lag] = (C @ states + fed(D, lag))[entry_of[lags == lag]]
        states = A @ states + fed(B, lag)
    passed = static(np.eye(model.target_rows.stop))
    return TapSystem(series(model.with_delay_states(), beside(passed, signals)), mix)
