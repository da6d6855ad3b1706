"""This module computes distances: between points, along links, and on a grid or a machine."""

import math
import re
from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.hints import Hints
from dnnqap.formats.tables.table import Table
from dnnqap.model.checks import labels_or_numbers
from dnnqap.model.decimals import as_typed
from dnnqap.model.instance import MAX_INTEGER, MAX_SIZE, Labels

EARTH_RADIUS_KM = 6371.0


def distances_between(points: Array, metric: str | None, source: str) -> Table:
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


def floor_grid(given: str, hints: Hints) -> Table:
    sides = re.fullmatch(r"\s*(\d{1,9})\s*[xX×*]\s*(\d{1,9})\s*", given)
    if not sides or not 0 < int(sides[1]) * int(sides[2]) <= MAX_SIZE:
        raise InputError(f"--grid {given} is not ROWSxCOLUMNS, as 2x3, of 1 to {MAX_SIZE} places")
    rows, columns = np.indices((int(sides[1]), int(sides[2])), dtype=float).reshape(2, -1)
    table = distances_between(np.c_[columns + 1, -rows - 1], hints.metric, f"--grid {given}")
    return replace(table, notes=(f"a grid of {sides[1]} × {sides[2]}, numbered row by row", *table.notes))


def hierarchy(given_sizes: str, given_costs: str) -> Table:
    """Both lists begin with the innermost level, as in KaHIP."""
    source, sizes, costs = f"--hierarchy {given_sizes}", given_sizes.split(":"), given_costs.split(":")
    whole = all(re.fullmatch(r"[0-9]{1,9}", size) for size in sizes)
    if not whole or not 0 < (count := math.prod(map(int, sizes))) <= MAX_SIZE:
        raise InputError(f"{source} is not like 16:4:2, innermost first, with 1 to {MAX_SIZE} places")
    if len(costs) != len(sizes) or not all(re.fullmatch(r"[0-9]{1,9}(\.[0-9]{1,6})?", x) for x in costs):
        raise InputError(f"--level-costs {given_costs} is not one cost for each level of {source}")
    distances, group = np.zeros((count, count)), np.arange(count)
    for size, cost in zip(sizes, costs):
        distances[group[:, None] != group] = float(cost)
        group //= int(size)
    levels = ", then ".join(f"{size} at {cost}" for size, cost in zip(sizes, costs))
    return Table(source, distances, notes=(f"a hierarchy from the inside out: {levels}",))
