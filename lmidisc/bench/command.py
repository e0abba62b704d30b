"""The command ``lmidisc bench``."""

import importlib.util
import json
import sys
from typing import Any

from lmidisc.base.disk import as_path, make_folder, write_file
from lmidisc.base.errors import InputError, warn
from lmidisc.bench.instance import Instance
from lmidisc.bench.report import write_report
from lmidisc.bench.runner import run
from lmidisc.bench.suite import chosen_instances
from lmidisc.design.job import tap_demands
from lmidisc.io.problem_file import read_problem
from lmidisc.search.settings import SEARCHES

RUN_SETTINGS = ("searches", "tol", "time_limit", "memory_gb", "out", "repeats")


def _function(file: str, name: str) -> Any:
    """From a Python file, which may import those beside it."""
    path = as_path(file).resolve()
    spec = importlib.util.spec_from_file_location(f"solver in {path.stem}", path)
    if not (spec and spec.loader and path.is_file()):
        raise InputError(f"{file} is no Python file; a function is given as solver.py:function")
    module = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))
    sys.modules[spec.name] = module  # a dataclass looks there for its module
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"{file} cannot be imported: {type(error).__name__}: {error}") from None
    finally:
        del sys.modules[spec.name]  # so that its code is sent to each solver's process
    if not callable(getattr(module, name, None)):
        raise InputError(f"{file} defines no function {name!r}")
    return getattr(module, name)


def _solvers(words: list[str] | None) -> Any:
    """From SOLVER and LABEL=SOLVER, where a solver is a name or FILE.py:FUNCTION."""
    if words is None:
        return None
    solvers: dict[str, Any] = {}
    written: dict[str, str] = {}
    for word in words:
        label, _, solver = word.rpartition("=")
        file, _, name = solver.rpartition(":")
        label = label or (name if file else name.upper())
        if written.setdefault(label, solver.lower()) != solver.lower():
            raise InputError(f"two solvers are labelled {label!r}; give {solver} another label")
        if label in solvers:
            warn(f"{word} is given twice, and runs once; for two settings, write LABEL={solver}")
        solvers[label] = _function(file, name) if file else name
    return solvers


def _solver_options(settings: list[str]) -> dict[str, dict[str, Any]]:
    options: dict[str, dict[str, Any]] = {}
    for setting in settings:
        path, _, text = setting.partition("=")
        solver, _, key = path.rpartition(".")
        if not (solver and key and text):
            raise InputError(f"--option {setting!r} must look like scs.max_iters=5000")
        try:
            value = json.loads(text.lower())
        except ValueError:
            value = text
        options.setdefault(solver.upper(), {})[key] = value
    return options


def run_command(args: Any) -> None:
    """Run, list or write out the instances."""
    instances = list(args.instances)
    typed = getattr(args, "typed", set()) | ({"option"} if args.option else set())
    idle = {"tier"} if args.instances or args.problems else set()
    if args.list or args.sdpa:
        idle |= {*RUN_SETTINGS, "solvers", "option"}
    for name in sorted(typed & idle):
        warn(f"--{name.replace('_', '-')} has no effect beside the other options")
    for path in args.problems:
        problem, keywords, _ = read_problem(path)
        name = as_path(path).stem
        taps, N, gain = (keywords.get(key) for key in ("taps", "N", "max_gain"))
        given = tap_demands(problem, taps, gain, keywords.get("pin"), keywords.get("pin_hz"))
        instances.append(Instance(name, problem, taps, N, True, given.max_gain, given.pins))
    if args.list or args.sdpa:
        for instance in chosen_instances(args.tier, instances or None):
            print(instance.name)
            if args.sdpa:
                instance.write_sdpa(make_folder(args.sdpa) / f"{instance.name}.dat-s")
        return
    settings = {name: getattr(args, name) for name in ("tier", *RUN_SETTINGS)}
    options = _solver_options(args.option)
    results = run(_solvers(args.solvers), instances=instances or None, options=options, **settings)
    write_report(results, args.out)
    write_file(as_path(args.out) / "table.tex", results.to_latex())
    print(results, *results.notes, f"wrote {as_path(args.out) / 'report.md'}", sep="\n")


def add_arguments(command: Any) -> None:
    """Give the command its options."""
    add = command.add_argument
    add("--tier", default="quick", help="quick (the default), full, large or kyp")
    add(
        "--solvers",
        nargs="+",
        metavar="[LABEL=]SOLVER",
        help="a name, or FILE.py:FUNCTION; default: every installed SDP solver",
    )
    add(
        "--instances",
        nargs="+",
        default=[],
        metavar="NAME",
        help="instead of the tier: names, SDPA files, and folders of those",
    )
    add("--problems", nargs="+", default=[], metavar="FILE", help="your own TOML problems")
    add("--searches", nargs="+", default=SEARCHES, metavar="NAME", help="minimize, bisect")
    add("--option", action="append", default=[], metavar="LABEL.KEY=VALUE", help="repeatable")
    add("--tol", type=float, default=1e-3, help="up to which an answer is right")
    add("--repeats", type=int, default=1, metavar="COUNT", help="times are then medians")
    add("--time-limit", type=float, default=20.0, metavar="SECONDS", help="for each row")
    add("--memory-gb", type=float, default=4.0, metavar="GB", help="for each row")
    add("--out", default="bench-results", metavar="FOLDER", help="a run resumes from it")
    add("--list", action="store_true", help="name the instances, and run nothing")
    add("--sdpa", metavar="FOLDER", help="write the instances as .dat-s files, and run nothing")
