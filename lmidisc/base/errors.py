"""The library's exceptions and its warning."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class LmidiscError(Exception):
    """Base of every error that lmidisc raises."""


class InputError(LmidiscError, ValueError):
    """An argument or a file has a wrong value, or asks for more than a stated limit."""


class InputTypeError(InputError, TypeError):
    """An argument is the wrong kind of thing."""


class ChannelsError(InputError, AttributeError):
    """Something that only one channel has was asked of several."""


class InfeasibleError(LmidiscError, ValueError):
    """The request is well formed, but no filter meets it, or a search found none that does."""


class SolverError(LmidiscError, RuntimeError):
    """A solver broke down and left nothing to check. This says nothing about feasibility."""


class SolverUnavailableError(InputError):
    """The named solver is unknown, not installed or not licensed."""


class MissingExtraError(LmidiscError, ImportError):
    """An optional dependency is not installed."""


class FileError(LmidiscError, OSError):
    """A file cannot be read or written."""


class LmidiscWarning(UserWarning):
    """A result is valid, but probably not what was wanted."""


def warn(message: str) -> None:
    """Issue an `LmidiscWarning` that points at the first caller outside the library."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(
        ("lmidisc", "functools", "contextlib", "cvxpy")
    ):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, LmidiscWarning, stacklevel=level)


_withheld: ContextVar[list[str] | None] = ContextVar("withheld", default=None)


def advise(message: str) -> None:
    """Warn about a result, unless it is only a step towards another."""
    if (withheld := _withheld.get()) is None:
        warn(message)
    else:
        withheld.append(message)


@contextmanager
def withholding() -> Iterator[list[str]]:
    """Collect what `advise` would say. Unlike `warnings.catch_warnings`, it is safe in threads."""
    messages: list[str] = []
    token = _withheld.set(messages)
    try:
        yield messages
    finally:
        _withheld.reset(token)
