"""The discrete plants that lifting produces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.systems.statespace import StateSpace, Triangular, beside, delay_line, series, static


@dataclass(frozen=True, eq=False)
class Plant:
    """A discrete generalized plant with disturbance w, control u, error e and measurement y.

    ::

        x⁺ = A x  + B1 w  + B2 u
        e  = C1 x + D11 w + D12 u
        y  = C2 x + D21 w + D22 u
    """

    A: Array
    B1: Array
    B2: Array
    C1: Array
    C2: Array
    D11: Array
    D12: Array
    D21: Array
    D22: Array
    dt: float = 1.0

    @classmethod
    def partition(cls, system: StateSpace, nmeas: int, ncon: int, dt: float = 1.0) -> "Plant":
        """Take the last `nmeas` outputs as y and the last `ncon` inputs as u."""
        A, B, C, D = system
        e, w = len(D) - nmeas, D.shape[1] - ncon
        return cls(
            A, B[:, :w], B[:, w:], C[:e], C[e:], D[:e, :w], D[:e, w:], D[e:, :w], D[e:, w:], dt
        )

    @property
    def ss(self) -> StateSpace:
        """(A, B, C, D) from [w; u] to [e; y]."""
        return StateSpace(
            self.A,
            np.hstack([self.B1, self.B2]),
            np.vstack([self.C1, self.C2]),
            np.block([[self.D11, self.D12], [self.D21, self.D22]]),
        )

    def transposed(self) -> "Plant":
        """The dual plant, in which control and measurement change places."""
        ncon, nmeas = self.D12.shape[1], len(self.D21)
        return Plant.partition(self.ss.transposed(), ncon, nmeas, self.dt)

    def closed_by(self, K: StateSpace) -> StateSpace:
        """The system from w to e under u = K y; the plant's states lead."""
        A, B, C, D = beside(self.ss, K)
        (e, w), (y, u) = self.D11.shape, self.D22.shape
        wires = np.block([[np.zeros((u, y)), np.eye(u)], [np.eye(y), np.zeros((y, u))]])
        gain = np.linalg.solve(np.eye(u + y) - wires @ D[e:, w:], wires)
        into, out = np.vstack([B[:, w:], D[:e, w:]]), np.hstack([C[e:], D[e:, :w]])
        M, n = np.block([[A, B[:, :w]], [C[:e], D[:e, :w]]]) + into @ gain @ out, len(A)
        return StateSpace(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:])


@dataclass(frozen=True, eq=False)
class Estimation:
    """The lifted problem, normalized: choose Q to make [z^(−delay) T_held − Q T_y; T_free] small.

    The outputs of `system` are, in order, the `held` rows that the hold can reach, the free
    rows that it cannot, and the `measured` rows. A delay on the free rows changes no norm, so
    they have none. In the user's units J = `cost_scale` · norm and K̃ = `filter_scale` · Q.
    """

    system: StateSpace
    held: int
    measured: int
    delay: int
    cost_scale: float = 1.0
    filter_scale: float = 1.0

    @property
    def held_rows(self) -> slice:
        """The part of the target that the hold can produce."""
        return slice(0, self.held)

    @property
    def phases(self) -> int:
        """L, the outputs of the filter."""
        return self.held

    def reach(self, theta: Array) -> Array:
        """How each output of the filter shows in the target's rows, one matrix a frequency."""
        rows = self.target_rows.stop
        return np.broadcast_to(np.eye(rows, self.held), (len(theta), rows, self.held))

    @property
    def free_rows(self) -> slice:
        """The rest of the target."""
        return slice(self.held, len(self.system.D) - self.measured)

    @property
    def target_rows(self) -> slice:
        """The held and the free rows."""
        return slice(0, self.free_rows.stop)

    @property
    def measured_rows(self) -> slice:
        """The samples."""
        return slice(self.free_rows.stop, None)

    @cached_property
    def _triangular(self) -> Triangular:
        return Triangular(self.system)

    @property
    def poles(self) -> Array:
        """The poles, without those of the delay."""
        return self._triangular.poles

    def response(self, theta: Array) -> tuple[Array, Array]:
        """The delayed target and the samples at z = e^(jθ), one matrix a frequency."""
        values = self._triangular.response(np.exp(1j * theta))
        values[:, self.held_rows] *= np.exp(-1j * self.delay * theta)[:, None, None]
        return values[:, self.target_rows], values[:, self.measured_rows]

    def with_delay_states(self) -> StateSpace:
        """`system` with the delay realized; its own states come last."""
        line = delay_line(self.delay, self.held).outputs(slice(-self.held, None))
        return series(self.system, beside(line, static(np.eye(len(self.system.D) - self.held))))

    def error_system(self, Q: StateSpace) -> StateSpace:
        """The system from w to the error, for the filter Q."""
        rows = self.target_rows.stop
        subtract = np.hstack([np.eye(rows), -np.eye(rows, self.held)])
        both = series(self.with_delay_states(), beside(static(np.eye(rows)), Q))
        return series(both, static(subtract))
