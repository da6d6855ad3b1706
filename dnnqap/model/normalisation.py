"""Constants that only shift every cost, and units that the entries are nearly multiples of.

A constant on the entries of A off its diagonal adds the same to the cost of every permutation. So does one on
A's diagonal, the same two on B, and one on a row or a column of C. Large ones would swamp what tells the
permutations apart, so solvers and checkers get the instance without them.

A proof stores these numbers, and any will do for it: this module checks all that a bound rests on. How the
prover chooses them is in ``normal_form``.
"""

from dataclasses import dataclass, replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.model.checks import MAX_FLOAT
from dnnqap.model.exact import subtracts_exactly
from dnnqap.model.instance import MAX_INTEGER, Instance
from dnnqap.model.lattice import nearest_multiples

MAX_OFFSET = 4 * MAX_FLOAT
"""Larger offsets could make the products of entries overflow."""


@dataclass(frozen=True, kw_only=True)
class Normalisation:
    """An empty tuple stands for no offsets, or for no units. The roles are the user's."""

    flow_offsets: tuple[float, ...] = ()
    """The first is taken from the entries of A off its diagonal, and the second from its diagonal."""
    distance_offsets: tuple[float, ...] = ()
    """These two are taken from B in the same way."""
    facility_offsets: tuple[float, ...] = ()
    """One is taken from each row of C."""
    location_offsets: tuple[float, ...] = ()
    """Then one is taken from each column of C."""
    units: tuple[float, ...] = ()
    """What is left of A and of B is nearly whole multiples of these two, as ``lattice`` describes."""

    @property
    def has_offsets(self) -> bool:
        return any(self.flow_offsets + self.distance_offsets + self.facility_offsets + self.location_offsets)

    def applied_to(self, instance: Instance) -> Instance:
        """Return the instance less the offsets, with the units. Raise InputError unless that is exact."""
        A, B, C, n = instance.A, instance.B, instance.C, instance.n
        if self.flow_offsets:
            A = _less(A, _offset_matrix(_checked(self.flow_offsets, 2), n))
        if self.distance_offsets:
            B = _less(B, _offset_matrix(_checked(self.distance_offsets, 2), n))
        if self.facility_offsets:
            C = _less(C, _checked(self.facility_offsets, n)[:, None])
        if self.location_offsets:
            C = _less(C, _checked(self.location_offsets, n))
        plain = replace(instance, A=A, B=B, C=C, _units=None)
        if not self.units:
            return plain
        if not units_fit(plain, self.units):
            raise InputError("its units are out of range")
        return replace(plain, _units=(self.units[0], self.units[1]))


def _offset_matrix(offsets: Array, n: int) -> Array:
    """Return the matrix with the first of two offsets off its diagonal, and the second on it."""
    return np.where(np.eye(n, dtype=bool), offsets[1], offsets[0])


def units_fit(instance: Instance, units: tuple[float, ...]) -> bool:
    """Return whether these are two positive units, and float64 holds every entry's multiple exactly."""
    if len(units) != 2 or not all(0 < unit < np.inf for unit in units):
        return False
    with np.errstate(over="ignore"):
        multiples = nearest_multiples(instance.A, instance.B, instance.linear, (units[0], units[1]))
    return all(np.abs(matrix).max() <= MAX_INTEGER for matrix in multiples)


def _checked(offsets: tuple[float, ...], count: int) -> Array:
    if len(offsets) != count or not all(abs(offset) <= MAX_OFFSET for offset in offsets):
        raise InputError("its offsets are out of range, or do not fit the instance")
    return np.array(offsets, float)


def _less(matrix: Array, offsets: Array) -> Array:
    if not subtracts_exactly(matrix, offsets):
        raise InputError("an offset cannot be subtracted exactly")
    return matrix - offsets
