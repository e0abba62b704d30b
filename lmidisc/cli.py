"""The command ``lmidisc``."""

import argparse
import io
import json
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from lmidisc import __version__, bench, compare, export, plot, save, solve
from lmidisc.arguments import choice
from lmidisc.bench.runner import chosen_instances
from lmidisc.errors import FileError, InputError, LmidiscError
from lmidisc.examples import FILES
from lmidisc.extras import require
from lmidisc.files import as_path, make_folder
from lmidisc.fixed.rounding import checked_precision
from lmidisc.io.export import SUFFIXES
from lmidisc.io.problem_file import read_problem
from lmidisc.plot.axes import figure_format, save_figure
from lmidisc.synthesis.driver import SEARCHES


class Parser(argparse.ArgumentParser):
    """A parser whose errors are one line."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _check_outputs(args: Any, suffixes: Sequence[str]) -> None:
    """Refuse a bad output before the design is computed."""
    if args.out:
        choice(as_path(args.out).suffix, "--out format", suffixes)
    if args.plot:
        figure_format(args.plot)
        require("matplotlib", "plot").use("Agg")
    for path in filter(None, (args.out, args.plot)):
        if not as_path(path).parent.is_dir():
            raise FileError(f"cannot write {path}: its folder does not exist")


def _design(args: Any) -> None:
    _check_outputs(args, (".json", *SUFFIXES))
    precision = args.precision and checked_precision(
        int(args.precision) if args.precision.isdecimal() else args.precision
    )
    exports = bool(args.out) and not args.out.lower().endswith(".json")
    if not exports and (precision or args.name or args.layout != "plain"):
        raise InputError(f"--precision, --layout and --name need --out with {', '.join(SUFFIXES)}")
    problem, keywords, _ = read_problem(args.problem)
    design = solve(problem, **keywords)
    print(design)
    if exports:
        written = export(design, args.out, precision=precision, layout=args.layout, name=args.name)
        print(f"wrote {args.out}; the cost of its coefficients is {written.cost:.6g}")
    elif args.out:
        save(design, args.out)
        print(f"wrote {args.out}")
    if args.plot:
        save_figure(plot.response(design, unit=args.unit)[0], args.plot)


def _compare(args: Any) -> None:
    _check_outputs(args, (".csv",))
    problem, keywords, band = read_problem(args.problem)
    design = solve(problem, **keywords)
    plain = not {"taps", "order", "N"} & set(keywords)
    given = {"optimal" if plain else "optimal FIR" if "taps" in keywords else "designed": design}
    table = compare(problem, taps=keywords.get("taps"), **band, **given)
    print(f"{design}\n\n{table}")
    if args.out:
        table.to_csv(args.out)
    if args.plot:
        shown: dict[str, Any] = {name: table[name].filter for name in (*given, "zoh", "tustin")}
        save_figure(plot.response(problem, unit=args.unit, **shown)[0], args.plot)


def _examples(args: Any) -> None:
    if args.name:
        print(FILES[choice(args.name, "example", FILES)].read_text("utf-8"), end="")
    else:
        print("\n".join(FILES))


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


def _bench(args: Any) -> None:
    instances = list(args.instances)
    for path in args.problems:
        problem, keywords, _ = read_problem(path)
        name = as_path(path).stem
        instances.append(bench.Instance(name, problem, keywords.get("taps"), keywords.get("N")))
    if args.list or args.sdpa:
        for instance in chosen_instances(args.tier, instances or None):
            print(instance.name)
            if args.sdpa:
                instance.write_sdpa(make_folder(args.sdpa) / f"{instance.name}.dat-s")
        return
    settings = {key: getattr(args, key) for key in ("tier", "searches", "time_limit", "memory_gb")}
    options = _solver_options(args.option)
    results = bench.run(
        args.solvers, instances=instances or None, options=options, out=args.out, **settings
    )
    bench.write_report(results, args.out)
    print(results, *results.notes, f"wrote {as_path(args.out) / 'report.md'}", sep="\n")


def _add_bench(command: Any) -> None:
    add = command.add_argument
    add("--tier", default="quick", help="quick (the default) or full")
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


def _parser() -> Parser:
    parser = Parser(prog="lmidisc", description="Turn an analog filter into the best digital one.")
    parser.add_argument("--version", action="version", version=f"lmidisc {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str, run: Any, **defaults: Any) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary)
        sub.set_defaults(run=run, **defaults)
        return sub

    demo = command(
        "demo", "design the paper's example", _compare, problem=FILES["elliptic"], out=None
    )
    design = command("design", "design the filter of a problem file", _design)
    versus = command("compare", "set the optimal filter beside the classic ones", _compare)
    for sub, formats in ((design, ".json, " + ", ".join(SUFFIXES)), (versus, ".csv")):
        sub.add_argument("problem", metavar="PROBLEM.toml")
        sub.add_argument("--out", metavar="FILE", help=f"write {formats}")
    for sub in (demo, design, versus):
        sub.add_argument("--plot", metavar="FILE", help="draw the response to .png, .svg or .pdf")
        sub.add_argument("--unit", default="rad/s", choices=("rad/s", "Hz"), help="of the plot")
    design.add_argument("--precision", help="float64, float32 or a number of bits")
    design.add_argument("--layout", default="plain", choices=("plain", "cmsis"), help="of a header")
    design.add_argument("--name", help="the prefix of a header's identifiers")
    command("examples", "list the example files, or print one", _examples).add_argument(
        "name", nargs="?"
    )
    _add_bench(command("bench", "benchmark SDP solvers", _bench))
    return parser


def _report(kind: str, message: Any) -> None:
    print(f"lmidisc: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0, 2 for bad input, or 1 for another failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *rest, **more: _report("warning", message)
            args = _parser().parse_args(argv)
            args.run(args)
    except KeyboardInterrupt:
        _report("error", "interrupted")
        return 130
    except BrokenPipeError:
        return 1
    except Exception as error:
        _report("error", error if isinstance(error, LmidiscError) else repr(error))
        return 2 if isinstance(error, InputError | FileError) else 1
    return 0
