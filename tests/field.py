"""Plants and loops from benchmark collections; data/collections.json has the credits."""

import json

import control
import numpy as np
from scipy import signal

from tests.cases import DATA

_data = json.loads((DATA / "collections.json").read_text())
PLANTS, LOOPS = ({item["name"]: item for item in _data[key]} for key in ("plants", "loops"))
HDD = _data["servos"][0]


def continuous(name):
    """(A, B, C, D), nmeas, ncon and h."""
    item = PLANTS[name]
    return (
        tuple(np.array(item[key], float) for key in "ABCD"),
        item["nmeas"],
        item["ncon"],
        item["h"],
    )


def discrete(name):
    """The step-invariant plant by SciPy, nmeas and ncon."""
    system, nmeas, ncon, h = continuous(name)
    return signal.cont2discrete(system, h), nmeas, ncon


def loop(name):
    """C, the plant and h."""
    item = LOOPS[name]
    C, plant = (tuple(np.array(M, float) for M in item[key]) for key in ("C", "plant"))
    return C, plant, item["h"]


def closed_loop_norm(name, K, rounding=float):
    """The H∞ norm of the discrete plant closed by K, whose entries are rounded first."""
    (*plant, h), nmeas, ncon = discrete(name)
    plant = control.ss(*plant, h)
    K = control.ss(*(M.astype(rounding).astype(float) for M in K[:4]), h)
    e, w = plant.noutputs - nmeas, plant.ninputs - ncon
    # python-control takes a huge feedthrough for an algebraic loop, so that gain goes to the plant.
    gain = 2.0 ** np.ceil(np.log2(1 + abs(K.D).max()))
    poles = control.feedback(plant[e:, w:] * gain, K * (1 / gain), 1).poles()
    if abs(poles).max() >= 1:
        return np.inf
    # The loop is closed at each frequency, since its state-space form loses digits at such gains.
    near = abs(np.angle(poles)) + np.outer(np.linspace(-2, 2, 21), 1 - abs(poles))
    z = np.exp(1j * np.r_[np.geomspace(1e-7, np.pi, 1500), np.clip(near.ravel(), 1e-7, np.pi)])
    P, k = (np.moveaxis(system(z, squeeze=False), 2, 0) for system in (plant, K))
    seen = np.linalg.solve(np.eye(nmeas) - P[:, e:, w:] @ k, P[:, e:, :w])
    return np.linalg.norm(P[:, :e, :w] + P[:, :e, w:] @ k @ seen, 2, (1, 2)).max()


def loop_radius(plant, K):
    """The spectral radius of the sampled loop with negative feedback."""
    forward = control.ss(*plant).sample(K.dt) * control.ss(*K[:4], K.dt)
    return abs(control.feedback(forward, np.eye(forward.noutputs)).poles()).max()
