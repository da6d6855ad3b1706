"""Starting a child from siblings that place the same facility at a location nearby.

Their problems differ little, once each takes the other's location for its own. So what a sibling had to add
to the parent's dual point is most of what this child has to add, and its X is nearly this child's X. With
proportions w of the siblings, the child begins with::

    X = (1 - Σ w) X_parent + Σ w X_sibling          Z = Z_parent + Σ w (Z_sibling - Z_parent)

All these are stacks of the child's shape, ``[pair of classes, location × location]``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.problem import Iterate
from dnnqap.conic.splitting import FirstIterate
from dnnqap.cuts.pool import CutSet
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import Inheritance
from dnnqap.relaxation.weights import Weights
from dnnqap.system.linalg import add_scaled


@dataclass(frozen=True, eq=False)
class SiblingStart:
    """What a solved child with no reflections leaves for its siblings."""

    location: int
    """Where this child placed the facility, in the parent's indices."""
    twin: Array
    """The child's classes of twins. A parent that was solved again may give its children other classes."""
    X: Array
    added: Array
    """This is ``Z_sibling - Z_parent``, over the β that all siblings begin with."""
    cuts: CutSet
    """The active cuts, with multipliers in the units of the cost."""

    @staticmethod
    def of(
        child: Relaxation, iterate: Iterate, inherited: Inheritance, location: int, penalty: float
    ) -> "SiblingStart":
        """``penalty`` is β in the units of the cost, and must be the same for all siblings."""
        added = np.add(child.scaled.matrix, iterate.Z, dtype=np.float32)
        added -= inherited.reduced
        added *= child.scale / penalty
        X = iterate.X.astype(np.float32, copy=False)
        return SiblingStart(location, child.symmetry.twin, X, added, child.cuts.active().scaled(child.scale))

    @property
    def nbytes(self) -> int:
        return self.X.nbytes + self.added.nbytes


def start_from_siblings(
    child: Relaxation,
    inherited: Inheritance,
    location: int,
    penalty: float,
    siblings: Sequence[tuple[float, SiblingStart]],
) -> FirstIterate:
    """Mix the siblings with the parent, and give the child the same mixture of their cuts."""
    penalty = penalty / child.scale
    parents_proportion = max(0.0, 1 - sum(proportion for proportion, _ in siblings))
    T = inherited.reduced - child.cost(np.float32)
    T /= penalty
    X = inherited.X * np.float32(parents_proportion)
    cuts = [inherited.cuts.scaled(parents_proportion)]
    for proportion, sibling in siblings:
        places = _places_in_sibling(child.n + 1, sibling.location, location)
        columns = (places[:, None] * child.n + places).ravel()
        # No index wraps, but that mode spares NumPy a check of each, which takes half of the time.
        add_scaled(X, proportion, sibling.X.take(columns, axis=1, mode="wrap"))
        add_scaled(T, proportion, sibling.added.take(columns, axis=1, mode="wrap"))
        cuts.append(sibling.cuts.moved_to(inherited.cuts.regions, places).scaled(proportion / child.scale))
    child.use_weights(Weights.for_start(child.stacking, X))
    T += X / child.weights
    child.use_cuts(CutSet.sum_of(cuts).active())
    return FirstIterate(T, penalty)


def _places_in_sibling(n: int, theirs: int, ours: int) -> Array:
    """Return, for each location that is free in this child, its index in the sibling."""
    free = np.delete(np.arange(n), ours)
    free[free == theirs] = ours
    return free - (free > theirs)
