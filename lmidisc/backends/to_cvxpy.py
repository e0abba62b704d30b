"""Conic data as cvxpy constraints, for a solver of cvxpy's."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.semidefinite import packed, unpacked
from lmidisc.conic.problem import Cone, Conic, Part


def posed_part(part: Part, z: Any) -> Any:
    """The constraint that h + G z lies in a part's cones."""
    s = sparse.csr_array(part.G) @ z + part.h
    if part.cone is Cone.SEMIDEFINITE:
        side = math.isqrt(2 * part.width)
        spread = sparse.csr_array(unpacked(np.eye(part.width)).reshape(part.width, -1).T)
        return cp.reshape(spread @ s, (side, side), order="F") >> 0
    s = cp.reshape(s, (part.width, len(part.h) // part.width), order="F")
    if part.cone is Cone.EXPONENTIAL:
        return cp.ExpCone(s[0], s[1], s[2])
    if part.cone is Cone.POWER:
        return cp.PowCone3D(s[0], s[1], s[2], part.detail)
    return cp.SOC(s[0], s[1:]) if part.width > 1 else s[0] >= 0


def posed(conic: Conic, z: Any) -> list[Any]:
    """One constraint for each part, and then the equalities if there are any."""
    equalities = [sparse.csr_array(conic.E) @ z == conic.f] if len(conic.f) else []
    return [*(posed_part(part, z) for part in conic.parts), *equalities]


def multiplier(part: Part, dual: Any) -> Array:
    """cvxpy's dual value in the order of the part's rows; zero if the solver gave none."""
    try:
        if part.cone is Cone.SEMIDEFINITE:
            return np.nan_to_num(packed(np.array(dual, float)))
        count = len(part.h) // part.width
        pieces = dual if isinstance(dual, list) else [dual]
        rows = np.vstack([np.reshape(np.array(piece, float), (-1, count)) for piece in pieces])
        return np.nan_to_num(rows.T.reshape(len(part.h)))
    except (IndexError, TypeError, ValueError):
        return 0 * part.h
