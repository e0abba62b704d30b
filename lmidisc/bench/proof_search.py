"""Proofs for a solver that calls a program infeasible or unbounded, but passes none on.

cvxpy drops every ray, and the multipliers of most solvers. Whoever finds a proof, it is checked.
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from lmidisc.backends.options import suited_to
from lmidisc.backends.programs import as_problem, cone_constraints
from lmidisc.backends.repair import Repair
from lmidisc.backends.solver import Solver, solver_name
from lmidisc.base.clock import Clock
from lmidisc.bench.dimacs import multipliers_of
from lmidisc.conic.interior.semidefinite import unpacked
from lmidisc.conic.problem import Cone, Ending
from lmidisc.conic.solve import Options
from lmidisc.conic.sparse.program import Group, Kind, Program
from lmidisc.conic.sparse.proofs import infeasibility_error, ray_error

SEARCH_TOL = 1e-5  # as `tol`; solvers are asked for far more digits than that


def solver_for(problem: Any, solver: Any = "CLARABEL", options: Any = None) -> Solver:
    """With the options that suit a user's problem."""
    return Solver(solver, suited_to(problem, solver_name(solver)) | dict(options or {}))


def error_of_found_ray(program: Program, solver: Any) -> float:
    """Of the best that this solver finds."""
    d = cp.Variable(len(program.c))
    falls = program.c @ d == -(abs(program.c).max() or 1.0)
    constraints = cone_constraints(program, cp.hstack([np.zeros(1), d]))
    problem = cp.Problem(cp.Minimize(0), [*constraints, falls])
    outcome = solver_for(problem, solver).solve(problem, SEARCH_TOL)
    return ray_error(program, d.value) if outcome.values else math.inf


def error_of_found_multipliers(program: Program) -> float:
    """Of Clarabel's."""
    problem = as_problem(program._replace(c=0 * program.c), [])[0]
    multipliers = multipliers_of(problem, solver_for(problem).solve(problem, SEARCH_TOL).duals)
    return infeasibility_error(program, multipliers) if multipliers else math.inf


def error_of_proof_by_cuts(problem: Any) -> float:
    """For a problem with blocks. Beside a sharp pole, a proof for their LMI would prove nothing."""
    repair = Repair(cp.Problem(cp.Minimize(0), problem.constraints), [], Clock(), Options())
    repaired = repair.run()
    if not repaired or repaired.solution.ending is not Ending.INFEASIBLE:
        return math.inf
    conic = repair.relaxation.conic()
    groups = [Group(Kind.ZERO, conic.f.shape)]
    tables = [np.c_[conic.f, -conic.E]]
    multipliers = [repaired.solution.nu]
    for part, u in zip(conic.parts, repaired.solution.us):
        table = np.c_[part.h, part.G]
        if part.cone is Cone.KYP or len(u) != len(table):
            return math.inf
        if part.cone is Cone.SECOND_ORDER:
            groups.append(Group(Kind.SECOND_ORDER, (len(u) // part.width, part.width)))
            tables.append(table)
            multipliers.append(u.reshape(-1, part.width))
            continue
        count = len(u) // part.width
        for rows, Z in zip(np.split(table, count), unpacked(u.reshape(count, -1))):
            groups.append(Group(Kind.SEMIDEFINITE, Z.shape))
            tables.append(unpacked(rows.T).reshape(-1, Z.size).T)
            multipliers.append(Z)
    cuts = Program(conic.q, tuple(groups), sparse.coo_array(np.vstack(tables)))
    return infeasibility_error(cuts, multipliers)
