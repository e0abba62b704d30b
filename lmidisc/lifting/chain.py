"""A problem's analog models, in normalized units."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.lifting.problem import Problem
from lmidisc.systems.statespace import StateSpace, beside, series, static, step_matrices
from lmidisc.systems.zpk import WIRE, Zpk, cascade, probe_points

MAX_REJECTION = 1e10


def held_at(system: StateSpace, N: int) -> StateSpace:
    """The step-invariant equivalent at the period 1/N."""
    return StateSpace(*step_matrices(system.A, system.B, 1 / N)[:2], system.C, system.D)


def _scaled(model: Zpk, factor: float) -> StateSpace:
    return cascade(model._replace(gain=model.gain * factor))


def _fanned_out(systems: list[StateSpace]) -> StateSpace:
    """Several systems on one input."""
    return series(static(np.ones((len(systems), 1))), reduce(beside, systems))


class Chain(NamedTuple):
    """The models at h = 1, with gains near one, and the gains that were taken out.

    H is before the samplers, with one output for each, and Q after the hold. The samples are
    `sample_gains` times those of H F w, with `noise` added.
    """

    F: StateSpace
    G: StateSpace
    H: StateSpace
    Q: StateSpace | None
    noise: Array
    sample_gains: Array
    target_gain: float
    post_gain: float

    @classmethod
    def of(cls, problem: Problem) -> "Chain":
        """Normalize a problem's models."""
        models = problem.F, problem.G, problem.prefilter, problem.postfilter
        F, G, H, Q = ((model or WIRE).in_periods(problem.h) for model in models)
        channels = [sampler.filter.in_periods(problem.h) for sampler in problem.samplers]
        poles = [pole for model in (F, G, H, Q, *channels) for pole in model.poles]
        points = probe_points(poles, False)
        inputs = abs(F.at(points))
        input_gain = float(inputs.max())
        target_gain = float((inputs * abs(G.at(points))).max()) or input_gain
        if abs(G.at(points)).max() * input_gain > MAX_REJECTION * target_gain:
            raise InputError(
                f"G passes almost nothing of F: the peak of G F is under {1 / MAX_REJECTION:g} of "
                "the product of their peaks, too little for double precision. Widen F to reach "
                "the passband of G, and check that both are in rad/s and h in seconds"
            )
        prefiltered = inputs * abs(H.at(points))
        pre_gain = float(prefiltered.max())
        noise = np.array([sampler.noise for sampler in problem.samplers])
        peaks = [(prefiltered * abs(channel.at(points))).max() for channel in channels]
        sample_gains = np.maximum(peaks, noise)
        post_gain = float(abs(Q.at(points)).max())
        own = [_scaled(model, pre_gain / gain) for model, gain in zip(channels, sample_gains)]
        return cls(
            cascade(F._replace(gain=F.gain / input_gain)),
            _scaled(G, input_gain / target_gain),
            series(_scaled(H, input_gain / pre_gain), _fanned_out(own)),
            _scaled(Q, 1 / post_gain) if problem.postfilter else None,
            noise / sample_gains,
            sample_gains,
            target_gain,
            post_gain,
        )

    def outputs(self, N: int | None = None) -> StateSpace:
        """From w to G F w and H F w. With N, each model is step-invariant at the period 1/N."""
        F, G, H = (model if N is None else held_at(model, N) for model in self[:3])
        return series(F, _fanned_out([G, H]))

    def target(self, N: int | None = None) -> StateSpace:
        """The first of those outputs."""
        return self.outputs(N).outputs(slice(1))

    @property
    def sample_rows(self) -> Array:
        """The rows that read each channel from the states of `target`."""
        return self.outputs().C[1:]
