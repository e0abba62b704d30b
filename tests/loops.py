"""Seeded feedback loops, and an independent simulation of a sampled one."""

import warnings

import control
import numpy as np
from scipy import linalg, signal

from lmidisc import c2d, redesign
from lmidisc.filters.controller import as_controller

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


def simulated(K, plant, lag, periods, points=8, size=1, push=0, unit=1):
    """The outputs at `points` a period for steps in the first reference and at the input.

    `unit` is that of the plant's time, in seconds.
    """
    plant, late = control.ss(plant), round(lag * points)
    scaled = signal.StateSpace(plant.A * K.dt / unit, plant.B * K.dt / unit, plant.C, plant.D)
    P, reference = scaled.to_discrete(1 / points), size * np.eye(plant.noutputs)[0]
    x, state, outputs = np.zeros(plant.nstates), np.zeros(len(K.A)), []
    commands = [np.zeros(plant.ninputs)] * late
    for step in range(periods * points):
        outputs.append(P.C @ x)
        if step % points == 0:
            error = reference - outputs[-1]
            commands += [K.C @ state + K.D @ error] * points
            state = K.A @ state + K.B @ error
        x = P.A @ x + P.B @ (commands[step] + push)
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


def random_servo(seed):
    """A PID with notches, a plant with 2 to 8 sharp modes, h and a delay. The gain is high."""
    rng, s = np.random.default_rng([seed, 31]), control.tf("s")
    while True:
        slow = 10 ** rng.uniform(-1.7, -0.7)
        plant = control.ss(1 / (s**2 + 2 * rng.uniform(0.1, 0.7) * slow * s + slow**2))
        C = (s / rng.uniform(0.2, 0.4) + 1) / (s / rng.uniform(4, 12) + 1)
        C = control.ss(C * (1 + 10 ** rng.uniform(-1.7, -0.9) / s))
        for k, w in enumerate(np.sort(10 ** rng.uniform(0.55, 1.3, rng.integers(2, 9)))):
            share = rng.choice([-1, 1]) * rng.uniform(0.3, 1) / (k + 1)
            plant += control.ss(share / (s**2 + 2 * rng.uniform(0.005, 0.03) * w * s + w**2))
            if k < 4:
                notch = s**2 + 2 * rng.uniform(0.01, 0.04) * w * s + w**2
                C *= control.ss(notch / (s**2 + 2 * rng.uniform(0.12, 0.4) * w * s + w**2))
        C *= 1 / abs((C * plant)(1j))
        sensitivity = control.feedback(1, C * plant)
        if sensitivity.poles().real.max() < 0 and control.linfnorm(sensitivity)[0] < 3:
            break
    rate = 10 ** rng.uniform(0, 4)
    h, delay = 2 * np.pi / rng.uniform(10, 50) / rate, float(rng.choice([0, 0, 0.25, 0.5]))
    return _in_seconds(C, rate), _in_seconds(plant, rate), h, delay


def step_errors(K, C, plant, delay=0, dead_time=0, periods=1500, points=8):
    """How far the sampled loop is from the analog one, over the latter, in the mean square.

    The first figure is for a step in the reference, and the second for one at the plant's input.
    Both loops have one channel; python-control runs the analog one.
    """
    C, plant = (control.ss(M.A * K.dt, M.B * K.dt, M.C, M.D) for M in map(control.ss, (C, plant)))
    late = control.ss(control.tf(*control.pade(dead_time / K.dt, 4))) if dead_time else 1
    t = np.arange(periods * points) / points
    errors = []
    for closed, reference, push in (
        (control.feedback(plant * late * C), 1, 0),
        (control.feedback(plant, late * C), 0, 1),
    ):
        analog = control.step_response(closed, t).outputs
        lag = delay + dead_time / K.dt
        digital = simulated(K, plant, lag, periods, points, reference, push, unit=K.dt)[:, 0]
        errors.append(np.linalg.norm(digital - analog) / np.linalg.norm(analog))
    return np.array(errors)


def is_stable(K, plant, delay):
    """By the poles of the sampled loop, for a delay under one period."""
    A, B, C, _ = control.ssdata(plant)

    def held(share):
        return signal.StateSpace(A * K.dt, B * K.dt, C, 0).to_discrete(share)

    whole, late = held(1.0), held(1.0 - delay)
    F = np.block([[whole.A, whole.B - late.B], [np.zeros((1, len(A) + 1))]])
    sampled = control.ss(F, np.vstack([late.B, 1]), np.c_[C, 0], 0, K.dt)
    return abs(control.feedback(sampled * control.ss(*K[:4], K.dt)).poles()).max() < 1


def servo_outcome(seed):
    """Whether it is stable; each step's error over Tustin's, if that is stable; and any warning."""
    C, plant, h, delay = random_servo(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ours = redesign(C, plant, h, delay=delay).controller
        tustin = as_controller(c2d(C, h, "tustin"))
    ratios = None
    if is_stable(tustin, plant, delay):
        errors = [step_errors(K, C, plant, delay, periods=1000) for K in (ours, tustin)]
        ratios = errors[0] / errors[1]
    warned = any("Tustin's loop follows" in str(each.message) for each in caught)
    return is_stable(ours, plant, delay), ratios, warned
