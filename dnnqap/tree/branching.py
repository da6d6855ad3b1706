"""Choosing the facility or location to branch on, and its children up to symmetry."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.branches import Branch
from dnnqap.model.instance import Restriction
from dnnqap.model.orbits import redundant
from dnnqap.relaxation.problem import Relaxation


def expected_work(relaxation: Relaxation, X: Array) -> Array:
    """For each placement, up to a factor. It lifts the bound more, the heavier its row of the scaled cost is
    and the less the relaxation wanted it."""
    stacking, symmetry = relaxation.stacking, relaxation.symmetry
    cost = relaxation.scaled.matrix
    rows = np.einsum("ij,ij->i", cost, cost).reshape(stacking.shape[:3]).sum(axis=0) / stacking.ones**2
    weight = rows[symmetry.classes][:, symmetry.orbit]
    wanted = relaxation.n * np.maximum(stacking.marginals(X), 0) + 0.1
    return np.sqrt(wanted) / (weight / (weight.mean() or 1) + 1e-3) * relaxation.instance.allowed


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
