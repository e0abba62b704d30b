"""Output feedback at a level γ, decided by two Riccati equations, with the central controller.

1. Full information. With the inputs [w; u], the form |e/γ|² − |w|² has the stabilizing solution X,
   the gain F and the pivot R. If R_uu ≻ 0, ∇ = R_wu R_uu⁻¹ R_uw − R_ww ≻ 0 and X ⪰ 0, then

       ‖e/γ‖² − ‖w‖² = ‖r‖² − ‖v‖²,   v = ∇^½ (w − F_w x),
                                      r = R_uu^½ (u − F_u x + R_uu⁻¹ R_uw (w − F_w x)).

2. So R_uu^½ u must estimate z = R_uu^½ u − r from y, with an error under v. That is the dual of
   step 1, and its solution is an observer.

Neither D12 nor D21 needs full rank, and D22 is taken as zero.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.lifting.plant import Plant
from lmidisc.results.bracket import Trial
from lmidisc.results.status import Verdict
from lmidisc.systems.riccati import crossings, stabilizing_solution
from lmidisc.systems.statespace import StateSpace, spectral_radius

UNANSWERED = 1e-8  # by which one step of w must gain more than it spends, to refute a level
SINGULAR = 1e-13  # an R_uu worse conditioned than this decides nothing


class Game(NamedTuple):
    """Step 1's gains. `mix` is R_uu⁻¹ R_uw, and the roots are upper triangular."""

    F_w: Array
    F_u: Array
    mix: Array
    root_w: Array
    root_u: Array
    R_ww: Array


def _out_of_reach(system: StateSpace, w: int, signs: Array) -> bool:
    """Whether, at some frequency, the part of the error that u cannot touch has a gain over one."""
    A, B, C, D = system
    edges = np.r_[0, crossings(system, signs), np.pi]
    z = np.exp(1j * (edges[:-1] + edges[1:]) / 2)[:, None, None]
    G = C @ np.linalg.solve(z * np.eye(len(A)) - A, B[None]) + D
    reach = np.linalg.qr(G[..., w:])[0]
    left = G[..., :w] - reach @ (reach.conj().swapaxes(1, 2) @ G[..., :w])
    return bool(np.any(np.linalg.norm(left, 2, (1, 2)) > 1 + 1e-13 * abs(G[..., :w]).max((1, 2))))


def _game(system: StateSpace, w: int) -> Game | Verdict:
    """Step 1 at the level one, where the first `w` inputs are the disturbance."""
    signs = np.diag(np.where(np.arange(system.B.shape[1]) < w, -1.0, 0.0))
    found = stabilizing_solution(system, 1.0, signs, patient=False)
    if found is None and system.order and _out_of_reach(system, w, signs):
        return Verdict.INFEASIBLE
    if (found := found or stabilizing_solution(system, 1.0, signs)) is None:
        return Verdict.FAILED
    R = found.pivot
    F_w = found.F[:w]
    F_u = found.F[w:]
    sizes = np.sqrt(abs(np.diag(R)[w:])) + 1e-300
    values = np.linalg.eigvalsh(R[w:, w:] / sizes / sizes[:, None])
    if abs(values).min() < SINGULAR:
        return Verdict.FAILED
    mix = np.linalg.solve(R[w:, w:], R[w:, :w])
    try:
        roots = [np.linalg.cholesky(M).T for M in (R[:w, w:] @ mix - R[:w, :w], R[w:, w:])]
    except np.linalg.LinAlgError:
        return Verdict.INFEASIBLE
    # X ⪰ 0 if and only if the loop is stable with w = 0, which rounding cannot blur.
    if spectral_radius(system.A + system.B[:, w:] @ (F_u + mix @ F_w)) >= 1:
        return Verdict.INFEASIBLE
    return Game(F_w, F_u, mix, roots[0], roots[1], R[:w, :w])


def central_controller(p: Plant, gamma: float) -> Trial:
    """Decide the level `gamma`; a feasible trial carries the controller."""
    inputs = np.hstack([p.B1, p.B2])
    u = p.B2.shape[1]
    try:
        with np.errstate(all="ignore"):
            error = StateSpace(p.A, inputs, p.C1 / gamma, np.hstack([p.D11, p.D12]) / gamma)
            if isinstance(first := _game(error, p.B1.shape[1]), Verdict):
                return Trial(gamma, first, note="the control equation")
            # No control answers the part of w that the same step's y does not show.
            hidden = linalg.null_space(
                p.D21 / (abs(p.D21).max(1, keepdims=True) + 1e-300), SINGULAR
            )
            if np.any(np.linalg.eigvalsh(hidden.T @ first.R_ww @ hidden) > UNANSWERED):
                return Trial(gamma, Verdict.INFEASIBLE, note="the control equation, with w unseen")
            spread = np.linalg.inv(first.root_w)
            A = p.A + p.B1 @ first.F_w
            Cz = first.root_u @ first.F_u
            Cy = p.C2 + p.D21 @ first.F_w
            D = np.vstack([-first.root_u @ first.mix, p.D21]) @ spread
            seen = StateSpace(A, p.B1 @ spread, np.vstack([Cz, Cy]), D)
            if isinstance(second := _game(seen.transposed(), u), Verdict):
                return Trial(gamma, second, note="the estimation equation")
    except np.linalg.LinAlgError:
        return Trial(gamma, Verdict.FAILED, note="a singular matrix")
    # With the innovation ν = y − Cy x̂:   ẑ = Cz x̂ + mixᵀ ν,   x̂⁺ = A x̂ + B2 u + L ν.
    L = -(second.F_u + second.mix @ second.F_w).T
    direct = np.linalg.solve(first.root_u, second.mix.T)
    C = first.F_u - direct @ Cy
    B = L + p.B2 @ direct
    return Trial(gamma, Verdict.FEASIBLE, StateSpace(A + p.B2 @ C - L @ Cy, B, C, direct))


def regularized(p: Plant, size: float, gamma: float, on_states: float = 1.0) -> Plant:
    """The plant with a small penalty on x and u, and a little noise on x and y.

    That removes zeros on the circle and rank defects, and keeps the controller's gain moderate.
    Its controllers do at least as well on the true plant, whose states should be balanced, at about
    the level `gamma`. The terms on x are `on_states` times the others.
    """
    n = len(p.A)
    y, u = p.D22.shape
    root = np.sqrt(gamma)
    into = np.linalg.norm(np.vstack([p.B2, p.D12 / root]), axis=0)
    out = np.linalg.norm(np.hstack([p.C2, p.D21 / root]), axis=1)
    penalty, noise = (
        size * root * np.diag(np.r_[np.full(n, on_states), np.where(units > 0, units, 1)])
        for units in (into, out)
    )
    return replace(
        p,
        B1=np.hstack([p.B1, noise[:n]]),
        D21=np.hstack([p.D21, noise[n:]]),
        C1=np.vstack([p.C1, penalty[:, :n]]),
        D12=np.vstack([p.D12, penalty[:, n:]]),
        D11=np.pad(p.D11, ((0, n + u), (0, n + y))),
    )
