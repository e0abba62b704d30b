"""Run the README's examples from a wheel, an sdist and a git URL: `make installs`.

Each gets a new environment outside the checkout, with only the required dependencies. The git URL
gives the last commit.
"""

import os
import re
import subprocess
import sys
import tarfile
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
NEEDED = ("README.md", "Makefile", "benchmarks", "docs", "notebooks", "tests")


def run(*command, cwd):
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert not done.returncode, done.stdout + done.stderr
    return done.stdout


def fenced(text):
    """The language and the content of each code block of a page."""
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def blocks(kind):
    found = fenced((ROOT / "README.md").read_text("utf-8"))
    return "".join(block for language, block in found if language == kind)


def check(source, folder):
    venv.create(folder, with_pip=True)
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "python", "-m", "pip", "install", source, cwd=folder)
    assert run(scripts / "python", "-c", blocks("python"), cwd=folder) == blocks("text") != ""
    assert "optimal" in run(scripts / "lmidisc", "demo", cwd=folder)
    print(f"{folder.name}: the README's examples run")


def main():
    with tempfile.TemporaryDirectory() as name:
        place = Path(name)
        run(sys.executable, "-m", "build", "--outdir", place, ROOT, cwd=place)
        (wheel,), (sdist,) = place.glob("*.whl"), place.glob("*.tar.gz")
        with tarfile.open(sdist) as archive:
            packed = {member.partition("/")[2] for member in archive.getnames()}
        missing = set(run("git", "ls-files", *NEEDED, cwd=ROOT).splitlines()) - packed
        assert not missing, f"the sdist lacks {missing}"
        for kind, source in {"wheel": wheel, "sdist": sdist, "git": f"git+{ROOT.as_uri()}"}.items():
            check(source, place / kind)


if __name__ == "__main__":
    main()
