"""How a search is to be run: the keywords that every call shares."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from lmidisc.backends.sizes import KYP
from lmidisc.base.arguments import choice, positive_number
from lmidisc.base.errors import InputError, InputTypeError

SEARCHES = ("minimize", "bisect")
TIGHTEST_TOL = 1e-7


@dataclass(frozen=True)
class Settings:
    """`solve` describes them."""

    search: str = "minimize"
    solver: Any = None
    solver_options: Mapping[str, Any] | None = None
    tol: float = 1e-3
    time_limit: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "search", choice(self.search, "search", SEARCHES))
        object.__setattr__(self, "tol", positive_number(self.tol, "tol"))
        if not TIGHTEST_TOL <= self.tol < 1:
            raise InputError(f"tol is relative: it must be from {TIGHTEST_TOL:g} to under 1")
        if self.solver_options is not None and not isinstance(self.solver_options, Mapping):
            raise InputTypeError(f"solver_options must be a dict, not {self.solver_options!r}")
        if self.time_limit is not None:
            object.__setattr__(self, "time_limit", positive_number(self.time_limit, "time_limit"))

    @property
    def solver_named(self) -> bool:
        """Whether the user has chosen a solver, or options for the default one."""
        return self.solver is not None or bool(self.solver_options)

    @property
    def names_kyp(self) -> bool:
        """Whether that is our own."""
        return isinstance(self.solver, str) and self.solver.upper() == KYP

    @property
    def through_cvxpy(self) -> bool:
        """Whether it is one of cvxpy's."""
        return self.solver_named and not self.names_kyp

    @property
    def lmi_searches(self) -> tuple[str, str, str]:
        """How a filter's LMI is tried: as asked, again once rescaled, then by the other search."""
        other = "bisect" if self.search == "minimize" else "minimize"
        return self.search, self.search, other

    def refuse_kyp(self, subject: str) -> None:
        """For an LMI in which two Lyapunov matrices are coupled."""
        if self.names_kyp:
            raise InputError(
                f"solver='kyp' needs the structure of an FIR design, which the LMI of {subject} "
                "lacks; use solver='clarabel', or method='riccati', which needs no solver"
            )


SETTINGS = tuple(field.name for field in fields(Settings))
