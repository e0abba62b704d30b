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

WINDOWED = 2**17  # samples in the windows of one pass, which then fit in the processor's cache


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


def _by_core(form: Polyphase, windows: Array, memory: Array) -> Array:
    """The outputs for the core's inputs (rows, steps, inputs). It brings `memory` up to date."""
    run = form.triangular.run
    y = np.array([run(*pair) for pair in zip(windows.real, memory[0])])
    if np.iscomplexobj(windows):
        y = y + 1j * np.array([run(*pair) for pair in zip(windows.imag, memory[1])])
    return y


def _at_rest(form: Polyphase, rows: int) -> Array:
    """That memory: the core's states, for the real and the imaginary part of each row."""
    return np.zeros((2, rows, form.core.order, 1), complex)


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
        else:
            self._states = [_at_rest(self.form, rows)]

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
            return list(np.moveaxis(_by_core(form, window, self._states[0]), 2, 0))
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


class FrameStream:
    """The same for a filter that keeps every Mth output, or adds several channels.

    An output comes with the last sample that it depends on, whatever the sizes of the blocks.
    """

    def __init__(self, form: Polyphase, axis: int) -> None:
        self.form = form
        axis = whole_number(axis, "axis", -64)
        if form.channels and axis == 0:
            raise InputError("a bank takes its channels along axis 0, so time needs another axis")
        self._rows = Channels(axis - 1 if form.channels and axis > 0 else axis)
        self.reset()

    def reset(self) -> None:
        """Return to rest."""
        self._rows.shape = None
        self._past: Array | None = None  # from the oldest sample that the next frame needs
        self._frames = 0  # that are complete
        self._taken = 0  # samples of each channel
        self._given = 0  # outputs

    def _interleaved(self, block: ArrayLike) -> Array:
        """One row a signal. Read backwards, it has the samples by age and then by channel."""
        count = self.form.channels
        if count is None:
            return self._rows.as_rows(block)
        x = checked_samples(block)
        x = x[None] if count == x.ndim == 1 else x
        if x.ndim < 2 or len(x) != count:
            raise InputError(
                f"this bank has {count} channels, which go along the first axis, but the samples "
                f"have the shape {x.shape}; give them as ({count}, samples)"
            )
        channels = np.stack([self._rows.as_rows(channel) for channel in x[::-1]], 2)
        return channels.reshape(len(channels), channels.shape[1] * count)

    def _outputs(self, x: Array, frames: int, memory: Array) -> list[Array]:
        """Those of the first frames of x, in pieces."""
        form = self.form
        if not frames * len(x):
            return [np.zeros((len(x), frames * form.phases), x.dtype)]
        reach = form.core.D.shape[1]
        windows = sliding_window_view(x, reach, 1)[:, :: form.frame.samples, ::-1][:, :frames]
        size = max(WINDOWED // (reach * len(x)), 256)
        pieces = []
        for start in range(0, frames, size):
            inputs = np.ascontiguousarray(windows[:, start : start + size])
            y = _by_core(form, inputs, memory) if form.core.order else inputs @ form.core.D.T
            pieces.append(y.reshape(len(x), -1))
        return pieces

    def __call__(self, block: ArrayLike) -> Array:
        """The outputs whose instants come before the sample that follows this block."""
        frame = self.form.frame
        L, M, _ = frame
        reach = self.form.core.D.shape[1]
        x = self._interleaved(block)
        if self._past is None:
            self._past = np.zeros((len(x), reach - (frame.lead + 1) * frame.width))
            self._memory = _at_rest(self.form, len(x))
        self._taken += x.shape[1] // frame.width
        x = np.hstack([self._past, x])
        complete = (x.shape[1] - reach) // frame.samples + 1
        pieces = self._outputs(x, complete, self._memory)
        self._past = x[:, complete * frame.samples :].copy()
        first = self._frames * L
        self._frames += complete
        due = -(-self._taken * L // M)
        if due > self._frames * L:  # these do not depend on the samples that the frame still lacks
            padded = np.pad(self._past, ((0, 0), (0, frame.samples)))
            pieces += self._outputs(padded, 1, self._memory.copy())
        y = np.hstack(pieces)[:, self._given - first : due - first]
        self._given = due
        return self._rows.as_block(y)
