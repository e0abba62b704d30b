"""Running a filter: what the chosen rounding gains, and `apply` beside SciPy."""

import warnings
from functools import partial

import numpy as np
from scipy import signal

from benchmarks.timing import in_turn
from lmidisc import LmidiscWarning, cost, fit, quantize, solve
from lmidisc.base.table import markdown_table
from lmidisc.examples import example
from tests.cases import band_model, reference


def _results():
    for k in range(5):
        yield solve(reference("notch", delay=k), method="riccati")
        yield solve(reference("elliptic", delay=k), taps=16 + 4 * k, method="exchange")
        yield fit(band_model("riaa-44k1-order2"), fs=8000 + 4000 * k, order=2 + k % 3)
        yield fit(([1, 3], [1, 1, 1 + k]), 0.5, taps=16 + 4 * k)


def gains(count=20):
    """The cost of plain rounding over that of the chosen one, for designs at 8 to 12 bits."""
    ratios = []
    for index, result in zip(range(count), _results()):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LmidiscWarning)
            chosen, K = quantize(result, 8 + index % 5), result.filter
        plain = np.round((K.sos if K.taps is None else K.taps) / chosen.step) * chosen.step
        ratios.append(cost(result, plain) / chosen.cost)
    return ratios


def speeds():
    """Seconds for a million samples: ours, and SciPy's."""
    x = np.random.default_rng(0).normal(size=10**6)
    filters = {
        "RIAA biquad": fit(example("riaa")),
        "A-weighting, delay 16": solve(example("a-weighting")),
        "IIR, L = 4": solve(reference("elliptic", upsample=4)),
        "64 taps": solve(reference("elliptic"), taps=64),
        "128 taps, L = 4": solve(reference("elliptic", upsample=4), taps=128),
    }
    for name, result in filters.items():
        K = result.filter
        if K.taps is None:
            theirs = partial(signal.sosfilt, K.sos, np.kron(x, np.eye(1, K.upsample)[0]))
        else:
            theirs = partial(signal.upfirdn, K.taps, x, K.upsample)
        yield name, *in_turn([partial(K.apply, x), theirs], 5)


if __name__ == "__main__":
    ratios, rows = gains(), list(speeds())
    print(f"plain over chosen cost: least {min(ratios):.3f}, median {np.median(ratios):.2f}")
    cells = [[name, f"{1e3 * a:.1f}", f"{1e3 * b:.1f}", f"{a / b:.2f}"] for name, a, b in rows]
    print(markdown_table([["filter", "apply, ms", "SciPy, ms", "ratio"], *cells]))
    raise SystemExit(min(ratios) < 1 - 1e-9 or any(a > 1.5 * b for _, a, b in rows))
