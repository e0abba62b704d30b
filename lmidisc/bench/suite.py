"""The named instances: real designs that grow in order, taps, delay, L and N."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lmidisc.arguments import choice, instance
from lmidisc.design.solve import checked_taps, solve
from lmidisc.errors import SolverError, withholding
from lmidisc.examples import example
from lmidisc.files import PathLike
from lmidisc.io.sdpa import write_sdpa
from lmidisc.lifting.lift import checked_N
from lmidisc.problem import Problem, bandlimit

QUICK = ("iir-order2", "iir-L4", "fir-taps4")


@dataclass(frozen=True)
class Instance:
    """One SDP: the LMI of a design, on the balanced plant or the raw one."""

    name: str
    problem: Problem
    taps: int | None = None
    N: int | None = None
    balanced: bool = True

    def __post_init__(self) -> None:
        instance(self.name, "name", str)
        checked_N(self.problem, self.N)
        if self.taps is not None:
            checked_taps(self.taps)

    def reference(self) -> float:
        """The optimal γ to 1e-5, by the Riccati or the exchange method."""
        method = "riccati" if self.taps is None else "exchange"
        with withholding():
            design = solve(self.problem, taps=self.taps, N=self.N, method=method, tol=1e-5)
        if design.status != "optimal":
            raise SolverError(f"no reference optimum could be proven for {self.name!r}")
        return design.gamma

    def write_sdpa(self, path: PathLike) -> None:
        """Write the SDP in SDPA sparse format."""
        write_sdpa(self.problem, path, taps=self.taps, N=self.N, balanced=self.balanced)


def _designs() -> Iterator[Instance]:
    elliptic, F = example("elliptic"), ([1], [1, 2, 1])
    for order in (2, 4, 8, 12):
        yield Instance(f"iir-order{order}", Problem(bandlimit(1 / np.pi, order), 1.0, F=F))
    for delay in (0, 2, 4, 10):
        yield Instance(f"iir-delay{delay}", replace(elliptic, delay=delay))
    for L in (2, 4, 8):
        yield Instance(f"iir-L{L}", replace(elliptic, delay=1, upsample=L))
    for N in (2, 12, 48):
        yield Instance(f"iir-N{N}", replace(elliptic, delay=1), N=N)
    yield Instance("iir-audio", replace(example("deemphasis"), delay=2))
    notch = Problem(([1, 0.05, 1], [1, 0.5, 1]), 1.0, F=F, delay=1)
    for taps in (4, 8, 16, 24):
        yield Instance(f"fir-taps{taps}", notch, taps)
    yield Instance("fir-L2", replace(notch, upsample=2), 16)
    yield Instance("fir-N8", notch, 8, 8)


def suite(tier: str = "full") -> list[Instance]:
    """The instances of the tier "quick" or "full": each design balanced, then raw.

    Examples
    --------
    >>> len(suite("full")), suite("quick")[1].name
    (42, 'iir-order2-raw')
    """
    quick = choice(tier, "tier", ("quick", "full")) == "quick"
    return [
        replace(design, name=f"{design.name}-{form}", balanced=form == "balanced")
        for design in _designs()
        if design.name in QUICK or not quick
        for form in ("balanced", "raw")
    ]
