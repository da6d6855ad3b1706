"""What is known so far about one problem. It is plain data, and all that a checkpoint writes and reads."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.claim import Bound
from dnnqap.model.instance import Instance
from dnnqap.model.problem import Problem
from dnnqap.model.symmetry import Symmetry
from dnnqap.nodes.tree import TreeParameters
from dnnqap.search.incumbent import Incumbent, Solution
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.task import Work


@dataclass(frozen=True, eq=False)
class StageState:
    """All that a stage of the root needs to resume. Only that stage knows what the keys mean."""

    name: str
    numbers: dict[str, Any]
    """These are written as JSON."""
    arrays: dict[str, Array]


@dataclass(frozen=True, eq=False)
class TreeState:
    frontier: Frontier
    parameters: TreeParameters


@dataclass(eq=False, kw_only=True)
class State:
    """Values are exact and belong to ``problem.root.whole``. Only reports and the result convert them."""

    problem: Problem
    symmetry: Symmetry
    incumbent: Incumbent
    first_solution: Solution
    """The Gilmore-Lawler bound gives this one. It stands for the rounding until there is one."""
    gilmore_lawler_bound: Fraction
    eigenvalue_bound: Fraction | None = None
    root_bound: Bound
    bound: Fraction
    """This is the root's bound or the tree's, on the cost granularity."""
    work: Work = Work()
    nodes: int | None = None
    stage: StageState | None = None
    """This is where the root stands, until a tree has begun."""
    tree: TreeState | None = None
    X: Array | None = None
    """This is the root's relaxed assignment, in the user's roles."""

    @property
    def instance(self) -> Instance:
        return self.problem.root.whole

    @property
    def best(self) -> Solution:
        return self.incumbent.best

    @property
    def rounded(self) -> Solution:
        return self.incumbent.best_rounding or self.first_solution

    @property
    def is_proved(self) -> bool:
        return self.bound >= self.best.cost

    def best_as_matrix(self) -> Array:
        """Return the best permutation in the form of ``X``."""
        return np.eye(self.instance.n)[self.problem.apply_exchange(self.best.permutation)]

    def offer_bound(self, bound: Bound) -> None:
        """Keep a certified bound of the root, if it is the best so far."""
        if bound.value > self.root_bound.value:
            self.root_bound = bound
            self.raise_bound(bound.value)

    def raise_bound(self, certified: Fraction) -> None:
        self.bound = max(self.bound, self.instance.round_up(certified))
