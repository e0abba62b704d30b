"""The cost that a degree allows at best, however many taps there are.

A long filter can give a(θ) any value at one angle. So the floor is the largest, over θ, of the
least over a of the errors that depend on it. For any weights λ that sum to one, the least of
Σ λᵢ errorᵢ² is under the square of that; Lawson's iteration raises it.
"""

import numpy as np

from lmidisc.base.arguments import Array
from lmidisc.specified.farrow.images import ImageMask
from lmidisc.systems.balancing import triangle

ANGLES = 48  # beside those of the band edges, where the floor usually peaks
ITERATIONS = 40
FAINTEST = 1e-14  # of the largest row: a ridge that keeps each least-squares problem determined


def degree_floor(images: ImageMask) -> float:
    """A bound on the cost for any length and any delay."""
    edges = np.r_[images.bands.ravel(), images.stop]
    theta = np.union1d(np.linspace(0, np.pi, ANGLES), abs(np.angle(np.exp(1j * edges))))
    lower = theta[:, None] + images.shifts
    weights = images.weight(abs(lower).ravel()).reshape(lower.shape)
    wanted = images.wanted(abs(lower).ravel(), 0.0).reshape(lower.shape)
    # With two images in passbands the delay counts, so each is held to its gain in turn.
    bounds = [
        _least_peak(
            images, theta, np.where((wanted == 0) | (images.shifts == shift), weights, 0), wanted
        )
        for shift in images.shifts[(weights * wanted).any(0)]
    ]
    return max(bounds, default=0.0)


def _least_peak(images: ImageMask, theta: Array, weights: Array, wanted: Array) -> float:
    count = len(images.shifts)
    size = images.degree + 1
    transforms = images.transform(theta[:, None] + images.shifts)
    bands = weights[..., None] * np.concatenate([transforms, abs(wanted)[..., None]], 2)
    rows = np.concatenate([bands, np.pad(images.image_rows(theta), ((0, 0), (0, 0), (0, 1)))], 1)
    owners = np.r_[:count, np.full(size, count)]
    ridge = np.tile(FAINTEST * abs(rows).max() * np.eye(size, size + 1), (len(theta), 1, 1))
    shares = np.full((len(theta), count + 1), 1 / (count + 1))
    best = 0.0
    for _ in range(ITERATIONS):
        weighted = np.concatenate([rows * np.sqrt(shares[:, owners, None]), ridge], 1)
        R = triangle(weighted)
        a = np.linalg.solve(R[:, :size, :size], R[:, :size, size:])
        squares = abs(rows[..., :size] @ a - rows[..., size:])[..., 0] ** 2
        squares = np.add.reduceat(squares, np.arange(count + 1), 1)
        best = max(best, float(np.sqrt(np.sum(shares * squares, 1)).max()))
        shares = shares * np.sqrt(squares) + 1e-300
        shares /= shares.sum(1, keepdims=True)
    return best if best > 1e3 * FAINTEST * abs(rows).max() else 0.0
