"""Running an IIR filter, in one piece or block by block, in SciPy's and NumPy's compiled loops."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lmidisc.base.arguments import Array
from lmidisc.filters.blocks import WINDOWED, Stream
from lmidisc.filters.polyphase import Polyphase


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


class SectionStream(Stream):
    """By the `sections` of each phase, at the rate of the input."""

    def __init__(self, form: Polyphase, sections: Sequence[Array], axis: int) -> None:
        self.form = form
        self._sections = sections
        super().__init__(axis)

    def reset(self) -> None:
        super().reset()
        self._states: list[Array] = []

    def advance(self, x: Array) -> Array:
        from scipy.signal import sosfilt  # slow to import

        y = x
        if x.size:
            before = self._states or [np.zeros((len(sos), len(x), 2)) for sos in self._sections]
            phases, after = zip(*(sosfilt(sos, x, zi=z) for sos, z in zip(self._sections, before)))
            self._states = list(after)
            y = phases[0] if len(phases) == 1 else np.stack(phases, -1)
        return y.reshape(len(x), x.shape[1] * self.form.phases)


class FrameStream(Stream):
    """By the polyphase form itself, one frame a step."""

    def __init__(self, form: Polyphase, axis: int) -> None:
        self.form = form
        super().__init__(axis, form.channels)

    def reset(self) -> None:
        super().reset()
        self._past: Array | None = None  # from the oldest sample that the next frame needs
        self._frames = 0  # that are complete
        self._taken = 0  # samples of each channel
        self._given = 0  # outputs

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
            pieces.append(_by_core(form, inputs, memory).reshape(len(x), -1))
        return pieces

    def advance(self, x: Array) -> Array:
        frame = self.form.frame
        L, M, _ = frame
        reach = self.form.core.D.shape[1]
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
        return y
