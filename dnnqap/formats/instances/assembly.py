"""This module joins the tables of flows, distances and linear costs into one instance with notes."""

from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import counted
from dnnqap.formats.hints import Hints
from dnnqap.formats.tables.labels import counting, key, order
from dnnqap.formats.tables.table import Table
from dnnqap.model.checks import labels_or_numbers, padded
from dnnqap.model.instance import MAX_SIZE, Instance, Labels


def assemble(
    flow: Table, distance: Table, linear: Table | None, hints: Hints, name: str, charts: bool = True
) -> Instance:
    sites = seats_of(flow, distance, hints)
    if hints.metric and distance.coordinates is None:
        raise distance.error("--metric needs coordinates or --grid, and these are distances")
    if charts or hints.mirror:
        flow = mirrored(flow, hints.mirror in ("flow", "both"), "one triangle, so each pair counts once")
        distance = mirrored(distance, hints.mirror in (None, "distance", "both"))
    _check_complete(distance)
    (count, n), facilities, locations = (len(flow.values), len(distance.values)), flow.rows, distance.rows
    C = np.zeros((count, n))
    summaries = [_summary("flow", counted(count, "facility"), flow)]
    summaries.append(_summary("distance", counted(n, "location") + _seat_count(distance, hints), distance))
    if linear:
        linear = _matched(linear, flow, distance)
        C = np.nan_to_num(linear.values, posinf=np.inf)
        facilities, locations = facilities or linear.rows, locations or linear.columns
        summaries.append(_summary("linear", f"{count} × {n}", linear))
    tables = [flow, distance, linear] if linear else [flow, distance]
    plain = not any(table.notes or table.rows or table.columns or _blank(table) for table in tables)
    A, B = np.nan_to_num(flow.values), np.nan_to_num(distance.values)
    if sites is not None:
        B, C, locations = B[np.ix_(sites, sites)], C[:, sites], labels_or_numbers(locations, n)
    notes = () if plain and count == n and sites is None else tuple(summaries)
    instance = padded(A, B, C, name, facilities, locations)
    warnings = tuple(warning for table in tables for warning in table.warnings)
    return replace(instance, coordinates=distance.coordinates, notes=notes, sites=sites, warnings=warnings)


def seats_of(flow: Table, distance: Table, hints: Hints) -> Array | None:
    """Return the location of each seat, if locations have seats. Refuse facilities that do not fit."""
    count, n = len(flow.values), len(distance.values)
    if hints.seats is not None and distance.seats is not None:
        raise distance.error("it has a column of seats, so leave out --seats")
    seats = distance.seats if hints.seats is None else np.full(n, min(hints.seats, 10**9))
    useful = np.ones(n, int) if seats is None else np.minimum(seats, count)
    noun = "locations" if seats is None else "seats"
    if useful.sum() > MAX_SIZE:
        raise distance.error(f"{useful.sum()} {noun} are above the limit of {MAX_SIZE}")
    if count > useful.sum():
        raise flow.error(f"{count} facilities do not fit the {useful.sum()} {noun} of {distance.source}")
    return None if seats is None else np.repeat(np.arange(n), useful)


def _seat_count(distance: Table, hints: Hints) -> str:
    if distance.seats is not None:
        return f" with {counted(int(distance.seats.sum()), 'seat')} in all"
    return "" if hints.seats is None else f" with {counted(hints.seats, 'seat')} each"


def _blank(table: Table) -> bool:
    return bool(np.isnan(table.values).any())


def _summary(role: str, size: str, table: Table) -> str:
    notes = [size, *table.notes, table.pair_note, "blanks as 0" if _blank(table) else ""]
    if barred := int(np.isinf(table.values).sum()):
        notes.append(f"{counted(barred, 'placement')} forbidden")
    return f"{role}: {', '.join(filter(None, notes))}"


def mirrored(table: Table, wanted: bool, otherwise: str = "one triangle, not mirrored") -> Table:
    """Fill an empty triangle from the other if that is ``wanted``. Any other table is returned itself."""
    values = np.nan_to_num(table.values)
    upper, lower = np.triu(values, 1).any(), np.tril(values, -1).any()
    if upper == lower or (table.complete and not wanted):
        return table
    empty = np.tri(len(values), k=-1, dtype=bool) if upper else ~np.tri(len(values), dtype=bool)
    note = f"{'upper' if upper else 'lower'} triangle mirrored" if wanted else otherwise
    filled = np.where(empty, table.values.T if wanted else 0, table.values)
    np.fill_diagonal(filled, values.diagonal())
    return replace(table, values=filled, pair_note="").noted(note)


def _check_complete(distance: Table) -> None:
    np.fill_diagonal(distance.values, np.nan_to_num(distance.values.diagonal()))
    labels = labels_or_numbers(distance.rows, len(distance.values))
    for a, b in np.argwhere(np.isnan(distance.values))[:1]:
        raise distance.error(f"the distance from {labels[a]!r} to {labels[b]!r} is missing; try --links")


def _matched(linear: Table, flow: Table, distance: Table) -> Table:
    """Put the linear costs in the order of the facilities and locations."""

    def shared(labels: Labels, others: Labels) -> int:
        return len(set(map(key, labels)) & set(map(key, others)))

    shape = len(flow.values), len(distance.values)
    straight = shared(linear.rows, flow.rows) + shared(linear.columns, distance.rows)
    crossings = (linear.rows, distance.rows), (linear.columns, flow.rows)
    crossed = sum(shared(labels, others) for labels, others in crossings if not counting(labels))
    if crossed > straight:
        linear = replace(linear, values=linear.values.T, rows=linear.columns, columns=linear.rows)
        linear = linear.noted("transposed")
    if linear.values.shape != shape:
        found = " × ".join(map(str, linear.values.shape))
        raise linear.error(f"expected {shape[0]} facilities × {shape[1]} locations but found {found}")
    places = []
    for labels, table in (linear.rows, flow), (linear.columns, distance):
        count = len(table.values)
        if not table.ordered and shared(labels, table.rows) < count:
            raise linear.error(f"it needs the labels of {table.source}, since a list has no order")
        if labels and table.rows and shared(labels, table.rows) < len(set(labels)) and not counting(labels):
            linear = linear.warned(f"its labels differ from those of {table.source}, and are taken in order")
        places.append(order(labels, table.rows, count, linear.source))
    return linear.taken(*places)
