"""The whole signal chain, and the rms error."""

import numpy as np
import pytest
from scipy import signal

import lmidisc
from lmidisc import InputError, LmidiscWarning, Problem, cost, solve
from lmidisc.cli import main
from tests import oracle
from tests.cases import NOTCH, random_chain

CHAIN = {"prefilter": ([4], [1, 4]), "postfilter": signal.butter(2, 5, analog=True), "noise": 0.01}


@pytest.mark.parametrize("method", ["lmi", "exchange"])
def test_the_known_value_of_the_notch(method):
    design = solve(Problem(**NOTCH, **CHAIN), taps=24, method=method)
    assert (design.status, design.cost) == ("optimal", pytest.approx(0.032590, rel=2e-3))


def test_the_iir_methods_agree_and_beat_the_fir_filter():
    problem = Problem(**NOTCH, **CHAIN)
    first, second = (solve(problem, method=method) for method in ("lmi", "riccati"))
    assert (first.status, second.status) == ("optimal", "optimal")
    assert first.cost == pytest.approx(second.cost, rel=1e-3)
    assert second.cost <= 0.032590


@pytest.mark.filterwarnings("ignore::lmidisc.LmidiscWarning")
@pytest.mark.parametrize("seed", range(7))
def test_the_oracle_confirms_random_chains(seed):
    problem = random_chain(seed)
    design = solve(problem, taps=(None, 12)[seed % 2])
    assert design.status == "optimal"
    assert oracle.cost(problem, design.filter) == pytest.approx(design.cost, rel=1e-4)
    assert oracle.rms(problem, design.filter) == pytest.approx(design.rms, rel=1e-4)


@pytest.mark.parametrize("chain", [{}, CHAIN, {"upsample": 2, **CHAIN}])
def test_the_least_rms_of_an_iir_filter_is_the_limit_of_long_fir_ones(chain):
    problem = Problem(**NOTCH, **chain)
    iir, long = (solve(problem, taps=taps, minimize="rms") for taps in (None, 400))
    assert (iir.status, long.status) == ("optimal", "optimal")
    assert iir.rms == pytest.approx(long.rms, rel=1e-4)
    assert iir.rms < solve(problem).rms


def test_rms_by_simulation_in_time():
    design = solve(Problem(**NOTCH, **{**CHAIN, "noise": 0.05}), taps=12, minimize="rms")
    h, fine, periods, rng = NOTCH["h"], 40, 40_000, np.random.default_rng(0)

    def through(model, u):  # exact for an input that is held between the fine steps
        b, a, _ = signal.cont2discrete(model, h / fine)
        return signal.lfilter(b.ravel(), a, u)

    u = through(NOTCH["F"], rng.normal(size=fine * periods) / np.sqrt(h / fine))
    smooth = {
        key: signal.bilinear(*model, fine / h)
        for key, model in (("G", NOTCH["G"]), ("H", CHAIN["prefilter"]))
    }
    samples = signal.lfilter(*smooth["H"], u)[::fine] + 0.05 * rng.normal(size=periods) / np.sqrt(h)
    ours = through(
        CHAIN["postfilter"], np.repeat(signal.lfilter(design.filter.taps, 1, samples), fine)
    )
    wanted = signal.lfilter(*smooth["G"], u)
    error = wanted[: -2 * fine] - ours[2 * fine :]
    assert np.sqrt(np.mean(error**2)) == pytest.approx(design.rms, rel=0.02)


def test_a_pin_holds_for_the_whole_chain():
    gain = {**CHAIN, "postfilter": ([10], [1, 5])}
    assert solve(Problem(**NOTCH, **gain), taps=8, pin=0).filter.taps.sum() == pytest.approx(0.5)


def test_everything_that_takes_a_problem_honours_the_chain(tmp_path):
    design = solve(Problem(**NOTCH, **CHAIN), taps=8)
    assert cost(Problem(**NOTCH), design.filter) > 1.05 * design.cost
    assert "rms" in repr(lmidisc.compare(design))
    assert all(
        row.cost >= design.lower_bound for row in lmidisc.compare(design) if "FIR" in row.name
    )
    (tmp_path / "dac.toml").write_text(
        "h = 0.5\ndelay = 2\ntaps = 8\nnoise = 0.01\n"
        "G = {num = [1, 0.02, 1], den = [1, 0.4, 1]}\nF = {num = [1], den = [1, 2, 1]}\n"
        "prefilter = {num = [4], den = [1, 4]}\n"
        "postfilter = {num = [25], den = [1, 7.0710678, 25]}\n"
    )
    assert not main(["design", str(tmp_path / "dac.toml"), "--out", str(tmp_path / "dac.json")])
    opened = lmidisc.load(tmp_path / "dac.json")
    assert cost(opened, design.filter) == pytest.approx(design.cost, rel=1e-6)


def test_inverting_a_steep_filter_names_the_noise():
    steep = signal.butter(6, 1.5, analog=True)
    with pytest.warns(LmidiscWarning, match="noise="):
        solve(Problem(([1], [1]), 0.5, F=([1], [1, 1]), delay=8, prefilter=steep))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prefilter": ([1], [1, -1])}, "prefilter.*(unstable|stable)"),
        ({"postfilter": ([1, 0, 0], [1, 1])}, "postfilter.*proper"),
        ({"noise": -1}, "noise"),
        ({"postfilter": ([1], [1, 1]), "hold": None}, "hold"),
    ],
)
def test_a_bad_chain_names_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        Problem(**NOTCH, **change)


def test_the_certificate_the_simulation_and_the_lifted_plant_have_the_chain():
    design = solve(Problem(**NOTCH, **CHAIN), taps=8)
    c = design.certificate()
    norm = lmidisc.hinfnorm((c.A, c.B, c.C, c.D, NOTCH["h"]))[0]
    assert norm == pytest.approx(design.cost, rel=1e-4)
    worst = lmidisc.worst_case_input(design)
    error = lmidisc.simulate(design, worst.u, worst.t, n=worst.n).error
    step = worst.t[1] - worst.t[0]
    energy = np.sum(worst.w**2) + np.sum(worst.n**2) * NOTCH["h"] / step
    assert np.sqrt(np.sum(error**2) / energy) == pytest.approx(design.cost, rel=0.02)
    approximate = lmidisc.hinfsyn(lmidisc.lifted_plant(design.problem, 16), 1, 1)
    assert approximate.gamma == pytest.approx(solve(design.problem).cost, rel=0.1)
