"""Frequency-domain inequalities as cvxpy constraints, and the H₂ norm as an expression."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg, sparse

from lmidisc.base.arguments import Array, nonnegative_number
from lmidisc.base.errors import InputError, InputTypeError
from lmidisc.conic.kyp.inequality import Inequality, cleaned, mirrored
from lmidisc.lmi.affine import affine_matrix, fixed_matrices, is_expression, nonzero_entries, shaped
from lmidisc.lmi.system import System, as_system, require_size, variables_in
from lmidisc.statements.signals import Signals
from lmidisc.statements.statement import FormBound, GainBound
from lmidisc.systems.balancing import gramian_factor
from lmidisc.systems.normal_form import NormalForm, normal_form, sparse_form
from lmidisc.systems.zpk import root_text

STABLE = 1e-12  # a pole must be this far inside the circle, or, for its size, left of the axis
LOSSLESS = 1e-8  # and this far outside to be no pole of a positive-real system
SAME_POLE = 1e-6  # relative: poles this near are one that rounding has split
FEW_TAPS = 24  # up to which general solvers do better on a whitened band than on sparse data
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


def _signals(A: Array, B: Array, band: Any, dt: float) -> Signals:
    require_size(len(A))
    return Signals(A, B, dt > 0, _band(band, dt))


def _pole_text(signals: Signals, pole: complex) -> str:
    return f"{'z' if signals.discrete else 's'} = {root_text(pole)}"


def _require_stable(signals: Signals, block: str, margin: float) -> None:
    """Each pole is judged on its own scale."""
    if signals.growth.size and signals.growth.max() > -margin:
        pole = signals.poles[signals.growth.argmax()]
        raise InputError(
            f"{block} needs a stable system, but A is unstable: it has a pole at "
            f"{_pole_text(signals, pole)}. Stabilize it, or check dt (0 is continuous). To bound "
            "the response on the axis alone, as over a band that avoids an integrator, use "
            "lmi.kyp(A, B, M, band, dt) with M = diag(0, γ² I) − [C D]ᵀ [C D]"
        )


def _require_simple_poles(system: System, signals: Signals) -> None:
    """Beside a double pole on the axis, G + G* may be positive there, but G is not passive."""
    frequencies = signals.pole_frequencies
    in_band = (signals.low <= frequencies) & (frequencies <= signals.high)
    for pole in signals.poles[(abs(signals.growth) <= LOSSLESS) & in_band]:
        distances = abs(signals.poles - pole)
        size = 1.0 if signals.discrete else abs(pole)
        apart = distances[distances > SAME_POLE * size].min(initial=size or 1.0)
        outward = pole if signals.discrete else 1.0
        points = pole + outward * apart * np.array([1e-4, 1e-3])
        responses = signals.states_at(points - 1 if signals.discrete else points)
        responses = system.C @ responses if system.is_fixed else responses
        near, far = np.linalg.norm(responses, axis=(1, 2))
        if near > 30 * far:  # a simple pole gives 10
            raise InputError(
                f"the system has a multiple pole on the axis, at {_pole_text(signals, pole)}, so "
                "it is not positive real. To state G + G* ⪰ 0 on the axis alone, use lmi.kyp"
            )


def _form(signals: Signals, keeps_sparse: bool = True) -> tuple[NormalForm, bool]:
    """The coordinates of the matrix inequality, and whether they are the sparse ones."""
    is_long = len(signals.A) > FEW_TAPS or signals.band is None
    if signals.is_fir and is_long and keeps_sparse:
        return sparse_form(signals.A, signals.B, signals.band), True
    return normal_form(signals.A, signals.B, signals.band, signals.discrete), False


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
    signals = _signals(A, B, band, dt)
    form, is_sparse = _form(signals)
    congruences = [T if is_sparse else _tidied(T) for T in form.congruences]
    statement = FormBound(kyp, signals, dt, M)
    return Inequality(form.F, M, form.cosine, congruences, statement, form, is_sparse).constraints


def quadratic(system: Any, M: Any, band: Any = None) -> list[Any]:
    """Constraints that hold if and only if G* M G ⪰ 0 over the band, for a fixed system G.

    It is `kyp` for [C D]ᵀ M [C D]. G may be unstable, so this proves no stability by itself.

    Parameters
    ----------
    system : System, or a fixed model
    M : array or expression
        Real, affine in cvxpy variables, and square, with a row for each output. Only its
        symmetric part counts.
    band : (low, high), optional
        In rad/s, as for `kyp`.

    Examples
    --------
    The largest squared gain of 1 + 2/z is 9.

    >>> import cvxpy as cp
    >>> from lmidisc import lmi
    >>> level = cp.Variable()
    >>> stated = quadratic(lmi.vstack([lmi.from_taps([1, 2]), 1]), [[-1, 0], [0, level]])
    >>> print(f"{cp.Problem(cp.Minimize(level), stated).solve(method='kyp'):.4f}")
    9.0000
    """
    system = as_system(system)
    if not system.is_fixed:
        raise InputError(
            f"the system of quadratic holds {variables_in(system)}, so G* M G is not affine. Fix "
            "the system, and put the variables into M; or use bounded_real or positive_real"
        )
    p = system.shape[0]
    M = affine_matrix(M, "M")
    M = shaped(M, 1, 1, "M") if M.size == 1 else M
    if M.shape != (p, p):
        raise InputError(
            f"M must have the shape {(p, p)} for a system of {system.shape}, not {M.shape}"
        )
    signals = _signals(system.A, system.B, band, system.dt)
    form, is_sparse = _form(signals)
    congruences = [_tidied(system.outputs @ T) for T in form.congruences]
    statement = FormBound(quadratic, signals, system.dt, M, system.outputs)
    return Inequality(form.F, M, form.cosine, congruences, statement, form, is_sparse).constraints


def _tidied(T: Array) -> Array:
    """Each row on its own scale, which is that of one of the user's states."""
    return np.array([cleaned(row) for row in T])


def _in_form(system: System, form: NormalForm, is_sparse: bool) -> tuple[Array, Any]:
    """The input w and the output, in those coordinates."""
    inputs = np.vstack([cleaned(T[len(system.A) :]) for T in form.congruences])
    stack = np.vstack if system.is_fixed else cp.vstack
    maps = [sparse.csr_array(T) if is_sparse else T for T in form.congruences]
    return inputs, stack([system.outputs @ T for T in maps])


def gain_inequality(system: System, gamma: Any, band: Any, keeps_sparse: bool = True) -> Inequality:
    """That of `bounded_real`."""
    signals = _signals(system.A, system.B, band, system.dt)
    _require_stable(signals, "bounded_real", STABLE)
    gamma = affine_matrix(gamma, "gamma")
    if gamma.size != 1 or (not is_expression(gamma) and gamma.item() < 0):
        raise InputError("gamma must be one number that is not negative, or a scalar expression")
    gamma = cp.sum(gamma) if is_expression(gamma) else gamma.item()
    if not is_expression(gamma) and gamma:  # as one, a solver's tolerance is relative to it
        system = System.with_outputs(system.A, system.B, system.outputs / gamma, system.dt)
        gamma = 1.0
    form, is_sparse = _form(signals, keeps_sparse)
    inputs, outputs = _in_form(system, form, is_sparse)
    supply = mirrored(gamma * cleaned(inputs.T @ inputs), outputs, gamma * np.eye(outputs.shape[0]))
    statement = GainBound(bounded_real, signals, system.dt, system.outputs, gamma)
    return Inequality(form.F, supply, form.cosine, None, statement, form, is_sparse)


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
    return gain_inequality(as_system(system), gamma, band).constraints


def positive_real(system: Any, band: Any = None) -> list[Any]:
    """Constraints that hold if and only if G + G* ⪰ 0 over the band, for a square system G.

    It is `kyp` for 2 wᵀ (C x + D w). No pole may be unstable. A simple one may be on the axis,
    but the sign of its residue is left open.

    Parameters
    ----------
    system : System, or a fixed model
    band : (low, high), optional
        In rad/s, as for `kyp`.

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
    signals = _signals(system.A, system.B, band, system.dt)
    _require_stable(signals, "positive_real", -LOSSLESS)
    _require_simple_poles(system, signals)
    form, is_sparse = _form(signals)
    inputs, outputs = _in_form(system, form, is_sparse)
    supply = inputs.T @ outputs
    n, m = system.B.shape
    power = sparse.csr_array(np.eye(n + m, m, -n)) @ system.outputs
    statement = FormBound(positive_real, signals, system.dt, power + power.T)
    return Inequality(
        form.F, supply + supply.T, form.cosine, None, statement, form, is_sparse
    ).constraints


def h2norm(system: Any) -> Any:
    """The H₂ norm as a convex expression: sqrt(Σ ‖g[k]‖² / dt), or sqrt(∫ ‖g(t)‖² dt).

    With the controllability Gramian S Sᵀ, it is the Frobenius norm of [C S, D].

    Parameters
    ----------
    system : System, or a fixed model
        It must be stable.

    Examples
    --------
    >>> from lmidisc import lmi
    >>> print(h2norm(lmi.from_taps([3, 4])).value)
    5.0
    """
    system = as_system(system)
    _require_stable(_signals(system.A, system.B, None, system.dt), "h2norm", STABLE)
    A = system.A
    B = system.B
    if system.dt:
        spread = linalg.block_diag(gramian_factor(A, B), np.eye(B.shape[1]))
        return cp.norm(cp.vec(system.outputs @ spread, order="F")) / math.sqrt(system.dt)
    if nonzero_entries(system.D).any():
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
