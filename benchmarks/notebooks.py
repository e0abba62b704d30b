"""The notebooks that take too long for the tests: each runs, and draws a picture."""

import tempfile

from tests.interface.notebooks import ALL, LONG, runs_and_draws

if __name__ == "__main__":
    for path in (path for path in ALL if path.stem in LONG):
        with tempfile.TemporaryDirectory() as folder:
            assert runs_and_draws(path, folder), path.stem
        print(path.stem, "runs", flush=True)
