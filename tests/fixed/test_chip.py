"""Exported numbers in the real CMSIS-DSP library, and in our own C."""

import functools
import subprocess

import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

from benchmarks.words import gains
from lmidisc import InputError, LmidiscWarning, c2d, discretize, export, fit, quantize, solve
from lmidisc.examples import example
from tests.chip import TYPES, read_header, through_cmsis, through_compiler
from tests.plants import random_plant

LOWPASS = ([2], [1, 1.2, 1])
SHAPES = {
    "biquads": {},
    "multirate biquads": {"upsample": 2},
    "3 taps": {"taps": 3},
    "13 taps": {"taps": 13},
    "interpolator": {"taps": 14, "upsample": 3},
}


@functools.cache
def design(shape):
    return discretize(LOWPASS, 1.5, F=([1], [1, 1]), delay=1, **SHAPES[shape])


def noise(word, level, count=4000):
    x = np.random.default_rng(0).uniform(-level, level, count)
    return (x if word == "f32" else x * np.iinfo(TYPES[word]).max).astype(TYPES[word])


@pytest.mark.parametrize("shape", SHAPES)
def test_float32_in_the_library(shape, tmp_path):
    export(design(shape), path := tmp_path / "k.h", layout="cmsis")
    x, (macros, array) = noise("f32", 1), read_header(path)
    np.testing.assert_allclose(
        through_cmsis(path, "f32", x), design(shape).filter.apply(x), atol=1e-5
    )
    assert "taps" not in shape or (
        len(array) % 4 == 0 and macros["NUM_TAPS"] == SHAPES[shape]["taps"]
    )


@pytest.mark.parametrize("word, bits", [("q15", 16), ("q31", 32)])
@pytest.mark.parametrize("shape", SHAPES)
def test_fixed_point_in_the_library_and_bit_for_bit_in_c(shape, word, bits, tmp_path):
    rounded = export(design(shape), path := tmp_path / "k.h", layout="cmsis", precision=bits)
    export(design(shape), own := tmp_path / "own.h", precision=word)
    (macros, array), x = read_header(path), noise(word, rounded.max_input)
    assert (
        array[: len(rounded.integers)].tolist() == rounded.integers.tolist()
        and macros["POST_SHIFT"] == rounded.shift
    )
    y, scale = through_cmsis(path, word, x), 2 ** (rounded.shift * (rounded.coefficients.ndim == 1))
    error = (1.0 * y * scale - rounded.filter.apply(x)) / 2 ** (bits - 1)
    assert abs(20 * np.log10(np.sqrt(np.mean(error**2)) / rounded.noise)) < 1
    assert rounded.cost < 1.01 * design(shape).cost
    for samples in (x, np.sign(noise(word, 1)) * np.iinfo(x.dtype).max):  # the second overflows
        assert np.array_equal(
            through_compiler(own, f"int{bits}_t", samples), through_cmsis(path, word, samples)
        )


def test_the_worst_input_overflows_just_above_max_input(tmp_path):
    rounded = export(c2d(([3], [1, 0.2, 1]), 0.5), path := tmp_path / "k.h", precision="q31")
    worst = np.sign(rounded.filter.apply(np.eye(1, 600)[0]))[::-1] * rounded.max_input * 2**31
    errors = [
        abs(
            through_cmsis(path, "q31", (x := k * worst).astype(np.int32)) - rounded.filter.apply(x)
        ).max()
        for k in (1, 1.01)
    ]
    assert errors[0] < 1e3 and errors[1] > 2**31


@pytest.mark.parametrize("verb", [fit, solve])
@pytest.mark.parametrize("name", ["a-weighting", "riaa"])
def test_the_audio_examples_in_q31(name, verb, tmp_path):
    result = verb(problem := example(name))
    rounded, t = (
        export(result, path := tmp_path / "k.h", precision="q31"),
        np.arange(40_000) * problem.h,
    )
    for hz, most in ((1000, -60), (100, -40), (997, -60)):
        size = 0.5 / max(1, abs(result.filter.response(2 * np.pi * hz)))
        x = (size * 2**31 * np.sin(2 * np.pi * hz * t)).astype(np.int32)
        y, wanted = through_cmsis(path, "q31", x), result.filter.apply(x)
        assert 20 * np.log10(np.linalg.norm(y - wanted) / np.linalg.norm(wanted)) < most
    # The last sine does not repeat, and so its rounding errors are noise.
    measured = np.sqrt(np.mean((y - signal.sosfilt(rounded.coefficients, x)) ** 2)) / 2**31
    assert abs(20 * np.log10(measured / rounded.noise)) < 3


def test_a_short_word_is_warned_of():
    with pytest.warns(LmidiscWarning, match="too short, so use q31"):
        quantize(fit(example("a-weighting")), "q15")


def test_the_chosen_rounding_is_never_worse_and_mostly_better():
    assert min(ratios := gains(8)) >= 1 - 1e-9 and np.median(ratios) > 1


@pytest.mark.filterwarnings("ignore:rounded to")
@pytest.mark.parametrize("precision", ["float32", "q15", 10])
def test_roots_on_the_circle_stay_there(precision):
    G = np.polymul([1, 0.7, 0], [1, 0, 4]), np.polymul([1, 1, 4], [1, 2, 0.5])
    zeros = quantize(fit(G, 0.3), precision).filter.zpk[0]
    assert 1 in zeros and np.sum(abs(abs(zeros) - 1) < 1e-14) == 3
    taps = quantize(fit(([1, 0], [1, 1]), 0.5, taps=12), precision).coefficients
    assert precision == "float32" or taps.sum() == 0


def test_coe_files(tmp_path):
    for precision in (12, "float64"):
        rounded = export(design("13 taps"), tmp_path / "k.coe", precision=precision)
        lines = [line for line in (tmp_path / "k.coe").read_text().split("\n") if line[:1] != ";"]
        head, numbers = "".join(lines).split("coefdata=")
        values = [(int if rounded.step else float)(x) for x in numbers.removesuffix(";").split(",")]
        assert head == "radix=10;" and "e" not in numbers
        assert (np.array(values) * (rounded.step or 1)).tolist() == rounded.coefficients.tolist()
    with pytest.raises(InputError, match="FIR"):
        export(design("biquads"), tmp_path / "k.coe")


def test_matlab_gets_roots_as_columns(tmp_path):
    export(design("biquads"), tmp_path / "k.mat")
    assert [loadmat(tmp_path / "k.mat")[key].shape for key in "zp"] == [
        (len(r), 1) for r in design("biquads").filter.zpk[:2]
    ]


def test_the_header_of_several_channels(tmp_path):
    K = c2d(random_plant(3)[0], 0.2)
    export(K, tmp_path / "k.h")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "k.h"\nint main(void) { static k_state s;\n'
        "double u[K_NUM_INPUTS] = {1, -2}, y[K_NUM_OUTPUTS];\n"
        "for (int i = 0; i < 9; i++) { k_step(&s, u, y); fwrite(y, sizeof y, 1, stdout); } }\n"
    )
    subprocess.run("cc -Wall -Werror main.c -o main".split(), cwd=tmp_path, check=True)
    wanted = signal.dlsim(tuple(K), np.tile([1, -2, 0, 0, 0], (9, 1)))[1]
    np.testing.assert_allclose(
        np.frombuffer(subprocess.check_output([tmp_path / "main"])), wanted.ravel(), atol=1e-12
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_blocks_axes_and_complex_samples(shape):
    K, x = design(shape).filter, np.random.default_rng(0).normal(size=(50, 3, 2)) @ [1, 1j]
    stuffed = signal.upfirdn(np.eye(1, K.upsample)[0], x, K.upsample, axis=0)
    wanted, run = signal.lfilter(*K.ba, stuffed, axis=0), K.stream(axis=0)
    np.testing.assert_allclose(K.apply(x, axis=0), wanted, atol=1e-10)
    np.testing.assert_allclose(
        np.vstack([run(block) for block in np.split(x, [1, 1, 3, 20])]), wanted, atol=1e-10
    )
