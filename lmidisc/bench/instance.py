"""An instance of the benchmark: the LMI of a design, or an SDP that a user has given."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lmidisc.base.arguments import checked_taps, instance, real_number
from lmidisc.base.disk import PathLike, as_path
from lmidisc.base.errors import InputError, InputTypeError, SolverError, withholding
from lmidisc.design.job import tap_demands
from lmidisc.design.sdp import SDP_TOL, Sdp, posed_on, sdp_model
from lmidisc.design.size import lmi_model
from lmidisc.design.solve import solve
from lmidisc.io.sdpa import is_cvxpy_problem, write_posed, write_program
from lmidisc.io.sdpa_reader import read_sdpa
from lmidisc.judging.demands import Demands
from lmidisc.lifting.lift import checked_N


def _checked_reference(reference: Any) -> float | None:
    if reference is None or (isinstance(reference, float) and math.isinf(reference)):
        return reference
    if isinstance(reference, float) and math.isnan(reference):
        raise InputError("reference is NaN; give the optimal value, or None if you do not know it")
    return real_number(reference, "reference")


@dataclass(frozen=True)
class Instance:
    """One SDP: the LMI of a design, on the balanced plant or the raw one.

    For an SDP of your own, use `from_cvxpy` or `from_sdpa`.

    Parameters
    ----------
    name : str
        Its label in the results.
    problem : Problem
        The design whose LMI it is.
    taps, N, max_gain, pin
        As for `solve`; `pin` is in rad/s.
    balanced : bool
        Whether its states are well scaled, or those that lifting gives.
    """

    name: str
    problem: Any
    taps: int | None = None
    N: int | None = None
    balanced: bool = True
    # Not in the repr, from which the keys of old journals come; `facts` adds them if they are set.
    max_gain: float | None = field(default=None, repr=False)
    pin: tuple[float, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        instance(self.name, "name", str)
        if is_cvxpy_problem(self.problem):
            raise InputTypeError("for a cvxpy problem, call Instance.from_cvxpy(name, problem)")
        checked_N(self.problem, self.N)
        if self.taps is not None:
            checked_taps(self.taps)
        object.__setattr__(
            self, "pin", tap_demands(self.problem, self.taps, self.max_gain, self.pin).pins
        )

    @staticmethod
    def from_cvxpy(name: str, problem: Any, reference: float | None = None) -> Instance:
        """A cvxpy problem as it is now, with its parameters' present values.

        Parameters
        ----------
        name : str
        problem : cvxpy.Problem
            With linear, second-order and semidefinite cones. It may hold blocks of `lmidisc.lmi`.
        reference : float, optional
            Its optimal value, if you know it: infinite if it is infeasible or unbounded.

        Returns
        -------
        Instance
            It can be given to `run`, in `instances`.

        Examples
        --------
        >>> import cvxpy as cp
        >>> X = cp.Variable((3, 3), PSD=True)
        >>> Instance.from_cvxpy("trace", cp.Problem(cp.Minimize(cp.trace(X)), [X[0, 1] == 1]))
        <Instance 'trace', 6 unknowns>
        """
        from lmidisc.backends.programs import as_numbers  # imports cvxpy

        instance(name, "name", str)
        if not is_cvxpy_problem(problem):
            raise InputTypeError(
                f"problem must be a cvxpy.Problem, not {type(problem).__module__}."
                f"{type(problem).__name__}. For a design, call Instance(name, problem)"
            )
        known = _checked_reference(reference)
        program, blocks = as_numbers(problem, keeps_blocks=True)
        return GivenInstance(name, program, blocks=tuple(blocks), known=known)

    @staticmethod
    def from_sdpa(path: PathLike, reference: float | None = None) -> Instance:
        """A file in SDPA sparse format, which may be gzipped. It is named by the file's stem.

        Parameters
        ----------
        path : str or Path
        reference : float, optional
            The least cᵀ x, if you know it: infinite if there is none.

        Returns
        -------
        Instance
            It can be given to `run`, in `instances`.
        """
        known = _checked_reference(reference)
        name = Path(re.sub(r"(?i)\.gz$", "", as_path(path).name)).stem
        return GivenInstance(name, read_sdpa(path), known=known)

    @property
    def _keywords(self) -> dict[str, Any]:
        return {"taps": self.taps, "N": self.N, "max_gain": self.max_gain, "pin": self.pin}

    def facts(self) -> Any:
        """Everything that defines it."""
        return (self, self.max_gain, self.pin) if self.max_gain or self.pin else self

    def require_room(self) -> None:
        """Refuse it if its LMI would not fit in memory."""
        cure = f"Make the instance {self.name!r} smaller"
        sdp_model(self.problem, self.taps, self.N, cure, bool(self.max_gain))

    def posed(self, structured: bool = False) -> Sdp:
        """The SDP; if `structured`, in the coordinates that the solver kyp takes."""
        model = lmi_model(self.problem, self.N, SDP_TOL)
        demands = Demands(max_gain=self.max_gain, pins=self.pin, taps=self.taps)
        return posed_on(self.problem, model, demands, self.balanced, structured)

    def reference(self) -> Any:
        """The optimal γ to 1e-5, by the Riccati or the exchange method."""
        method = "riccati" if self.taps is None else "exchange"
        with withholding():
            design = solve(self.problem, method=method, tol=1e-5, **self._keywords)
        if design.status != "optimal":
            raise SolverError(f"no reference optimum could be proven for {self.name!r}")
        return design.gamma

    def write_sdpa(self, path: PathLike) -> None:
        """Write the SDP in SDPA sparse format."""
        kind = "IIR" if self.taps is None else "FIR"
        write_posed(self.posed(), path, f"an {kind} filter design")


@dataclass(frozen=True, repr=False, eq=False)
class GivenInstance(Instance):
    """A user's SDP. Its `problem` is a `Program`, and any `blocks` keep their structure."""

    balanced: Any = None  # it has the one form in which it was given
    blocks: tuple[Any, ...] = ()
    known: float | None = None

    def __post_init__(self) -> None:
        instance(self.name, "name", str)

    def __repr__(self) -> str:
        blocks = f" and {len(self.blocks)} KYP inequalities" if self.blocks else ""
        return f"<Instance {self.name!r}, {len(self.problem.c)} unknowns{blocks}>"

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def facts(self) -> Any:
        return self.name, self.problem, [block.facts() for block in self.blocks], self.known

    def require_room(self) -> None:
        """The runner's limits stop a solver that it is too large for."""

    def reference(self) -> float | None:
        """The optimal value, if it was given."""
        return self.known

    def write_sdpa(self, path: PathLike) -> None:
        """Write the SDP in SDPA sparse format."""
        program = self.problem
        if self.blocks:
            from lmidisc.backends.programs import written_out  # imports cvxpy

            program = written_out(program, self.blocks)
        write_program(program, path, "a user's problem")
