"""Streams of FIR and Farrow filters: any rates and blocks, a new rate, and the tail."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from lmidisc import FarrowFilter, InputError, LmidiscWarning, c2d
from lmidisc.filters.digital import as_filter
from lmidisc.filters.frame import Frame
from lmidisc.systems.fir_response import FirResponse

# Its pieces do not join, so an instant on the wrong side of a sample shows.
FARROW = FarrowFilter(np.random.default_rng(0).normal(size=(4, 6)), 441.0, (100.0, 200.0))


def in_blocks(run, x, rng):
    cuts = np.sort(rng.integers(0, x.shape[-1] + 1, 12))
    return [run(block) for block in np.split(x, cuts, -1)]


@pytest.mark.parametrize("seed", range(40))
def test_blocks_and_flush_are_upfirdn(seed):
    rng = np.random.default_rng(seed)
    L, M = Fraction(*(int(2 ** rng.uniform(0, 7)) for _ in "LM")).as_integer_ratio()
    taps = rng.normal(size=(1 + seed % 2, L + int(2 ** rng.uniform(0, 9))))
    x = rng.normal(size=(len(taps), int(2 ** rng.uniform(0, 14))))
    wanted = sum(signal.upfirdn(k, row, L, M) for k, row in zip(taps, x))
    is_bank = seed % 2
    run = as_filter(taps if is_bank else taps[0], 1, Frame(L, M, 2 if is_bank else None)).stream()
    blocks = in_blocks(run, x if is_bank else x[0], rng)
    assert sum(map(len, blocks)) == -(-x.shape[1] * L // M)
    np.testing.assert_allclose(np.concatenate([*blocks, run.flush()]), wanted, atol=1e-11)


@pytest.mark.parametrize("fs", [480, 480.001, 441, 320])
def test_a_farrow_stream_is_flushed_to_the_end_of_its_response(fs):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(2, 700)) * (1 + 1j)
    run = FARROW.stream(fs)
    y = np.hstack([*in_blocks(run, x, rng), run.flush()])
    assert y.shape[1] == np.ceil(705 * Fraction(fs) / 441)
    instants = [float(m * 441 / Fraction(fs)) for m in range(y.shape[1])]
    np.testing.assert_allclose(y, FARROW.at(x, instants), atol=1e-10)


def test_a_new_rate_sets_the_steps_from_the_next_output_on():
    rng = np.random.default_rng(2)
    x = rng.normal(size=3000)
    run = FARROW.stream(480)
    blocks, instants, t, fs = [], [], Fraction(0), 480
    for k, block in enumerate(np.split(x, np.sort(rng.integers(0, 3000, 200)))):
        new = [None, 480, 441, 480 * rng.uniform(0.99, 1.01)][rng.integers(4)] if k > 5 else None
        fs = new or fs
        blocks.append(run(block, fs=new))
        for _ in blocks[-1]:
            instants.append(float(t))
            t += 441 / Fraction(fs)
    assert instants[-1] < 3000 <= t
    np.testing.assert_allclose(np.concatenate(blocks), FARROW.at(x, instants), atol=1e-10)
    run.reset()
    assert np.array_equal(run(x), FARROW.resample(x, 480))


def test_a_refused_call_changes_nothing():
    run = FARROW.stream(480)
    first = run(np.ones(10))
    for block, fs in ((np.ones(5), -1), ([np.nan], 500), (np.ones((2, 5)), 500)):
        with pytest.raises(InputError):
            run(block, fs=fs)
    with pytest.raises(InputError, match=r"run\(block, fs="):
        run.fs = 96_000
    with pytest.raises(InputError, match="Farrow"):
        c2d(([1], [1, 1]), 0.5).stream()([1], fs=3)
    assert np.r_[first, run(np.ones(10))] == pytest.approx(FARROW.resample(np.ones(20), 480))


def test_a_rate_that_drifts_into_aliasing_warns_once():
    run = FARROW.stream(300)
    run(np.ones(9), fs=299.99)
    with pytest.warns(LmidiscWarning, match="aliases") as caught:
        for fs in (290, 280):
            run(np.ones(9), fs=fs)
    assert len(caught) == 1


def test_an_endless_response_cannot_be_flushed():
    K = c2d(([1], [1, 1]), 0.5, "tustin")
    run = K.stream()
    first = run([1, 2])
    with pytest.raises(InputError, match="zeros"):
        run.flush()
    assert np.r_[first, run([3])] == pytest.approx(K.apply([1, 2, 3]))


def test_a_response_is_finite_just_under_a_point_of_its_table():
    taps = np.arange(1.0, 14)
    theta = np.nextafter(2 * np.pi / np.arange(400, 500), 0)
    assert FirResponse(taps).at(theta) == pytest.approx(signal.freqz(taps, 1, theta)[1])
