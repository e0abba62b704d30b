"""The statements of `kyp`, `quadratic` and `positive_real`."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from lmidisc.base.arguments import Array
from lmidisc.statements.form_margin import Form, FormMargin, adjoint, scaled
from lmidisc.statements.poles import STABLE, negative_residue
from lmidisc.statements.signals import Signals
from lmidisc.statements.spelling import Spelling
from lmidisc.statements.statement import STEP, Margin, Statement
from lmidisc.systems.statespace import CHUNK

ZERO_FORM = 1e-15  # of its terms: what rounding leaves of one
FEW_OUTPUTS = 8  # up to which the plain spelling of a form is found
CLOSE = 1e-3  # of the way to a frequency's neighbours
VANISHED = 1e-2  # of its size there: an output under this has a zero


class FormBound(Statement):
    """v* M v ⪰ 0. With `outputs`, the form is in [C D] v."""

    is_lossless = False

    def __init__(
        self,
        block: Callable[..., Any],
        signals: Signals,
        dt: float,
        M: Any,
        outputs: Array | None = None,
    ) -> None:
        super().__init__(block, signals, dt)
        self.expressions = [cp.Expression.cast_to_const(M)]
        self._outputs = outputs

    @cached_property
    def _spelling(self) -> Spelling | None:
        """Of a form in a few outputs."""
        if self._outputs is None or len(self._outputs) > FEW_OUTPUTS:
            return None
        y = self._outputs @ self.signals.at(self.signals.mesh(STEP))
        return Spelling(y, self.signals.is_two_sided)

    def _form(self, values: list[Array]) -> Form:
        return Form(values[0], len(self.signals.A), self._outputs)

    def margin(self, values: list[Array], strict: bool = True) -> Margin:
        """A miss is also set against the terms of the plain spelling; if `strict`, of M's too."""
        form = self._form(values)
        ceilings = [form] if strict else []
        if self._spelling:
            ceilings.append(self._form([self._spelling.plain(values[0])]))
        return FormMargin(form, ceilings, self.signals, self.is_lossless)

    def can_cut_at(self, w: Array) -> Array:
        """Not where all outputs have a zero, since only their rounding is left there."""
        if self._outputs is None or not w.size:
            return super().can_cut_at(w)
        with np.errstate(invalid="ignore"):
            steps = np.nan_to_num(self.signals.neighbours(w)[0] - w, posinf=0.0, neginf=0.0)
            v = self.signals.at(np.concatenate([w, *(w + CLOSE * steps)]))
            here, under, over = np.split(abs(self._outputs @ v).max(2), 3)
        return np.asarray(np.any(here > VANISHED * np.fmax(under, over), 1))

    def rounding(self, values: list[Array], w: Array, v: Array) -> Array:
        evaluated = self._form(values).at(v)
        rounding = evaluated.rounding(self.signals.sensitivity(w))
        is_forgiven = self.is_lossless | self.signals.is_beside_pole(w)
        return np.where(is_forgiven[:, None, None], 0.0, rounding)

    def worst_inputs(self, values: list[Array], v: Array) -> Array:
        form, terms, _, _ = self._form(values).at(v)
        sizes = terms.sum(2)
        sizes[sizes == 0] = 1
        inputs = np.linalg.eigh(scaled(form, sizes))[1][..., 0] / np.sqrt(sizes)
        return np.asarray(inputs / np.linalg.norm(inputs, axis=1, keepdims=True))

    def forms(self, tables: list[Any], v: Array) -> Array:
        """The table of the form, as (frequencies, columns of v, the same, unknowns and 1).

        An unknown that gives the zero form leaves only rounding. That is set to zero, or a solver
        would scale it up and use it.
        """
        y = v if self._outputs is None else self._outputs @ v
        entries = np.unique(tables[0].nonzero()[0])
        table = tables[0][entries].T
        j, i = np.divmod(entries, y.shape[1])
        width = y.shape[2]
        parts = []
        for part in np.array_split(y, 1 + len(y) * len(entries) * width**2 // CHUNK):
            products = part[:, i, :, None].conj() * part[:, j, None]
            flat = products.swapaxes(0, 1).reshape(len(entries), len(part) * width**2)
            shape = table.shape[0], len(part), width, width
            forms = (table @ flat).reshape(shape)
            terms = (abs(table) @ abs(flat)).reshape(shape)
            forms = forms + adjoint(forms)
            forms[abs(forms) <= ZERO_FORM * (terms + terms.mT)] = 0
            parts.append(np.moveaxis(forms / 2, 0, 3))
        return np.concatenate(parts)


class RealPartBound(FormBound):
    """G + G* ⪰ 0, for G = [C D] v. It is the form 2 Re w* (C x + D w)."""

    def __init__(
        self, block: Callable[..., Any], signals: Signals, dt: float, outputs: Any
    ) -> None:
        n, m = signals.B.shape
        self._response = cp.Expression.cast_to_const(outputs)
        power = sparse.csr_array(np.eye(n + m, m, -n)) @ self._response
        super().__init__(block, signals, dt, power + (power.H if power.is_complex() else power.T))
        self.is_lossless = n > 0 and bool(np.all(abs(signals.growth) <= STABLE))

    def caveat(self) -> str | None:
        outputs = self._response.value
        return None if outputs is None else negative_residue(self.signals, outputs)
