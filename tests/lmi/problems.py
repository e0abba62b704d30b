"""Seeded problems from the blocks, and frequency responses that share no code with them."""

import warnings
from unittest import mock

import cvxpy as cp
import numpy as np

from lmidisc import lmi
from lmidisc.backends.cuts_first import cuts_are_quicker

KINDS = (
    "matching",
    "band",
    "continuous",
    "positive",
    "unstable",
    "scaled",
    "mixed",
    "none",
    "many",
    "two bands",
)


def response(system, points):
    A, B, C, D = system[:4]
    return np.array([C @ np.linalg.solve(z * np.eye(len(A)) - A, B) + D for z in points])


def peak(system, band=None, count=4000):
    """The largest singular value on a dense grid."""
    if len(system) == 5:
        w = np.linspace(*(band or (0, np.pi / system[4])), count)
        points = np.exp(1j * w * system[4])
    else:
        low, high = band or (0, np.inf)
        points = 1j * np.tan(np.linspace(np.arctan(low), np.arctan(min(high, 1e9)), count))
    return np.linalg.norm(response(system, points), 2, (1, 2)).max()


def stable_matrix(rng, n, radius=0.9, continuous=False):
    A = rng.normal(size=(n, n))
    poles = np.linalg.eigvals(A)
    if continuous:
        return A - (poles.real.max() + 1 - radius) * np.eye(n)
    return A * radius / abs(poles).max()


def affine_system(rng, A, B, outputs, x, dt):
    """Random C and D, each a fixed matrix plus one for every entry of x."""
    n, m = B.shape
    entries = rng.normal(size=outputs * (n + m)) + rng.normal(size=(outputs * (n + m), x.size)) @ x
    both = cp.reshape(entries, (outputs, n + m), order="F")
    return lmi.System(A, B, both[:, :n], both[:, n:], dt)


def dense_matching(n, seed=0):
    """A random stable A, one input, and n/2 variables in C and D: the problem and its system.

    [A B] is n rows of a random orthogonal matrix, so every state counts. One input reaches under
    half the states of a Gaussian A in double precision, and the variables then cancel all of them.
    """
    rng, gamma = np.random.default_rng(seed), cp.Variable()
    A, B = np.hsplit(np.linalg.qr(rng.normal(size=(n + 1, n + 1)))[0][:n], [n])
    system = affine_system(rng, 0.98 * A, B, 1, cp.Variable(n // 2), 1)
    return cp.Problem(cp.Minimize(gamma), lmi.bounded_real(system, gamma)), system


def two_bands(count, passband, stopband, delay=None):
    """The low-pass of least error, and its taps."""
    taps, gamma = cp.Variable(count), cp.Variable()
    late = np.eye(count)[count // 2 if delay is None else delay]
    constraints = lmi.bounded_real(lmi.from_taps(taps - late), gamma, (0, passband))
    constraints += lmi.bounded_real(lmi.from_taps(taps), gamma, (stopband, np.pi))
    return cp.Problem(cp.Minimize(gamma), constraints), taps


def _random_band(rng, top):
    low, high = np.sort(rng.uniform(0.1, 0.9, 2)) * min(top, 4)
    return [(0, high), (low, top), (low, high + 0.2)][rng.integers(3)]


def random_problem(seed):
    """Each kind in turn. Some are infeasible or unbounded."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    n, m, p = rng.integers(2, 7), rng.integers(1, 3), rng.integers(1, 3)
    m = 6 if kind == "many" else m
    dt = (
        0
        if kind == "continuous" or (kind in ("positive", "unstable") and rng.random() < 0.4)
        else 1
    )
    A, B = stable_matrix(rng, n, rng.uniform(0.3, 0.97), not dt), rng.normal(size=(n, m))
    x, gamma = cp.Variable(max(1, n // 2)), cp.Variable()
    band = _random_band(rng, np.pi if dt else np.inf)
    band = band if kind == "band" or (kind != "many" and rng.random() < 0.3) else None
    system = affine_system(rng, A, B, m if kind == "positive" else p, x, dt)
    objective, more = gamma, []
    if kind == "two bands":
        edge = rng.uniform(0.4, 1.8)
        return two_bands(rng.integers(4, 12), edge, edge + rng.uniform(0.3, 0.8))[0]
    if kind == "positive":
        constraints = lmi.positive_real(
            system + lmi.System([], [], [], np.eye(m), dt) * gamma, band
        )
        return cp.Problem(cp.Minimize(gamma + cp.sum_squares(x)), constraints)
    if kind == "unstable":
        A = A * 1.6 if dt else A + 0.8 * np.eye(n)
        terms = [M + M.T for M in rng.normal(size=(x.size + 1, n + m, n + m))]
        M = terms[0] + sum(x[k] * term for k, term in enumerate(terms[1:]))
        constraints = lmi.kyp(A, B, M + gamma * np.eye(n + m), band, dt)
        return cp.Problem(cp.Minimize(gamma), [*constraints, cp.norm(x) <= 2])
    if kind == "scaled":  # with two states that no input reaches
        T = 10 ** rng.uniform(-5, 5, n + 2)
        A = np.block([[A, rng.normal(size=(n, 2))], [np.zeros((2, n)), stable_matrix(rng, 2)]])
        system = affine_system(rng, A, np.pad(B, ((0, 2), (0, 0))), p, x, dt)
        system = lmi.System(
            A * T[:, None] / T, system.B * T[:, None], system.C @ np.diag(1 / T), system.D
        )
    if kind == "mixed":
        X = cp.Variable((3, 3), PSD=True)
        more = [cp.sum(x) == 0.3, x >= -1, cp.norm(x) <= X[0, 1] + 1, cp.trace(X) <= 1 + x[0]]
        objective = gamma + 0.2 * lmi.h2norm(system) + cp.square(x[0] - 1) + cp.lambda_max(X)
    if kind == "none":
        if rng.random() < 0.5:
            return cp.Problem(cp.Minimize(x[0] - gamma), lmi.bounded_real(system, gamma, band))
        more = [gamma <= rng.uniform(0.05, 4), cp.abs(x) <= 1]
    return cp.Problem(cp.Minimize(objective), lmi.bounded_real(system, gamma, band) + more)


def both_ways(seed):
    """(status, value) by kyp and by Clarabel."""
    outcomes = []
    for keywords in ({"method": "kyp"}, {"solver": "CLARABEL"}):
        problem = random_problem(seed)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                problem.solve(**keywords)
            outcomes.append((problem.status, problem.value))
        except cp.SolverError:
            outcomes.append(("error", np.nan))
    return outcomes


def agree(ours, theirs):
    """In status, and to 1e-5 in value. Clarabel often calls a right answer inaccurate."""
    same = ours[0] == theirs[0].removesuffix("_inaccurate")
    return same and (
        ours[1] == theirs[1] or abs(ours[1] - theirs[1]) <= 1e-5 * max(abs(theirs[1]), 0.1)
    )


def many_rows(count=4200, written_with_abs=True):
    """A minimax filter on a grid, as twice that many linear rows, beside one small block."""
    taps, error = cp.Variable(21), cp.Variable()
    w = np.pi * np.r_[np.linspace(0, 0.3, count // 2), np.linspace(0.45, 1, count // 2)]
    misses = np.cos(np.outer(w, np.arange(21))) @ taps - (w < 1)
    rows = [cp.abs(misses) <= error] if written_with_abs else [misses <= error, -misses <= error]
    return cp.Problem(cp.Minimize(error), rows + lmi.bounded_real(lmi.from_taps(taps[:6]), 0.9))


def few_unknowns(seed):
    """A problem for which kyp starts with cuts: one input, and many states or a sharp pole."""
    rng, gamma = np.random.default_rng(seed), cp.Variable()
    n, dt = rng.integers(48, 70), float(seed % 4 != 3)
    band = _random_band(rng, np.pi if dt else np.inf) if seed % 3 else None
    n = n // 2 if band else n
    A, B = np.hsplit(np.linalg.qr(rng.normal(size=(n + 1, n + 1)))[0][:n], [n])
    A = A * rng.uniform(0.9, 0.995)
    A = A if dt else np.linalg.solve(A + np.eye(n), A - np.eye(n))
    x = cp.Variable(rng.integers(2, n // 4))
    size, unit = 10.0 ** rng.integers(-6, 7, 2)
    system = affine_system(rng, A, B, 1 + seed % 2, x / unit, dt) * size
    objective, constraints = gamma, lmi.bounded_real(system, gamma, band)
    if seed % 5 == 1:
        constraints += [cp.sum(x) == 0.3 * unit, x >= -0.2 * unit, cp.norm(x) <= unit]
    if seed % 5 == 2:
        X = cp.Variable((2, 2), PSD=True)
        constraints += [X[0, 1] == 1 + x[0] / unit]
        objective = gamma + size * (cp.trace(X) + cp.sum_squares(x / unit))
    if seed % 5 == 3:  # some are infeasible
        constraints += [gamma <= size * rng.uniform(2, 15)]
        objective = unit + cp.norm(x)
    if seed % 5 == 4 and band:
        other = affine_system(rng, A, B, 1, x / unit, dt) + lmi.System([], [], [], 1, dt) * (
            gamma / size
        )
        constraints += lmi.positive_real(other, band)
    return cp.Problem(cp.Minimize(objective), constraints)


def without_cuts_first():
    """Meanwhile kyp starts with the LMI."""
    return mock.patch("lmidisc.backends.structured.cuts_are_quicker", lambda problem: False)


def cuts_first_faults(seed):
    """Against the LMI's status and value."""
    first, second = few_unknowns(seed), few_unknowns(seed)
    if not cuts_are_quicker(first):
        return ["the LMI came first"]
    first.solve(method="kyp")
    with without_cuts_first():
        second.solve(method="kyp")
    if first.status != second.status:
        return [f"{first.status}, not {second.status}"]
    if first.status != "optimal":
        return []
    faults = ["another value"] if abs(first.value / second.value - 1) > 1e-5 else []
    return faults + ([] if lmi.check(first).holds else ["a block is missed"])
