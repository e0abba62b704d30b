"""Whether any controller stabilizes a plant, and if none does, which mode is at fault."""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError
from lmidisc.lifting.plant import Plant
from lmidisc.systems.modes import weakest_mode
from lmidisc.systems.statespace import equilibrated, step_matrices
from lmidisc.systems.zpk import root_text

UNMOVED = 1e-11  # a margin of `weakest_mode` that is rounding


FAULTS = (
    "the plant is not stabilizable: {} cannot be moved by the controls; add an actuator",
    "the plant is not detectable, so it cannot be stabilized: {} does not show in the "
    "measurements; add a sensor",
)


def require_stabilizable(plant: Plant, discrete: bool = True) -> None:
    """Refuse a plant that no controller stabilizes, and name the mode at fault."""
    for fault, p in zip(FAULTS, (plant, plant.transposed())):
        margin, pole = weakest_mode(p.A, p.B2, discrete)
        if margin >= UNMOVED:
            continue
        mode = f"its pole at {'sz'[discrete]} = {root_text(pole)}"
        A, B, C, _ = plant.ss
        if min(weakest_mode(A, B, discrete)[0], weakest_mode(A.T, C.T, discrete)[0]) < UNMOVED:
            raise InputError(
                f"{fault.partition(':')[0]}: {mode} is a hidden mode, which no input moves or no "
                "output shows, as when one model is stacked twice. Give a minimal realization, as "
                "python-control's minreal makes one"
            )
        raise InputError(fault.format(mode))


ALIASED = 1e-5  # poles this near to a multiple of the sampling frequency apart count as aliases


NEARBY = (0.9, 1.1, 0.8, 1.2, 0.95, 1.05)  # periods to offer in place of a pathological one


def _aliasing(A: Array, h: float) -> float:
    """How near two lasting poles are to being a multiple of the sampling frequency apart."""
    poles = np.linalg.eigvals(A) * h
    poles = poles[poles.real > -1e-9]
    turns = np.subtract.outer(poles, poles) / (2j * np.pi)
    return float(abs(turns - turns.real.round())[abs(turns.real) > 0.5].min(initial=1.0))


def require_sampled_stabilizable(plant: Plant, h: float) -> None:
    """Refuse a plant that no controller stabilizes, or none at this period."""
    p = Plant.partition(equilibrated(plant.ss), *plant.D22.shape)
    require_stabilizable(p, discrete=False)
    if _aliasing(p.A, h) > ALIASED:
        return
    Phi, step, _ = step_matrices(p.A, p.B2, h)
    if min(weakest_mode(Phi, step, True)[0], weakest_mode(Phi.T, p.C2.T, True)[0]) < 100 * ALIASED:
        better = max(NEARBY, key=lambda share: min(_aliasing(p.A, share * h), 0.09))
        raise InputError(
            f"the period h = {h:.6g} s is pathological: two undamped or unstable poles "
            f"look alike once sampled, so no controller stabilizes it. Use h = {better * h:.4g}"
        )
