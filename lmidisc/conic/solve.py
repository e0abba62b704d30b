"""Solve a conic program by our own method, or prove that it has no solution.

The method factors the dense normal matrix. General solvers factor the rows themselves in sparse
code, which is tens of times slower when they are full.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from lmidisc.conic.interior.path import ROUGH, CentralPath
from lmidisc.conic.kyp.subspace import KypBlock
from lmidisc.conic.presolve import Orthogonalization, Presolve, full_presolve
from lmidisc.conic.problem import QUICK_QR, Cone, Conic, Ending, Solution
from lmidisc.results.bracket import Bracket

ACCURACY = 1e-9  # that is aimed at
SOLVED = 1e-6  # an error up to which a solution is right
PROVEN = 1e-8  # the residual of a proof that there is no solution: none lies within 1e8 data
NEARLY_PROVEN = 1e-6
LEAST_OBJECTIVE = 1e-2  # of the data's size: a gap is relative to no less than this
DUAL_WEIGHT = 1e-3  # of the dual residual of scaled data: only its product with z moves the cost
AFFORDABLE_QR = 4e10  # operations up to which QR replaces a Cholesky factorization after a stall
DUAL_FIRST = 100.0  # times under the gap: a dual residual that leaves the bound sound far away
# A program that should have a solution probably has none, after so many steps or so wide a gap.
FEASIBLE_ITERATIONS = 40
DIVERGED = 1e4  # times the gap at the start


class Options(NamedTuple):
    """The accuracy to aim at, and where to report each iteration."""

    accuracy: float = ACCURACY
    report: Callable[[str], None] | None = None


USUAL = Options()


def _absolute_error(path: CentralPath) -> float:
    """Of a point that is not embedded, for data scaled to about one."""
    residual = path.dual_residual
    dual_error = max(abs(residual @ path.z), DUAL_WEIGHT * abs(residual).max())
    equality_error = abs(path.equality_residual).max(initial=0.0)
    return float(max(path.gap, path.primal_error, dual_error, equality_error))


def _as_error(residual: float, options: Options) -> float:
    """Of a proof, on the scale on which the loop ends.

    On the way to a large solution the point passes for a poor proof, which must not end it.
    """
    error = float(residual * options.accuracy / PROVEN)
    return error if residual <= NEARLY_PROVEN else max(error, ROUGH)


def _embedded_error(
    path: CentralPath, offset: float, options: Options, unit: float
) -> tuple[float, Ending, float]:
    """As a solution or as either proof, whichever is least; and what to divide the point by."""
    tau = path.tau
    primal_objective = float(path.q @ path.z)
    dual_objective = path.dual_objective((block.u for block in path.blocks), path.nu)
    value = primal_objective / tau + offset
    size = np.clip(abs(value), LEAST_OBJECTIVE, 1 + abs(primal_objective / tau))
    gap = max(path.gap / tau**2, abs(primal_objective - dual_objective) / tau) / size
    dual_error = abs(path.dual_residual).max(initial=0.0) / tau
    if options.report:
        figures = (path.primal_error, dual_error, gap, path.kappa / tau)
        row = "".join(f"{figure:10.1e}" for figure in figures)
        options.report(f"{path.iterations:4d}  {value * unit:+.8e}{row}")
    error = max(path.primal_error, dual_error, gap) if path.q.any() else path.primal_error
    readings = [(error, Ending.SOLVED, tau)]
    if path.kappa > tau:  # until κ has overtaken τ, the point is no proof
        scale = max(dual_objective, -primal_objective)
        if dual_objective > 0:
            residual = np.linalg.norm(path.dual_residual + path.q * tau)
            readings.append(
                (_as_error(residual / dual_objective, options), Ending.INFEASIBLE, scale)
            )
        if primal_objective < 0:
            pairs = zip(path.blocks, path.primal_residuals)
            residual = max(np.linalg.norm(left - block.h * tau) for block, left in pairs)
            readings.append(
                (_as_error(residual / -primal_objective, options), Ending.UNBOUNDED, scale)
            )
    return min(readings, key=lambda reading: reading[0])


def _judge(
    offset: float, options: Options, unit: float, path: CentralPath
) -> tuple[float, Solution]:
    """The error of a point on the path, and the solution that it stands for."""
    if path.embedded:
        error, ending, scale = _embedded_error(path, offset, options, unit)
    else:
        error, ending, scale = _absolute_error(path), Ending.SOLVED, 1.0
    only_feasible = path.embedded and ending is Ending.SOLVED and not path.q.any()
    share = 0.0 if only_feasible else 1 / scale
    matrices = [
        [(pair.slack / scale, pair.multiplier * share) for pair in block.pairs]
        if isinstance(block, KypBlock)
        else []
        for block in path.blocks
    ]
    us = [block.u.ravel() * share for block in path.blocks]
    return error, Solution(ending, False, path.z / scale, us, path.nu, matrices)


def _graded(best: Bracket, options: Options, deadline: float) -> Solution:
    """The best point, with the ending that its error allows."""
    if best.solution is None:
        raise np.linalg.LinAlgError("the data overflow")
    found: Solution = best.solution
    accurate = max(SOLVED, options.accuracy)
    usable = ROUGH
    if found.ending is not Ending.SOLVED:
        accurate = options.accuracy
        usable = options.accuracy * NEARLY_PROVEN / PROVEN
    if best.upper <= accurate:
        return found._replace(accurate=True)
    if time.perf_counter() > deadline:
        return found._replace(ending=Ending.TIME_LIMIT)
    return found if best.upper <= usable else found._replace(ending=Ending.BREAKDOWN)


def _self_dual(conic: Conic, deadline: float, options: Options, unit: float) -> Solution:
    """Follow the embedded path for presolved data. After a stall, again by QR."""
    judge = partial(_judge, conic.offset, options, unit)
    best = Bracket(0.0)
    iterations = 0
    normal_work = conic.qr_flops
    works = [normal_work, *(part.qr_work for part in conic.parts if part.cone is Cone.KYP)]
    improvable = any(QUICK_QR <= work < AFFORDABLE_QR for work in works)
    for affordable in (QUICK_QR, AFFORDABLE_QR):
        blocks = [part.block(True, affordable) for part in conic.parts]
        path = CentralPath(conic.q, blocks, embedded=True, by_qr=normal_work < affordable)
        end = path.follow(judge, options.accuracy, deadline - time.perf_counter())
        best.offer(end.upper, end.solution)
        iterations += path.iterations
        solved = best.upper <= max(SOLVED, options.accuracy)
        if solved or not improvable or time.perf_counter() > deadline:
            break
    return _graded(best, options, deadline)._replace(iterations=iterations)


def solve_conic(conic: Conic, seconds: float = math.inf, options: Options = USUAL) -> Solution:
    """Solve a program of any scale to a relative accuracy, or prove it infeasible or unbounded."""
    deadline = time.perf_counter() + seconds
    presolve = full_presolve(conic)
    if presolve.verdict:
        return presolve.verdict
    normal = presolve.conic
    if not normal.parts:
        found = Solution.without_values(Ending.SOLVED, normal)._replace(accurate=True)
        return presolve.invert(found)
    found = _self_dual(normal, deadline, options, presolve.unit)
    if found.ending is Ending.UNBOUNDED:  # a ray proves that only if there is a point to start from
        feasibility = normal._replace(q=0 * normal.q)
        start = _self_dual(feasibility, deadline, options._replace(report=None), 1.0)
        found = found if start.ending is Ending.SOLVED else start
    return presolve.invert(found)


def _plain_judge(path: CentralPath) -> tuple[float, Solution]:
    """The largest of the gap and the residuals. With no objective, any feasible point will do."""
    has_objective = bool(path.q.any())
    dual_error = max(path.gap, DUAL_FIRST * abs(path.dual_residual).max(initial=0.0))
    error = max(path.primal_error, dual_error * has_objective)
    if path.gap > DIVERGED * sum(block.degree for block in path.blocks):
        error = math.inf
    us = [block.u.ravel() * has_objective for block in path.blocks]
    return error, Solution(Ending.SOLVED, False, path.z, us, path.nu, [[] for _ in us])


def solve_feasible(conic: Conic, seconds: float, accuracy: float) -> Solution:
    """Solve a program of any scale that should have a solution, or else break down soon.

    The accuracy is relative to the data as they are after the presolve. A step takes a third of
    the time of `solve_conic`, and no ending but `SOLVED` means anything.
    """
    presolve = full_presolve(conic)
    normal = presolve.conic
    if not presolve.verdict and normal.parts:
        path = CentralPath(normal.q, [part.block(True) for part in normal.parts])
        best = path.follow(_plain_judge, accuracy, seconds, FEASIBLE_ITERATIONS)
        if best.upper <= accuracy:
            return presolve.invert(best.solution)._replace(iterations=path.iterations)
    return Solution.without_values(Ending.BREAKDOWN, conic)


def solve_scaled(conic: Conic, seconds: float, accuracy: float, dense: bool) -> Solution:
    """Solve a program that has a solution, with data near one, to an absolute accuracy.

    That needs no embedding, and so takes about half the time. If `dense`, the rows are written out
    and orthogonalized; otherwise they keep their structure.
    """
    deadline = time.perf_counter() + seconds
    options = Options(accuracy)
    presolve = Presolve(conic.dense(), [Orthogonalization]) if dense else Presolve(conic)
    q, parts, E, f, offset, P = presolve.conic
    path = CentralPath(q, [part.block(False) for part in parts], (E, f), P)
    best = path.follow(
        partial(_judge, offset, options, 1.0), accuracy, deadline - time.perf_counter()
    )
    if best.solution is None:
        return Solution.without_values(Ending.BREAKDOWN, conic)
    return presolve.invert(_graded(best, options, deadline))
