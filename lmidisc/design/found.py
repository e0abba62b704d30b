"""What a method of design returns."""

from typing import NamedTuple

from lmidisc.filters.polyphase import Polyphase
from lmidisc.judging.gate import Attainment
from lmidisc.lifting.floor import ZERO


class Found(NamedTuple):
    """A normalized filter, its checked norm, the level of the method and a proven bound.

    If something other than the norm was minimized, that is `objective`. It and the bound are then
    in the user's units, and a gap under `resolution` counts as none.
    """

    Q: Polyphase
    norm: float
    gamma: float
    lower: float
    objective: float | None = None
    resolution: float = ZERO

    @property
    def attainment(self) -> Attainment:
        """What the gate judges."""
        achieved = self.norm if self.objective is None else self.objective
        return Attainment(achieved, self.lower, self.resolution)
