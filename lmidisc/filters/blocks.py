"""What every stream shares: blocks of samples as rows and back, and the calls that it answers."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array, finite_array, whole_number
from lmidisc.base.errors import InputError

WINDOWED = 2**17  # samples in the windows of one pass, which then fit in the processor's cache


class FixedRate(InputError, AttributeError):
    """An attempt to set the rate of a stream."""

    def __init__(self, message: str = "") -> None:
        usual = (
            "only the stream of a Farrow filter can change its rate, and it takes the new one with "
            "a block, as run(block, fs=...). Design one with fir(..., degree=7)"
        )
        super().__init__(message or usual)


def _has_finite_energy(x: Array) -> bool:
    """Then every sample is finite. For a long signal this is the quicker test."""
    flat = x.ravel("K")
    with np.errstate(all="ignore"):
        return bool(np.isfinite(np.vdot(flat, flat)))


def checked_samples(samples: ArrayLike) -> Array:
    """Real or complex samples in double precision, copied only if they have to be."""
    x: Any = samples
    if not (type(x) is np.ndarray and x.dtype in (float, complex) and _has_finite_energy(x)):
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


class BankChannels(Channels):
    """For a bank of `count` channels, which lie along the first axis, and give one output."""

    def __init__(self, axis: int, count: int) -> None:
        axis = whole_number(axis, "axis", -64)
        if axis == 0:
            raise InputError("a bank takes its channels along axis 0, so time needs another axis")
        super().__init__(axis - 1 if axis > 0 else axis)
        self._count = count

    def as_rows(self, block: ArrayLike) -> Array:
        """One row a signal. Read backwards, it has the samples by age and then by channel."""
        count = self._count
        x = checked_samples(block)
        x = x[None] if count == x.ndim == 1 else x
        if x.ndim < 2 or len(x) != count:
            raise InputError(
                f"this bank has {count} channels, which go along the first axis, but the samples "
                f"have the shape {x.shape}; give them as ({count}, samples)"
            )
        channels = np.stack([Channels.as_rows(self, channel) for channel in x[::-1]], 2)
        return channels.reshape(len(channels), channels.shape[1] * count)


class Stream(ABC):
    """A filter that keeps its state: call it with one block of samples after another.

    An output comes with the last sample that it depends on, whatever the sizes of the blocks.
    """

    def __init__(self, axis: int, bank: int | None = None) -> None:
        self._channels = BankChannels(axis, bank) if bank else Channels(axis)
        self._no_outputs = np.zeros(0)  # in the shape of the latest signal
        self.reset()

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "fs":
            raise FixedRate
        super().__setattr__(name, value)

    def reset(self) -> None:
        """Return to rest."""
        self._channels.shape = None

    @abstractmethod
    def advance(self, x: Array) -> Array:
        """The same as a call, for samples that have been checked and put in rows."""

    def tail(self) -> Array:
        """The rows of outputs that are still to come if only zeros follow."""
        raise InputError(
            "an IIR filter's response never ends, so there is nothing to flush it to; give the "
            "stream as many zeros as you need, and then call reset"
        )

    def __call__(self, block: ArrayLike, fs: float | None = None) -> Array:
        """The outputs whose instants come before the sample that follows this block."""
        if fs is not None:
            raise FixedRate
        return self._channels.as_block(self.advance(self._channels.as_rows(block)))

    def flush(self) -> Array:
        """The rest of a finite response to the samples so far. The stream then returns to rest."""
        rows = self.tail()
        if self._channels.shape is None:
            return self._no_outputs
        block = self._channels.as_block(rows)
        self._no_outputs = self._channels.as_block(np.zeros((len(rows), 0)))
        self.reset()
        return block
