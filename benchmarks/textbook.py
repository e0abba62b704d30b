"""The LMIs as a textbook gives them, on the library's own reduced and balanced plant."""

import cvxpy as cp
import numpy as np

from lmidisc import Problem
from lmidisc.design.size import lmi_model
from lmidisc.lifting.plant import Estimation
from lmidisc.systems.balancing import balanced
from lmidisc.systems.statespace import beside, delay_line, series, static


def _minimum(model: Estimation, gamma: cp.Variable, M: cp.Expression) -> float:
    cp.Problem(cp.Minimize(gamma), [(M + M.T) / 2 >> 0]).solve(solver="CLARABEL")
    return float(gamma.value) * model.cost_scale


def full_order(problem: Problem, N: int) -> float:
    """γ by the change of variables of Scherer, Gahinet and Chilali (1997), in discrete time."""
    model = lmi_model(problem, N, 1e-3)
    A, B, C, D = balanced(model.with_delay_states())
    C1, D11, C2, D21 = C[:-1], D[:-1], C[-1:], D[-1:]
    n, (e, w), L = len(A), D11.shape, model.held
    D12, gamma = -np.eye(e, L), cp.Variable()
    X, Y = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
    Ak, Bk, Ck, Dk = (cp.Variable(shape) for shape in ((n, n), (n, 1), (L, n), (L, 1)))
    P = cp.bmat([[X, np.eye(n)], [np.eye(n), Y]])
    PA = cp.bmat([[A @ X, A], [Ak, Y @ A + Bk @ C2]])
    PB = cp.vstack([B, Y @ B + Bk @ D21])
    Cc, Dc = cp.hstack([C1 @ X + D12 @ Ck, C1 + D12 @ Dk @ C2]), D11 + D12 @ Dk @ D21
    M = cp.bmat(
        [
            [P, PA, PB, np.zeros((2 * n, e))],
            [PA.T, P, np.zeros((2 * n, w)), Cc.T],
            [PB.T, np.zeros((w, 2 * n)), gamma * np.eye(w), Dc.T],
            [np.zeros((e, 2 * n)), Cc, Dc, gamma * np.eye(e)],
        ]
    )
    return _minimum(model, gamma, M)


def fir(problem: Problem, taps: int) -> float:
    """γ by the bounded-real LMI in P, the taps and γ, for L = 1."""
    model = lmi_model(problem, None, 1e-3)
    e = model.target_rows.stop
    register = beside(static(np.eye(e)), delay_line(taps - 1))
    A, B, C, D = series(balanced(model.with_delay_states()), register)
    n, w = B.shape
    P, K, gamma = cp.Variable((n, n), symmetric=True), cp.Variable((1, taps)), cp.Variable()
    Cc, Dc = (M[:e] - np.eye(e, 1) @ K @ M[e:] for M in (C, D))
    M = cp.bmat(
        [
            [P - A.T @ P @ A, -A.T @ P @ B, Cc.T],
            [-B.T @ P @ A, gamma * np.eye(w) - B.T @ P @ B, Dc.T],
            [Cc, Dc, gamma * np.eye(e)],
        ]
    )
    return _minimum(model, gamma, M)
