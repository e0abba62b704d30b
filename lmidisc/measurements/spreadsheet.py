"""Measured responses in text files, as analyzers, simulators and spreadsheets save them."""

import csv
import re
from typing import Any

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.disk import TYPOGRAPHY, PathLike, read_text
from lmidisc.base.errors import InputError, warn

MAX_BYTES = 64 * 2**20
NUMBER = re.compile(r"\(?([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z°µ/]*)\)?", re.I)
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
DECIMAL_COMMA = re.compile(r"\(?[-+]?(\d*|\d{1,3}(\.\d{3})+),\d")
COMMENT = re.compile(r"\s*([*%!]|//|#(?!N/A|[A-Z/0]+[!?]))")  # but not an error such as #VALUE!
PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3}
UNITS = re.compile(r"([kKMGm]?)(?i:hz)|([kKMG]?)|(?i:db\w*|deg|°)")
COLUMNS = {  # what a heading may say, in the order in which it is tried
    "phase": r"phase|angle|deg|°|\barg",
    "frequency": r"fr[eé]q|hz\b|rad/s|^(f|w|ω|omega)\b",
    "real": r"^re\b|real",
    "imaginary": r"^im\b|imag",
    "gain": r"db|mag|gain|amp|level|spl|pegel|response|ratio|abs|\|",
}
LINEAR = r"\blin|v/v|ratio|abs|\(m?v\w*\)|\[m?v\w*\]|ohm"


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = re.sub(r"(?<=[a-zA-Z]),(?=[-+\d])", " ", line).split()  # as in (3dB,45°)
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str, decimal_comma: bool) -> float | None:
    """A number, with any prefix of its unit applied; None for other text."""
    cell = re.sub(r"(?<=\d)[ '](?=\d{3}\b)", "", cell)
    if not decimal_comma and GROUPED.fullmatch(cell):
        cell = cell.replace(",", "")
    elif DECIMAL_COMMA.match(cell):
        cell = cell.replace(".", "").replace(",", ".")
    if re.fullmatch(r"\([\d.]+\)", cell):  # a spreadsheet's way to write a negative number
        cell = "-" + cell[1:-1]
    if not (found := NUMBER.fullmatch(cell)) or not (unit := UNITS.fullmatch(found[2])):
        return None
    return float(found[1]) * PREFIXES[unit[1] or unit[2] or ""]


def _table(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[list[float | None]]]:
    rows = [_cells(line, delimiter) for line in lines]
    commas = [cell for row in rows for cell in row if re.fullmatch(r"[-+\d.]+,[-+\deE]+", cell)]
    decimal = delimiter == ";" or not all(map(GROUPED.fullmatch, commas))
    return rows, [[_number(cell, decimal and bool(commas)) for cell in row] for row in rows]


def _is_data(values: list[float | None]) -> bool:
    return sum(value is not None for value in values) >= max(2, len(values) / 2)


def _columns(headings: list[str], width: int) -> dict[str, int]:
    """Which column holds what: by the headings, or else frequency, gain and phase in that order."""
    found: dict[str, int] = {}
    for index, heading in enumerate(headings[:width]):
        kind = next((k for k, words in COLUMNS.items() if re.search(words, heading, re.I)), "")
        in_db = kind == "gain" and "db" in heading.lower()
        if kind and (kind not in found or in_db and "db" not in headings[found[kind]].lower()):
            found[kind] = index
    first = found.setdefault("frequency", 0)
    if {"real", "imaginary"} <= set(found) and "gain" not in found:
        return {kind: found[kind] for kind in ("frequency", "real", "imaginary")}
    spare = [k for k in (*range(first + 1, width), *range(first)) if k not in found.values()]
    if "gain" not in found and not spare:
        raise InputError("it has no column of gains; name one with dB")
    found.setdefault("gain", spare[0] if spare else 0)
    if width > 2 and not any(headings):
        found["phase"] = 2
    return {kind: found[kind] for kind in ("frequency", "gain", "phase") if kind in found}


def _keywords(data: dict[str, Array], headings: dict[str, str], path: PathLike) -> dict[str, Any]:
    """The columns as the keywords of `measured`, by the units that their headings name."""
    about, keywords = headings["frequency"], {}
    prefix = re.search(r"(?<![a-zA-Z])([kKMGm])(?i:hz)", about)
    unit = "w" if re.search(r"rad|^(w|ω|omega)\b(?!.*hz)", about, re.I) else "hz"
    keywords[unit] = data["frequency"] * PREFIXES[prefix[1] if prefix else ""]
    if "real" in data:
        return keywords | {"response": data["real"] + 1j * data["imaginary"]}
    in_db = re.search("db|spl", headings["gain"], re.I)
    linear = not in_db and re.search(LINEAR, headings["gain"], re.I)
    if not in_db and not linear and data["gain"].min() > 0:
        warn(f"{path} names no unit for its gains, so they are read as dB; head them dB or linear")
    keywords["response" if linear else "db"] = data["gain"]
    if "phase" in data:
        radians = re.search(r"(?<!g)rad", headings["phase"], re.I)
        keywords["deg"] = np.degrees(data["phase"]) if radians else data["phase"]
    return keywords


def _headings(above: list[str], delimiter: str, width: int) -> list[str]:
    """From the last lines before the data that have a word for each column: names, then units."""
    headings = [""] * width
    for line in [
        line.lstrip("#*%!/; ") if delimiter != ";" else line.lstrip("#*%!/ ")
        for line in above
        if line.strip(" ,;\t")
    ][:-3:-1]:
        joined = re.sub(r" +(?=[(\[])", "", line)
        splits = (
            _cells(text, d) for text in (line, joined) for d in (delimiter, "\t", ",", ";", " ")
        )
        cells = next((cells for cells in splits if len(cells) == width), None)
        if cells is None:
            break
        headings = [f"{cell} {heading}".strip() for cell, heading in zip(cells, headings)]
        if any(re.search("fr[eé]q", heading, re.I) for heading in headings):
            break
    return headings


def read_columns(path: PathLike) -> dict[str, Any]:
    """The keywords of `measured`, from a file. Text above and below the numbers is passed over."""
    text = read_text(path, MAX_BYTES).translate(TYPOGRAPHY)
    lines = [re.sub(r"(?<=\d)\s+(#|//).*", "", line) for line in text.split("\n")]
    sample = lines[len(lines) // 2 :][:200] + lines[:200]
    delimiter = max(
        ";\t ,", key=lambda d: sum(_is_data(v) and None not in v[:2] for v in _table(sample, d)[1])
    )
    rows, values = _table(lines, delimiter)
    used = [k for k, row in enumerate(values) if _is_data(row)]
    if len(used) < 3:
        raise InputError(
            "it has too few points; give rows of a frequency, a gain and perhaps a phase"
        )
    width = int(np.median([len(rows[k]) for k in used]))
    first = next(
        k
        for k in range(used[0] + 1)
        if k == used[0] or len(rows[k]) > 1 and values[k][0] is not None
    )
    headings = _headings(lines[:first], delimiter, width)
    columns = _columns(headings, width)
    last = max(k for k, row in enumerate(values) if row[:1] not in ([], [None]) or k == used[-1])
    kept = [k for k in range(first, last + 1) if rows[k] and not COMMENT.match(lines[k])]
    for k in kept:
        if any(index >= len(values[k]) or values[k][index] is None for index in columns.values()):
            raise InputError(
                f"line {k + 1} lacks a number, or has NaN or text for one: {lines[k][:60]!r}; "
                "mend or delete it"
            )
    data = {kind: np.array([values[k][index] for k in kept]) for kind, index in columns.items()}
    units = {
        kind: headings[index] + " dB" * ("db" in rows[first][index].lower())
        for kind, index in columns.items()
    }
    return _keywords(data, units, path)
