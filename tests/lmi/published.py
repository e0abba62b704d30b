"""Published results of multiplier methods, each stated by the algebra of systems alone."""

import cvxpy as cp
import numpy as np
from scipy import linalg, signal

from lmidisc import hinfnorm, lmi

# Each plant, and its largest slope by a linear program on a grid.
ZAMES_FALB = [
    (([0.1, 0], [1, -1.8, 0.81], 1), 13.0284),
    (([1, -1.95, 0.9, 0.05], [1, -2.8, 3.5, -2.412, 0.7209], 1), 0.8027),
    (([-0.5, 0.1], [1, -0.9, 0.79, 0.089], 1), 2.4475),
]


def zames_falb_slope(G, lags, solver):
    """The largest k with Re (1 − Σ mᵢ z⁻ⁱ)(G + 1/k) ≥ 0."""
    delays = lmi.from_taps(np.eye(lags + 1)[:, :, None])
    past, future = cp.Variable(lags, nonneg=True), cp.Variable(lags, nonneg=True)
    first = np.eye(lags + 1)[0]
    X = cp.outer(first, cp.hstack([1, -past])) + cp.outer(cp.hstack([0, -future]), first)
    M = cp.bmat([[0 * X, X], [X.T, 0 * X]])

    def constraints_at(inverse):
        signals = lmi.vstack([delays, delays * G + delays * inverse])
        return [*lmi.quadratic(signals, M), cp.sum(past + future) <= 1 - 1e-6]

    return 1 / lmi.bisect(constraints_at, 0, 10, solver=solver, tol=3e-4).gamma


def sector_gain(popov, way):
    """From f to v = −G (φ(v) + f), for φ in the sector [0, 1]. The inputs are w = φ(v) and f."""
    both = np.ones((1, 2))
    v = -lmi.vstack([([1, 1], [1, 0.2, 1])]) @ both
    slope = -lmi.vstack([([1, 1, 0], [1, 0.2, 1])]) @ both
    sector, square = cp.Variable(nonneg=True), cp.Variable()
    q = cp.Variable() if popov else 0
    M = [[-1, 0, -sector, 0], [0, 0, -q, 0], [-sector, -q, 2 * sector, 0], [0, 0, 0, square]]
    problem = cp.Problem(cp.Minimize(square), lmi.quadratic(lmi.vstack([v, slope, np.eye(2)]), M))
    return np.sqrt(problem.solve(**way))


def descent_rate(L, solver):
    """Of gradient descent with the step 0.5/L, for curvatures from 1 to L."""
    sector = np.array([[2 * L, -1 - L], [-1 - L, 2]])

    def constraints_at(rate):
        return lmi.quadratic(lmi.vstack([signal.dlti([-0.5 / L], [rate, -1]), 1]), sector)

    return lmi.bisect(constraints_at, 0.6, 1, solver=solver, tol=1e-6).gamma


def passive_ring_slot(w, data, poles, way):
    """The passive model with these poles that is nearest to the data."""
    terms = [([-p.real], [1, -p.real]) for p in poles if not p.imag]
    for p in poles[poles.imag > 0]:
        below = [1, -2 * p.real, abs(p) ** 2]
        terms += [([abs(p), 0], below), ([abs(p) ** 2], below)]
    model = sum(lmi.vstack([term]) * cp.Variable((2, 2)) for term in terms) + cp.Variable((2, 2))
    misses = model.response(w) - data
    miss = cp.sum_squares(cp.real(misses)) + cp.sum_squares(cp.imag(misses))
    cp.Problem(cp.Minimize(miss), lmi.bounded_real(model, 1)).solve(**way)
    return model


def nearly_passive(seed, pairs=27, ports=4):
    """A, B and C of a model of S-parameters with a peak gain of 1.02."""
    rng = np.random.default_rng(seed)
    rates, damping = np.geomspace(1e9, 3e10, pairs), rng.uniform(0.01, 0.05, pairs)
    one = linalg.block_diag(*(w * np.array([[-d, 1], [-1, -d]]) for w, d in zip(rates, damping)))
    A = np.kron(np.eye(ports), one)
    B = np.kron(np.eye(ports), np.kron(rates * damping, [2, 0])[:, None])
    C = rng.normal(size=(ports, len(A)))
    return A, B, C * 1.02 / hinfnorm((A, B, C, np.zeros((ports, ports))))[0]


def least_passive_change(A, B, C):
    change = lmi.System(A, B, cp.Variable(C.shape), 0, dt=0)
    passive = lmi.bounded_real(lmi.System(A, B, C, 0, dt=0) + change, 1)
    problem = cp.Problem(cp.Minimize(lmi.h2norm(change)), passive)
    problem.solve(method="kyp")
    return problem


def distillation_column():
    """N of Skogestad and Postlethwaite's robust performance problem. Its μ is 5.7818."""
    G0, identity = np.array([[87.8, -86.4], [108.2, -109.6]]), np.eye(2)
    d, weight = np.polymul([0.5, 1], [1, 0.7]), [0.5, 0.05]

    def times(top, bottom, matrix):
        return lmi.vstack([(top, bottom)]) * matrix

    first = [
        times([0.7, 0.14], d, identity),
        times(np.polymul([0.7, 0.14], [75, 1]), d, np.linalg.inv(G0)),
    ]
    second = [times(weight, np.polymul([75, 1], [1, 0.7]), G0), times(weight, [1, 0.7], identity)]
    return lmi.vstack([lmi.hstack(first), lmi.hstack(second)])


def distillation_mu(solver):
    """The search, and the matrices of its two scalings ψ* X ψ ≥ 1."""
    psi = lmi.vstack([1, ([1], [1, 1])])
    each = lmi.block_diag([psi] * 4)
    signals = lmi.vstack([each @ distillation_column(), each])
    Xs = [cp.Variable((2, 2), symmetric=True) for _ in range(2)]
    D = sum(cp.kron(np.diag(np.repeat(pick, 2)), X) for pick, X in zip(np.eye(2), Xs))
    positive = [c for X in Xs for c in lmi.quadratic(psi, X - np.diag([1, 0]))]

    def constraints_at(level):
        return lmi.quadratic(signals, cp.kron(np.diag([-1, level**2]), D)) + positive

    return lmi.bisect(constraints_at, 0, 100, solver=solver), Xs


def pid_loop():
    """The problem of the least g (Hara, Iwasaki and Shiokata, 2006), and its loop L."""
    k, g = cp.Variable(3), cp.Variable()
    terms = lmi.vstack([1, ([1], [1, 0]), ([1, 0], [0.05, 1])])
    L = sum(terms[i] * k[i] for i in range(3)) * ([10], np.polymul([1, 1], [1, 2, 10]))
    constraints = [
        *lmi.bounded_real(L, 0.1, (5, np.inf)),
        *lmi.positive_real((3 + 1j) * L + g, (0.05, np.inf)),
        *lmi.positive_real(1j * L - 2, (0.05, 0.4)),
    ]
    return cp.Problem(cp.Minimize(g), constraints), L


def one_sided_filter():
    """24 complex taps: z⁻⁸ from 0.1π to 0.5π, and 0 from 0.65π around the circle to −0.05π."""
    taps, error = cp.Variable(24, complex=True), cp.Variable()
    H = lmi.from_taps(taps)
    constraints = [
        *lmi.bounded_real(H - lmi.from_taps(np.eye(9)[8]), error, (0.1 * np.pi, 0.5 * np.pi)),
        *lmi.bounded_real(H, error, (0.65 * np.pi, np.pi)),
        *lmi.bounded_real(H, error, (-np.pi, -0.05 * np.pi)),
    ]
    return cp.Problem(cp.Minimize(error), constraints), taps
