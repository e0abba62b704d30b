"""Farrow filters: seeded designs, speed, drift, and error and latency beside other resamplers."""

from functools import partial

import numpy as np
import soxr
from scipy import signal

from benchmarks.seeded import count_faults
from benchmarks.timing import Target, report, timed, yardstick
from lmidisc import fir
from tests.fitting.farrow import AUDIO, farrow_faults, rubbish_db

TONES = np.linspace(100, 20e3, 60)


def lagrange(result, taps):
    """Lagrange's interpolator as a Farrow filter."""
    nodes = taps / 2 - np.arange(taps)  # the fraction at which each tap is one
    return result.with_filter(np.linalg.inv(np.vander(nodes, increasing=True))).filter


def row(name, resample, latency):
    rubbish = max(rubbish_db(resample, hz, 48e3) for hz in TONES)
    top = resample(np.sin(2 * np.pi * 20e3 * np.arange(6000) / 44.1e3))[800:-800]
    droop = 10 * np.log10(2 * np.mean(top**2))
    print(f"| {name} | {rubbish:.0f} | {droop:.2f} | {latency:g} |")


def held_back(quality):
    """The most input samples by which soxr's output lags, when it is fed one at a time."""
    stream = soxr.ResampleStream(44.1e3, 48e3, 1, "float64", quality)
    given = np.cumsum([len(stream.resample_chunk(np.ones(1))) for _ in range(6000)])
    return round((np.arange(1, 6001) - given * 44.1 / 48).max())


def peers(audio):
    print("| 44.1 to 48 kHz | all but the tone, dB | gain at 20 kHz, dB | latency, samples |")
    quick = fir(**AUDIO, degree=7, delay=12)
    for result in (audio, quick):
        row(result.filter.size, partial(result.filter.resample, fs=48e3), result.delay)
    for taps in (4, 16):
        row(f"Lagrange, {taps} taps", partial(lagrange(audio, taps).resample, fs=48e3), taps / 2)
    for quality in ("HQ", "VHQ"):
        run = partial(soxr.resample, in_rate=44.1e3, out_rate=48e3, quality=quality)
        row(f"soxr {soxr.__version__}, {quality}", run, held_back(quality))


def drift(K, count=10**8, size=10**6):
    """The error of a slow tone after that many samples, against exact instants."""
    block, run, given = np.sin(2 * np.pi * np.arange(size) / 50), K.stream(fs=48_001), 0
    for _ in range(count // size):
        y = run(block)
        given += len(y)
    instants = np.array([m * 44_100 % (50 * 48_001) / 48_001 for m in range(given - 99, given)])
    return abs(y[-99:] - K.at(block[:300], 100 + instants)).max()


def targets():
    seconds, audio = timed(partial(fir, **AUDIO, degree=7))
    yield Target("the audio filter: time / T", f"{seconds:.1f} s", seconds / yardstick(), 2)
    peers(audio)
    x = np.random.default_rng(0).normal(size=10**6)
    taps = audio.filter.taps_at(np.arange(160) / 160).T.ravel() / 160
    ours, theirs = (
        min(timed(run)[0] for _ in range(5))
        for run in (
            partial(audio.filter.resample, x, 48e3),
            partial(signal.resample_poly, x, 160, 147, window=taps),
        )
    )
    yield Target("1e6 samples / resample_poly", f"{ours:.3f} s / {theirs:.3f} s", ours / theirs, 1)
    yield Target("error after 1e8 samples", "", drift(audio.filter), 1e-10)
    counts = count_faults(farrow_faults, 100)
    yield Target("of 100 specifications: not optimal", "", counts.pop("not optimal", 0), 2)
    yield Target("the same, with any other fault", "", counts.total(), 0)


if __name__ == "__main__":
    raise SystemExit(not report(list(targets())))
