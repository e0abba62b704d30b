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

ONE_THREAD_SIDE = 128  # of a matrix: up to it, threads gain little, and lose much on a busy machine
T = TypeVar("T")
_lock = threading.Lock()
# For each set of pools, one for each running design. The first remembers the user's own counts.
_limits: dict[int, list[Any]] = {}


@cache
def _all_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def other_pools() -> ThreadpoolController:
    """SciPy's own BLAS. Where one library serves both, as in conda, there is none."""
    package = os.path.realpath(Path(scipy.__file__).parent)
    paths = [pool["filepath"] for pool in _all_pools().info()]
    return _all_pools().select(filepath=[path for path in paths if path.startswith(package)])


@contextlib.contextmanager
def _one_thread(pools: ThreadpoolController) -> Iterator[None]:
    """The counts are put back when the last of any designs that overlap has ended."""
    with _lock:
        _limits.setdefault(id(pools), []).append(pools.limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            _limits[id(pools)].pop().restore_original_limits()


@cache
def _main_pools() -> ThreadpoolController:
    others = {pool["filepath"] for pool in other_pools().info()}
    paths = [pool["filepath"] for pool in _all_pools().info() if pool["filepath"] not in others]
    return _all_pools().select(filepath=paths)


@contextlib.contextmanager
def one_pool(only_one_thread: bool = False) -> Iterator[None]:
    """Only NumPy's BLAS keeps its threads; or for a small problem, neither does."""
    main = _one_thread(_main_pools()) if only_one_thread else contextlib.nullcontext()
    with _one_thread(other_pools()), main:
        yield


def in_one_pool(function: Callable[..., T], *arguments: Any) -> T:
    """The same for one call, in a form that a child process can be sent."""
    with one_pool():
        return function(*arguments)
