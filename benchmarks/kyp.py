"""The solver kyp: its speed beside the general solvers, its memory, and its agreement with them."""

import sys
import warnings
from functools import partial

import cvxpy as cp
import numpy as np

from benchmarks.speed import apart, resonator
from benchmarks.timing import Target, in_child, report, timed, yardstick
from lmidisc import bench, lmi
from lmidisc.backends.cuts_first import cuts_are_quicker
from lmidisc.base.child_process import peak_memory
from tests.cases import reference
from tests.lmi.multipliers import Basis, worst_case_gain
from tests.lmi.problems import (
    agree,
    both_ways,
    dense_matching,
    many_rows,
    peak,
    two_bands,
    without_cuts_first,
)
from tests.lmi.published import (
    ZAMES_FALB,
    distillation_mu,
    least_passive_change,
    nearly_passive,
    one_sided_filter,
    pid_loop,
    zames_falb_slope,
)

GENERAL = ("CLARABEL", "SCS", "CVXOPT")
PATIENCE = 40  # seconds for a general solver; its time is then at least that
GRID_DENSITY = 20  # frequencies for each state
BANDS = 100, 1.0, 1.2  # taps, and the two edges


def dense(states, **way):
    """The seconds of the whole call, with posing; the peak gigabytes; and the error of γ."""

    def call():
        problem, system = dense_matching(states)
        return problem.solve(**way), system

    seconds, (gamma, system) = timed(call)
    memory = peak_memory() / 1e9
    return seconds, memory, abs(gamma / true_norm(system.value) - 1)


def true_norm(system, steps=4096, points=2**22):
    """By the FFT of the impulse response."""
    A, B, C, D = system[:4]
    response, state = [D.item()], B
    for _ in range(steps):
        response.append((C @ state).item())
        state = A @ state
    return abs(np.fft.rfft(response, points)).max()


def general_seconds(solver):
    from benchmarks import kyp  # by its importable name, for the child

    try:
        return in_child(partial(kyp.dense, 60, solver=solver), seconds=PATIENCE)[0]
    except TimeoutError:
        return PATIENCE


def on_a_grid(count, passband, stopband):
    """The optimum of `two_bands` by a cone program on 40 frequencies a tap."""
    taps, errors = cp.Variable(count), []
    for band, late in (((0, passband), np.eye(count)[count // 2]), ((stopband, np.pi), 0)):
        theta = np.linspace(*band, 20 * count)
        errors.append(np.exp(-1j * np.outer(theta, np.arange(count))) @ (taps - late))
    return cp.Problem(cp.Minimize(cp.max(cp.abs(cp.hstack(errors))))).solve(solver="CLARABEL")


def speed():
    from benchmarks import kyp

    T = yardstick()
    ours = np.median([dense(60, method="kyp")[0] for _ in range(5)])
    theirs = {solver: general_seconds(solver) for solver in GENERAL}
    times = ", ".join(f"{name} {seconds:.0f} s" for name, seconds in theirs.items())
    yield Target(
        "60 states / quickest other", f"{ours:.2f} s; {times}", ours / min(theirs.values()), 1 / 50
    )
    seconds, memory, error = in_child(partial(kyp.dense, 300, method="kyp"))
    yield Target("300 states / T", f"{seconds:.1f} s / {T:.1f} s", seconds / T, 1)
    yield Target("300 states: memory, GB", "", memory, 1)
    yield Target("300 states: error of γ", "", error, 1e-6)
    for label, problem, taps, most in (
        ("paper's example", reference("elliptic"), 128, 0.4),
        ("resonator", resonator(256), 256, 1),
    ):
        seconds = apart(problem, taps=taps, method="lmi")[0]
        yield Target(f"{label}, {taps} taps / T", f"{seconds:.1f} s", seconds / T, most)
    seconds, memory = apart(resonator(512), taps=512, method="lmi")
    yield Target("resonator, 512 taps: memory, GB", f"{seconds:.0f} s", memory, 4)
    problem, taps = two_bands(*BANDS)
    seconds = timed(partial(problem.solve, method="kyp"))[0]
    register = np.eye(BANDS[0] - 1, k=-1), np.eye(BANDS[0] - 1, 1)
    late = taps.value - np.eye(BANDS[0])[BANDS[0] // 2]
    true = max(
        peak((*register, k[None, 1:], k[None, :1], 1), band)
        for k, band in ((late, (0, BANDS[1])), (taps.value, (BANDS[2], np.pi)))
    )
    yield Target(
        "two bands, 100 taps: excess", f"{seconds:.1f} s", true / on_a_grid(*BANDS) - 1, 1e-3
    )


def dense_on_a_grid(states, density):
    """What is done in place of an LMI: the seconds, and the true peak over the optimum."""
    problem, system = dense_matching(states)
    A, B = system.A, system.B

    def call():
        theta = np.linspace(0, np.pi, density * states)
        poles, vectors = np.linalg.eig(A)
        x = vectors @ (np.linalg.solve(vectors, B) / (np.exp(1j * theta) - poles[:, None]))
        v = np.vstack([x, np.ones(len(theta))])
        parts = cp.vstack([system.outputs @ v.real, system.outputs @ v.imag])
        cp.Problem(cp.Minimize(cp.max(cp.norm(parts, axis=0)))).solve(solver="CLARABEL")

    seconds = timed(call)[0]
    true = true_norm(system.value)
    return seconds, true / problem.solve(method="kyp") - 1


def grids():
    for states, repeats, most in ((60, 9, 1 / 2), (300, 3, 1 / 6)):
        turns = [
            (dense(states, method="kyp")[0], *dense_on_a_grid(states, GRID_DENSITY))
            for _ in range(repeats)
        ]
        ours, seconds, excess = np.median(turns, 0)
        raw = f"{ours:.2f} s / {seconds:.2f} s; the grid's peak is {excess:.2%} over"
        yield Target(f"{states} states / a grid by Clarabel", raw, ours / seconds, most)


def _solve_seconds(posed):
    return timed(partial(posed().solve, method="kyp"))[0]


def cuts_first():
    """Each problem that starts with cuts, against a start with its LMI."""
    matching = [item for item in bench.suite("kyp") if hasattr(item, "family")]
    problems = {item.name: lambda item=item: item.posed().problem for item in matching}
    problems["300 states"] = lambda: dense_matching(300)[0]
    problems["two bands, 100 taps"] = lambda: two_bands(*BANDS)[0]
    for name, posed in problems.items():
        if not cuts_are_quicker(posed()):
            continue
        turns = []
        for _ in range(5):
            with without_cuts_first():
                by_lmi = _solve_seconds(posed)
            turns.append((_solve_seconds(posed), by_lmi))
        by_cuts, by_lmi = np.median(turns, 0)
        raw = f"{by_cuts:.2f} s / {by_lmi:.2f} s"
        yield Target(f"{name}: cuts first / the LMI first", raw, by_cuts / by_lmi, 1.15)


def block_diagrams():
    seconds, slope = timed(lambda: zames_falb_slope(ZAMES_FALB[0][0], 50, "kyp"))
    raw = f"{seconds:.1f} s, slope {slope:.4f}"
    yield Target("Zames-Falb search, 50 lags a side / T", raw, seconds / yardstick(), 3)
    seconds, problem = timed(lambda: least_passive_change(*nearly_passive(0)))
    raw = f"{seconds:.1f} s, {problem.status}"
    yield Target("least passive change, 216 states / T", raw, seconds / yardstick(), 2)


def known_values():
    for solver, way in (("kyp", {"method": "kyp"}), ("clarabel", {"solver": "CLARABEL"})):
        seconds, (found, _) = timed(partial(distillation_mu, solver))
        raw = f"{seconds:.1f} s, {found.status}, {found.gamma:.5f}"
        excess = found.gamma / 5.7818 - 1
        yield Target(f"μ by {solver}: excess", raw, excess if excess >= 0 else np.inf, 1e-3)
        for posed, known in ((pid_loop, 0.43488), (one_sided_filter, 0.021415)):
            seconds, value = timed(partial(posed()[0].solve, **way))
            raw = f"{seconds:.1f} s, {value:.6g}"
            yield Target(f"{posed.__name__} by {solver}: error", raw, abs(value / known - 1), 1e-3)


def small_problems():
    T = yardstick()
    for solver in ("clarabel", "kyp"):
        times = []
        for seed in range(12):
            basis = Basis(1 + seed % 3, 1.0, seed % 2)
            rng = np.random.default_rng(seed)
            while len((search := worst_case_gain(rng, basis, 2, 1)).plant.A) != 2:
                pass
            times.append(
                timed(partial(lmi.bisect, search.constraints_at, 0, 100, solver=solver))[0]
            )
        raw = f"{np.median(times):.2f} s / {T:.1f} s; at most {max(times):.1f} s"
        yield Target(f"2 states, 2 × 2 multipliers, {solver} / T", raw, np.median(times) / T, 0.5)
    for name, with_abs in (("as pairs", False), ("by cp.abs", True)):
        seconds = timed(partial(many_rows(4200, with_abs).solve, method="kyp"))[0]
        yield Target(f"8,400 linear rows, {name} / T", f"{seconds:.2f} s", seconds / T, 0.5)


def agreement(count=300):
    differing = [seed for seed in range(count) if not agree(*both_ways(seed))]
    for seed in differing:
        print(f"seed {seed}: kyp and Clarabel give {both_ways(seed)}")
    yield Target(f"disagreements with Clarabel, of {count}", "", len(differing), count / 100)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    every = speed, grids, cuts_first, block_diagrams, known_values, small_problems, agreement
    parts = [part for part in every if part.__name__ in sys.argv or not sys.argv[1:]]
    raise SystemExit(not report(target for part in parts for target in part()))
