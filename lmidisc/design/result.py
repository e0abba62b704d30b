"""The result of a design, and how it is shown."""

from dataclasses import dataclass

from lmidisc.base.arguments import positive_number
from lmidisc.base.errors import InputError
from lmidisc.base.table import Shown
from lmidisc.design.certificate import Certificate, certify
from lmidisc.design.decibels import deviation, signal_points
from lmidisc.filters.digital import DigitalFilter
from lmidisc.lifting.lift import lift
from lmidisc.lifting.problem import Problem, input_model_in_words
from lmidisc.results.status import Status, Step

ADVICE = {
    "hold": "the hold: only a larger upsample or a shorter h can lower the cost",
    "sampler": "the sampler: only a shorter h or a narrower F can lower the cost",
    "delay": "too little delay: the filter has to predict; a longer delay lowers the cost",
    "taps": "the tap count: more taps lower the cost",
    "gain": "max_gain and the tap count: a higher ceiling or more taps lower the cost",
    "order": "the order: a higher order lowers the cost",
    "search": "the search, which ended with a gap; see history",
    "rounding": "rounding: the error is already under a millionth of the target",
    "nothing": "nothing: the error is zero, up to rounding",
}
NOTABLE_DB = 1.0  # an error that people hear, and see in a plot
IN_DECIBELS = "J is an absolute error; for the best filter in decibels, use fit"
DIGITAL_OUTPUT = "this is for a D/A converter; to filter samples, use fit, or else hold=None"


@dataclass(frozen=True, eq=False, repr=False)
class Design(Shown):
    """A filter and what is known about it.

    Attributes
    ----------
    problem : Problem
    filter : DigitalFilter
    cost : float
        The true J of `filter`, computed apart from the solver.
    gamma : float
        The optimal level of the model that was solved: the problem itself, or E_N.
    lower_bound : float
        No filter (of this many taps, if FIR) does better on that model.
    status : Status
        "optimal" only if the filter's checked norm on that model is within `tol` of the bound.
    method : str
        "lmi", "riccati" or "exchange".
    solver : str or None
        None if cvxpy was not needed.
    history : tuple of Step
        Every attempt of the search for γ.
    floor : float
        The level that no filter beats, however long or late.
    limit : str
        What limits the cost: "hold", "sampler", "delay", "taps", "gain", "order", "search",
        "rounding" or "nothing".
    N, tol, max_gain, pin
        As given to `solve`; the pins are in rad/s.
    """

    problem: Problem
    filter: DigitalFilter
    cost: float
    gamma: float
    lower_bound: float
    status: Status
    method: str
    solver: str | None
    history: tuple[Step, ...]
    floor: float
    limit: str
    N: int | None
    tol: float
    max_gain: float | None = None
    pin: tuple[float, ...] = ()

    def certificate(self, gamma: float | None = None) -> Certificate:
        """The bounded-real matrix that proves J < `gamma`, by default 1.001 times the cost."""
        model = lift(self.problem)
        if gamma is None:
            gamma = max(1.001 * self.cost, 1e-8 * model.cost_scale)
        if positive_number(gamma, "gamma") <= self.cost:
            raise InputError(f"gamma must be above the cost, {self.cost:.6g}")
        return certify(model, self.filter.form, self.cost, gamma)

    def cells(self) -> list[tuple[str, str]]:
        problem, K = self.problem, self.filter
        how = self.method + (f", {self.solver}" if self.solver else "")
        model = f" for E_N with N = {self.N}" if self.N else ""
        gains = (K.response(0.0).real / K.upsample, problem.G.at(0).real)
        off = deviation(problem, K, signal_points(problem))
        cells = [
            ("status", f"{self.status}{model} ({how})"),
            ("cost", f"{self.cost:.6g}"),
            ("gamma", f"{self.gamma:.6g}{model}" if self.N else ""),
            ("lower bound", f"{self.lower_bound:.6g}{model}"),
            ("filter", f"{K.size}, period {K.dt:g} s, delay {problem.delay:g}"),
            ("DC gain", "{:.4g} (G has {:.4g})".format(*(gain + 0.0 for gain in gains))),
            ("max gain", f"{self.max_gain:g}" if self.max_gain else ""),
            ("exact at", ", ".join(f"{w:g} rad/s" for w in self.pin)),
            ("off G by", str(off or "")),
            ("F", input_model_in_words(problem.F, problem.h)),
            ("limited by", ADVICE[self.limit]),
        ]
        if problem.delay == 0 and self.limit in ("hold", "sampler"):
            cells.append(
                ("note", "with no delay the filter predicts; delay=2 or more follows G better")
            )
        if problem.upsample == 1 and off and off.decibels > NOTABLE_DB:
            cells.append(("note", DIGITAL_OUTPUT if problem.hold else IN_DECIBELS))
        return [row for row in cells if row[1]]
