"""The command ``lmidisc bench``."""

import json
from typing import Any

from lmidisc.base.disk import as_path, make_folder
from lmidisc.base.errors import InputError, warn
from lmidisc.bench.report import write_report
from lmidisc.bench.runner import chosen_instances, run
from lmidisc.bench.suite import Instance
from lmidisc.design.job import tap_demands
from lmidisc.io.problem_file import read_problem
from lmidisc.search.settings import SEARCHES


def _solver_options(settings: list[str]) -> dict[str, dict[str, Any]]:
    options: dict[str, dict[str, Any]] = {}
    for setting in settings:
        path, _, text = setting.partition("=")
        solver, _, key = path.partition(".")
        if not key or not text:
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
        idle |= {"solvers", "searches", "option", "time_limit", "memory_gb", "out"}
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
    settings = {key: getattr(args, key) for key in ("tier", "searches", "time_limit", "memory_gb")}
    options = _solver_options(args.option)
    results = run(
        args.solvers, instances=instances or None, options=options, out=args.out, **settings
    )
    write_report(results, args.out)
    print(results, *results.notes, f"wrote {as_path(args.out) / 'report.md'}", sep="\n")


def add_arguments(command: Any) -> None:
    """Give the command its options."""
    add = command.add_argument
    add("--tier", default="quick", help="quick (the default), full, large or kyp")
    add("--solvers", nargs="+", metavar="NAME", help="default: every installed SDP solver")
    add("--instances", nargs="+", default=[], metavar="NAME", help="instead of the tier")
    add("--problems", nargs="+", default=[], metavar="FILE", help="your own TOML problems")
    add("--searches", nargs="+", default=SEARCHES, metavar="NAME", help="minimize, bisect")
    add("--option", action="append", default=[], metavar="SOLVER.KEY=VALUE", help="repeatable")
    add("--time-limit", type=float, default=20.0, metavar="SECONDS", help="for each row")
    add("--memory-gb", type=float, default=4.0, metavar="GB", help="for each row")
    add("--out", default="bench-results", metavar="FOLDER", help="a run resumes from it")
    add("--list", action="store_true", help="name the instances, and run nothing")
    add("--sdpa", metavar="FOLDER", help="write the instances as .dat-s files, and run nothing")
