"""Seeded feedback loops, and an independent simulation of a sampled one."""

import control
import numpy as np
from scipy import linalg, signal

KINDS = ("PI", "PID", "lead", "lag", "resonant", "2×2")


def _candidate(kind, rng):
    """A loop that crosses over near 1 rad/s."""
    s, unstable = control.tf("s"), rng.random() < 0.35
    pole, fast = (
        rng.uniform(0.05, 0.35) * (-1 if unstable else rng.choice([1, 3])),
        rng.uniform(4, 20),
    )
    plant, integral = 1 / (s + pole) / (s / fast + 1), 1 + rng.uniform(0.1, 0.4) / s
    if kind in ("PID", "lead"):
        plant = plant / (s + rng.choice([0, 0.1]))
        C = (s / rng.uniform(0.2, 0.5) + 1) / (
            1 if kind == "PID" and rng.random() < 0.5 else s / rng.uniform(4, 15) + 1
        )
        C = C * integral if kind == "PID" else C
    elif kind == "lag":
        C = (s + 0.2) / (s + 0.2 / 10 ** rng.uniform(0.5, 2.5))
    elif kind == "resonant":
        w = rng.uniform(0.05, 0.4)
        C = 1 + rng.uniform(0.05, 0.3) * s / (s**2 + rng.choice([0, 0.02]) * w * s + w**2)
    else:
        C = integral
    C = C / abs((C * plant)(1j))
    if kind != "2×2":
        return C, plant
    mix = (np.eye(2) + rng.uniform(-0.4, 0.4, (2, 2))) * 10 ** rng.uniform(-1, 1, (2, 1))
    other = 1 / (s + rng.uniform(0.2, 1))
    plant = mix * control.append(control.ss(plant), control.ss(other))
    diagonal = control.append(control.ss(C), control.ss(integral * rng.uniform(0.4, 1)))
    return diagonal * np.diag(1 / np.diag(mix)), plant


def _in_seconds(model, rate):
    if isinstance(model, control.StateSpace):
        return control.ss(model.A * rate, model.B * rate, model.C, model.D)
    return control.tf(
        *(p[0][0] / rate ** np.arange(len(p[0][0]))[::-1] for p in (model.num, model.den))
    )


def random_loop(seed):
    """C, the plant, h and a delay, with 3 to 1,000 samples in a period of the crossover."""
    rng = np.random.default_rng(seed)
    while True:
        C, plant = _candidate(KINDS[seed % 6], rng)
        if (
            control.feedback(plant * C, np.eye(plant.noutputs) if seed % 6 == 5 else 1)
            .poles()
            .real.max()
            < -1e-3
        ):
            break
    rate, samples = 10 ** rng.uniform(-2, 4), 3 * (1000 / 3) ** rng.random()
    h, delay = 2 * np.pi / samples / rate, float(rng.choice([0, 0, 0.5, 1, 1, 1.25, 2]))
    return _in_seconds(C, rate), _in_seconds(plant, rate), h, delay


def simulated(K, plant, lag, periods, points=8):
    """The outputs at `points` a period for a step in the first reference, step by step."""
    plant, late = control.ss(plant), round(lag * points)
    scaled = signal.StateSpace(plant.A * K.dt, plant.B * K.dt, plant.C, plant.D)
    P, reference = scaled.to_discrete(1 / points), np.eye(plant.noutputs)[0]
    x, state, outputs = np.zeros(plant.nstates), np.zeros(len(K.A)), []
    commands = [np.zeros(plant.ninputs)] * late
    for step in range(periods * points):
        outputs.append(P.C @ x)
        if step % points == 0:
            error = reference - outputs[-1]
            commands += [K.C @ state + K.D @ error] * points
            state = K.A @ state + K.B @ error
        x = P.A @ x + P.B @ commands[step]
    return np.array(outputs)


def random_lqg(seed):
    """An LQG controller of 6 to 30 states, its plant of lightly damped modes, h and a delay."""
    rng = np.random.default_rng(seed)
    modes, channels = rng.integers(3, 16), rng.integers(1, 3)
    frequencies, dampings = 10 ** rng.uniform(-1, 1, modes), 10 ** rng.uniform(-1.7, -0.2, modes)
    dampings[frequencies.argmin()] *= rng.choice([1, -0.5])
    A = linalg.block_diag(
        *(w * np.array([[-d, 1], [-1, -d]]) for w, d in zip(frequencies, dampings))
    )
    B, C = rng.normal(size=(2, channels, 2 * modes)) / np.sqrt(modes)
    effort, noise = (np.eye(channels) * 10 ** rng.uniform(-1.5, 0) for _ in range(2))
    F = control.lqr(A, B.T, C.T @ C, effort)[0]
    L = control.lqr(A.T, C.T, B.T @ B, noise)[0].T
    controller = control.ss(A - B.T @ F - L @ C, L, F, 0)
    h = rng.uniform(0.2, 1.5) / abs(controller.poles()).max()
    return controller, control.ss(A, B.T, C, 0), h, float(rng.choice([0, 0, 1]))
