"""Keep SciPy's BLAS to one thread while a design runs.

The wheels of NumPy and SciPy each bring their own OpenBLAS, and the idle threads of one spin while
the other works. A loop that calls both then takes three to six times as long.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import scipy.linalg
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
_lock = threading.Lock()
_limits: list[Any] = []  # one for each running design; the first remembers the user's own counts


@cache
def other_pools() -> ThreadpoolController:
    """SciPy's own BLAS. Where one library serves both, as in conda, there is none."""
    package = os.path.realpath(Path(scipy.__file__).parent)
    pools = ThreadpoolController()
    paths = [pool["filepath"] for pool in pools.info()]
    return pools.select(filepath=[path for path in paths if path.startswith(package)])


@contextlib.contextmanager
def one_pool() -> Iterator[None]:
    """The counts are put back when the last of any designs that overlap has ended."""
    with _lock:
        _limits.append(other_pools().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().restore_original_limits()


def in_one_pool(function: Callable[..., T], *arguments: Any) -> T:
    """The same for one call, in a form that a child process can be sent."""
    with one_pool():
        return function(*arguments)
