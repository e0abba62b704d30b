"""`fit` beside phonometry and pyfar on the standard weightings. phonometry needs Python 3.13."""

from functools import partial

import numpy as np
from scipy import signal

from benchmarks.timing import timed
from lmidisc import fit
from lmidisc.base.extras import require
from lmidisc.base.table import markdown_table
from lmidisc.bench.results import machine
from tests.cases import band_model

A = band_model("a-weighting-44k1-order6")
MODELS = {
    "A": A,
    "C": (A[0][:2], A[1][:2] + A[1][-2:], 1.0),
    "468": band_model("itu468-48k-order6"),
}
CASES = (  # the peer, the curve, the rate, and the band that the peer itself aims at
    ("phonometry", "A", 44_100, (10, 20_000)),
    ("phonometry", "C", 44_100, (10, 20_000)),
    ("phonometry", "468", 48_000, (31.5, 23_880)),
    ("pyfar", "A", 44_100, (20, 20_000)),
    ("pyfar", "C", 44_100, (20, 20_000)),
)


def phonometry(curve, fs):
    module = require("phonometry.filters.weighting", "bench")
    module._cached_weighting_sos.cache_clear()  # or only the first run would design
    return module.WeightingFilter(fs, curve).sos


def pyfar(curve, fs):
    design = require("pyfar.dsp.filter", "bench").frequency_weighting_filter
    return design(None, curve, sampling_rate=fs).coefficients[0]


def error(sos, curve, fs, band):
    """In dB, after the gain that suits the filter best, since each tool has its own reference."""
    hz = np.r_[np.geomspace(*band, 20_000), np.linspace(*band, 20_000)]
    ratio = signal.sosfreqz(sos, hz, fs=fs)[1] / signal.freqs_zpk(*MODELS[curve], 2 * np.pi * hz)[1]
    return np.ptp(20 * np.log10(abs(ratio))) / 2


def main():
    cells, passed, quickest = (
        [["curve", "order", "peer", "its dB", "our dB", "its ms", "our ms"]],
        True,
        np.inf,
    )
    for peer, curve, fs, band in CASES:
        seconds, sos = timed(partial(globals()[peer], curve, fs), 9)
        ours, found = timed(partial(fit, MODELS[curve], fs=fs, band_hz=band, order=2 * len(sos)), 9)
        errors = [error(each, curve, fs, band) for each in (sos, found.filter.sos)]
        figures = [f"{x:.2g}" for x in errors] + [f"{1e3 * x:.0f}" for x in (seconds, ours)]
        figures[2] = "cached" if peer == "pyfar" else figures[2]
        cells.append([curve, str(2 * len(sos)), peer, *figures])
        passed &= errors[1] < errors[0] and (peer == "pyfar" or ours <= seconds)
        quickest = min(quickest, seconds) if peer == "phonometry" else quickest
    biquad = timed(
        partial(fit, band_model("riaa-44k1-order2"), fs=44_100, band_hz=(0, 20_000)), 15
    )[0]
    print(machine(), markdown_table(cells), sep="\n\n")
    print(
        f"\nthe RIAA biquad: {1e3 * biquad:.0f} ms, {biquad / quickest:.2f} of phonometry's least"
    )
    return passed and biquad < quickest / 5


if __name__ == "__main__":
    raise SystemExit(not main())
