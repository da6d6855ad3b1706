"""The barrier ``φ(X) = -log det X - Σ log X_ij`` of the doubly nonnegative cone.

Both of its terms are sums of logarithms, of eigenvalues and of entries. So the splitting steps need one
scalar proximal map, and the Newton steps one scalar formula for the change along a direction.
"""

import numpy as np

from dnnqap.arrays import Array


def proximal(values: Array, smoothing: float) -> Array:
    """Overwrite each w with the x > 0 that minimises ``(x - w)² / 2 - smoothing * log x``."""
    if not smoothing:
        return np.maximum(values, np.zeros(values.shape[-1], values.dtype), out=values)  # quicker than 0
    root = values * values
    root += 4 * smoothing
    values += np.sqrt(root, out=root)
    values *= 0.5
    return values


def change(relative: Array, length: float) -> float:
    """``φ(X + length * ΔX) - φ(X)``, given the eigenvalues of ``X⁻¹ ΔX`` and the ratios ``ΔX_ij / X_ij``."""
    return -float(np.log1p(length * relative).sum())


def slope(relative: Array) -> float:
    """``<∇φ(X), ΔX>``, from the same numbers."""
    return -float(relative.sum())


def curvature(relative: Array) -> float:
    """``<∇²φ(X) ΔX, ΔX>``, from the same numbers."""
    return float(np.square(relative).sum())
