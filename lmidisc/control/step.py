"""Feedback loops: the analog one, and the sampled one computed exactly. Time is in periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from lmidisc.base.arguments import Array, finite_array
from lmidisc.base.errors import InputError
from lmidisc.filters.polyphase import Polyphase
from lmidisc.systems.modes import split
from lmidisc.systems.statespace import StateSpace, Triangular, series, step_matrices
from lmidisc.systems.zpk import EPS, Zpk, cascade, root_text


@dataclass(frozen=True, eq=False)
class StepResponse:
    """The plant's output and input in both loops, for a unit step in the reference at t = 0."""

    t: Array
    analog: Array
    digital: Array
    analog_control: Array
    digital_control: Array


def checked_times(t: ArrayLike | None, end: float, dt: float) -> Array:
    """The times of a step response, by default up to `end`."""
    t = finite_array(np.arange(0, end, max(dt / 20, end / 4000)) if t is None else t, "t")
    if t.ndim != 1 or not t.size or t.min() < 0 or t.max() > 1e7 * dt:
        raise InputError("t must be a sequence of times in seconds, from 0 to 1e7 samples")
    return t


def checked_sign(sign: Any) -> int:
    """Validate the sign of the feedback."""
    if not isinstance(sign, int | float | np.number) or sign not in (1, -1):
        raise InputError(f"sign must be -1 (negative feedback) or +1, not {sign!r}")
    return int(sign)


def require_stable_loop(poles: Array, C: StateSpace, plant: StateSpace) -> None:
    """Refuse an analog loop with these poles unless it is stable, and name a cancellation."""
    worst, size = complex(poles[poles.real.argmax()]), abs(poles).max()
    if worst.real < -1e-12 * abs(worst) - EPS * size:
        return
    cure = "C must stabilize the plant. Check sign: -1 is negative feedback"
    for name, system in (("C", C), ("the plant", plant)):
        distances = abs(np.linalg.eigvals(system.A) - worst)
        if distances.min(initial=np.inf) <= 1e-6 * abs(worst) + 1e-7 * size * (
            abs(worst) < 1e-7 * size
        ):
            cure = (
                f"it is a pole of {name} that a zero cancels, so feedback cannot move it. If the "
                "cancellation is only in how the model is written, remove the common factor"
            )
    worst = worst if abs(worst) > 1e-7 * size else 0j
    raise InputError(f"the analog loop is unstable, with a pole at s = {root_text(worst)}; {cure}")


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


def advanced(system: StateSpace, states: Array, inputs: Array, times: Array) -> Array:
    """The states after each time, from each starting state under each constant input."""
    M = np.pad(np.hstack([system.A, system.B]), ((0, system.B.shape[1]), (0, 0)))
    distinct, which = np.unique(times.round(12), return_inverse=True)
    flows = linalg.expm(M * distinct[:, None, None])[which, : system.order]
    return np.asarray(np.einsum("kij,kj->ki", flows, np.column_stack([states, inputs])))


def analog_step(
    controller: StateSpace, plant: StateSpace, sign: int, t: Array
) -> tuple[Array, Array]:
    """The output y and the control u for a unit step in r."""
    loop = closed_loop(controller, plant, sign)
    both = advanced(loop, np.zeros((len(t), loop.order)), np.ones(len(t)), t) @ loop.C.T + loop.D.T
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
