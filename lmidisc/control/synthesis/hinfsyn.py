"""Discrete-time H∞ synthesis for any generalized plant."""

from typing import Any

import numpy as np

from lmidisc.base.arguments import Array, choice, require_known, whole_number
from lmidisc.base.errors import InputError, SolverError
from lmidisc.base.extras import progress
from lmidisc.control.synthesis.result import Synthesis
from lmidisc.feedback.search import METHODS, output_feedback
from lmidisc.filters.controller import Controller
from lmidisc.lifting.plant import Plant
from lmidisc.models.reading import read_model, realization
from lmidisc.solvers.driver import DRIVER_KEYWORDS, Driver
from lmidisc.solvers.room import QUICK_SIDE
from lmidisc.systems.norm import peak_gain
from lmidisc.systems.statespace import StateSpace

MAX_STATES = 400


def _read_plant(P: Any, nmeas: int, ncon: int) -> Plant:
    model = read_model((*P.ss, P.dt) if isinstance(P, Plant) else P, "P")
    if model.dt is None:
        raise InputError(
            "P is continuous-time, and hinfsyn is for discrete plants; use sdhinfsyn, or if it is "
            "discrete give (A, B, C, D, dt)"
        )
    return partitioned(realization(model, "P"), nmeas, ncon, model.dt)


def partitioned(system: StateSpace, nmeas: int, ncon: int, dt: float = 1.0) -> Plant:
    """Validate the sizes of a generalized plant."""
    outputs, inputs = system.D.shape
    nmeas = whole_number(nmeas, "nmeas", 1, outputs - 1, "P needs an error output as well")
    ncon = whole_number(ncon, "ncon", 1, inputs - 1, "P needs a disturbance input as well")
    if system.order > MAX_STATES:
        raise InputError(f"P has {system.order} states; reduce it to {MAX_STATES} or fewer")
    return Plant.partition(system, nmeas, ncon, dt)


def _with_feedthrough(K: StateSpace, D22: Array) -> StateSpace:
    """The controller that takes D22 u out of y, and then acts as K."""
    A, B, C, D = K
    if np.linalg.cond(np.eye(len(D)) + D @ D22) > 1e9 or np.allclose(D @ D22, -np.eye(len(D))):
        D = D * (1 - 1e-5)  # otherwise the loop would be ill-posed
    inverse = np.linalg.inv(np.eye(len(D)) + D @ D22)
    C, D = inverse @ C, inverse @ D
    return StateSpace(A - B @ D22 @ C, B - B @ D22 @ D, C, D)


def synthesis(plant: Plant, method: str, quick: int, keywords: dict[str, Any]) -> Synthesis:
    """Design, and check the closed loop on the plant as given."""
    require_known(keywords, (*DRIVER_KEYWORDS, "method"))
    method = choice(method, "method", METHODS)
    with Driver(**keywords) as driver, progress("designing") as driver.advance:
        _ = driver.solver_used  # one that is named but missing is refused at once
        search = output_feedback(plant, driver, method, quick)
    K, gamma = search.K, search.upper * search.scale
    if plant.D22.any():
        K = _with_feedthrough(K, plant.D22)
        gamma = peak_gain(plant.closed_by(K))[0]
    if not np.isfinite(gamma):
        raise SolverError("no stable closed loop survived rounding; rescale the plant")
    lower = min(search.lower * search.scale, gamma)
    status = driver.status(gamma, lower, search.resolution * search.scale)
    name = driver.solver.name if search.method == "lmi" else driver.solver_used
    history = tuple(driver.history)
    return Synthesis(
        Controller(*K, plant.dt),
        gamma,
        lower,
        status,
        name,
        history,
        search.method,
        plant,
        tol=driver.tol,
    )


def hinfsyn(P: Any, nmeas: int, ncon: int, *, method: str = "auto", **keywords: Any) -> Synthesis:
    """The stabilizing controller u = K y that minimizes the H∞ norm from w to e.

    Parameters
    ----------
    P
        A stabilizable and detectable discrete plant from [w; u] to [e; y]: a `Plant`,
        ``(A, B, C, D, dt)``, or a SciPy or python-control system. D12 and D21 may have any rank.
    nmeas, ncon : int
        The sizes of y and u, which come last.
    method : {"auto", "lmi", "riccati"}
        "auto" takes the LMI while it is quick, or if a solver is named, and else Riccati equations.
    **keywords
        `search`, `solver`, `solver_options`, `tol` and `time_limit`, as `solve` takes them.

    Examples
    --------
    An unstable pole at z = 2 makes the peak of the sensitivity at least 2.

    >>> P = ([[2]], [[0, 1]], [[1], [1]], [[1, 0], [1, 0]], 1.0)
    >>> print(f"{hinfsyn(P, 1, 1).gamma:.2f}")
    2.00
    """
    return synthesis(_read_plant(P, nmeas, ncon), method, QUICK_SIDE, keywords)
