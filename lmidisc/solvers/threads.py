"""Keep all but NumPy's BLAS to one thread while a design runs.

The wheels of NumPy and SciPy each bring their own OpenBLAS, and the idle threads of one spin while
the other works. A loop that calls both then takes three to six times as long.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
_lock = threading.Lock()
_limits: list[Any] = []  # one for each running design; the first remembers the user's own counts


@cache
def other_pools() -> ThreadpoolController:
    """The BLAS libraries beside NumPy's. Where one library serves all, there are none."""
    pools = ThreadpoolController().select(user_api="blas")
    paths = [pool["filepath"] for pool in pools.info()]
    others = [
        path
        for path in paths
        if "numpy" not in Path(path).parent.as_posix().rsplit("site-packages", 1)[-1]
    ]
    return pools.select(filepath=others if len(others) < len(paths) else [])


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
