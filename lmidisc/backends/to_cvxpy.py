"""Conic data as cvxpy constraints, for a solver of cvxpy's."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from lmidisc.base.arguments import Array
from lmidisc.conic.interior.semidefinite import packed, unpacked
from lmidisc.conic.problem import Cone, Conic, Part


def _pieces(part: Part) -> list[Part]:
    """The part, as what cvxpy takes in one constraint: it has no stack of semidefinite cones."""
    if part.cone is not Cone.SEMIDEFINITE:
        return [part]
    count = len(part.h) // part.width
    pairs = zip(np.split(part.G, count), np.split(part.h, count))
    return [part._replace(G=G, h=h) for G, h in pairs]


def _posed_piece(part: Part, z: Any) -> Any:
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
    """One constraint for each piece of each part, and then the equalities if there are any."""
    equalities = [sparse.csr_array(conic.E) @ z == conic.f] if len(conic.f) else []
    cones = [_posed_piece(piece, z) for part in conic.parts for piece in _pieces(part)]
    return [*cones, *equalities]


def _multiplier(part: Part, dual: Any) -> Array:
    """cvxpy's dual value in the order of the part's rows; zero if the solver gave none."""
    try:
        if part.cone is Cone.SEMIDEFINITE:
            return np.nan_to_num(packed(np.array(dual, float)))
        count = len(part.h) // part.width
        entries = dual if isinstance(dual, list) else [dual]
        rows = np.vstack([np.reshape(np.array(each, float), (-1, count)) for each in entries])
        return np.nan_to_num(rows.T.reshape(len(part.h)))
    except (IndexError, TypeError, ValueError):
        return 0 * part.h


def multipliers(conic: Conic, duals: list[Any]) -> list[Array]:
    """Of each part, from the dual values of `posed`."""
    left = iter(duals)
    return [
        np.concatenate([_multiplier(piece, next(left)) for piece in _pieces(part)])
        for part in conic.parts
    ]
