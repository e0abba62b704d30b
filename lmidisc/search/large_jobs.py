"""Run a whole design so that `time_limit` and Ctrl-C hold, however long its single steps are.

A large one runs in a child process. That leaves each better result in a file, so the latest can be
returned after the child has been stopped.
"""

import contextlib
import math
import os
import pickle
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from lmidisc.base.arguments import require_known
from lmidisc.base.child_process import Worker
from lmidisc.base.clock import FINAL_GRACE, OutOfTime
from lmidisc.base.errors import LmidiscError, LmidiscWarning, warn
from lmidisc.search.driver import Driver, driving
from lmidisc.search.log import Log
from lmidisc.search.settings import SETTINGS, Settings

T = TypeVar("T")
GRACE = 0.3  # seconds after the time limit in which the child may finish by itself


def _leave(path: Path, content: bytes) -> None:
    path.with_suffix(".new").write_bytes(content)
    os.replace(path.with_suffix(".new"), path)


def _in_child(
    job: Callable[[Driver], Any], settings: Settings, folder: Path
) -> tuple[Any, LmidiscError | None, list[str]]:
    """The result or the error, and the warnings."""
    log = Log(
        advance=lambda remark: _leave(folder / "remark", remark.encode()),
        checkpoint=lambda result: _leave(folder / "best", pickle.dumps(result())),
    )
    with warnings.catch_warnings(record=True) as caught, driving(settings, "") as driver:
        warnings.simplefilter("always", LmidiscWarning)
        try:
            result = job(replace(driver, log=log))
            error = None
        except LmidiscError as refusal:
            result = None
            error = refusal
    return result, error, [str(w.message) for w in caught if w.category is LmidiscWarning]


def _apart(job: Callable[[Driver], T], driver: Driver) -> T:
    settings = driver.settings
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)

        def show_progress() -> None:
            with contextlib.suppress(OSError):
                driver.log.advance((folder / "remark").read_text())
                (folder / "remark").unlink()

        try:
            with contextlib.closing(Worker(tick=show_progress)) as worker:
                worker.start((), driver.clock.left_with(FINAL_GRACE))
                seconds = min(
                    settings.time_limit or math.inf, driver.clock.left_with(FINAL_GRACE) - GRACE
                )
                if settings.time_limit:
                    settings = replace(settings, time_limit=max(seconds, 1e-3))
                answer = worker.call(_in_child, (job, settings, folder), seconds + GRACE)
        except TimeoutError:
            if not (folder / "best").exists():
                raise OutOfTime() from None
            answer = pickle.loads((folder / "best").read_bytes()), None, []
    result: T
    result, error, messages = answer
    if error:
        raise error
    for message in messages:
        warn(message)
    return result


def run_job(job: Callable[[Driver], T], keywords: dict[str, Any], label: str, large: bool) -> T:
    """Call `job` with a driver of these settings; in a child process, if it is `large`."""
    require_known(keywords, SETTINGS)
    settings = Settings(**keywords)
    portable = isinstance(settings.solver, str | None)
    with driving(settings, label) as driver:
        return _apart(job, driver) if large and portable else job(driver)
