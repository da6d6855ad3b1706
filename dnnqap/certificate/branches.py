"""A branching, and the check that its children cover their parent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.validity import require
from dnnqap.model.instance import Pairs, Restriction
from dnnqap.model.symmetry import keeps


@dataclass(frozen=True, eq=False)
class Branch:
    """The ways to place one facility, or to fill one location.

    Indices count the free facilities and the free locations of the parent.
    """

    on_facility: bool
    line: int
    """The facility that each child places, or the location that each fills."""
    children: list[int]
    """The locations that the facility goes to, or the facilities that go to the location."""
    symmetries: Sequence[Array]
    """For each skipped child, a permutation that takes it to one of ``children``."""
    skipped: list[int]
    """The other possible choices, each of which has the same optimum as some child."""

    def placements(self) -> list[tuple[int, int]]:
        """Return the (facility, location) pair that each child adds."""
        return [(self.line, child) if self.on_facility else (child, self.line) for child in self.children]

    def fixed_in_children(self, parent: Restriction) -> list[Pairs]:
        """Return all that each child fixes, in the indices of the whole instance."""
        pairs = ((int(parent.facilities[i]), int(parent.locations[a])) for i, a in self.placements())
        return [tuple(sorted((*parent.fixed, pair))) for pair in pairs]

    def check(self, parent: Restriction) -> None:
        """Raise InvalidCertificate unless every possible choice is a child, or is symmetric to one."""
        rest = parent.rest
        if self.on_facility:
            matrix, colours, allowed = rest.B, parent.colours.T, rest.allowed
        else:
            matrix, colours, allowed = rest.A, parent.colours, rest.allowed.T
        require(rest.n > 1 and 0 <= self.line < rest.n, "a branching is out of range")
        possible = np.flatnonzero(allowed[self.line]).tolist()
        require(sorted(self.children + self.skipped) == possible, "the children of a node do not cover it")
        require(len(self.symmetries) == len(self.skipped), "a skipped child names no symmetry")
        for child, symmetry in zip(self.skipped, self.symmetries):
            is_permutation = sorted(symmetry.tolist()) == list(range(rest.n))
            require(is_permutation and keeps(matrix, colours, symmetry), "a symmetry is false")
            require(symmetry[child] in self.children, "a symmetry leads to no child")
