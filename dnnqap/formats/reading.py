"""From the files that a user names to an instance. This is where a file's format is told from its content."""

import io
import os
import re
from dataclasses import replace
from functools import cache
from os import PathLike

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats import names, text
from dnnqap.formats.dat import instance_name, parse_sections
from dnnqap.formats.grid import Grid, read_grid
from dnnqap.formats.hints import Hints
from dnnqap.formats.keyed import read_keyed
from dnnqap.formats.layout import assemble, linear_table, square_table
from dnnqap.formats.lists import distances_between
from dnnqap.formats.table import Role, Table
from dnnqap.formats.workbook import MAGIC, Workbook
from dnnqap.model.instance import MAX_SIZE, Instance


def read_instance(path: str | PathLike[str]) -> Instance:
    """Read an instance file or a workbook; ``-`` is standard input. A bad file raises ``InputError``.

    The instance's ``notes`` say how the file was read, where it held more than plain numbers.
    """
    return read_layout(os.fspath(path), {}, None, Hints())


def split_sheet(path: str) -> tuple[str, str | None]:
    """``plant.xlsx:Trips`` is a file and a sheet, unless a file has that whole name."""
    file, colon, sheet = path.rpartition(":")
    return (file, sheet) if colon and not os.path.exists(path) and os.path.isfile(file) else (path, None)


def read_layout(file: str | None, paths: dict[Role, str], grid: str | None, hints: Hints) -> Instance:
    """``file`` holds every matrix that ``paths`` and ``grid`` do not give."""
    opened = cache(_open)
    whole = opened(file) if file else None
    if file and isinstance(whole, bytes):
        if paths or grid:
            raise InputError(f"{text.display_name(file)}: only a workbook combines with tables or --grid")
        return parse_instance(whole, text.display_name(file), instance_name(file), hints)
    grids: dict[Role, Grid] = {}
    sheets: dict[Role, str] = {}
    for role in Role:
        path, sheet = split_sheet(paths[role]) if role in paths else (file, None)
        if not path or (grid and role == Role.DISTANCE):
            continue
        content = opened(path)
        if isinstance(content, bytes):
            if sheet:
                raise InputError(f"{path}: not a workbook, so it has no sheet {sheet!r}")
            grids[role] = read_grid(content, text.display_name(path))
            continue
        sheet = (
            sheet
            or content.sheet_for(role)
            or (content.sheets[0] if role in paths and len(content.sheets) == 1 else None)
        )
        if sheet:
            grids[role], sheets[role] = content.grid(sheet), sheet
        elif role != Role.LINEAR or role in paths:
            raise content.missing(f"name the sheet with --{role} FILE:SHEET, since none is called {role}")

    def noted(table: Table, role: Role) -> Table:
        return replace(table, notes=(f"sheet {sheets[role]!r}", *table.notes)) if role in sheets else table

    flow = noted(square_table(grids[Role.FLOW], Role.FLOW, hints), Role.FLOW)
    distance = (
        _floor(grid, hints)
        if grid
        else noted(square_table(grids[Role.DISTANCE], Role.DISTANCE, hints), Role.DISTANCE)
    )
    linear = (
        noted(linear_table(grids[Role.LINEAR], hints, flow, distance), Role.LINEAR)
        if Role.LINEAR in grids
        else None
    )
    instance = assemble(
        flow, distance, linear, hints, instance_name(file or split_sheet(paths[Role.FLOW])[0])
    )
    unread = (
        [name for name in whole.sheets if name not in sheets.values()] if isinstance(whole, Workbook) else []
    )
    return replace(
        instance, notes=instance.notes + (f"not read: {', '.join(map(repr, unread[:20]))}",) * bool(unread)
    )


def _open(path: str) -> bytes | Workbook:
    data, source = text.load_bytes(path), text.display_name(path)
    return Workbook(data, source) if data.startswith(MAGIC) else text.clean(io.BytesIO(data), source)


def _floor(grid: str, hints: Hints) -> Table:
    sides = re.fullmatch(r"\s*(\d{1,9})\s*[xX×*]\s*(\d{1,9})\s*", grid)
    if not sides or not 0 < int(sides[1]) * int(sides[2]) <= MAX_SIZE:
        raise InputError(f"--grid {grid} is not ROWSxCOLUMNS, such as 2x3, with 1 to {MAX_SIZE} places")
    rows, columns = np.indices((int(sides[1]), int(sides[2])), dtype=float).reshape(2, -1)
    table = distances_between(np.column_stack([columns + 1, -rows - 1]), hints.metric, f"--grid {grid}")
    return replace(table, notes=(f"a grid of {sides[1]} × {sides[2]}, numbered row by row", *table.notes))


def parse_instance(data: bytes, source: str, name: str, hints: Hints) -> Instance:
    sections = (
        read_keyed(data, source) if re.match(rb"\s*\{", data) else parse_sections(data, source, hints.decimal)
    )
    for role in Role.FLOW, Role.DISTANCE:
        if role not in sections:
            raise InputError(f"{source}: it names no {role} matrix")
    tables = {
        role: replace(table, notes=(f"named {title!r}",) * bool(title) + table.notes)
        for role, (title, table) in sections.items()
    }
    # Bare matrices, and those that are only called A and B, stand as they are.
    is_chart = names.spelled_role(sections[Role.DISTANCE][0])
    return assemble(
        tables[Role.FLOW], tables[Role.DISTANCE], tables.get(Role.LINEAR), hints, name, bool(is_chart)
    )
