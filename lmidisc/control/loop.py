"""Feedback loops: the analog one, and the sampled one computed exactly. Time is in periods."""

import numpy as np
from scipy import linalg

from lmidisc.arguments import Array
from lmidisc.filters.polyphase import Polyphase
from lmidisc.systems.statespace import StateSpace, Triangular, series, step_matrices
from lmidisc.systems.zpk import Zpk, cascade


def closed_loop(controller: StateSpace, plant: StateSpace, sign: int) -> StateSpace:
    """From r to [the plant's states; u], with u = controller (r + sign · y), y = plant u."""
    A, B, C, _ = series(controller, plant)
    n, total = plant.order, len(A)
    readout = np.vstack(
        [np.eye(n, total), np.hstack([sign * controller.D @ plant.C, controller.C])]
    )
    return StateSpace(A + sign * B @ C, B, readout, np.pad(controller.D, ((n, 0), (0, 0))))


def sampled_loop(K: Polyphase, plant: StateSpace, sign: int) -> StateSpace:
    """The loop at the sampling instants, with one output u for each hold interval."""
    Phi, step, _ = step_matrices(plant.A, plant.B, 1 / K.phases)
    A, B = np.eye(plant.order), step[:, :0]
    for _ in range(K.phases):
        A, B = Phi @ A, np.hstack([Phi @ B, step])
    return closed_loop(K.expanded(), StateSpace(A, B, plant.C, np.zeros((1, K.phases))), sign)


def _advance(system: StateSpace, states: Array, inputs: Array, times: Array) -> Array:
    """The states after each time, from each starting state under each constant input."""
    M = np.pad(np.hstack([system.A, system.B]), ((0, 1), (0, 0)))
    distinct, which = np.unique(times.round(12), return_inverse=True)
    flows = linalg.expm(M * distinct[:, None, None])[which, :-1]
    return np.asarray(np.einsum("kij,kj->ki", flows, np.column_stack([states, inputs])))


def analog_step(
    controller: StateSpace, plant: StateSpace, sign: int, t: Array
) -> tuple[Array, Array]:
    """The output y and the control u for a unit step in r."""
    loop = closed_loop(controller, plant, sign)
    both = _advance(loop, np.zeros((len(t), loop.order)), np.ones(len(t)), t) @ loop.C.T + loop.D.T
    return both[:, :-1] @ plant.C[0], both[:, -1]


def sampled_step(K: Polyphase, plant: StateSpace, sign: int, t: Array) -> tuple[Array, Array]:
    """The same for the sampled loop, between the samples too."""
    L, n = K.phases, plant.order
    index = np.floor(t * L + 1e-9).astype(int)
    rows = Triangular(sampled_loop(K, plant, sign)).run(np.ones((index.max() // L + 1, 1)))
    Phi, step, _ = step_matrices(plant.A, plant.B, 1 / L)
    states = [rows[:, :n]]
    for phase in range(L - 1):
        states.append(states[-1] @ Phi.T + np.outer(rows[:, n + phase], step))
    u = rows[:, n:].ravel()[index]
    starts = np.stack(states, 1).reshape(-1, n)[index]
    return _advance(plant, starts, u, t - index / L) @ plant.C[0], u


def split_lasting(model: Zpk, count: int) -> tuple[StateSpace, StateSpace]:
    """A model as a sum: the part with its `count` rightmost poles, and the stable rest."""
    A, B, C, D = cascade(model)
    reals = sorted((p.real for p in model.poles), reverse=True)
    edge = (reals[count - 1] + reals[count]) / 2 if count < len(reals) else -np.inf
    T, Q, _ = linalg.schur(A, sort=lambda real, imaginary: real > edge)
    B, C, kept, rest = Q.T @ B, C @ Q, np.s_[:count], np.s_[count:]
    X = T[kept, rest]
    if X.size:
        X = linalg.solve_sylvester(T[kept, kept], -T[rest, rest], -X)
    lasting = np.where(abs(T[kept, kept]) < 1e-14 * abs(T).max(), 0, T[kept, kept])
    return (
        StateSpace(lasting, B[kept] - X @ B[rest], C[:, kept], 0 * D),
        StateSpace(T[rest, rest], B[rest], C[:, rest] + C[:, kept] @ X, D),
    )


def with_lasting(K: Polyphase, lasting: StateSpace) -> Polyphase:
    """K plus a strictly proper analog part, whose poles p become exactly e^p.

    Its state follows the straight lines between past samples. Each output is the mean that it
    would have over the coming hold interval, were the latest sample to stay.
    """
    A, B, C, _ = lasting
    L, n = K.phases, lasting.order
    Phi, level, ramp = step_matrices(A, B, 1.0)
    M = np.zeros((n + 2, n + 2))  # the state, the input, and the integral of the output
    M[:n, :n], M[:n, n:-1], M[-1:, :n] = A, B, C
    means = L * np.diff(linalg.expm(M * np.linspace(0, 1, L + 1)[:, None, None])[:, -1], axis=0)
    first_lag = np.eye(1, K.lags + 1)
    return Polyphase(
        StateSpace(
            linalg.block_diag(Phi, K.core.A),
            np.vstack([(Phi @ ramp + level - ramp) @ first_lag, K.core.B]),
            np.hstack([means[:, :n], K.core.C]),
            (means[:, :n] @ ramp + means[:, n:-1]) @ first_lag + K.core.D,
        )
    )
