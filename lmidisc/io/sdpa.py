"""Semidefinite programs in the SDPA sparse format."""

from typing import Any

import numpy as np
from scipy import sparse

from lmidisc.base.disk import PathLike, write_file
from lmidisc.design.sdp import Sdp, sdp
from lmidisc.lifting.problem import Problem


def _entries(data: dict[str, Any]) -> tuple[list[int], list[str]]:
    """Block sizes and entries of Σ xₖ Fₖ − F₀ ⪰ 0, from Clarabel's form b − A x ∈ cones.

    Clarabel stacks each upper triangle by columns, with off-diagonal entries times √2.
    """
    scalars = data["dims"].nonneg
    sides = list(data["dims"].psd)
    diagonal = [(np.arange(scalars),) * 2] if scalars else []
    blocks = diagonal + [np.tril_indices(n) for n in sides]
    block = np.concatenate([np.full(len(pair[0]), k + 1) for k, pair in enumerate(blocks)])
    column, row = np.hstack(blocks) + 1
    F = sparse.hstack([sparse.csc_array(data["b"][:, None]), data["A"]]).tocsc().tocoo()
    values = -F.data * np.where(row == column, 1, np.sqrt(0.5))[F.row]
    table = zip(F.col, block[F.row], row[F.row], column[F.row], values.tolist())
    lines = [f"{k} {b} {i} {j} {value!r}" for k, b, i, j, value in table if value]
    return [-scalars, *sides] if scalars else sides, lines


def write_sdpa(
    problem: Problem,
    path: PathLike,
    *,
    taps: int | None = None,
    N: int | None = None,
    balanced: bool = True,
    max_gain: float | None = None,
    pin: Any = None,
    pin_hz: Any = None,
) -> Sdp:
    """Write the SDP of `sdp` as a .dat-s file, and return it.

    gamma = scale · sqrt(optimal value), with `scale` in the file's header and in the result.

    Parameters
    ----------
    problem, taps, N, balanced, max_gain, pin, pin_hz
        As for `sdp`.
    path : str or Path
    """
    posed = sdp(
        problem, taps=taps, N=N, balanced=balanced, max_gain=max_gain, pin=pin, pin_hz=pin_hz
    )
    write_posed(posed, path, f"an {'IIR' if taps is None else 'FIR'} filter design")
    return posed


def write_posed(posed: Sdp, path: PathLike, subject: str) -> None:
    """Write any of the library's SDPs."""
    level = "sqrt(optimal value)" if posed.lmi.power == 2 else "(optimal value)"
    data = posed.problem.get_problem_data("CLARABEL")[0]
    sizes, entries = _entries(data)
    header = [
        f"* lmidisc: bounded-real LMI of {subject}",
        "* minimize c'x subject to x1 F1 + ... + xm Fm - F0 positive semidefinite",
        f"* gamma = {posed.scale!r} * {level}",
        str(len(data["c"])),
        str(len(sizes)),
        " ".join(map(str, sizes)),
        " ".join(map(repr, data["c"].tolist())),
    ]
    write_file(path, "\n".join(header + entries) + "\n")
