"""Problems as TOML files."""

import tomllib
from typing import Any, NamedTuple

from lmidisc.arguments import positive_number, real_number, require_known
from lmidisc.design.solve import PROBLEM_KEYWORDS, SOLVE_KEYWORDS
from lmidisc.errors import InputError
from lmidisc.files import PathLike, read_text
from lmidisc.problem import Problem, bandlimit
from lmidisc.systems.zpk import Zpk

MAX_BYTES = 2**20
PERIODS = ("h", "period", "sample_rate")
BANDS = ("band", "band_hz")
KEYS = ("G", *PERIODS, *PROBLEM_KEYWORDS, *SOLVE_KEYWORDS, *BANDS)
FORMS = (
    ("num", "den"),
    ("zeros", "poles", "gain"),
    ("A", "B", "C", "D"),
    ("bandwidth_hz", "order"),
)
OPTIONAL: dict[str, Any] = {"zeros": [], "D": 0, "order": 8}


class ProblemFile(NamedTuple):
    """A problem, the keywords for `solve`, and the band for `compare`."""

    problem: Problem
    keywords: dict[str, Any]
    band: dict[str, Any]


def _root(value: Any, name: str) -> complex:
    if isinstance(value, list) and len(value) == 2:
        return complex(*(real_number(part, name) for part in value))
    try:
        if isinstance(value, str):
            return complex(value.replace(" ", "").replace("i", "j"))
        return real_number(value, name)
    except ValueError:
        raise InputError(
            f'{name} must be a finite number, [re, im] or "-1+2j", not {value!r:.40}'
        ) from None


def _model(table: Any, name: str) -> Any:
    if not isinstance(table, dict):
        return table
    known = [key for form in FORMS for key in form]
    for key in table:
        if key in KEYS and not (key == "order" and "bandwidth_hz" in table):
            raise InputError(f"{key!r} is inside the table [{name}]; move it above the first table")
    require_known(table, known, f"key of [{name}]")
    if not table:
        raise InputError(f"[{name}] is empty; give {' or '.join(map(', '.join, FORMS))}")
    form = max(FORMS, key=lambda keys: len(set(keys) & set(table)))
    if extra := [key for key in table if key not in form]:
        raise InputError(f"[{name}] mixes two forms: {extra[0]!r} does not go with {form[0]!r}")
    if missing := [key for key in form if key not in table and key not in OPTIONAL]:
        raise InputError(f"[{name}] lacks {missing[0]!r}; give {', '.join(form)}")
    parts: list[Any] = [table.get(key, OPTIONAL.get(key)) for key in form]
    if "bandwidth_hz" in table:
        return bandlimit(*parts)
    if "poles" not in table:
        return tuple(parts)
    zeros, poles = (
        tuple(_root(root, f"each of the {key} of {name}") for root in roots)
        for key, roots in zip(form, (p if isinstance(p, list) else [p] for p in parts[:2]))
    )
    return Zpk(zeros, poles, parts[2])


def _problem_file(data: dict[str, Any]) -> ProblemFile:
    require_known(data, KEYS, "key")
    models = {name: _model(data[name], name) for name in ("G", "F") if name in data}
    if "G" not in models:
        raise InputError("G is missing; add a table [G] with num and den, or poles and gain")
    given = [key for key in PERIODS if key in data]
    if len(given) != 1:
        raise InputError("give exactly one of h (the period in seconds) and sample_rate (in Hz)")
    value = positive_number(data[given[0]], given[0])
    settings = {key: data[key] for key in PROBLEM_KEYWORDS if key in data} | models
    if settings.get("hold") is False or str(settings.get("hold", "")).lower() == "none":
        settings["hold"] = None
    problem = Problem(h=1 / value if "sample_rate" in data else value, **settings)
    keywords, band = ({k: data[k] for k in keys if k in data} for keys in (SOLVE_KEYWORDS, BANDS))
    return ProblemFile(problem, keywords, band)


def read_problem(path: PathLike) -> ProblemFile:
    """Read a problem file; every error names the file."""
    text = read_text(path, MAX_BYTES)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    try:
        return _problem_file(data)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
