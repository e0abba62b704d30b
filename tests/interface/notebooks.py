"""Run a notebook. The tests run the quick ones, and `benchmarks.notebooks` the long ones."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

ALL = sorted(Path(__file__).parents[2].glob("notebooks/*.ipynb"))
QUICK = {"1-paper", "14-rates"}
LONG = {path.stem for path in ALL} - QUICK


def runs_and_draws(path, folder):
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return any("image/png" in output.get("data", {}) for output in outputs)
