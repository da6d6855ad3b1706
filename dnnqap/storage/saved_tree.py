"""A tree's frontier as the fields and arrays of a checkpoint, and back."""

from fractions import Fraction
from typing import Any

import numpy as np

from dnnqap.cuts.pool import CutSet
from dnnqap.model.instance import Instance, Pairs
from dnnqap.model.symmetry import Symmetry
from dnnqap.nodes.tree import TreeParameters
from dnnqap.relaxation.warm import WarmStart
from dnnqap.state.known import TreeState
from dnnqap.system.handles import Handle
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node import Node, Parent
from dnnqap.tree.store import WarmStartStore

Fields = dict[str, Any]
MOST_WARM_BYTES = 300e6
"""Warm starts past this are left out, and solved again on resuming. More make each save slower."""


def tree_fields(tree: TreeState) -> tuple[Fields, Fields]:
    """Return the header's part and the arrays. Parents with the most open children keep their warm starts."""
    frontier = tree.frontier
    nodes = frontier.open_nodes() + frontier.set_aside
    parents = list(dict.fromkeys(node.parent for node in nodes if node.parent))
    parents.sort(key=lambda parent: -frontier.open_children(parent.fixed))
    listed: list[Fields] = []
    arrays: Fields = {}
    room = MOST_WARM_BYTES
    for index, parent in enumerate(parents):
        fields = {"fixed": parent.fixed, "teaches": parent.siblings_share}
        handle = frontier.store.parent(parent.fixed)
        if handle and handle.value and handle.nbytes < room:
            room -= handle.nbytes
            fields |= _warm_numbers(handle.value)
            arrays |= {f"parent{index}_{name}": array for name, array in _warm_arrays(handle.value).items()}
        listed.append(fields)
    index_of = {parent: index for index, parent in enumerate(parents)}
    header = {
        "floor": str(frontier.floor),
        "done": frontier.done,
        "cuts": tree.parameters.cuts,
        "width": tree.parameters.width,
        "parents": listed,
        "open": [_node_fields(node, index_of) for node in nodes],
    }
    return header, arrays


def _node_fields(node: Node, index_of: dict[Parent, int]) -> Fields:
    fields = {"fixed": node.fixed, "bound": str(node.bound), "share": node.share}
    if node.parent:
        fields |= {"parent": index_of[node.parent], "placement": node.placement}
    return fields


def _warm_numbers(warm: WarmStart) -> Fields:
    return {
        "scale": float(warm.scale),
        "mean": float(warm.mean),
        "shift": float(warm.shift),
        "penalty": float(warm.penalty),
    }


def _warm_arrays(warm: WarmStart) -> Fields:
    own = {"X": warm.X, "reduced": warm.reduced, "functions": warm.functions, "twin": warm.symmetry.twin}
    return own | warm.cuts.arrays()


def tree_from(tree: Fields, arrays: Fields, instance: Instance) -> TreeState:
    """Versions 1 and 2 have no parents and no width."""
    parents, store = [], WarmStartStore()
    for index, fields in enumerate(tree.get("parents", ())):
        fixed, prefix = _fixed(fields), f"parent{index}_"
        shares = fields.get("teaches", False)
        parents.append(Parent(fixed=fixed, siblings_share=shares))
        if "scale" in fields:
            own = {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}
            store.keep_parent(fixed, Handle.holding(_warm_from(fields, own, instance.restrict(fixed).rest)))
    nodes = (
        Node(
            fixed=_fixed(fields),
            bound=Fraction(fields["bound"]),
            share=fields["share"],
            parent=parents[fields["parent"]] if "parent" in fields else None,
            placement=tuple(fields.get("placement", (0, 0))),
        )
        for fields in tree["open"]
    )
    parameters = TreeParameters(cuts=tree["cuts"], width=tree.get("width"))
    return TreeState(Frontier(Fraction(tree["floor"]), nodes, store, tree["done"]), parameters)


def _fixed(fields: Fields) -> Pairs:
    return tuple(sorted(map(tuple, fields["fixed"])))


def _warm_from(fields: Fields, arrays: Fields, instance: Instance) -> WarmStart:
    return WarmStart(
        instance=instance,
        symmetry=Symmetry(arrays["twin"], np.zeros((0, instance.n), np.int64)),
        X=arrays["X"],
        reduced=arrays["reduced"],
        scale=fields["scale"],
        mean=fields["mean"],
        shift=fields["shift"],
        cuts=CutSet.from_arrays(arrays),
        penalty=fields["penalty"],
        functions=arrays["functions"],
    )
