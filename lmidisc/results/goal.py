"""What a design is asked to minimize, and under which terms of the user's own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lmidisc.base.arguments import choice, positive_number
from lmidisc.base.errors import InfeasibleError, InputError, InputTypeError

OWN = "own"  # in a saved result, an objective that was a function


class UnsuitedLength(InputError):
    """A user's function fails on taps of this length. A search for a length passes over it."""


@dataclass(frozen=True)
class Goal:
    """`minimize`, `subject_to` and `max_cost`. Functions are `lost` when a result is saved."""

    minimize: Any = "peak"
    subject_to: Callable[[Any], Any] | None = None
    max_cost: float | None = None
    lost: bool = False

    @classmethod
    def of(cls, minimize: Any, subject_to: Any, max_cost: Any) -> "Goal":
        """Validate them."""
        if isinstance(minimize, str):
            minimize = choice(minimize, "minimize", ("peak", "rms"))
        elif not callable(minimize):
            raise InputTypeError(
                "minimize must be 'peak', 'rms' or a function of the taps, such as "
                f"lambda taps: cp.norm1(taps); not {minimize!r:.40}"
            )
        if subject_to is not None and not callable(subject_to):
            raise InputTypeError(
                "subject_to must be a function of the taps, such as "
                f"lambda taps: [cp.sum(taps) == 1]; not {subject_to!r:.40}"
            )
        max_cost = None if max_cost is None else positive_number(max_cost, "max_cost")
        return cls(minimize, subject_to, max_cost)

    @property
    def is_peak(self) -> bool:
        """Whether the cost itself is minimized."""
        return bool(self.minimize == "peak")

    @property
    def is_rms(self) -> bool:
        """Whether the rms error is."""
        return bool(self.minimize == "rms")

    @property
    def has_functions(self) -> bool:
        """Whether it has terms that only cvxpy can hold."""
        return callable(self.minimize) or self.subject_to is not None

    def refuse_terms(self, design: str, cure: str) -> None:
        """For a design that is not convex in its coefficients."""
        if self.has_functions or self.max_cost is not None:
            raise InputError(
                "subject_to, max_cost and a function for minimize need an FIR filter whose error "
                f"is linear in its taps, but this is {design}; {cure}"
            )

    def out_of_reach(self, least: float, size: str) -> InfeasibleError:
        """The error for a `max_cost` under the optimum."""
        return InfeasibleError(
            f"max_cost = {self.max_cost:.6g} is under the optimum: {size} cost {least:.6g} at "
            "best, under the other limits. Raise max_cost, or use more taps"
        )

    def cells(self, objective: float) -> list[tuple[str, str]]:
        """Its rows in a result's summary. Empty ones are not shown."""
        name = "the rms error" if self.is_rms else "your own"
        lost = "it had terms of your own, which a saved file cannot hold" if self.lost else ""
        return [
            ("objective", "" if self.is_peak else f"{objective:.6g} ({name})"),
            ("max cost", f"{self.max_cost:.6g}" if self.max_cost else ""),
            ("subject to", "your own constraints" if self.subject_to else ""),
            ("note", lost),
        ]


PLAIN_GOAL = Goal()
