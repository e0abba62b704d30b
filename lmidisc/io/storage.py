"""Results as versioned JSON. Python writes each float with enough digits to restore every bit.

Version 1 holds a `Design` with no constraints, and is still written for one, so that every release
reads it. Version 2 holds any result, and names its `kind`.
"""

import hashlib
import json
import re
from typing import Any

from lmidisc.base.disk import PathLike, read_text, write_file
from lmidisc.base.errors import InputError, InputTypeError
from lmidisc.results.records import KINDS

FORMAT, VERSION = "lmidisc design", 2
MAX_BYTES = 64 * 2**20


def _checksum(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def save(design: Any, path: PathLike) -> None:
    """Write a result of `discretize`, `fit`, `redesign` or the like as JSON, atomically.

    `load` restores it exactly, except that a function given to `fit` becomes a table of values.
    """
    kind = next((name for name in KINDS if isinstance(design, KINDS[name].result)), None)
    if kind is None:
        names = ", ".join(kind.result.__name__ for kind in KINDS.values())
        raise InputTypeError(
            f"design must be a {names}, not {type(design).__name__}; a bare filter can be exported"
        )
    body = KINDS[kind].written(design)
    version = 1 if kind == "design" and not (design.max_gain or design.pin) else VERSION
    body |= {"kind": kind} if version > 1 else {}
    record = {"format": FORMAT, "version": version, "design": body, "sha256": _checksum(body)}
    write_file(path, json.dumps(record, indent=1, allow_nan=False) + "\n")


def load(path: PathLike) -> Any:
    """Read a result that `save` wrote. A damaged, edited or newer file is refused."""
    text, cure = read_text(path, MAX_BYTES), "restore it from a copy, or design it again"
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        if not text.lstrip().startswith("{") and re.search(r"^\s*\w+\s*=", text, re.MULTILINE):
            raise InputError(
                f"{path} is a TOML problem file, but load reads what save wrote; use read_problem"
            ) from None
        raise InputError(f"{path} is damaged: it is not valid JSON ({error}); {cure}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved lmidisc design; load reads what save wrote")
    version = record.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the version {VERSION} that this "
            "lmidisc reads; upgrade lmidisc"
        )
    if version not in (1, VERSION) or record.get("sha256") != _checksum(record.get("design")):
        raise InputError(f"{path} is damaged: its version or checksum is wrong; {cure}")
    try:
        body = record["design"]
        return KINDS[body.get("kind", "design")].read(body)
    except (AttributeError, KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{path} is damaged ({error!r}); {cure}") from None
