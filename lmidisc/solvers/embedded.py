"""Solve a conic program by our own method, or prove that it has no solution."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.results.bracket import Bracket
from lmidisc.solvers.conic import QUICK_QR, Cone, Conic, Ending, Solution
from lmidisc.solvers.interior.path import ROUGH, CentralPath
from lmidisc.systems.balancing import triangle

ACCURACY = 1e-9  # that is aimed at
SOLVED = 1e-6  # an error up to which a solution is right
PROVEN = 1e-8  # the residual of a proof that there is no solution: none lies within 1e8 data
NEARLY_PROVEN = 1e-6
RANK = 1e-12  # a direction this much weaker than the others is rounding
CONSISTENT = 1e-9  # a miss of an equality, or a cost of a free direction, that is rounding
LEAST_OBJECTIVE = 1e-2  # of the data's size: a gap is relative to no less than this
AFFORDABLE_QR = 4e10  # and up to which it does so after a stall


class Settings(NamedTuple):
    """The relative accuracy to aim at, and where to report each iteration."""

    accuracy: float = ACCURACY
    report: Callable[[str], None] | None = None


USUAL = Settings()


def _judge(
    offset: float, settings: Settings, unit: float
) -> Callable[[CentralPath], tuple[float, Solution]]:
    """The error of an embedded point, as a solution or as either proof, whichever is least."""

    def judge(path: CentralPath) -> tuple[float, Solution]:
        tau = path.tau
        cost = float(path.q @ path.z)
        paid = path.paid((block.u for block in path.blocks), path.nu)
        size = np.clip(abs(cost / tau + offset), LEAST_OBJECTIVE, 1 + abs(cost / tau))
        gap = max(path.gap / tau**2, abs(cost + paid) / tau) / size
        dual = abs(path.dual).max(initial=0.0) / tau
        errors = {Ending.SOLVED: max(path.broken, dual, gap) if path.q.any() else path.broken}
        worth = settings.accuracy / PROVEN  # so that a proof ends the loop at its own accuracy
        if paid < 0:
            errors[Ending.INFEASIBLE] = worth * np.linalg.norm(path.dual + path.q * tau) / -paid
        if cost < 0:
            left = max(np.linalg.norm(r - b.h * tau) for b, r in zip(path.blocks, path.primal))
            errors[Ending.UNBOUNDED] = worth * left / -cost
        # Until κ has overtaken τ, the point is no proof.
        ending = min(errors, key=errors.__getitem__) if path.kappa > tau else Ending.SOLVED
        if settings.report:
            figures = (path.broken, dual, gap, path.kappa / tau)
            row = "".join(f"{figure:10.1e}" for figure in figures)
            settings.report(f"{path.iterations:4d}  {(cost / tau + offset) * unit:+.8e}{row}")
        scale = tau if ending is Ending.SOLVED else max(-paid, -cost)
        share = 1 / scale if path.q.any() or ending is not Ending.SOLVED else 0.0
        matrices = [
            [(pair.slack / scale, pair.multiplier * share) for pair in getattr(block, "pairs", [])]
            for block in path.blocks
        ]
        us = [block.u.ravel() * share for block in path.blocks]
        return errors[ending], Solution(ending, False, path.z / scale, us, path.nu, matrices)

    return judge


def _embedded(conic: Conic, seconds: float, settings: Settings, unit: float) -> Solution:
    """Follow the path for normalized data with no equalities. After a stall, again by QR."""
    deadline = time.perf_counter() + seconds
    best = Bracket(0.0)
    iterations = 0
    work = [2.0 * sum(len(part.h) for part in conic.parts) * len(conic.q) ** 2]
    work += [
        sum(len(start) ** 2 for start in p.detail.starts) * len(p.h) ** 2
        for p in conic.parts
        if p.cone is Cone.KYP
    ]
    for affordable in (QUICK_QR, AFFORDABLE_QR):
        blocks = [part.block(True, affordable) for part in conic.parts]
        path = CentralPath(conic.q, blocks, embedded=True, careful=work[0] < affordable)
        end = path.follow(
            _judge(conic.offset, settings, unit), settings.accuracy, deadline - time.perf_counter()
        )
        best.offer(end.upper, end.solution)
        iterations += path.iterations
        improvable = any(QUICK_QR <= operations < AFFORDABLE_QR for operations in work)
        if (
            best.upper <= max(SOLVED, settings.accuracy)
            or not improvable
            or time.perf_counter() > deadline
        ):
            break
    if best.solution is None:
        raise np.linalg.LinAlgError("the data overflow")
    found: Solution = best.solution._replace(iterations=iterations)
    accurate, usable = (
        (max(SOLVED, settings.accuracy), ROUGH)
        if found.ending is Ending.SOLVED
        else (settings.accuracy, settings.accuracy * NEARLY_PROVEN / PROVEN)
    )
    if best.upper <= accurate:
        return found._replace(accurate=True)
    if time.perf_counter() > deadline:
        return found._replace(ending=Ending.TIME_LIMIT)
    return found if best.upper <= usable else found._replace(ending=Ending.BREAKDOWN)


def _affine_set(E: Array, f: Array) -> tuple[Array, Array, Array]:
    """The least z with E z = f, an orthonormal basis of the free directions, and what f misses."""
    if not len(E):
        return np.zeros(E.shape[1]), np.eye(E.shape[1]), f
    U, sizes, V = np.linalg.svd(E, full_matrices=len(E) < E.shape[1])
    rank = int(np.sum(sizes > RANK * sizes.max(initial=0.0)))
    origin = (f @ U[:, :rank] / sizes[:rank]) @ V[:rank]
    return origin, V[rank:].T, f - E @ origin


def _whitening(conic: Conic) -> tuple[Array, Array, Array]:
    """z = centre + T ξ makes the columns of G orthonormal and h least; and the idle directions."""
    count = len(conic.q)
    rows = np.vstack([np.zeros((count, count + 1)), *(np.c_[p.G, p.h] for p in conic.parts)])
    R = triangle(rows)[:count]
    U, sizes, V = np.linalg.svd(R[:, :count])
    used = sizes > RANK * max(sizes.max(initial=0.0), 1.0)
    T = V[used].T / sizes[used]
    return -T @ (R[:, count] @ U[:, used]), T, V[~used].T


def solve_conic(conic: Conic, seconds: float = math.inf, settings: Settings = USUAL) -> Solution:
    """Solve a program in our own cones, or prove it infeasible or unbounded.

    The data are equilibrated, the equalities eliminated, and the columns made orthonormal. Then h
    is reduced to what no z explains, so that a small optimum is found to its own precision.
    """
    deadline = time.perf_counter() + seconds
    scales, columns = conic.equilibration()
    even = conic.with_rows_times(scales).substituted(0 * columns, np.diag(columns))
    origin, free, miss = _affine_set(even.E, even.f)
    if np.linalg.norm(miss) > CONSISTENT * np.linalg.norm(even.f):
        us = [0 * part.h for part in conic.parts]
        return Solution(Ending.INFEASIBLE, True, origin, us, -miss * scales[-1] / (miss @ miss), [])
    reduced = even.substituted(origin, free)
    data = np.linalg.norm(np.concatenate([origin, *(part.h for part in reduced.parts)]))
    centre, T, idle = _whitening(reduced)
    white = reduced.substituted(centre, T)
    degree = sum(
        len(p.h) // p.width if p.cone is Cone.SECOND_ORDER else len(p.h) ** 0.5 for p in conic.parts
    )
    left = np.linalg.norm(np.concatenate([np.zeros(0), *(part.h for part in white.parts)]))
    # Where h is explained entirely, what is left of it is rounding, and must not be magnified.
    size = float(left if left > RANK * data else data or 1.0) / math.sqrt(degree or 1)
    slope = float(np.linalg.norm(white.q))
    drifts = np.linalg.norm(reduced.q @ idle) > CONSISTENT * np.linalg.norm(even.q)
    if drifts or slope <= RANK * np.linalg.norm(even.q):
        white = white._replace(q=0 * white.q)
        slope = 1.0
    parts = [part._replace(h=part.h / size) for part in white.parts]
    normal = Conic(white.q / slope, parts, white.E[:0], white.f[:0], white.offset / slope / size)
    found = Solution(Ending.SOLVED, True, normal.q, [], normal.f, [])
    if parts:
        found = _embedded(normal, seconds, settings, slope * size)
    if found.ending is Ending.UNBOUNDED:  # a ray proves that only if there is a point to start from
        start = _embedded(
            normal._replace(q=0 * normal.q),
            deadline - time.perf_counter(),
            settings._replace(report=None),
            1.0,
        )
        found = found if start.ending is Ending.SOLVED else start
    elif drifts and found.ending is Ending.SOLVED:
        found = found._replace(ending=Ending.UNBOUNDED)
    infeasible = found.ending is Ending.INFEASIBLE
    weight = 1 / size if infeasible else slope
    us = [u * weight for u in found.us]
    pulled = sum((u @ part.G for u, part in zip(us, even.parts)), -even.q * (not infeasible))
    nu = np.linalg.lstsq(even.E.T, pulled)[0] if len(even.E) else even.f
    return found._replace(
        z=columns * (origin + free @ (centre + T @ found.z * size)),
        us=[u * np.repeat(scale, part.width) for u, scale, part in zip(us, scales, conic.parts)],
        nu=nu * scales[-1],
        matrices=[
            [(S * size / scale[0], Y * weight * scale[0]) for S, Y in pairs]
            for pairs, scale in zip(found.matrices, scales)
        ],
    )
