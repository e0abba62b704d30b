"""The classic filters that a fit is compared with."""

from collections.abc import Iterator

import numpy as np

from lmidisc.base.errors import InputError
from lmidisc.filters.classic import METHODS, c2d, outwards
from lmidisc.filters.digital import DigitalFilter
from lmidisc.fitting.problem.check import band_cost
from lmidisc.fitting.problem.target import Target
from lmidisc.systems.zpk import Zpk


def _delayed(K: DigitalFilter, samples: int) -> DigitalFilter:
    zeros, poles, gain = K.zpk
    roots = Zpk(tuple(zeros), (*poles, *[0j] * samples), gain)
    return DigitalFilter(K.form.delayed(samples), K.dt, None, roots)


def band_rivals(target: Target) -> Iterator[tuple[str, DigitalFilter, int | None, str]]:
    """The classic filters of a fit's G, if it is a model: name, filter, added delay and a note."""
    G = target.problem.G
    h = target.problem.h
    delay = round(target.problem.delay)
    if not isinstance(G, Zpk):
        return
    corners = [
        abs(r)
        for r in sorted(G.poles or G.zeros, key=lambda r: (abs(r.imag) / (abs(r) or 1), abs(r)))
        if 0 < abs(r) * h < 0.9 * np.pi
    ]
    rules = [(method, method, None) for method in METHODS] + [
        ("prewarped", "tustin", w) for w in corners[-1:]
    ]
    for name, method, prewarp in rules:
        try:
            K = c2d(G, h, method, prewarp=prewarp)
            best = None
        except InputError:  # such as the matched method, for an improper G
            continue
        if target.problem.error != "magnitude":
            late = {d: _delayed(K, d) for d in outwards(max(delay, 0), 2)}
            best = min(late, key=lambda d: band_cost(target, late[d]).cost)
            K = late[best]
        yield name, K, best, f"prewarp {prewarp / (2 * np.pi):.4g} Hz" if prewarp else ""
