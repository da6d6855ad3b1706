"""This module sends a table to its readers. A format that announces itself goes to its own alone."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from enum import StrEnum

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import Grid, read_grid
from dnnqap.formats.cells.networkx_lines import is_networkx, read_networkx
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.hints import Hints
from dnnqap.formats.roles import Role
from dnnqap.formats.tables.charts.chart import read_chart
from dnnqap.formats.tables.coordinates import read_coordinates
from dnnqap.formats.tables.distances import shortest_paths
from dnnqap.formats.tables.labels import TooManyLabels
from dnnqap.formats.tables.lists import read_distances, read_flows, read_links
from dnnqap.formats.tables.matrices import matrix_reader, read_metis
from dnnqap.formats.tables.result import accounted, check_reading, second_header, two_tables
from dnnqap.formats.tables.routes import read_routes
from dnnqap.formats.tables.table import Doubt, Interpretation, Shape, Table


class Form(StrEnum):
    """These are the other ways to give flows and distances, as their options are called."""

    ROUTES = "routes"
    LINKS = "links"


Use = Role | Form
_FIRST_LINES = 10_000
"""This many lines of a long list are read ahead, which takes about a tenth of a second."""


def table_of_file(data: bytes, source: str, use: Use, hints: Hints, shape: Shape | None = None) -> Table:
    """``shape`` is that of the linear costs."""
    if data.count(b"\n") > 4 * _FIRST_LINES:
        try:  # A long list is refused at once if its first lines have too many labels already.
            table_of_file(b"\n".join(data.split(b"\n", _FIRST_LINES)[:-1]), source, use, hints)
        except InputError as error:
            if isinstance(error, TooManyLabels):
                raise
    if is_networkx(data):
        grid = read_networkx(data, source)
        by_default = "weight" if "weight" in grid.cells[0] else ""
        argument = replace(hints.argument, columns=hints.columns or by_default)
        return table_of_grid(grid, use, replace(hints, argument=argument), shape)
    if reader := matrix_reader(data, source):
        return _in_use(reader(data, source), use, hints)
    graph = None
    if use in (Role.FLOW, Form.LINKS) or hints.maximize:
        with suppress(InputError):
            graph = _in_use(read_metis(data, source), use, hints)
    try:
        table = table_of_grid(read_grid(data, source), use, hints, shape)
    except InputError:
        if not graph:
            raise
        return graph
    if graph and not np.array_equal(graph.values, np.nan_to_num(table.values)):
        raise InputError(f"{source}: this may be METIS or a table; end its name in .graph, or head it")
    return table


def _in_use(table: Table, use: Use, hints: Hints) -> Table:
    """Take a bare matrix as flows, distances, links or linear costs."""
    values = table.values
    if hints.columns or use == Form.ROUTES:
        raise table.error("this is one matrix, with no columns to name and no routes")
    if use == Role.LINEAR:
        return table
    if len(values) != len(values.T):
        raise table.error(f"expected a square matrix but found {len(values)} rows of {len(values.T)} numbers")
    off_diagonal = ~np.eye(len(values), dtype=bool)
    if use == Form.LINKS:
        # A 0 is a link of no length where a blank or an infinity stands for no link.
        marks_none = np.isnan(values).any() or np.isinf(values[off_diagonal]).any()
        linked = np.isfinite(values) & off_diagonal & (marks_none or values != 0)
        if table.has_diagonal:
            table = table.noted("its diagonal dropped")
        distances = shortest_paths(np.where(linked, values, np.inf), (), table.source)
        return replace(table, values=distances).noted("shortest paths")
    if np.isinf(values).any():
        raise table.error("it holds an infinity, which only linear costs may hold")
    is_graph = use == Role.FLOW or hints.maximize
    return replace(table, values=np.nan_to_num(values), complete=True) if is_graph else table


def table_of_grid(grid: Grid, use: Use, hints: Hints, shape: Shape | None = None) -> Table:
    if not grid.written.any():
        raise grid.error("the file is empty")
    try:
        offer = _numbers_or_letters(grid, use, hints, shape)
    except InputError as error:
        refusal = error
        if second := second_header(grid):
            with suppress(InputError):
                _numbers_or_letters(grid.above(second), use, hints, shape)
                refusal = two_tables(grid, second, hints)
        raise refusal from None
    check_reading(grid, offer, hints, are_lengths=use in (Role.DISTANCE, Form.LINKS))
    return replace(offer.table, notes=grid.notes + offer.table.notes)


def _numbers_or_letters(grid: Grid, use: Use, hints: Hints, shape: Shape | None) -> Interpretation:
    """Flows may be the letters of a relationship chart."""
    ratings = grid.where(lambda cell: use == Role.FLOW and cell.upper() in hints.letters.keys() - {"X"}).sum()
    errors = []
    for lettered in [False, True] if ratings else [False]:
        try:
            offer = _only_offer(Cells.of(grid, hints, lettered), use, shape)
            if lettered or not ratings or np.isfinite(offer.table.values).any():
                return offer
        except InputError as error:
            errors.append(error)
    raise errors[-1 if ratings > grid.numeric.sum() and not isinstance(errors[0], Doubt) else 0]


def _only_offer(cells: Cells, use: Use, shape: Shape | None) -> Interpretation:
    """Take the reading that has evidence. If a chart and a list both have some, neither is taken."""
    chart, errors = None, []
    if isinstance(use, Role) and not cells.hints.columns:
        try:
            chart = accounted(cells, read_chart(cells, use, shape))
            if chart.certain:
                return chart
        except InputError as error:
            errors.append(error)
    # In a maximum, a list of distances is the second graph of a matching.
    lists: dict[Use, list[Callable[[Cells], Interpretation | None]]] = {
        Role.FLOW: [read_flows],
        Role.DISTANCE: [read_coordinates, read_flows if cells.hints.maximize else read_distances],
        Form.ROUTES: [read_routes],
        Form.LINKS: [read_links],
    }
    for kind in lists.get(use, []):
        try:
            offer = kind(cells)
        except Doubt as doubt:
            errors.insert(0, doubt)
            break
        if offer and chart and not offer.certain:
            raise cells.grid.error(
                f"this may be a matrix, which then needs labels, or a list; {offer.naming}"
            )
        if offer:
            return accounted(cells, offer)
    if not chart:
        raise errors[0] if errors else cells.grid.error(f"it has no columns {cells.hints.columns!r}")
    return chart
