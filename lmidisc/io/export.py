"""Coefficients for other software."""

import io
from typing import Any

import numpy as np

from lmidisc.arguments import choice, instance
from lmidisc.errors import InputError
from lmidisc.files import PathLike, as_path, write_file
from lmidisc.filters.digital import DigitalFilter
from lmidisc.io.header import SECTION_EQUATION, TAPS_EQUATION, c_header
from lmidisc.io.rounding import Rounded, quantize

SUFFIXES = (".csv", ".npz", ".mat", ".h")


def _csv(rounded: Rounded) -> str:
    K, values = rounded.filter, rounded.coefficients
    equation, columns = SECTION_EQUATION, "b0,b1,b2,a0,a1,a2"
    if values.ndim == 1:
        equation, columns = TAPS_EQUATION, "b"
    rows = (",".join(map(repr, row)) for row in values.reshape(len(values), -1).tolist())
    about = f"# {equation}; period {K.dt!r} s; upsample {K.upsample}"
    return "\n".join([about, f"# {columns}", *rows]) + "\n"


def _arrays(rounded: Rounded, exact: DigitalFilter) -> dict[str, Any]:
    values = rounded.coefficients
    arrays: dict[str, Any] = {"sos" if values.ndim == 2 else "taps": values}
    arrays |= {"dt": exact.dt, "upsample": float(exact.upsample)}
    if rounded.cost is not None:
        arrays["cost"] = rounded.cost
    if values.ndim == 2 and rounded.precision == "float64":
        arrays |= dict(zip("zpk", exact.zpk)) | exact.polyphase._asdict()
    return arrays


def export(
    design: Any,
    path: PathLike,
    *,
    precision: str | int | None = None,
    layout: str = "plain",
    name: str | None = None,
) -> Rounded:
    """Write taps or second-order sections, atomically, and return their true cost as written.

    Parameters
    ----------
    design : Design, ControllerDesign or DigitalFilter
    path
        Its suffix picks the format: .csv, .npz, .mat or .h.
    precision : "float64", "float32" or int, optional
        As `quantize` takes it. The default is "float64", or "float32" for CMSIS-DSP.
    layout : {"plain", "cmsis"}
        For a C header.
    name : str, optional
        The prefix of a header's identifiers; by default the file's name.
    """
    file = as_path(path)
    suffix = choice(file.suffix, "export format", SUFFIXES)
    cmsis = choice(layout, "layout", ("plain", "cmsis")) == "cmsis"
    if cmsis and suffix != ".h":
        raise InputError("layout='cmsis' is for C headers; end the path with .h")
    name = file.stem if name is None else instance(name, "name", str)
    default = "float32" if cmsis else "float64"
    rounded = quantize(design, default if precision is None else precision)
    if suffix in (".h", ".csv"):
        write_file(path, c_header(rounded, name, cmsis) if suffix == ".h" else _csv(rounded))
        return rounded
    buffer, arrays = io.BytesIO(), _arrays(rounded, getattr(design, "filter", design))
    if suffix == ".npz":
        np.savez(buffer, **arrays)
    else:
        from scipy.io import savemat  # slow to import

        savemat(buffer, arrays)
    write_file(path, buffer.getvalue())
    return rounded
