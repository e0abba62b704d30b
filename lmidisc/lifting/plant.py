"""The discrete plants that lifting produces."""

from dataclasses import dataclass, replace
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

    Parameters
    ----------
    A, B1, B2, C1, C2, D11, D12, D21, D22 : array
    dt : float
        The period in seconds.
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
        e = len(D) - nmeas
        w = D.shape[1] - ncon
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
        ncon = self.D12.shape[1]
        nmeas = len(self.D21)
        return Plant.partition(self.ss.transposed(), ncon, nmeas, self.dt)

    def closed_by(self, K: StateSpace) -> StateSpace:
        """The system from w to e under u = K y; the plant's states lead."""
        A, B, C, D = beside(self.ss, K)
        e, w = self.D11.shape
        y, u = self.D22.shape
        wires = np.block([[np.zeros((u, y)), np.eye(u)], [np.eye(y), np.zeros((y, u))]])
        gain = np.linalg.solve(np.eye(u + y) - wires @ D[e:, w:], wires)
        into = np.vstack([B[:, w:], D[:e, w:]])
        out = np.hstack([C[e:], D[e:, :w]])
        M = np.block([[A, B[:, :w]], [C[:e], D[:e, :w]]]) + into @ gain @ out
        n = len(A)
        return StateSpace(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:])


@dataclass(frozen=True, eq=False)
class Estimation:
    """The lifted problem, normalized: choose Q to make [z^(−delay) T_held − Q T_y; T_free] small.

    The outputs of `system` are, in order, the `held` rows that the hold can reach, the free
    rows that it cannot, and the `measured` rows. A delay on the free rows changes no norm, so
    they have none. In the user's units J = `cost_scale` · norm and K̃ = `filter_scale` · Q.

    Behind a postfilter, Q reaches the held rows through `post`, the lifted hold and filter. `lost`
    is the part of the error's squared H₂ norm that no filter changes, and that `system` leaves out.
    """

    system: StateSpace
    held: int
    measured: int
    delay: int
    cost_scale: float = 1.0
    filter_scale: float = 1.0
    post: StateSpace | None = None
    lost: float = 0.0

    @property
    def held_rows(self) -> slice:
        """The part of the target that the hold can produce."""
        return slice(0, self.held)

    @property
    def phases(self) -> int:
        """L, the outputs of the filter."""
        return self.held if self.post is None else self.post.B.shape[1]

    def reach(self, theta: Array) -> Array:
        """How each output of the filter shows in the target's rows, one matrix a frequency."""
        place = np.eye(self.target_rows.stop, self.held)
        if self.post is None:
            return np.broadcast_to(place, (len(theta), *place.shape))
        return np.asarray(place @ self._post.response(np.exp(1j * theta)))

    def through_post(self, theta: Array, outputs: Array) -> Array:
        """The held rows that a filter's outputs give, one row a frequency."""
        if self.post is None:
            return outputs
        return self._post.response(np.exp(1j * theta), outputs)[..., 0]

    @cached_property
    def _post(self) -> Triangular:
        return Triangular(self.post or static(np.eye(self.held)))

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
        return np.r_[self._triangular.poles, self._post.poles]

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
        Q = Q if self.post is None else series(Q, self.post)
        both = series(self.with_delay_states(), beside(static(np.eye(rows)), Q))
        return series(both, static(subtract))

    def as_plant(self) -> Plant:
        """The generalized plant, whose controller is Q."""
        rows = len(self.system.D)
        post = self.post or static(np.eye(self.held))
        subtract = np.hstack([np.eye(rows), -np.eye(rows, self.held)])
        system = series(beside(self.with_delay_states(), post), static(subtract))
        return Plant.partition(system, self.measured, self.phases)


def with_sensor_noise(model: Estimation, size: float) -> Estimation:
    """The model with one more input, white noise on the samples."""
    A, B, C, D = model.system
    noise = size * np.eye(len(D))[:, model.measured_rows]
    system = StateSpace(A, np.pad(B, ((0, 0), (0, model.measured))), C, np.hstack([D, noise]))
    return replace(model, system=system)
