"""Seeded designs under constraints of different cones, and the same posed from the blocks."""

import cvxpy as cp
import numpy as np

from lmidisc import InputError, Problem, bandlimit, lmi, solve
from tests.families import classic


def random_cones(seed):
    """A problem, a length, and constraints that some taps are known to meet."""
    rng = np.random.default_rng([seed, 4])
    L = int(rng.choice([1, 1, 2, 3, 4]))
    count, h = int(rng.integers(6, 41)), 10 ** rng.uniform(-5, 1)
    while True:
        zeros, poles, gain = classic(rng, 0.03, 0.8, 3)
        G = zeros / h, poles / h, gain / h ** (len(poles) - len(zeros)) * 10 ** rng.uniform(-6, 3)
        F = bandlimit(rng.uniform(0.1, 0.45) / h, int(rng.integers(1, 13)))
        settings = {"delay": int(rng.integers(0, 9)), "hold": rng.choice(["zoh", None])}
        try:
            problem = Problem(G, h, F=F, upsample=L, **settings)
            free = solve(problem, taps=count, method="exchange", tol=0.1).filter.taps
            break
        except InputError:  # F does not reach G's passband, or is too rough for no hold
            continue
    usual = min(abs(free).max(), L * abs(G[2]) * h ** (len(poles) - len(zeros)) / gain * 2)
    inside = np.clip(free, -usual, usual) * rng.uniform(0.6, 1.0, count)
    size = abs(inside).max()
    square = inside[:6].reshape(2, 3)
    linear = [
        lambda k: k >= inside.min() - 0.01 * size,
        lambda k: cp.abs(k) <= 1.01 * size,
        lambda k: cp.norm1(k) <= 1.01 * abs(inside).sum(),
        lambda k: cp.cumsum(k) <= np.cumsum(inside).max() + 0.01 * size,
    ]
    conic = [
        lambda k: cp.norm(k) <= 1.01 * np.linalg.norm(inside),
        lambda k: cp.norm(cp.diff(k)) <= 1.01 * np.linalg.norm(np.diff(inside)),
        lambda k: cp.sum_squares(k[3:] / size) <= 1.01 * np.sum((inside[3:] / size) ** 2),
    ]
    semidefinite = [
        lambda k: cp.sigma_max(cp.reshape(k[:6], (2, 3), order="C")) <= np.linalg.norm(square)
    ]
    cones = [linear, conic, semidefinite, [lambda k: cp.sum(k) == inside.sum()]]
    picked = rng.choice(4, rng.integers(2, 4), replace=False, p=[0.4, 0.4, 0.1, 0.1])
    chosen = [cones[i][rng.integers(len(cones[i]))] for i in picked]
    return problem, count, lambda k: [kind(k) for kind in chosen], size


def by_blocks(problem, count, constraints, size):
    """The taps of the same problem, as one LMI."""
    taps, gamma = size * cp.Variable(count), cp.Variable()
    bounded = lmi.bounded_real(lmi.error(problem, taps), gamma)
    posed = cp.Problem(cp.Minimize(gamma), bounded + constraints(taps))
    try:
        posed.solve(method="kyp", time_limit=60)
    except cp.SolverError:
        return None
    return posed.value if posed.status == "optimal" else None


def cone_faults(seed):
    problem, count, constraints, size = random_cones(seed)
    design = solve(problem, taps=count, subject_to=constraints)
    theirs = by_blocks(problem, count, constraints, size)
    misses = [
        np.max(each.violation()) / max(size, np.max(abs(each.args[0].value)))
        for each in constraints(cp.Constant(design.filter.taps))
    ]
    optimal = design.status == "optimal"
    wrong = {
        "not optimal": not optimal,
        "a constraint is missed": max(misses) > 1e-6,
        "the blocks gave no answer": theirs is None,
        "differs from the blocks": optimal and theirs and abs(design.cost / theirs - 1) > 1.1e-3,
        "bound over the blocks": theirs and design.lower_bound > theirs * 1.0001,
    }
    return [name for name, value in wrong.items() if value]
