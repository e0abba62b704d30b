"""The cells of a text table: splitting a line, and reading numbers as any locale writes them."""

import csv
import re
from typing import NamedTuple

DELIMITERS = ";\t| ,"  # in the order in which a tie between them is settled
CELL = re.compile(
    r"(?P<sign>[-+]?)\s*(?P<digits>[.,]?\d[\d.,]*)(?P<power>[eE][-+]?\d+)?"
    r"\s*(?P<unit>[^\W\d_]+(?:[/ ][^\W\d_]+)?|[°%])?"
)
PLAIN_CELL = re.compile(r"([-+]?)(\d+\.?\d*)((?:[eE][-+]?\d+)?)()")  # which most are
PLAIN_LINE = re.compile(r"[-+\d.eE,;|\s]*")
# A word that belongs to the number before it, in a table whose cells are parted by spaces.
UNIT_WORD = re.compile(r"(?i)[kmg]?(hz|rad(/s)?|v(pp|rms)?)|db\w*|deg(rees)?|°|%|rpm")
GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (",.", ".,")
}


class Number(NamedTuple):
    """A number as it is written. Its value depends on which mark is the decimal one."""

    sign: str
    digits: str
    power: str
    unit: str

    def value(self, decimal: str) -> float | None:
        """With `decimal` as the decimal mark; None if the digits cannot be read that way."""
        if decimal == "." and "," not in self.digits and self.digits.count(".") <= 1:
            return float(self.sign + self.digits + self.power)
        thousands = "," if decimal == "." else "."
        if thousands in self.digits and not GROUPED[thousands].fullmatch(self.digits):
            return None
        if self.digits.count(decimal) > 1:
            return None
        digits = self.digits.replace(thousands, "").replace(decimal, ".")
        return float(self.sign + digits + self.power)

    @property
    def marks(self) -> set[str]:
        """The decimal marks with which it can be read: both, for 12 and for 1,234."""
        return {mark for mark in ".," if self.value(mark) is not None}


def number(cell: str) -> Number | None:
    """The number in a cell, or None for other text."""
    if plain := PLAIN_CELL.fullmatch(cell):
        return Number(*plain.groups())
    cell = re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", cell)  # 12 000 and 12'000
    if bracketed := re.fullmatch(r"\((.*)\)", cell):  # how accountants write a negative number
        cell = "-" + bracketed[1] if bracketed[1][:1].isdigit() else bracketed[1]
    if not (found := CELL.fullmatch(cell)):
        return None
    if found["digits"].endswith(","):  # a delimiter, and no decimal mark
        return None
    result = Number(found["sign"], found["digits"], found["power"] or "", found["unit"] or "")
    return result if result.marks else None


def _words(line: str) -> list[str]:
    """Split at spaces, but keep quoted text whole, and a unit with its number."""
    cells: list[str] = []
    for word in re.findall(r'"[^"]*"|\S+', line):
        if cells and cells[-1][-1:].isdigit() and UNIT_WORD.fullmatch(word):
            cells[-1] += word
        else:
            cells.append(word)
    return cells


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without their quotes, and without empty ones at its end."""
    if "(" in line:  # a simulator's (3dB,45°) is two cells
        line = re.sub(r"\(([-+\d.eE]+dB),([-+\d.eE]+)[^\s)]{0,2}\)", rf"\1{delimiter}\2°", line)
    if delimiter == " ":
        cells = line.split() if PLAIN_LINE.fullmatch(line) else _words(line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
