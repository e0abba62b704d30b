"""SDPs and solvers of a user's, and rows that are measured in this process."""

import pickle

import cvxpy as cp
import numpy as np

from lmidisc.base.errors import InputError
from lmidisc.bench import Instance
from lmidisc.bench.measure import audit, measure, prepare

# Minimize x + y with [[x, 1], [1, y]] ⪰ 0, x ≥ 2 and y ≥ −1: at x = 2 and y = 1/2.
SAMPLE = """2
2
2 -2
1 1
0 1 1 2 -1
0 2 1 1 2
0 2 2 2 -1
1 1 1 1 1
1 2 1 1 1
2 1 2 2 1
2 2 2 2 1
"""
OPTIMUM = 2.5
# Errors of an objective, relative as DIMACS has it. Between the two, either verdict will do.
CLEARLY_WRONG = 3e-3
CLEARLY_RIGHT = 1e-6


def read(text, folder, reference=None):
    path = folder / "sample.dat-s"
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return Instance.from_sdpa(path, reference)


def row_of(instance, solver, tol=1e-3, search="minimize", **options):
    """As `bench.run` gives it, without a process of its own."""
    reference = instance.reference()
    row = prepare(instance, pickle.dumps((solver, options)), tol) | measure(search, reference)
    return row | audit(reference)


def honest(c, F):
    """By CVXOPT itself, with no cvxpy in between. It passes its proofs on."""
    from cvxopt import matrix, solvers

    blocks = range(len(F[0]))
    G = [matrix(np.array([-Fi[k].toarray().ravel() for Fi in F[1:]]).T) for k in blocks]
    h = [matrix(-F[0][k].toarray()) for k in blocks]
    found = solvers.sdp(matrix(c), Gs=G, hs=h, options={"show_progress": False})
    x = None if found["x"] is None else np.ravel(found["x"])
    return x, None if found["zs"] is None else [np.array(Z) for Z in found["zs"]]


def lying(c, F, how):
    x, Z = honest(c, F)
    empty = np.diag([-1.0, 0.0])  # with the next line, Z keeps the dual's equalities
    return {
        "infeasible x": lambda: (0.9 * x, Z),
        "feasible but worse": lambda: (1.1 * x, Z),
        "both scaled alike": lambda: (1.1 * x, [1.1 * each for each in Z]),
        "no multipliers": lambda: (x, [0 * each for each in Z]),
        "indefinite Z": lambda: (x, [Z[0] + empty, Z[1] - empty]),
        "only x": lambda: (x, None),
        "says infeasible": lambda: (None, Z),
        "not a number": lambda: (x * np.nan, Z),
        "overflow": lambda: (x * 1e300, Z),
    }[how]()


def random_problem(seed):
    """With equalities, some of them repeated, and every kind of cone and of variable."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 5)
    x = cp.Variable(n + 2, bounds=[-5, np.inf])
    X = cp.Variable((n, n), hermitian=True) if seed % 3 == 2 else cp.Variable((n, n), PSD=True)
    scale = cp.Parameter(value=rng.uniform(1, 3))
    E = rng.normal(size=(2, n + 2))
    E = np.vstack([E, E.sum(0)]) if seed % 2 else E
    C = rng.normal(size=(n, n))
    real = cp.real(X) if X.is_complex() else X
    constraints = [
        E @ x == E.sum(1),
        cp.diag(real) == 1 + x[0] / 10,
        cp.norm(x) <= 3 * scale,
        X >> 0,
    ]
    constraints += [cp.norm(cp.vstack([x, x[::-1] - 1]), axis=0) <= 4]
    cost = cp.trace((C + C.T) @ real) + cp.sum_squares(x - 2) + cp.norm1(x) + rng.normal()
    return cp.Problem(cp.Maximize(-cost) if seed % 4 == 1 else cp.Minimize(cost), constraints)


def damaged(seed):
    """The sample, with a few bytes, words or lines changed."""
    rng = np.random.default_rng(seed)
    pieces = [
        b"",
        b"-",
        b"0",
        b"9",
        b"1e999",
        b"nan",
        b".",
        b"\n",
        b"{",
        b"\xff",
        b"9" * 25,
        b"*",
        b" 1",
    ]
    data = SAMPLE.encode()
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(data) + 1)
        data = data[:at] + pieces[rng.integers(len(pieces))] + data[at + rng.choice([0, 1, 1, 9]) :]
    return data


def reader_faults(seed, folder):
    """A damaged file is refused with its line, or is one that a plain reader takes alike."""
    data = damaged(seed)
    try:
        program = read(data, folder).problem
    except InputError as error:
        return [] if "line " in str(error) else ["an error with no line"]
    text = data.decode("cp1252").replace("{", " ")
    lines = [words for line in text.split("\n") if (words := line.split("*")[0].split())]
    given = {
        (*map(float, words[:2]), *sorted(map(float, words[2:4])), float(words[4]))
        for words in lines
        if len(words) == 5 and float(words[4])
    }
    entries = zip(*program.entries())
    found = {(m, k + 1, i + 1, j + 1, value) for m, k, i, j, value in entries if i <= j}
    return [] if found == given else ["misread"]


def badly_scaled(seed):
    """An SDP whose rows and unknowns have units far apart, and its optimum by construction.

    The slack at `best` is S ⪰ 0. Since Z ⪰ 0, S Z = 0 and cᵢ = ⟨Fᵢ, Z⟩, that point is optimal. For
    every fifth seed, a constant cancels most of the objective.
    """
    rng = np.random.default_rng([seed, 41])
    n, decades = rng.integers(2, 7), seed % 4
    m, rank = rng.integers(1, n + 1), rng.integers(1, n)
    Q = np.linalg.qr(rng.normal(size=(n, n)))[0]
    S, Z = (part * rng.uniform(0.2, 1, part.shape[1]) @ part.T for part in np.hsplit(Q, [rank]))
    F = [M + M.T for M in rng.normal(size=(m, n, n))]
    c, best = np.array([np.sum(Fi * Z) for Fi in F]), rng.normal(size=m)
    rows, units = (10 ** rng.uniform(-decades, decades, size) for size in (n, m))
    x = cp.multiply(units, cp.Variable(m))
    slack = cp.multiply(np.outer(rows, rows), S + sum((x[i] - best[i]) * F[i] for i in range(m)))
    size = 10 ** rng.uniform(0, decades)
    optimum = size * c @ best if seed % 5 else 1.0
    return cp.Problem(cp.Minimize(size * c @ (x - best) + optimum), [slack >> 0]), optimum


def verdict_faults(seed):
    """Real solvers, some of them stopped early, with no reference."""
    problem, optimum = badly_scaled(seed)
    instance = Instance.from_cvxpy("scaled", problem)
    solvers = [("scs", {"max_iters": count}) for count in (25, 100, 2000)]
    faults = []
    for solver, options in [*solvers, ("clarabel", {}), ("cvxopt", {})]:
        row = row_of(instance, solver, **options)
        error = abs(row.get("gamma", np.nan) - optimum) / (1 + 2 * abs(optimum))
        if row["outcome"] == "solved" and not error < CLEARLY_WRONG:
            faults.append("a wrong answer is solved")
        if row["outcome"] == "wrong" and error < CLEARLY_RIGHT:
            faults.append("a right objective is wrong")
    return faults
