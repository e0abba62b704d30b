"""Run solvers on instances, each solve in a process of its own."""

import contextlib
import functools
import hashlib
import itertools
import pickle
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from lmidisc.backends.sizes import KYP
from lmidisc.base.arguments import choice, instance, positive_number, require_known
from lmidisc.base.child_process import STARTUP_SECONDS, Worker, peak_memory
from lmidisc.base.disk import PathLike, as_path
from lmidisc.base.errors import InputError, SolverError, warn
from lmidisc.base.extras import progress
from lmidisc.bench.matching import MatchingInstance
from lmidisc.bench.measure import audit, measure, prepare
from lmidisc.bench.results import Journal, Results, Row, machine
from lmidisc.bench.suite import AnyInstance, FeedbackInstance, Instance, has_structure, suite
from lmidisc.search.driver import Driver
from lmidisc.search.settings import SEARCHES, Settings

AUDIT_SECONDS = 120.0


class Job(NamedTuple):
    """One row to be measured."""

    instance: AnyInstance
    name: str
    solver: Any
    options: dict[str, Any]
    search: str
    tol: float
    seconds: float
    memory: float

    def key(self) -> str:
        """A digest of everything that defines the job."""
        options = sorted(self.options.items())
        facts = (
            self.instance.facts(),
            self.name,
            options,
            self.search,
            self.tol,
            self.seconds,
            self.memory,
        )
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:24]

    def run(self, reference: float) -> Row:
        """Measure. A hang, a crash or too much memory is an outcome like any other."""
        worker = Worker(quiet=True)
        fields = {"solver": self.name}
        try:
            setup = (self.instance, self.solver, self.options, self.tol)
            fields |= worker.call(prepare, setup, STARTUP_SECONDS, self.memory)
            fields |= worker.call(measure, (self.search, reference), self.seconds, self.memory)
            with contextlib.suppress(TimeoutError, MemoryError, SolverError):  # not the solver's
                fields |= worker.call(audit, (), AUDIT_SECONDS, self.memory)
        except (TimeoutError, MemoryError, SolverError) as error:
            kinds: dict[type, str] = {TimeoutError: "timeout", MemoryError: "memory"}
            fields |= {"outcome": kinds.get(type(error), "crashed"), "note": str(error)}
        finally:
            worker.close()
        known: dict[str, Any] = {"search": self.search, "time_limit": self.seconds, **fields}
        name = self.instance.name
        balanced = self.instance.balanced
        return Row(name, balanced=balanced, reference=reference, machine=machine(), **known)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def chosen_instances(tier: str, instances: Any) -> list[AnyInstance]:
    """The tier's instances, unless some are given as names or `Instance` objects."""
    chosen = suite(tier)
    if instances is not None:
        named = {item.name: item for item in suite("full") + suite("large") + suite("kyp")}
        chosen = [
            named[choice(item, "instance", named)] if isinstance(item, str) else item
            for item in _listed(instances)
        ]
    for item in chosen:
        if not isinstance(item, FeedbackInstance | MatchingInstance):
            instance(item, "an instance", Instance)
        item.require_room()
    if not chosen or len({item.name for item in chosen}) < len(chosen):
        raise InputError("give at least one instance, and each a name of its own")
    return chosen


def _chosen_solvers(solvers: Any, options: Any) -> tuple[dict[str, tuple[Any, Any]], list[str]]:
    """The usable solvers with their options, by name, and a note on each that is skipped."""
    from lmidisc.backends import solver as solvers_of_cvxpy  # imports cvxpy

    wanted = solvers_of_cvxpy.installed_solvers() if solvers is None else _listed(solvers)
    named = {solvers_of_cvxpy.solver_name(solver): solver for solver in wanted}
    given = {str(name).upper(): value for name, value in dict(options or {}).items()}
    require_known(given, map(str.upper, named), "solver in options")
    chosen = {}
    notes = []
    for name, solver in named.items():
        reason = solvers_of_cvxpy.why_unavailable(name) if isinstance(solver, str) else None
        if reason and (solvers is None or name == "MOSEK"):
            notes.append(f"{name} was skipped: it {reason.split(' (')[0]}.")
            continue
        settings = Settings(solver=solver, solver_options=given.get(name.upper()))
        checked = Driver.of(settings).backend.solver
        chosen[name] = solver, checked.options
        try:
            pickle.dumps(chosen[name])
        except Exception as error:
            raise InputError(f"{name} and its options must be picklable: {error}") from error
    return chosen, notes


def run(
    solvers: Any = None,
    *,
    tier: str = "quick",
    instances: Any = None,
    searches: Any = SEARCHES,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    tol: float = 1e-3,
    time_limit: float = 20.0,
    memory_gb: float = 4.0,
    out: PathLike | None = None,
) -> Results:
    """Run each solver on each instance, and judge each answer against the reference optimum.

    Parameters
    ----------
    solvers : optional
        Names, or custom cvxpy solver objects. By default, every installed SDP solver.
    tier : {"quick", "full", "large", "kyp"}
    instances : optional
        Instead of the tier: names from the suite, or your own `Instance` objects.
    searches
        "minimize", "bisect" or both.
    options : dict, optional
        Solver options, by solver name.
    tol : float
        An answer is right if its relative error and its violation are both at most this.
    time_limit, memory_gb : float
        For each row, in seconds and gigabytes.
    out : path, optional
        A folder. Rows go to its journal.jsonl as they come, and those found there are not rerun.
    """
    limits = (
        positive_number(time_limit, "time_limit"),
        positive_number(memory_gb, "memory_gb") * 1e9,
    )
    if not peak_memory():
        warn("this system does not tell a process's memory, so memory_gb has no effect")
    kinds = dict.fromkeys(choice(search, "search", SEARCHES) for search in _listed(searches))
    chosen = chosen_instances(tier, instances)
    tol = Settings(tol=tol).tol
    usable, notes = _chosen_solvers(solvers, options)
    jobs = [
        Job(item, name, *usable[name], search, tol, *limits)
        for item, name, search in itertools.product(chosen, usable, kinds)
        if (name != KYP or has_structure(item))
        and (search == "minimize" or getattr(item, "feasible", True))
    ]
    if KYP in usable and not all(map(has_structure, chosen)):
        notes.append(
            "KYP ran on the FIR and model-matching instances alone, since the others lack its "
            "structure; its rates and means are over those."
        )
    if usable and not jobs:
        raise InputError(
            "there is nothing to run: kyp takes only FIR and model-matching instances, and an "
            "infeasible instance only the search 'minimize'. Try tier='kyp'"
        )
    journal = Journal(None if out is None else as_path(out) / "journal.jsonl")
    reference = functools.cache(lambda item: item.reference())
    with progress("benchmark", len(jobs)) as advance:
        for job in jobs:
            if job.key() not in journal.rows:
                journal.add(job.key(), job.run(reference(job.instance)))
            advance(f"{job.instance.name}, {job.name}")
    return Results(tuple(journal.rows[job.key()] for job in jobs), tuple(notes))
