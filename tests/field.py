"""Plants and loops from the field's benchmark collections; data/collections.json has the credits."""

import json

import control
import numpy as np
from scipy import signal

from tests.cases import DATA

_data = json.loads((DATA / "collections.json").read_text())
PLANTS, LOOPS = ({item["name"]: item for item in _data[key]} for key in ("plants", "loops"))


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
    A, B, C, D = (M.astype(rounding).astype(float) for M in K[:4])
    # python-control takes a huge feedthrough for an algebraic loop, so that gain goes to the plant.
    gain = 2.0 ** np.ceil(np.log2(1 + abs(D).max()))
    units = np.diag(np.r_[np.ones(plant[1].shape[1] - ncon), np.full(ncon, gain)])
    closed = (control.ss(*plant, h) * units).lft(
        control.ss(A, B, C / gain, D / gain, h), ncon, nmeas
    )
    poles = closed.poles()
    if abs(poles).max() >= 1:
        return np.inf
    # A grid that closes in on each pole: without slycot, python-control's own norm is fragile.
    near = abs(np.angle(poles)) + np.outer(np.linspace(-2, 2, 21), 1 - abs(poles))
    theta = np.r_[np.geomspace(1e-7, np.pi, 1500), np.clip(near.ravel(), 0, np.pi)]
    return np.linalg.norm(closed(np.exp(1j * theta), squeeze=False), 2, (0, 1)).max()


def loop_radius(plant, K):
    """The spectral radius of the sampled loop with negative feedback."""
    forward = control.ss(*plant).sample(K.dt) * control.ss(*K[:4], K.dt)
    return abs(control.feedback(forward, np.eye(forward.noutputs)).poles()).max()
