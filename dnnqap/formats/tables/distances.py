"""Distances that are computed: between points, on the globe, and along the links of a network."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.tables.labels import check_count
from dnnqap.formats.tables.table import Table
from dnnqap.model.checks import labels_or_numbers
from dnnqap.model.decimals import as_typed
from dnnqap.model.instance import MAX_INTEGER, Labels

EARTH_RADIUS_KM = 6371.0


def distances_between(points: Array, metric: str | None, source: str) -> Table:
    check_count(len(points), source)
    steps = as_typed(np.abs(points[:, None] - points), points)
    if metric == "euclidean":
        values = np.sqrt(np.square(steps).sum(axis=2))
        short = np.round(values, 6)
        values = np.where(np.abs(values - short) < 1e-14 * values, short, values)
        return Table(source, values, notes=("Euclidean distances",), coordinates=points)
    values = as_typed(steps.sum(axis=2), points)
    return Table(source, values, notes=("Manhattan distances",), coordinates=points)


def great_circles(latitude: Array, longitude: Array, source: str) -> Table:
    """Apply the haversine formula to degrees: hav(d/R) = hav(Δ lat) + cos(lat₁) cos(lat₂) hav(Δ lon)."""
    check_count(len(latitude), source)
    if np.abs(latitude).max() > 90 or np.abs(longitude).max() > 360:
        raise InputError(f"{source}: a latitude is beyond 90 or a longitude beyond 360; head lengths x,y")
    north, east = (np.sin(np.radians(np.abs(x[:, None] - x)) / 2) ** 2 for x in (latitude, longitude))
    cosines = np.cos(np.radians(latitude))
    haversine = np.minimum(north + np.outer(cosines, cosines) * east, 1)
    values = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine))
    return Table(source, values, notes=("great circles in km",), coordinates=np.c_[longitude, latitude])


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
