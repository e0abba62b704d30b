"""A child process that runs functions under a time and a memory limit.

A fresh interpreter is used: forking is unsafe beside solver threads, and `multiprocessing` would
run the user's script again.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

from lmidisc.errors import SolverError

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from lmidisc.solvers.worker import serve; serve()"
)
OUT_OF_MEMORY = 97  # the child's exit status


def peak_memory() -> int:
    """The most bytes that this process has held; 0 where the system does not tell."""
    with contextlib.suppress(OSError), open("/proc/self/status") as status:
        # Linux's rusage would count the parent's peak too.
        return next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))
    if sys.platform == "win32":
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _watch(parent: int, memory: list[float]) -> None:
    """End the child when it holds too much memory, or its parent is gone."""
    while not threading.Event().wait(0.02):
        if peak_memory() > memory[0] or os.getppid() != parent:
            os._exit(OUT_OF_MEMORY)


def serve() -> None:
    """The child's loop: read a call, write its result."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not reach the pipe
    memory = [float("inf")]
    threading.Thread(target=_watch, args=(os.getppid(), memory), daemon=True).start()
    while True:
        try:
            memory[0], call = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            function, arguments = pickle.loads(call)
            reply = True, function(*arguments)
        except Exception as error:
            reply = False, f"{type(error).__name__}: {error}"
        if peak_memory() > memory[0]:
            os._exit(OUT_OF_MEMORY)
        pickle.dump(reply, replies)
        replies.flush()


class Worker:
    """One child process, started on the first call and ended by `close`."""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self._process: subprocess.Popen[bytes] | None = None

    def _exchange(self, process: Any, messages: list[Any], replies: queue.Queue[Any]) -> None:
        try:
            for message in messages:
                pickle.dump(message, process.stdin)
            process.stdin.flush()
            replies.put(pickle.load(process.stdout))
        except Exception:
            replies.put(None)

    def call(
        self,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        seconds: float,
        memory: float = float("inf"),
    ) -> Any:
        """Return function(*arguments), or raise TimeoutError, MemoryError or SolverError."""
        messages: list[Any] = [(memory, pickle.dumps((function, arguments)))]
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL if self._quiet else None,
            )
            messages.insert(0, sys.path)
        process = self._process
        replies: queue.Queue[Any] = queue.Queue()
        threading.Thread(
            target=self._exchange, args=(process, messages, replies), daemon=True
        ).start()
        try:
            reply = replies.get(timeout=min(max(seconds, 0), 1e6))
        except queue.Empty:
            self.close()
            raise TimeoutError(f"stopped after {seconds:.3g} s") from None
        if reply is None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(1)
            self.close()
            if process.returncode == OUT_OF_MEMORY:
                raise MemoryError(f"stopped above {memory / 1e9:.3g} GB")
            raise SolverError(f"the solver's process ended with status {process.returncode}")
        if not reply[0]:
            raise SolverError(reply[1])
        return reply[1]

    def close(self) -> None:
        """End the child, whatever it is doing."""
        if self._process is not None:
            process, self._process = self._process, None
            process.kill()
            with contextlib.suppress(OSError), process:  # waits, and closes the pipes
                pass
