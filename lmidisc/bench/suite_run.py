"""One solver on the LMI of a design or of the suite, judged against its reference optimum."""

import math
from typing import Any

from lmidisc.backends.sizes import KYP
from lmidisc.backends.solver import Claim, Outcome
from lmidisc.bench.dimacs import dimacs_errors, multipliers_of
from lmidisc.bench.results import DIMACS
from lmidisc.bench.suite import AnyInstance
from lmidisc.results.bracket import Bracket, Trial
from lmidisc.results.status import Verdict
from lmidisc.search.bisection import bisect_level
from lmidisc.search.driver import Driver
from lmidisc.search.gamma_lmi import LevelLmi
from lmidisc.search.settings import Settings

# Bisection starts from a bracket around the reference; lopsided, so that no cut lands on it.
BELOW = 1 / 1.7
ABOVE = 2.3
OF_INFEASIBLE = {Claim.INFEASIBLE: "solved", Claim.SOLVED: "wrong", Claim.INACCURATE: "wrong"}


class SuiteRun:
    """Making one does the lifting, which is not the solver's time."""

    def __init__(self, instance: AnyInstance, solver: Any, options: Any, tol: float) -> None:
        self._driver = Driver.of(Settings(solver=solver, solver_options=options, tol=tol))
        self._posed = instance.posed(self._driver.backend.solver.name == KYP)
        self.problem = self._posed.problem
        self._outcomes: list[Outcome] = []

    def _trial(self, gamma: float | None = None) -> Trial:
        lmi = self._posed.lmi
        driver = self._driver
        # The base class's probe takes the solver at its word, which is what is measured here.
        trial = lmi.minimize(driver) if gamma is None else LevelLmi.probe(lmi, driver, gamma)
        self._outcomes.append(lmi.outcome)
        feasible = trial.verdict is Verdict.FEASIBLE
        return trial._replace(solution=(lmi.outcome, lmi.violation()) if feasible else None)

    def solve(self, search: str, reference: float) -> tuple[dict[str, Any], list[Outcome]]:
        """Run the search and judge its answer. Returns the row's fields, and each solve."""
        lmi = self._posed.lmi
        tol = self._driver.tol
        if math.isinf(reference):
            self._trial()
            claim = lmi.outcome.claim
            outcome = OF_INFEASIBLE.get(claim, "failed")
            row: dict[str, Any] = {
                "claimed": str(claim),
                "note": lmi.outcome.note,
                "outcome": outcome,
            }
            return row, self._outcomes
        to_user = self._posed.scale / lmi.unit
        level = reference / to_user
        bracket = Bracket(BELOW * level)
        if search == "bisect":
            bisect_level(self._driver, "lmi", self._trial, bracket, tol / 3, [ABOVE * level])
        else:
            bracket.update(self._trial())
        last, violation = bracket.solution or (self._outcomes[-1], None)
        row = {"claimed": str(last.claim), "note": last.note, "outcome": "failed"}
        if violation is not None:
            error = bracket.upper / level - 1
            violation /= (level / lmi.unit) ** lmi.power
            right = abs(error) <= tol and violation <= tol
            gave_up = search == "bisect" and bracket.upper > bracket.lower * (1 + tol)
            row["outcome"] = "solved" if right else "failed" if gave_up else "wrong"
            row |= {"gamma": bracket.upper * to_user, "error": error, "violation": violation}
        return row, self._outcomes

    def audit(self, reference: float) -> dict[str, Any]:
        """The DIMACS errors of the last solve, if it gave values and multipliers."""
        lmi = self._posed.lmi
        multipliers = multipliers_of(lmi.latest, lmi.outcome.duals)
        if lmi.outcome.values is None or multipliers is None:
            return {}
        return dict(zip(DIMACS, dimacs_errors(lmi.latest, multipliers)))
