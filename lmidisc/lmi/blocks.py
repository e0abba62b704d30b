"""Frequency-domain inequalities as cvxpy constraints, and the H₂ norm as an expression."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg

from lmidisc.backends.from_cvxpy import Compiled
from lmidisc.base.arguments import Array, nonnegative_number
from lmidisc.base.errors import InputError, InputTypeError
from lmidisc.conic.kyp.inequality import Inequality, cleaned, mirrored
from lmidisc.lmi.system import System, affine_matrix, as_system, fixed_matrices, is_expression
from lmidisc.systems.balancing import gramian_factor
from lmidisc.systems.normal_form import NormalForm, normal_form
from lmidisc.systems.zpk import root_text

STABLE = 1e-12  # a pole must be this far inside the circle, or, beside ‖A‖, left of the axis
LOSSLESS = 1e-8  # and this far outside to be no pole of a positive-real system
SAME_EDGE = 1e-9  # relative: a band that ends this near to Nyquist ends there


def _band(band: Any, dt: float) -> Array | None:
    """In radians a sample, or in rad/s for continuous time. None is every frequency."""
    if band is None:
        return None
    top = np.pi / dt if dt else np.inf
    try:
        low, high = (float(edge) for edge in band)
    except (TypeError, ValueError):
        raise InputTypeError(f"band must be (low, high) in rad/s, not {band!r}") from None
    if not 0 <= low < high:
        raise InputError(f"the band ({low:g}, {high:g}) is empty or negative; give 0 ≤ low < high")
    if high > top * (1 + SAME_EDGE):
        raise InputError(
            f"the band ends at {high:g} rad/s, beyond the Nyquist frequency π/dt = {top:g} rad/s; "
            "lower its edge. It is in rad/s, and so in radians a sample if dt = 1"
        )
    to_the_end = high >= top * (1 - SAME_EDGE)
    if to_the_end and not low:
        return None
    return np.array([low * dt, np.pi if to_the_end else high * dt] if dt else [low, high])


def _require_stable(system: System, block: str, margin: float) -> None:
    poles = np.linalg.eigvals(system.A).astype(complex)
    size = abs(poles).max(initial=0.0)
    growth = abs(poles) - 1 if system.dt else poles.real / (size or 1.0)
    if poles.size and growth.max() > -margin:
        raise InputError(
            f"{block} needs a stable system, but A is unstable: it has a pole at "
            f"{'z' if system.dt else 's'} = {root_text(poles[growth.argmax()])}. Stabilize "
            "it, check "
            "dt (0 is continuous), or bound the response on the axis alone with lmi.kyp"
        )


def kyp(A: Any, B: Any, M: Any, band: Any = None, dt: float = 1) -> list[Any]:
    """Constraints that hold if and only if v* M v ≥ 0 over the band, for v = [(zI − A)⁻¹ B; I].

    Parameters
    ----------
    A, B : array
        A may be unstable, and (A, B) need not be reachable.
    M : array or expression
        Real, affine in cvxpy variables, and of the size states plus inputs.
    band : (low, high), optional
        In rad/s, up to π/dt, or to ``numpy.inf`` in continuous time. By default, every frequency.
    dt : float
        The period; z = e^(jω·dt). With 0, time is continuous and z = jω.

    Examples
    --------
    The least gain of 1/(z − 0.5) is 2/3.

    >>> import cvxpy as cp
    >>> least = cp.Variable()
    >>> M = cp.bmat([[1, 0], [0, -least]])
    >>> value = cp.Problem(cp.Maximize(least), kyp([[0.5]], [[1]], M)).solve(method="kyp")
    >>> print(f"{value**0.5:.4f}")
    0.6667
    """
    A, B = fixed_matrices(A, B)
    M = affine_matrix(M, "M")
    dt = nonnegative_number(dt, "dt")
    if M.shape != (sum(B.shape),) * 2:
        raise InputError(
            f"M must be square, of the size states plus inputs, {sum(B.shape)}, but it is {M.shape}"
        )
    form = normal_form(A, B, _band(band, dt), dt > 0)
    congruences = [cleaned(T) for T in form.congruences]
    return Inequality(form.F, M, form.cosine, congruences).constraints


def _signals(system: System, band: Any) -> tuple[NormalForm, Array, Any]:
    """The conditioned coordinates, and in them the input w and the output."""
    form = normal_form(system.A, system.B, _band(band, system.dt), system.dt > 0)
    inputs = np.vstack([cleaned(T[len(system.A) :]) for T in form.congruences])
    stack = np.vstack if system.is_fixed else cp.vstack
    return form, inputs, stack([system.outputs @ T for T in form.congruences])


def bounded_real(system: Any, gamma: Any, band: Any = None) -> list[Any]:
    """Constraints that hold if and only if a stable system's gain is at most γ over the band.

    It is `kyp` for γ |w|² − |C x + D w|² / γ, made linear by a Schur complement.

    Parameters
    ----------
    system : System, or a fixed model
    gamma : float or expression
        The bound on the largest singular value. It may be a variable.
    band : (low, high), optional
        In rad/s, as for `kyp`.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from lmidisc import lmi
    >>> gamma = cp.Variable()
    >>> problem = cp.Problem(cp.Minimize(gamma), bounded_real(lmi.from_taps([1, 2]), gamma))
    >>> print(f"{problem.solve(method='kyp'):.4f}")
    3.0000
    """
    system = as_system(system)
    _require_stable(system, "bounded_real", STABLE)
    gamma = affine_matrix(gamma, "gamma")
    if gamma.size != 1 or (not is_expression(gamma) and gamma.item() < 0):
        raise InputError("gamma must be one number that is not negative, or a scalar expression")
    form, inputs, outputs = _signals(system, band)
    if is_expression(gamma):
        gamma = cp.sum(gamma)
    elif gamma.item():  # a fixed level becomes one, so that a solver's tolerance is relative to it
        outputs = outputs / gamma.item()
        gamma = 1.0
    supply = mirrored(gamma * cleaned(inputs.T @ inputs), outputs, gamma * np.eye(outputs.shape[0]))
    return Inequality(form.F, supply, form.cosine).constraints


def positive_real(system: Any, band: Any = None) -> list[Any]:
    """Constraints that hold if and only if G + G* ⪰ 0 over the band, for a square system G.

    It is `kyp` for 2 wᵀ (C x + D w). No pole may be unstable. One on the axis is allowed, but the
    sign of its residue is left open.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from lmidisc import lmi
    >>> c = cp.Variable()
    >>> problem = cp.Problem(cp.Minimize(c), positive_real(lmi.from_taps([c, 1, 1])))
    >>> print(f"{problem.solve(method='kyp'):.4f}")
    1.1250
    """
    system = as_system(system)
    if system.shape[0] != system.shape[1]:
        raise InputError(f"positive_real needs as many outputs as inputs, not {system.shape}")
    _require_stable(system, "positive_real", -LOSSLESS)
    form, inputs, outputs = _signals(system, band)
    supply = inputs.T @ outputs
    return Inequality(form.F, supply + supply.T, form.cosine).constraints


def h2norm(system: Any) -> Any:
    """The H₂ norm as a convex expression: sqrt(Σ ‖g[k]‖² / dt), or sqrt(∫ ‖g(t)‖² dt).

    With the controllability Gramian S Sᵀ, it is the Frobenius norm of [C S, D].

    Examples
    --------
    >>> from lmidisc import lmi
    >>> print(h2norm(lmi.from_taps([3, 4])).value)
    5.0
    """
    system = as_system(system)
    _require_stable(system, "h2norm", STABLE)
    A = system.A
    B = system.B
    if system.dt:
        spread = linalg.block_diag(gramian_factor(A, B), np.eye(B.shape[1]))
        return cp.norm(cp.vec(system.outputs @ spread, order="F")) / math.sqrt(system.dt)
    if _feeds_through(system):
        raise InputError("the H2 norm of a continuous system is infinite unless D = 0; make it so")
    if not A.size:
        return cp.Constant(0.0)
    # The Cayley map keeps the Gramian.
    sizes = abs(np.linalg.eigvals(A))
    rate = math.sqrt(sizes.min() * sizes.max())
    inverse = np.linalg.inv(rate * np.eye(len(A)) - A)
    spread = gramian_factor(
        inverse @ (rate * np.eye(len(A)) + A), math.sqrt(2 * rate) * inverse @ B
    )
    return cp.norm(cp.vec(system.C @ spread, order="F"))


def _feeds_through(system: System) -> bool:
    """Whether D is anything but zero, for any value of the variables."""
    if not is_expression(system.D):
        return bool(system.D.any())
    offset, matrix = Compiled(cp.Minimize(0), [], [system.D]).watched[0]
    return bool(offset.any() or matrix.count_nonzero())
