"""The small-gain test of a digital controller."""

import math
from typing import Any, NamedTuple

from lmidisc.base.arguments import Array, choice
from lmidisc.base.errors import InputError
from lmidisc.control.loop import Loop
from lmidisc.models.reading import analog_model, lasting_poles
from lmidisc.systems.norm import peak_gain
from lmidisc.systems.statespace import series
from lmidisc.systems.zpk import Zpk, conjugate_pairs


class SmallGain(NamedTuple):
    """The roots of a stable loop, and the small-gain test J < `bound` with the weight `F`."""

    C: Zpk
    plant: Zpk
    sign: int
    criterion: str
    poles: Array
    F: Zpk
    bound: float

    @classmethod
    def of(cls, C: Any, plant: Any, sign: int, criterion: str) -> "SmallGain":
        """Validate a loop."""
        C = analog_model(C, "C")
        P = analog_model(plant, "the plant")
        criterion = choice(criterion, "criterion", ("closed-loop", "open-loop"))
        loop = Loop.of(C, P, 1.0, sign)  # with periods of a second, as the test has no h
        sign = loop.sign
        poles = loop.poles
        if criterion == "closed-loop":
            # A pole of C on the axis would be a zero of F there, and give the filter a pole next to
            # the unit circle. No certificate applies then, so the zero may move to the left.
            rate = abs(poles).min()
            lasting = lasting_poles(C)
            zeros = [complex(-max(p.real, rate), p.imag) if p in lasting else p for p in C.poles]
            F = Zpk(conjugate_pairs([*P.zeros, *zeros]), conjugate_pairs(poles), P.gain)
            return cls(C, P, sign, criterion, poles, F, 1.0)
        gain = math.inf
        if not lasting_poles(C) + lasting_poles(P):
            gain = peak_gain(series(loop.C, loop.plant), discrete=False)[0]
        if gain >= 1:
            raise InputError(
                f"criterion='open-loop' needs a stable C and plant with ‖CP‖∞ < 1, but the norm is "
                f"{gain:.4g}; use criterion='closed-loop'"
            )
        return cls(C, P, sign, criterion, poles, P, 1 - gain)
