"""The multipliers of a KYP inequality that are blind to its Lyapunov matrix.

Let v = (x, w), x = E v, and let the next state be F v, where F = [A B] has orthonormal rows. In

    M + Eᵀ P E − Fᵀ P F ⪰ 0,

P drops out against every Z with E Z Eᵀ = F Z Fᵀ: the covariance of v for some stationary input.
Those Z form a subspace of dimension n m + m (m + 1)/2, for n states and m inputs (Vandenberghe,
Balakrishnan, Wallin, Hansson and Roh, 2005).

Give the input any dynamics w⁺ = G v, and let Φ = [F; G]. Then Z is in the subspace if and only if
Z − Φ Z Φᵀ is zero in its x-by-x block. So it is spanned by the matrices sym(p qᵀ), where Φ p = λ p
and q = (I − λ Φ)⁻¹ [0; I] c for any c. They have rank two, which makes every product cheap.

Shapes, with side = n + m: F is (n, side), G is (m, side), and Φ and Z are (side, side). Φ has
`roots` eigenvalues λ on or above the real axis. Each gives one p, and one q for each of the m unit
vectors c. So p is (side, roots), q is (m, side, roots), and a multiplier has 2 m · roots real
coordinates u, in the order (input, real or imaginary part, root).
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from lmidisc.base.arguments import Array
from lmidisc.base.clock import SVD, spend
from lmidisc.conic.interior.normal import cholesky_factor, qr_factor, substituted
from lmidisc.conic.interior.semidefinite import MatrixBlock, symmetric
from lmidisc.results.bracket import Bracket

CLOSURE = 0.5  # G is this times the rows that make Φ orthogonal: its eigenvectors are nearly so
TRIES = 4  # rotations of those rows
WELL_CONDITIONED = 1e3  # eigenvectors, at which no further rotation is tried


class Factors(NamedTuple):
    """The matrices sym(pⱼ qₐⱼᵀ), with p as (side, roots) and q as (inputs, side, roots).

    The basis is their real and their imaginary parts, in the order (input, part, root).
    """

    p: Array
    q: Array

    def mapped(self, T: Array) -> "Factors":
        """The matrices T Z Tᵀ."""
        # A complex array is a real one of twice the width, which halves the work.
        return Factors(*((T @ np.ascontiguousarray(M).view(float)).view(complex) for M in self))

    def products(self, X: Array) -> Array:
        """The inner product of a symmetric X with each basis matrix."""
        turned = (X @ np.ascontiguousarray(self.p).view(float)).view(complex)
        values = np.einsum("ij,aij->aj", turned, self.q)
        return np.stack([values.real, values.imag], 1).ravel()

    def combined(self, u: Array) -> Array:
        """The sum of the basis matrices, each times its entry of u."""
        parts = u.reshape(len(self.q), 2, -1)
        mixed = np.einsum("aij,aj->ij", self.q, parts[:, 0] - 1j * parts[:, 1])
        left, right = (np.ascontiguousarray(M).view(float) for M in (self.p, mixed.conj()))
        return symmetric(left @ right.T)

    def written_out(self) -> Array:
        """The basis matrices, packed, one to a column."""
        rows, columns = np.tril_indices(len(self.p))
        entries = self.p[rows] * self.q[:, columns] + self.p[columns] * self.q[:, rows]
        entries *= np.where(rows == columns, 0.5, np.sqrt(0.5))[:, None]
        parts = np.stack([entries.real, entries.imag], 1)
        return parts.transpose(2, 0, 1, 3).reshape(len(rows), -1)

    def add_gram(self, H: Array) -> None:
        """Add their inner products to the upper triangle of H.

        2 ⟨sym(p qᵀ), sym(p′ q′ᵀ)⟩ = (pᵀp′)(qᵀq′) + (pᵀq′)(qᵀp′). Call that X, and call it Y with p′
        and q′ conjugated. The real and imaginary parts then have the products Re(X ± Y)/4 and
        Im(X ± Y)/4.
        """
        p, q = self
        count = p.shape[1]
        both = np.concatenate([q, q.conj()], 2)
        pp = p.T @ np.hstack([p, p.conj()]) / 4
        pq = p.T @ both
        qp = np.concatenate([pq[..., :count].mT, pq[..., count:].mT.conj()], 2) / 4
        blocks = H.reshape(len(q), 2, count, len(q), 2, count)
        for a in range(len(q)):
            for b in range(a, len(q)):
                XY = q[a].T @ both[b]
                XY *= pp
                XY += pq[b] * qp[a]
                plus = XY[:, :count] + XY[:, count:]
                minus = XY[:, :count] - XY[:, count:]
                block = blocks[a, :, :, b]
                block[0, :, 0] += plus.real
                block[0, :, 1] += minus.imag
                block[1, :, 0] += plus.imag
                block[1, :, 1] -= minus.real

    def affine_products(self, coefficients: sparse.csr_array) -> Array:
        """`products` for many sparse symmetric matrices, given as the columns of their entries."""
        side = len(self.p)
        result = np.zeros((coefficients.shape[1], *self.q.shape[::2]), complex)
        for i in np.unique(coefficients.nonzero()[0] // side):
            row = coefficients[i * side : i * side + i + 1]  # up to the diagonal
            entries, matrices = (np.unique(index) for index in row.nonzero())
            if not entries.size:
                continue
            weights = row[entries][:, matrices].toarray().T * np.where(entries == i, 0.5, 1.0)
            p, q = Factors(self.p[entries], self.q[:, entries]).mapped(weights)
            result[matrices] += q.swapaxes(0, 1) * self.p[i] + p[:, None] * self.q[:, i]
        return np.stack([result.real, result.imag], 2).reshape(len(result), -1).T


def _spread_roots(F: Array) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of a Φ whose eigenvectors are well conditioned."""
    n, side = F.shape
    completion = np.linalg.qr(F.T, mode="complete")[0][:, n:].T
    generator = np.random.default_rng(0)
    best = Bracket(0.0)
    for _ in range(TRIES):
        rotation = np.linalg.qr(generator.normal(size=(side - n,) * 2))[0]
        rotation *= generator.choice([-1, 1], side - n)
        roots, vectors = np.linalg.eig(np.vstack([F, CLOSURE * rotation @ completion]))
        best.offer(np.linalg.cond(vectors), (roots.astype(complex), vectors.astype(complex)))
        if best.upper < WELL_CONDITIONED:
            break
    if best.solution is None:
        raise np.linalg.LinAlgError("no basis of eigenvectors was found")
    return best.solution[0], best.solution[1]


class Subspace:
    """The basis, in each of the inequality's cones, and which of its matrices are `spare`.

    A band |θ| ≤ θ₀ adds a second cone, for the multiplier Q. There Z becomes
    E Z Fᵀ + F Z Eᵀ − 2 cos θ₀ E Z Eᵀ, and sym(p qᵀ) still has rank two.
    """

    def __init__(self, F: Array, cosine: float | None) -> None:
        n, side = F.shape
        roots, vectors = _spread_roots(F)
        inputs = np.linalg.inv(vectors)[:, n:]
        kept = roots.imag >= 0  # a conjugate root gives the conjugate matrices
        real = roots[kept].imag == 0
        gains = 1 / (1 - np.outer(roots, roots[kept]))
        forced = (vectors @ (inputs.T[:, :, None] * gains)).transpose(2, 1, 0)
        forced[real] = forced[real].real
        orthonormal, mixing = np.linalg.qr(forced)
        p = np.ascontiguousarray(vectors[:, kept])
        q = np.ascontiguousarray(orthonormal.transpose(2, 1, 0))
        self.cones = [Factors(p, q)]
        self.starts = [np.eye(side)]  # the covariance for which F was normalized
        if cosine is not None:
            self.cones.append(Factors(p[:n].copy(), F @ q + (roots[kept] - 2 * cosine) * q[:, :n]))
            self.starts.append(F[:, :n] + F[:, :n].T - 2 * cosine * np.eye(n))
        spare = np.zeros((side - n, 2, len(real)), bool)
        spare[:, 1, real] = True
        self.spare = spare.ravel()
        weights = inputs[kept] * np.where(real, 1, 2)[:, None]
        self.spare[_redundant(weights, mixing, self.spare)] = True

    @property
    def size(self) -> int:
        """The number of basis matrices, with the spare ones."""
        return len(self.spare)


def _redundant(inputs: Array, mixing: Array, spare: Array) -> Array:
    """m (m − 1)/2 basis matrices that the others span.

    For each skew S, the Z with Z − Φ Z Φᵀ = sym([0; I] S [0 I]) is zero. One matrix is dropped for
    each such relation, chosen by pivoted QR.
    """
    a, b = np.triu_indices(inputs.shape[1], 1)
    if not a.size:
        return a
    spend(SVD * len(a) ** 2 * len(spare))
    c = mixing[:, :, b] * inputs[:, None, a] - mixing[:, :, a] * inputs[:, None, b]
    relations = np.stack([c.real, -c.imag]).transpose(3, 2, 0, 1).reshape(len(a), -1) * ~spare
    return np.asarray(linalg.qr(relations, mode="r", pivoting=True)[1][: len(a)])


class KypBlock(MatrixBlock):
    """The slack differs from M(z) only by terms that the subspace does not see."""

    def __init__(self, G: Array, h: Array, subspace: Subspace, by_qr: bool) -> None:
        super().__init__(G, h, subspace.starts)
        self._subspace = subspace
        self._by_qr = by_qr
        self._used = ~subspace.spare
        self._scaled: list[Factors] = []
        self.scale()
        self.u = np.zeros(len(h))
        left = self.scaled_point
        for _ in range(2):  # the coordinates of the first multiplier, refined once
            dy, du = self.dual_steps(self.dual_coordinates(left, 0 * h))
            left = left - dy
            self.u += du

    def _products(self, cones: list[Factors], matrices: Iterable[Array]) -> Array:
        return np.asarray(sum(cone.products(X) for cone, X in zip(cones, matrices)) * self._used)

    def slack(self) -> Array:
        return self._products(self._subspace.cones, (pair.slack for pair in self.pairs))

    def scale(self) -> None:
        if self._scaled:
            return
        super().scale()
        cones = [cone.mapped(pair.R.T) for cone, pair in zip(self._subspace.cones, self.pairs)]
        spare = self._subspace.spare
        if self._by_qr:
            basis = np.vstack([cone.written_out() for cone in cones]) * self._used
            self._factor = qr_factor(np.vstack([basis, np.eye(len(spare))[spare]]))
        else:
            H = np.zeros((len(spare),) * 2)
            for cone in cones:
                cone.add_gram(H)
            H[spare] = H[:, spare] = 0
            H[spare, spare] = 1
            self._factor = cholesky_factor(H)[0]
        self._scaled_rows = substituted(self._factor, self.G) if self.size else self.G
        self._scaled = cones

    def dual_coordinates(self, total: Array, image: Array) -> Array:
        return substituted(
            self._factor, self._products(self._scaled, self.as_matrices(total)) - image
        )

    def dual_steps(self, v: Array) -> tuple[Array, Array]:
        du = substituted(self._factor, v, True) * self._used
        return np.concatenate([cone.combined(du).ravel() for cone in self._scaled]), du

    def move(self, ds: Array, dy: Array, du: Array) -> None:
        super().move(ds, dy, du)
        self._scaled = []
