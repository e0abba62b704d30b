"""The base of every result. Each knows its own problem, and judges any filter by it."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from lmidisc.base.arguments import Array
from lmidisc.base.errors import InputError, InputTypeError
from lmidisc.base.table import Shown
from lmidisc.filters.biquads import telling_angles
from lmidisc.filters.controller import Controller
from lmidisc.filters.digital import DigitalFilter, Holder
from lmidisc.results.bracket import DISCREDIT, meets
from lmidisc.results.goal import PLAIN_GOAL, Goal
from lmidisc.results.runs import Simulation, StepResponse
from lmidisc.results.status import Status, Step
from lmidisc.results.view import Viewable


class StandIn(NamedTuple):
    """From responses at the `angles`, one row a filter, to errors whose peak tracks the cost."""

    angles: Array
    errors: Callable[[Array], Array]
    slopes: Array  # about how fast each error grows with a change of the response there

    @classmethod
    def relative_to(cls, K: DigitalFilter) -> "StandIn":
        """The relative change of the response, which is what a loop feels."""
        poles = K.form.poles if K.upsample == 1 else np.zeros(0, complex)
        theta = telling_angles(poles, (K.order + 1) * K.upsample)
        exact = K.response(theta / K.dt)
        return cls(theta, lambda values: abs(values / exact - 1), 1 / abs(exact))


class TapDemands(NamedTuple):
    """|K| ≤ `ceilings` at the angles `capped`, and the angles of the `pins`."""

    capped: Array
    ceilings: Array
    pins: Array


class Contender(NamedTuple):
    """A classic filter for a result's problem, with the delay in samples that was added to it."""

    name: str
    filter: Any
    delay: int | None = None
    note: str = ""


class Result(Shown, Viewable, Holder):
    """A digital filter or controller, and what is known about it.

    Attributes
    ----------
    h : float
        The sampling period in seconds.
    cost : float
        The peak error in the problem's own measure, found apart from any solver.
    objective : float
        What was minimized: the cost, unless the call had a `minimize`.
    lower_bound : float
        No filter of the same size, under the same limits, has a lower objective.
    status : Status
        "optimal" only if the objective is within `tol` of that bound.
    history : tuple of Step
        Every attempt of the search.
    filter : DigitalFilter
        It needs one input and one output.
    """

    label: ClassVar[str]  # of its own filter, in a table or a legend
    closes_loop: ClassVar[bool] = False
    errs_relatively: ClassVar[bool] = True  # or else beside the peak of its response
    goal: Goal = PLAIN_GOAL
    reached: float | None = None  # the objective, unless that is the cost
    bits: int | None = None  # of the word that its taps were designed for

    if TYPE_CHECKING:  # each kind has these, as fields or as properties

        @property
        def h(self) -> float: ...
        @property
        def cost(self) -> float: ...
        @property
        def lower_bound(self) -> float: ...
        @property
        def status(self) -> Status: ...
        @property
        def history(self) -> tuple[Step, ...]: ...
        @property
        def filter(self) -> DigitalFilter: ...
        @property
        def given(self) -> bool: ...

    @property
    def objective(self) -> float:
        """What was minimized: the cost, unless the call had a `minimize`."""
        return self.cost if self.reached is None else self.reached

    @property
    def meets_mask(self) -> bool | None:
        """Whether it meets its specification, if it has one."""
        return None

    @abstractmethod
    def with_filter(self, K: Any) -> Self:
        """The same problem, judged with K: taps, sos, (b, a), a system or a `DigitalFilter`."""

    @abstractmethod
    def plot(self, ax: Any = None) -> Any:
        """Draw the picture that suits it, and return the axes."""

    # The rest serves the package's own verbs, such as quantize, compare and simulate.

    @property
    def can_judge(self) -> bool:
        """Whether `with_filter` works."""
        return True

    @property
    def level(self) -> float:
        """Where the search for γ ended."""
        return self.cost

    @property
    def least_cost(self) -> tuple[str, float]:
        """The name and the value of a level under the cost."""
        return "lower bound", self.lower_bound

    def held(self) -> DigitalFilter | Controller:
        """Its filter or controller, with however many channels."""
        return self.filter

    def stand_in(self, level: float) -> StandIn:
        """A quick measure of filters near its own, whose costs are about `level`."""
        return StandIn.relative_to(self.filter)

    @property
    def pin_angles(self) -> Array:
        """Where the response of its taps is prescribed, in radians a tap."""
        return np.zeros(0)

    def tap_demands(self) -> TapDemands:
        """What other taps in place of its own must keep."""
        return TapDemands(np.zeros(0), np.zeros(0), self.pin_angles)

    def breaks_ceiling(self) -> bool:
        """Whether its filter passes a limit on the gain."""
        return False

    def contenders(self) -> Iterator[Contender]:
        """The filters that people would otherwise use."""
        return iter(())

    def shape_errors(self) -> tuple[float | None, float | None]:
        """The largest errors in dB and in degrees, if it has a band to take them over."""
        return None, None

    def mean_error(self) -> float | None:
        """Its rms error, if it has one."""
        return None

    def remark(self) -> str:
        """What its cost does not tell about a given or rounded filter."""
        return "unstable" if self.status is Status.UNSTABLE else ""

    def missed(self) -> str:
        """Which of the user's requirements its filter misses, if any."""
        return ""

    def arguments_for(self, verb: str) -> dict[str, Any]:
        """Those with which `fit` or `fir` would design for the same problem."""
        raise InputError(
            f"{verb} cannot design this saved {type(self).__name__} again with other options; "
            "leave them out, or use the command or the call that made it"
        )

    def simulated(self, u: Any, t: ArrayLike, through_F: bool) -> Simulation:
        """The analog and the digital system on one input."""
        raise InputError(
            f"a {type(self).__name__} has no analog system to run beside its controller; close the "
            "loop in python-control, with result.controller"
        )

    def step_response(self) -> StepResponse:
        """Both loops, for a step in the reference."""
        raise InputTypeError(f"a {type(self).__name__} has no loop to step; use simulate")

    def status_cell(self, how: str | None) -> tuple[str, str]:
        """The first row of a summary. A given filter was found by no method of ours."""
        how = "a given filter" if self.given else how
        return "status", str(self.status) + (f" ({how})" if how else "")


def result_of(subject: Any) -> Result | None:
    """The subject, if it is a result."""
    return subject if isinstance(subject, Result) else None


def verdict_on(
    objective: float,
    bound: float,
    tol: float,
    resolution: float = 0.0,
    *,
    stable: bool,
    obeys: bool = True,
) -> Status:
    """The status of a filter that no search of ours made optimal."""
    if not stable:
        return Status.UNSTABLE
    return (
        Status.OPTIMAL if obeys and meets(objective, bound, tol, resolution) else Status.SUBOPTIMAL
    )


def bound_beside(objective: float, bound: float, floor: float) -> float:
    """The bound to show with a given filter. A larger or freer one may beat all but the floor."""
    beaten = objective < bound - DISCREDIT * abs(bound)
    return min(floor if beaten else bound, objective)
