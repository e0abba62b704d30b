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
from lmidisc.statements.statement import STEP, Margin, Statement
from lmidisc.systems.statespace import CHUNK

ZERO_FORM = 1e-15  # of its terms: what rounding leaves of one
FEW_OUTPUTS = 8  # up to which it is asked whether a form has one spelling
DISTINCT_FORMS = 1e-6  # of their size: the least that any mix of the entries' forms must leave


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
    def _has_one_spelling(self) -> bool:
        """Whether no M but zero gives the zero form. The terms then belong to the form itself."""
        if self._outputs is None or len(self._outputs) > FEW_OUTPUTS:
            return False
        y = self._outputs @ self.signals.at(self.signals.mesh(STEP))
        y = y[np.isfinite(y).all((1, 2))]
        y = y / np.maximum(abs(y).max(1, keepdims=True), 1e-300)
        i, j = np.triu_indices(len(self._outputs))
        products = y[:, i, :, None].conj() * y[:, j, None]
        forms = products + adjoint(products)
        terms = abs(products)
        if self.signals.is_two_sided:  # M has imaginary parts too
            forms = np.hstack([forms, 1j * (products - adjoint(products))[:, i < j]])
            terms = np.hstack([terms, terms[:, i < j]])
        sizes = np.maximum(terms.max((0, 2, 3)), 1e-300)
        rows = np.moveaxis(forms, 1, 3).reshape(-1, len(sizes)) / sizes
        rank = np.linalg.matrix_rank(np.vstack([rows.real, rows.imag]), DISTINCT_FORMS)
        return bool(rank == len(sizes))

    def _form(self, values: list[Array]) -> Form:
        return Form(values[0], len(self.signals.A), self._outputs)

    def margin(self, values: list[Array], strict: bool = True) -> Margin:
        by_terms = strict or self._has_one_spelling
        by_band = strict or not by_terms
        return FormMargin(self._form(values), self.signals, by_band, by_terms, self.is_lossless)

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
