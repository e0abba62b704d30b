"""Linear systems whose output matrices may hold cvxpy variables."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg, sparse

from lmidisc.base.arguments import (
    Array,
    finite_array,
    nonnegative_number,
    positive_number,
    real_number,
)
from lmidisc.base.errors import InputError, InputTypeError, warn
from lmidisc.filters.controller import Controller
from lmidisc.filters.digital import DigitalFilter, unwrapped
from lmidisc.models.reading import has_rows_of_six, read_model, realization
from lmidisc.systems.statespace import StateSpace, delay_line, each_channel, series

SAME_PERIOD = 1e-9  # relative
MAX_STATES = 4096


class _Unstated(float):
    """The default period, which a call that gives the same number can be told from."""


ONE_BY_DEFAULT = _Unstated(1)


def require_size(states: int) -> None:
    """Refuse a system that no solver could take."""
    if states > MAX_STATES:
        raise InputError(
            f"{states:,} states are beyond the limit of {MAX_STATES:,} for the blocks; reduce the "
            "system, or design a long filter with fir"
        )


def _warn_if_continuous(A: Array) -> None:
    if A.size and np.trace(A) < 0 and np.all(np.linalg.eigvals(A).real < 0):
        warn(
            "this System is discrete, since dt is left out, but every pole has a negative real "
            "part, as in a continuous one. Give dt=0 for continuous time, or dt=1 to keep it so"
        )


def is_expression(value: Any) -> bool:
    """Whether cvxpy made it."""
    return isinstance(value, cp.Expression)


def affine_matrix(value: Any, name: str) -> Any:
    """Numbers as an array, or else a real affine expression; a nested list may hold both."""
    if isinstance(value, list | tuple):
        rows = [row if isinstance(row, list | tuple) else [row] for row in value]
        if any(is_expression(entry) for row in rows for entry in row):
            nested = any(isinstance(row, list | tuple) for row in value)
            value = cp.vstack([cp.hstack(row) for row in rows]) if nested else cp.hstack(value)
    if not is_expression(value):
        return finite_array(value, name)
    if not value.is_affine() or value.is_complex():
        raise InputError(
            f"{name} must be real and affine in the variables, or the inequality is no LMI; "
            "give what is not affine a variable of its own"
        )
    return value


def fixed_matrices(A: Any, B: Any) -> tuple[Array, Array]:
    """Validate the A and B of a system."""
    if is_expression(A) or is_expression(B):
        raise InputError("A and B must be numbers: with variables in them the inequality is no LMI")
    A = finite_array(A, "A")
    B = finite_array(B, "B")
    A = np.atleast_2d(A) if A.size else np.zeros((0, 0))
    B = B.reshape(-1, 1) if B.ndim < 2 and B.size in (len(A), 0) else np.atleast_2d(B)
    if A.shape != (len(A),) * 2 or B.ndim != 2 or len(B) != len(A):
        raise InputError(f"A must be square, and B as high, but A is {A.shape} and B is {B.shape}")
    return A, B


def _shaped(M: Any, rows: int, columns: int, name: str) -> Any:
    if not is_expression(M) and M.size == 1 and not M.any():
        return np.zeros((rows, columns))
    if M.size != rows * columns or (M.ndim == 2 and M.size and M.shape != (rows, columns)):
        raise InputError(f"{name} must have the shape {(rows, columns)}, not {M.shape}")
    return (
        cp.reshape(M, (rows, columns), order="C") if is_expression(M) else M.reshape(rows, columns)
    )


def _side_by_side(*parts: Any) -> Any:
    parts = tuple(part for part in parts if part.size) or parts
    return cp.hstack(parts) if any(map(is_expression, parts)) else np.hstack(parts)


class System:
    """C (zI − A)⁻¹ B + D at the period `dt`, or C (sI − A)⁻¹ B + D if `dt` is 0.

    A and B are numbers. C and D may be affine in cvxpy variables. Systems add, subtract and
    multiply with each other, with numbers, and with fixed models in any form that lmidisc reads.
    One factor of a product must be fixed. A bare cvxpy expression must stand on the right.

    Examples
    --------
    >>> import cvxpy as cp
    >>> gain = cp.Variable(value=3.0)
    >>> error = System([[0.5]], [[1]], [[1]], 0) - from_taps([0, 1]) * gain
    >>> error.value.C
    array([[ 1., -3.]])
    """

    __array_ufunc__ = None  # so that an array leaves `array * system` to us
    __array_priority__ = 1000

    def __init__(self, A: Any, B: Any, C: Any, D: Any, dt: float = ONE_BY_DEFAULT) -> None:
        self.A, self.B = fixed_matrices(A, B)
        if dt is ONE_BY_DEFAULT and len(self.A) <= MAX_STATES:
            _warn_if_continuous(self.A)
        self.dt = 1.0 if dt is True else nonnegative_number(dt, "dt")
        C = affine_matrix(C, "C")
        D = affine_matrix(D, "D")
        if not self.A.size and D.ndim == 2:
            self.B = np.zeros((0, D.shape[1]))
        n, inputs = self.B.shape
        outputs = max(C.size // n if n else D.size // inputs, 1)
        self.C = _shaped(C, outputs, n, "C") if n else np.zeros((outputs, 0))
        self.D = _shaped(D, outputs, inputs, "D")
        self.outputs = _side_by_side(self.C, self.D)  # [C D]

    @classmethod
    def with_outputs(cls, A: Array, B: Array, outputs: Any, dt: float) -> "System":
        """From [C D] as one matrix."""
        n = len(A)
        system = cls(A, B, outputs[:, :n] if n else [], outputs[:, n:], dt)
        system.outputs = outputs
        return system

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return self.D.shape[0], self.D.shape[1]

    @property
    def is_fixed(self) -> bool:
        """Whether it holds no variable or parameter."""
        return not is_expression(self.outputs)

    @property
    def value(self) -> Any:
        """(A, B, C, D, dt) at the variables' values, as `hinfnorm` takes it; None if unsolved.

        A continuous system is (A, B, C, D).
        """
        outputs = self.outputs if self.is_fixed else self.outputs.value
        if outputs is None:
            return None
        C, D = np.hsplit(np.asarray(outputs, float), [len(self.A)])
        return (
            Controller(self.A, self.B, C, D, self.dt)
            if self.dt
            else StateSpace(self.A, self.B, C, D)
        )

    def _beside(self, other: Any) -> "System":
        """Another operand as a system of the same period."""
        if (
            is_expression(other)
            or np.isscalar(other)
            or isinstance(other, np.ndarray)
            and not has_rows_of_six(other)
        ):
            gain = affine_matrix(other, "a gain")
            if gain.ndim == 1 and gain.size > 1:
                raise InputError("a vector is no system; for an FIR filter use lmi.from_taps")
            return System([], [], [], gain, self.dt)
        other = as_system(other, self.dt)
        if abs(other.dt - self.dt) > SAME_PERIOD * self.dt:
            periods = " and ".join(
                f"dt = {dt:g}" if dt else "continuous" for dt in (self.dt, other.dt)
            )
            raise InputError(
                f"the periods do not match: the systems are {periods}. Give both the same dt; a "
                "tuple is discrete when dt comes last, and c2d makes a model discrete"
            )
        return other

    def _for_each(self, channels: int) -> "System":
        """A system of one channel, acting on each of several."""
        if channels == 1:
            return self
        identity = np.eye(channels)
        C, D = ((cp.kron if is_expression(M) else np.kron)(identity, M) for M in (self.C, self.D))
        return System(np.kron(identity, self.A), np.kron(identity, self.B), C, D, self.dt)

    def __add__(self, other: Any) -> "System":
        other = self._beside(other)
        # A number is added to every entry, as in NumPy and python-control.
        number = other.shape == (1, 1) and not other.A.size
        if other.shape != self.shape and not number:
            raise InputError(
                f"systems of the shapes {self.shape} and {other.shape} cannot be added"
            )
        D = self.D + (other.D[0, 0] * np.ones(self.shape) if number else other.D)
        if not other.A.size:
            return System(self.A, self.B, self.C, D, self.dt)
        if np.array_equal(self.A, other.A) and np.array_equal(self.B, other.B):
            return System(self.A, self.B, self.C + other.C, D, self.dt)
        A = linalg.block_diag(self.A, other.A)
        return System(A, np.vstack([self.B, other.B]), _side_by_side(self.C, other.C), D, self.dt)

    __radd__ = __add__

    def __neg__(self) -> "System":
        return System.with_outputs(self.A, self.B, -self.outputs, self.dt)

    def __sub__(self, other: Any) -> "System":
        return self + -self._beside(other)

    def __rsub__(self, other: Any) -> "System":
        return -self + other

    def __mul__(self, other: Any) -> "System":
        return _product(self, self._beside(other))

    def __rmul__(self, other: Any) -> "System":
        return _product(self._beside(other), self)

    def __truediv__(self, number: float) -> "System":
        return self * (1 / real_number(number, "the divisor of a system"))

    def __float__(self) -> float:
        """cvxpy asks for this when one of its expressions stands on the left."""
        raise InputTypeError(
            "a System is no number. Put a cvxpy expression on its right: system * variable, "
            "system + variable, or -system + variable"
        )

    def __repr__(self) -> str:
        period = f"dt = {self.dt:g}" if self.dt else "continuous"
        kind = "fixed" if self.is_fixed else "with variables"
        return "<System: {} states, {} outputs, {} inputs, {}, {}>".format(
            len(self.A), *self.shape, period, kind
        )


def _after(second: System, first: StateSpace) -> System:
    """A fixed system, and then any. The variables multiply only signals, so stay in C and D."""
    n, m = second.B.shape
    signals = StateSpace(second.A, second.B, np.eye(n + m, n), np.eye(n + m, m, -n))
    A, B, C, D = series(first, signals)
    return System.with_outputs(A, B, second.outputs @ np.hstack([C, D]), second.dt)


def _product(left: System, right: System) -> System:
    """`right`, and then `left`. A factor of one channel acts on every channel of the other."""
    if not (left.is_fixed or right.is_fixed):
        raise InputError(
            "both factors of a product hold variables, so it is not affine in them; fix one, or "
            "give the product's taps a variable of their own"
        )
    for number, other in ((left, right), (right, left)):
        if number.shape == (1, 1) and not number.A.size:
            return System.with_outputs(other.A, other.B, number.D[0, 0] * other.outputs, other.dt)
    if left.shape == (1, 1) and (left.is_fixed or right.shape != (1, 1)):
        left, right = right, left  # it commutes with any system
    if right.shape == (1, 1):
        right = right._for_each(left.shape[1])
    if left.shape[1] != right.shape[0]:
        raise InputError(
            f"systems of the shapes {left.shape} and {right.shape} cannot be multiplied"
        )
    if right.is_fixed:
        return _after(left, StateSpace(*right.value[:4]))
    if not left.A.size:
        return System.with_outputs(right.A, right.B, left.D @ right.outputs, left.dt)
    # The variables would move the states of `left`. But each entry of it commutes with `right`.
    terms = []
    for i, k in np.ndindex(left.shape):
        entry = StateSpace(left.A, left.B[:, [k]], left.C[[i]], left.D[[i]][:, [k]])
        pick = np.outer(np.eye(left.shape[0])[i], np.eye(left.shape[1])[k])
        row = System.with_outputs(right.A, right.B, pick @ right.outputs, left.dt)
        terms.append(_after(row, each_channel(entry, right.shape[1])))
    return sum(terms[1:], terms[0])


def as_system(model: Any, dt: float | None = None) -> System:
    """Any fixed model as a `System`. `dt` is the period of the system that it is combined with."""
    if isinstance(model, System):
        return model
    model = unwrapped(model)
    if isinstance(model, DigitalFilter):
        return System(*model.ss, model.dt)
    # Beside a discrete system, three items are (num, den, dt).
    read = read_model(model, "the system", discrete=bool(dt))
    system = realization(read, "the system")
    if read.dt is None:
        return System(*system, 0 if system.order else dt or 0)
    return System(*system, (dt or 1) if read.dt is True else read.dt)


def from_taps(taps: Any, dt: float = 1) -> System:
    """The FIR filter Σ taps[k] z⁻ᵏ. The taps are numbers, or an affine cvxpy expression.

    Examples
    --------
    >>> from_taps([1, 2, 3])
    <System: 2 states, 1 outputs, 1 inputs, dt = 1, fixed>
    """
    taps = flat_taps(taps)
    require_size(taps.size - 1)
    A, B, C, D = delay_line(taps.size - 1)
    row = _shaped(taps, 1, taps.size, "taps")
    return System.with_outputs(
        A, B, row @ sparse.csr_array(np.hstack([C, D])), positive_number(dt, "dt")
    )


def flat_taps(taps: Any) -> Any:
    """Validate taps, and return them as a vector."""
    taps = affine_matrix(taps, "taps")
    if not taps.size or max(taps.shape, default=1) != taps.size:
        raise InputError(f"taps must be a vector, but they have the shape {taps.shape}")
    return cp.vec(taps, order="F") if is_expression(taps) else taps.ravel()
