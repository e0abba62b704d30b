"""The result of `resampler`, and how it is shown."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmidisc.filters.words import word_name
from lmidisc.fitting.result.fitted import Fit
from lmidisc.judging.result import Result
from lmidisc.specified.staged.plans import cheapest_plans, estimated_work
from lmidisc.specified.staged.score import StagedScore


@dataclass(frozen=True, eq=False, repr=False)
class Resampling(Fit):
    """A `Fit` whose filter runs in stages. It has no bound, since no plan is proven best.

    `one_stage` is the multiplications of the best single stage, if that was designed.
    """

    score: StagedScore
    one_stage: float | None = None
    most_stages: int | None = None

    label = "resampler"

    @property
    def multiplications(self) -> float:
        """For each output sample, by the taps that are not zero."""
        return self.score.filter.multiplications

    def with_filter(self, K: Any) -> "Resampling":
        """The same mask, judged with K: taps for each stage, or those of one filter for all.

        Each must have the gain L of its upsampler, as `scipy.signal.upfirdn` needs.
        """
        other = super().with_filter(K)
        return other.changed(one_stage=self.one_stage, most_stages=self.most_stages)

    def arguments_for(self, verb: str) -> dict[str, Any]:
        if verb != self.label:
            return Result.arguments_for(self, verb)
        return self.score.arguments() | {"stages": self.most_stages, "bits": self.bits}

    def _one_stage_in_words(self) -> str:
        if self.one_stage:
            return f"{self.one_stage:,.5g} multiplications"
        asked = self.score.asked
        [link] = cheapest_plans(asked, 1)[0]
        estimate = estimated_work(link, asked) * asked.lower_rate / asked.to
        return f"about {float(f'{estimate:.2g}'):,g} multiplications, with real taps"

    def _stage_cells(self) -> Iterator[tuple[str, str]]:
        K = self.score.filter
        for k, (stage, work) in enumerate(zip(K.parts, K.stage_multiplications), 1):
            zeros = len(stage.taps) - np.count_nonzero(stage.taps)
            size = f"{len(stage.taps):,} taps" + (f", of which {zeros:,} are zero" if zeros else "")
            rate = f"{stage.factor} to {K.rates[k]:.10g} Hz"
            yield f"stage {k}", f"{rate}: {size}; {float(work):,.5g} multiplications"

    def cells(self) -> list[tuple[str, str]]:
        K = self.score.filter
        verdict = "the mask is met" if self.meets_mask else "the mask is NOT met"
        cells = [
            self.status_cell(None),
            ("rates", f"{K.fs:.10g} to {K.rates[-1]:.10g} Hz"),
            *self._stage_cells(),
            ("in all", f"{self.multiplications:,.5g} multiplications for each output sample"),
            ("one stage", self._one_stage_in_words()),
            ("delay", f"{self.delay:.6g} input samples, or {self.delay / K.fs:.4g} s"),
            ("word", word_name(self.bits) if self.bits else ""),
            *self.score.band_cells(),
            ("cost", f"{self.cost:.5g} (the largest weighted error): {verdict}"),
            ("misses", self.missed() if self.given else ""),
        ]
        return [row for row in cells if row[1]]
