"""Polynomial interpolation in cos θ, at thousands of nodes and without overflow."""

from collections.abc import Iterator

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.base.clock import ENTRY, require_time, spend

GROUP = 16  # factors that are multiplied before a logarithm is taken
BLOCK = 2**16  # entries of a Cauchy matrix at once, which fit in the cache


def _logs_of_products(differences: Array) -> Array:
    """ln |Π| along each row, whose length is a multiple of GROUP."""
    grouped = differences.reshape(len(differences), GROUP, -1).prod(1)
    return np.asarray(np.log(abs(grouped)).sum(1))


class Nodes:
    """Interpolation in x = 2 cos θ, where the products of differences are of moderate size."""

    def __init__(self, theta: Array) -> None:
        self._x = 2 * np.cos(theta)
        logs = np.concatenate([-_logs_of_products(block) for _, block, _ in self._blocks(self._x)])
        self._scale = logs.max()
        self.weights = np.exp(logs - self._scale) * (-1.0) ** np.arange(len(theta))

    def _blocks(self, points: Array) -> Iterator[tuple[Array, Array, Array]]:
        """The points in groups; their gaps to the nodes, with 1 for 0; and where that is."""
        count = len(self._x)
        for part in np.array_split(points, 1 + len(points) * count // BLOCK):
            spend(ENTRY * len(part) * count)
            block = np.ones((len(part), -(-count // GROUP) * GROUP))
            np.subtract(part[:, None], self._x, out=block[:, :count])
            above = np.searchsorted(-self._x, -part)  # the nodes that are larger
            hit = np.flatnonzero(self._x[np.minimum(above, count - 1)] == part)
            block[hit, above[hit]] = 1
            yield above, block, hit

    def interpolated(self, values: Array, theta: Array) -> Array:
        """p(x) = Π (x − xᵢ) · Σ wᵢ valuesᵢ / (x − xᵢ)."""
        parts = []
        for above, block, hit in self._blocks(2 * np.cos(theta)):
            product = np.exp(_logs_of_products(block) + self._scale) * (1 - 2 * (above % 2))
            part = product * ((1 / block[:, : len(values)]) @ (self.weights * values))
            part[hit] = values[above[hit]]
            parts.append(part)
        return np.concatenate(parts)


def leja_points(mesh: Array, weights: Array, count: int, fixed: Array) -> Array:
    """Angles of the mesh, each where the weight times the distances to the earlier ones is largest.

    That is Gaussian elimination with pivoting on the weighted Vandermonde matrix. So a polynomial
    whose weighted size is small at these angles is nowhere much larger (Reichel, 1990).
    """
    x = 2 * np.cos(mesh)
    products = weights * abs(x[:, None] - 2 * np.cos(fixed)).prod(1)
    chosen = np.empty(count, int)
    for k in range(count):
        require_time()
        chosen[k] = best = products.argmax()
        products *= abs(x - x[best]) / products[best]
    return mesh[chosen]
