"""Building blocks for your own LMI problems, as ordinary cvxpy constraints and expressions.

Any SDP solver takes them. Importing this module also gives cvxpy ``problem.solve(method="kyp")``,
which solves them by their structure.
"""

from lmidisc.backends import kyp_method  # noqa: F401
from lmidisc.lmi.bisection import bisect
from lmidisc.lmi.blocks import bounded_real, h2norm, kyp, positive_real, quadratic
from lmidisc.lmi.fir_systems import from_taps
from lmidisc.lmi.report import check
from lmidisc.lmi.sampled_error import error
from lmidisc.lmi.stacking import block_diag, hstack, vstack
from lmidisc.lmi.system import System

__all__ = [
    "System",
    "bisect",
    "block_diag",
    "bounded_real",
    "check",
    "error",
    "from_taps",
    "h2norm",
    "hstack",
    "kyp",
    "positive_real",
    "quadratic",
    "vstack",
]
