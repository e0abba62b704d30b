"""Example problem files, which ship with the package. `FILES` has their paths, by name."""

from pathlib import Path

from lmidisc.base.arguments import choice
from lmidisc.io.problem_file import read_problem
from lmidisc.lifting.problem import Problem

FILES = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def example(name: str) -> Problem:
    """The problem of one example file.

    Examples
    --------
    >>> example("elliptic").delay
    4
    """
    return read_problem(FILES[choice(name, "example", FILES)]).problem
