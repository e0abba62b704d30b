"""The one spelling of a form that has no part along the directions that give the zero form."""

import numpy as np
from scipy import linalg

from lmidisc.base.arguments import Array

DISTINCT_FORMS = 1e-9  # of their size: the least that a mix of forms must leave, to be no zero form


class Spelling:
    """For the signals y at frequencies that resolve them. M is real, unless it `is_complex`."""

    def __init__(self, y: Array, is_complex: bool) -> None:
        y = y[np.isfinite(y).all((1, 2))]
        y = y / np.maximum(abs(y).max(1, keepdims=True), 1e-300)
        side = y.shape[1]
        basis = []  # of all M, each scaled so that its terms are at most one
        for i, j in zip(*np.triu_indices(side)):
            entry = np.zeros((side, side))
            entry[i, j] = 1 / ((abs(y[:, i]).max(1) * abs(y[:, j]).max(1)).max(initial=0.0) or 1.0)
            basis.append(entry + entry.T)
            if is_complex and i < j:
                basis.append(1j * (entry - entry.T))
        self._basis = np.array(basis)
        forms = y.conj().mT @ self._basis[:, None] @ y
        columns = forms.reshape(len(basis), -1).T
        R = np.linalg.qr(np.vstack([columns.real, columns.imag]), "r")
        self._zero_forms = linalg.null_space(R, DISTINCT_FORMS)

    def plain(self, M: Array) -> Array:
        """The same for every M that gives this form."""
        sizes = abs(self._basis).max((1, 2))
        units = self._basis / sizes[:, None, None]
        coordinates = np.sum(units.conj() * M, (1, 2)).real / abs(units).sum((1, 2)) / sizes
        coordinates -= self._zero_forms @ (coordinates @ self._zero_forms)
        return np.asarray(np.tensordot(coordinates, self._basis, 1))
