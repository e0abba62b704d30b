"""Reading the SDPA sparse format: minimize cᵀ x subject to Σ xᵢ Fᵢ − F₀ ⪰ 0.

After any comments come the number of unknowns, the number of blocks, their sizes, and c. A negative
size is a diagonal block. Then each line is one entry: matrix, block, row, column and value.
"""

import math
import re
from array import array
from collections.abc import Iterator
from typing import NoReturn

import numpy as np
from scipy import sparse

from lmidisc.base.arguments import Array
from lmidisc.base.disk import TYPOGRAPHY, PathLike, read_text
from lmidisc.base.errors import InputError, warn
from lmidisc.conic.sparse.program import Group, Kind, Program

MAX_BYTES = 2**29  # the largest instance of the suite takes over half of it
MAX_ENTRIES = 2**28  # of all blocks together: a solver holds them, and the check does
COMMENT = re.compile(r"""(?:^|\s)["*#%]""")
INTEGERS = re.compile(r"\*INTEGER\*?")  # SCIP-SDP's extension, which is written as comments
PUNCTUATION = str.maketrans(",(){}[]", "       ")
NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)
FIELDS = 5  # of an entry


class _Lines:
    """Those that hold more than comments and punctuation, each as a list of words."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        text = read_text(path, MAX_BYTES, unzips=True)
        self.most_numbers = len(text) // 2 + 1
        self.number = 0
        self._lines = self._words(text.translate(TYPOGRAPHY | PUNCTUATION))

    def _words(self, text: str) -> Iterator[list[str]]:
        for self.number, match in enumerate(re.finditer(r"(?m)^.*$", text), 1):
            if INTEGERS.fullmatch(match[0].strip()):
                self.refuse("it declares integer unknowns, which an SDP cannot have; remove them")
            if words := COMMENT.split(match[0], 1)[0].replace("=", " = ").split():
                yield words

    def __iter__(self) -> Iterator[list[str]]:
        return self._lines

    def refuse(self, why: str, line: int | None = None) -> NoReturn:
        """By default, at the latest line."""
        raise InputError(f"{self._path}, line {line or self.number}: {why}")

    def value(self, word: str, name: str) -> float:
        """Fortran writes D for the exponent."""
        value = float(word.lower().replace("d", "e")) if NUMBER.fullmatch(word) else math.nan
        if not math.isfinite(value):
            self.refuse(f"{name} must be a finite number, but it is {word[:30]!r}")
        return value

    def whole(self, value: float, name: str, least: int, most: int) -> int:
        """It may be written as 1.0."""
        if not (value.is_integer() and least <= value <= most):
            self.refuse(f"{name} must be a whole number from {least} to {most}, not {value:.15g}")
        return int(value)

    def header(self, count: int, name: str) -> list[float]:
        """That many numbers, over one line or more. Words may follow them, such as "= mDIM"."""
        numbers: list[float] = []
        width = 0  # of the first line
        for words in self:
            found = [self.value(words[0], name)]
            for word in words[1:]:
                if word[0] not in "+-.0123456789" or not re.search(r"\d", word):
                    break
                found.append(self.value(word, name))
            is_entry = len(found) == FIELDS and all(word.isdigit() for word in words[: FIELDS - 1])
            if numbers and (len(numbers) + len(found) > count or (is_entry and width != FIELDS)):
                self.refuse(f"before this line, {name} has only {len(numbers)} of {count} numbers")
            numbers += found
            width = width or len(found)
            if len(numbers) > count:
                self.refuse(f"{name} should have {count} in all, but the line has {width} numbers")
            if len(numbers) == count:
                break
        else:
            self.refuse(f"the file ends where {name} should be; it is cut short, or not SDPA")
        return numbers

    def count(self, name: str) -> int:
        """Of numbers that are to follow, and that must fit in the file."""
        [value] = self.header(1, name)
        if value > self.most_numbers:
            self.refuse(f"{name} is {value:.15g}, and the file is too short to hold that many")
        return self.whole(value, name, 1, self.most_numbers)


def _groups(lines: _Lines) -> list[Group]:
    sizes = lines.header(lines.count("the number of blocks"), "the list of block sizes")
    if not all(size and size.is_integer() for size in sizes):
        lines.refuse("each block size must be a whole number other than 0")
    if sum(size * size if size > 0 else -size for size in sizes) > MAX_ENTRIES:
        lines.refuse(
            f"the blocks are too large: together they may have {MAX_ENTRIES:,} entries, as one of "
            f"size {math.isqrt(MAX_ENTRIES):,} has. A diagonal block takes a negative size"
        )
    return [
        Group(Kind.SEMIDEFINITE, (n, n)) if n > 0 else Group(Kind.LINEAR, (-n,))
        for n in map(int, sizes)
    ]


def _entries(lines: _Lines, unknowns: int, groups: list[Group]) -> tuple[Array, Array]:
    """For each: its line, matrix, block, row and column, the last three from 0. And the values."""
    places = array("q")
    values = array("d")
    for words in lines:
        if len(words) != FIELDS:
            lines.refuse(
                f"an entry has five numbers (matrix, block, row, column and value), but this line "
                f"has {len(words)} fields. The sparse format is needed, with decimal points"
            )
        matrix, block, row, column, value = (lines.value(word, "each field") for word in words)
        k = lines.whole(block, "the block", 1, len(groups)) - 1
        i = lines.whole(row, "the row", 1, groups[k].shape[0]) - 1
        j = lines.whole(column, "the column", 1, groups[k].shape[0]) - 1
        if groups[k].kind is Kind.LINEAR and i != j:
            lines.refuse(f"block {k + 1} is diagonal, so the row and the column must be equal")
        places.extend((lines.number, lines.whole(matrix, "the matrix", 0, unknowns), k, i, j))
        values.append(value)
    if not values:
        lines.refuse("the file ends before its first entry; it is cut short")
    return np.reshape(places, (-1, FIELDS)), np.array(values)


def _each_once(lines: _Lines, places: Array, values: Array) -> Array:
    """Which entries count. One may stand in both triangles, if the values agree.

    Tools differ on any other repetition: some add the values, and some take the last.
    """
    line, matrix, block, i, j = places.T
    keys = np.array([np.minimum(i, j), np.maximum(i, j), block, matrix])
    order = np.lexsort((line, i, *keys))
    is_repeat = np.all(np.diff(keys[:, order]) == 0, 0)
    first = order[:-1][is_repeat]
    second = order[1:][is_repeat]
    is_mirror = (i[first] != i[second]) & (values[first] == values[second])
    if not is_mirror.all():
        earlier, later = sorted(line[[first[~is_mirror][0], second[~is_mirror][0]]])
        lines.refuse(f"this entry is also given on line {earlier}; keep one of the two", later)
    return np.delete(np.arange(len(values)), second)


def read_sdpa(path: PathLike) -> Program:
    """A .dat-s file, which may be gzipped."""
    lines = _Lines(path)
    unknowns = lines.count("the number of unknowns")
    groups = _groups(lines)
    c = np.array(lines.header(unknowns, "the cost vector"))
    places, values = _entries(lines, unknowns, groups)
    kept = _each_once(lines, places, values)
    _, matrix, block, i, j = places[kept].T
    if matrix.max() < unknowns and c[matrix.max() :].any():
        warn(f"{path} has no entry beyond matrix {matrix.max()} of {unknowns}; is it cut short?")
    values = np.where(matrix == 0, -1, 1) * values[kept]
    starts = np.cumsum([0, *(group.size for group in groups)])
    strides = np.array([shape[0] if kind is Kind.SEMIDEFINITE else 0 for kind, shape in groups])
    here = starts[block] + i * strides[block] + j
    mirrored = starts[block] + j * strides[block] + i
    is_off = i != j
    rows = np.r_[here, mirrored[is_off]]
    entries = np.r_[values, values[is_off]], (rows, np.r_[matrix, matrix[is_off]])
    table = sparse.coo_array(entries, shape=(starts[-1], unknowns + 1))
    table.sum_duplicates()  # there are none, but this puts the entries in one order
    table.eliminate_zeros()
    return Program(c, tuple(groups), table)
