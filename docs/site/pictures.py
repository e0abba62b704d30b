"""Run the manual's pages and the notebooks, and save what they draw: `make pictures`.

A page's picture is the figure that is current where the page shows it.
Give names to run only those.
"""

import base64
import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[2]
STEP = re.compile(r"^```python\n(.*?)^```|^!\[[^\n]*\]\((pictures/[\w-]+\.png)\)", re.S | re.M)


def renew_page(page):
    steps, names = STEP.findall(page.read_text("utf-8")), {}
    for code, picture in steps if any(picture for _, picture in steps) else ():
        if code:
            exec(code, names)
        else:
            plt.gcf().savefig(page.parent / picture, dpi=110)
    plt.close("all")


def renew_notebook(path):
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=300, record_timing=False, coalesce_streams=True).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        # Progress bars go to stderr, and so do warnings, which name this machine's folders.
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    nbformat.write(notebook, path)
    if path.stem == "1-paper":  # whose first picture is the README's
        shown = (output.get("data", {}) for c in notebook.cells for output in c.get("outputs", []))
        first = next(data["image/png"] for data in shown if "image/png" in data)
        (ROOT / "docs/pictures/paper.png").write_bytes(base64.b64decode(first))


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for path in (*ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")):
        if path.stem in sys.argv or not sys.argv[1:]:
            with (
                tempfile.TemporaryDirectory() as folder,
                contextlib.chdir(folder),
                contextlib.redirect_stdout(io.StringIO()),
            ):
                (renew_page if path.suffix == ".md" else renew_notebook)(path.resolve())
