"""The file that keeps a benchmark's rows as they come, so that a run can be resumed."""

import json
import re
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from lmidisc.base.disk import read_text
from lmidisc.base.errors import FileError, InputError
from lmidisc.base.fingerprint import file_fingerprint
from lmidisc.bench.results import Row

# The rows of version 1 have no DIMACS errors. Before 3, each has a reference, and another key.
JOURNAL_VERSIONS = (1, 2, 3)


def has_other_version(row: Row) -> bool:
    """Whether it was measured with another version of a third party's solver than is here now."""
    package = "sdpa-python" if row.solver == "SDPA" else row.solver.lower()  # as pip names it
    recorded = re.search(rf"[;,] {re.escape(package)} ([^,]+)", row.machine)
    return bool(recorded and recorded[1] != metadata.version(package))


class Journal:
    """Rows by the key of their job, one JSON line each. With no path they stay in memory."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.rows = dict[str, Row]()
        self._files = dict[str, dict[str, str]]()
        if path is None:
            return
        for line in read_text(path, 2**28).split("\n") if path.exists() else ():
            try:
                record = json.loads(line)
                version = record["version"]
                if version in JOURNAL_VERSIONS:
                    self.rows[record["key"]] = Row(**record["row"])
                    self._files[record["key"]] = dict(record.get("files", {}))
            except (ValueError, KeyError, TypeError):  # cut off by an interruption
                continue
            if version not in JOURNAL_VERSIONS:
                raise InputError(f"{path} is from a newer lmidisc; upgrade, or use another folder")
        self._append("")

    def _append(self, text: str) -> None:
        if self.path is None:
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with open(self.path, "a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise FileError(f"cannot write {self.path}: {error.strerror}") from error

    def current(self, key: str) -> Row | None:
        """The row, unless a module that its solver imported has changed since."""
        files = self._files.get(key, {})
        is_same = all(file_fingerprint(path) == known for path, known in files.items())
        return self.rows.get(key) if is_same else None

    def add(self, key: str, row: Row, files: dict[str, str]) -> None:
        """Keep a row. Its line starts with the line break, so a torn line cannot swallow it."""
        self.rows[key] = row
        self._files[key] = files
        record = {"version": JOURNAL_VERSIONS[-1], "key": key, "row": asdict(row), "files": files}
        self._append("\n" + json.dumps(record))
