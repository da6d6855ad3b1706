"""The QAP as the driver of a tree sees it, by the protocol ``TreeProblem``."""

from collections.abc import Sequence

import numpy as np

from dnnqap.certificate.proof_file import branch_from
from dnnqap.model.instance import Pairs
from dnnqap.nodes import siblings
from dnnqap.nodes.process import process
from dnnqap.nodes.tree import NodeTask, Tree
from dnnqap.tree.node import Node
from dnnqap.tree.task import BranchFields, Outcome, Stop


class AssignmentTree(Tree):
    sibling_speedup = siblings.SIBLING_SPEEDUP

    def solve(self, task: NodeTask, stop: Stop) -> Outcome:
        return process(task, stop)

    def sibling_proportions(self, node: Node, solved: Sequence[int]) -> list[float]:
        """Siblings place one facility at different locations, and the nearest ones count most."""
        assert node.parent
        free = np.setdiff1d(np.arange(self.instance.n), [location for _, location in node.parent.fixed])
        profiles = siblings.profiles(self.instance.B[np.ix_(free, free)])
        return siblings.proportions(profiles[list(solved)] - profiles[node.placement[1]]).tolist()

    def children_of(self, fixed: Pairs, branch: BranchFields) -> list[Pairs]:
        return branch_from(branch).fixed_in_children(self.instance.restrict(fixed))


def load_modules() -> None:
    """Do nothing. A worker that runs this task has to import all that a node needs."""
