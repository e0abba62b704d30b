"""Polynomials on 0 ≤ μ < 1, in the orthonormal Legendre basis Lₚ(μ) = √(2p + 1) Pₚ(2μ − 1)."""

import math

import numpy as np
from numpy.polynomial import legendre

from lmidisc.base.arguments import Array


def nodes_and_weights(count: int) -> tuple[Array, Array]:
    """Of Gauss's rule over one piece."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def basis_at(fractions: Array, degree: int) -> Array:
    """Lₚ(μ), with one row a fraction."""
    return np.asarray(legendre.legvander(2 * fractions - 1, degree) * _norms(degree))


def _norms(degree: int) -> Array:
    return np.sqrt(2 * np.arange(degree + 1) + 1)


def basis_transform(cycles: Array, degree: int) -> Array:
    """∫ Lₚ(μ) e^(−2πjfμ) dμ = e^(−jπf) (−j)ᵖ √(2p + 1) jₚ(πf), with p along a new last axis."""
    from scipy.special import spherical_jn  # slow to import

    p = np.arange(degree + 1)
    f = cycles[..., None]
    turns = np.array([1, -1j, -1, 1j])[np.where(f < 0, -p, p) % 4]
    bessel = spherical_jn(p, np.pi * abs(f))
    return np.asarray(np.exp(-1j * np.pi * f) * turns * _norms(degree) * bessel)


def to_powers(degree: int) -> Array:
    """The matrix from Legendre coefficients to those of μ⁰, μ¹, …"""
    orders = range(degree + 1)
    whole = [
        [(-1) ** (p + k) * math.comb(p, k) * math.comb(p + k, k) for p in orders] for k in orders
    ]
    return np.asarray(np.array(whole, float) * _norms(degree))


def from_powers(degree: int) -> Array:
    """Its inverse. That is a projection, and so loses no digits."""
    nodes, weights = nodes_and_weights(degree + 1)
    powers = np.vander(nodes, degree + 1, increasing=True)
    return np.triu(basis_at(nodes, degree).T @ (weights[:, None] * powers))
