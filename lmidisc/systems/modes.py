"""A system's modes: splitting them into groups, and dropping those that do nothing."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.systems.statespace import StateSpace, Triangular

RANK = 1e-9
ADDS_UP = 1e-9  # the relative error with which two parts are their system
OFF_AXIS = np.exp(1.1j)  # a direction in s that keeps clear of stable poles


def parallel(first: StateSpace, second: StateSpace) -> StateSpace:
    """The sum of two systems. The states of `first` lead."""
    return StateSpace(
        linalg.block_diag(first.A, second.A),
        np.vstack([first.B, second.B]),
        np.hstack([first.C, second.C]),
        first.D + second.D,
    )


def decoupled(system: StateSpace, count: int) -> tuple[StateSpace, StateSpace]:
    """A block upper triangular system as a sum: its first `count` modes, and the rest with D."""
    T, B, C, D = system
    kept = np.s_[:count]
    rest = np.s_[count:]
    X = T[kept, rest]
    if X.size:
        X = linalg.solve_sylvester(T[kept, kept], -T[rest, rest], -X)
    return (
        StateSpace(T[kept, kept], B[kept] - X @ B[rest], C[:, kept], 0 * D),
        StateSpace(T[rest, rest], B[rest], C[:, rest] + C[:, kept] @ X, D),
    )


def evenly_scaled(system: StateSpace, point: complex) -> StateSpace:
    """In units where each state is moved by the input as much as it moves the output, at s."""
    A, B, C, D = system
    shifted = point * np.eye(len(A)) - A
    reach = np.linalg.norm(np.linalg.solve(shifted, B), axis=1)
    sight = np.linalg.norm(np.linalg.solve(shifted.T, C.T), axis=1)
    is_felt = (reach > 0) & (sight > 0)
    ratios = np.divide(reach, sight, out=np.ones(len(A)), where=is_felt)
    scale = 2.0 ** np.round(np.log2(ratios) / 2)
    return StateSpace(A / scale[:, None] * scale, B / scale[:, None], C * scale, D)


def split(system: StateSpace, chosen: Callable[[complex], bool]) -> tuple[StateSpace, StateSpace]:
    """A system as a sum: the strictly proper part with the chosen poles, and the rest."""
    if not system.order:
        return system._replace(D=0 * system.D), system
    T, Q, count = linalg.schur(system.A, sort=lambda re, im: bool(chosen(complex(re, abs(im)))))
    return decoupled(StateSpace(T, Q.T @ system.B, system.C @ Q, system.D), count)


def checked_split(
    system: StateSpace, chosen: Callable[[complex], bool], rate: float
) -> tuple[StateSpace, StateSpace]:
    """`split` of a continuous system, whose parts add up to it at frequencies around `rate`.

    Balancing the entries of A can leave one state of a cascade 1e-16 of the next. A Schur rotation
    of the two then loses the smaller, so if the sum is off, the states are scaled by their effect.
    """
    parts = split(system, chosen)
    points = rate * OFF_AXIS * np.logspace(-3, 1, 5)
    wanted, found = (Triangular(each).response(points) for each in (system, parallel(*parts)))
    if np.all(abs(found - wanted) <= ADDS_UP * abs(wanted).max((1, 2), keepdims=True)):
        return parts
    return split(evenly_scaled(system, rate * OFF_AXIS), chosen)


def reachable_part(system: StateSpace, rate: float) -> StateSpace:
    """By a staircase of orthogonal bases for B, A B, … with `rate` as the size of A."""
    A = system.A / rate
    B = system.B / np.maximum(abs(system.B).max(0, initial=0.0), 1e-300)
    basis = np.zeros((len(A), 0))
    while B.size and basis.shape[1] < len(A):
        for _ in range(2):
            B = B - basis @ (basis.T @ B)
        U, sizes, _ = np.linalg.svd(B, full_matrices=False)
        basis = np.hstack([basis, U[:, sizes > RANK]])
        B = A @ U[:, sizes > RANK]
    return system if basis.shape[1] >= len(A) else system.projected(basis.T, basis)


def weakest_mode(A: Array, B: Array, discrete: bool) -> tuple[float, complex]:
    """How well the inputs move the lasting pole that they move least, and that pole.

    It is the least singular value of [A − λI, B] (Popov, Belevitch and Hautus), near one at best.
    """
    poles = np.linalg.eigvals(A)
    size = abs(A).max(initial=0.0) or 1.0
    B = B / np.maximum(abs(B).max(0, initial=0.0), 1e-300)
    lasting = abs(poles) >= 1 - 1e-10 if discrete else poles.real >= -1e-10 * size
    margins = [
        (
            np.linalg.svd(np.hstack([(A - pole * np.eye(len(A))) / size, B]), compute_uv=False)[-1],
            pole,
        )
        for pole in poles[lasting & (poles.imag >= 0)].astype(complex)
    ]
    return min(margins, key=lambda pair: pair[0], default=(1.0, 0j))
