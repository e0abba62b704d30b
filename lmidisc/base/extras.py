"""Optional dependencies, imported late."""

import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lmidisc.base.errors import MissingExtraError


def require(module: str, extra: str) -> Any:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{module} is not installed. It comes with the extra lmidisc[{extra}]: "
            f'run pip install ".[{extra}]" in the source folder'
        ) from error


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[str], None]]:
    """Yield a function that counts one step and shows a remark.

    The bar appears after a second, and only with tqdm and a terminal or notebook.
    """
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    try:
        # The widget bar warns when ipywidgets is absent; the text bar works everywhere.
        tqdm = importlib.import_module("tqdm").tqdm if watched else None
    except ImportError:
        tqdm = None
    if tqdm is None:
        yield lambda remark: None
        return
    with tqdm(desc=label, total=total, delay=1, leave=False) as bar:

        def advance(remark: str) -> None:
            bar.set_postfix_str(remark, refresh=False)
            bar.update()

        yield advance
