"""The ADMM of Oliveira, Wolkowicz and Xu (2018) for the same relaxation, as a careful person would write it.

It keeps their parameters and float64, and starts at the barycentre. The trace is fixed, so a bound needs only
the largest eigenvalue. Only the positive eigenvectors are lifted, and the entrywise step works in place.
"""

from itertools import count

import numpy as np
from scipy.linalg import eigvalsh, null_space

from dnnqap.arrays import Array

GAMMA = 1.618
STEPS_BETWEEN_BOUNDS = 50


def steps_to_exceed(A: Array, B: Array, threshold: float) -> int:
    n = len(A)
    product, off = np.kron(A, B).astype(float), 1 - np.eye(n)
    L = (product + product.T) / 2
    unit = np.linalg.norm(L) / n**2
    # An orthonormal basis of the face. The usual extra first row costs time and saves no steps.
    differences = null_space(np.ones((1, n)))
    V = np.column_stack([np.full(n * n, 1 / n), np.kron(differences, differences)])
    free = np.kron(off, off) + np.eye(n * n)
    Y = np.kron(off, off) / (n * (n - 1)) + np.eye(n * n) / n
    beta = n / 3
    L, U = L / (unit * beta), np.zeros_like(Y)  # U is the multiplier over β
    for step in count(1):
        values, vectors = np.linalg.eigh(V.T @ (Y + U) @ V)
        # Projecting the eigenvalues on the simplex keeps the trace.
        values -= ((np.cumsum(values[::-1]) - n) / np.arange(1, len(values) + 1)).max()
        factor = V @ (vectors[:, values > 0] * np.sqrt(values[values > 0]))
        X = factor @ factor.T
        np.subtract(X, L, out=Y)
        Y -= U
        np.clip(Y, 0, 1, out=Y)
        Y *= free
        X -= Y
        X *= GAMMA
        U -= X
        if step % STEPS_BETWEEN_BOUNDS == 0:
            largest = eigvalsh(V.T @ U @ V, subset_by_index=(V.shape[1] - 1,) * 2)[0]
            if unit * beta * (np.minimum((L + U) * free, 0).sum() - n * largest) > threshold:
                break
    return step
