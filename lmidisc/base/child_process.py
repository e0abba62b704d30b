"""A child process that runs functions under a time and a memory limit.

A fresh interpreter is used: forking is unsafe beside solver threads, and `multiprocessing` would
run the user's script again.
"""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from lmidisc.base.errors import SolverError

# The package is found where the parent found it, whatever else is on the path.
_START = """
import importlib.machinery, importlib.util, pickle, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
root, sys.path[:], last, modules = pickle.load(sys.stdin.buffer)
spec = importlib.machinery.PathFinder.find_spec("lmidisc", [root])
sys.modules["lmidisc"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["lmidisc"])
import lmidisc
for module in modules:
    importlib.import_module(module)
sys.path += last
lmidisc.base.child_process.serve()
"""
_READY = b"lmidisc is ready\n"  # whatever comes before this is start-up output
STARTUP_SECONDS = 300
WITH_CVXPY = ("lmidisc.backends.solver",)
OUT_OF_MEMORY = 97  # the child's exit status


serving = threading.Event()  # set in a child, which its parent can stop whatever it is doing


def _peak_of(process: int | str) -> int:
    """The most bytes that a process has held, by Linux's account; elsewhere 0."""
    with contextlib.suppress(OSError), open(f"/proc/{process}/status") as status:
        return sum(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))
    return 0


def peak_memory() -> int:
    """The most bytes that this process has held; 0 where the system does not tell."""
    if peak := _peak_of("self"):  # Linux's rusage would count the parent's peak too
        return peak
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
    serving.set()
    sys.stdout.flush()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not reach the pipe
    replies.write(_READY)
    replies.flush()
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


def _paths() -> tuple[str, list[str], list[str]]:
    """Where the package is, the search path, and the part of that which is the user's folder."""
    root = str(Path(__file__).resolve().parents[2])
    here = os.path.realpath(os.curdir)
    entries = [os.path.realpath(entry) for entry in sys.path if isinstance(entry, str)]
    # Unless the libraries are installed there too, it is searched last, and only once they are in.
    last = [] if os.path.isdir(os.path.join(here, "numpy")) else [e for e in entries if e == here]
    return root, [entry for entry in entries if entry not in last], last


def _greet(modules: tuple[str, ...], process: Any) -> bool | None:
    pickle.dump((*_paths(), modules), process.stdin)
    process.stdin.flush()
    return any(line.endswith(_READY) for line in iter(process.stdout.readline, b"")) or None


def _ask(message: Any, process: Any) -> Any:
    pickle.dump(message, process.stdin)
    process.stdin.flush()
    return pickle.load(process.stdout)


class Worker:
    """One child process, started on the first call and ended by `close`."""

    def __init__(self, quiet: bool = False, tick: Callable[[], None] = lambda: None) -> None:
        self._tick = tick  # called now and then during a wait
        self._quiet = quiet
        self._process: subprocess.Popen[bytes] | None = None

    def _awaited(self, talk: Callable[[Any], Any], seconds: float, memory: float) -> Any:
        """The answer to `talk`, which runs in a thread so that the wait can be cut short."""
        process: Any = self._process
        replies: queue.Queue[Any] = queue.Queue()

        def listen() -> None:
            try:
                replies.put(talk(process))
            except Exception:
                replies.put(None)

        deadline = time.perf_counter() + seconds
        try:
            threading.Thread(target=listen, daemon=True).start()
            while True:  # in short waits, because Ctrl-C does not end a long one everywhere
                left = deadline - time.perf_counter()
                with contextlib.suppress(queue.Empty):
                    reply = replies.get(timeout=min(max(left, 0), 0.2))
                    break
                self._tick()
                if _peak_of(process.pid) > memory:  # compiled code can block the child's own watch
                    raise MemoryError(f"stopped above {memory / 1e9:.3g} GB")
                if left <= 0:
                    raise TimeoutError(f"stopped after {seconds:.3g} s")
        except BaseException:
            self.close()
            raise
        if reply is not None:
            return reply
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(1)
        self.close()
        if process.returncode == OUT_OF_MEMORY:
            raise MemoryError(f"stopped above {memory / 1e9:.3g} GB")
        raise SolverError(f"the solver's process ended with status {process.returncode}")

    def start(
        self, modules: tuple[str, ...] = WITH_CVXPY, seconds: float = STARTUP_SECONDS
    ) -> None:
        """Return once the child has imported these modules, or raise TimeoutError."""
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START],  # -P keeps the current folder off the path
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL if self._quiet else None,
                env={key: value for key, value in os.environ.items() if key != "PYTHONPATH"},
            )
            self._awaited(partial(_greet, modules), min(seconds, STARTUP_SECONDS), math.inf)

    def call(
        self,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        seconds: float,
        memory: float = math.inf,
    ) -> Any:
        """Return function(*arguments), or raise TimeoutError, MemoryError or SolverError.

        Starting the child does not count towards `seconds`.
        """
        message = memory, pickle.dumps((function, arguments))
        self.start()
        succeeded, result = self._awaited(partial(_ask, message), seconds, memory)
        if not succeeded:
            raise SolverError(result)
        return result

    def close(self) -> None:
        """End the child, whatever it is doing."""
        if self._process is not None:
            process = self._process
            self._process = None
            process.kill()
            with contextlib.suppress(OSError), process:  # waits, and closes the pipes
                pass
