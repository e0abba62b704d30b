"""The command ``lmidisc``."""

import io
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from lmidisc.base.errors import FileError, InputError, LmidiscError
from lmidisc.cli.parser import command_line


def _report(kind: str, message: Any) -> None:
    print(f"lmidisc: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0, 2 for bad input, or 1 for another failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *rest, **more: _report("warning", message)
            args = command_line().parse_args(argv)
            args.run(args)
    except KeyboardInterrupt:
        _report("error", "interrupted")
        return 130
    except BrokenPipeError:
        return 1
    except Exception as error:
        _report("error", error if isinstance(error, LmidiscError) else repr(error))
        return 2 if isinstance(error, InputError | FileError) else 1
    return 0
