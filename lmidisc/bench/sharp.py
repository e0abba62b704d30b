"""The family "sharp": lightly damped modes over five decades, with an optimum from closed forms."""

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array

DECADES = 5  # from the fastest mode to the slowest
DAMPINGS = (1e-2, 1e-6)  # the most and the least
POINTS = 8001  # around each mode, which finds a peak to about 1e-6


def _modes(states: int) -> tuple[Array, Array]:
    """The poles above the real axis, and residues that give each a peak of about one."""
    count = states // 2
    rng = np.random.default_rng(states)
    angles = 2 * np.logspace(0, -DECADES, count)
    dampings = np.geomspace(*DAMPINGS, count)[rng.permutation(count)]
    poles = np.exp(angles * (1j - np.maximum(dampings, 1e-10 / angles)))
    turns = np.exp(1j * rng.uniform(-1, 1, count))
    return poles, (1 - abs(poles)) * poles * turns * rng.uniform(0.5, 1, count)


def sharp_system(states: int) -> tuple[Array, Array, Array]:
    """A, B and a table of two rows [C D]: Σ r/(z − p) with the conjugates, and the number 1."""
    poles, residues = _modes(states)
    A = linalg.block_diag(*([[p.real, -p.imag], [p.imag, p.real]] for p in poles))
    B = np.c_[residues.real, residues.imag].reshape(-1, 1)
    fixed = np.r_[np.tile([2.0, 0.0], len(poles)), 0.0]
    return A, B, np.vstack([fixed, np.eye(1, states + 1, states)])


def sharp_optimum(states: int) -> float:
    """The least peak of that system plus a number. It takes only a search in that number."""
    from scipy.optimize import minimize_scalar  # slow to import

    poles, residues = _modes(states)
    offsets = np.outer(np.sinh(np.linspace(-8, 8, POINTS)), 1 - abs(poles))
    theta = np.r_[(np.angle(poles) + offsets).ravel(), np.linspace(0, np.pi, POINTS)]
    z = np.exp(1j * theta)[:, None]
    response = np.sum(residues / (z - poles) + residues.conj() / (z - poles.conj()), 1)
    found = minimize_scalar(
        lambda x: abs(response + x).max(), bounds=(-2, 2), options={"xatol": 1e-9}
    )
    return float(found.fun)
