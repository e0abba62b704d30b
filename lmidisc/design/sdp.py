"""A design's LMI on its own, for users who want the SDP rather than the filter."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lmidisc.base.arguments import checked_taps
from lmidisc.design.fir.space import TapSearch
from lmidisc.design.iir.central import CentralFilters
from lmidisc.design.size import lmi_model, lmi_side
from lmidisc.design.solve import Constraints
from lmidisc.lifting.floor import RESOLUTION, floor_of
from lmidisc.lifting.plant import Estimation
from lmidisc.lifting.problem import Problem, problem_of
from lmidisc.solvers.driver import Driver
from lmidisc.solvers.room import require_room

if TYPE_CHECKING:
    from lmidisc.solvers.level_lmi import LevelLmi


@dataclass(frozen=True, eq=False)
class Sdp:
    """A design's semidefinite program: gamma = `scale` · sqrt(optimal value of `problem`)."""

    lmi: "LevelLmi"
    scale: float

    @property
    def problem(self) -> Any:
        """The `cvxpy.Problem`."""
        return self.lmi.minimization

    def gamma(self, value: float) -> float:
        """The level γ that an objective value stands for."""
        return float(self.scale * max(value, 0.0) ** (1 / self.lmi.power))


def sdp_model(
    problem: Problem, taps: int | None, N: int | None, cure: str, capped: bool = False
) -> Estimation:
    """The model that `sdp` poses, refused with `cure` if its LMI would be too large."""
    model = lmi_model(problem, N, 1e-4)
    require_room(lmi_side(model, taps, capped), cure)
    return model


def sdp(
    problem: Problem,
    *,
    taps: int | None = None,
    N: int | None = None,
    balanced: bool = True,
    max_gain: float | None = None,
    pin: Any = None,
    pin_hz: Any = None,
) -> Sdp:
    """The SDP that ``solve(problem, method="lmi")`` poses; raw, if not `balanced`.

    Turn Clarabel's own rescaling off for a balanced one, or it may break down.

    Examples
    --------
    >>> posed = sdp(Problem(([1, 2], [1, 3]), 1.0, F=([1], [1, 1]), delay=1))
    >>> value = posed.problem.solve(solver="CLARABEL", equilibrate_enable=False)
    >>> print(f"{posed.gamma(value):.2f}")
    0.26
    """
    from lmidisc.design.fir.lmi import FirLmi  # these import cvxpy
    from lmidisc.design.iir.lmi import IirLmi

    taps = None if taps is None else checked_taps(taps)
    problem, cure = problem_of(problem), "Use fewer taps, a shorter delay or a smaller upsample"
    given = Constraints.of(problem, taps, max_gain, pin, pin_hz)
    model = sdp_model(problem, taps, N, cure, bool(max_gain))
    floor = max(*floor_of(model), RESOLUTION)
    lmi: LevelLmi
    if taps is None:
        unit = max(floor, CentralFilters(model).typical_level())
        lmi = IirLmi(model, unit if balanced else 1.0, balanced)
    else:
        with Driver() as driver:
            search = TapSearch(model, taps, floor, given.limits(problem, model, 1e-5), driver)
        lmi = FirLmi(search, model, search.typical_level() if balanced else 1.0, balanced)
    return Sdp(lmi, float(lmi.unit * model.cost_scale))
