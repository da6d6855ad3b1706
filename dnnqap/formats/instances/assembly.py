"""This module joins the tables of flows, distances and linear costs into one instance with notes."""

from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import counted
from dnnqap.formats.hints import Hints
from dnnqap.formats.tables.labels import counting, key, order
from dnnqap.formats.tables.result import check_locations, check_similarities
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
        distance = mirrored(distance, _mirrors_distance(flow, distance, hints))
        check_similarities(distance, hints)
    _check_complete(distance)
    (count, n), facilities, locations = (len(flow.values), len(distance.values)), flow.rows, distance.rows
    C = np.zeros((count, n))
    if flow.complete:  # Every cell counts, so a pair that is given in both directions counts twice.
        both = "each pair counts twice" if _is_symmetric(flow) else "each direction counts"
        flow = flow.noted("each pair counts once" if _is_one_way(flow) else both)
    summaries = [_summary("flow", counted(count, "facility"), flow)]
    summaries.append(_summary("distance", counted(n, "location") + _seat_count(distance, hints), distance))
    if linear:
        linear = _matched(linear, flow, distance)
        check_locations(linear, flow, distance)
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
    return replace(instance, coordinates=distance.coordinates, notes=notes, sites=sites)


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
    notes = [size, *table.notes, "blanks as 0" if _blank(table) else ""]
    if barred := int(np.isinf(table.values).sum()):
        notes.append(f"{counted(barred, 'placement')} forbidden")
    return f"{role}: {', '.join(filter(None, notes))}"


def _is_symmetric(table: Table) -> bool:
    return np.array_equal(np.nan_to_num(table.values), np.nan_to_num(table.values.T))


def _is_one_way(table: Table) -> bool:
    """Tell whether a chart has an empty triangle, or a list has no pair in both directions."""
    given = (np.nan_to_num(table.values) != 0) & ~np.eye(len(table.values), dtype=bool)
    if table.complete:
        return bool(given.any() and not (given & given.T).any())
    return bool(np.triu(given).any() != np.tril(given).any())


def _mirrors_distance(flow: Table, distance: Table, hints: Hints) -> bool:
    """Distances hold both ways. The second graph of a matching may not, which matters unless the flows do."""
    if hints.mirror or not hints.maximize:
        return hints.mirror in (None, "distance", "both")
    if _is_one_way(distance) and not _is_symmetric(flow):
        advice = "add --mirror distance if each holds both ways, or else --mirror none"
        if not hints.argument.option:
            advice = "pass a NetworkX Graph or DiGraph, or an array"
        raise distance.error(f"its pairs are given one way only, as in a directed graph; {advice}")
    return not distance.complete


def mirrored(table: Table, wanted: bool, otherwise: str = "one triangle, not mirrored") -> Table:
    """Fill in the other direction of each pair, if it is missing throughout and that is ``wanted``."""
    if not _is_one_way(table) or (table.complete and not wanted):
        return table
    values = np.nan_to_num(table.values)
    upper = np.triu(values, 1).any()
    empty = np.tri(len(values), k=-1, dtype=bool) if upper else ~np.tri(len(values), dtype=bool)
    note = f"{'upper' if upper else 'lower'} triangle mirrored" if wanted else otherwise
    if table.complete:
        empty, note = values == 0, "mirrored"
    filled = np.where(empty, table.values.T if wanted else 0, table.values)
    np.fill_diagonal(filled, values.diagonal())
    return replace(table, values=filled).noted(note)


def _check_complete(distance: Table) -> None:
    np.fill_diagonal(distance.values, np.nan_to_num(distance.values.diagonal()))
    labels = labels_or_numbers(distance.rows, len(distance.values))
    for a, b in np.argwhere(np.isnan(distance.values))[:1]:
        raise distance.error(f"the distance from {labels[a]!r} to {labels[b]!r} is missing; write every one")


def _matched(linear: Table, flow: Table, distance: Table) -> Table:
    """Put the linear costs in the order of the facilities and locations."""

    def shared(labels: Labels, others: Labels) -> int:
        return len(set(map(key, labels)) & set(map(key, others)))

    straight = shared(linear.rows, flow.rows) + shared(linear.columns, distance.rows)
    crossings = (linear.rows, distance.rows), (linear.columns, flow.rows)
    crossed = sum(shared(labels, others) for labels, others in crossings if not counting(labels))
    if crossed > straight:
        linear = replace(linear, values=linear.values.T, rows=linear.columns, columns=linear.rows)
        linear = linear.noted("transposed")
    linear.check_shape((len(flow.values), len(distance.values)))
    places = []
    for labels, table in (linear.rows, flow), (linear.columns, distance):
        found_order = order(labels, table.rows)
        unrelated = (counting(labels) or counting(table.rows)) and not shared(labels, table.rows)
        if not found_order and not (table.ordered and (unrelated or not (labels and table.rows))):
            known = set(map(key, labels))
            missing = next((label for label in table.rows if key(label) not in known), table.rows[0])
            in_order = flow.ordered and distance.ordered
            advice = f" or, to take it in order, {linear.unlabelled}" if in_order else ""
            raise linear.error(f"it lacks the label {missing!r} of {table.source}; spell each alike{advice}")
        places.append(found_order or list(range(len(table.values))))
    return linear.taken(*places)
