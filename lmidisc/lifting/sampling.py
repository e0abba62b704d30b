"""When the samples of a frame are taken, and which of them tell anything new. Time is in periods.

The lifted frame starts at an instant of the delayed target: that which the filter's first output
is to match. Counted from there, the sample of the age s in the channel j is taken at

    delay + lead − s − skewⱼ = q M + offset,   0 ≤ offset < M.

So it is a sample of the lifted frame that comes q frames later.
"""

from collections.abc import Iterable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.lifting.problem import Problem
from lmidisc.systems.zpk import probe_points

SAME_INSTANT = 1e-12  # periods
SAME_SIGNAL = 1e-12  # of a channel's response: what may be left once others have explained it


class Schedule(NamedTuple):
    """For each sample of a frame: its channel, its offset, and by how many frames it is late.

    The target is `delay` frames late, and so the filter needs no sample from the future.
    """

    channels: Array
    offsets: Array
    sample_delays: Array
    delay: int

    @classmethod
    def of(cls, problem: Problem, first_phase: int = 0) -> "Schedule":
        """For frames that start with this phase of the filter."""
        frame = problem.frame
        L, M, _ = frame
        ages, channels = np.divmod(np.arange(frame.samples), frame.width)
        skews = np.array([sampler.skew for sampler in problem.samplers])
        lead = (first_phase + L - 1) * M // L - first_phase * M / L
        times = problem.delay + lead - ages - skews[channels]
        ahead = np.floor((times + SAME_INSTANT) / M).astype(int)
        delay = max(int(ahead.max()), 0)
        return cls(channels, np.maximum(times - ahead * M, 0), delay - ahead, delay)


def informative_channels(problem: Problem, among: Iterable[int] | None = None) -> tuple[int, ...]:
    """All but those whose samples are a sum of samples that other channels have already given.

    That takes exact samples, skews that differ by whole periods, and linearly dependent filters.
    """
    samplers = problem.samplers
    poles = [pole for sampler in samplers for pole in sampler.filter.poles]
    points = probe_points([*poles, -1 / problem.h], False)
    responses = np.array([sampler.filter.at(points) for sampler in samplers])
    responses /= abs(responses).max(1, keepdims=True)
    kept: list[int] = []
    for j in sorted(among or range(len(samplers)), key=lambda j: samplers[j].skew):
        apart = np.array([samplers[j].skew - samplers[i].skew for i in kept])
        in_step = np.array(kept, int)[abs(apart - apart.round()) < SAME_INSTANT]
        exact = [i for i in in_step if not samplers[i].noise]
        if samplers[j].noise or not _is_sum_of(responses[j], responses[exact]):
            kept.append(j)
    return tuple(sorted(kept))


def spare_taps(problem: Problem, length: int) -> Array:
    """For so many taps a channel, interleaved: whether other channels' taps can do its work.

    A channel that is k periods earlier reads the same instant with the tap kL places sooner.
    """
    skews = np.array([sampler.skew for sampler in problem.samplers])
    spare = np.zeros((length, len(skews)), bool)
    informative = cache(partial(informative_channels, problem))
    for j in set(range(len(skews))) - set(informative()):
        places = np.arange(length)[:, None] + np.round(skews[j] - skews) * problem.upsample
        for tap, has_one in enumerate((places >= 0) & (places < length)):
            spare[tap, j] = j not in informative(tuple(np.flatnonzero(has_one)))
    return spare.ravel()


def _is_sum_of(response: Array, others: Array) -> bool:
    """With real weights, and to a relative accuracy at every frequency."""
    ratios = others[:, response != 0] / response[response != 0]
    rows = np.hstack([ratios.real, ratios.imag]).T
    wanted = np.repeat([1.0, 0.0], ratios.shape[1])
    sizes = np.maximum(abs(rows).max(1, initial=0.0), 1)  # of the terms, whose rounding is left
    weights = np.linalg.lstsq(rows / sizes[:, None], wanted / sizes)[0]
    return bool(np.all(abs(rows @ weights - wanted) < SAME_SIGNAL * sizes))
