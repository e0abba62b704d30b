"""The solvers of a benchmark, each with its label and its options."""

import functools
import inspect
import io
import pickle
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from lmidisc.backends.sizes import KYP
from lmidisc.base.arguments import require_known
from lmidisc.base.errors import InputError, InputTypeError, MissingExtraError, warn
from lmidisc.base.extras import require
from lmidisc.base.fingerprint import Package, fingerprint

MODULES = {KYP: "lmidisc", "SDPA": "sdpap", "COPT": "coptpy"}  # that are not named as the solver
WITH_CACHE: Any = type(functools.cache(len))


class Entrant(NamedTuple):
    """`name` is cvxpy's for a named solver, and else None. `identity` covers code and options."""

    label: str
    name: str | None
    options: dict[str, Any]
    pickled: bytes
    identity: str


def is_function(solver: Any) -> bool:
    """As against a name, or an object for cvxpy."""
    return callable(solver) and not hasattr(solver, "solve_via_data")


def _is_pair(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and isinstance(item[1], Mapping)


def _own_name(solver: Any) -> str:
    from lmidisc.backends.solver import solver_name  # imports cvxpy

    if is_function(solver):
        function = getattr(solver, "func", solver)  # of a partial
        return str(getattr(function, "__name__", type(function).__name__))
    if isinstance(solver, type) or not (isinstance(solver, str) or hasattr(solver, "name")):
        raise InputTypeError(
            "a solver is a name such as 'scs', a function of (c, F), an object for cvxpy, or a "
            f"pair of one of those and a dict of options; not {solver!r:.60}"
        )
    return solver_name(solver)


def _labelled(solvers: Any) -> list[tuple[str | None, Any, dict[str, Any]]]:
    """The label of each, if it was given one; the solver; and its own options."""
    if isinstance(solvers, Mapping):
        items = list(solvers.items())
        for label, _ in items:
            if not (isinstance(label, str) and label.strip()):
                raise InputError(f"a solver's label must be some text, not {label!r}")
    elif isinstance(solvers, Iterable) and not (isinstance(solvers, str) or _is_pair(solvers)):
        items = [(None, solver) for solver in solvers]
    else:
        items = [(None, solvers)]
    return [
        (label, item[0], dict(item[1])) if _is_pair(item) else (label, item, {})
        for label, item in items
    ]


def _require_arguments(label: str, function: Any, options: dict[str, Any]) -> None:
    try:
        inspect.signature(function).bind("c", "F", **options)
    except TypeError as error:
        raise InputTypeError(
            f"the solver {label!r} must be a function of (c, F), and of its options: {error}"
        ) from None
    except ValueError:  # compiled code may not tell
        pass


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _with_code(value: Any) -> bytes:
    """cloudpickle would send only the name of a function that has a cache."""
    base: Any = require("cloudpickle", "functions").Pickler

    class Pickler(base):
        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, WITH_CACHE):
                return _cached, (item.__wrapped__, item.cache_parameters())
            return super().reducer_override(item)

    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


def _pickled(label: str, solver: Any, options: dict[str, Any]) -> bytes:
    """A process of its own cannot import what a script or a notebook defines, so its code goes."""
    needs_code = is_function(solver) or type(solver).__module__ == "__main__"
    try:
        return (_with_code if needs_code else pickle.dumps)((solver, options))
    except MissingExtraError:
        raise
    except Exception as error:
        raise InputError(
            f"{label} runs in a process of its own, so it must be picklable, with its options and "
            f"all that it refers to: {error}. Open any file or connection inside the function"
        ) from error


def _entrant(label: str, solver: Any, options: dict[str, Any]) -> Entrant:
    from lmidisc.backends.solver import Solver  # imports cvxpy

    name = None
    code = solver
    if is_function(solver):
        _require_arguments(label, solver, options)
    elif isinstance(solver, str):
        name = Solver(solver, options).name
        code = name, Package(MODULES.get(name, name.lower()))
    pickled = _pickled(label, solver, options)
    identity = fingerprint((code, sorted(options.items()), Package("cvxpy")))
    return Entrant(label, name, options, pickled, identity)


def _told_apart(entrants: list[Entrant]) -> list[Entrant]:
    """Those of one name are numbered from the second on. An exact copy is left out."""
    kept: dict[tuple[str, str], Entrant] = {}
    counts = Counter[str]()
    for entrant in entrants:
        label = entrant.label
        if (label, entrant.identity) in kept:
            warn(
                f"{label} is given twice alike, and runs once. For two settings, give labels: "
                "{'plain': 'scs', 'tight': ('scs', {'eps_abs': 1e-9})}"
            )
            continue
        counts[label] += 1
        numbered = f"{label} ({counts[label]})" if counts[label] > 1 else label
        kept[label, entrant.identity] = entrant._replace(label=numbered)
    return list(kept.values())


def _shared_options(options: Any, known: Iterable[str]) -> dict[str, Mapping[str, Any]]:
    shared = {str(key).upper(): value for key, value in dict(options or {}).items()}
    require_known(shared, dict.fromkeys(map(str.upper, known)), "solver in options")
    for key, value in shared.items():
        if not isinstance(value, Mapping | None):
            raise InputTypeError(
                f"the options of {key} must be a dict, not {value!r:.60}. For several settings, "
                "give labels: {'plain': 'scs', 'tight': ('scs', {'eps_abs': 1e-9})}"
            )
    return {key: value or {} for key, value in shared.items()}


def chosen_solvers(solvers: Any, options: Any) -> tuple[list[Entrant], list[str]]:
    """The usable solvers, and a note on each that is skipped."""
    from lmidisc.backends.solver import installed_solvers, why_unavailable  # imports cvxpy

    wanted = _labelled(installed_solvers() if solvers is None else solvers)
    names = [_own_name(solver) for _, solver, _ in wanted]
    shared = _shared_options(options, [*names, *(label for label, _, _ in wanted if label)])
    entrants = []
    notes = []
    for name, (label, solver, own) in zip(names, wanted):
        reason = why_unavailable(name) if isinstance(solver, str) else None
        if reason and (solvers is None or name == "MOSEK"):
            notes.append(f"{name} was skipped: it {reason.split(' (')[0]}.")
            continue
        label = label or name
        merged = {**shared.get(name.upper(), {}), **shared.get(label.upper(), {}), **own}
        entrants.append(_entrant(label, solver, merged))
    return _told_apart(entrants), notes
