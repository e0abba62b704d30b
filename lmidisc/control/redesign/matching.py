"""The sampled-data problem of matching an analog loop.

    inputs:       a reference and a disturbance at the plant's input, each through 1/(s + ε), and
                  high-pass noise on the samples;
    errors:       the plant's output and its smoothed input, less those of the analog loop;
    measurement:  the sampled control error v = r + sign · y.

The poles of C that the loop relies on form an internal model x⁺ = Φ x + Γ v, which every digital
controller contains. It is a factor M of the controller, and so belongs to the plant while the rest
is designed. Its state is compared with C's own, so that the optimum has no wish to cancel it.
"""

import math
from functools import cached_property, reduce

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array
from lmidisc.control.loop import MAX_PADE, SHORT, Loop, largest, pade, response
from lmidisc.feedback.stabilizable import require_sampled_stabilizable
from lmidisc.filters.classic import invariant
from lmidisc.lifting.general import lift_plant
from lmidisc.lifting.plant import Plant
from lmidisc.systems.modes import checked_split, parallel
from lmidisc.systems.statespace import StateSpace, beside, series, static

SLOW = 0.1  # of the crossover frequency: a slower pole of C is there for its gain
RESONANT = 0.2  # and so is one with less damping than this
HIGHEST = 0.95 * np.pi  # radians a period: at Nyquist a resonator cannot be controlled
LEAK = 0.004  # ε, as a share of the crossover frequency
DISTURBANCE = 0.2  # its peak effect on the output, beside a reference of one
EFFORT = 0.8  # the weight of the control, over its peak in the analog loop
NOISE = 0.8  # at Nyquist; without it, a delay is bridged by a pole near z = −1, at a huge gain
MODEL = 0.05  # of a resonance's frequency: how far from it its error counts extra
HIGH_GAIN = 8.0  # the loop gain where a disturbance is felt, from which a loop is a servo
SHARP = 0.1  # the damping under which a mode of the plant sets the worst case
EMPHASIS = 4.0  # on the disturbance, in the design for such a servo
EXACT_DELAY = 20  # periods of computing delay that are lifted


def _lag(rate: float, gains: Array) -> StateSpace:
    """diag(gains) / (s + rate)."""
    identity = np.eye(len(gains))
    return StateSpace(-rate * identity, identity, np.diag(gains), 0 * identity)


class Matching:
    """The generalized plant of one loop."""

    def __init__(self, loop: Loop, disturbance: float = 1.0, keeps_damped: bool = True) -> None:
        self.keeps_damped = keeps_damped
        self._disturbance = disturbance
        self.loop = loop
        self.rate = min(loop.crossover, 1.0)
        kept, self._rest = checked_split(loop.C, self._is_kept, self.rate)
        noise = 1e-13 * max(abs(part.A).max(initial=0.0) for part in (kept, self._rest))
        self.kept = kept._replace(A=np.where(abs(kept.A) < noise, 0, kept.A))
        self._scales()

    def _is_kept(self, pole: complex) -> bool:
        slow = abs(pole) < SLOW * self.rate
        lasting = pole.real < 1e-7 * abs(pole) + 1e-12
        damping = RESONANT if self.keeps_damped else 1e-7
        return lasting and pole.imag < HIGHEST and (slow or -pole.real < damping * pole.imag)

    def _scales(self) -> None:
        """Units in which the channels are alike, from the analog loop's own peaks."""
        loop = self.loop
        w = loop.frequencies[loop.frequencies <= np.pi]
        C = response(loop.C, w)
        P = response(series(loop.late, loop.plant), w)
        S = np.linalg.inv(np.eye(P.shape[1]) - loop.sign * P @ C)
        coupling = np.maximum(abs(P @ C @ S).max(0), 1e-3 * np.eye(P.shape[1]))
        self.outputs = linalg.matrix_balance(coupling, permute=False, separate=True)[1][0]
        effect = S @ P / self.outputs[:, None]
        effort = C @ S * self.outputs
        self.disturbances = (
            DISTURBANCE * self._disturbance / (np.linalg.norm(effect, axis=1).max(0) + 1e-300)
        )
        # The geometric mean of 1/‖S‖, weighted by the energy of the response to a disturbance step:
        # |S P / (s + ε)|² dω, where dω is proportional to ω on this logarithmic mesh.
        step_energy = largest(effect) ** 2 * w / (w**2 + (LEAK * self.rate) ** 2)
        rejection = -np.log(largest(S / self.outputs[:, None] * self.outputs))
        self._rejection = math.exp(step_energy @ rejection / (step_energy.sum() + 1e-300))
        self.efforts = EFFORT / (np.linalg.norm(effort, axis=2).max(0) + 1e-300)
        # Near its pole, each kept state is scaled to about width / (s − pole) times the error.
        A = self.kept.A
        B = self.kept.B * self.outputs
        turning = np.sqrt(abs(np.pad(np.diag(A, 1) * np.diag(A, -1), 1)))
        widths = (turning[:-1] + turning[1:])[: len(A)]
        widths = np.where(widths > LEAK * self.rate, MODEL * widths, LEAK * self.rate)
        power = (
            np.diag(linalg.solve_continuous_lyapunov(A - np.diag(widths), -B @ B.T))
            if A.size
            else widths
        )
        self.states = np.sqrt(widths / 2 / (abs(power) + 1e-300))

    def for_design(self) -> "Matching":
        """The problem that is solved in place of this one.

        Sharp modes set the worst case, and leave slack far below the crossover. If the gain is
        high there, the reference hides an error in K, and only the disturbance shows it. So in
        such a loop the disturbance weighs more in the design than in the cost.
        """
        poles = np.linalg.eigvals(self.loop.plant.A)
        is_sharp = (-poles.real < SHARP * poles.imag) & (poles.imag > SLOW * self.rate)
        if self._rejection < HIGH_GAIN or not is_sharp.any():
            return self
        return Matching(self.loop, EMPHASIS * self._disturbance, self.keeps_damped)

    def _continuous(self, actuator: StateSpace) -> Plant:
        """Inputs [w; u]. Outputs: the errors, then v and the scaled kept states of the analog C."""
        loop = self.loop
        y, u = self.loop.plant.D.shape
        k = self.kept.order
        C = parallel(self.kept, self._rest)
        C = StateSpace(
            C.A,
            C.B,
            np.vstack([C.C, self.states[:, None] * np.eye(k, C.order)]),
            np.pad(C.D, ((0, k), (0, 0))),
        )
        blocks = {
            "r": _lag(LEAK * self.rate, self.outputs),
            "d": _lag(LEAK * self.rate, self.disturbances),
            "C": C,
            "late": loop.late,
            "analog": loop.plant,
            "actuator": actuator,
            "digital": loop.plant,
            "effort": _lag(np.pi, np.pi * self.efforts),
        }
        whole = reduce(beside, blocks.values())
        outputs = np.eye(len(whole.D) + y + 2 * u)  # every block's output, and then [w; u]
        sizes = [len(block.D) for block in blocks.values()] + [y, u]
        r, d, control, late, analog, held, digital, effort, w1, w2, command = np.split(
            outputs, np.cumsum(sizes)
        )
        inputs = np.vstack(
            [w1, w2, r + loop.sign * analog, control[:u], late + d, command, held + d, held - late]
        )
        results = np.vstack(
            [
                (digital - analog) / self.outputs[:, None],
                effort,
                r + loop.sign * digital,
                control[u:],
            ]
        )
        A, B, C_, D = whole
        n = len(A)
        m = len(D)
        signals = np.linalg.solve(np.eye(m) - D @ inputs[:, :m], np.hstack([C_, D @ inputs[:, m:]]))
        signals = np.vstack([signals, np.eye(y + 2 * u, n + y + 2 * u, n)])
        flow = B @ inputs @ signals
        out = results @ signals
        return Plant.partition(
            StateSpace(A + flow[:, :n], flow[:, n:], out[:, :n], out[:, n:]), y + k, u
        )

    @cached_property
    def model(self) -> StateSpace:
        """The internal model, whose outputs are its states, in the units of v."""
        A, B, _, _ = self.kept
        scale = self.states[:, None]
        return invariant(StateSpace(scale * A / scale.T, scale * B, np.eye(len(A)), 0 * B), "foh")

    @cached_property
    def _lifted(self) -> Plant:
        loop = self.loop
        y, u = self.loop.plant.D.shape
        alone = StateSpace(loop.plant.A / loop.h, loop.plant.B / loop.h, loop.plant.C, loop.plant.D)
        require_sampled_stabilizable(Plant.partition(alone, y, u), loop.h)
        # A long delay would cost a state for each period, so the design sees Padé's formula.
        actuator = static(np.eye(u))
        exact = 0.0
        if loop.dead_time > SHORT:
            actuator = loop.late
        else:
            exact = loop.dead_time
        if loop.delay > EXACT_DELAY:
            actuator = series(pade(loop.delay, MAX_PADE, u), actuator)
        else:
            exact += loop.delay
        return self._noisy(lift_plant(self._continuous(actuator), 1.0, exact))

    def _noisy(self, lifted: Plant) -> Plant:
        """With the noise NOISE · (1 − z⁻¹)/2 on v, as the first inputs."""
        A, B, C, D = lifted.ss
        y = len(self.outputs)
        e = len(lifted.C1)
        noise = np.eye(len(D), y, -e) * NOISE / 2 * self.outputs
        A = linalg.block_diag(np.zeros((y, y)), A)
        B = linalg.block_diag(np.eye(y), B)
        system = StateSpace(A, B, np.hstack([-noise, C]), np.hstack([noise, D]))
        return Plant.partition(system, *lifted.D22.shape)

    @cached_property
    def plant(self) -> Plant:
        """The discrete plant from [w; u] to the errors and v. It judges any controller."""
        y = len(self.loop.plant.D)
        lifted = self._lifted
        rows = len(lifted.C1) + y
        return Plant.partition(lifted.ss.outputs(slice(rows)), y, lifted.B2.shape[1])

    def augmented_by(self, K: StateSpace) -> StateSpace:
        """The closed loop of the augmented problem, for a controller whose first states are M's."""
        lifted = self._lifted
        y, k = self.model.B.T.shape
        e = len(lifted.C1)
        u = len(K.D)
        A, B, C, D = lifted.ss
        order = np.r_[:e, e + y : e + y + k, e : e + y]
        signs = np.r_[np.ones(e), -np.ones(k), np.ones(y)][:, None]
        C = C[order] * signs
        D = D[order] * signs
        for M in (C, D):
            M[e : e + k] += self.model.D @ M[e + k :]
        loop = Plant.partition(StateSpace(A, B, C, D), y, u).closed_by(K)
        loop.C[e:, len(A) : len(A) + k] += np.eye(k)
        return loop

    @cached_property
    def factor(self) -> StateSpace:
        """M = I + G (zI − Φ)⁻¹ Γ, where G is a regulator's gain, so that M⁻¹ is stable."""
        Phi, Gamma, _, _ = self.model
        y = Gamma.shape[1]
        gain = np.zeros(Gamma.T.shape)
        if Phi.size:
            B = Gamma * self.outputs
            R = np.eye(y)
            X = linalg.solve_discrete_are(Phi, B, 25 * np.eye(len(Phi)), R)
            gain = self.outputs[:, None] * np.linalg.solve(R + B.T @ X @ B, B.T @ X @ Phi)
        return StateSpace(Phi, Gamma, gain, np.eye(y))

    @cached_property
    def augmented(self) -> Plant:
        """That plant with M after the sampler, and the error of M's state beside the others."""
        Phi, Gamma, gain, _ = self.factor
        lifted = self._lifted
        e = len(lifted.C1)
        y = len(gain)
        k = len(Phi)
        after = StateSpace(
            Phi,
            np.pad(Gamma, ((0, 0), (e, k))),
            np.vstack([np.zeros((e, k)), np.eye(k), gain]),
            linalg.block_diag(
                np.eye(e), np.block([[self.model.D, -np.eye(k)], [np.eye(y), np.zeros((y, k))]])
            ),
        )
        return Plant.partition(series(lifted.ss, after), y, lifted.B2.shape[1])
