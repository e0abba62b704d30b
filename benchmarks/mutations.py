"""Break a copy of the code, one demand at a time, and see that a test fails."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import Target, report

ROOT = Path(__file__).parent.parent
MISSES = "lmidisc/judging/misses.py"
TESTS = ["tests/judging/test_gate.py", "tests/taps/test_reach.py"]


def mutations():
    """Its name, the file, and the text that the file then has."""
    text = (ROOT / MISSES).read_text()
    for found in re.finditer(r"yield (Miss\(([^,]+),)", text):
        blind = f"{text[: found.start()]}yield from () and {text[found.start(1) :]}"
        yield f"the gate is blind to {found[2]}", MISSES, blind
    file = "lmidisc/taps/ellipsoid.py"
    yield (
        "DISTRUST is 1",
        file,
        re.sub("DISTRUST = .*", "DISTRUST = 1.0", (ROOT / file).read_text()),
    )


def first_failure(file, text):
    with tempfile.TemporaryDirectory() as folder:
        for name in ("lmidisc", "tests"):
            shutil.copytree(ROOT / name, Path(folder, name))
        shutil.copy(ROOT / "pyproject.toml", folder)
        Path(folder, file).write_text(text)
        command = [sys.executable, "-m", "pytest", "-x", "-q", *TESTS]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    failed = re.search(r"^FAILED \S+::(.+?)( - |$)", done.stdout, re.MULTILINE)
    assert failed or done.returncode == 0, done.stdout
    return failed and failed[1]


def targets():
    assert not first_failure(MISSES, (ROOT / MISSES).read_text())
    failures = []
    for name, file, text in mutations():
        failures.append(first_failure(file, text))
        print(f"{name:40}{failures[-1]}", flush=True)
    yield Target(f"of {len(failures)} faults, those that no test sees", "", failures.count(None), 0)


if __name__ == "__main__":
    raise SystemExit(not report(list(targets())))
