"""An instance from Python objects: arrays, pandas DataFrames and NetworkX graphs. Neither is imported."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.hints import Hints
from dnnqap.formats.instances.assembly import assemble
from dnnqap.formats.roles import Role
from dnnqap.formats.tables.charts.sides import squared
from dnnqap.formats.tables.lists import added_up, how_pairs_count
from dnnqap.formats.tables.network import shortest_paths
from dnnqap.formats.tables.table import Table
from dnnqap.model.checks import checked_instance, checked_matrix
from dnnqap.model.instance import MAX_SIZE, Instance, Labels

Names = tuple[Hashable, ...]


@dataclass(frozen=True, eq=False)
class Labelled:
    """An instance with the caller's own labels, which need not be strings, if there are any."""

    instance: Instance
    facilities: Names = ()
    locations: Names = ()
    graphs: tuple[bool, bool] = False, False
    """Whether each side came from a graph, whose nodes have names and no positions."""


def from_objects(A: Any, B: Any, C: Any, seats: Any) -> Labelled:
    if seats is None and not any(_is_frame(x) or _is_graph(x) for x in (A, B, C)):
        return Labelled(checked_instance(A, B, C))
    flow, distance = _square(A, "A", Role.FLOW), _square(B, "B", Role.DISTANCE)
    linear = None if C is None else _table(C, "C")
    if linear and np.isnan(linear.values).any():
        raise InputError("C holds NaN")
    if seats is not None:
        distance = replace(distance, seats=_seats(seats, distance))
    if linear and not (linear.rows or flow.ordered):
        raise InputError("C needs the labels of A, whose rows and columns differ")
    instance = assemble(flow, distance, linear, Hints(), "", charts=False)
    ours, theirs = _names(A, C), _names(B, C)
    facilities = (
        tuple(ours[x] for x in instance.facilities[: len(flow.values)]) if _has(flow, linear, 0) else ()
    )
    locations = tuple(theirs[x] for x in instance.locations) if _has(distance, linear, 1) else ()
    return Labelled(instance, facilities, locations, (_is_graph(A), _is_graph(B)))


def _is_frame(given: object) -> bool:
    return all(hasattr(given, name) for name in ("index", "columns", "to_numpy"))


def _is_graph(given: object) -> bool:
    return all(hasattr(given, name) for name in ("nodes", "edges", "is_directed"))


def _has(table: Table, linear: Table | None, axis: int) -> bool:
    return bool(table.rows or (linear and (linear.rows, linear.columns)[axis]))


def _names(own: Any, linear: Any) -> dict[str, Hashable]:
    """From each label as text back to the caller's."""
    axes = [axis for x in (linear, own) if _is_frame(x) for axis in (x.columns, x.index)]
    return {str(name): name for axis in axes + [getattr(own, "nodes", ())] for name in axis}


def _square(given: Any, name: str, role: Role) -> Table:
    if _is_graph(given):
        return _graph(given, name, role)
    return squared(_table(given, name), role, corner="from") if _is_frame(given) else _table(given, name)


def _table(given: Any, name: str) -> Table:
    if not _is_frame(given):
        return Table(name, checked_matrix(given, name))
    values, blank = given.to_numpy(dtype=object, copy=True), np.asarray(given.isna())
    values[blank] = 0
    if any(isinstance(value, str | bytes) for value in values.flat):
        raise InputError(f"{name} holds text; make its column of labels the index")
    matrix = checked_matrix(values, name, square=False)
    rows, columns = (
        _labels(*axes, name) for axes in ((given.index, given.columns), (given.columns, given.index))
    )
    return Table(name, np.where(blank, np.nan, matrix), rows, columns)


def _labels(axis: Any, other: Any, name: str) -> Labels:
    """The numbers that pandas gives by default are labels only beside other numbers."""
    default = type(axis).__name__ == "RangeIndex" and list(axis) == list(range(len(axis)))
    others_default = list(other) == list(range(len(other)))
    if default and (others_default or name == "C" or not all(isinstance(x, Integral) for x in other)):
        return ()
    return tuple(map(str, axis))


def _graph(graph: Any, name: str, role: Role) -> Table:
    labels, index = tuple(map(str, graph.nodes)), {node: k for k, node in enumerate(graph.nodes)}
    if not 0 < len(set(labels)) == len(labels) <= MAX_SIZE:
        raise InputError(f"{name} must have 1 to {MAX_SIZE} nodes, with names that print differently")
    edges = list(graph.edges(data=True))
    weighted = ["weight" in data for _, _, data in edges]
    others = sorted({key for _, _, data in edges for key, x in data.items() if isinstance(x, int | float)})
    if not all(weighted) and others:
        raise InputError(f"{name}: give every edge a 'weight', or none a number; some have {others[0]!r}")
    first, second = (np.array([index[edge[end]] for edge in edges], dtype=int) for end in (0, 1))
    weights = checked_matrix([[0, *(data.get("weight", 1) for _, _, data in edges)]], name, square=False)[
        0, 1:
    ]
    if role == Role.FLOW:
        flows = added_up(len(labels), first, second, weights)
        if not graph.is_directed():  # as in its adjacency matrix
            flows += flows.T - np.diag(flows.diagonal())
        return Table(name, flows, labels, labels, ("a graph", how_pairs_count(flows)))
    lengths: Array = np.full((len(labels),) * 2, np.inf)
    np.minimum.at(lengths, (first, second), weights)
    lengths = lengths if graph.is_directed() else np.minimum(lengths, lengths.T)
    distances = shortest_paths(lengths, labels, name, graph.is_directed())
    return Table(name, distances, labels, labels, ("a graph", "shortest paths"))


def _seats(seats: Any, distance: Table) -> Array:
    count = len(distance.values)
    if isinstance(seats, Mapping) or hasattr(seats, "items"):
        by_label = {str(label): number for label, number in seats.items()}
        labels = distance.rows or tuple(map(str, range(count)))
        seats = [by_label.get(label) for label in labels] if len(by_label) == count else None
    numbers = np.array([seats] * count if isinstance(seats, Integral) else seats)
    if numbers.shape != (count,) or numbers.dtype.kind not in "iu" or (numbers < 0).any():
        raise InputError(f"seats must be one whole number, or one for each of the {count} locations")
    return numbers
