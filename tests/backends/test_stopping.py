"""Ctrl-C, time limits and the child process."""

import os
import signal
import subprocess
import sys
import time

import pytest

from lmidisc import InputError, solve
from lmidisc.backends.solver import why_unavailable
from lmidisc.base import child_process
from tests.cases import reference

SHARP = "dict(G=([1], [1, .002, 1]), h=1, F=([], [-1] * 3, 1), delay=2)"
ENDLESS = "solver='scs', solver_options=dict(eps_abs=1e-30, eps_rel=1e-30, max_iters=10**9)"


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize(
    "call",
    [
        f"discretize(**{SHARP}, taps=60, method='lmi', solver='clarabel')",
        f"discretize(**{SHARP}, taps=4096)",
        f"sweep([{SHARP}] * 3, taps=8, method='lmi', {ENDLESS})",
        f"bench.run('scs', instances='fir-taps24-raw', options=dict(scs=dict({ENDLESS})['solver_options']))",  # noqa: E501
    ],
)
def test_ctrl_c_stops_everything(call):
    code = (
        "import signal, cvxpy; from lmidisc import bench, discretize, sweep;"
        f"signal.signal(signal.SIGINT, signal.default_int_handler); print(flush=True); {call}"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], start_new_session=True, **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(4)
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=15)[1]
            with pytest.raises(ProcessLookupError):
                os.killpg(process.pid, 0)
        finally:
            process.kill()


def test_starting_the_child_is_not_charged(monkeypatch):
    monkeypatch.setattr(
        child_process, "_START", "import time; time.sleep(5)" + child_process._START
    )
    assert solve(reference("lead"), solver="cvxopt", time_limit=4).status == "optimal"


def test_the_child_ignores_the_folder_and_start_up_output(tmp_path, monkeypatch):
    for name in ("struct", "random", "cvxopt", "lmidisc"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('wrong module')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", ["", *sys.path])
    noise = "import os; print('hello'); os.write(1, b'no line end')"
    monkeypatch.setattr(child_process, "_START", noise + child_process._START)
    assert solve(reference("lead"), solver="cvxopt", time_limit=300).status == "optimal"


@pytest.mark.parametrize("solver", [s for s in ("CVXOPT", "SDPA") if not why_unavailable(s)])
def test_a_misspelt_option_is_refused(solver):
    # SDPA's own name is too unlike the typo for a guess, so its options are listed.
    hint = {"CVXOPT": "did you mean", "SDPA": "choose from maxIteration"}[solver]
    with pytest.raises(InputError, match=f"max_itres.*{hint}"):
        solve(reference("lead"), solver=solver, solver_options={"max_itres": 1})
