"""What is the same for all nodes of a QAP's tree."""

from dataclasses import dataclass

from dnnqap.model.instance import Instance
from dnnqap.nodes.rules import TreeRules
from dnnqap.tree.task import Task


@dataclass(frozen=True, kw_only=True)
class TreeParameters:
    """What the root found out about the relaxation that suits this tree."""

    cuts: bool
    """Whether cuts help."""
    width: int | None
    """The width of the nodes' cone, or None for the whole one."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Tree:
    instance: Instance
    parameters: TreeParameters
    rules: TreeRules = TreeRules()
    search: bool = False
    """Whether a node that stays open looks for a better permutation."""
    evidence: bool = False
    """Whether a node returns its certificate, for a proof."""


NodeTask = Task[Tree]
