"""hinfnorm and hinfsyn."""

import control
import numpy as np
import pytest
import slycot
from scipy import signal

from lmidisc import InputError, hinfnorm, hinfsyn, lifted_plant, solve
from tests.cases import reference


def slycot_norm(A, B, C, D, discrete=True):
    sizes = len(A), B.shape[1], len(C)
    kind = "D" if discrete else "C"
    return slycot.ab13dd(kind, "I", "S", "D", *sizes, A, np.eye(len(A)), B, C, D, 1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_hinfnorm_matches_slycot(seed):
    rng, discrete = np.random.default_rng(seed), seed % 2
    n, m, p = rng.integers(1, 12), *rng.integers(1, 4, 2)
    A, B, C, D = (rng.normal(size=shape) for shape in ((n, n), (n, m), (p, n), (p, m)))
    poles, gap = np.linalg.eigvals(A), 10 ** rng.uniform(-4, 0)
    A = A / abs(poles).max() / (1 + gap) if discrete else A - (poles.real.max() + gap) * np.eye(n)
    norm, w = hinfnorm((A, B, C, D, 0.5) if discrete else (A, B, C, D))
    assert norm == pytest.approx(slycot_norm(A, B, C, D, discrete)[0], rel=1e-6)
    point = np.exp(0.5j * w) if discrete else 1j * min(w, 1e15)
    assert np.linalg.norm(C @ np.linalg.solve(point * np.eye(n) - A, B) + D, 2) == pytest.approx(
        norm
    )


@pytest.mark.parametrize(
    "system, expected",
    [
        (signal.dlti([1, -2, 3], [1, 0, 0], dt=1), 6),
        (control.tf([1, 2, 3], [1, 0, 0], True), 6),
        (control.tf([[[1], [2], [2]], [[0], [0], [0]]], [[[1, 1]] * 3] * 2), 3),
        (([[-1, 0], [0, -1 - 1e-7]], [[1], [1]], [[1, -1]], [[0]]), 1e-7),
        (([1e-15], [1, 1]), 1e-15),
        (([1, 1], [1, 2]), 1),
        (-2.5, 2.5),
        (([1], [1, -1]), np.inf),
        (([1], [1, 0, 1]), np.inf),
        (signal.dlti([1], [1, -1], dt=1), np.inf),
    ],
)
def test_hinfnorm_of_awkward_systems(system, expected):
    assert hinfnorm(system)[0] == pytest.approx(expected, rel=1e-6, abs=0)


def closed_norm(plant, K, nmeas, ncon):
    loop = control.ss(*plant, 1).lft(control.ss(*K[:4], 1), ncon, nmeas)
    return slycot_norm(loop.A, loop.B, loop.C, loop.D)[0] if abs(loop.poles()).max() < 1 else np.inf


@pytest.mark.parametrize("d", range(7))
def test_the_spline_problem(d):
    """Nagahara et al., causal spline interpolation (ICASSP 2007)."""
    z = control.tf("z")
    plant = control.combine_tf([[z**-d if d else 1, -1], [(1 + 4 / z + z**-2) / 6, 0]])
    result = hinfsyn(plant, 1, 1, search="bisect" if d == 2 else "minimize")
    assert result.gamma == pytest.approx((2 + 3**0.5) ** -d, rel=5e-3)
    assert result.lower_bound <= (2 + 3**0.5) ** -d * (1 + 1e-6)


def random_plant(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 6)
    A = rng.normal(size=(n, n)) / np.sqrt(n) * rng.choice([0.7, 1.3])
    return A, rng.normal(size=(n, 5)), rng.normal(size=(5, n)), rng.normal(size=(5, 5))


@pytest.mark.parametrize("seed", range(12))
def test_hinfsyn_matches_the_best_of_sb10dd(seed):
    plant = random_plant(seed)
    result = hinfsyn((*plant, 1), 2, 2)
    assert closed_norm(plant, result.controller, 2, 2) == pytest.approx(result.gamma, rel=1e-6)
    low, high, best = 1e-2, 1e5, np.inf
    for _ in range(30):
        gamma = np.sqrt(low * high)
        try:
            norm = closed_norm(
                plant, slycot.sb10dd(len(plant[0]), 5, 5, 2, 2, gamma, *plant)[1:], 2, 2
            )
        except slycot.exceptions.SlycotError:
            norm = np.inf
        best, low, high = (
            min(best, norm),
            *((low, gamma) if norm <= gamma * 1.0001 else (gamma, high)),
        )
    assert result.status == "optimal" and best < np.inf
    assert result.gamma <= 1.005 * best and result.lower_bound <= best * (1 + 1e-6)


@pytest.mark.parametrize("block", [np.s_[:3, 3:], np.s_[3:, :3], np.s_[:, :], np.s_[:3, 4]])
@pytest.mark.parametrize("seed", range(3))
def test_singular_plants(block, seed):
    plant = random_plant(seed)
    plant[3][block] = 0
    result = hinfsyn((*plant, 1), 2, 2)
    assert result.status == "optimal"
    assert closed_norm(plant, result.controller, 2, 2) == pytest.approx(result.gamma, rel=1e-6)


@pytest.mark.parametrize("name, N", [("elliptic", 12), ("notch", 4), ("reconstruct-L4-delay0", 8)])
def test_hinfsyn_takes_the_lifted_plant(name, N):
    problem = reference(name)
    result = hinfsyn(lifted_plant(problem, N), 1, problem.upsample)
    assert result.gamma == pytest.approx(solve(problem, N=N).gamma, rel=2e-3)


@pytest.mark.parametrize(
    "plant, sizes, words",
    [
        (([[2]], [[1, 0]], [[1], [1]], [[0, 1], [1, 0]], 1), (1, 1), "not stabilizable.*z = 2"),
        (([[2]], [[1, 1]], [[1], [0]], [[0, 1], [1, 0]], 1), (1, 1), "not detectable"),
        (([[-1]], [[1, 1]], [[1], [1]], [[0, 1], [1, 0]]), (1, 1), "continuous"),
        (([[0.5]], [[1, 1]], [[1], [1]], [[0, 1], [1, 0]], 1), (2, 1), "nmeas"),
    ],
)
def test_bad_plants_are_refused(plant, sizes, words):
    with pytest.raises(InputError, match=words):
        hinfsyn(plant, *sizes)


@pytest.mark.parametrize("gain", [1e-9, 1e9])
@pytest.mark.parametrize("scaled", ["w", "e"])
def test_hinfsyn_does_not_depend_on_units(gain, scaled):
    A, B, C, D = plant = random_plant(0)
    S = np.diag([gain] * 3 + [1, 1])
    other = (A, B @ S, C, D @ S) if scaled == "w" else (A, B, S @ C, S @ D)
    expected = hinfsyn((*plant, 1), 2, 2).gamma
    assert hinfsyn((*other, 1), 2, 2).gamma / gain == pytest.approx(expected, rel=1e-3)


def test_a_plant_with_no_states():
    result = hinfsyn(control.ss([], [], [], [[2, 1], [1, 0]], 1), 1, 1)
    assert result.gamma < 1e-9 and result.controller.D.item() == pytest.approx(-2)
