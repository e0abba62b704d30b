"""A controller whose hold runs L times as fast as its sampler, in its loop. Time is in periods."""

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.control.loop import closed_loop
from lmidisc.filters.polyphase import Polyphase
from lmidisc.systems.modes import split
from lmidisc.systems.statespace import StateSpace, Triangular, advanced, step_matrices
from lmidisc.systems.zpk import Zpk, cascade


def sampled_loop(K: Polyphase, plant: StateSpace, sign: int) -> StateSpace:
    """The loop at the sampling instants, with one output u for each hold interval."""
    Phi, step, _ = step_matrices(plant.A, plant.B, 1 / K.phases)
    A = np.eye(plant.order)
    B = step[:, :0]
    for _ in range(K.phases):
        A = Phi @ A
        B = np.hstack([Phi @ B, step])
    return closed_loop(K.expanded(), StateSpace(A, B, plant.C, np.zeros((1, K.phases))), sign)


def sampled_step(
    K: Polyphase, plant: StateSpace, sign: int, t: Array, references: Array | None = None
) -> tuple[Array, Array]:
    """The output y and the control u, between the samples too; by default for a unit step."""
    L = K.phases
    n = plant.order
    index = np.floor(t * L + 1e-9).astype(int)
    if references is None:
        references = np.ones((index.max() // L + 1, 1))
    rows = Triangular(sampled_loop(K, plant, sign)).run(references)
    Phi, step, _ = step_matrices(plant.A, plant.B, 1 / L)
    states = [rows[:, :n]]
    for phase in range(L - 1):
        states.append(states[-1] @ Phi.T + np.outer(rows[:, n + phase], step))
    u = rows[:, n:].ravel()[index]
    starts = np.stack(states, 1).reshape(-1, n)[index]
    return advanced(plant, starts, u, t - index / L) @ plant.C[0], u


def split_lasting(model: Zpk, count: int) -> tuple[StateSpace, StateSpace]:
    """A model as a sum: the part with its `count` rightmost poles, and the stable rest."""
    reals = sorted((p.real for p in model.poles), reverse=True)
    edge = (reals[count - 1] + reals[count]) / 2 if count < len(reals) else -np.inf
    lasting, rest = split(system := cascade(model), lambda pole: pole.real > edge)
    return lasting._replace(
        A=np.where(abs(lasting.A) < 1e-14 * abs(system.A).max(), 0, lasting.A)
    ), rest


def with_lasting(K: Polyphase, lasting: StateSpace) -> Polyphase:
    """K plus a strictly proper analog part, whose poles p become exactly e^p.

    Its state follows the straight lines between past samples. Each output is the mean that it
    would have over the coming hold interval, were the latest sample to stay.
    """
    A, B, C, _ = lasting
    L = K.phases
    n = lasting.order
    Phi, level, ramp = step_matrices(A, B, 1.0)
    M = np.zeros((n + 2, n + 2))  # the state, the input, and the integral of the output
    M[:n, :n] = A
    M[:n, n:-1] = B
    M[-1:, :n] = C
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
