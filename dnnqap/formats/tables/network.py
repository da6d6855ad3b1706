"""Distances along the links of a network."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.model.checks import labels_or_numbers
from dnnqap.model.decimals import as_typed
from dnnqap.model.instance import MAX_INTEGER, Labels


def shortest_paths(lengths: Array, labels: Labels, source: str, directed: bool = False) -> Array:
    """``lengths`` is infinite where there is no link. Unless ``directed``, a link works both ways."""
    from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

    names = labels_or_numbers(labels, len(lengths))

    def refuse(faulty: Array, message: str) -> None:
        for a, b in np.argwhere(faulty)[:1]:
            raise InputError(f"{source}: {message.format(repr(names[a]), repr(names[b]))}")

    refuse(lengths < 0, "the link between {} and {} has a negative length")
    if not directed:
        both = np.isfinite(lengths) & np.isfinite(lengths.T)
        refuse(both & (lengths != lengths.T), "links work both ways, but {} to {} has another length back")
    distances = shortest_path(csgraph_from_dense(lengths, null_value=np.inf), directed=directed)
    refuse(np.isinf(distances), "there is no path from {} to {}")
    refuse(distances >= MAX_INTEGER, "the path from {} to {} is too long to handle exactly (above 2^53)")
    distances = as_typed(distances, lengths)
    return distances if directed else np.minimum(distances, distances.T)  # sums in two orders may round apart


def is_connected(first: list[str], second: list[str]) -> bool:
    groups = {name: {name} for name in first + second}
    for a, b in zip(first, second):
        if groups[a] is not groups[b]:
            small, large = sorted((groups[a], groups[b]), key=len)
            large |= small
            groups |= dict.fromkeys(small, large)
    return len(groups[first[0]]) == len(groups)
