"""Choosing the facility or location to branch on, and its children up to symmetry."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.branches import Branch
from dnnqap.model.instance import Restriction
from dnnqap.model.orbits import redundant
from dnnqap.relaxation.problem import Relaxation

WEIGHT_POWER = 0.3
DEEP_WEIGHT_POWER = 1.0
"""Where neither cuts nor twins help, trees are deep, and a heavy row goes on paying at each level."""


def expected_work(relaxation: Relaxation, X: Array) -> Array:
    """For each placement, up to a factor.

    A placement lifts the bound more, the less the relaxation wanted it, and the heavier its row
    of the scaled cost is. The square root favours lines that the relaxation has nearly decided: most of their
    children close at once.
    """
    stacking, symmetry, cost = relaxation.stacking, relaxation.symmetry, relaxation.scaled.matrix
    rows = np.einsum("ij,ij->i", cost, cost).reshape(stacking.shape[:3]).sum(axis=0) / stacking.ones**2
    weight = rows[symmetry.classes][:, symmetry.orbit]
    wanted = relaxation.n * np.maximum(stacking.marginals(X), 0) + 0.1
    deep = not len(relaxation.cuts.regions) and len(symmetry.leaders) == relaxation.n
    heaviness = (weight / (weight.mean() or 1) + 1e-3) ** (DEEP_WEIGHT_POWER if deep else WEIGHT_POWER)
    return np.sqrt(wanted) / heaviness * relaxation.instance.allowed


def best_branch(restriction: Restriction, work: Array) -> Branch:
    """The line whose distinct children promise the least work."""
    rest, colours = restriction.rest, restriction.colours
    options = []
    for on_facility, lines, allowed, skipped in (
        (True, work, rest.allowed, redundant(rest.B, colours.T)),
        (False, work.T, rest.allowed.T, redundant(rest.A, colours)),
    ):
        totals = np.delete(lines, list(skipped), axis=1).sum(axis=1)
        line = int(totals.argmin())
        mirrored = {index: symmetry for index, symmetry in skipped.items() if allowed[line, index]}
        children = [index for index in np.flatnonzero(allowed[line]).tolist() if index not in skipped]
        options.append(
            (totals[line], Branch(on_facility, line, children, list(mirrored.values()), list(mirrored)))
        )
    return min(options, key=lambda option: option[0])[1]
