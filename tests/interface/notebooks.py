"""Run a notebook. The tests run the quick ones, and `benchmarks.notebooks` the long ones."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

ALL = sorted(Path(__file__).parents[2].glob("notebooks/*.ipynb"))
# These take over ten seconds.
LONG = set(
    "2-fir 3-audio 4-controller 5-solvers 6-toolkit 8-multipliers 11-resampling 12-mu".split()
)


def runs_and_draws(path, folder):
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return any("image/png" in output.get("data", {}) for output in outputs)
