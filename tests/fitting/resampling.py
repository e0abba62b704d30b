"""Seeded changes of rate, and two judges: real tones through `apply`, and SciPy's one filter."""

import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import fft, signal

from lmidisc import InfeasibleError, export, resampler
from tests.chip import through_compiler

# The arguments, and the multiplications of the best plan of plain equiripple stages.
TABLE = [
    ((64, 1, 0.4, [0.1, 90]), 299),
    ((48, 1, 0.45, [0.05, 80]), 255),
    ((30, 1, 0.3, [0.5, 60]), 107),
    ((1474.56e6, 30.72e6, 10e6, [0.01, 90]), 271),
    ((44.1e3, 48e3, 20e3, [0.01, 100]), 53),
]
AUDIO_RATES = [8000, 11025, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 176400, 192000]


def allowed(ripple_db):
    return np.tanh(ripple_db[0] * np.log(10) / 40), 10 ** (-ripple_db[1] / 20)


def by_upfirdn(K, x):
    """The whole response, to its end."""
    for stage in K.stages:
        x = signal.upfirdn(stage.taps, x, stage.upsample, stage.downsample)
    return x


def multiplications(K):
    work, rate = Fraction(0), Fraction(1)
    for stage in K.stages:
        rate *= Fraction(stage.upsample, stage.downsample)
        work += rate * int(np.count_nonzero(stage.taps)) / stage.upsample
    return float(work / rate)


def one_filter(K):
    """Its taps, L and M, by the noble identities."""
    taps, L, M = np.ones(1), 1, 1
    for stage in K.stages:
        before = signal.upfirdn([1], taps, stage.upsample)
        taps = signal.fftconvolve(before, signal.upfirdn([1], stage.taps, M))
        L, M = L * stage.upsample, M * stage.downsample
    return taps, L, M


def cost_on_a_grid(K, fs, passband, stopband, ripple_db):
    """And the tone at which the images are largest."""
    taps, L, _ = one_filter(K)
    count = fft.next_fast_len(24 * len(taps) // L + 4000)
    gains = abs(fft.fft(taps, count * L)) / L
    hz = abs(fft.fftfreq(count * L)) * fs * L
    powers = np.where(hz >= stopband, gains**2, 0).reshape(L, count).sum(0)
    ripple, leak = allowed(ripple_db)
    cost = max(abs(gains[hz <= passband] - 1).max() / ripple, np.sqrt(powers.max()) / leak)
    return cost, abs(fft.fftfreq(count)[powers.argmax()]) * fs


def cost_of_tone(result, fs, to, hz, passband, stopband, ripple_db):
    """Of a tone near `hz` that repeats after whole frames, so that each image has its own bin."""
    L, M = Fraction(to / fs).limit_denominator(20_000).as_integer_ratio()
    frames = max(20_000 // min(L, M), 7) | 1
    period = frames * M
    cycles = min(max(round(hz / fs * period), 1), (period - 1) // 2)
    if cycles % frames == 0:  # its images would meet those of its negative frequency
        cycles -= 1
    start = M * (int(2 * result.delay) // M + 1)
    x = np.cos(2 * np.pi * (cycles * np.arange(start + period) % period) / period + 1)
    y = result.filter.apply(x)[start * L // M :]
    lines = 2 * fft.rfft(y) / len(y)
    for image in (cycles, period - cycles):
        if image * fs / period < stopband:
            place = min(image % len(y), -image % len(y))
            if image * fs / period <= passband:
                wanted = np.exp(1j - 2j * np.pi * image / period * (result.delay - start))
                lines[place] = (lines[place] - wanted) * np.divide(*allowed(ripple_db)[::-1])
                in_passband = abs(lines[place])
            lines[place] = 0
    rest = np.linalg.norm(lines)
    return max(rest, in_passband if cycles * fs / period <= passband else 0) / allowed(ripple_db)[1]


def specification(seed):
    """A third each of audio pairs, whole ratios and fractions."""
    rng = np.random.default_rng([seed, 42])
    if seed % 3 == 0:
        fs, to = map(float, rng.choice(AUDIO_RATES, 2, replace=False))
    else:
        high = int(round(2 ** rng.uniform(1, 8)))
        low = 1 if seed % 3 == 1 else int(rng.integers(1, high))
        fs, to = rng.permutation([high, low]) * 10 ** rng.uniform(-2, 7)
    lower = min(fs, to)
    asked = {"fs": fs, "to": to, "passband_hz": lower * rng.uniform(0.1, 0.47)}
    asked["ripple_db"] = [10 ** rng.uniform(-3.5, 0), rng.uniform(40, 140)]
    asked |= {"stopband_hz": lower / 2} if rng.random() < 0.2 else {}
    asked |= {"stages": int(rng.integers(2, 4))} if rng.random() < 0.2 else {}
    if rng.random() < 0.2:
        least = min(allowed(asked["ripple_db"]))
        asked["bits"] = int(-np.log2(least) + rng.integers(1, 7))
    return asked


def header_agrees(result, x):
    with tempfile.TemporaryDirectory() as folder:
        export(result, path := Path(folder) / "k.h")
        y = through_compiler(path, "double", x)
    wanted = result.filter.apply(x)
    return y.shape == wanted.shape and abs(y - wanted).max() < 1e-12


def resampler_faults(seed):
    asked = specification(seed)
    try:
        result = resampler(**asked)
    except InfeasibleError as error:  # take the cure that it names
        asked["bits"] = int(str(error).partition("use bits=")[2].partition(",")[0])
        result = resampler(**asked)
    try:
        single = resampler(**asked | {"stages": 1}).multiplications
    except InfeasibleError:
        single = np.inf
    K, fs, to, passband = result.filter, asked["fs"], asked["to"], asked["passband_hz"]
    mask = passband, asked.get("stopband_hz", min(fs, to) - passband), asked["ripple_db"]
    cost, worst = cost_on_a_grid(K, fs, *mask)
    rng = np.random.default_rng(seed)
    tones = [worst, passband, mask[1], *rng.uniform(0, passband, 4), *rng.uniform(0, fs / 2, 4)]
    by_tones = max(cost_of_tone(result, fs, to, hz, *mask) for hz in tones)
    checks = {
        "the mask is missed": max(cost, by_tones) > 1 + 1e-6,
        "the cost differs": not 0.95 < cost / result.cost < 1 + 1e-4,
        "no tone comes near the cost": by_tones < 0.3 * result.cost,
        "more than one stage takes": result.multiplications > single,
        "the header differs": not header_agrees(
            result, rng.normal(size=3 * int(result.delay) + 99)
        ),
        "miscounted": result.multiplications != multiplications(K),
        "too many stages": len(K.stages) > asked.get("stages", np.inf),
        "not whole": "bits" in asked and not all(is_whole(s.taps, asked["bits"]) for s in K.stages),
    }
    return [fault for fault, found in checks.items() if found]


def is_whole(taps, bits):
    integers = taps * 2.0 ** (bits - 2 - np.floor(np.log2(abs(taps).max())))
    return np.array_equal(integers, np.round(integers))
