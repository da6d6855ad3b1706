"""Choosing the facility or location to branch on, and its children up to symmetry."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.branches import Branch
from dnnqap.model.instance import Restriction
from dnnqap.model.orbits import redundant


def best_branch(restriction: Restriction, work: Array, location_price: float = 1.0) -> Branch:
    """The line whose distinct children promise the least work, which on a location has that price."""
    rest, colours = restriction.rest, restriction.colours
    options = []
    for on_facility, lines, allowed, skipped in (
        (True, work, rest.allowed, redundant(rest.B, colours.T)),
        (False, location_price * work.T, rest.allowed.T, redundant(rest.A, colours)),
    ):
        totals = np.delete(lines, list(skipped), axis=1).sum(axis=1)
        line = int(totals.argmin())
        mirrored = {index: symmetry for index, symmetry in skipped.items() if allowed[line, index]}
        children = [index for index in np.flatnonzero(allowed[line]).tolist() if index not in skipped]
        options.append(
            (totals[line], Branch(on_facility, line, children, list(mirrored.values()), list(mirrored)))
        )
    return min(options, key=lambda option: option[0])[1]
