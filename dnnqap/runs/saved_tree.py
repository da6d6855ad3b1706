"""A tree's frontier as the fields and arrays of a checkpoint, and back."""

from dataclasses import fields
from fractions import Fraction
from typing import Any

import numpy as np

from dnnqap.cuts.pool import CutSet
from dnnqap.model.instance import Instance, Pairs
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.warm import WarmStart
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.tasks import Family, Node, Style

Fields = dict[str, Any]
MOST_WARM_BYTES = 300e6
"""Past these, the parents with the fewest open children are left to be solved again."""
_NUMBERS = "scale", "mean", "shift", "penalty"
_ARRAYS = "X", "reduced", "functions"


def tree_fields(tree: Frontier) -> tuple[Fields, Fields]:
    nodes = tree.open_nodes() + tree.set_aside
    families = sorted(
        dict.fromkeys(node.family for node in nodes if node.family), key=lambda x: -x.open_nodes
    )
    number: dict[Family | None, int] = {family: index for index, family in enumerate(families)}
    parents: list[Fields] = []
    arrays: Fields = {}
    room = MOST_WARM_BYTES
    for index, family in enumerate(families):
        parents.append({"fixed": family.fixed, "origin": str(family.origin), "teaches": family.teaches})
        if isinstance(warm := family.warm, WarmStart) and (room := room - warm.nbytes) > 0:
            parents[-1] |= {name: float(getattr(warm, name)) for name in _NUMBERS}
            parts = (
                {name: getattr(warm, name) for name in _ARRAYS}
                | vars(warm.cuts)
                | {"twin": warm.symmetry.twin}
            )
            arrays |= {f"parent{index}_{name}": array for name, array in parts.items()}
    listed = [
        {"fixed": x.fixed, "bound": str(x.bound), "share": x.share}
        | ({"parent": number[x.family], "placement": x.placement, "lift": x.lift} if x.family else {})
        for x in nodes
    ]
    header = {
        "floor": str(tree.floor),
        "done": tree.done,
        **vars(tree.style),
        "parents": parents,
        "open": listed,
    }
    return header, arrays


def tree_from(tree: Fields, arrays: Fields, instance: Instance) -> Frontier:
    families = [
        Family(
            _pairs(parent),
            _warm(parent, f"parent{index}_", arrays, instance),
            Fraction(parent["origin"]),
            parent.get("teaches", False),
        )
        for index, parent in enumerate(tree.get("parents", ()))
    ]
    nodes = (
        Node(
            _pairs(node),
            Fraction(node["bound"]),
            node["share"],
            families[node["parent"]] if "parent" in node else None,
            tuple(node.get("placement", (0, 0))),
            node.get("lift", 0.0),
        )
        for node in tree["open"]
    )
    style = Style(tree["cuts"], tree.get("width"), tree.get("width_gain", 0.0))
    return Frontier(Fraction(tree["floor"]), nodes, style, tree["done"])


def _pairs(node: Fields) -> Pairs:
    return tuple(sorted(map(tuple, node["fixed"])))


def _warm(parent: Fields, prefix: str, arrays: Fields, instance: Instance) -> WarmStart | None:
    if "scale" not in parent:
        return None
    twin = arrays[prefix + "twin"]
    return WarmStart(
        instance=instance.restrict(_pairs(parent)).rest,
        symmetry=Symmetry(twin, np.zeros((0, len(twin)), np.int64)),
        cuts=CutSet(*(arrays[prefix + field.name] for field in fields(CutSet))),
        **{name: arrays[prefix + name] for name in _ARRAYS},
        **{name: parent[name] for name in _NUMBERS},
    )
