"""The Kronecker operators of QAP_CP. No constraint matrix is ever stored.

Index ``i * n + a`` stands for facility i at location a, so a matrix Y of order N = n² is also the tensor
``Y.reshape(n, n, n, n)[i, a, j, b]``.
"""

import math

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance
from dnnqap.system.linalg import diagonal


def tensor(Y: Array) -> Array:
    n = math.isqrt(len(Y))
    return Y.reshape(n, n, n, n)


def cost_matrix(instance: Instance) -> Array:
    """``L = sym(A ⊗ B) + diag(vec C)``. Symmetrising both factors instead would change the problem."""
    L = np.kron(instance.A / 2, instance.B)
    L += np.kron(instance.A.T / 2, instance.B.T)
    diagonal(L)[:] += instance.linear.ravel()
    return L


def equalities(Y: Array) -> tuple[Array, Array, float]:
    """The two partial traces and the sum, which QAP_CP sets to I, I and n²."""
    return np.einsum("iaib->ab", tensor(Y)), np.einsum("iaja->ij", tensor(Y)), float(Y.sum())


def equalities_adjoint(S: Array, T: Array, total: float) -> Array:
    """``I ⊗ S + T ⊗ I + total * eeᵀ``."""
    Y = np.full((S.size, S.size), float(total))
    same_facility(Y)[:] += S
    same_location(Y)[:] += T
    return Y


def same_facility(Y: Array) -> Array:
    """A writable view ``[i, a, b]`` of the entries ``Y[ia, ib]``."""
    return np.einsum("iaib->iab", tensor(Y))


def same_location(Y: Array) -> Array:
    """A writable view ``[a, i, j]`` of the entries ``Y[ia, ja]``."""
    return np.einsum("iaja->aij", tensor(Y))


def clear_gangster(Y: Array, new_diagonal: Array | float) -> None:
    """Zero the entries that no permutation has, and set the diagonal."""
    same_facility(Y)[:] = 0
    same_location(Y)[:] = 0
    diagonal(Y)[:] = new_diagonal


def barycentre(n: int) -> Array:
    """The mean of ``y yᵀ`` over all permutations, which is strictly feasible on the face."""
    Y = np.full((n * n, n * n), 1 / (n * (n - 1)), np.float32)
    clear_gangster(Y, 1 / n)
    return Y


def indicators(n: int) -> Array:
    """E, of shape (n², 2n): which facility and which location each index has. ``Eᵀy = 1``."""
    return np.hstack([np.repeat(np.eye(n), n, axis=0), np.tile(np.eye(n), (n, 1))])


def null_combinations(n: int) -> Array:
    """D, of shape (2n, 2n - 2): the columns of ``E D`` span what every feasible Y annihilates."""
    return np.kron(np.eye(2), (np.eye(n) - 1 / n)[:, 1:])
