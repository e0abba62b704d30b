"""Powers and logarithms in a user's terms, rewritten so that their arguments are of size one.

cvxpy turns aᵖ into cones that hold the constant 1, as in a² ≤ u · 1. If a is 1e5, such a cone is a
sliver, and a solver's answer and its multipliers are both wrong. For any s > 0,

    aᵖ = sᵖ (a / s)ᵖ   and   log a = log s + log (a / s).

So s is taken as the size at which the term matters: where it equals the constant of its constraint,
or the objective. If there is no such constant, s is the present size of a.
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom

POWERS = ("power", "Power", "PowerApprox")  # the names of that class, in cvxpy's versions
STRIDE = 16.0  # each s is a power of this, so that it seldom changes from one round to the next
MOST_STRIDES = 200  # in sᵖ, which then cannot overflow
LOGARITHM = 0.0  # stands for one in place of p


def size_of(expression: Any) -> float:
    """Of its present value; 0 if it has none."""
    with np.errstate(all="ignore"):
        value = expression.value
    if value is None:
        return 0.0
    size = float(abs(value).max() if np.ndim(value) else abs(value))  # it may be sparse
    return size if math.isfinite(size) else 0.0


def _degree(atom: Any, taps: Any) -> float | None:
    """p for a power, LOGARITHM, or None for what needs no scale here.

    A square of the taps themselves needs none: `Region.suited_to` evens its cone in each round.
    """
    if isinstance(atom, cp.log):
        return LOGARITHM
    if type(atom).__name__ in POWERS:
        p = float(atom.p.value)
    elif isinstance(atom, cp.quad_over_lin) and atom.args[1].is_constant():
        p = 2.0
    else:
        return None
    base = atom.args[0]
    is_on_taps = base.is_affine() and all(variable is taps for variable in base.variables())
    return None if p in (0, 1) or (p == 2 and is_on_taps) else p


def _scale(base: Any, p: float, size: float) -> float:
    """The s with sᵖ = `size`, or else the present size of the base; as a power of STRIDE."""
    if size and p != LOGARITHM:
        strides = math.log(size, STRIDE) / p
    else:
        strides = math.log(size_of(base) or 1.0, STRIDE)
    most = MOST_STRIDES / max(abs(p), 1)
    strides = min(max(strides, -most), most)
    return STRIDE ** round(strides)


class Rescaling:
    """At the variables' present values. `scales` gets the s of each term that is rewritten."""

    def __init__(self, taps: Any) -> None:
        self._taps = taps
        self.scales: list[float] = []

    def _rewritten(self, atom: Any, p: float, size: float) -> Any:
        base, *rest = atom.args
        s = _scale(base, p, size)
        self.scales.append(s)
        of_unit_size = atom.copy([self.of(base, s) / s, *rest])
        if p == LOGARITHM:
            return math.log(s) + of_unit_size
        return s**p * of_unit_size

    def of(self, term: Any, size: float = 0.0) -> Any:
        """An expression or a constraint, whose value matters at this `size`, if that is known."""
        is_constraint = isinstance(term, cp.Constraint)
        if not is_constraint and term.is_affine():
            return term
        if (p := _degree(term, self._taps)) is not None:
            return self._rewritten(term, p, size)
        if is_constraint or isinstance(term, AddExpression):
            size = size or max(size_of(each) if each.is_constant() else 0.0 for each in term.args)
        elif size and isinstance(term, AffAtom):  # such as a factor, or a sum of entries
            ones = [e if e.is_constant() else cp.Constant(np.ones(e.shape)) for e in term.args]
            size /= size_of(term.copy(ones)) or 1.0
        count = len(self.scales)
        arguments = [self.of(each, size) for each in term.args]
        has_changed = len(self.scales) > count
        return term.copy(arguments) if has_changed else term
