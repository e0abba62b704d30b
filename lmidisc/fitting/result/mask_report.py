"""How a filter stands against a specification: in words for each band, and for a picture."""

from collections.abc import Iterator

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.filters.digital import DigitalFilter
from lmidisc.fitting.problem.check import DECIBELS, Checked, weighted_error
from lmidisc.fitting.problem.mask import FAINT, Mask
from lmidisc.fitting.problem.target import Target
from lmidisc.results.view import BandLimits, MaskPicture
from lmidisc.systems.fir_response import FirResponse

POINTS = 12  # for each tap, in a picture


def band_cells(mask: Mask, target: Target, checked: Checked) -> Iterator[tuple[str, str]]:
    """Each band's ripple or attenuation, as `ripple_db` measures it."""
    sample = target.at(np.union1d(checked.mesh, checked.peaks))
    with np.errstate(all="ignore"):
        errors = weighted_error(target, sample, checked.shape.at(sample.theta)) / sample.weight
    for k, (low, high) in enumerate(target.edges):
        mine = (low <= sample.theta) & (sample.theta <= high) & (sample.weight > 0)
        reached = reached_in_words(mask, k, errors[mine], abs(sample.wanted[mine]))
        yield "{:.6g} to {:.6g} Hz".format(*mask.bands[k]), reached


def reached_in_words(mask: Mask, band: int, errors: Array, gains: Array) -> str:
    """From the errors and the wanted gains at some frequencies of one band."""
    peak = mask.peaks[band]
    if not peak:
        reached = f"attenuation {-DECIBELS * np.log(errors.max() + 1e-300):.4g} dB"
    elif (share := np.max(errors / np.maximum(gains, FAINT * peak))) < 1:
        reached = f"ripple {2 * DECIBELS * np.arctanh(share):.4g} dB"
    else:
        reached = f"error {errors.max():.4g}"
    if mask.ripple_db:
        reached += f", asked {mask.ripple_db[band]:g} dB"
    if not peak and mask.peak_gain != 1:  # an attenuation is from a gain of one
        under = DECIBELS * np.log(mask.peak_gain / (errors.max() + 1e-300))
        reached += f"; that is {under:.4g} dB under the passband"
    return reached


def band_limits(mask: Mask, band: tuple[float, float], level: float, density: float) -> BandLimits:
    """At the cost `level`, with `density` points in each Hz."""
    hz = np.linspace(*band, int(density * (band[1] - band[0])) + 100)
    w = 2 * np.pi * hz
    return BandLimits(hz, abs(mask.gain(w)), level / np.maximum(mask.weight(w), 1e-300))


def mask_picture(mask: Mask, K: DigitalFilter, level: float) -> MaskPicture:
    """With the limits that a cost of `level` allows."""
    quick = None if K.taps is None else FirResponse(K.taps)

    def gain(hz: Array) -> Array:
        w = 2 * np.pi * hz
        return np.asarray(abs(quick.at(w * K.dt) if quick else K.response(w)))

    top = 0.5 / K.dt
    points = POINTS * K.order + 1000
    bands = [band_limits(mask, band, level, points / top) for band in mask.bands]
    return MaskPicture(gain, top, points, bands)
