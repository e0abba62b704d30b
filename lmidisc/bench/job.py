"""One row of a benchmark: what it depends on, and its measurement."""

import contextlib
import hashlib
import statistics
from typing import Any, NamedTuple

from lmidisc.base.child_process import STARTUP_SECONDS, Worker
from lmidisc.base.errors import SolverError
from lmidisc.base.fingerprint import fingerprint
from lmidisc.bench.instance import GivenInstance
from lmidisc.bench.journal import Journal, has_other_version
from lmidisc.bench.measure import audit, measure, prepare
from lmidisc.bench.results import Row, machine
from lmidisc.bench.solvers import Entrant
from lmidisc.bench.suite import AnyInstance

AUDIT_SECONDS = 120.0  # or the row's own limit, if that is longer
STOPS: dict[type[Exception], str] = {
    TimeoutError: "timeout",
    MemoryError: "memory",
    SolverError: "crashed",
}


class Limits(NamedTuple):
    """The same for all rows of a run. `memory` is in bytes."""

    tol: float
    seconds: float
    memory: float
    repeats: int


class Job(NamedTuple):
    """One row to be measured. `data` is the fingerprint of its instance."""

    instance: AnyInstance
    data: str
    entrant: Entrant
    search: str
    limits: Limits

    def key(self) -> str:
        """A digest of everything that the row depends on."""
        entrant = self.entrant
        facts = self.data, entrant.label, entrant.identity, self.search, self.limits
        return fingerprint(facts)

    def _old_key(self) -> str:
        """That of a journal before version 3, which knows a solver only by its name."""
        options = sorted(self.entrant.options.items())
        facts = self.instance.facts(), self.entrant.name, options, self.search, *self.limits[:3]
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:24]

    def old_row(self, journal: Journal) -> Row | None:
        """From such a journal. A solver of the user's may have changed since, and so has none."""
        name = self.entrant.name
        is_new = isinstance(self.instance, GivenInstance) or self.limits.repeats > 1
        if is_new or name != self.entrant.label:
            return None
        row = journal.rows.get(self._old_key())
        return None if row is None or has_other_version(row) else row

    def _measured(self, reference: float | None) -> dict[str, Any]:
        """A hang, a crash or too much memory is an outcome like any other."""
        tol, seconds, memory, _ = self.limits
        fields: dict[str, Any] = {}
        try:
            with contextlib.closing(Worker(quiet=True)) as worker:
                setup = self.instance, self.entrant.pickled, tol
                fields |= worker.call(prepare, setup, STARTUP_SECONDS, memory)
                fields |= worker.call(measure, (self.search, reference), seconds, memory)
                try:
                    fields |= worker.call(audit, (reference,), max(AUDIT_SECONDS, seconds), memory)
                except tuple(STOPS) as error:  # not the solver's fault
                    fields.setdefault("note", f"the answer could not be checked: {error}")
        except tuple(STOPS) as error:
            fields |= {"outcome": STOPS[type(error)], "note": str(error)}
        return fields

    def _repeated(self, reference: float | None) -> dict[str, Any]:
        """Each time in a new process. The first that is not solved is the row."""
        runs = []
        for _ in range(self.limits.repeats):
            runs.append(self._measured(reference))
            if runs[-1]["outcome"] != "solved":
                return runs[-1]
        timed = [name for name in ("cvxpy_seconds", "solver_seconds") if runs[0][name] is not None]
        return runs[0] | {name: statistics.median(run[name] for run in runs) for name in timed}

    def run(self, reference: float | None, journal: Journal) -> Row:
        """Measure, and add the row to the journal."""
        fields = self._repeated(reference)
        files = fields.pop("files", {})
        row = Row(
            self.instance.name,
            self.entrant.label,
            self.search,
            self.instance.balanced,
            reference=reference,
            time_limit=self.limits.seconds,
            machine=machine(),
            **fields,
        )
        journal.add(self.key(), row, files)
        return row
