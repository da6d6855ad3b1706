"""Starting a child from siblings that place the same facility at a location nearby.

Their problems differ little, once each takes the other's location for its own. So what a sibling had to add
to the parent's dual point is most of what this child has to add, and its X is nearly this child's X.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.problem import Iterate
from dnnqap.conic.splitting import Start
from dnnqap.cuts.pool import CutSet
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import Inheritance
from dnnqap.system.linalg import add_scaled


@dataclass(frozen=True, eq=False)
class Lesson:
    """Of a child with no group. ``penalty`` is β in the units of the cost, and the same for all siblings."""

    location: int
    """In the parent's indices."""
    twin: Array
    """A parent that was lost and solved again may give its children other classes."""
    state: Array
    """X, plus the move of the dual point over β."""
    cuts: CutSet
    """With multipliers in the units of the cost."""

    @staticmethod
    def of(
        child: Relaxation, iterate: Iterate, inherited: Inheritance, location: int, penalty: float
    ) -> "Lesson":
        state = np.add(child.scaled.matrix, iterate.Z, dtype=np.float32)
        state -= inherited.reduced
        state *= child.scale / penalty
        state += iterate.X
        return Lesson(location, child.symmetry.twin, state, child.cuts.active().scaled(child.scale))

    @property
    def nbytes(self) -> int:
        return self.state.nbytes


def taught_start(
    child: Relaxation,
    inherited: Inheritance,
    location: int,
    penalty: float,
    lessons: Sequence[tuple[float, Lesson]],
) -> Start:
    """The parent gets what the lessons' weights lack of 1."""
    penalty, own = penalty / child.scale, max(0.0, 1 - sum(weight for weight, _ in lessons))
    T = inherited.reduced - child.cost(np.float32)
    T /= penalty
    add_scaled(T, own, inherited.X)
    cuts = [inherited.cuts.scaled(own)]
    for weight, lesson in lessons:
        places = _stand_ins(child.n + 1, lesson.location, location)
        add_scaled(T, weight, lesson.state.take((places[:, None] * child.n + places).ravel(), axis=1))
        cuts.append(lesson.cuts.moved_to(inherited.cuts.regions, places).scaled(weight / child.scale))
    child.use_cuts(CutSet.sum_of(cuts).active())
    return Start(T, penalty)


def _stand_ins(n: int, theirs: int, ours: int) -> Array:
    """For each location that is free here, its index in the sibling."""
    free = np.delete(np.arange(n), ours)
    free[free == theirs] = ours
    return free - (free > theirs)
