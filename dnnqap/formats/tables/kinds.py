"""Which readers a table goes to. A format that announces itself goes to its own, and to no other."""

from dataclasses import replace
from enum import StrEnum
from functools import partial

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats.cells.grid import Grid, read_grid
from dnnqap.formats.cells.networkx_lines import is_networkx, read_networkx
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.hints import Hints
from dnnqap.formats.roles import Role
from dnnqap.formats.tables import metis, npy
from dnnqap.formats.tables.charts.chart import Shape, read_chart
from dnnqap.formats.tables.coordinates import read_coordinates
from dnnqap.formats.tables.judge import Kind, judge
from dnnqap.formats.tables.lists import how_pairs_count, read_distances, read_flows, read_links
from dnnqap.formats.tables.matrix_market import is_matrix_market, read_matrix_market
from dnnqap.formats.tables.network import shortest_paths
from dnnqap.formats.tables.routes import read_routes
from dnnqap.formats.tables.table import Table


class Form(StrEnum):
    """The other ways to give flows and distances, as their options are called."""

    ROUTES = "routes"
    LINKS = "links"


Use = Role | Form


def is_one_table(data: bytes, source: str) -> bool:
    """Whether the file announces a format that holds a single matrix."""
    return data.startswith(npy.MAGIC) or is_matrix_market(data) or is_networkx(data) or _is_metis(source)


def _is_metis(source: str) -> bool:
    return source.lower().removesuffix(".gz").endswith(metis.SUFFIXES)


def table_of_file(data: bytes, source: str, use: Use, hints: Hints, shape: Shape | None = None) -> Table:
    """``shape`` is that of the linear costs."""
    if is_networkx(data):
        grid = read_networkx(data, source)
        by_default = "weight" if "weight" in grid.cells[0] else None
        return table_of_grid(grid, use, replace(hints, column=hints.column or by_default), shape)
    if is_one_table(data, source):
        reader = read_matrix_market if is_matrix_market(data) else metis.read_metis
        return _in_use((npy.read_npy if data.startswith(npy.MAGIC) else reader)(data, source), use, hints)
    try:
        graph = (
            _in_use(metis.read_metis(data, source), use, hints) if use in (Role.FLOW, Form.LINKS) else None
        )
    except InputError:
        graph = None
    try:
        table = table_of_grid(read_grid(data, source), use, hints, shape)
    except InputError:
        if not graph:
            raise
        return graph
    if graph and not np.array_equal(graph.values, np.nan_to_num(table.values)):
        raise InputError(
            f"{source}: this may be METIS or a table; end its name in .graph, or give it a header"
        )
    return table


def _in_use(table: Table, use: Use, hints: Hints) -> Table:
    """A bare matrix as flows, distances, links or linear costs."""
    values, source = table.values, table.source
    if hints.column or use == Form.ROUTES:
        raise InputError(f"{source}: this is one matrix, with no columns of values to choose and no routes")
    if use == Role.LINEAR:
        return table
    if len(values) != len(values.T):
        raise InputError(
            f"{source}: expected a square matrix but found {len(values)} rows of {len(values.T)} numbers"
        )
    off_diagonal = ~np.eye(len(values), dtype=bool)
    if use == Form.LINKS:
        linked = np.isfinite(values) & off_diagonal & (np.isnan(values).any() or values != 0)
        distances = shortest_paths(np.where(linked, values, np.inf), (), source)
        notes = ["its diagonal dropped"] * bool(np.nan_to_num(values.diagonal(), posinf=0).any())
        return replace(table, values=distances).noted(*notes, "shortest paths")
    if np.isinf(values).any():
        raise InputError(f"{source}: it holds an infinity, which only linear costs may hold")
    if use == Role.DISTANCE:
        if (np.isnan(values) & np.isnan(values.T) & off_diagonal).any():
            raise InputError(
                f"{source}: some distances are missing; if these are links, give them with --links"
            )
        return table
    flows = np.nan_to_num(values)
    one_triangle = np.triu(flows, 1).any() != np.tril(flows, -1).any()  # which gets its note with the charts'
    return replace(table, values=flows).noted(
        *[how_pairs_count(flows)] * (table.complete or not one_triangle)
    )


def table_of_grid(grid: Grid, use: Use, hints: Hints, shape: Shape | None = None) -> Table:
    if not grid.written.any():
        raise InputError(f"{grid.source}: the file is empty")
    kinds: dict[Use, list[Kind]] = {
        Role.FLOW: [read_flows, partial(read_chart, role=Role.FLOW)],
        Role.DISTANCE: [read_coordinates, read_distances, partial(read_chart, role=Role.DISTANCE)],
        Role.LINEAR: [partial(read_chart, role=Role.LINEAR, shape=shape)],
        Form.ROUTES: [read_routes],
        Form.LINKS: [read_links],
    }
    table = _numbers_or_letters(grid, kinds[use], hints, may_be_letters=use == Role.FLOW)
    if hints.column and not any(note.startswith(("values from", "volumes from")) for note in table.notes):
        raise InputError(
            f"{grid.source}: not a workbook or a list, so it has no sheet or column {hints.column!r}"
        )
    return replace(table, notes=grid.notes + table.notes)


def _numbers_or_letters(grid: Grid, kinds: list[Kind], hints: Hints, may_be_letters: bool) -> Table:
    """Flows may be the letters of a relationship chart."""
    letters = grid.where(lambda cell: cell.upper() in hints.letters).sum() if may_be_letters else 0
    errors = []
    for lettered in (False, True)[: 1 + bool(letters)]:
        try:
            table = judge(Cells.of(grid, hints, lettered), kinds)
            if lettered or not letters or np.isfinite(table.values).any():
                return table
        except InputError as error:
            errors.append(error)
    raise errors[-1 if letters > grid.numeric.sum() else 0]
