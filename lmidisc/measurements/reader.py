"""Read a measured response from a file of any known kind.

One rule holds throughout: nothing that a file says about its columns is ignored. A unit that we do
not know is refused, and a doubtful choice is named in a warning.
"""

import re
from functools import partial
from typing import Any

import numpy as np

from lmidisc.base.disk import TYPOGRAPHY, PathLike, as_path, read_text
from lmidisc.base.errors import InputError
from lmidisc.measurements.layout import bad_line
from lmidisc.measurements.table_file import read_table
from lmidisc.measurements.touchstone import is_touchstone, touchstone_traces
from lmidisc.measurements.traces import Reading, Trace, named, several

MAX_BYTES = 64 * 2**20
FLOAT = r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?"
# LTspice writes a value as (gain dB,phase°) or as real,imaginary. The degree sign's bytes vary.
POLAR = re.compile(rf"\(({FLOAT})dB,({FLOAT})[^\d)]*\)")
CARTESIAN = re.compile(rf"({FLOAT}),({FLOAT})")


def _is_ltspice(text: str) -> bool:
    found = re.match(rf"\s*Freq\.\t.*\n(Step Information.*\n)?{FLOAT}\t(\S+)", text)
    return bool(found and (POLAR.fullmatch(found[2]) or re.search(r"e[-+]\d+,", found[2])))


def _ltspice_reading(name: str, column: int, rows: list[tuple[int, list[str]]]) -> Reading:
    polar = bool(POLAR.fullmatch(rows[0][1][-1]))
    numbers = []
    for index, cells in rows:
        pair = column < len(cells) and (POLAR if polar else CARTESIAN).fullmatch(cells[column])
        if not pair or not re.fullmatch(FLOAT, cells[0]):
            raise bad_line(index, "\t".join(cells))
        numbers.append([float(cells[0]), float(pair[1]), float(pair[2])])
    hz, first, second = np.array(numbers).T
    source = f"frequency in Hz, {name!r} as "
    if polar:
        return Reading(hz, first, second, source + "dB and degrees")
    return Reading.of_complex(hz, first + 1j * second, source + "real and imaginary parts")


def _ltspice_traces(text: str) -> list[Trace]:
    """One for each signal, in each step of a stepped simulation."""
    names: list[str] = []
    steps: dict[str, list[tuple[int, list[str]]]] = {}
    step = ""
    for index, line in enumerate(text.split("\n"), 1):
        if line.startswith("Step Information"):
            step = " ".join(line.partition(":")[2].split())
        elif line.strip() and not names:
            names = line.split("\t")
        elif line.strip():
            steps.setdefault(step, []).append((index, line.strip().split("\t")))
    traces = []
    for step, rows in steps.items():
        for column, name in enumerate(filter(None, names[1:]), 1):
            name = f"{name} {step}" if len(steps) > 1 else name
            traces.append(Trace(name, partial(_ltspice_reading, name, column, rows), column + 1))
    return traces


def _graphic_equalizer(text: str) -> str:
    """Equalizer APO's ``GraphicEQ: Hz dB; Hz dB; …`` as a table, with any ``Preamp:`` added."""
    curves = re.findall(r"(?im)^\W*?GraphicEQ:(.*)", re.sub(r"(?m)^\s*#.*", "", text))
    if len(curves) != 1 or re.search(r"(?im)^\s*(Filter|Convolution|Include)\b.*:", text):
        raise InputError("it has other filters beside one GraphicEQ line; keep that line alone")
    preamp = sum(map(float, re.findall(rf"(?im)^\s*Preamp:\s*({FLOAT})", text)))
    rows = ["Frequency (Hz)\tGain (dB)"]
    for pair in filter(None, (pair.strip(' \t",') for pair in curves[0].split(";"))):
        if not (found := re.fullmatch(rf"({FLOAT})\s+({FLOAT})", pair.replace(",", "."))):
            raise InputError(f"in its GraphicEQ line, {pair[:40]!r} is not 'Hz dB'; mend it")
        rows.append(f"{found[1]}\t{float(found[2]) + preamp!r}")
    return "\n".join(rows)


def read_response_file(path: PathLike, column: Any) -> tuple[Reading, list[str]]:
    """The response in a file, and what is doubtful about it."""
    text = read_text(path, MAX_BYTES).translate(TYPOGRAPHY)
    suffix = as_path(path).suffix
    if is_touchstone(suffix, text):
        traces = touchstone_traces(suffix, text)
        return (traces[0] if column is None else named(traces, column)).read(), []
    if _is_ltspice(text):
        traces = _ltspice_traces(text)
        if column is not None:
            return named(traces, column).read(), []
        return traces[0].read(), [several(traces)] if len(traces) > 1 else []
    if re.search(r"(?im)^\W*?GraphicEQ:", text):
        text = _graphic_equalizer(text)
    return read_table(text, column, suffix.lower() == ".zma")
