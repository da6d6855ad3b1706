"""This module turns a list of pairs into flows that add up, distances that agree, or shortest paths."""

from dataclasses import replace

import numpy as np

from dnnqap.arrays import Array
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables.distances import shortest_paths
from dnnqap.formats.tables.pairs import PairList, find_pairs
from dnnqap.formats.tables.table import Interpretation
from dnnqap.model.decimals import as_typed


def added_up(size: int, first: Array, second: Array, amounts: Array) -> Array:
    values, amounts = np.zeros((size, size)), np.nan_to_num(amounts)
    np.add.at(values, (first, second), amounts)
    return as_typed(values, amounts)


def read_flows(cells: Cells) -> Interpretation | None:
    if not (pairs := find_pairs(cells)):
        return None
    amounts = np.ones(len(pairs.first)) if pairs.amounts is None else pairs.amounts
    flows = added_up(len(pairs.labels), pairs.first, pairs.second, amounts)
    notes = ["each line a flow of 1"] if pairs.amounts is None else []
    if len(np.unique(pairs.first * len(flows) + pairs.second)) < len(amounts):
        notes.append("repeats added up")
    return pairs.offer(flows, notes)


def read_distances(cells: Cells) -> Interpretation | None:
    """Two directions may differ only if every pair is listed in both."""
    if not (pairs := find_pairs(cells)):
        return None
    grid, labels, first, second, amounts = cells.grid, pairs.labels, pairs.first, pairs.second, pairs.amounts
    if amounts is None:
        raise grid.error(f"these pairs have no distances; {_as_links(cells)}")
    values = np.full((len(labels),) * 2, np.nan)
    values[first, second] = amounts
    both_ways = not np.isnan(values[~np.eye(len(labels), dtype=bool)]).any()
    clash = values[first, second] != amounts
    if not both_ways:
        values = np.where(np.isnan(values), values.T, values)
        clash |= values[second, first] != amounts
    _refuse_any(pairs, clash & ~np.isnan(amounts), "the list gives contradictory distances between")
    for a, b in np.argwhere(np.isnan(values) & ~np.eye(len(labels), dtype=bool))[:1]:
        missing = f"the distance from {labels[a]!r} to {labels[b]!r} is missing"
        raise grid.error(f"{missing}; {_as_links(cells)}")
    return pairs.offer(values, [] if both_ways else ["the same in both directions"])


def read_links(cells: Cells) -> Interpretation:
    if not (pairs := find_pairs(cells, expected=True)):
        raise cells.grid.error("expected a link a line, as from,to or from,to,length")
    first, second, size = pairs.first, pairs.second, len(pairs.labels)
    given = np.ones(len(first)) if pairs.amounts is None else pairs.amounts
    _refuse_any(pairs, first == second, "a link joins two places, and not")
    _refuse_any(pairs, np.isnan(given), "there is no length for the link between")
    lengths = np.full((size, size), np.inf)
    np.minimum.at(lengths, (first, second), given)
    notes = ["each of length 1"] if pairs.amounts is None else []
    if (lengths[first, second] < given).any():
        notes.append("the shortest of parallel links")
    distances = shortest_paths(lengths, pairs.labels, cells.grid.source)
    return pairs.offer(distances, [*notes, "shortest paths"], kind="a list of links")


def _as_links(cells: Cells) -> str:
    argument = cells.hints.argument
    way = replace(argument, option="--links") if argument.option else "pass them as a NetworkX graph"
    return f"if they are links to travel along, {way}"


def _refuse_any(pairs: PairList, faulty: Array, fault: str) -> None:
    for index in np.flatnonzero(faulty)[-1:]:
        names = f"{pairs.labels[pairs.first[index]]!r} and {pairs.labels[pairs.second[index]]!r}"
        raise pairs.listing.grid.error(f"{fault} {names}", pairs.listing.rows[index])
