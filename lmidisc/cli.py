"""The command ``lmidisc``."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from lmidisc import __version__, compare, export, fit, load, plot, save, solve
from lmidisc.base.arguments import choice
from lmidisc.base.disk import as_path
from lmidisc.base.errors import FileError, InputError, LmidiscError
from lmidisc.base.extras import require
from lmidisc.bench.command import add_arguments, run_command
from lmidisc.examples import FILES
from lmidisc.fixed.rounding import checked_precision
from lmidisc.io.export import SUFFIXES
from lmidisc.io.problem_file import KINDS, overridden, read_fit, read_problem
from lmidisc.io.spelling import PLAIN, quantity
from lmidisc.plot.axes import figure_format, save_figure

DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".frd", ".dat")
FIT_OPTIONS: dict[str, dict[str, Any]] = {  # they replace the file's settings
    "fs": {"help": "the sample rate in Hz"},
    "band_hz": {"nargs": 2, "metavar": ("LOW", "HIGH")},
    "order": {"help": "of an IIR filter"},
    "taps": {"help": "of an FIR filter"},
    "within": {"help": "the cost that the smallest filter must meet"},
    "error": {"help": "magnitude, relative or absolute"},
    "delay": {"help": "in periods"},
    "pin_hz": {"nargs": "+", "metavar": "HZ", "help": "where the match is exact"},
}


class Parser(argparse.ArgumentParser):
    """A parser whose errors are one line."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _check_outputs(args: Any, suffixes: Sequence[str]) -> None:
    """Refuse a bad output before the design is computed."""
    for path in map(as_path, filter(None, (*args.out, args.plot))):
        _refuse_to_overwrite(path, args.problem)
        if not path.parent.is_dir():
            raise FileError(f"cannot write {path}: its folder does not exist")
    for path in args.out:
        choice(as_path(path).suffix, "--out format", suffixes)
    if args.plot:
        figure_format(args.plot)
        require("matplotlib", "plot").use("Agg")


def _refuse_to_overwrite(path: Path, source: Any) -> None:
    if path.exists() and as_path(source).exists() and path.samefile(as_path(source)):
        raise InputError(
            f"{path} is the input file, and would be overwritten; name another, of an --out format"
        )


def _is_saved(path: Any) -> bool:
    return as_path(path).suffix.lower() == ".json"


def _solved(args: Any) -> Any:
    problem, keywords, _ = read_problem(args.problem)
    return solve(problem, **keywords)


def _fitted(args: Any) -> Any:
    given = {key: getattr(args, key) for key in FIT_OPTIONS if getattr(args, key) is not None}
    given = {
        k: v if k == "error" else quantity(v, k, KINDS.get(k, PLAIN)) for k, v in given.items()
    }
    data = as_path(args.problem).suffix.lower() in DATA_SUFFIXES
    settings = overridden({"G": args.problem} if data else read_fit(args.problem), given)
    for source in (value for value in settings.values() if isinstance(value, Path)):
        for path in args.out:
            _refuse_to_overwrite(as_path(path), source)
    return fit(**settings)


def _design(args: Any) -> None:
    _check_outputs(args, (".json", *SUFFIXES))
    precision = args.precision and checked_precision(
        int(args.precision) if args.precision.isdecimal() else args.precision
    )
    exports = [path for path in args.out if not _is_saved(path)]
    headers = [path for path in exports if as_path(path).suffix.lower() == ".h"]
    if not exports and (precision or args.name or args.layout != "plain"):
        raise InputError(f"--precision, --layout and --name need --out with {', '.join(SUFFIXES)}")
    if args.layout != "plain" and not headers:
        raise InputError("--layout cmsis is for C headers; add --out with .h")
    result = load(args.problem) if _is_saved(args.problem) else args.make(args)
    print(result)
    for path in sorted(args.out, key=exports.__contains__):  # save first: an export may be refused
        if path in exports:
            layout = args.layout if path in headers else "plain"
            written = export(result, path, precision=precision, layout=layout, name=args.name)
            cost = (
                ""
                if written.cost is None
                else f"; the cost of its coefficients is {written.cost:.6g}"
            )
            print(f"wrote {path}{cost}")
        else:
            save(result, path)
            print(f"wrote {path}")
    if args.plot:
        save_figure(plot.response(result, unit=args.unit)[0], args.plot)


def _compare(args: Any) -> None:
    _check_outputs(args, (".csv",))
    if _is_saved(args.problem):
        design = load(args.problem)
        table = compare(design)
        own = [name for name in ("fit", "designed", "optimal") if name in (r.name for r in table)]
    else:
        problem, keywords, band = read_problem(args.problem)
        design = solve(problem, **keywords)
        plain = not {"taps", "order", "N"} & set(keywords)
        free = "taps" in keywords and not (design.max_gain or design.pin)
        own = ["optimal" if plain else "optimal FIR" if free else "designed"]
        table = compare(problem, taps=keywords.get("taps"), **band, **{own[0]: design})
    print(f"{design}\n\n{table}")
    for path in args.out:
        table.to_csv(path)
    if args.plot:
        shown: dict[str, Any] = {
            row.name: row.filter for row in table if row.name in (own[0], "zoh", "tustin")
        }
        save_figure(plot.response(design.problem, unit=args.unit, **shown)[0], args.plot)


def _examples(args: Any) -> None:
    if args.name:
        print(FILES[choice(args.name, "example", FILES)].read_text("utf-8"), end="")
    else:
        print("\n".join(FILES))


def _parser() -> Parser:
    parser = Parser(prog="lmidisc", description="Turn an analog filter into the best digital one.")
    parser.add_argument("--version", action="version", version=f"lmidisc {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str, run: Any, **defaults: Any) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary)
        sub.set_defaults(run=run, **defaults)
        return sub

    demo = command(
        "demo", "design the paper's example", _compare, problem=FILES["elliptic"], out=[]
    )
    fitting = command("fit", "fit a filter in decibels to a model or data", _design, make=_fitted)
    design = command(
        "design", "design the filter of least J, or export a saved result", _design, make=_solved
    )
    versus = command("compare", "set the optimal filter beside the classic ones", _compare)
    for sub in (fitting, design, versus):
        formats = ".csv" if sub is versus else ", ".join((".json", *SUFFIXES))
        inputs = "a .toml problem, a saved .json" + ", or measured data" * (sub is fitting)
        sub.add_argument("problem", metavar="FILE", help=inputs)
        sub.add_argument(
            "--out",
            action="append",
            default=[],
            metavar="FILE",
            help=f"write {formats}; repeatable",
        )
    for sub in (demo, fitting, design, versus):
        sub.add_argument("--plot", metavar="FILE", help="draw the response to .png, .svg or .pdf")
        sub.add_argument("--unit", choices=("rad/s", "Hz"), help="of the plot")
    for sub in (fitting, design):
        sub.add_argument("--precision", help="float64, float32, q31, q15 or a number of bits")
        sub.add_argument(
            "--layout", default="plain", choices=("plain", "cmsis"), help="of a header"
        )
        sub.add_argument("--name", help="the prefix of a header's identifiers")
    for key, options in FIT_OPTIONS.items():
        fitting.add_argument("--" + key.replace("_", "-"), **options)
    command("examples", "list the example files, or print one", _examples).add_argument(
        "name", nargs="?"
    )
    add_arguments(command("bench", "benchmark SDP solvers", run_command))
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
