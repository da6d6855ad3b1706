"""The rules of a tree, in one record. Users have nothing to tune: tests and the ablation benchmark do."""

from dataclasses import dataclass, replace

from dnnqap.bounding.rules import Cutting, Purpose, SolveRules

TREE_GROWTH = 0.12
"""A tree grows by the factor exp(TREE_GROWTH n s) when its root's gap grows by the share s."""
NEGLIGIBLE_GAIN = 0.12
"""The share of its gap that a root leaves to branching. A longer root has a smaller tree."""
CUT_WINDOW = 60
"""The steps over which a tree measures the gain of new cuts."""

ROOT = SolveRules(
    purpose=Purpose.BEST_BOUND,
    may_branch=True,
    slack=NEGLIGIBLE_GAIN,
    halving_steps=15,
    cutting=Cutting.ON_TRIAL,
    cut_window=CUT_WINDOW,
    least_cut_gain=NEGLIGIBLE_GAIN,
    may_widen=True,
    tree_growth=TREE_GROWTH,
)
"""Every node inherits from the root, so it is solved much further than they are."""

NODE = SolveRules(
    purpose=Purpose.PRUNING,
    may_branch=True,
    most_steps=1200,
    tolerance=1e-9,
    slack=2,
    halving_steps=4,
    cutting=Cutting.KNOWN_TO_HELP,
    steps_before_cuts=4,
    cut_window=CUT_WINDOW,
)
"""A node branches as soon as it is clear that it will not close, or when its gap halves so slowly that its
children would cost less. With cuts the former takes a whole window, which leaves them good cuts."""

PATIENT_NODE = replace(NODE, halving_steps=ROOT.halving_steps)
"""A cold node has as far to go as a root. With cuts, what a node gains late saves its children steps."""


@dataclass(frozen=True, kw_only=True)
class TreeRules:
    """Each switch is for a rule that only saves work. No proof depends on any of them."""

    root: SolveRules = ROOT
    node: SolveRules = NODE
    """These are for a node that starts warm in a tree without cuts."""
    patient_node: SolveRules = PATIENT_NODE
    """These are for all other nodes."""
    thin_root: bool = True
    """A root whose widest cone is very dear begins with a thin one."""
    thin_nodes: bool = True
    """The nodes take the width that promises the quickest tree, and not the root's."""
    parent_starts: bool = True
    """A child starts from its parent's solution."""
    sibling_starts: bool = True
    """A child starts from its solved siblings too."""
    penalty_by_scaling: bool = True
    """A child of a badly scaled parent starts with a penalty near the parent's."""
    restart_when_stale: bool = True
    """A node is solved again from cold if its branch keeps tailing off from inherited starts."""
    branching_by_gain: bool = True
    """Branching follows the estimated gains of the children's bounds."""
    assignment_with_twins: bool = True
    """With twins and no cuts, branching follows the relaxed assignment instead."""
    most_open_nodes: int = 600
    """With more open nodes the deepest goes first. That saves memory, but holds up the global bound."""
