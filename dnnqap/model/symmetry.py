"""Twin facilities and commuting reflections of the locations, and the exact check of them.

Two facilities are *twins* if exchanging them keeps A and the rows of C. They fall into T classes. A
*reflection* is an involution σ of the locations with ``B[σa, σb] = B[a, b]`` and ``C[i, σa] = C[i, a]``. With
k commuting reflections as generators, the group has g = 2ᵏ elements γ, as many characters
``χ(γ) = (−1)^(bits of χ & γ)``, and m orbits of locations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import counted
from dnnqap.model.instance import Instance

MOST_GENERATORS = 10
"""A group that needs more has over 1,024 elements, which is more than any instance has locations."""


@dataclass(frozen=True, eq=False)
class Symmetry:
    """No symmetry is the case of n classes and a group of order 1."""

    twin: Array
    """This gives, for each of the n facilities, the first of its class."""
    generators: Array
    """Each of these k rows is a reflection."""

    @staticmethod
    def none(n: int) -> "Symmetry":
        """Return the symmetry that every instance has."""
        return Symmetry(np.arange(n), np.zeros((0, n), np.int64))

    def holds_for(self, instance: Instance) -> bool:
        """Return whether the instance has this symmetry. The arrays may come from any file."""
        if not self._is_well_formed(instance.n):
            return False
        followers = np.flatnonzero(self.twin != np.arange(instance.n)).tolist()
        if not all(are_twins(instance.A, instance.C, i, self.twin[i]) for i in followers):
            return False
        return all(keeps(instance.B, instance.C.T, generator) for generator in self.generators)

    def _is_well_formed(self, n: int) -> bool:
        twin, generators = self.twin, self.generators
        if twin.shape != (n,) or generators.shape[1:] != (n,) or len(generators) > MOST_GENERATORS:
            return False
        in_range = all(((indices >= 0) & (indices < n)).all() for indices in (twin, generators))
        if not in_range or (twin[twin] != twin).any():
            return False
        return all(is_commuting_involution(generator, generators) for generator in generators)

    @cached_property
    def leaders(self) -> Array:
        """These are the first facilities of the T classes."""
        return np.unique(self.twin)

    @cached_property
    def classes(self) -> Array:
        """This gives the class of each facility."""
        return np.searchsorted(self.leaders, self.twin)

    @cached_property
    def sizes(self) -> Array:
        """This gives the number of facilities in each class."""
        return np.bincount(self.classes)

    @property
    def has_large_class(self) -> bool:
        """Whether a class has more than two twins. Row minima then give a poor bound."""
        return bool(self.sizes.max() > 2)

    @property
    def has_twins(self) -> bool:
        return len(self.leaders) < len(self.twin)

    @cached_property
    def largest_class(self) -> Array:
        """These are the facilities of the largest class."""
        return np.flatnonzero(self.classes == self.sizes.argmax())

    @cached_property
    def group(self) -> Array:
        """Row γ of this g × n matrix is the product of the generators that the bits of γ select."""
        group = np.arange(len(self.twin))[None]
        for generator in self.generators:
            group = np.vstack([group, generator[group]])
        return group

    @cached_property
    def characters(self) -> Array:
        """Entry ``[χ, γ]`` of this Hadamard matrix is the sign that character χ gives element γ."""
        signs = np.ones((1, 1), np.int64)
        for _ in self.generators:
            signs = np.kron([[1, 1], [1, -1]], signs)
        return signs

    @cached_property
    def representatives(self) -> Array:
        """These are the least locations of the m orbits."""
        return np.unique(self.group.min(axis=0))

    @cached_property
    def orbit(self) -> Array:
        """This gives the orbit of each location."""
        return np.searchsorted(self.representatives, self.group.min(axis=0))

    @cached_property
    def carrier(self) -> Array:
        """This gives, for each location, an element that exchanges it with its representative."""
        return self.group.argmin(axis=0)

    @cached_property
    def fixes(self) -> Array:
        """Entry ``[γ, a]`` says whether element γ fixes the representative of orbit a."""
        return self.group[:, self.representatives] == self.representatives

    @cached_property
    def kept(self) -> Array:
        """Entry ``[χ, a]`` says whether block χ has orbit a, as it does if χ is 1 on a's stabiliser."""
        return self.characters @ self.fixes > 0

    def __str__(self) -> str:
        parts = []
        if len(self.group) > 1:
            parts.append(f"a group of {len(self.group)} reflections")
        if self.has_twins:
            parts.append(f"{counted(len(self.leaders), 'class')} of twins")
        return " and ".join(parts)


def is_commuting_involution(permutation: Array, others: Array) -> bool:
    """Return whether the permutation is its own inverse, and commutes with each row of ``others``."""
    is_involution = (permutation[permutation] == np.arange(len(permutation))).all()
    return bool(is_involution and (others[:, permutation] == permutation[others]).all())


def keeps(matrix: Array, colours: Array, permutation: Array) -> bool:
    """Return whether the permutation keeps the matrix, and the rows of ``colours``."""
    return bool(
        (matrix[permutation][:, permutation] == matrix).all() and (colours[permutation] == colours).all()
    )


def are_twins(matrix: Array, colours: Array, i: int, j: int) -> bool:
    """Return whether exchanging i and j keeps the matrix, and the rows of ``colours``."""
    swap = np.arange(len(matrix))
    swap[[i, j]] = j, i
    rows, columns = matrix[i, swap] == matrix[j], matrix[swap, i] == matrix[:, j]
    return bool(rows.all() and columns.all() and (colours[i] == colours[j]).all())
