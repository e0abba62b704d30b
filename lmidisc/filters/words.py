"""Fixed-point words: a number of bits with a binary point of our choice, or a chip's format."""

import math

import numpy as np

from lmidisc.base.arguments import Array

FORMATS = {"q15": 16, "q31": 32}  # CMSIS-DSP's, and their bits
MOST_BITS = 53


def word_name(word: str | int) -> str:
    """For a message."""
    return word if isinstance(word, str) else f"{word} bits"


def finest_step(values: Array, word: str | int) -> tuple[float, int]:
    """The finest step with which the rounded values fit, and the largest multiple of it."""
    top = 2 ** (FORMATS[word] if isinstance(word, str) else word) // 2
    step = 2.0 ** math.frexp(abs(values).max())[1] / top
    if isinstance(word, str):
        step = max(step, 1 / top)
    if round(values.max() / step) >= top:
        step *= 2
    return step, top - 1


def fits_word(values: Array, word: str | int) -> bool:
    """Whether it holds them exactly."""
    least = np.maximum(values, np.nextafter(values, 0))  # a word reaches one step further down
    multiples = values / finest_step(least, word)[0]
    return np.array_equal(multiples, np.round(multiples))
