"""Running a filter, in one piece or block by block, in SciPy's and NumPy's compiled loops."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array, finite_array, whole_number
from lmidisc.base.errors import InputError
from lmidisc.filters.polyphase import Polyphase


def checked_samples(samples: ArrayLike) -> Array:
    """Real or complex samples in double precision, copied only if they have to be."""
    x: Any = samples
    if not (type(x) is np.ndarray and x.dtype in (float, complex) and np.isfinite(x).all()):
        x = finite_array(samples, "samples", allow_complex=True)
        x = x if x.imag.any() or np.iscomplexobj(samples) else x.real
    if x.ndim == 0:
        raise InputError("samples must be a sequence, not one number")
    return np.asarray(x)


class Channels:
    """Blocks with their time along `axis`, as one row a channel and back. All have one `shape`."""

    def __init__(self, axis: int) -> None:
        self._axis = whole_number(axis, "axis", -64)
        self.shape: tuple[int, ...] | None = None

    def as_rows(self, block: ArrayLike) -> Array:
        """Checked, and with time along the second axis."""
        x = checked_samples(block)
        if not -x.ndim <= self._axis < x.ndim:
            raise InputError(f"axis = {self._axis} does not exist in samples of shape {x.shape}")
        x = np.moveaxis(x, self._axis, -1)
        if self.shape is None:
            self.shape = x.shape[:-1]
        if x.shape[:-1] != self.shape:
            raise InputError(
                f"this block has the channels {x.shape[:-1]}, but the stream began with "
                f"{self.shape}; keep the shape, or call reset"
            )
        return x.reshape(math.prod(self.shape), x.shape[-1])

    def as_block(self, rows: Array) -> Array:
        """In the shape that the samples had."""
        return np.moveaxis(rows.reshape(*(self.shape or ()), rows.shape[1]), -1, self._axis)


class Stream:
    """A filter that keeps its state: call it with one block of samples after another."""

    def __init__(self, form: Polyphase, sections: Sequence[Array] | None, axis: int) -> None:
        self.form = form
        self._sections = sections
        self._channels = Channels(axis)
        self.reset()

    def reset(self) -> None:
        """Return to rest."""
        self._channels.shape = None
        self._past = np.zeros((0, 0))  # the latest inputs, one row a channel
        self._states: list[Array] = []

    def _start(self, rows: int) -> None:
        self._past = np.zeros((rows, self.form.lags))
        if self._sections is not None:
            self._states = [np.zeros((len(sos), rows, 2)) for sos in self._sections]
        else:  # for the real and the imaginary part of each channel
            self._states = [np.zeros((2, rows, self.form.core.order, 1), complex)]

    def _by_sections(self, x: Array, sections: Sequence[Array]) -> list[Array]:
        from scipy.signal import sosfilt  # slow to import

        phases, states = zip(*(sosfilt(sos, x, zi=z) for sos, z in zip(sections, self._states)))
        self._states = list(states)
        return list(phases)

    def _by_delay_line(self, x: Array) -> list[Array]:
        form = self.form
        count = x.shape[1]
        x = np.hstack([self._past, x])
        self._past = x[:, count:].copy()
        window = sliding_window_view(x, form.lags + 1, 1)[..., ::-1]
        if form.core.order:
            memory = self._states[0]
            y = np.array([form.triangular.run(w.real, z) for w, z in zip(window, memory[0])])
            if np.iscomplexobj(x):
                y = y + 1j * np.array(
                    [form.triangular.run(*p) for p in zip(window.imag, memory[1])]
                )
            return list(np.moveaxis(y, 2, 0))
        if len(x) > count:  # many short rows
            return list(np.moveaxis(window @ form.core.D.T, 2, 0))
        phases = ([np.convolve(row, taps, "valid") for row in x] for taps in form.core.D)
        return [rows[0][None] if len(rows) == 1 else np.array(rows) for rows in phases]

    def __call__(self, block: ArrayLike) -> Array:
        """The L outputs for each sample of the block."""
        x = self._channels.as_rows(block)
        if not self._states:
            self._start(len(x))
        y = x
        if x.size:
            sections = self._sections
            phases = self._by_sections(x, sections) if sections else self._by_delay_line(x)
            y = phases[0] if len(phases) == 1 else np.stack(phases, -1)
        return self._channels.as_block(y.reshape(len(x), x.shape[1] * self.form.phases))
