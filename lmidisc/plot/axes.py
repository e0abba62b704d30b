"""What all plots share: axes, line styles, labels and saving."""

import io
from typing import Any

from lmidisc.base.arguments import choice
from lmidisc.base.disk import PathLike, as_path, write_file
from lmidisc.base.extras import require

SUFFIXES = (".png", ".svg", ".pdf")
COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#777777")
DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (2, 4)), (0, (9, 3)), (0, (1, 4)))
MARKERS = "os^vDx+*"
REFERENCE = {"color": "#bbbbbb", "linewidth": 3.5}  # for what the other lines are measured against


def new_axes(ax: Any, rows: int = 1) -> Any:
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    pyplot = require("matplotlib.pyplot", "plot")
    size = (7.5, 1.8 + 1.7 * rows)
    return pyplot.subplots(rows, sharex=True, figsize=size, layout="constrained")[1]


def style(index: int, marked: bool = False) -> dict[str, Any]:
    """A line style that differs from its neighbours in more than colour."""
    look = {"color": COLOURS[index % 7], "linestyle": DASHES[index % 8], "linewidth": 1.3}
    return look | ({"marker": MARKERS[index % 8], "fillstyle": "none"} if marked else {})


def finish(ax: Any, xlabel: str, ylabel: str, legend: bool = True) -> Any:
    """Label the axes, with the legend beside them, where it covers no data."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(True, color="#e5e5e5")
    if legend and ax.get_legend_handles_labels()[0]:
        box = ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
        for text in box.get_texts():
            text.set_parse_math(False)
    return ax


def figure_format(path: PathLike) -> str:
    """The format that a file name asks for."""
    return choice(as_path(path).suffix, "plot format", SUFFIXES)[1:]


def save_figure(ax: Any, path: PathLike) -> None:
    """Write the figure of `ax` atomically, and close it."""
    buffer = io.BytesIO()
    ax.figure.savefig(buffer, format=figure_format(path), dpi=110)
    require("matplotlib.pyplot", "plot").close(ax.figure)
    write_file(path, buffer.getvalue())
