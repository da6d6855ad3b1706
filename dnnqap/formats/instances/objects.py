"""This module makes an instance from arrays, DataFrames and graphs. It imports no pandas or NetworkX."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Number
from typing import Any

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import Grid, trimmed
from dnnqap.formats.cells.numerals import Stored
from dnnqap.formats.hints import Argument, Hints
from dnnqap.formats.instances.assembly import assemble
from dnnqap.formats.roles import Role
from dnnqap.formats.tables.charts.sides import squared
from dnnqap.formats.tables.distances import shortest_paths
from dnnqap.formats.tables.kinds import table_of_grid
from dnnqap.formats.tables.listing import MOST_COLUMNS, names_ends
from dnnqap.formats.tables.lists import added_up
from dnnqap.formats.tables.result import check_totals
from dnnqap.formats.tables.table import Shape, Table
from dnnqap.formats.tables.totals import without_totals
from dnnqap.model.checks import checked_instance, checked_matrix
from dnnqap.model.instance import MAX_SIZE, Instance, Labels

Names = tuple[Hashable, ...]


@dataclass(frozen=True, eq=False)
class Labelled:
    """This pairs an instance with the caller's own labels, if there are any. They need not be strings."""

    instance: Instance
    facilities: Names = ()
    locations: Names = ()
    graphs: tuple[bool, bool] = False, False
    """These say whether A and B came from graphs, whose nodes have names and no positions."""


def from_objects(A: Any, B: Any, C: Any, seats: Any, maximize: bool = False) -> Labelled:
    if seats is None and not any(_is_frame(x) or _is_graph(x) for x in (A, B, C)):
        return Labelled(checked_instance(A, B, C))
    hints = Hints(maximize=maximize)
    flow, distance = _table(A, "A", Role.FLOW, hints), _table(B, "B", Role.DISTANCE, hints)
    shape = len(flow.values), len(distance.values)
    linear = None if C is None else _table(C, "C", Role.LINEAR, hints, shape)
    if linear and np.isnan(linear.values).any():
        raise InputError("C holds NaN")
    if linear and _is_frame(C):
        for labels, others in (linear.rows, flow.rows), (linear.columns, distance.rows):
            numbers = tuple(map(str, range(len(others))))
            if not labels and others != numbers and set(others) == set(numbers):
                advice = "pass C.to_numpy() for positions, or C.rename(str).rename(columns=str) for labels"
                raise InputError(f"C is numbered from 0, and the labels are in another order; {advice}")
    if seats is not None:
        distance = replace(distance, seats=_seats(seats, distance))
    instance = assemble(flow, distance, linear, hints, "", charts=_is_frame(B))
    facilities = _own_labels(flow.rows or (linear.rows if linear else ()), A, C)
    locations = _own_labels(distance.rows or (linear.columns if linear else ()), B, C)
    return Labelled(instance, facilities, locations, (_is_graph(A), _is_graph(B)))


def _is_frame(given: object) -> bool:
    return all(hasattr(given, name) for name in ("index", "columns", "to_numpy"))


def _is_graph(given: object) -> bool:
    return all(hasattr(given, name) for name in ("nodes", "edges", "is_directed"))


def _own_labels(labels: Labels, own: Any, linear: Any) -> Names:
    """Turn labels from text back into the caller's objects."""
    names = []
    if _is_frame(own) and len(own.columns) <= MOST_COLUMNS:  # A list has its labels in its cells.
        names += list(_flattened(own).to_numpy(dtype=object).flat)
    for frame in map(_flattened, filter(_is_frame, (linear, own))):
        names += [*frame.columns, *frame.index]
    if _is_graph(own):
        names += list(own.nodes)
    by_text = {str(name).strip(): name for name in names}
    return tuple(by_text.get(label.strip(), label) for label in labels)


def _table(given: Any, name: str, role: Role, hints: Hints, shape: Shape | None = None) -> Table:
    if _is_graph(given) and not shape:  # In a maximum, B is the second graph of a matching.
        return _graph(given, name, Role.FLOW if hints.maximize else role)
    if not _is_frame(given):
        return Table(name, checked_matrix(given, name))
    frame = _flattened(given)
    if frame.columns.nlevels > frame.index.nlevels and not shape:
        raise InputError(f"{name} has several levels of columns; select one, as in {name}['trips']")
    values, blank = frame.to_numpy(dtype=object, copy=True), np.asarray(frame.isna())
    values[blank] = 0
    rows, columns = _labels(frame.index, frame.columns, name), _labels(frame.columns, frame.index, name)
    like_list = len(values) != len(values.T) or names_ends(list(columns))
    is_list = like_list and columns and set(rows).isdisjoint(columns) and not shape
    if is_list or any(isinstance(value, str) for value in values.flat):
        grid = _grid(frame, name)
        has_index = len(grid.cells.T) > len(given.columns)
        argument = Argument(path=f"{name}.reset_index()" if has_index else name)
        return table_of_grid(grid, role, replace(hints, argument=argument), shape)
    # The labels of a matrix need no search, so it skips that step of a chart.
    matrix = np.where(blank, np.nan, checked_matrix(values, name, square=False))
    table = Table(name, matrix, rows, columns, unlabelled=f"pass {name}.fillna(0).to_numpy()")
    if rows or columns:
        table = without_totals(table, shape)
    if not shape:
        table = squared(table, role, str(frame.index.name or ""), Argument())
    check_totals(table)
    return table


def _flattened(frame: Any) -> Any:
    """Drop the levels of columns that say nothing, and turn an index of pairs into two columns."""
    for level in reversed(range(frame.columns.nlevels)):
        if frame.columns.nlevels > frame.index.nlevels and frame.columns.unique(level).size == 1:
            frame = frame.droplevel(level, axis=1)
    return frame.reset_index() if frame.index.nlevels == 2 and len(frame.columns) == 1 else frame


def _grid(frame: Any, name: str) -> Grid:
    """Write a DataFrame as the cells of a file. An index of row numbers is left out."""
    repeated_numbers = frame.index.dtype.kind in "iu" and not frame.index.is_unique
    rows = [list(map(str, frame.columns))]
    for values, blanks in zip(frame.to_numpy(dtype=object), np.asarray(frame.isna())):
        cells = [trimmed(x) if isinstance(x, str) else Stored(x) for x in values]
        rows.append(["" if blank else cell for cell, blank in zip(cells, blanks)])
    if _labels(frame.index, frame.columns, name) and not (repeated_numbers and frame.index.name is None):
        rows = [[str(label), *row] for label, row in zip([frame.index.name or "", *frame.index], rows)]
    return Grid.of(name, enumerate(rows), "")


def _labels(axis: Any, other: Any, name: str) -> Labels:
    """The numbers that pandas gives by default are labels only if they have a name, or beside numbers.

    Their type does not tell, since ``set_index`` and ``read_csv`` also give a ``RangeIndex``.
    """
    labels, others = tuple(map(str, axis)), tuple(map(str, other))
    default = type(axis).__name__ == "RangeIndex" and not axis.name and list(axis) == [*range(len(axis))]
    beside_numbers = all(isinstance(x, Number) for x in other) or set(labels) == set(others)
    if default and (name == "C" or list(other) == list(range(len(other))) or not beside_numbers):
        return ()
    return labels


def _graph(graph: Any, name: str, role: Role) -> Table:
    labels, index = tuple(map(str, graph.nodes)), {node: k for k, node in enumerate(graph.nodes)}
    if not 0 < len(set(labels)) == len(labels) <= MAX_SIZE:
        raise InputError(f"{name} must have 1 to {MAX_SIZE} nodes, with names that print differently")
    edges = list(graph.edges(data=True))
    others = sorted({key for _, _, data in edges for key, x in data.items() if isinstance(x, Number)})
    if others and not all("weight" in data for _, _, data in edges):
        raise InputError(f"{name}: give every edge a 'weight', or none a number; some have {others[0]!r}")
    first, second = (np.array([index[edge[end]] for edge in edges], dtype=int) for end in (0, 1))
    given = [data.get("weight", 1) for _, _, data in edges]
    weights = checked_matrix([given], name, square=False)[0] if edges else np.zeros(0)
    if role == Role.FLOW:
        flows = added_up(len(labels), first, second, weights)
        if not graph.is_directed():  # as in its adjacency matrix
            flows += flows.T - np.diag(flows.diagonal())
        return Table(name, flows, labels, labels, ("a graph",), complete=True)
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
