"""Seeded continuous generalized plants, and their sampled-data norm by fast sampling."""

import numpy as np
from scipy import linalg, signal


def random_plant(seed, states=None):
    """(A, B, C, D), nmeas, ncon and h. Every other one is MIMO, and two in three are unstable."""
    rng = np.random.default_rng(seed)
    n, channels = states or int(rng.integers(2, 9)), 1 + seed % 2
    A = rng.normal(size=(n, n)) / np.sqrt(n)
    A -= (np.linalg.eigvals(A).real.max() + (-0.3 if seed % 3 else 0.2)) * np.eye(n)
    B, C = rng.normal(size=(n, 2 * channels + 1)), rng.normal(size=(3 * channels, n))
    D = np.zeros((len(C), B.shape[1]))
    C[channels : 2 * channels] = 0
    D[channels : 2 * channels, -channels:] = rng.uniform(0.1, 1) * np.eye(channels)
    return (A, B, C, D), channels, channels, float(10 ** rng.uniform(-1.3, 0))


def fast_norm(P, K, delay=0, N=40, points=300):
    """With w held and e averaged over N steps a period; it rises to the norm like 1/N²."""
    (A, B, C, D), (Ak, Bk, Ck, Dk, h) = (np.array(M, float) for M in P), K
    (u, y), n, dt, late = Dk.shape, len(A), h / N, round(delay * N)
    w, e = B.shape[1] - u, len(C) - y
    wide = np.block([[A, np.zeros((n, e))], [C[:e], np.zeros((e, e))]]), np.vstack([B, D[:e]])
    Phi, Gamma = signal.cont2discrete((*wide, np.eye(n + e), 0 * wide[1]), dt)[:2]
    held = late // N + 2  # u[k], u[k − 1], …
    x, rows = np.eye(n, n + held * u + N * w), []
    for i in range(N):
        age = -((i - late) // N)
        inputs = np.vstack(
            [np.eye(w, x.shape[1], n + held * u + i * w), np.eye(u, x.shape[1], n + age * u)]
        )
        x, mean = np.split(Phi[:, :n] @ x + Gamma @ inputs, [n])
        rows.append(mean / dt)
    # The loop's state is x, the controller's, and the past inputs.
    now = np.hstack([Dk @ C[e:], Ck, np.zeros((u, (held - 1) * u + N * w))])
    spread = linalg.block_diag(np.eye(n, n + len(Ak)), np.eye((held - 1) * u + N * w))
    spread = np.vstack([spread[:n], now, spread[n:]])
    own = np.pad(np.hstack([Bk @ C[e:], Ak]), ((0, 0), (0, (held - 1) * u + N * w)))
    update = np.vstack([x @ spread, own, spread[n : n + (held - 1) * u]])
    (A, B), (C, D) = (np.hsplit(M, [len(update)]) for M in (update, np.vstack(rows) @ spread))
    poles = np.linalg.eigvals(A)
    if abs(poles).max() >= 1:
        return np.inf
    theta = np.r_[np.linspace(0, np.pi, points), np.geomspace(1e-4, 1, 60), abs(np.angle(poles))]
    z = np.exp(1j * theta)[:, None, None]
    return np.linalg.norm(C @ np.linalg.solve(z * np.eye(len(A)) - A, B[None]) + D, 2, (1, 2)).max()
