"""Keep SciPy's BLAS to one thread while a design runs.

The wheels of NumPy and SciPy each bring their own OpenBLAS, and the idle threads of one spin while
the other works. A loop that calls both then takes three to six times as long. NumPy's keeps its
threads. threadpoolctl could do this, but two calls do not justify a required dependency.
"""

import contextlib
import ctypes
import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import scipy.linalg

T = TypeVar("T")
_lock = threading.Lock()
_found: list[int] = []  # the thread count that each running design found; the first is the user's


@cache
def controls() -> tuple[Any, Any] | None:
    """The functions that get and set the thread count, if SciPy has an OpenBLAS of its own."""
    package = Path(scipy.__file__).parent
    for folder in (package.with_name("scipy.libs"), package / ".dylibs"):
        for path in folder.glob("*openblas*"):
            with contextlib.suppress(OSError, AttributeError):
                library = ctypes.CDLL(str(path))
                own = "scipy_" * hasattr(library, "scipy_openblas_get_num_threads")
                get, put = (library[f"{own}openblas_{verb}_num_threads"] for verb in ("get", "set"))
                return get, put
    return None


@contextlib.contextmanager
def one_pool() -> Iterator[None]:
    """The count is put back when the last of any designs that overlap has ended."""
    get, put = controls() or (lambda: 1, lambda count: None)
    with _lock:
        _found.append(get())
        put(1)
    try:
        yield
    finally:
        with _lock:
            put(_found.pop())


def in_one_pool(function: Callable[..., T], *arguments: Any) -> T:
    """The same for one call, in a form that a child process can be sent."""
    with one_pool():
        return function(*arguments)
