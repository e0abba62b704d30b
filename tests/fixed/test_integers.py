"""Whole taps: from `quantize`, and from `fir` with `bits`."""

import itertools
import subprocess

import cvxpy as cp
import numpy as np
import pytest

import lmidisc
from lmidisc import InfeasibleError, InputError, LmidiscWarning, export, fir, quantize
from lmidisc.cli import main
from lmidisc.fixed.nearest_points import nearest_points, reduced_basis
from tests.fixed import words
from tests.fixed.words import LOW

MASK = {"ripple_db": [0.1, 60]}
NOTCH = lmidisc.Problem(([1, 0.02, 1], [1, 0.4, 1]), h=0.5, F=([1], [1, 2, 1]), delay=2)


def test_the_nearest_point_is_that_of_a_full_enumeration():
    rng = np.random.default_rng(0)
    R, target = np.linalg.qr(rng.normal(size=(4, 4)) * [1, 1, 0.3, 1])[1], rng.normal(size=4)
    change = reduced_basis(R, 1e4)
    Q, short = np.linalg.qr(R @ change.T)
    every = np.array(list(itertools.product(range(-12, 13), repeat=4)))
    nearest = every[np.linalg.norm(every @ R.T - target, axis=1).argmin()]
    assert abs(np.linalg.det(change)) == pytest.approx(1)
    assert np.array_equal(nearest_points(short, Q.T @ target, 20)[0] @ change, nearest)


@pytest.mark.parametrize(("bands", "weight", "taps", "bits", "known"), words.TABLE)
def test_the_known_costs(bands, weight, taps, bits, known):
    rounded = quantize(fir(*bands, weight=weight, taps=taps), bits)
    keywords = {"bands": bands[0], "gains": bands[1], "weight": weight}
    assert words.scipy_cost(keywords, rounded.integers * rounded.step) <= 1.02 * known
    assert np.array_equal(rounded.integers, rounded.integers[::-1])


@pytest.mark.parametrize("seed", range(8))
def test_seeded_specifications(seed):
    ratio, confirmed = words.beside_small_moves(seed, most=50)
    assert ratio <= 1 and confirmed == pytest.approx(1, abs=1e-3)


def test_beside_branch_and_bound():
    assert 0.999 < words.over_the_proven_optimum(1, most=17) < 1.03


@pytest.mark.parametrize(("decibels", "bits", "known"), words.LENGTHS[:3])
def test_the_shortest_in_a_word(decibels, bits, known, tmp_path):
    result = fir(*LOW, ripple_db=[0.1, decibels], bits=bits)
    taps = result.filter.taps
    assert len(taps) <= known and result.meets_mask
    assert result.status == ("optimal" if len(taps) == 57 else "local")
    assert np.array_equal(quantize(result, bits).coefficients, taps)
    export(result, tmp_path / "x.npz")
    saved = np.load(tmp_path / "x.npz")
    assert np.array_equal(saved["integers"] * saved["step"], taps)
    assert abs(saved["integers"]).max() < 2 ** (bits - 1)
    lmidisc.save(result, tmp_path / "x.json")
    assert str(lmidisc.load(tmp_path / "x.json")) == str(result)


def test_a_word_that_no_length_was_found_for():
    with pytest.raises(InfeasibleError, match="though one may exist. The best cost was"):
        fir(*LOW, **MASK, bits=7)


@pytest.mark.parametrize("keywords", [{"taps": 40}, {"taps": 41}, {"taps": 30, "delay": 9}])
def test_a_gain_pinned_at_one_is_exact(keywords):
    real = fir(*LOW, pin_hz=0, **keywords)
    whole = fir(*LOW, pin_hz=0, bits=9, **keywords)
    assert quantize(real, 9).coefficients.sum() == whole.filter.taps.sum() == 1
    assert whole.status == "local" and whole.lower_bound == real.lower_bound


@pytest.mark.parametrize("upsample", [1, 2])
def test_a_design_keeps_its_pin_and_its_ceiling(upsample):
    problem = lmidisc.Problem(NOTCH.G, NOTCH.h, F=NOTCH.F, delay=2, upsample=upsample)
    design = lmidisc.solve(problem, taps=16, pin=[0], max_gain=1.05)
    rounded = quantize(design, 8)
    assert rounded.coefficients.sum() == upsample and rounded.cost < 1.1 * design.cost
    assert abs(np.fft.rfft(rounded.coefficients, 8192)).max() <= 1.05 * 1.0004 * upsample


def test_exact_zeros_stay():
    taps = fir([0, 0.2, 0.3, 0.5], [1, 0], taps=31, nyquist=2, bits=9).filter.taps
    assert taps[15] == 0.5 and not np.delete(taps[1::2], 7).any()


def test_what_is_missed_is_said():
    with pytest.warns(LmidiscWarning, match="pin at 0 Hz is missed by .* or 0.4 steps"):
        quantize(fir(LOW[0], [0.7, 0], taps=31, pin_hz=0), 6)
    with pytest.warns(LmidiscWarning, match="subject_to is missed by"):
        result = fir(*LOW, taps=31, bits=8, subject_to=lambda taps: [cp.sum(taps[:9]) == 0.0123])
    assert result.status == "local"


def test_least_squares_in_a_word():
    real, whole = (fir(*LOW, taps=41, minimize="rms", bits=bits) for bits in (None, 9))
    step = quantize(whole, 9).step
    plain = real.with_filter(np.round(real.filter.taps / step) * step)
    assert real.rms < whole.rms == whole.objective <= plain.rms
    assert fir(*LOW, ripple_db=[1, 40], minimize="rms", bits=9).meets_mask


def test_the_fewest_bits_and_both_cures():
    real = fir(*LOW, **MASK, taps=59)
    fewest = quantize(real, "fewest")
    assert fewest.meets_mask and fewest.precision <= 12
    with pytest.warns(LmidiscWarning, match=r"more bits \(\d+ will do\), or more taps"):
        assert not quantize(real, fewest.precision - 1).meets_mask
    design = lmidisc.solve(NOTCH)
    assert quantize(design, "fewest", max_cost=1.1 * design.cost).cost <= 1.1 * design.cost
    with pytest.raises(InputError, match="give max_cost"):
        quantize(design, "fewest")
    with pytest.raises(InfeasibleError, match="before any rounding"):
        quantize(real, "fewest", max_cost=0.1)


def test_the_command_line_and_the_header(tmp_path):
    (tmp_path / "p.toml").write_text("bands = [0, 0.1, 0.2, 0.5]\ngains = [1, 0]\nbits = 8\n")
    assert main(["fir", str(tmp_path / "p.toml"), "--taps=21", f"--out={tmp_path / 'low.h'}"]) == 0
    body = "for (int k = 0; k < LOW_NUM_TAPS; k++) if (low_integers[k] * LOW_STEP != low_taps[k])"
    (tmp_path / "m.c").write_text(f'#include "low.h"\nint main(void) {{ {body} return 1; }}')
    subprocess.run("cc -std=c99 -Wall -Werror m.c && ./a.out", shell=True, check=True, cwd=tmp_path)
