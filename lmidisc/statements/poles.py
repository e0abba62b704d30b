"""Where a block's poles may lie."""

from collections.abc import Iterator

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.statements.signals import Signals
from lmidisc.systems.zpk import root_text

STABLE = 1e-12  # a pole must be this far inside the circle, or, for its size, left of the axis
LOSSLESS = 1e-8  # and this far outside to be unstable, where a pole on the axis is allowed
SAME_POLE = 1e-6  # relative: poles this near are one that rounding has split
SPLIT = 3e-8  # but for one that is further inside than this
NEAR = 1e-4  # of the way to the next pole: where a pole on the axis is looked at
SIMPLE_RISE = 30.0  # the most that the gain may rise, ten times nearer; a simple pole gives 10
NO_RESIDUE = 1e-6  # of the gain beside a pole: a residue that counts as zero


def _pole_text(signals: Signals, pole: complex) -> str:
    is_real = np.isrealobj(signals.A)
    text = root_text(pole) if is_real else f"{pole.real + 0:.4g}{pole.imag + 0:+.4g}j"
    return f"{'z' if signals.discrete else 's'} = {text}"


def require_stable(signals: Signals, block: str, on_axis: bool, cure: str = "") -> None:
    """Each pole is judged on its own scale. It may lie `on_axis`, or must be inside."""
    if signals.growth.max(initial=-np.inf) > (LOSSLESS if on_axis else -STABLE):
        pole = signals.poles[signals.growth.argmax()]
        raise InputError(
            f"{block} needs a stable system, but A is unstable: it has a pole at "
            f"{_pole_text(signals, pole)}. Stabilize it, or check dt (0 is continuous){cure}"
        )


def require_clear_band(signals: Signals, block: str) -> None:
    """Refuse a pole at a frequency of the band."""
    for pole in signals.poles[(abs(signals.growth) <= STABLE) & signals.pole_is_in_band]:
        raise InputError(
            f"the system of {block} has a pole on the band, at {_pole_text(signals, pole)}, where "
            "its response is infinite. Give a band that leaves out that frequency"
        )


def _states_beside(
    signals: Signals, shares: Array, damping: float
) -> Iterator[tuple[complex, Array]]:
    """Each pole on the band, up to that damping; and x at these shares of the way to the next."""
    is_on_axis = (-damping <= signals.growth) & (signals.growth <= LOSSLESS)
    for pole in signals.poles[is_on_axis & signals.pole_is_in_band]:
        distances = abs(signals.poles - pole)
        size = 1.0 if signals.discrete else abs(pole)
        is_same = (distances <= SAME_POLE * size) & (signals.growth >= -SPLIT)
        apart = distances[~is_same].min(initial=size or 1.0)
        outward = pole if signals.discrete else 1.0
        points = pole + outward * apart * shares
        yield pole, signals.states_at(points - 1 if signals.discrete else points)


def require_simple_poles(signals: Signals, C: Array) -> None:
    """Beside a double pole on the axis, G + G* may be positive there, but G is not passive."""
    for pole, x in _states_beside(signals, NEAR * np.array([1, 10]), LOSSLESS):
        near, far = np.linalg.norm(C @ x, axis=(1, 2))
        if near > SIMPLE_RISE * far:
            raise InputError(
                f"the system has a multiple pole on the axis, at {_pole_text(signals, pole)}, so "
                "it is not positive real. To state G + G* ⪰ 0 on the axis alone, use lmi.kyp"
            )


def negative_residue(signals: Signals, outputs: Array) -> str | None:
    """A warning, if a pole on the band has a residue that no passive system has.

    At a small distance ε from a simple pole, G(+ε) − G(−ε) is twice the residue over ε.
    """
    C, D = np.hsplit(outputs, [len(signals.A)])
    for pole, x in _states_beside(signals, np.array([NEAR, -NEAR, 0.5]), STABLE):
        outside, inside, far = C @ x + D
        residue = NEAR * (outside - inside) / 2
        least = np.linalg.eigvalsh(residue + residue.conj().T)[0] / 2
        if least < -NO_RESIDUE * np.linalg.norm(far):
            return (
                f"the pole at {_pole_text(signals, pole)} has a negative residue, so the system "
                "is not positive real, whatever G + G* is on the axis. positive_real leaves that "
                "sign open: change it, or constrain it yourself"
            )
    return None
