"""Many designs, as one table."""

import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass, field, replace
from typing import Any

from lmidisc.arguments import require_known
from lmidisc.design.result import Design
from lmidisc.design.solve import PROBLEM_KEYWORDS, SOLVE_KEYWORDS, discretize, solve
from lmidisc.errors import InputTypeError
from lmidisc.extras import progress
from lmidisc.problem import Problem
from lmidisc.table import Table


@dataclass(frozen=True)
class SweepRow:
    """One design of a sweep. If it failed, `status` is "failed" and `error` says why."""

    name: str
    h: float | None
    delay: float | None
    upsample: int | None
    taps: int | None
    status: str = "failed"
    cost: float | None = None
    gamma: float | None = None
    lower_bound: float | None = None
    order: int | None = None
    method: str | None = None
    seconds: float | None = None
    error: str | None = None
    design: Design | None = field(default=None, repr=False)


class Sweep(Table[SweepRow]):
    """A table of `SweepRow` rows, in the order of the problems."""


def _blank_row(name: str, item: Any, keywords: Mapping[str, Any]) -> SweepRow:
    given = {"delay": 0, "upsample": 1, **keywords}
    given |= item if isinstance(item, Mapping) else getattr(item, "__dict__", {})
    return SweepRow(name, given.get("h"), given["delay"], given["upsample"], given.get("taps"))


def _failed(job: tuple[str, Any, Mapping[str, Any]], error: BaseException) -> SweepRow:
    return replace(_blank_row(*job), error=f"{type(error).__name__}: {error}")


def _run(name: str, item: Any, keywords: Mapping[str, Any]) -> SweepRow:
    start = time.perf_counter()
    try:
        is_problem = not isinstance(item, Mapping)
        design = solve(item, **keywords) if is_problem else discretize(**{**keywords, **item})
    except Exception as error:
        return _failed((name, item, keywords), error)
    return replace(
        _blank_row(name, item, keywords),
        status=str(design.status),
        order=design.filter.order,
        seconds=time.perf_counter() - start,
        design=design,
        **{key: getattr(design, key) for key in ("cost", "gamma", "lower_bound", "method")},
    )


def sweep(
    problems: Iterable[Any] | Mapping[Any, Any],
    *,
    executor: Executor | None = None,
    **keywords: Any,
) -> Sweep:
    """Design many filters. One that fails is a row, not the end of the sweep.

    Parameters
    ----------
    problems
        A sequence, or a dict by name. Each item is a `Problem`, or a dict of arguments for
        `discretize`.
    executor : concurrent.futures.Executor, optional
        Where to run: a process pool, or Dask's ``client.get_executor()``. It is left open.
    **keywords
        For every design, as `solve` or `discretize` takes them.

    Examples
    --------
    >>> table = sweep([{"h": 1.0}, {"h": -1.0}], G=([1], [1, 1]), method="riccati")
    >>> [row.status for row in table]
    ['optimal', 'failed']
    """
    require_known(keywords, ("G", "h", *PROBLEM_KEYWORDS, *SOLVE_KEYWORDS))
    if isinstance(problems, Problem | str) or not isinstance(problems, Iterable):
        raise InputTypeError("problems must be a list or a dict of Problems; for one, call solve")
    if executor is not None and not isinstance(executor, Executor):
        raise InputTypeError(
            "executor must be a concurrent.futures.Executor; with Dask, pass client.get_executor()"
        )
    pairs = problems.items() if isinstance(problems, Mapping) else enumerate(problems)
    jobs = [(str(name), item, keywords) for name, item in pairs]
    rows: dict[int, SweepRow] = {}
    futures = {}
    with progress("sweep", len(jobs)) as advance:
        try:
            for index, job in enumerate(jobs):
                try:
                    if executor is None:
                        rows[index] = _run(*job)
                        advance(rows[index].status)
                    else:
                        futures[executor.submit(_run, *job)] = index
                except Exception as error:  # the pool has broken
                    rows[index] = _failed(job, error)
            for future in as_completed(futures):
                index, lost = futures[future], future.exception()
                rows[index] = _failed(jobs[index], lost) if lost else future.result()
                advance(rows[index].status)
        finally:
            for future in futures:
                future.cancel()
    return Sweep(tuple(rows[index] for index in range(len(jobs))))
