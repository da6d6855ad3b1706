"""This module leads from the files that a user names to an instance."""

import os
import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from dnnqap.errors import InputError
from dnnqap.formats import roles
from dnnqap.formats.cells.workbook import Workbook
from dnnqap.formats.hints import Hints
from dnnqap.formats.instances.assembly import assemble, seats_of
from dnnqap.formats.instances.dat import instance_name, parse_sections
from dnnqap.formats.instances.json_object import read_json_object
from dnnqap.formats.roles import Role
from dnnqap.formats.selection import open_file, select, split_path
from dnnqap.formats.tables.charts.chart import Shape
from dnnqap.formats.tables.kinds import Form, Use, is_one_table, table_of_file, table_of_grid
from dnnqap.formats.tables.table import Table
from dnnqap.model.instance import Instance


def read_instance(path: str | os.PathLike[str]) -> Instance:
    """Read an instance file or a workbook; ``-`` is standard input. A bad file raises ``InputError``.

    The instance's ``notes`` say how the file was read, where it held more than plain numbers. Whatever
    had to be assumed is a ``UserWarning``.
    """
    instance = load_instance(os.fspath(path))
    for warning in instance.warnings:
        warnings.warn(warning, stacklevel=2)
    return instance


def load_instance(path: str) -> Instance:
    """Read an instance file, and leave it to the caller to show the instance's ``warnings``."""
    return read_layout(path, {}, None, Hints())


def read_layout(
    file: str | None, paths: Mapping[Use, str], described: Table | None, hints: Hints
) -> Instance:
    """``file`` holds every matrix that is not in ``paths``, or ``described`` by an option such as --grid."""
    opened = cache(open_file)
    whole = select(file, opened) if file else None
    book = whole.content if whole and isinstance(whole.content, Workbook) and not whole.sheet else None
    if whole and not book:
        if paths or described:
            raise InputError(f"{whole.source}: only a whole workbook combines with tables or --grid")
        return parse_instance(whole.text(), whole.source, instance_name(whole.path), hints)
    unread = list(book.sheets) if book else []

    def read(use: Use, shape: Shape | None = None) -> Table:
        part = select(paths.get(use) or str(file), opened)
        named = replace(hints, columns=part.columns)
        if isinstance(part.content, bytes) and not part.cells:
            return table_of_file(part.content, part.source, use, named, shape)
        if isinstance(part.content, Workbook) and not part.sheet:
            part = replace(part, sheet=part.content.sheet_for(use, named_alone=use in paths))
        unread[:] = [name for name in unread if name.casefold() != part.sheet.casefold()]
        return table_of_grid(part.grid(f"--{use} FILE:SHEET"), use, named, shape)

    flows = Form.ROUTES if Form.ROUTES in paths else Role.FLOW
    flow = read(flows)
    distance = described or read(Form.LINKS if Form.LINKS in paths else Role.DISTANCE)
    seats_of(flow, distance, hints)
    read_linear = partial(read, Role.LINEAR, (len(flow.values), len(distance.values)))
    linear = read_linear() if Role.LINEAR in paths else None
    if not linear and book and (sheet := book.sheet_for(Role.LINEAR)):
        linear = _unless_placements(read_linear, sheet, str(file))
    instance = assemble(flow, distance, linear, hints, instance_name(file or split_path(paths[flows])[0]))
    if unread:
        return replace(instance, notes=(*instance.notes, f"not read: {', '.join(map(repr, unread[:20]))}"))
    return instance


def _unless_placements(read: Callable[[], Table], name: str, source: str) -> Table:
    """Read linear costs. Under a name such as ``Fixed``, marks or a list would be placements instead."""
    if not roles.may_name_placements(name):
        return read()
    advice = "give fixed placements with --fix and rename it, or call it 'Linear' if it holds costs"
    with suppress(InputError):
        table = read()
        if not np.isin(np.nan_to_num(table.values, posinf=0), (0, 1)).all():
            return table.warned(f"{name!r} is read as linear costs; {advice}")
    raise InputError(f"{source}: {name!r} may hold fixed placements or linear costs; {advice}")


def parse_instance(data: bytes, source: str, name: str, hints: Hints) -> Instance:
    if is_one_table(data, source):
        raise InputError(f"{source}: this holds one matrix; give it with --flow, --distance or --links")
    is_json = re.match(rb"\s*\{", data)
    sections = read_json_object(data, source) if is_json else parse_sections(data, source, hints.decimal)
    for role in Role.FLOW, Role.DISTANCE:
        if role not in sections:
            raise InputError(f"{source}: it names no {role} matrix")
    tables = {}
    for role, (title, table) in sections.items():
        tables[role] = replace(table, notes=(f"named {title!r}", *table.notes)) if title else table
    linear = tables.get(Role.LINEAR)
    if linear:
        linear = _unless_placements(lambda: tables[Role.LINEAR], sections[Role.LINEAR][0], source)
    # Bare matrices, and those that are only called A and B, stand as they are.
    is_chart = roles.spelled_role(sections[Role.DISTANCE][0]) is not None
    return assemble(tables[Role.FLOW], tables[Role.DISTANCE], linear, hints, name, is_chart)
