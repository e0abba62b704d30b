"""A program against the first release. Run in a folder, it writes the files beside it here."""

import json
import warnings
from pathlib import Path

import numpy as np

import lmidisc
from lmidisc import bench, examples, plot
from lmidisc.cli import main

LEAD, SERVO = ([1, 2], [1, 3]), (([0.416, 1], [0.139, 1]), ([10], [1, 1, 0]))
LAG = ([1], [1, 1])
BENCH = {"instances": ["iir-order2-raw", "fir-taps4-balanced"], "searches": "minimize"}


def figures(folder):
    problem = lmidisc.Problem(LEAD, 0.5, F=LAG, delay=1, upsample=2)
    iir, fir = lmidisc.solve(problem), lmidisc.solve(problem, taps=6, method="exchange")
    loop, table = lmidisc.discretize_controller(*SERVO, 0.4), lmidisc.compare(problem, taps=6)
    synthesis = lmidisc.hinfsyn(lmidisc.lifted_plant(lmidisc.Problem(LEAD, 1, F=LAG), 4), 1, 1)
    swept = lmidisc.sweep({"a": {"h": 0.1}, "b": {"h": 0.2, "hold": None}}, G=LEAD, delay=1)
    lmidisc.save(iir, folder / "iir.json")
    lmidisc.save(fir, folder / "fir.json")
    written = lmidisc.export(fir, folder / "fir.h", layout="cmsis", name="lead")
    assert plot.response(iir, unit="Hz", zoh=table["zoh"].filter)[1].get_xlabel()
    assert (iir.method, iir.solver, synthesis.solver) == ("lmi", "CLARABEL", "CLARABEL")
    assert main(["design", str(folder / "problem.toml"), "--out", str(folder / "cli.json")]) == 0
    return {
        "costs": [iir.cost, fir.cost, written.cost, lmidisc.load(folder / "cli.json").cost],
        "default": [lmidisc.discretize(LEAD, 0.1).cost, lmidisc.quantize(iir, 16).cost],
        "classic": [table[name].cost for name in ("zoh", "tustin", "matched", "truncated")],
        "filter": [*iir.filter.apply(np.ones(9))[-2:], *lmidisc.c2d(LEAD, 0.5, "foh").ba[0]],
        "loop": [loop.cost, loop.spectral_radius, *loop.step_response([1.0]).digital],
        "norms": [synthesis.gamma, *lmidisc.hinfnorm(([1], [1, 0.2, 1]))],
        "sweep": [swept["a"].cost, swept["b"].cost],
        "counts": [len(bench.suite()), len(lmidisc.fewest_taps(problem, within=0.1).filter.taps)],
        "examples": [examples.example(name).h for name in ("a-weighting", "notch-fir")],
    }


if __name__ == "__main__":
    warnings.simplefilter("error", lmidisc.LmidiscWarning)
    Path("figures.json").write_text(json.dumps(figures(Path()), indent=1) + "\n")
    bench.run("clarabel", out=".", **BENCH)
