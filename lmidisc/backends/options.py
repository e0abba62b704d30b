"""The options of cvxpy's solvers, and how `tol` and `time_limit` translate to them."""

import math
from typing import Any

from lmidisc.backends.sizes import KYP, QUICK_SIDE, largest_side

# These two ignore options that they do not know. cvxpy's own keywords come on top.
KNOWN_OPTIONS = {
    "CVXOPT": "abstol reltol feastol max_iters maxiters refinement kktsolver kktreg show_progress "
    "debug use_correction",
    "SDPA": "maxIteration epsilonStar lambdaStar omegaStar lowerBound upperBound betaStar betaBar "
    "gammaStar epsilonDash isSymmetric isDimacs numThreads mpfPrecision xPrint yPrint sPrint "
    "infPrint print resultFile sdpaResult domainMethod rangeMethod frvMethod convMethod rho "
    "zeroPoint",
}
CVXPY_OPTIONS = "verbose warm_start canon_backend enforce_dpp ignore_dpp use_quad_obj"
TIME_OPTIONS = {
    "CLARABEL": "time_limit",
    "SCS": "time_limit_secs",
    "MOSEK": "MSK_DPAR_OPTIMIZER_MAX_TIME",
    "COPT": "TimeLimit",
    KYP: "time_limit",
}
SPLIT_FROM = 40  # the side of a matrix from which Clarabel may split it into cliques
# The way for cvxpy to compile a large LMI. Its default can take gigabytes more: it keeps the zeros
# of dense constants, and from version 1.10 needs up to four times the memory even without them.
LEAN_BACKEND = "SCIPY"


def for_cvxpy(problem: Any) -> dict[str, Any]:
    """Its own keywords. If the problem has parameters, its default is a lean one already."""
    is_large = largest_side(problem) > QUICK_SIDE
    return {"canon_backend": LEAN_BACKEND} if is_large and not problem.parameters() else {}


def suited_to(problem: Any, name: str) -> dict[str, Any]:
    """Options for a user's problem, under the user's own.

    To split a small matrix saves Clarabel little, and can end at a wrong optimum: 0.11 then calls
    SDPLIB's control1 solved at 1.5% over its value. CVXOPT's QR fails if an equality is repeated.
    """
    from cvxpy import Zero

    if name == "CLARABEL":
        return {"chordal_decomposition_enable": largest_side(problem) >= SPLIT_FROM}
    has_equalities = any(isinstance(each, Zero) for each in problem.constraints)
    return {"kktsolver": "chol"} if name == "CVXOPT" and has_equalities else {}


def translated(name: str, tol: float, seconds: float) -> dict[str, Any]:
    """A solver's own options for a relative tolerance on γ and a time limit."""
    eps = min(max(tol * 1e-5, 1e-11), 1e-6)  # the LMIs are scaled so that γ is near one
    mosek = {f"MSK_DPAR_INTPNT_CO_TOL_{kind}": eps for kind in ("PFEAS", "DFEAS", "REL_GAP")}
    accuracy: dict[str, dict[str, Any]] = {
        "CLARABEL": {"tol_gap_abs": eps, "tol_gap_rel": eps, "tol_feas": eps},
        "SCS": {"eps_abs": 100 * eps, "eps_rel": 100 * eps},
        "CVXOPT": {
            "abstol": 1e3 * eps,
            "reltol": 1e3 * eps,
            "feastol": 100 * eps,
            "kktsolver": "qr",
        },
        "SDPA": {"epsilonStar": 10 * eps, "epsilonDash": 10 * eps},
        "MOSEK": {"mosek_params": mosek},
        "COPT": {"FeasTol": max(eps, 1e-9), "DualTol": max(eps, 1e-9)},
    }
    accuracy[KYP] = {"tol": min(1e3 * eps, 1e-5)}
    options = accuracy.get(name, {})
    if math.isfinite(seconds) and name in TIME_OPTIONS:
        options.get("mosek_params", options)[TIME_OPTIONS[name]] = max(seconds, 1e-3)
    return options
