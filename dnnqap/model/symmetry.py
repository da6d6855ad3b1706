"""Twin facilities and commuting reflections of the locations, and the exact check of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import counted
from dnnqap.model.instance import Instance

MOST_GENERATORS = 10


@dataclass(frozen=True, eq=False)
class Symmetry:
    """No symmetry is the case of n classes and a group of order 1."""

    twin: Array
    """For each facility, the first of its class."""
    generators: Array
    """Involutions of the locations, one a row."""

    @staticmethod
    def none(n: int) -> "Symmetry":
        return Symmetry(np.arange(n), np.zeros((0, n), np.int64))

    def holds_for(self, instance: Instance) -> bool:
        n, twin, generators = instance.n, self.twin, self.generators
        every = np.arange(n)
        if twin.shape != (n,) or generators.shape[1:] != (n,) or len(generators) > MOST_GENERATORS:
            return False
        if not all(((x >= 0) & (x < n)).all() for x in (twin, generators)) or (twin[twin] != twin).any():
            return False
        return all(are_twins(instance.A, instance.C, i, twin[i]) for i in every[twin != every]) and all(
            (p[p] == every).all()
            and (generators[:, p] == p[generators]).all()
            and keeps(instance.B, instance.C.T, p)
            for p in generators
        )

    @cached_property
    def leaders(self) -> Array:
        """One facility of each class."""
        return np.unique(self.twin)

    @cached_property
    def classes(self) -> Array:
        return np.searchsorted(self.leaders, self.twin)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.classes)

    @property
    def has_twins(self) -> bool:
        return len(self.leaders) < len(self.twin)

    @cached_property
    def largest_class(self) -> Array:
        return np.flatnonzero(self.classes == self.sizes.argmax())

    @cached_property
    def group(self) -> Array:
        """Row γ is the product of the generators that the bits of γ select."""
        group = np.arange(len(self.twin))[None]
        for generator in self.generators:
            group = np.vstack([group, generator[group]])
        return group

    @cached_property
    def characters(self) -> Array:
        """Hadamard's matrix: the sign that character χ gives element γ."""
        signs = np.ones((1, 1), np.int64)
        for _ in self.generators:
            signs = np.kron([[1, 1], [1, -1]], signs)
        return signs

    @cached_property
    def representatives(self) -> Array:
        """The least location of each orbit."""
        return np.unique(self.group.min(axis=0))

    @cached_property
    def orbit(self) -> Array:
        return np.searchsorted(self.representatives, self.group.min(axis=0))

    @cached_property
    def carrier(self) -> Array:
        """For each location, an element that exchanges it with its representative."""
        return self.group.argmin(axis=0)

    @cached_property
    def fixes(self) -> Array:
        """Whether element γ fixes each representative."""
        return self.group[:, self.representatives] == self.representatives

    @cached_property
    def kept(self) -> Array:
        """Whether character χ is 1 on all that fixes each representative. If not, its block lacks it."""
        return self.characters @ self.fixes > 0

    def __str__(self) -> str:
        reflections = [f"a group of {len(self.group)} reflections"] * (len(self.group) > 1)
        twins = [f"{counted(len(self.leaders), 'class')} of twins"] * self.has_twins
        return " and ".join(reflections + twins)


def keeps(matrix: Array, colours: Array, permutation: Array) -> bool:
    """Whether the permutation keeps the matrix, and the rows of ``colours``."""
    return bool(
        (matrix[permutation][:, permutation] == matrix).all() and (colours[permutation] == colours).all()
    )


def are_twins(matrix: Array, colours: Array, i: int, j: int) -> bool:
    swap = np.arange(len(matrix))
    swap[[i, j]] = j, i
    rows, columns = matrix[i, swap] == matrix[j], matrix[swap, i] == matrix[:, j]
    return bool(rows.all() and columns.all() and (colours[i] == colours[j]).all())
