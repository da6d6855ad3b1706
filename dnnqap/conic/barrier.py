"""The barrier ``φ(X) = -log det X - Σ log X_ij`` of the doubly nonnegative cone.

Both of its terms are sums of logarithms, of eigenvalues and of entries. So the splitting steps need one
scalar proximal map, and the Newton steps one scalar formula for the change along a direction.

For a direction ΔX, the vector ``relative`` holds the eigenvalues of ``X⁻¹ ΔX`` and then the ratios
``ΔX_ij / X_ij``.
"""

import numpy as np

from dnnqap.arrays import Array


def proximal(values: Array, smoothing: Array | float) -> Array:
    """Overwrite each w with the x > 0 that minimises ``(x - w)² / 2 - smoothing * log x``."""
    if np.isscalar(smoothing) and not smoothing:
        zeros = np.zeros(values.shape[-1], values.dtype)  # NumPy is quicker with a row than with a scalar
        return np.maximum(values, zeros, out=values)
    # The minimiser is (w + √(w² + 4 smoothing)) / 2, computed here with one temporary array.
    root = values * values
    root += 4 * smoothing
    values += np.sqrt(root, out=root)
    values *= 0.5
    return values


def change(relative: Array, length: float) -> float:
    """Return ``φ(X + length * ΔX) - φ(X)``."""
    return -float(np.log1p(length * relative).sum())


def slope(relative: Array) -> float:
    """Return ``<∇φ(X), ΔX>``."""
    return -float(relative.sum())


def curvature(relative: Array) -> float:
    """Return ``<∇²φ(X) ΔX, ΔX>``."""
    return float(np.square(relative).sum())
