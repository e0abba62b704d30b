"""Block diagrams, against NumPy on their parts, and against published values."""

import cvxpy as cp
import numpy as np
import pytest
import skrf
from skrf.vectorFitting import VectorFitting

from lmidisc import InputError, lmi
from tests.lmi import published

W = np.array([0.0, 0.37, 1.9])
WAYS = [{"method": "kyp"}, {"solver": "CLARABEL"}]


def with_values(rng, shape, variable):
    values = rng.normal(size=shape)
    return (cp.Variable(shape, value=values) if variable else values), values


def leaf(rng, p, m, dt, variable):
    z = (np.exp(1j * W * dt) if dt else 1j * W)[:, None, None]
    if dt and (p > 1 or m == 1) and rng.random() < 0.4:
        taps, values = zip(*(with_values(rng, (p, m), variable) for _ in range(rng.integers(2, 5))))
        return lmi.from_taps(list(taps), dt), sum(M / z**k for k, M in enumerate(values))
    dynamics = np.random.default_rng(rng.integers(3))  # few, so that parts share them
    n = dynamics.integers(0, 4)
    A = 0.2 * dynamics.normal(size=(n, n)) - (0 if dt else np.eye(n))
    B = dynamics.normal(size=(n, m))
    (C, c), (D, d) = with_values(rng, (p, n), variable and n), with_values(rng, (p, m), variable)
    T = np.eye(n) + (0.3 * rng.normal(size=(n, n)) if rng.random() < 0.3 else 0)
    system = lmi.System(np.linalg.solve(T, A @ T), np.linalg.solve(T, B), C @ T, D, dt)
    return system, d + c @ np.linalg.solve(z * np.eye(n) - A, B[None])


def expression(rng, p, m, dt, variable, depth):
    def part(p, m, variable=variable):
        return expression(rng, p, m, dt, variable and rng.random() < 0.8, depth - 1)

    kind = rng.choice(["+", "-", "@", "T", "[]", "h", "v", "diag", "gain"]) if depth else ""
    if kind in ("+", "-"):
        (a, x), (b, y) = part(p, m), part(p, m)
        return (a + b, x + y) if kind == "+" else (a - b, x - y)
    if kind == "@":
        inner, on_left = rng.integers(1, 3), rng.random() < 0.5
        (a, x), (b, y) = (
            part(p, inner, variable and on_left),
            part(inner, m, variable and not on_left),
        )
        return a @ b, x @ y
    if kind == "T":
        a, x = part(m, p)
        return a.T, x.swapaxes(1, 2)
    if kind == "[]":
        a, x = part(p + 1, m + 1)
        rows = rng.integers(p + 1, size=p).tolist()
        return a[rows, 1:], x[:, rows, 1:]
    if kind == "h" and m > 1:
        (a, x), (b, y) = part(p, 1), part(p, m - 1)
        return lmi.hstack([a, b]), np.concatenate([x, y], 2)
    if kind == "v" and p > 1:
        (a, x), (b, y) = part(1, m), part(p - 1, m)
        return lmi.vstack([a, b]), np.concatenate([x, y], 1)
    if kind == "diag" and min(p, m) > 1:
        (a, x), (b, y) = with_values(rng, (1, 1), variable), part(p - 1, m - 1)
        whole = np.pad(y, ((0, 0), (1, 0), (1, 0)))
        whole[:, 0, 0] = x.item()
        return lmi.block_diag([a, b]), whole
    if kind == "gain":
        gain, (a, x) = rng.normal(size=(p, 2)), part(2, m)
        return gain @ a, gain @ x
    return leaf(rng, p, m, dt, variable)


def algebra_faults(seed):
    rng = np.random.default_rng(seed)
    system, wanted = expression(rng, *rng.integers(1, 4, 2), [0, 0.5, 1][seed % 3], seed % 2, 3)
    found = [system.response(W), system.response(W[1])]
    several, one = found if system.is_fixed else (each.value for each in found)
    size = 1e-9 * (1 + abs(wanted).max())
    right = several.shape == wanted.shape and one.shape == wanted.shape[1:]
    right = right and abs(several - wanted).max() < size and abs(one - wanted[1]).max() < size
    return [] if right else ["differs"]


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_random_expressions_agree_with_numpy(first):
    assert not [seed for seed in range(first, first + 30) if algebra_faults(seed)]


def test_parts_that_share_dynamics_share_states():
    G, H = (
        lmi.from_taps([1]) * model for model in (published.ZAMES_FALB[1][0], ([1], [1, -0.3], 1))
    )
    taps = lmi.from_taps([cp.Variable((2, 3)) for _ in range(5)])
    lines = lmi.vstack([lmi.from_taps(row[: k + 1]) for k, row in enumerate(np.eye(7))])
    other = ([1, 0.3], published.ZAMES_FALB[1][0][1], 1)
    counts = [
        (lmi.vstack([G, G * cp.Variable(), 1]), 4),
        (lmi.hstack([G, G, 1]), 4),
        (lmi.vstack([G, other]), 4),
        (lmi.vstack([G, G * H, H * G, H]), 5),
        (G + H + G, 5),
        (lmi.vstack([lines, lines * G, G]), 10),
        (lmi.from_taps(cp.Variable(9)) + lmi.from_taps([1, 2]), 8),
        (taps.T, 8),
        (taps[0, 1], 4),
        (lmi.vstack([G, H * cp.Variable()])[1], 1),
    ]
    assert [len(system.A) for system, _ in counts] == [count for _, count in counts]


@pytest.mark.parametrize("taps", [[[1], [2], [3]], np.arange(1, 4).reshape(1, 1, 3)])
def test_a_vector_stays_one(taps):
    assert lmi.from_taps(taps).shape == (1, 1) and lmi.from_taps(taps).response(0) == 6
    assert lmi.from_taps([cp.Variable((1, 2)), cp.Variable((1, 2))]).shape == (1, 1)


@pytest.mark.filterwarnings("ignore:.*dimension greater than 2")
@pytest.mark.parametrize("way", WAYS)
def test_responses_at_many_frequencies_can_be_fitted(way):
    wanted = np.random.default_rng(0).normal(size=(2, 2, 3))
    taps = [cp.Variable((2, 3)) for _ in wanted]
    misses = lmi.from_taps(taps).response(W) - lmi.from_taps(wanted).response(W)
    cp.Problem(cp.Minimize(cp.sum_squares(misses))).solve(**way)
    assert np.array([tap.value for tap in taps]) == pytest.approx(wanted, abs=1e-4)


def test_bad_input_is_named():
    G, x = lmi.from_taps([1, 2]), cp.Variable(name="mine")
    for action, words in [
        (lambda: lmi.vstack([G, np.ones((1, 2))]), r"inputs.*\(1, 1\), \(1, 2\)"),
        (lambda: lmi.hstack([G, np.ones((2, 1))]), "equally many outputs"),
        (lambda: lmi.block_diag([G, ([1], [1, 1])]), "dt = 1 and continuous"),
        (lambda: (G * x) @ (G * x), "the left holds mine"),
        (lambda: lmi.quadratic(G * x, 1), "holds mine"),
        (lambda: lmi.quadratic(G, np.eye(2)), r"\(1, 1\)"),
        (lambda: G[1, 0], "no outputs"),
        (lambda: lmi.from_taps([np.eye(2), np.eye(3)]), "same shape"),
        (lambda: lmi.vstack([([1], [1, 0])]).response(0), "pole at 0"),
    ]:
        with pytest.raises(InputError, match=words):
            action()


def test_check_covers_quadratic():
    level = cp.Variable(value=8.0)
    stated = lmi.quadratic(lmi.vstack([lmi.from_taps([1, 2]), 1]), [[-1, 0], [0, level]])
    row = lmi.check(stated)[0]
    assert not row.holds and row.frequency == 0 and row.margin == pytest.approx(-1 / 7)


@pytest.mark.parametrize("solver", ["kyp", "clarabel"])
def test_published_searches(solver):
    for G, slope in published.ZAMES_FALB:
        assert published.zames_falb_slope(G, 6, solver) == pytest.approx(slope, rel=1e-3)
    for L in (10, 100, 1000):
        assert 1 - published.descent_rate(L, solver) == pytest.approx(0.5 / L, rel=1e-2)


@pytest.mark.parametrize("way", WAYS)
def test_published_gains(way):
    assert published.sector_gain(False, way) == pytest.approx(25.963, rel=1e-3)
    assert published.sector_gain(True, way) == pytest.approx(7.080, rel=1e-3)


@pytest.mark.filterwarnings("ignore:The fitted network is passive", "ignore:.*greater than 2")
@pytest.mark.parametrize("way", WAYS)
def test_the_passive_ring_slot(way):
    data = skrf.data.ring_slot
    fitting = VectorFitting(data)
    fitting.vector_fit(n_poles_real=3, n_poles_cmplx=0)
    w = 2 * np.pi * data.f
    model = published.passive_ring_slot(w, data.s, fitting.poles, way)
    assert len(model.A) == 6
    fixed = lmi.System(*model.value, dt=0)
    rms = np.linalg.norm(fixed.response(w) - data.s) / np.sqrt(data.s.size)
    assert rms == pytest.approx(0.002032, rel=1e-3)
    assert np.linalg.norm(fixed.response(np.geomspace(1e8, 1e15, 3000)), 2, (1, 2)).max() < 1 + 1e-6
