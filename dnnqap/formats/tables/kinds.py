"""This module sends a table to its readers. A format that announces itself goes to its own alone."""

from contextlib import suppress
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
from dnnqap.formats.tables.distances import shortest_paths
from dnnqap.formats.tables.judge import Kind, judge
from dnnqap.formats.tables.labels import TooManyLabels
from dnnqap.formats.tables.lists import how_pairs_count, read_distances, read_flows, read_links
from dnnqap.formats.tables.matrix_market import is_matrix_market, read_matrix_market
from dnnqap.formats.tables.routes import read_routes
from dnnqap.formats.tables.table import Table


class Form(StrEnum):
    """These are the other ways to give flows and distances, as their options are called."""

    ROUTES = "routes"
    LINKS = "links"


Use = Role | Form
_LISTS: dict[Use, list[Kind]] = {
    Role.FLOW: [read_flows],
    Role.DISTANCE: [read_coordinates, read_distances],
    Form.ROUTES: [read_routes],
    Form.LINKS: [read_links],
}
_FIRST_LINES = 10_000
"""This many lines of a long list are read ahead, which takes about a tenth of a second."""


def is_one_table(data: bytes, source: str) -> bool:
    """Tell whether the file announces a format that holds a single matrix."""
    is_metis = source.lower().removesuffix(".gz").endswith(metis.SUFFIXES)
    return is_metis or data.startswith(npy.MAGIC) or is_matrix_market(data) or is_networkx(data)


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
        return table_of_grid(grid, use, replace(hints, columns=hints.columns or by_default), shape)
    if data.startswith(npy.MAGIC):
        return _in_use(npy.read_npy(data, source), use, hints)
    if is_one_table(data, source):
        reader = read_matrix_market if is_matrix_market(data) else metis.read_metis
        return _in_use(reader(data, source), use, hints)
    graph = None
    if use in (Role.FLOW, Form.LINKS):
        with suppress(InputError):
            graph = _in_use(metis.read_metis(data, source), use, hints)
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
        if np.nan_to_num(values.diagonal(), posinf=0).any():
            table = table.noted("its diagonal dropped")
        distances = shortest_paths(np.where(linked, values, np.inf), (), table.source)
        return replace(table, values=distances).noted("shortest paths")
    if np.isinf(values).any():
        raise table.error("it holds an infinity, which only linear costs may hold")
    if use == Role.DISTANCE:
        return table
    flows = np.nan_to_num(values)
    return replace(table, values=flows, pair_note=how_pairs_count(flows))


def table_of_grid(grid: Grid, use: Use, hints: Hints, shape: Shape | None = None) -> Table:
    if not grid.written.any():
        raise grid.error("the file is empty")
    kinds = list(_LISTS.get(use, []))
    if isinstance(use, Role) and not hints.columns:
        kinds.append(partial(read_chart, role=use, shape=shape))
    table = _numbers_or_letters(grid, kinds, hints, may_be_letters=use == Role.FLOW)
    return replace(table, notes=grid.notes + table.notes)


def _numbers_or_letters(grid: Grid, kinds: list[Kind], hints: Hints, may_be_letters: bool) -> Table:
    """Flows may be the letters of a relationship chart."""
    letters = grid.where(lambda cell: cell.upper() in hints.letters).sum() if may_be_letters else 0
    errors = []
    for lettered in [False, True] if letters else [False]:
        try:
            table = judge(Cells.of(grid, hints, lettered), kinds)
            if lettered or not letters or np.isfinite(table.values).any():
                return table
        except InputError as error:
            errors.append(error)
    raise errors[-1 if letters > grid.numeric.sum() else 0]
