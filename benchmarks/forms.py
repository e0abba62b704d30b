"""Models read right, and filters written right: 100 stiff models and 1,000 designs.

Also 3,000 measured files.
"""

import tempfile
from pathlib import Path

from tests import stiff
from tests.families import classic_design, section_figures
from tests.measurements.writers import are_read_well, outcomes


def reading() -> bool:
    kinds = {
        "mixsyn": [stiff.errors(stiff.mixsyn_controller(seed)[0]) for seed in range(50)],
        "transformed": [stiff.errors(stiff.disguised(seed)) for seed in range(50)],
        "transformed, 2×2": [stiff.errors(stiff.disguised(seed, 2)) for seed in range(20)],
    }
    passed = True
    for kind, rows in kinds.items():
        refused = sum(None in row.values() for row in rows)
        worst = max(error or 0 for row in rows for error in row.values())
        print(f"{kind}: {refused} of {len(rows)} refused, largest error {worst:.1e}")
        passed &= worst <= 1e-4 and not (refused and kind == "mixsyn")
    return passed


def writing(count: int = 1000) -> bool:
    designs = (classic_design(seed) for seed in range(10 * count))
    made = (section_figures(design.filter) for design in designs if design)
    error, inner = map(max, zip(*(next(made) for _ in range(count))))
    print(f"{count} designs: sos within {error:.1e} of the peak, inner gain at most {inner:.3f}")
    return error <= 1e-5 and inner <= 1.5


def measuring(count: int = 3000) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        counts = outcomes(count, Path(folder))
    for (ending, is_clear), number in sorted(counts.items()):
        print(f"files {'with no' if is_clear else 'with some'} doubt, {ending}: {number}")
    return are_read_well(counts)


if __name__ == "__main__":
    raise SystemExit(not all([reading(), writing(), measuring()]))
